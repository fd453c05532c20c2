"""`bench off`: what the guardian does, by hand, whoever holds the bench."""

import contextlib
import time
from pathlib import Path
from typing import TYPE_CHECKING

from dustbench.data.errors import DustbenchError, InputError
from dustbench.runtime.channel.mailbox import Remote, state_folder, write_alarm
from dustbench.runtime.channel.messages import Command, Message
from dustbench.runtime.guardian.link import await_former_guardian, end_process

if TYPE_CHECKING:
    from dustbench.instruments.operator import Operator

TO_OBEY = 1.5
"""Seconds for a runner to show that the voltage is off, and then to close its file."""
TO_LEAVE = 8.0


def dismiss_runner(bench: str) -> None:
    if (remote := Remote.find(bench)) is None:
        return
    with contextlib.suppress(DustbenchError):
        remote.send(Message(Command.QUIT))
    start = time.monotonic()
    while remote.alive:
        status, waited = remote.status(), time.monotonic() - start
        heard = not any((remote.folder / "inbox").glob("*.quit"))
        if waited > (TO_LEAVE if heard and not status.energized else TO_OBEY):
            end_process(status.pid, status.process_started)
            break
        time.sleep(0.02)


def bench_off(bench: str, operator: "Operator | None" = None) -> list[str]:
    """Returns a message for each thing that could not be confirmed off.

    `operator` is asked about the supplies that are worked by hand.
    """
    dismiss_runner(bench)  # first, since the imports below take a moment

    from dustbench.instruments.bench.bench import Bench
    from dustbench.instruments.bench.config import load_config

    try:
        config = load_config(Path(bench))
    except InputError:
        if not (copy := state_folder(bench) / "last-bench.toml").exists():
            raise
        config = load_config(copy)
    with contextlib.suppress(DustbenchError, OSError):
        if state_folder(bench).is_dir():
            await_former_guardian(bench, 2.0)
    with contextlib.closing(Bench(config)) as held:
        held.context.operator = operator
        held.include_actuators()
        problems = held.safety.make_safe()
    write_alarm(bench, problems)
    return problems
