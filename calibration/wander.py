"""Errors that wander: in readings taken one after another, each is like the last.

Such readings hold less information than their number suggests. Their errors are modelled as a
first-order autoregression, AR(1). A short record tells its correlation poorly, so every
correlation counts, as far as the restricted likelihood supports it (H. D. Patterson and
R. Thompson, Biometrika 58 (1971) 545). That is a posterior mean, with a uniform prior.
"""

import math
from dataclasses import dataclass

import numpy as np

from dustbench.physics.arrays import Floats, floats

FEWEST_READINGS = 15
"""Fewer cannot show wander, and are taken as independent."""
_FEWEST_DOF = 10
_HINT = 0.25  # the chance under which wander is allowed for; above it, nothing changes
_CORRELATIONS = 200


@dataclass(frozen=True)
class Wander:
    """What the residuals of a fit show of wander.

    Attributes:
        chance: That independent noise would seem to wander as much, or more.
        covariance: What it adds to that of the fit's coefficients.
    """

    chance: float
    covariance: Floats


def find_wander(design: Floats, residuals: Floats, u: float) -> Wander | None:
    """Look for wander in a least-squares fit.

    Args:
        design: A row for each reading, in the order taken, and a column for each coefficient. For
            a curve, it holds the derivatives.
        residuals: Each reading less the fit.
        u: The standard uncertainty of one reading that the fit's own covariance rests on.

    Returns:
        None if the readings are too few to tell, or lie on the fit.
    """
    count, terms = design.shape
    if count < FEWEST_READINGS or count - terms < _FEWEST_DOF:
        return None
    basis, to_coefficients = _orthonormal(design)
    misfit = residuals - basis @ (basis.T @ residuals)
    size = float(np.linalg.norm(misfit))
    if not 0 < size < math.inf:
        return None

    correlations = 1 - np.geomspace(1, 1 / count, _CORRELATIONS)
    likelihoods, variances = _restricted_fits(basis, misfit / size, correlations)
    best = float(likelihoods.max())
    chance = math.erfc(math.sqrt(best - likelihoods[0])) / 2  # of the likelihood ratio, one-sided
    if chance > _HINT:
        return Wander(chance, np.zeros((terms, terms)))

    weights = np.exp(likelihoods - best) * (1 - correlations)  # they lie closer together near 1
    shares = size**2 * variances * weights / weights.sum()
    autocovariance = np.zeros(count)
    for place in np.flatnonzero(shares > 1e-6 * shares.max()):
        autocovariance += shares[place] * correlations[place] ** np.arange(count)
    wandering = basis.T @ _toeplitz_product(autocovariance, basis)
    excess, directions = np.linalg.eigh(wandering - u**2 * np.eye(len(wandering)))
    root = to_coefficients @ directions * np.sqrt(np.fmax(excess, 0.0))
    return Wander(chance, root @ root.T)


def _orthonormal(design: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns that span the design's, and the matrix from their fit to its own."""
    norms = np.fmax(np.linalg.norm(design, axis=0), 1e-300)
    basis, sizes, directions = np.linalg.svd(design / norms, full_matrices=False)
    kept = sizes > 1e-12
    return floats(basis[:, kept]), floats(directions[kept].T / sizes[kept] / norms[:, None])


def _restricted_fits(basis: Floats, misfit: Floats, correlations: Floats) -> tuple[Floats, Floats]:
    """For each correlation, the log of its restricted likelihood, and one reading's variance.

    `misfit` has a length of 1, and is orthogonal to `basis`.
    """
    columns = np.column_stack((basis, misfit))
    steps, ends = np.diff(columns, axis=0), columns[[0, -1]]
    rho = correlations[:, None, None]
    # The columns' products with each other, once each row has lost rho times the row before it.
    products = (
        (1 - rho) ** 2 * np.eye(columns.shape[1])
        + rho * (steps.T @ steps)
        + rho * (1 - rho) * (ends.T @ ends)
    )
    pivots = np.diagonal(np.linalg.cholesky(products), axis1=1, axis2=2)
    squares, dof = pivots[:, -1] ** 2, len(misfit) - basis.shape[1]
    fresh = 1 - correlations**2  # the share of a reading's variance that the last does not explain
    likelihoods = (np.log(fresh) - dof * np.log(squares)) / 2 - np.log(pivots[:, :-1]).sum(axis=1)
    return floats(likelihoods), floats(squares / dof / fresh)


def _toeplitz_product(autocovariance: Floats, columns: Floats) -> Floats:
    """The readings' covariance matrix times `columns`. It is never built: it could be huge."""
    count = len(autocovariance)
    circle = np.concatenate((autocovariance, [0.0], autocovariance[:0:-1]))
    spectra = np.fft.rfft(circle)[:, None] * np.fft.rfft(columns, 2 * count, axis=0)
    return floats(np.fft.irfft(spectra, axis=0)[:count])
