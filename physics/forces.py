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
    """The force q E of an electric field on a charge.

    Args:
        charge: The charge q, in C.
        field: The field strength E, in V/m.

    Returns:
        The force in N, which is positive along the field.
    """
    return floats(charge) * floats(field)


def image_force(
    charge: ArrayLike, diameter: ArrayLike, permittivity: float = GLASS_PERMITTIVITY
) -> Floats:
    """The pull of a charge's image in a dielectric: q² / (4π ε₀ d²) × (ε − 1) / (ε + 1).

    Args:
        charge: The particle's charge q, in C.
        diameter: The particle's diameter d, in m.
        permittivity: The relative permittivity ε of the surface. By default, that of glass.

    Returns:
        The force towards the surface, in N.
    """
    factor = (permittivity - 1) / (permittivity + 1)
    return factor * floats(charge) ** 2 / (4 * np.pi * epsilon_0 * floats(diameter) ** 2)


def van_der_waals_force(
    diameter: ArrayLike, separation: ArrayLike, hamaker: float = HAMAKER
) -> Floats:
    """The attraction A d / (12 z²) of a sphere at `separation` z from a plane, for z ≪ d.

    Args:
        diameter: The particle's diameter d, in m.
        separation: The gap z between the particle and the surface, in m.
        hamaker: The Hamaker constant A of the two materials, in J.

    Returns:
        The force towards the surface, in N.
    """
    return hamaker * floats(diameter) / (12 * floats(separation) ** 2)


def weight(diameter: ArrayLike, density: float = QUARTZ_DENSITY) -> Floats:
    """The weight m g of a sphere.

    Args:
        diameter: The particle's diameter d, in m.
        density: The particle's density, in kg/m³. By default, that of quartz.

    Returns:
        The force, in N.
    """
    return sphere_mass(diameter, density) * g


def dielectrophoretic_force(
    diameter: ArrayLike, field: ArrayLike, wavelength: float, permittivity: float = 4.5
) -> Floats:
    """The pull of a travelling wave on a sphere that rests on it: 4π ε₀ r³ k K E² exp(−2 k r).

    K = (ε − 1) / (ε + 2) and k = 2π / `wavelength`, which for three phases is three times the
    electrodes' pitch in m. The dipole term of equations 3.3 and 3.4, for k r ≪ 1.

    Args:
        diameter: The particle's diameter 2r, in m.
        field: The field strength E at the surface, in V/m.
        wavelength: The length of the travelling wave, in m.
        permittivity: The relative permittivity ε of the particle.

    Returns:
        The force towards the surface, in N.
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
    """The Coulomb force over all that holds a particle down on level glass.

    That is its image force, the van der Waals force and its weight.

    Args:
        diameter: The particle's diameter d, in m.
        field: The field strength at the particle, in V/m.
        saturation: The particle's charge, as a fraction of the most that it can hold in air.
        separation: The gap between the particle and the surface, in m.
        density: The particle's density, in kg/m³. By default, that of quartz.

    Returns:
        A plain ratio. Above 1, the particle lifts.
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
    """The range of sizes that a field lifts. Smaller particles stick, and larger ones are too heavy.

    Coulomb less image force is a d², van der Waals b d, and the weight normal to the panel c d³, so
    the limits are the roots of c d² − a d + b = 0. Dielectrophoresis is left out, as in equation 6.8.

    Args:
        field: The field strength at the particle, in V/m.
        saturation: The particle's charge, as a fraction of the most that it can hold in air.
        separation: The gap between the particle and the surface, in m.
        density: The particle's density, in kg/m³. By default, that of quartz.
        tilt: The panel's angle from the horizontal, in rad.
        hamaker: The Hamaker constant of the two materials, in J.
        permittivity: The relative permittivity of the surface. By default, that of glass.

    Returns:
        The smallest and the largest diameter, in m. They are NaN where the field lifts none.

    Example:
        >>> smallest, largest = lifted_diameters(1e6, saturation=0.1, separation=1e-8)
        >>> print(f"{1e6 * smallest:.1f} to {1e6 * largest:.0f} µm")
        5.3 to 576 µm
    """
    charge = saturation * saturation_charge(1.0)
    a = coulomb_force(charge, field) - image_force(charge, 1.0, permittivity)
    b = van_der_waals_force(1.0, separation, hamaker)
    c = weight(1.0, density) * np.cos(tilt)
    square = a**2 - 4 * b * c
    half_sum = (a + np.sqrt(np.where((a > 0) & (square >= 0), square, np.nan))) / 2
    return floats(b / half_sum), floats(half_sum / c)
