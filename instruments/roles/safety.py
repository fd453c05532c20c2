"""Arming, interlocks, and turning everything off."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Protocol

from dustbench.data.errors import DustbenchError, describe
from dustbench.data.userfiles import Seconds, Section, Volts
from dustbench.instruments.clock import Clock, Job
from dustbench.instruments.errors import CommunicationError, TripError


class SafetySettings(Section):
    safe_voltage: Volts = 50.0
    discharge_time: Seconds = 30.0
    max_on_time: Seconds = 7200.0


class Actuator(Protocol):
    """A role that switches something on."""

    name: str
    instrument: str
    is_on: bool

    def cut(self) -> None:
        """Send the off command. Any thread may call this; it asks nobody and waits for nothing."""

    def confirm_off(self) -> None:
        """Raise unless it is known to be off."""


class Interlock(Protocol):
    name: str
    period: float

    def objection(self, *, fresh: bool = False) -> str:
        """Why high voltage must not be on; empty if it may. `fresh` forgets what is past."""


class Safety:
    """Once halted, nothing can be switched on until `reset`."""

    def __init__(self, clock: Clock, settings: SafetySettings) -> None:
        self.clock, self.settings = clock, settings
        self.armed = False
        self.halted = threading.Event()
        self.cause: DustbenchError | None = None
        self.supplies: list[Actuator] = []
        self.others: list[Actuator] = []
        self.interlocks: list[Interlock] = []
        self.on_halt: Callable[[DustbenchError], None] = lambda cause: None
        self.on_live: Callable[[bool], None] = lambda live: None
        """Told True before any voltage goes on, and False once all is confirmed off."""
        self._lock = threading.Lock()
        self._watchers: list[Job] = []

    @property
    def live(self) -> bool:
        return any(supply.is_on for supply in self.supplies)

    def check(self) -> None:
        if self.cause is not None:
            raise self.cause

    def halt(self, cause: DustbenchError) -> None:
        """Turn everything off now, from any thread. The first cause is the one that is kept."""
        with self._lock:
            first = self.cause is None
            self.cause = self.cause or cause
        self.cut()
        self.halted.set()
        if first:
            with contextlib.suppress(DustbenchError):  # a full disk cannot record its own halt
                self.on_halt(cause)

    def trip(self, reason: str) -> None:
        self.halt(TripError(f"High voltage was turned off: {reason.rstrip('.')}."))

    def reset(self) -> None:
        """For a person's deliberate fresh start. It disarms."""
        self.armed, self.cause = False, None
        self.halted.clear()

    def permit(self) -> None:
        """Raise unless high voltage may go on, and start watching the interlocks."""
        self.check()
        if not self.armed:
            raise DustbenchError("High voltage is not armed, so it was not turned on.")
        for interlock in self.interlocks:
            if objection := _objection(interlock, fresh=True):
                self.halt(TripError(f"High voltage was not turned on: {objection.rstrip('.')}."))
        self.on_live(True)
        self.check()
        if not self._watchers:
            self._watchers = [
                self.clock.every(interlock.period, functools.partial(self._watch, interlock))
                for interlock in self.interlocks
            ]

    def _watch(self, interlock: Interlock) -> None:
        if self.cause is None and (objection := _objection(interlock)) and self.live:
            self.trip(objection)

    def stand_down(self) -> None:
        """Stop watching, if every supply is confirmed off."""
        if not self.live:
            self._stop_watching()
            self.on_live(False)

    def _stop_watching(self) -> None:
        watchers, self._watchers = self._watchers, []
        for watcher in watchers:
            watcher.cancel()

    def cut(self) -> dict[str, str]:
        """Send every off command, each instrument apart from the others. Returns what failed."""
        groups: dict[str, list[Actuator]] = {}
        for actuator in (*self.supplies, *self.others):
            groups.setdefault(actuator.instrument, []).append(actuator)
        failures: dict[str, str] = {}

        def cut_all(actuators: list[Actuator]) -> None:
            silent = False
            for actuator in actuators:
                if silent and not actuator.is_on:  # each try would cost a time-out
                    continue
                try:
                    actuator.cut()
                except Exception as error:
                    failures[actuator.name] = describe(error)
                    silent |= isinstance(error, CommunicationError)

        self.clock.together([functools.partial(cut_all, group) for group in groups.values()])
        return failures

    def make_safe(self) -> list[str]:
        """Turn everything off and confirm it. Returns a message for each thing that may be on."""
        failures, problems = self.cut(), []
        for actuator in (*self.supplies, *self.others):
            try:
                actuator.confirm_off()
            except Exception as error:
                problems.append(describe(error))
            else:
                if actuator in self.others and actuator.name in failures:
                    problems.append(f"The {actuator.name} may be on. {failures[actuator.name]}")
        self._stop_watching()
        self.stand_down()
        return problems

    def require_safe_to_touch(self) -> None:
        if self.live:
            raise DustbenchError("Nobody is asked to touch the bench while high voltage is on.")
        for supply in self.supplies:
            supply.confirm_off()


def _objection(interlock: Interlock, *, fresh: bool = False) -> str:
    try:
        return interlock.objection(fresh=fresh)
    except Exception as error:
        return f"the {interlock.name} sensor cannot be read. {describe(error)}"
