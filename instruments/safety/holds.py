"""Who wants a run to wait, and what must stand still meanwhile."""

import contextlib
import enum
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

from dustbench.instruments.clock import Clock
from dustbench.instruments.safety.lease import Lease, Watcher

TO_LOOK_UP = 0.3
"""Seconds that a procedure has to stop things for a hold, before a watcher does."""
_PERIOD = 0.25


class Hold(enum.Enum):
    """Who wants the run to wait."""

    OPERATOR = enum.auto()
    HUMIDITY = enum.auto()
    OUTAGE = enum.auto()


class Standing(enum.Enum):
    GOING = enum.auto()
    CUT = enum.auto()
    """It was stopped while the procedure was busy, and the procedure has yet to notice."""
    HELD = enum.auto()


@dataclass
class Activity:
    """Something that a procedure has going: a voltage, a switch, a rotation or a move.

    Attributes:
        title: What is going, for a warning.
        stop: Stops it and makes sure of that, in the procedure's thread.
        take_up: Sets it going again, in the procedure's thread.
        cut: Stops it from any thread, asking nobody. None for what is worked by hand.
        is_voltage: A voltage is cut before all else.
        keeps_the_air: Only a person's pause stops it, since the humidity is waited for.
        at_rest: Whether stopping it has come to an end without an error.
    """

    title: str
    stop: Callable[[], None]
    take_up: Callable[[], None]
    cut: Callable[[], None] | None
    is_voltage: bool = False
    keeps_the_air: bool = False
    standing: Standing = Standing.GOING
    at_rest: bool = False


class Holds:
    """`attention` is set when a wait should look up: on a stop, a trip or a hold."""

    def __init__(self, clock: Clock, lease: Lease) -> None:
        self.reasons: dict[Hold, str] = {}
        self.attention = threading.Event()
        self.on_cut: Callable[[Activity], None] = lambda activity: None
        """Told of what was stopped behind a busy procedure's back."""
        self._clock, self._lease = clock, lease
        self._since = 0.0
        self._answer_due = math.inf
        self._activities: dict[str, Activity] = {}  # in the order in which they began
        self._watcher: Watcher | None = None
        self._listing, self._stopping = threading.Lock(), threading.RLock()

    def hold(self, who: Hold, reason: str | None) -> None:
        """From any thread: have the run wait, or with None let it go on."""
        if reason is None:
            self.reasons.pop(who, None)
            return
        if not self.reasons:
            self._since = self._clock.now()
        self.reasons[who] = reason
        self.attention.set()

    def expect_answer(self, by: float) -> None:
        """Have the voltage cut at that time of the clock's. Infinity withdraws that."""
        self._answer_due = by

    @property
    def interrupted(self) -> bool:
        """Whether there is a hold, or something that was cut for one and waits to go on again."""
        return bool(self.reasons) or any(each.standing is Standing.CUT for each in self._all())

    @property
    def voltage_cut(self) -> bool:
        """Whether a procedure believes in a voltage that was cut for a hold."""
        return any(each.is_voltage and each.standing is Standing.CUT for each in self._all())

    def is_stopped(self, name: str) -> bool:
        activity = self._activities.get(name)
        return activity is not None and activity.standing is not Standing.GOING

    def still_going(self) -> list[str]:
        """The titles of all that a hold has yet to stop."""
        return [each.title for each in self._all() if self._applies_to(each) and not each.at_rest]

    @property
    def anything_waits(self) -> bool:
        """Whether something is to be set going again after the hold."""
        return any(each.standing is not Standing.GOING for each in self._all())

    def _all(self) -> list[Activity]:
        return list(self._activities.values())

    def _applies_to(self, activity: Activity) -> bool:
        if activity.keeps_the_air:
            return Hold.OPERATOR in self.reasons
        return bool(self.reasons)

    def begin(self, name: str, activity: Activity) -> Activity:
        """Unless one of that name has begun. Returns the one that stands."""
        with self._listing:
            if self._watcher is None:
                self._watcher = self._lease.watch("pause", _PERIOD, self._cut_what_is_overdue)
            return self._activities.setdefault(name, activity)

    def begin_unless_held(self, name: str, activity: Activity) -> bool:
        """For a thread that cannot sit out a hold. If False, it is taken up after the hold."""
        is_new = name not in self._activities
        activity = self.begin(name, activity)
        if activity.cut is None or not self._applies_to(activity):
            activity.standing, activity.at_rest = Standing.GOING, False
            return True
        if is_new:
            activity.at_rest = True
            self._note_cut(activity)
        return False

    def end(self, name: str) -> None:
        with self._listing:
            self._activities.pop(name, None)
            if self._watcher is not None and not self._activities:
                self._lease.release(self._watcher)
                self._watcher = None

    def end_all(self) -> None:
        for name in list(self._activities):
            self.end(name)

    def stop_all(self) -> None:
        """In the procedure's thread. All is cut first, since to make sure of one takes time."""
        with self._stopping:
            activities = [
                each
                for each in self._last_first()
                if self._applies_to(each) or not each.keeps_the_air
            ]
            for activity in activities:
                activity.standing = Standing.HELD
                _cut(activity)
        for activity in activities:
            activity.stop()
            activity.at_rest = True

    def take_up_all(self, attend: Callable[[], None]) -> None:
        """In the order in which they began. `attend` sits out a hold that comes meanwhile."""
        with self._stopping:
            waiting = [each for each in self._all() if each.standing is not Standing.GOING]
            for activity in waiting:
                activity.standing = Standing.HELD
        for activity in waiting:
            attend()
            has_ended = not any(each is activity for each in self._all())
            if activity.standing is Standing.HELD and not has_ended:
                activity.standing, activity.at_rest = Standing.GOING, False
                activity.take_up()

    def _last_first(self) -> list[Activity]:
        """The voltages, and then the others against the order in which they began."""
        return sorted(self._all(), key=lambda each: each.is_voltage)[::-1]

    def _cut_what_is_overdue(self) -> None:
        now = self._clock.now()
        hold_is_overdue = bool(self.reasons) and now > self._since + TO_LOOK_UP
        answer_is_overdue = now > self._answer_due + TO_LOOK_UP
        if not (hold_is_overdue or answer_is_overdue):
            return
        with self._stopping:
            for activity in self._last_first():
                for_hold = hold_is_overdue and self._applies_to(activity)
                for_answer = answer_is_overdue and activity.is_voltage
                can_be_cut = activity.standing is Standing.GOING and activity.cut is not None
                if can_be_cut and (for_hold or for_answer):
                    self._note_cut(activity)
                    _cut(activity)

    def _note_cut(self, activity: Activity) -> None:
        activity.standing = Standing.CUT
        self.attention.set()
        if not activity.keeps_the_air:
            self.on_cut(activity)


def _cut(activity: Activity) -> None:
    """If this fails, `stop` says so, and a supply's own watcher tries again."""
    if activity.cut is not None:
        with contextlib.suppress(Exception):
            activity.cut()
            activity.at_rest = True
