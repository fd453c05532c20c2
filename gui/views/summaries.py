"""Lowest and highest values over blocks of a trace, kept up as it grows.

Drawing from these costs the same for ten million points as for a few thousand, and a spike of one
sample still shows.
"""

import numpy as np

from dustbench.physics.arrays import Floats

FACTOR = 4
FIRST_BLOCK = 16
_GAP = 20.0


class _Level:
    def __init__(self) -> None:
        self.size = 0
        self.extremes = np.empty((2, 0))

    def extend(self, lows: Floats, highs: Floats, group: int) -> None:
        """Take in the whole groups of the finer values that are not yet summarised."""
        count = len(lows) // group
        if count <= self.size:
            return
        if count > self.extremes.shape[1]:
            grown = np.empty((2, 2 * count))
            grown[:, : self.size] = self.extremes[:, : self.size]
            self.extremes = grown
        new = slice(self.size * group, count * group)
        starts = np.arange(0, new.stop - new.start, group)
        self.extremes[0, self.size : count] = np.fmin.reduceat(lows[new], starts)
        self.extremes[1, self.size : count] = np.fmax.reduceat(highs[new], starts)
        self.size = count


class Summary:
    """Of one column. It is given all the values so far, which may be fewer than it has seen."""

    def __init__(self) -> None:
        self._levels: list[_Level] = []

    def extend(self, values: Floats) -> None:
        lows, highs, group, depth = values, values, FIRST_BLOCK, 0
        while len(lows) >= group:
            if depth == len(self._levels):
                self._levels.append(_Level())
            level = self._levels[depth]
            level.extend(lows, highs, group)
            lows, highs = level.extremes[:, : level.size]
            group, depth = FACTOR, depth + 1

    def outline(
        self, times: Floats, values: Floats, start: float, end: float, most: int = 600
    ) -> tuple[Floats, Floats]:
        """The trace between two times, as at most about `most` pairs of points."""
        self.extend(values)
        first = max(int(np.searchsorted(times, start)) - 1, 0)
        last = min(int(np.searchsorted(times, end, "right")) + 1, len(times))
        if last - first <= 2 * most:
            return _with_gaps(times[first:last], values[first:last], 1)
        if last - first < FIRST_BLOCK * most:
            return _by_time(times[first:last], values[first:last], most // 2)
        block, depth = FIRST_BLOCK, 0
        while (last - first) // (block * FACTOR) >= most:
            block, depth = block * FACTOR, depth + 1
        low, high = first // block, last // block
        picks = np.linspace(low, high, min(most, high - low), endpoint=False).astype(int)
        extremes = self._levels[depth].extremes
        lows = np.fmin.reduceat(extremes[0, :high], picks)
        highs = np.fmax.reduceat(extremes[1, :high], picks)
        edges = picks * block
        if len(tail := values[high * block : last]):
            lows = np.append(lows, np.fmin.reduce(tail))
            highs = np.append(highs, np.fmax.reduce(tail))
            edges = np.append(edges, last - 1)
        return _with_gaps(np.repeat(times[edges], 2), np.column_stack((lows, highs)).ravel(), 2)


def _by_time(times: Floats, values: Floats, count: int) -> tuple[Floats, Floats]:
    """The first, lowest, highest and last value in each stretch of time.

    A log that pauses, as a supply's does while it is off, then stays at its last value.
    """
    starts = np.unique(
        np.searchsorted(times, np.linspace(times[0], times[-1], count, endpoint=False))
    )
    ends = np.append(starts[1:], len(times)) - 1
    extremes = (np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts))
    y = np.column_stack((values[starts], *extremes, values[ends])).ravel()
    return _with_gaps(times[np.column_stack((starts, starts, ends, ends)).ravel()], y, 4)


def _with_gaps(x: Floats, y: Floats, stride: int) -> tuple[Floats, Floats]:
    """Break the line where nothing was recorded for much longer than usual."""
    steps = np.diff(x[::stride])
    if len(steps) < 3:
        return x, y
    places = (np.flatnonzero(steps > _GAP * np.percentile(steps, 75)) + 1) * stride
    return np.insert(x, places, x[places]), np.insert(y, places, np.nan)
