"""The supervisor: it alone changes a supply's state, arms the bench and halts it."""

import contextlib
import functools
import logging
import threading
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Protocol

from dustbench.data.errors import DustbenchError, describe
from dustbench.data.userfiles import Seconds, Section, Volts
from dustbench.instruments.clock import Clock
from dustbench.instruments.errors import CommunicationError, StopError, TripError
from dustbench.instruments.safety import table
from dustbench.instruments.safety.holds import Holds
from dustbench.instruments.safety.lease import STUCK_AFTER, Lease, Watcher
from dustbench.instruments.safety.table import Doubt, Input, Phase, SupplyState, Voltage

if TYPE_CHECKING:
    from dustbench.instruments.safety.switchgear import Switchgear

_NOT_ON = "High voltage was not turned on: "
_UNREAD = SupplyState()
_FIRST_LOOK = 1.0  # seconds
_log = logging.getLogger(__name__)


class SafetySettings(Section):
    safe_voltage: Volts = 50.0
    discharge_time: Seconds = 30.0
    max_on_time: Seconds = 7200.0


class Actuator(Protocol):
    """What switches something on. Once it is `prepared`, `is_on` can be believed."""

    name: str
    instrument: str

    @property
    def prepared(self) -> bool: ...

    @property
    def is_on(self) -> bool: ...

    def cut(self) -> None:
        """Send the off command. Any thread may call this; it asks nobody and waits for nothing."""

    def confirm_off(self) -> None:
        """Raise unless it is known to be off."""


class Interlock(Protocol):
    name: str
    period: float

    @property
    def by_hand(self) -> bool: ...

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


