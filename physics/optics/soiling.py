"""The light that passes a sparse layer of dust."""

import numpy as np
from numpy.typing import ArrayLike

from dustbench.physics.arrays import Floats, floats
from dustbench.physics.charge import QUARTZ_DENSITY


def area_from_count(diameter: ArrayLike, count: ArrayLike) -> Floats:
    """N A = n π d² / 4, the spheres' shadow per unit area, for `count` per m² and d in m."""
    return floats(count) * np.pi / 4 * floats(diameter) ** 2


def area_from_mass(
    diameter: ArrayLike, loading: ArrayLike, density: float = QUARTZ_DENSITY
) -> Floats:
    """N A = 3 w / (2 ρ d), for `loading` w in kg/m². For a mixture, d is the Sauter mean in m."""
    return 1.5 * floats(loading) / (density * floats(diameter))


def soiling_ratio(optical_depth: ArrayLike, passes: int, incidence: ArrayLike = 0.0) -> Floats:
    """Soiled over clean: exp(−passes τ / cos θ), where τ = Σ N A Q and `incidence` θ is in rad.

    A mirror has two passes, glass one. For randomly placed particles, θ below about 80°, and
    light that is scattered once. Stark (2016), equations 4.1 and 4.2.
    """
    return floats(np.exp(-passes * floats(optical_depth) / np.cos(floats(incidence))))


def lognormal_sizes(median: float, spread: float, count: int = 801) -> tuple[Floats, Floats]:
    """Diameters in m, and the share of the mass at each, out to 5 standard deviations.

    `median` is by mass, and `spread` ≥ 1 is the geometric standard deviation σ. The Sauter mean
    is `median` exp(−ln²σ / 2), to 0.01 % for σ ≤ 3.
    """
    deviations = np.linspace(-5, 5, count) if spread > 1 else np.zeros(1)
    shares = np.exp(-(deviations**2) / 2)
    return median * spread**deviations, shares / shares.sum()
