"""Forces on a dust particle that rests on an electrodynamic screen, in N.

Lengths are in m. Stark (2016), sections 3.2 and 6.4.
"""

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
    diameter: ArrayLike, field: ArrayLike, wavelength: float, permittivity: float = 4.5
) -> Floats:
    """The pull of a travelling wave on a sphere that rests on it: 4π ε₀ r³ k K E² exp(−2 k r).

    K = (ε − 1) / (ε + 2) and k = 2π / `wavelength`, which for three phases is three times the
    electrodes' pitch in m. The dipole term of equations 3.3 and 3.4, for k r ≪ 1.
    """
    radius, k = floats(diameter) / 2, 2 * np.pi / wavelength
    factor = (permittivity - 1) / (permittivity + 2) * np.exp(-2 * k * radius)
    return floats(4 * np.pi * epsilon_0 * radius**3 * k * factor * floats(field) ** 2)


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


def lifted_diameters(
    field: ArrayLike,
    saturation: float,
    separation: ArrayLike,
    density: float = QUARTZ_DENSITY,
    *,
    tilt: float = 0.0,
    hamaker: float = HAMAKER,
    permittivity: float = GLASS_PERMITTIVITY,
) -> tuple[Floats, Floats]:
    """The smallest and largest diameters in m that the field lifts; NaN where it lifts none.

    Coulomb less image force is a d², van der Waals b d, and the weight normal to a panel at
    `tilt` in rad c d³, so they are the roots of c d² − a d + b = 0. Dielectrophoresis is left
    out, as in equation 6.8.
    """
    charge = saturation * saturation_charge(1.0)
    a = coulomb_force(charge, field) - image_force(charge, 1.0, permittivity)
    b = van_der_waals_force(1.0, separation, hamaker)
    c = weight(1.0, density) * np.cos(tilt)
    square = a**2 - 4 * b * c
    half_sum = (a + np.sqrt(np.where((a > 0) & (square >= 0), square, np.nan))) / 2
    return floats(b / half_sum), floats(half_sum / c)