class Supervisor:
    """Once halted, nothing can be switched on until `reset`.

    It keeps a state for every supply that it has heard of, also one that has no role here.
    """

    def __init__(self, clock: Clock, settings: SafetySettings) -> None:
        self.clock, self.settings = clock, settings
        self.armed = False
        self.halted = threading.Event()
        self.cause: DustbenchError | None = None
        self.supplies: list[Switchgear] = []
        self.others: list[Actuator] = []
        self.interlocks: list[Interlock] = []
        self.listeners: list[SafetyListener] = []
        self.lease = Lease(clock)
        self.holds = Holds(clock, self.lease)
        self.lock = threading.RLock()
        self._states: Mapping[str, SupplyState] = {}  # replaced whole, so readers need no lock
        self._hands_on = 0
        self._claiming = threading.Lock()
        self._interlock_watchers: list[Watcher] = []
        self._halting: list[threading.Thread] = []

    # What is known.

    def state(self, supply: str) -> SupplyState:
        return self._states.get(supply, _UNREAD)

    def move(self, supply: str, what: Input, instrument: str = "", alarm: str = "") -> None:
        """The one place where a supply's state changes. See `SupplyState.after`."""
        with self.lock:
            before = self.state(supply)
            after = before.after(what, instrument, alarm)
            if after is not before:
                self._states = {**self._states, supply: after}
                _log.debug("%s: %s to %s, as %s", supply, before.phase, after.phase, what.value)

    def inherit(self, doubts: Mapping[str, Doubt]) -> None:
        """Begin with what the process before this one could not confirm off."""
        for supply, doubt in doubts.items():
            self.move(supply, Input.MARKED, doubt.instrument, doubt.alarm)

    def bequest(self) -> dict[str, Doubt]:
        """What the next process must inherit, if this one ends now."""
        usual = {each.name: each.usual_alarm for each in list(self.supplies)}
        return {
            supply: Doubt(
                state.alarm or usual.get(supply, table.alarm_for(supply)), state.instrument
            )
            for supply, state in self._states.items()
            if state.phase not in table.SAFE
        }

    def alarms(self) -> dict[str, str]:
        """For each supply that has been unknown, and is not yet safe: what to tell a person."""
        return {supply: state.alarm for supply, state in self._states.items() if state.alarm}

    def vouch(self, supply: str) -> None:
        """A person says that it is off."""
        for gear in self.supplies:
            if gear.name == supply:
                gear.vouch()
                return
        self.move(supply, Input.VOUCHED)

    @property
    def phases(self) -> list[Phase]:
        return [state.phase for state in self._states.values()]

    @property
    def voltage(self) -> Voltage:
        return table.voltage_of(self.phases)

    @property
    def live(self) -> bool:
        """Whether this process energized a supply that has not been confirmed off since."""
        return any(supply.is_on for supply in self.supplies)

    def forget(self, name: str) -> bool:
        """Leave a role out of the shutdown, unless it is a supply that may be on."""
        if self.state(name).phase not in table.SAFE:
            return False
        self.supplies[:] = [each for each in self.supplies if each.name != name]
        self.others[:] = [each for each in self.others if each.name != name]
        self.interlocks[:] = [each for each in self.interlocks if each.name != name]
        return True

    # The way to on.

    def require_no_doubt(self) -> None:
        if not table.may_arm(self.phases):
            refusal = "Nothing is switched on while a supply is not confirmed to be off."
            raise TripError(self._with_alarms(refusal))

    def _with_alarms(self, refusal: str) -> str:
        return " ".join([refusal, *dict.fromkeys(self.alarms().values())])

    def arm(self) -> None:
        """For a person's consent, or `--yes`."""
        with self.lock:
            self.require_no_doubt()
            self.armed = True

    def disarm(self) -> None:
        self.armed = False

    def require_armed(self) -> None:
        self.check()
        if not self.armed:
            raise DustbenchError("High voltage is not armed, so it was not turned on.")

    def start(self, supply: str, instrument: str) -> None:
        """Take `supply` to STARTING, or raise. `permit` must follow before on is sent."""
        with self.lock:
            self.require_armed()
            self.require_no_doubt()
            if self._hands_on:
                raise DustbenchError(f"{_NOT_ON}somebody has been asked to touch the bench.")
            if self.state(supply).phase not in table.CONFIRMED_OFF:
                raise DustbenchError(f"{_NOT_ON}the supply was not confirmed off first.")
            self.move(supply, Input.START, instrument)

    def permit(self) -> None:
        """Have the marker written and the interlocks checked, and start watching those."""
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
                self.halt(_trip_error(_NOT_ON, objection))
        self.check()
        with self.lock:
            if self.live and not self._interlock_watchers:
                self._interlock_watchers = [
                    self.lease.watch(each.name, each.period, functools.partial(self._watch, each))
                    for each in self.interlocks
                ]

    def objection(self) -> str:
        """What an interlock has against going on now. One that cannot say is left to `permit`."""
        for interlock in self.interlocks:
            with contextlib.suppress(Exception):
                if not interlock.by_hand and (objection := interlock.objection(fresh=True)):
                    return objection
        return ""

    def _watch(self, interlock: Interlock) -> None:
        if self.cause is not None:
            return
        try:
            objection = interlock.objection()
        except Exception as error:
            objection = _unreadable(interlock, error)
        if objection and self.live:
            self.trip(objection)

    @contextlib.contextmanager
    def hands_on(self) -> Iterator[None]:
        """Around a request to touch the bench: all is off before it, and held off until its end."""
        if self.holds.voltage_cut or not table.WANTED_ON.isdisjoint(self.phases):
            raise DustbenchError("Nobody is asked to touch the bench while high voltage is on.")
        for supply in list(self.supplies):
            supply.confirm_off()
        with self.lock:
            if not table.may_touch(self.phases):
                refusal = "Nobody is asked to touch the bench while a supply may be on."
                raise TripError(self._with_alarms(refusal))
            self._hands_on += 1
        try:
            yield
        finally:
            with self.lock:
                self._hands_on -= 1

    # The lease.

    def evidence_age(self) -> float:
        """Seconds since the oldest of the proofs that this process still minds the voltage.

        While it is meant to be on, those are the watchers' checks. Once it is meant to be off, it
        is enough that the off command is being tried: the guardian could do no more.
        """
        if self._means_to_be_on():
            return self.lease.stalest()[1]
        return max((each.idle_for() for each in self.supplies if each.uncut), default=0.0)

    def lapse(self) -> str:
        """Why the lease has run out; empty if it has not. This asks no instrument."""
        if not self._means_to_be_on():
            return ""
        for supply in self.supplies:
            if reason := supply.overdue():
                return reason
        subject, age = self.lease.stalest()
        if age > STUCK_AFTER:
            return f"the {subject} could not be checked for {age:.1f} s"
        return ""

    def _means_to_be_on(self) -> bool:
        return self.cause is None and not table.WANTED_ON.isdisjoint(self.phases)

    # The way to off.

    def check(self) -> None:
        if self.cause is not None:
            raise self.cause

    def trip(self, reason: str) -> None:
        self.halt(tripped(reason))

    def halt(self, cause: DustbenchError) -> None:
        """Turn everything off now, from any thread."""
        self._carry_out(cause, first=self.latch(cause))

    def halt_soon(self, cause: DustbenchError) -> None:
        """As `halt`, for a thread that must not wait for an instrument that is slow to answer."""
        work = functools.partial(self._carry_out, cause, first=self.latch(cause))
        halting = threading.Thread(target=work, name="halt", daemon=True)
        halting.start()
        self._halting = [*(each for each in self._halting if each.is_alive()), halting]

    def latch(self, cause: DustbenchError) -> bool:
        """Let nothing more be switched on. Returns whether `cause` is the first, which is kept."""
        with self._claiming:
            first = self.cause is None
            self.cause = self.cause or cause
        return first

    def _carry_out(self, cause: DustbenchError, *, first: bool) -> None:
        self.cut()
        with self._claiming:
            if self.cause is not None:  # else a person has started afresh meanwhile
                self.halted.set()
        self.holds.attention.set()
        if not first:
            return
        for listener in list(self.listeners):
            with contextlib.suppress(DustbenchError):  # a full disk cannot record its own halt
                listener.halted(cause)

    def settle(self) -> None:
        """Wait until the halts that are under way have sent their commands."""
        for halting in self._halting:
            halting.join(15)

    def reset(self) -> None:
        """For a person's deliberate fresh start. It disarms."""
        self.settle()
        with self._claiming:
            self.armed, self.cause = False, None
            self.halted.clear()

    def stand_down(self) -> None:
        """Stop watching the interlocks, if every supply is confirmed off."""
        with self.lock:
            if self.live:
                return
            for watcher in self._interlock_watchers:
                self.lease.release(watcher)
            self._interlock_watchers = []
            for listener in list(self.listeners):
                listener.all_off()

    def cut(self, *, look: bool = False) -> dict[str, str]:
        """Send every off command, each instrument apart from the others. Returns what failed.

        With `look`, each supply is also read, so that another's hanging does not keep it in doubt.
        """
        groups: dict[str, list[Actuator]] = {}
        everything: list[Actuator] = [*self.supplies, *self.others]
        for actuator in everything:
            groups.setdefault(actuator.instrument, []).append(actuator)
        failures = {each.name: "It has not come back from its off command." for each in everything}

        def cut_all(actuators: list[Actuator]) -> None:
            silent = False
            for actuator in actuators:
                try:
                    if actuator.is_on or not silent:  # each try would cost a time-out
                        actuator.cut()
                    del failures[actuator.name]
                except Exception as error:
                    failures[actuator.name] = describe(error)
                    silent |= isinstance(error, CommunicationError)
            for supply in self.supplies if look and not silent else ():
                if supply in actuators and supply.phase not in table.SAFE:
                    supply.look(_FIRST_LOOK)

        self.clock.together([functools.partial(cut_all, group) for group in groups.values()])
        return dict(failures)

    def resolve_doubts(self) -> None:
        """Try once more to get each supply that is in doubt confirmed off."""
        for supply in list(self.supplies):
            if supply.phase in table.IN_DOUBT:
                with contextlib.suppress(TripError):  # it stays in doubt
                    supply.turn_off()

    def make_safe(self, *, trusted: Collection[str] = ()) -> list[str]:
        """Turn everything off and confirm it. Returns a message for each thing that may be on.

        Args:
            trusted: Supplies that nothing is known against. If one of them has not been read, and
                cannot be, that is no alarm, and nobody is asked.
        """
        self.holds.end_all()
        failures, problems = self.cut(look=self.clock.concurrent), []
        for supply in list(self.supplies):
            try:
                if supply.name in trusted and supply.stays_unread():
                    continue
                supply.confirm_off()
            except StopError:  # at the question about one that was never switched on
                pass
            except Exception as error:
                problems.append(describe(error))
            self.move(supply.name, Input.RELEASE)
        for actuator in list(self.others):
            trouble = "" if actuator.prepared else failures.get(actuator.name, "")
            try:
                actuator.confirm_off()
            except Exception as error:
                trouble = describe(error)
            if trouble:
                problems.append(f"The {actuator.name} may be on. {trouble}")
        self.stand_down()
        return problems


def tripped(reason: str) -> TripError:
    return _trip_error("High voltage was turned off: ", reason)


def _trip_error(opening: str, reason: str) -> TripError:
    reason = f"{reason.rstrip('.')}."
    return TripError(opening + reason, reason=reason)


def _unreadable(interlock: Interlock, error: Exception) -> str:
    return f"the {interlock.name} sensor cannot be read. {describe(error)}"
