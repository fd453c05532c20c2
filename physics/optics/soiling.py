"""The light that passes a sparse layer of dust."""

import numpy as np
from numpy.typing import ArrayLike

from dustbench.physics.arrays import Floats, floats
from dustbench.physics.charge import QUARTZ_DENSITY


def area_from_count(diameter: ArrayLike, count: ArrayLike) -> Floats:
    """The shadow of spheres on a surface, from their number: N A = n π d² / 4.

    Args:
        diameter: Their diameter d, in m.
        count: Their number n, per m².

    Returns:
        The shadow in m² per m² of surface. Overlaps are counted twice, so it can exceed 1.
    """
    return floats(count) * np.pi / 4 * floats(diameter) ** 2


def area_from_mass(
    diameter: ArrayLike, loading: ArrayLike, density: float = QUARTZ_DENSITY
) -> Floats:
    """The shadow of spheres on a surface, from their mass: N A = 3 w / (2 ρ d).

    Args:
        diameter: Their diameter d, in m. For a mixture, it is the Sauter mean.
        loading: Their mass w, in kg/m².
        density: Their density ρ, in kg/m³. By default, that of quartz.

    Returns:
        The shadow in m² per m² of surface. Overlaps are counted twice, so it can exceed 1.
    """
    return 1.5 * floats(loading) / (density * floats(diameter))


def soiling_ratio(optical_depth: ArrayLike, passes: int, incidence: ArrayLike = 0.0) -> Floats:
    """The light with dust over that without: exp(−passes τ / cos θ).

    It holds for randomly placed particles, and for light that is scattered once. Stark (2016),
    equations 4.1 and 4.2.

    Args:
        optical_depth: τ = Σ N A Q: the particles' shadow per unit area, times their efficiency.
        passes: How often the light crosses the dust: 2 for a mirror, and 1 for glass.
        incidence: The light's angle θ from the normal, in rad, up to about 1.4 (80°).

    Returns:
        A fraction, from 0 to 1.

    Example:
        A mirror under 1 g/m² of 20 µm quartz, with an efficiency of 2:

        >>> print(f"{soiling_ratio(2 * area_from_mass(20e-6, 1e-3), passes=2):.3f}")
        0.893
    """
    return floats(np.exp(-passes * floats(optical_depth) / np.cos(floats(incidence))))


def lognormal_sizes(median: float, spread: float, count: int = 801) -> tuple[Floats, Floats]:
    """A log-normal distribution of sizes, out to 5 standard deviations.

    Its Sauter mean is `median` exp(−ln²σ / 2), to 0.01 % for σ ≤ 3.

    Args:
        median: The median diameter by mass, in m.
        spread: The geometric standard deviation σ, which is 1 or more. At 1 there is one size.
        count: How many sizes to give.

    Returns:
        The diameters in m, and the share of the mass at each. The shares add up to 1.
    """
    deviations = np.linspace(-5, 5, count) if spread > 1 else np.zeros(1)
    shares = np.exp(-(deviations**2) / 2)
    return median * spread**deviations, shares / shares.sum()
