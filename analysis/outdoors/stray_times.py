"""The rows of a log whose time stamps cannot be right, as after a logger's clock was reset."""

import numpy as np
from numpy.typing import NDArray

from dustbench.analysis.outdoors.sensors import DAY, LONG_GAP
from dustbench.physics.arrays import Floats

_WRONG_YEAR = 300 * DAY
_WRONG_MONTH = 14 * DAY
_OTHER_AGE = 5 * 365 * DAY
_FEW = 0.1  # of the rows


def is_stray(seconds: Floats) -> NDArray[np.bool_]:
    """Find the stamps that lie apart from the record.

    Those are all that five empty years part from most rows, a lone row that is days from both its
    neighbours, and a first or last row that is weeks from its only one. So are a few rows within
    one day that long gaps part from the rest, if they stand out of order or are most of a year away.

    Args:
        seconds: Each row's time, in the order of the file.

    Returns:
        For each row, whether its time is wrong.
    """
    times = np.unique(seconds)
    if len(times) < 3:
        return np.zeros(len(seconds), bool)
    usual = max(float(np.median(np.diff(times))), DAY)
    ages = _groups(seconds, gap=max(_OTHER_AGE, LONG_GAP * usual))
    stray: NDArray[np.bool_] = ages != np.bincount(ages).argmax()
    stray |= _is_lone_jump(seconds, gap=LONG_GAP * usual)

    groups = _groups(seconds, gap=LONG_GAP * usual)
    brief = [group for group in np.unique(groups[~stray]) if np.ptp(seconds[groups == group]) < DAY]
    doubtful = np.isin(groups, brief)
    sound = ~stray & ~doubtful
    if not sound.any():  # a record of one day, or of visits
        sound = groups == np.bincount(groups).argmax()
        doubtful &= ~sound
    if doubtful.sum() > max(_FEW * len(seconds), 1):
        return stray
    for row in np.flatnonzero(doubtful):
        ahead = seconds[row] - seconds[sound]
        is_out_of_order = ((ahead > 0) != (row > np.flatnonzero(sound))).any()
        stray[row] = is_out_of_order or np.abs(ahead).min() > _WRONG_YEAR
    return stray


def _is_lone_jump(seconds: Floats, *, gap: float) -> NDArray[np.bool_]:
    """Where the time of a log that is otherwise in order jumps by over `gap` for one row."""
    steps, jumps = np.diff(seconds), np.zeros(len(seconds), bool)
    out_of_order = min((steps < 0).sum(), (steps > 0).sum())
    if out_of_order > max(_FEW * len(steps), 1):
        return jumps
    is_long = np.abs(steps) > gap
    jumps[1:-1] = is_long[:-1] & is_long[1:] & (np.abs(steps[:-1] + steps[1:]) <= gap)
    for end, inner in ((0, 1), (-1, -2)):
        jumps[end] = abs(steps[end]) > max(gap, _WRONG_MONTH) and not is_long[inner]
    return jumps


def _groups(seconds: Floats, *, gap: float) -> NDArray[np.intp]:
    """A number for each time, which is the same unless more than `gap` seconds lie empty between."""
    times = np.unique(seconds)
    starts = times[1:][np.diff(times) > gap]
    return np.searchsorted(starts, seconds, side="right")
