"""What the parts of the world share: time, chance, faults, and what is switched on."""

import functools
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from dustbench.data.errors import InputError, unknown
from dustbench.data.units import parse_quantity
from dustbench.instruments.roles.table import ROLES

FAULTS = {
    "dead-phase": "phase B of the EDS supply gives nothing",
    "swapped-phases": "phases B and C are wired the other way round",
    "slow-fall": "a bleeder has failed, so phase C falls slowly",
    "door-open": "the door opens",
    "over-current": "the HV load arcs over",
    "sparks": "small discharges add spikes to the HV current",
    "stuck-on": "the HV supply ignores its off command",
    "humid": "the humidity rises past the interlock's limit",
    "damp": "the humidity is 25 points higher for 20 minutes",
    "led-drift": "the reflectometer's LED fades by 8 % an hour",
    "draught": "the balance never settles",
    "worn-brush": "the PV cleaner's brush takes nothing off",
    "shaded-module": "something covers a quarter of the soiled module",
    "dead-module": "the soiled module's current reads zero",
    "dead-pyranometer": "the pyranometer reads zero",
    "cup-overflow": "the electrometer is charged beyond its range",
}
LINK_FAULTS = {
    "silent": "that role's instrument stops answering",
    "garbage": "its next reply is garbled",
    "unplug": "it is unplugged for 5 s",
}
Deed = Callable[[float], object]
"""What an operator's action does to the world, given the prompt's value."""


@dataclass(frozen=True)
class Fault:
    name: str
    at: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """From NAME or NAME@SECONDS."""
        name, timed, when = text.partition("@")
        kind, _, role = name.partition("-")
        if name not in FAULTS and not (kind in LINK_FAULTS and role in ROLES):
            raise unknown("fault", name, (*FAULTS, *(f"{kind}-ROLE" for kind in LINK_FAULTS)))
        try:
            at = parse_quantity(when, "s") if timed else 0.0
        except InputError as error:
            raise InputError(f"The time of fault {name}: {error}.") from None
        if at < 0:
            raise InputError(f"Fault {name} cannot come before the start.")
        return cls(name, at)


@dataclass
class Wave:
    """What the three-phase supply is driving. `steps` are each phase's level, from 0 to 1."""

    steps: tuple[tuple[float, float, float], ...]
    frequency: float
    volts: float
    since: float

    @functools.cached_property
    def travel(self) -> float:
        """How strongly it travels: 1 for three square waves, −1 for those reversed, 0 for one alone."""
        turns = np.exp(-2j * np.pi * np.arange(len(self.steps)) / len(self.steps))
        a, b, _ = turns @ np.array(self.steps) * np.sin(np.pi / len(self.steps))
        return round(float(min(abs(a), abs(b)) * np.sign((a * np.conj(b)).imag)), 9)


@dataclass
class State:
    seed: int
    time: float = 0.0
    faults: dict[str, float] = field(default_factory=dict)
    on: set[str] = field(default_factory=set)
    wave: Wave | None = None
    mounted: str = "panel"
    actions: dict[str, Deed] = field(default_factory=dict)

    def random(self, name: str) -> np.random.Generator:
        """A part's own source of chance, so that using one part does not change another."""
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    def inject(self, faults: Iterable[Fault], now: float) -> None:
        self.faults |= {fault.name: now + fault.at for fault in faults}

    def has(self, fault: str, lasting: float = float("inf")) -> bool:
        return fault in self.faults and 0 <= self.time - self.faults[fault] < lasting


class Part:
    """A piece of the world. It adds what an operator can do to it to `state.actions`."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.random = state.random(type(self).__name__)

    def advance(self, seconds: float) -> None:
        """Let time pass, with everything switched as it is now."""

    def noise(self, sd: float) -> float:
        return sd * self.random.standard_normal()
