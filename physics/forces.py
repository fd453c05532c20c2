"""Forces on a dust particle that rests on an electrodynamic screen, in N. Stark (2016), ch. 3."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import epsilon_0, g

from dustbench.physics.arrays import Floats, floats
from dustbench.physics.charge import QUARTZ_DENSITY, saturation_charge, sphere_mass

HAMAKER = 5e-20
"""In J."""
GLASS_PERMITTIVITY = 5.5


def coulomb_force(charge: ArrayLike, field: ArrayLike) -> Floats:
    """q E, for `charge` in C and `field` in V/m."""
    return floats(charge) * floats(field)


def image_force(
    charge: ArrayLike, diameter: ArrayLike, permittivity: float = GLASS_PERMITTIVITY
) -> Floats:
    """The pull of a charge's image in a dielectric: q² / (4π ε₀ d²) × (ε − 1) / (ε + 1)."""
    factor = (permittivity - 1) / (permittivity + 1)
    return factor * floats(charge) ** 2 / (4 * np.pi * epsilon_0 * floats(diameter) ** 2)


def van_der_waals_force(
    diameter: ArrayLike, separation: ArrayLike, hamaker: float = HAMAKER
) -> Floats:
    """The attraction A d / (12 z²) of a sphere at `separation` z from a plane, for z ≪ d."""
    return hamaker * floats(diameter) / (12 * floats(separation) ** 2)


def weight(diameter: ArrayLike, density: float = QUARTZ_DENSITY) -> Floats:
    """m g, for a sphere."""
    return sphere_mass(diameter, density) * g


def dielectrophoretic_force(
    diameter: ArrayLike, field: float, length: float, permittivity: float = 4.5
) -> Floats:
    """2π ε₀ r³ (ε − 1) / (ε + 2) ∇E², with ∇E² taken as E² / `length`."""
    factor = (permittivity - 1) / (permittivity + 2)
    return 2 * np.pi * epsilon_0 * (floats(diameter) / 2) ** 3 * factor * field**2 / length


def lifting_margin(
    diameter: ArrayLike,
    field: float,
    saturation: float,
    separation: ArrayLike,
    density: float = QUARTZ_DENSITY,
) -> Floats:
    """The Coulomb force over all that holds a particle down; above 1 it lifts.

    `saturation` is its charge as a fraction of the saturation charge.
    """
    charge = saturation * saturation_charge(diameter)
    holding = image_force(charge, diameter) + van_der_waals_force(diameter, separation)
    return coulomb_force(charge, field) / (holding + weight(diameter, density))
