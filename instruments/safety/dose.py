"""The time at voltage: how long it was meant to last, and how long it did."""

from dataclasses import dataclass

from dustbench.instruments.clock import Clock
from dustbench.instruments.devices import Drive
from dustbench.instruments.safety.lease import Watcher

OVERRUN = 2.5
"""Seconds past its planned end at which a dose trips the bench."""
TO_GO_OFF = 2.0
"""Seconds after it was told to go off at which a supply that still reads on counts as stuck."""
LEAST_SLEEP = 1.0
"""Seconds of the computer's sleep that count."""
_SLACK, _SLACK_SHARE = 0.5, 0.02


@dataclass
class Dose:
    """One stay at one voltage. Times are the clock's, which counts the computer's sleep.

    Attributes:
        volts: Its voltage, in V.
        planned: Its length in seconds; None if it has no end.
        since: When the supply was first at `volts`.
        confirmed: When the reading that showed that came back.
        spent_reading: The seconds for which its procedure has waited for the supply's readings, and
            that no wait has made up for.
        cut_at: When the supply took the off command, unless it has read as on since.
        grace: The seconds by which it may overrun, beyond `OVERRUN`.
    """

    volts: float
    planned: float | None
    since: float
    confirmed: float
    spent_reading: float
    cut_at: float | None = None
    grace: float = 0.0

    def seconds(self, now: float) -> float:
        """How long it has lasted."""
        end = now if self.cut_at is None else self.cut_at
        return end - self.since

    def left(self, now: float) -> float | None:
        """Seconds until its planned end, negative past it; None if it has none."""
        if self.planned is None:
            return None
        return self.planned - self.seconds(now)

    def overrun(self, now: float) -> bool:
        """Whether its procedure has had time to end it, and has not."""
        left = self.left(now)
        return left is not None and left < -OVERRUN - self.grace and now > self.confirmed + OVERRUN

    def stretched(self, now: float) -> bool:
        """Whether it has lasted longer than planned, by enough to matter."""
        if self.planned is None:
            return False
        return self.seconds(now) > self.planned * (1 + _SLACK_SHARE) + _SLACK

    def fit(self, wait: float, now: float) -> float:
        """A wait of so many seconds, less any that the supply's readings have pushed past this end."""
        left = self.left(now)
        if left is None or wait <= left:
            return wait
        saved = min(wait - max(left, 0.0), self.spent_reading)
        self.spent_reading -= saved
        return wait - saved


@dataclass
class Energizing:
    """From just before this process switches a supply on, until it is confirmed off.

    Each has its own watcher, so that a late check of one cannot act on the next.

    Attributes:
        since: The clock's time at which it went on.
        slept_before: What `Clock.slept` gave then.
        announced: Whether the run records that it went on.
        drive: What the supply was last asked for.
        expected: The volts that it must now read.
        ending_since: The clock's time at which it was first told to go off.
        is_stuck: Whether it has read on later than `TO_GO_OFF` after that.
    """

    since: float
    slept_before: float
    watcher: Watcher | None = None
    announced: bool = False
    drive: Drive | None = None
    expected: float | None = None
    dose: Dose | None = None
    ending_since: float | None = None
    is_stuck: bool = False

    def note_still_on(self, now: float) -> bool:
        """It was told to go off, but its dose goes on. Returns True the first time that it is stuck."""
        if self.dose is not None:
            self.dose.cut_at = None
        was_stuck = self.is_stuck
        self.is_stuck = self.ending_since is not None and now - self.ending_since > TO_GO_OFF
        return self.is_stuck and not was_stuck

    def overdue(self, clock: Clock, max_on_time: float) -> str:
        """Why it has been on for too long; empty if it has not. `max_on_time` is in seconds."""
        now = clock.now()
        if (slept := clock.slept() - self.slept_before) > LEAST_SLEEP:
            return f"the computer went to sleep for {slept:.0f} s while it was on"
        if now - self.since > max_on_time:
            return f"it was on for longer than max_on_time, {max_on_time:g} s"
        if (dose := self.dose) is not None and dose.overrun(now):
            return f"a step of {dose.planned:.1f} s at {dose.volts:g} V did not end in time"
        return ""
