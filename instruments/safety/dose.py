"""One stay at one voltage: how long it was meant to last, and how long it did."""

from dataclasses import dataclass

OVERRUN = 2.5
"""Seconds past its planned end at which a dose trips the bench."""
_SLACK, _SLACK_SHARE = 0.5, 0.02


@dataclass
class Dose:
    """Times are the clock's, which counts the computer's sleep.

    Attributes:
        volts: Its voltage, in V.
        planned: Its length in seconds; None if it has no end.
        since: When the supply was first at `volts`.
        confirmed: When the reading that showed that came back.
        spent_reading: The seconds for which its procedure has waited for the supply's readings, and
            that no wait has made up for.
        cut_at: When the supply took the off command, unless it has read as on since.
    """

    volts: float
    planned: float | None
    since: float
    confirmed: float
    spent_reading: float
    cut_at: float | None = None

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
        return left is not None and left < -OVERRUN and now > self.confirmed + OVERRUN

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
