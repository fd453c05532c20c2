"""One stay at one voltage: how long it was meant to last, and how long it did."""

from dataclasses import dataclass

OVERRUN = 2.5
"""Seconds past its planned end at which a dose trips the bench."""
_SLACK, _SLACK_SHARE = 0.5, 0.02


@dataclass(frozen=True)
class Dose:
    """`since` is the clock's time of the first reading at `volts`. `planned` is in seconds."""

    volts: float
    since: float
    planned: float | None

    def left(self, now: float) -> float | None:
        """Seconds until its planned end, negative past it; None if it has none."""
        return None if self.planned is None else self.since + self.planned - now

    def overrun(self, now: float) -> bool:
        left = self.left(now)
        return left is not None and left < -OVERRUN

    def stretched(self, now: float) -> bool:
        """Whether it has lasted longer than planned, by enough to matter."""
        if self.planned is None:
            return False
        return now - self.since > self.planned * (1 + _SLACK_SHARE) + _SLACK
