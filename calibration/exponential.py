"""Sums of exponentials, fitted with no starting values."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from dustbench.data.errors import InputError
from dustbench.physics.arrays import Floats, floats

Form = Literal["offset", "rise"]
_SEARCH_POINTS, _SEARCH_RATES, _STARTS = 400, 30, 3


@dataclass(frozen=True)
class ExponentialFit:
    """y = offset + Σ a exp(−r x); or for a rise from zero, Σ a (1 − exp(−r x)).

    Attributes:
        amplitudes: Each term's a, in the unit of y. The slowest term is first.
        rates: Each term's r, in the inverse of the unit of x. Its time constant is 1 / r.
        offset: In the unit of y. It is 0 for a rise.
        covariance: Of the amplitudes, then the rates, then any offset.
        residuals: Each point less the curve, in the unit of y, times its weight.
        degrees_of_freedom: The number of points, less that of the fitted parameters.
    """

    amplitudes: Floats
    rates: Floats
    offset: float
    covariance: Floats
    residuals: Floats
    degrees_of_freedom: int

    @property
    def sum_of_squares(self) -> float:
        """Of the residuals, in the unit of y squared."""
        return float(self.residuals @ self.residuals)


def _basis(x: Floats, rates: Floats, form: Form) -> Floats:
    if form == "rise":
        return floats(-np.expm1(-np.outer(x, rates)))
    return np.column_stack((np.exp(-np.outer(x, rates)), np.ones_like(x)))


def _project(log_rates: Floats, x: Floats, y: Floats, form: Form, weights: Floats) -> Floats:
    """The residuals, once the amplitudes are solved for exactly: only the rates are searched."""
    basis = _basis(x, np.exp(log_rates), form) * weights[:, None]
    return floats(y - basis @ np.linalg.lstsq(basis, y)[0])


def fit_exponentials(
    x: ArrayLike, y: ArrayLike, terms: int = 1, form: Form = "offset", *, weights: ArrayLike = 1.0
) -> ExponentialFit:
    """Fit a sum of exponentials by least squares, with no starting values.

    Args:
        x: Times, from about zero upwards, in any unit. The rates are in its inverse.
        y: The readings, in any unit.
        terms: How many exponentials: 1 or 2.
        form: "offset" for a decay to a constant, or "rise" for a rise from zero.
        weights: What each point's residual is multiplied by, in the fit and in the result.

    Returns:
        The amplitudes, the rates and the offset, with their covariance and the residuals.

    Raises:
        InputError: If a value is not finite, a time is negative, or the times are too few.

    Example:
        >>> t = np.arange(20.0)
        >>> fit = fit_exponentials(t, 900 * np.exp(-t / 4) + 10)
        >>> print(f"{1 / fit.rates[0]:.1f} s, down to {fit.offset:.0f} V")
        4.0 s, down to 10 V
    """
    order = np.argsort(floats(x), kind="stable")
    w = floats(np.broadcast_to(weights, order.shape))[order]
    xs, ys = floats(x)[order], floats(y)[order] * w
    free = len(xs) - 2 * terms - (form == "offset")
    if not (np.isfinite(xs).all() and np.isfinite(ys).all() and (xs >= 0).all()):
        raise InputError("An exponential fit needs finite values, and no negative times.")
    if len(np.unique(xs)) <= len(xs) - free:
        raise InputError(
            f"This fit needs readings at {len(xs) - free + 1} different times or more."
        )
    scale = float(np.ptp(ys)) or 1.0
    slowest, fastest = np.log(0.01 / xs[-1]), np.log(5 / np.diff(np.unique(xs))[:10].max())
    some = np.unique(np.geomspace(1, len(xs), _SEARCH_POINTS).astype(int)) - 1
    grid = map(
        np.array, itertools.combinations(np.linspace(slowest, fastest, _SEARCH_RATES), terms)
    )
    starts = sorted(
        grid, key=lambda r: np.linalg.norm(_project(r, xs[some], ys[some], form, w[some]))
    )
    solutions = [
        least_squares(
            _project,
            start,
            jac="3-point",
            bounds=(slowest - 2, fastest + 2),
            args=(xs, ys / scale, form, w),
            xtol=1e-13,
            ftol=1e-14,
            gtol=1e-14,
            max_nfev=100,
        )
        for start in starts[: _STARTS if terms > 1 else 1]
    ]
    rates = np.sort(np.exp(min(solutions, key=lambda each: each.cost).x))
    basis = _basis(xs, rates, form) * w[:, None]
    linear = floats(np.linalg.lstsq(basis, ys)[0])
    residuals = ys - basis @ linear
    slopes = (
        (1 if form == "rise" else -1) * linear[:terms] * xs[:, None] * np.exp(-np.outer(xs, rates))
    )
    jacobian = np.column_stack((basis[:, :terms], slopes * w[:, None], basis[:, terms:]))
    norms = np.fmax(np.linalg.norm(jacobian, axis=0), 1e-100)
    _, singular, vectors = np.linalg.svd(jacobian / norms, full_matrices=False)
    root = vectors.T / np.fmax(singular, 1e-16) / norms[:, None]
    covariance = root @ root.T * (residuals @ residuals / free)
    offset = float(linear[-1]) if form == "offset" else 0.0
    return ExponentialFit(
        linear[:terms], rates, offset, covariance, residuals[np.argsort(order)], free
    )
