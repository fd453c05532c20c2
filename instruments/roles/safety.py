"""Arming, interlocks, and turning everything off."""

import contextlib
import functools
import threading
from typing import TYPE_CHECKING, Protocol

from dustbench.data.errors import DustbenchError, describe
from dustbench.data.userfiles import Seconds, Section, Volts
from dustbench.instruments.clock import Clock
from dustbench.instruments.errors import CommunicationError, TripError
from dustbench.instruments.roles.lease import STUCK_AFTER, Lease, Watcher

if TYPE_CHECKING:
    from dustbench.instruments.roles.supply import Supply


_NOT_ON = "High voltage was not turned on: "


class SafetySettings(Section):
    safe_voltage: Volts = 50.0
    discharge_time: Seconds = 30.0
    max_on_time: Seconds = 7200.0


class Actuator(Protocol):
    """A role that switches something on. Once it is `prepared`, `is_on` can be believed."""

    name: str
    instrument: str
    prepared: bool

    @property
    def is_on(self) -> bool: ...

    def cut(self) -> None:
        """Send the off command. Any thread may call this; it asks nobody and waits for nothing."""

    def confirm_off(self) -> None:
        """Raise unless it is known to be off."""


class Interlock(Protocol):
    name: str
    period: float

    def objection(self, *, fresh: bool = False) -> str:
        """Why high voltage must not be on; empty if it may. `fresh` forgets what is past."""


class SafetyListener:
    """Only `before_on` may wait. The others are called by watchers."""

    def before_on(self) -> None:
        """A supply is about to be energized. Raise to prevent it."""

    def all_off(self) -> None:
        """Every supply is confirmed off."""

    def halted(self, cause: DustbenchError) -> None:
        """The bench was stopped or has tripped, and the off commands have been sent."""


