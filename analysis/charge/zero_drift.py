"""Whether a probe's zero drifted during a decay.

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
    """A steady drift, fitted beside the decay.

    Attributes:
        volts: How far the zero moved, from the first reading to the last.
        shifts: How far that moves each parameter of the fit.
        chance: That a steady zero would seem to drift as far, in that direction.
    """

    volts: float
    shifts: Floats
    chance: float


def fit_zero_drift(slopes: Floats, residuals: Floats, t: Floats) -> ZeroDrift | None:
    """Add a drift to a fit, to first order.

    Args:
        slopes: How each weighted reading moves with each parameter. The offset is the last.
        residuals: Each reading less the fit, in V, weighted alike.
        t: Each reading's time, in s from the first.

    Returns:
        None if the readings are too few to tell.
    """
    dof = len(t) - slopes.shape[1] - 1
    if dof < 1:
        return None
    design = np.column_stack((slopes, slopes[:, -1] * t / t.max()))
    norms = np.fmax(np.linalg.norm(design, axis=0), 1e-300)
    coefficients = floats(np.linalg.lstsq(design / norms, residuals)[0] / norms)
    explained = design @ coefficients
    left = max(float(np.sum((residuals - explained) ** 2)), 1e-300)
    students_t = math.sqrt(explained @ explained * dof / left)
    return ZeroDrift(float(coefficients[-1]), coefficients[:-1], float(stdtr(dof, -students_t)))
