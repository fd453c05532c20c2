"""How much light a sphere takes out of a beam, and how much of that a detector still receives."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import miepython
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import j0, j1, roots_legendre

from dustbench.physics.arrays import Floats, floats

_BLOCK = 256  # orders of the series held in memory at once
_EXACT_TERMS = 40_000
_LARGE = 2000.0
# Fine enough to follow the interference between the light through and around a sphere.
_NODES = np.concatenate(
    (
        np.geomspace(1e-4, 4, 360, endpoint=False),
        np.arange(4, 50, 0.125),
        np.arange(50, 200, 1.0),
        np.geomspace(200, _LARGE, 48),
    )
)


class Efficiencies(NamedTuple):
    """A sphere's cross-sections over its shadow's area, πd²/4. They have no unit.

    Attributes:
        extinction: For all the light that it takes out of the beam.
        scattering: For the part of that which is scattered, and not absorbed.
        effective: `extinction`, less the light that still reaches the detector's cone.
    """

    extinction: Floats
    scattering: Floats
    effective: Floats


def size_parameter(diameter: ArrayLike, wavelength: ArrayLike) -> Floats:
    """A sphere's circumference in wavelengths: x = π d / λ.

    Args:
        diameter: The diameter d, in m.
        wavelength: The light's wavelength λ, in m.

    Returns:
        The size parameter, which has no unit.
    """
    return np.pi * floats(diameter) / floats(wavelength)


def mie_efficiencies(x: ArrayLike, index: complex, half_angle: float = 0.0) -> Efficiencies:
    """The efficiencies of spheres in air with size parameter `x` and `index` n − ik.

    Q_ext = (2/x²) Σ (2n + 1) Re(aₙ + bₙ) and Q_sca = (2/x²) Σ (2n + 1) (|aₙ|² + |bₙ|²), with
    miepython's coefficients. Q_eff = Q_ext − (1/x²) ∫ (|S₁|² + |S₂|²) sin θ dθ, from 0 to
    `half_angle` in rad. For 0.001 ≤ x ≤ 20,000; the work grows as Σ x (1 + x `half_angle`).
    Bohren and Huffman (1983), chapter 4.

    Args:
        x: The size parameter π d / λ of each sphere.
        index: Their complex refractive index n − ik, such as 1.54 - 0.001j.
        half_angle: The half-angle of the cone that the detector accepts, in rad.

    Returns:
        The three efficiencies, each in the shape of `x`.

    Example:
        >>> x = size_parameter(10e-6, 550e-9)
        >>> print(f"{mie_efficiencies(x, 1.54 - 0.001j).extinction:.1f}")
        2.2
    """
    sizes = floats(x)
    terms = [np.asarray(miepython.coefficients(complex(index), float(each))) for each in sizes.flat]
    sums = np.zeros((2, len(terms)))
    for number, (a, b) in enumerate(terms):
        weights = 4.0 * np.arange(1, len(a) + 1) + 2
        sums[:, number] = weights @ (a + b).real, weights @ (abs(a) ** 2 + abs(b) ** 2)
    extinction, scattering = sums.reshape(2, *sizes.shape) / sizes**2
    # Spheres of like size share their angles; small ones need far fewer than large ones.
    groups, cone = np.log2(np.maximum(sizes.ravel() * half_angle, 16)) // 2, np.zeros(sizes.size)
    for group in np.unique(groups) if half_angle else ():
        members = np.flatnonzero(groups == group)
        cone[members] = _in_cone([terms[number] for number in members], half_angle)
    accepted = cone.reshape(sizes.shape) / sizes**2
    return Efficiencies(extinction, scattering, np.maximum(extinction - accepted, 0.0))


def asymmetry_parameter(x: ArrayLike, index: complex) -> Floats:
    """The mean cosine g of the scattering angle, from miepython.

    Args:
        x: The size parameter π d / λ of each sphere.
        index: Their complex refractive index n − ik, such as 1.54 - 0.001j.

    Returns:
        g in the shape of `x`: 0 for scatter that is even front to back, and 1 for all forward.
    """
    sizes = floats(x)
    found = [miepython.efficiencies_mx(complex(index), float(each))[3] for each in sizes.flat]
    return floats(found).reshape(sizes.shape)


def _in_cone(terms: Sequence[NDArray[np.complex128]], half_angle: float) -> Floats:
    """∫ (|S₁|² + |S₂|²) sin θ dθ, with nodes spaced in angle to resolve the diffraction rings."""
    orders = max(each.shape[1] for each in terms)
    nodes, weights = roots_legendre(16 + math.ceil(0.75 * orders * half_angle))
    angles = half_angle * (nodes + 1) / 2
    sums = np.zeros((len(terms), 4, len(angles)))
    for start, plus, minus in _angular_blocks(np.cos(angles), orders):
        for number, each in enumerate(terms):
            a, b = each[:, start : start + _BLOCK]
            if count := len(a):
                sums[number, :2] += np.stack(((a + b).real, (a + b).imag)) @ plus[:count]
                sums[number, 2:] += np.stack(((a - b).real, (a - b).imag)) @ minus[:count]
    intensity = (sums**2).sum(axis=1) / 2  # (|S₁ + S₂|² + |S₁ − S₂|²) / 2
    return floats(intensity @ (weights * np.sin(angles)) * half_angle / 2)


def _angular_blocks(cosine: Floats, orders: int) -> Iterator[tuple[int, Floats, Floats]]:
    """(πₙ ± τₙ) (2n + 1) / (n (n + 1)), once for all spheres; miepython repeats it for each."""
    previous, pi = np.zeros_like(cosine), np.ones_like(cosine)
    for start in range(0, orders, _BLOCK):
        plus, minus = np.empty((2, min(_BLOCK, orders - start), len(cosine)))
        for row in range(len(plus)):
            n = start + row + 1
            tau, scale = n * cosine * pi - (n + 1) * previous, (2 * n + 1) / (n * (n + 1))
            plus[row], minus[row] = scale * (pi + tau), scale * (pi - tau)
            previous, pi = pi, ((2 * n + 1) * cosine * pi - (n + 1) * previous) / n
        yield start, plus, minus


def diffracted_share(x: ArrayLike, half_angle: float) -> Floats:
    """The share of a disc's diffracted light that stays within a cone.

    1 − J₀²(x sin θ) − J₁²(x sin θ). Born and Wolf, Principles of Optics, section 8.5.2.

    Args:
        x: The disc's size parameter π d / λ, far above 1.
        half_angle: The cone's half-angle θ, in rad.

    Returns:
        A fraction, from 0 to 1.
    """
    reach = floats(x) * math.sin(half_angle)
    return floats(1 - j0(reach) ** 2 - j1(reach) ** 2)


def bulk_efficiencies(x: ArrayLike, index: complex, half_angle: float = 0.0) -> Efficiencies:
    """As `mie_efficiencies` for any number of spheres, where only a sum over them matters.

    A few are worked out exactly. Many are interpolated in a table, which misses the narrow
    resonances of single spheres, and past x = 2000 only the diffracted share still changes.

    Args:
        x: The size parameter π d / λ of each sphere, from 0.001 up.
        index: Their complex refractive index n − ik, such as 1.54 - 0.001j.
        half_angle: The half-angle of the cone that the detector accepts, in rad up to π/2.

    Returns:
        The three efficiencies, each in the shape of `x`.
    """
    sizes = floats(x)
    capped = np.minimum(sizes, _LARGE)
    distinct = np.unique(capped)
    if len(distinct) > 200 or distinct.sum() > _EXACT_TERMS:
        above = np.searchsorted(_NODES, distinct)
        distinct = _NODES[np.union1d(np.maximum(above - 1, 0), above)]
    table = np.log(np.maximum(mie_efficiencies(distinct, index, half_angle), 1e-300))
    extinction, scattering, effective = (
        np.exp(np.interp(np.log(capped), np.log(distinct), column)) for column in table
    )
    narrowing = diffracted_share(sizes, half_angle) - diffracted_share(capped, half_angle)
    return Efficiencies(extinction, scattering, np.maximum(effective - narrowing, 0.0))
