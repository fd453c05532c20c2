"""A decay that ends off zero: was the probe's zero off throughout, or did it drift there?

A steady offset harms nothing. A drift bends the curve, and the fit hides most of that by changing
its time constant, so that the residuals hardly show it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from dustbench.physics.arrays import Floats, floats


@dataclass(frozen=True)
class ZeroDrift:
    """A steady drift from zero, which explains a record better than an offset does.

    Attributes:
        shifts: How far it would move each parameter of the fit, other than the offset.
        chance: That a record with a steady offset would seem to drift as much towards it.
    """

    shifts: Floats
    chance: float


def find_zero_drift(
    slopes: Floats, residuals: Floats, t: Floats, offset: float
) -> ZeroDrift | None:
    """Fit a drift in place of the offset, to first order.

    Args:
        slopes: How each weighted reading moves with each parameter. The offset is the last.
        residuals: Each reading less the fit, in V, weighted alike.
        t: Each reading's time, in s from the first.
        offset: The fitted one, in V.

    Returns:
        None if the offset fits better, or the readings are too few to tell.
    """
    dof = len(t) - slopes.shape[1] - 1
    if dof < 1:
        return None
    level = slopes[:, -1]
    ramp = level * t / t.max()
    shifts, left = _solve(np.column_stack((slopes[:, :-1], ramp)), residuals + offset * level)
    if left >= residuals @ residuals:
        return None
    both, least = _solve(np.column_stack((slopes, ramp)), residuals)
    ratio = math.sqrt(max(residuals @ residuals - least, 0.0) * dof / max(least, 1e-300))
    chance = float(stdtr(dof, -math.copysign(ratio, both[-1] * offset)))
    return ZeroDrift(shifts[:-1], chance)


def _solve(design: Floats, values: Floats) -> tuple[Floats, float]:
    """The coefficients of least squares, and the sum of squares that they leave."""
    norms = np.fmax(np.linalg.norm(design, axis=0), 1e-300)
    coefficients = floats(np.linalg.lstsq(design / norms, values)[0] / norms)
    return coefficients, float(np.sum((values - design @ coefficients) ** 2))
