"""`bench off`: turning a bench off from this process, whoever holds it, and a person's word."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from dustbench.data.errors import DustbenchError, InputError
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.channel.places import LAST_BENCH, shared_folder
from dustbench.runtime.client.stopping import dismiss_runners

if TYPE_CHECKING:
    from dustbench.instruments.bench.config import BenchConfig
    from dustbench.instruments.operator import Operator
    from dustbench.instruments.safety.supervisor import Supervisor

_NOT_IN_FILE = "The bench file no longer names it, so it could not be asked."
_FORMER_GUARDIAN = 3.0  # seconds for which it may finish first


def bench_off(bench: str, operator: "Operator | None" = None) -> list[str]:
    """Returns a message for each thing that could not be confirmed off.

    `operator` is asked about the supplies that are worked by hand, or that do not answer.
    """
    dismiss_runners(bench)  # first, since the imports below take a moment

    from dustbench.instruments.bench.bench import Bench
    from dustbench.instruments.roles.supply import Supply
    from dustbench.runtime.guardian.link import former_guardian_gone

    config = _last_good_config(bench)
    with contextlib.suppress(OSError):
        former_guardian_gone(bench, _FORMER_GUARDIAN)
    marker = Marker(bench, config.text)
    with contextlib.closing(Bench(config)) as held:
        safety, named = held.safety, held.names_of(Supply)
        safety.inherit(marker.read_for(named))
        held.context.operator = operator
        held.include_actuators()
        problems = safety.make_safe()
    others = [text for text in problems if text not in safety.alarms().values()]
    unrecorded = _record(marker, safety)
    asked_already = [supply.name for supply in safety.supplies if not supply.reads_back]
    standing = []
    for name, alarm in safety.alarms().items():
        text = alarm if name in named else f"{alarm} {_NOT_IN_FILE}"
        if operator and name not in asked_already and _vouches(operator, text):
            safety.vouch(name)
            unrecorded = _record(marker, safety)
        else:
            standing.append(text)
    return [*standing, *others, *unrecorded]


def vouch_for(bench: str) -> None:
    """With no runner: a person says that every supply that is in doubt is off."""
    marker = Marker(bench)
    with contextlib.suppress(OSError):  # the alarm stays
        marker.read()  # so that it also leaves the markers of other files that share the supply
        marker.write({})


def _last_good_config(bench: str) -> "BenchConfig":
    """With no such file but a marker, it is a bench with no roles."""
    from dustbench.instruments.bench.config import BenchConfig, load_config

    try:
        return load_config(Path(bench))
    except InputError:
        with contextlib.suppress(InputError):
            return load_config(shared_folder(bench) / LAST_BENCH)
        if not Marker(bench).read():
            raise
    return BenchConfig.bare(bench)


def _record(marker: Marker, safety: "Supervisor") -> list[str]:
    """Returns a message if an alarm that is over cannot be cleared."""
    doubts = safety.bequest()
    try:
        marker.write(doubts)
    except OSError as error:
        if not doubts and marker.read():
            place = error.filename or "the state folder"
            return [f"The supplies are off, but the alarm stays: {place}: {error.strerror}."]
    return []


def _vouches(operator: "Operator", alarm: str) -> bool:
    from dustbench.instruments.operator import Prompt

    text = f"{alarm} If you have done so, and its meter reads zero, type off."
    with contextlib.suppress(DustbenchError):
        return operator.answer(Prompt(text, words=True, touch=False)).lower() == "off"
    return False
