"""`stop` and `bench off`: getting the voltage off from outside, whoever holds the bench."""

import contextlib
import time
from pathlib import Path
from typing import TYPE_CHECKING

from dustbench.data.errors import DustbenchError, InputError
from dustbench.runtime.channel.marker import Marker, read_alarm
from dustbench.runtime.channel.messages import Command, Message, Voltage
from dustbench.runtime.channel.places import shared_folder
from dustbench.runtime.channel.remote import Remote

if TYPE_CHECKING:
    from dustbench.instruments.bench.config import BenchConfig
    from dustbench.instruments.operator import Operator
    from dustbench.instruments.roles.supply import Supply

TO_HEAR = 0.45
"""Seconds for a runner whose voltage may be on to take a stop, before it is killed."""
TO_OBEY = 1.5
"""Seconds for a runner that is told to leave to show that the voltage is off, and then to go."""
TO_LEAVE = 8.0
_NOT_IN_FILE = "The bench file no longer names it, so it could not be asked."


def stop_runner(remote: Remote, command: Command = Command.STOP) -> list[Path]:
    """Tell it to stop, and kill it if it is deaf with the voltage on: its guardian takes over.

    Returns what was sent, as `Remote.send` does.
    """
    end = time.monotonic() + TO_HEAR
    try:
        sent = remote.send(Message(command))
    except DustbenchError:
        if not _kill_if_marked(remote):
            raise
        return []
    while not remote.has_taken(sent) and remote.alive:
        if time.monotonic() > end:
            _kill_if_marked(remote)
            break
        time.sleep(0.01)
    return sent


def _kill_if_marked(remote: Remote) -> bool:
    """Returns whether it is gone."""
    if not read_alarm(remote.bench):
        return False
    remote.kill()
    end = time.monotonic() + 1.0
    while remote.alive and time.monotonic() < end:
        time.sleep(0.01)
    return not remote.alive


def dismiss_runner(bench: str) -> None:
    if (remote := Remote.find(bench)) is None:
        return
    sent, start = [], time.monotonic()
    with contextlib.suppress(DustbenchError):
        sent = stop_runner(remote, Command.QUIT)
    while remote.alive:
        obeying = remote.has_taken(sent) and remote.status().hv is Voltage.OFF
        if time.monotonic() - start > (TO_LEAVE if obeying else TO_OBEY):
            remote.kill()
            break
        time.sleep(0.02)


def bench_off(bench: str, operator: "Operator | None" = None) -> list[str]:
    """Returns a message for each thing that could not be confirmed off.

    `operator` is asked about the supplies that are worked by hand, or that do not answer.
    """
    dismiss_runner(bench)  # first, since the imports below take a moment

    marker = Marker(bench)
    try:
        config = _last_good_config(bench)
    except InputError:
        if not marker.read():
            raise
        config = None
    problems, supplies = _make_safe(bench, config, operator) if config else ([], [])
    names = [supply.name for supply in supplies]
    doubts = {
        name: f"{text} {_NOT_IN_FILE}" if _NOT_IN_FILE not in text else text
        for name, text in marker.read_for(names).items()
        if name not in names
    }
    doubts |= {supply.name: supply.doubt for supply in supplies if supply.doubt}
    problems = [text for text in problems if text not in doubts.values()]
    asked_already = [supply.name for supply in supplies if not supply.device.reads_back]
    unrecorded = _record(marker, doubts)
    for name, doubt in list(doubts.items()):
        if operator and name not in asked_already and _vouches(operator, doubt):
            del doubts[name]
            unrecorded = _record(marker, doubts)
    return [*doubts.values(), *problems, *unrecorded]


def _last_good_config(bench: str) -> "BenchConfig":
    from dustbench.instruments.bench.config import load_config

    try:
        return load_config(Path(bench))
    except InputError:
        if not (copy := shared_folder(bench) / "last-bench.toml").exists():
            raise
        return load_config(copy)


def _make_safe(
    bench: str, config: "BenchConfig", operator: "Operator | None"
) -> "tuple[list[str], list[Supply]]":
    from dustbench.instruments.bench.bench import Bench
    from dustbench.runtime.guardian.link import former_guardian_gone

    with contextlib.suppress(OSError):
        if shared_folder(bench).is_dir():
            former_guardian_gone(bench, 3.0)
    with contextlib.closing(Bench(config)) as held:
        held.context.operator = operator
        held.include_actuators()
        return held.safety.make_safe(), held.safety.supplies


def _record(marker: Marker, doubts: dict[str, str]) -> list[str]:
    """Returns a message if an alarm that is over cannot be cleared."""
    try:
        marker.write(doubts)
    except OSError as error:
        if not doubts and marker.read():
            place = error.filename or "the state folder"
            return [f"The supplies are off, but the alarm stays: {place}: {error.strerror}."]
    return []


def _vouches(operator: "Operator", doubt: str) -> bool:
    from dustbench.instruments.operator import Prompt

    text = f"{doubt} If you have done so, and its meter reads zero, type off."
    with contextlib.suppress(DustbenchError):
        return operator.answer(Prompt(text, words=True, touch=False)).lower() == "off"
    return False
