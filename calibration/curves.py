"""Fits for a lab's own analysis, whose coefficients go straight into `Analysis.add`."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from uncertainties import UFloat

from dustbench.calibration.uncertainty import (
    EXACT,
    fit_linear,
    is_series,
    line_through,
    readings,
    shows_noise,
)
from dustbench.data.errors import InputError
from dustbench.physics.arrays import Floats, floats


def _points(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    xs, ys = floats(x), floats(y)
    if xs.ndim != 1 or xs.shape != ys.shape:
        raise InputError("A fit needs as many x values as y values.")
    known = np.isfinite(xs) & np.isfinite(ys)
    return xs[known], ys[known]


def fit_line(x: ArrayLike, y: ArrayLike, *, ordered: bool | None = None) -> list[UFloat]:
    """Fit y = intercept + slope × x by least squares. Points with a gap are left out.

    Args:
        x: Where each point was taken, in any unit.
        y: What was read there, in any unit.
        ordered: Whether the points stand in the order taken, so that the uncertainties must allow
            for wander. By default they do if x runs one way.

    Returns:
        The intercept, in the unit of y, and the slope, in that over the unit of x. They are
        uncertain numbers, or NaN if there are fewer than two different x.

    Raises:
        InputError: If x and y differ in length.

    Example:
        >>> intercept, slope = fit_line([0, 1, 2, 3], [1.02, 2.97, 5.05, 6.98])
        >>> print(f"{slope:.2f}")
        2.00+/-0.02
    """
    xs, ys = _points(x, y)
    if len(np.unique(xs)) < 2:
        return [math.nan, math.nan]
    if ordered is None:
        ordered = is_series(xs)
    return fit_linear(line_through(xs), readings(ys), ordered=ordered).coefficients


def fit_curve(
    curve: Callable[..., ArrayLike],
    x: ArrayLike,
    y: ArrayLike,
    guess: Sequence[float],
    *,
    ordered: bool | None = None,
) -> list[UFloat]:
    """Fit y = curve(x, a, b, …) by least squares. Points with a gap are left out.

    Args:
        curve: Takes an array of x and then the parameters, and gives an array of y.
        x: Where each point was taken, in any unit.
        y: What was read there, in any unit.
        guess: A rough first value for each parameter, of about its size.
        ordered: Whether the points stand in the order taken, so that the uncertainties must allow
            for wander. By default they do if x runs one way.

    Returns:
        The parameters, as uncertain numbers. They are NaN if there are no more points than
        parameters, if the search fails, or if the points cannot tell the parameters apart.

    Example:
        >>> def decay(t, start, tau):
        ...     return start * np.exp(-t / tau)
        >>> start, tau = fit_curve(decay, [0, 1, 2, 4], [100.2, 60.5, 36.9, 13.4], guess=[100, 1])
        >>> print(f"{tau.nominal_value:.1f}")
        2.0
    """
    (xs, ys), failed = _points(x, y), [math.nan] * len(guess)

    sizes = np.where(floats(guess) != 0, np.abs(guess), 1.0)  # so that each step suits its size
    start = floats(guess) / sizes

    def misfit(scaled: Floats) -> Floats:
        return floats(curve(xs, *(scaled * sizes))) - ys

    with warnings.catch_warnings(action="ignore"):  # the search may pass through overflows
        if len(xs) <= len(guess) or not np.isfinite(misfit(start)).all():
            return failed
        best = least_squares(misfit, start, jac="3-point", x_scale="jac", gtol=1e-14)
    design = np.array(best.jac, dtype=float) / sizes
    scaled = design / np.fmax(np.linalg.norm(design, axis=0), 1e-300)
    if not (best.success and np.isfinite(design).all()) or np.linalg.cond(scaled) > 1e7:
        return failed
    fitted = (ys + best.fun).tolist()
    misfits = [each - value for each, value in zip(readings(ys), fitted, strict=True)]
    if ordered is None:
        ordered = is_series(xs)
    is_noisy = shows_noise(best.fun, EXACT * np.ptp(ys))
    errors = fit_linear(design, misfits, ordered=ordered and is_noisy)
    return [
        value + error
        for value, error in zip((best.x * sizes).tolist(), errors.coefficients, strict=True)
    ]
