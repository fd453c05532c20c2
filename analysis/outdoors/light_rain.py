"""Rains that are each too light to find, but that together flatten a record's soiling."""

import math

import numpy as np
from uncertainties import nominal_value

from dustbench.analysis.outdoors.intervals import SoilingInterval
from dustbench.calibration.uncertainty import LinearFit
from dustbench.physics.arrays import Floats, floats

_FALLS = np.array([0.1, 0.2, 0.4, 0.8])  # from one point to the next, in units of the noise
_NOISES = (0.9, 0.7)  # as shares of the scatter, whose rest is the teeth
_LONGEST = 30  # points between two rains
_FEWEST = 14  # points in a soiling interval that may hide some
_HARMLESS = 0.005  # a rain, as a fraction
_CLEAR = math.log(20)
_HINT = -0.07  # log odds a point; noise alone gives about -0.1


def hides_rain(intervals: list[SoilingInterval], common: LinearFit, least_rain: float) -> bool:
    """Whether the days lie about their `common` lines like the teeth of a saw.

    A hint will do where the lines fall by under half the `least_rain` that would be found, since
    such rains could then hide most of the soiling.
    """
    used, rate = [s for s in intervals if s.has_rate], -nominal_value(common.coefficients[0])
    longest = max(used, key=lambda interval: len(interval.points))
    fall, count = rate * float(np.ptp(longest.ages)), len(longest.points)
    matter = _FALLS * common.scatter > 0.2 * fall / count
    if count < _FEWEST or not matter.any() or not 2 * common.floor < common.scatter < least_rain:
        return False
    parts = np.split(common.residuals, np.cumsum([len(interval.points) for interval in used]))
    odds = [
        np.sum([_log_odds(part / (share * common.scatter)) for part in parts], axis=0)
        - common.dof * (math.log(share) + (share**-2 - 1) / 2)
        for share in _NOISES
    ]
    is_flat = least_rain > max(2 * fall, _HARMLESS)
    mean = np.logaddexp.reduce(floats(odds)[:, matter].ravel()) - math.log(np.size(odds))
    return bool(mean > (_HINT * len(common.residuals) if is_flat else _CLEAR))


def _log_odds(residuals: Floats) -> Floats:
    """For each of `_FALLS`: how much likelier teeth are than noise, over all ways to cut them.

    The residuals are in units of the noise. A tooth's middle is off the line by about a half.
    """
    sums = np.append(0, np.cumsum(residuals))
    moments = np.append(0, np.cumsum(residuals * np.arange(len(residuals))))
    odds = np.zeros((len(sums), len(_FALLS)))
    for end in range(1, len(sums)):
        start = np.arange(max(end - _LONGEST, 0), end)
        count, total = end - start, sums[end] - sums[start]
        tilt = moments[end] - moments[start] - total * (start + end - 1) / 2
        offset = total**2 / (2 * (4 + count)) - np.log1p(count / 4) / 2
        # Each length is as likely as another, and the record may end within a tooth.
        chance = np.log1p((_LONGEST - count) * (end == len(residuals))) - math.log(_LONGEST)
        teeth = -np.outer(tilt, _FALLS) - np.outer(count * (count**2 - 1) / 24, _FALLS**2)
        odds[end] = np.logaddexp.reduce(odds[start] + teeth + (offset + chance)[:, None])
    return floats(odds[-1])
