"""Errors that wander: in readings taken one after another, each is like the last.

Such readings hold less information than their number suggests. Their errors are modelled as a
first-order autoregression, AR(1), and in a long record also as a slow one under independent noise.
Each model is a spectrum, since a cosine transform makes such errors nearly independent.

A record tells its spectrum poorly, so every model counts, as far as its restricted likelihood
supports it (H. D. Patterson and R. Thompson, Biometrika 58 (1971) 545): a posterior mean.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from dustbench.physics.arrays import Floats, floats

FEWEST_READINGS = 15
"""Fewer cannot show wander, and are taken as independent."""
_FEWEST_DOF = 10
_LONG_RECORD = 40  # readings that can tell slow wander from the noise on top of it
_SLOW_PRIOR = 0.25  # the odds of that kind, against a plain autoregression
_BEYOND_DOUBT = 0.004
_BAND_RATIO = 1.06  # of a band's highest frequency to its lowest
_MEAN_FREQUENCY = 0.4  # half cycles in the record; the mean takes in all that is slower than one


@dataclass(frozen=True)
class Wander:
    """What the residuals of a fit show of wander.

    Attributes:
        chance: That independent noise would seem to wander as much, or more.
        covariance: What it adds to that of the fit's coefficients.
    """

    chance: float
    covariance: Floats


@dataclass(frozen=True)
class _Bands:
    """Columns of readings, split by frequency.

    Attributes:
        frequencies: Of each band, in radians a reading.
        sizes: The number of cosines in each.
        products: For each, the matrix of the columns' products with each other.
    """

    frequencies: Floats
    sizes: Floats
    products: Floats

    @classmethod
    def of(cls, columns: Floats) -> "_Bands":
        count = len(columns)
        cosines = dct(columns, axis=0, norm="ortho")
        edges = [0]
        while edges[-1] < count:
            edges.append(min(int(_BAND_RATIO * edges[-1]) + 1, count))
        bands = [cosines[first:end] for first, end in itertools.pairwise(edges)]
        sizes = floats(np.diff(edges))
        middles = np.fmax(edges[:-1] + (sizes - 1) / 2, _MEAN_FREQUENCY)
        return cls(np.pi * middles / count, sizes, floats([band.T @ band for band in bands]))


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
    if not 1e-6 * np.linalg.norm(residuals) < size < math.inf:
        return None

    bands = _Bands.of(np.column_stack((basis, misfit / size)))
    spectra, priors = _models(bands.frequencies, count)
    likelihoods, scales = _restricted_fits(bands, spectra)
    chance = _chance(likelihoods, count)
    if chance > _hint(count):
        return Wander(chance, np.zeros((terms, terms)))

    weights = priors * np.exp(likelihoods - likelihoods.max())
    spectrum = size**2 * (weights * scales) @ spectra / weights.sum()
    wandering = np.tensordot(spectrum, bands.products[:, :-1, :-1], axes=1)
    excess, directions = np.linalg.eigh(wandering - u**2 * np.eye(len(wandering)))
    root = to_coefficients @ directions * np.sqrt(np.fmax(excess, 0.0))
    return Wander(chance, root @ root.T)


def error_of_mean(samples: Floats) -> float:
    """The standard uncertainty of the mean of one reading's samples, in the order taken.

    A run has many readings, so wander counts only where it is beyond doubt.
    """
    scatter = float(samples.std(ddof=1))
    variance = scatter**2 / len(samples)
    wander = find_wander(np.ones((len(samples), 1)), samples - samples.mean(), scatter)
    if wander is not None and wander.chance < _BEYOND_DOUBT:
        variance += wander.covariance.item()
    return math.sqrt(variance)


def _orthonormal(design: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns that span the design's, and the matrix from their fit to its own."""
    norms = np.fmax(np.linalg.norm(design, axis=0), 1e-300)
    basis, sizes, directions = np.linalg.svd(design / norms, full_matrices=False)
    kept = sizes > 1e-12
    return floats(basis[:, kept]), floats(directions[kept].T / sizes[kept] / norms[:, None])


def _autoregressions(correlations: Floats, frequencies: Floats) -> Floats:
    """A row for each lag-one correlation: its spectrum, which is 1 at a frequency of zero."""
    rho = correlations[:, None]
    return floats(1 / (1 + rho * (2 * np.sin(frequencies / 2) / (1 - rho)) ** 2))


def _doublings(least: float, most: float) -> Floats:
    """From `least` to `most`, in equal ratios of a little under two."""
    return floats(np.geomspace(least, most, math.ceil(1.3 * math.log2(most / least)) + 1))


def _models(frequencies: Floats, count: int) -> tuple[Floats, Floats]:
    """A spectrum for each model, and its prior weight. The first is that of independent noise."""
    correlations = 1 - np.geomspace(1, 1 / count, 80)
    spectra = _autoregressions(correlations, frequencies)
    priors = (1 - correlations) / np.sum(1 - correlations)  # uniform, though they crowd near 1
    if count < _LONG_RECORD:
        return spectra, priors
    slow = _autoregressions(1 - _doublings(2 / count, 0.25), frequencies)
    under_noise = np.concatenate([1 + height * slow for height in _doublings(1, 100 * count)])
    evenly = np.full(len(under_noise), _SLOW_PRIOR / len(under_noise))
    return np.concatenate((spectra, under_noise)), np.concatenate((priors, evenly))


def _restricted_fits(bands: _Bands, spectra: Floats) -> tuple[Floats, Floats]:
    """For each spectrum, the log of its restricted likelihood, and the factor that fits it best.

    The last column of the `bands` is the residuals, and the others are the design.
    """
    products = np.tensordot(1 / spectra, bands.products, axes=1)
    pivots = np.diagonal(np.linalg.cholesky(products), axis1=1, axis2=2)
    of_design, squares = pivots[:, :-1], pivots[:, -1] ** 2
    dof = bands.sizes.sum() - of_design.shape[1]
    deviances = np.log(spectra) @ bands.sizes + 2 * np.log(of_design).sum(axis=1)
    deviances += dof * np.log(squares)
    return floats(-deviances / 2), floats(squares / dof)


def _hint(count: int) -> float:
    """The chance under which wander is allowed for. Above it, the plain errors stand.

    A short record can hide strong wander, so there a fainter hint must do.
    """
    return min(max(6 / count, 0.1), 0.25)


def _chance(likelihoods: Floats, count: int) -> float:
    """That independent noise would favour a wandering model as much: a one-sided ratio test."""
    chance = math.erfc(math.sqrt(likelihoods.max() - likelihoods[0])) / 2
    if count < _LONG_RECORD:
        return chance
    return 2 * chance  # two kinds of model were tried
