"""Spectra as wavelengths in m, with the share of the power at each."""

import numpy as np
from numpy.typing import ArrayLike

from dustbench.physics.arrays import Floats, floats

# The median wavelength in nm of each of 32 bands of equal power, from 280 to 4000 nm. Derived
# from the ASTM G173-03 reference spectra as pvlib distributes them.
_DIRECT = (
    *(367, 413, 442, 465, 486, 507, 528, 549, 570, 591, 612, 634, 656, 678, 702, 728),
    *(754, 784, 812, 844, 876, 913, 975, 1017, 1062, 1121, 1212, 1279, 1509, 1623, 1772, 2314),
)
_GLOBAL = (
    *(353, 401, 427, 451, 471, 491, 511, 532, 552, 573, 594, 616, 637, 660, 682, 707),
    *(734, 759, 790, 821, 853, 886, 928, 993, 1037, 1086, 1182, 1252, 1346, 1595, 1743, 2288),
)


def solar_spectrum(*, direct: bool) -> tuple[Floats, Floats]:
    """Sunlight at air mass 1.5, in 32 bands of equal power.

    Args:
        direct: True for the direct and circumsolar light, which a mirror uses. False for the global
            light on a surface that is tilted by 37°.

    Returns:
        Each band's wavelength in m, and its share of the power. The shares add up to 1.
    """
    wavelengths = floats(_DIRECT if direct else _GLOBAL) * 1e-9
    return wavelengths, np.full(len(wavelengths), 1 / len(wavelengths))


def spectral_bands(
    wavelength: ArrayLike, intensity: ArrayLike, most: int = 128
) -> tuple[Floats, Floats]:
    """A measured spectrum in bands, by the trapezium rule. Each band is at its centroid.

    Args:
        wavelength: The wavelengths in m, ascending.
        intensity: The power per unit wavelength at each, in any unit. Some must be above zero.
        most: The greatest number of bands.

    Returns:
        Each band's wavelength in m, and its share of the power. The shares add up to 1.
    """
    at = floats(wavelength)
    steps = np.diff(at, prepend=at[0], append=at[-1])
    power = floats(intensity) * (steps[:-1] + steps[1:])
    power = power / power.sum()
    before = np.cumsum(power) - power / 2
    band = np.minimum(before * most, most - 1).astype(int) if len(at) > most else np.arange(len(at))
    shares, moments = (floats(np.bincount(band, each)) for each in (power, power * at))
    lit = shares > 0
    return moments[lit] / shares[lit], shares[lit]
