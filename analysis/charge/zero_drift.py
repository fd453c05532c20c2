"""Whether a probe's zero drifted during a decay.

A steady offset harms nothing. A drift bends the curve, and the fit hides most of that by changing
its time constant, so that the residuals hardly show it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from dustbench.physics.arrays import Floats, floats

_RULED_OUT = 3.0  # standard errors


@dataclass(frozen=True)
class ZeroDrift:
    """A steady drift, fitted beside the decay.

    Attributes:
        volts: How far the zero moved, from the first reading to the last.
        shifts: How far that moves each parameter of the fit.
        errors: How many of its standard errors `volts` is from zero.
        dof: The degrees of freedom of that error.
    """

    volts: float
    shifts: Floats
    errors: float
    dof: int

    @property
    def chance(self) -> float:
        """That a steady zero would seem to drift as far, in that direction."""
        return float(stdtr(self.dof, -self.errors))

    def times_to_explain(self, offset: float) -> float:
        """How many times this drift would leave no `offset` in V; 0 if the readings rule that out."""
        if offset * self.shifts[-1] >= 0:
            return 0.0
        times = float(-offset / self.shifts[-1])
        if (times - 1) * self.errors > _RULED_OUT:
            return 0.0
        return times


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
    errors = math.sqrt(explained @ explained * dof / left)
    return ZeroDrift(float(coefficients[-1]), coefficients[:-1], errors, dof)
