"""Finding a bench's runner. Nothing slow is imported here, since `stop` waits for it."""

from pathlib import Path
from typing import TYPE_CHECKING

from dustbench.data.commands import DEFAULT_BENCH, command
from dustbench.data.errors import InputError

if TYPE_CHECKING:
    from dustbench.runtime.channel.mailbox import Remote


def find_runner(bench: str) -> "Remote | None":
    from dustbench.runtime.channel.mailbox import VIRTUAL, Remote

    if (remote := Remote.find(bench)) is None and bench != VIRTUAL and not Path(bench).is_file():
        if bench == DEFAULT_BENCH and (remote := Remote.find(VIRTUAL)):
            return remote
        advice = " ".join(in_use_elsewhere(bench, "status")) or "Name the run's bench with --bench."
        raise InputError(f"There is no bench file at {bench}. {advice}")
    return remote


def in_use_elsewhere(bench: str, *words: str) -> list[str]:
    """How to give this command to each other bench in use. It is never sent there unasked."""
    from dustbench.runtime.channel.mailbox import benches_in_use, state_folder

    return [
        f"Another bench is in use: for that one, run {command(*words, bench=other)}."
        for other in benches_in_use()
        if state_folder(other) != state_folder(bench)
    ]


def stop_at_once(arguments: list[str]) -> "Remote | None":
    """Send a plainly spelt `stop` before the parser loads, which would double the time to off.

    Returns the runner that was told. Any other spelling is left to the command itself.
    """
    match [word for word in arguments if word != "--json"]:
        case ["stop"]:
            bench = DEFAULT_BENCH
        case ["stop", "--bench", bench]:
            pass
        case _:
            return None
    from dustbench.runtime.channel.messages import Command, Message

    if (remote := find_runner(bench)) is not None:
        remote.send(Message(Command.STOP))
    return remote
