"""Finding a bench's runner. Nothing slow is imported here, since `stop` waits for it."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from dustbench.data.commands import DEFAULT_BENCH, command
from dustbench.data.errors import InputError

if TYPE_CHECKING:
    from dustbench.runtime.channel.remote import Remote
    from dustbench.runtime.client.stopping import Order


def find_runner(bench: str) -> "Remote | None":
    from dustbench.runtime.channel.marker import read_alarm
    from dustbench.runtime.channel.places import VIRTUAL
    from dustbench.runtime.channel.remote import Remote
    from dustbench.runtime.client.finding import runners_of

    if runners := runners_of(bench):
        return runners[0]
    if bench == VIRTUAL or read_alarm(bench) or Path(bench).is_file():
        return None
    if bench == DEFAULT_BENCH and (remote := Remote.find(VIRTUAL)):
        return remote
    advice = " ".join(in_use_elsewhere(bench, "status")) or "Name the run's bench with --bench."
    raise InputError(f"There is no bench file at {bench}. {advice}")


def in_use_elsewhere(bench: str, *words: str) -> list[str]:
    """How to give this command to each other bench in use."""
    from dustbench.runtime.channel.remote import benches_in_use

    return [
        f"Another bench is in use: for that one, run {command(*words, bench=other)}."
        for other in benches_in_use()
        if Path(other).resolve() != Path(bench).resolve()
    ]


def send_stops(bench: str | None, *, every: bool) -> "list[Order]":
    from dustbench.runtime.client.finding import runners_to_stop
    from dustbench.runtime.client.stopping import tell_to_stop

    return tell_to_stop(runners_to_stop(bench, every=every))


def stop_at_once(arguments: list[str]) -> "list[Order] | None":
    """Send a plainly spelt `stop` before the parser loads, which would double the time to off.

    Any other spelling gives None, and is left to the command itself.
    """
    match [word for word in arguments if word != "--json"]:
        case ["stop"]:
            return send_stops(None, every=False)
        case ["stop", "--all"]:
            return send_stops(None, every=True)
        case ["stop", "--bench", bench]:
            return send_stops(bench, every=False)
    return None


def warn_of_unknown_voltage(arguments: list[str]) -> None:
    """Whatever the command, say if this bench or another may be on with nobody minding it."""
    if not arguments or "--help" in arguments or arguments[:2] == ["bench", "off"]:
        return
    from dustbench.runtime.channel.marker import marked_benches, read_alarm
    from dustbench.runtime.channel.places import identity

    named = DEFAULT_BENCH
    for word, following in zip(arguments, [*arguments[1:], ""], strict=True):
        if word.partition("=")[0] == "--bench":
            named = word.partition("=")[2] or following
    benches = [each for each in marked_benches() if each != identity(named)]
    if arguments[0] not in ("status", "stop") and Path(named).name and read_alarm(named):
        benches.append(named)
    for bench in benches:
        from dustbench.cli.output import say
        from dustbench.runtime.channel.remote import Remote, status_of

        if alarm := status_of(bench, Remote.find(bench)).alarm:
            with contextlib.suppress(OSError):
                say(
                    f"High voltage is UNKNOWN on {bench}. {alarm}", "bold white on red", errors=True
                )
