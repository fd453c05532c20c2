"""The charge that a particle can hold."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import epsilon_0

from dustbench.physics.arrays import Floats, floats

BREAKDOWN_FIELD = 3e6
"""Of air, in V/m."""
QUARTZ_DENSITY = 2650.0
"""In kg/m³."""


def saturation_charge(diameter: ArrayLike, breakdown_field: float = BREAKDOWN_FIELD) -> Floats:
    """The charge in C at which the air breaks down at a sphere's surface: π ε₀ d² E_b.

    `diameter` is in m. Below about 10 µm real particles can hold more. Stark (2016), chapter 3.
    """
    return np.pi * epsilon_0 * floats(diameter) ** 2 * breakdown_field


def sphere_mass(diameter: ArrayLike, density: float = QUARTZ_DENSITY) -> Floats:
    """The mass in kg of a sphere whose `diameter` is in m: ρ π d³ / 6."""
    return density * np.pi / 6 * floats(diameter) ** 3


def saturation_charge_to_mass(diameter: ArrayLike, density: float = QUARTZ_DENSITY) -> Floats:
    """Saturation charge over mass, in C/kg: 6 ε₀ E_b / (ρ d).

    For a mixture of sizes, `diameter` is its Sauter mean.
    """
    return saturation_charge(diameter) / sphere_mass(diameter, density)


def sauter_mean(diameter: ArrayLike, volume: ArrayLike) -> float:
    """d₃₂ = Σ v / Σ (v / d), for the volume or mass `volume` at each `diameter`."""
    return float(np.sum(floats(volume)) / np.sum(floats(volume) / floats(diameter)))
