"""What `status` and the commands that steer a run say of a bench, in words or as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from dustbench.cli.find_runner import in_use_elsewhere
from dustbench.data.commands import command
from dustbench.runtime.channel.messages import Ending, RunnerStatus, State, Voltage, not_monitored

if TYPE_CHECKING:
    from dustbench.runtime.channel.remote import Remote

_IN_JSON = ("state", "procedure", "path", "step", "time_left", "plan", "plan_step", "pid", "hv")


def _notes(bench: str, remote: "Remote | None") -> list[str]:
    from dustbench.runtime.channel.remote import cut_off_runs

    if remote is not None and remote.alive:
        return []
    lost = cut_off_runs(bench)
    notes = [f"{path} was cut off. `dustbench recover` completes its file." for path in lost]
    return notes + in_use_elsewhere(bench, "status")


def _live_elsewhere(benches: Sequence[str]) -> list[str]:
    """A warning for each of this account's other benches whose voltage is not off."""
    from dustbench.runtime.channel.places import places_of
    from dustbench.runtime.channel.remote import Remote, benches_of_note, status_of

    reported = {place for name in benches for place in places_of(name)}  # by whatever link
    warnings = []
    for other in benches_of_note():
        if not reported.isdisjoint(places_of(other)):
            continue
        voltage = status_of(other, Remote.find(other)).hv
        if voltage is not Voltage.OFF:
            warnings.append(
                f"High voltage is {voltage.upper()} on another bench, {other}. "
                f"To turn it off, run {command('stop', bench=other)}."
            )
    return warnings


def _is_active(now: RunnerStatus) -> bool:
    return now.state not in (State.FREE, State.IDLE)


def _as_json(now: RunnerStatus, notes: list[str]) -> dict[str, object]:
    active = _is_active(now)
    return {name: getattr(now, name) for name in _IN_JSON} | {
        "energized": now.hv is not Voltage.OFF,
        "status": "running" if active else "idle",
        "prompt": now.question and now.question.text,
        "origin": ("simulated" if now.simulated else "measured") if active else None,
        "last": now.last and asdict(now.last),
        "trip": now.trip or None,
        "unmonitored": now.unmonitored,
        "warnings": [*filter(None, [now.alarm]), *notes],
    }


def _print_activity(bench: str, now: RunnerStatus, *, after_stop: bool) -> None:
    from dustbench.cli.output import say
    from dustbench.data.progress import duration_text

    if now.state is State.SILENT:
        off = command("bench", "off", bench=bench)
        say(f"The runner on {bench} does not say what it is doing. {off} ends it.", "bold")
    elif _is_active(now):
        mark = " (SIMULATED)" if now.simulated else ""
        say(f"{now.procedure or now.plan or bench}: {now.state}{mark}", "bold")
        left = f"{duration_text(now.time_left)} left" if now.time_left else ""
        for line in filter(None, (now.plan_step, now.step, left, now.path)):
            say(line)
        if now.question:
            say(f"> {now.question.text} Reply with {command('answer', bench=bench)}.", "bold cyan")
    elif now.state is State.IDLE:
        say(f"No run is under way on {bench}. The dashboard holds it.")
    elif now.hv is Voltage.OFF and after_stop:
        say(f"The bench {bench} is stopped.")
    elif now.hv is Voltage.OFF:
        say(f"Nothing is running on {bench}.")


def _print_voltage(bench: str, now: RunnerStatus, *, is_alone: bool) -> None:
    """Unless the bench `is_alone` in being spoken of, "off" says which bench it means."""
    from dustbench.cli.output import say

    if now.hv is not Voltage.OFF:
        say(f"High voltage is {now.hv.upper()} on {bench}.", "bold red")
    elif now.unmonitored:
        subject = "dustbench" if is_alone else f"On {bench}, dustbench"
        say(f"{subject} has no high voltage on. {not_monitored(now.unmonitored)}", "yellow")
    elif is_alone:
        say("High voltage is off.")
    else:
        say(f"High voltage is off on {bench}.")


def _print_the_past(bench: str, now: RunnerStatus) -> None:
    from dustbench.cli.output import say

    last = None if _is_active(now) else now.last
    if last is not None:
        went_well = last.outcome in (Ending.FINISHED, Ending.STOPPED)
        say(f"{last.text} See {last.path}", "" if went_well else "yellow")
    if not now.trip:
        return
    is_told = last is not None and last.outcome is Ending.TRIPPED
    say(f"The bench has TRIPPED. {'' if is_told else now.trip}".strip(), "bold red")
    if not _is_active(now):
        say(
            f"That is shown until you arm again, or run {command('status', '--seen', bench=bench)}."
        )


def report(
    *benches: "tuple[str, Remote | None]",
    as_json: bool,
    after_stop: bool = False,
    warnings: Sequence[str] = (),
) -> None:
    """Exits with 1 unless the voltage of each is known, and there is no alarm.

    Args:
        *benches: Each bench file, with its runner if it has one.
        as_json: Print one JSON object.
        after_stop: They have just been stopped.
        warnings: What else to say, of no one bench.
    """
    from dustbench.cli.output import print_json, say
    from dustbench.runtime.channel.remote import status_of

    elsewhere = _live_elsewhere([bench for bench, _ in benches])
    objects, known = [], True
    for bench, remote in benches:
        now, notes = status_of(bench, remote), _notes(bench, remote)
        objects.append({"bench": bench, **_as_json(now, [*notes, *warnings, *elsewhere])})
        known &= not (now.alarm or now.hv is Voltage.UNKNOWN)
        if not as_json:
            _print_activity(bench, now, after_stop=after_stop)
            for text in notes:
                say(text, "yellow")
            _print_the_past(bench, now)
            _print_voltage(bench, now, is_alone=len(benches) == 1 and not elsewhere)
        if now.alarm:
            say(now.alarm, "bold white on red", errors=True)
    if as_json:
        worst = max(objects, key=lambda each: list(Voltage).index(Voltage(str(each["hv"]))))
        print_json(worst | ({"benches": objects} if len(objects) > 1 else {}))
    else:
        for text in warnings:
            say(text, "yellow")
        for text in elsewhere:
            say(text, "bold red")
    if not known:
        raise typer.Exit(1)