class Safety:
    """Once halted, nothing can be switched on until `reset`."""

    def __init__(self, clock: Clock, settings: SafetySettings) -> None:
        self.clock, self.settings = clock, settings
        self.armed = False
        self.halted = threading.Event()
        self.cause: DustbenchError | None = None
        self.supplies: list[Supply] = []
        self.others: list[Actuator] = []
        self.interlocks: list[Interlock] = []
        self.listeners: list[SafetyListener] = []
        self.lease = Lease(clock)
        self._lock = threading.RLock()
        self._interlock_watchers: list[Watcher] = []
        self._halting: list[threading.Thread] = []

    @property
    def live(self) -> bool:
        """Whether a supply was energized, and has not been confirmed off since."""
        return any(supply.is_on for supply in self.supplies)

    @property
    def driving(self) -> bool:
        """Whether a supply is meant to be at voltage now."""
        return any(supply.driving for supply in self.supplies)

    @property
    def suspended(self) -> bool:
        """Whether a supply was cut for a hold, and waits to go on again."""
        return any(supply.suspended for supply in self.supplies)

    def check(self) -> None:
        if self.cause is not None:
            raise self.cause

    def halt(self, cause: DustbenchError) -> None:
        """Turn everything off now, from any thread. The first cause is the one that is kept."""
        self._carry_out(cause, first=self._claim(cause))

    def _claim(self, cause: DustbenchError) -> bool:
        with self._lock:
            first = self.cause is None
            self.cause = self.cause or cause
        return first

    def _carry_out(self, cause: DustbenchError, *, first: bool) -> None:
        self.cut()
        self.halted.set()
        for listener in list(self.listeners) if first else ():
            with contextlib.suppress(DustbenchError):  # a full disk cannot record its own halt
                listener.halted(cause)

    def halt_soon(self, cause: DustbenchError) -> None:
        """As `halt`, for a thread that must not wait for an instrument that is slow to answer."""
        work = functools.partial(self._carry_out, cause, first=self._claim(cause))
        halting = threading.Thread(target=work, name="halt", daemon=True)
        halting.start()
        self._halting = [*(each for each in self._halting if each.is_alive()), halting]

    def settle(self) -> None:
        """Wait until the halts that are under way have sent their commands."""
        for halting in self._halting:
            halting.join(15)

    def trip(self, reason: str) -> None:
        self.halt(tripped(reason))

    def reset(self) -> None:
        """For a person's deliberate fresh start. It disarms."""
        self.armed, self.cause = False, None
        self.halted.clear()

    def permit(self) -> None:
        """Raise unless high voltage may go on, and start watching the interlocks."""
        self.check()
        if not self.armed:
            raise DustbenchError("High voltage is not armed, so it was not turned on.")
        for listener in list(self.listeners):
            listener.before_on()
        for interlock in self.interlocks:
            try:
                objection = interlock.objection(fresh=True)
            except CommunicationError as error:  # nothing is on, so a plan may wait for it
                raise CommunicationError(_NOT_ON + _unreadable(interlock, error)) from None
            except Exception as error:
                objection = _unreadable(interlock, error)
            if objection:
                self.halt(TripError(f"{_NOT_ON}{objection.rstrip('.')}."))
        self.check()
        with self._lock:
            self._interlock_watchers = self._interlock_watchers or [
                self.lease.watch(each.name, each.period, functools.partial(self._watch, each))
                for each in self.interlocks
            ]

    def _watch(self, interlock: Interlock) -> None:
        if self.cause is None and (objection := _objection(interlock)) and self.live:
            self.trip(objection)

    def evidence_age(self) -> float:
        """Seconds since the oldest of the proofs that this process still minds the voltage.

        While it is meant to be on, those are the watchers' checks. Once it is meant to be off, it
        is enough that the off command is being tried: the guardian could do no more.
        """
        if self.cause is None and any(supply.wanted for supply in self.supplies):
            return self.lease.stalest()[1]
        return max((each.device.idle_for() for each in self.supplies if each.uncut), default=0.0)

    def lapse(self) -> str:
        """Why the lease has run out; empty if it has not. This asks no instrument."""
        wanted = [supply for supply in self.supplies if supply.wanted]
        if self.cause is not None or not wanted:
            return ""
        subject, age = self.lease.stalest()
        if age > STUCK_AFTER:
            return f"the {subject} could not be checked for {age:.1f} s"
        return next(filter(None, (supply.overdue() for supply in wanted)), "")

    def stand_down(self) -> None:
        """Stop watching the interlocks, if every supply is confirmed off."""
        with self._lock:
            if self.live:
                return
            for watcher in self._interlock_watchers:
                self.lease.release(watcher)
            self._interlock_watchers = []
            for listener in list(self.listeners):
                listener.all_off()

    def cut(self) -> dict[str, str]:
        """Send every off command, each instrument apart from the others. Returns what failed."""
        groups: dict[str, list[Actuator]] = {}
        for actuator in self._actuators():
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

    def _actuators(self) -> list[Actuator]:
        return [*self.supplies, *self.others]

    def make_safe(self) -> list[str]:
        """Turn everything off and confirm it. Returns a message for each thing that may be on."""
        failures, problems = self.cut(), []
        for actuator in self._actuators():
            try:
                actuator.confirm_off()
            except Exception as error:
                problems.append(describe(error))
            else:
                if actuator in self.others and actuator.name in failures and not actuator.prepared:
                    problems.append(f"The {actuator.name} may be on. {failures[actuator.name]}")
        self.stand_down()
        return problems

    def require_safe_to_touch(self) -> None:
        if any(supply.wanted or supply.suspended for supply in self.supplies):
            raise DustbenchError("Nobody is asked to touch the bench while high voltage is on.")
        for supply in self.supplies:
            supply.confirm_off()


def tripped(reason: str) -> TripError:
    return TripError(f"High voltage was turned off: {reason.rstrip('.')}.")


def _objection(interlock: Interlock) -> str:
    try:
        return interlock.objection()
    except Exception as error:
        return _unreadable(interlock, error)


def _unreadable(interlock: Interlock, error: Exception) -> str:
    return f"the {interlock.name} sensor cannot be read. {describe(error)}"
