"""Least-squares polynomials, with the full covariance of their coefficients."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dustbench.calibration.wander import Wander, find_wander
from dustbench.data.errors import InputError
from dustbench.physics.arrays import Floats, floats

MAX_DEGREE = 6


@dataclass(frozen=True)
class PolynomialFit:
    """The curve y = c0 + c1 x + c2 x² + … that `fit_polynomial` found.

    Attributes:
        coefficients: c0, c1, …, each in the unit of y over that power of the unit of x.
        covariance: Of the coefficients. It is NaN when the points leave no freedom and came without
            uncertainties.
        residuals: Each point less the curve, in the unit of y.
        degrees_of_freedom: The number of points, less that of the fitted coefficients.
        reduced_chi_square: The sum of the squared residuals, each over its uncertainty if any were
            given, for each degree of freedom. It is NaN with no freedom left.
        wander: For points that were `ordered`, what their wander would add to `covariance`.
    """

    coefficients: Floats
    covariance: Floats
    residuals: Floats
    degrees_of_freedom: int
    reduced_chi_square: float
    wander: Wander | None = None

    @property
    def uncertainties(self) -> Floats:
        """Each coefficient's standard uncertainty."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def residual_sd(self) -> float:
        """The scatter about the curve, in the unit of y; NaN with no freedom left."""
        free = self.degrees_of_freedom
        return math.sqrt(self.residuals @ self.residuals / free) if free else math.nan

    def predict(self, x: float) -> tuple[float, float]:
        """Read the curve at one place.

        Args:
            x: The place, in the unit of the fitted x.

        Returns:
            The curve's value there, and its standard uncertainty, both in the unit of y.
        """
        powers = x ** np.arange(len(self.coefficients), dtype=float)
        variance = np.maximum(powers @ self.covariance @ powers, 0.0)
        return float(powers @ self.coefficients), float(np.sqrt(variance))


def evaluate(coefficients: ArrayLike, x: ArrayLike) -> Floats:
    return floats(np.polyval(floats(coefficients)[::-1], floats(x)))


def fit_polynomial(
    x: ArrayLike,
    y: ArrayLike,
    degree: int = 1,
    u: ArrayLike | None = None,
    *,
    through_origin: bool = False,
    ordered: bool = False,
) -> PolynomialFit:
    """Fit a polynomial by least squares.

    Args:
        x: Where each point was taken, in any unit.
        y: What was read there, in any unit.
        degree: The highest power, from 0 to 6.
        u: The standard uncertainties of y, in its unit. With them, the covariance comes from those,
            enlarged if the scatter exceeds them. Without, it comes from the scatter about the
            curve (JCGM 100:2008, H.3).
        through_origin: Holds c0 at zero.
        ordered: Whether the points stand in the order taken, and are to be searched for wander.

    Returns:
        The coefficients from c0 upwards, with their covariance and the residuals.

    Raises:
        InputError: If there are too few different x for the degree, or a number is not finite.

    Example:
        >>> fit = fit_polynomial([1, 2, 3, 4], [2.1, 3.9, 6.1, 7.9])
        >>> print(fit.coefficients.round(2))
        [0.1  1.96]
    """
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    weights = np.ones_like(xs) if u is None else 1 / _positive(u, xs)
    if through_origin and not degree:
        raise InputError("A fit through the origin needs a degree of 1 or more.")
    held = np.zeros(int(through_origin))
    _check(np.append(xs, held), np.append(ys, held), degree)
    # Solved in a centred, scaled variable: powers of raw x can span twenty orders of magnitude.
    centre, scale = (xs.max() + xs.min()) / 2, (xs.max() - xs.min()) / 2 or 1.0
    if through_origin:
        centre, scale = 0.0, np.abs(xs).max()
    design = np.vander((xs - centre) / scale, degree + 1, increasing=True)[:, len(held) :]
    q, r = np.linalg.qr(design * weights[:, None])
    inverse = np.linalg.inv(r)
    scaled = inverse @ q.T @ (ys * weights)
    residuals = ys - design @ scaled
    back = np.zeros((degree + 1, degree + 1))
    for k in range(degree + 1):
        for j in range(k + 1):
            back[j, k] = math.comb(k, j) * (-centre / scale) ** (k - j) / scale**j
    back, free = back[:, len(held) :], len(xs) - design.shape[1]
    chi_square = float(np.sum((residuals * weights) ** 2) / free) if free else math.nan
    factor = chi_square if u is None else float(np.fmax(chi_square, 1.0))
    root = back @ inverse
    wander = None
    if ordered and (found := find_wander(q @ r, residuals * weights, math.sqrt(factor))):
        wander = Wander(found.chance, back @ found.covariance @ back.T)
    covariance = factor * root @ root.T
    return PolynomialFit(back @ scaled, covariance, residuals, free, chi_square, wander)


def _positive(u: ArrayLike, like: Floats) -> Floats:
    values = np.broadcast_to(np.asarray(u, dtype=float), like.shape)
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("The uncertainties of a fit's points must be positive numbers.")
    return values


def _check(x: Floats, y: Floats, degree: int) -> None:
    if not 0 <= degree <= MAX_DEGREE:
        raise InputError(f"The degree must be 0 to {MAX_DEGREE}, not {degree}.")
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError("A fit needs as many x values as y values.")
    if not ((np.abs(x) < 1e40).all() and (np.abs(y) < 1e100).all()):
        raise InputError("A fit needs finite numbers, with x under 1e40 and y under 1e100.")
    if (distinct := len(np.unique(x))) <= degree:
        raise InputError(
            f"A polynomial of degree {degree} needs {degree + 1} different x values, and there "
            f"are {distinct}. Add points, or lower the degree."
        )
    if degree and np.ptp(x) < max(1e-25, 1e-12 * np.abs(x).max()):
        raise InputError("The x values are too close together for a fit.")
