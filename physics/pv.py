"""A PV module under dust: its loss, its temperature, and what cleaning it is worth."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Stefan_Boltzmann
from scipy.special import erf

from dustbench.physics.arrays import Floats, floats

LOSS_CURVE = (0.3437, 0.17, 0.8473)
WIND_TERMS = {"8.91+2v": (8.91, 2.0), "8.56+2.56v": (8.56, 2.56), "11.9+2.2v": (11.9, 2.2)}
"""Forced convection in W/(m² K), as Gholami et al. (2019) list it."""


def transmittance_loss(
    loading: ArrayLike, curve: tuple[float, float, float] = LOSS_CURVE
) -> Floats:
    """The fraction of light lost to dust: a erf(b wᶜ), with w in g/m².

    `loading` is in kg/m², and the default curve holds up to 10 g/m². It is the one of Coello and
    Boyle (2019), doi:10.1109/JPHOTOV.2019.2919628, as pvlib has it.
    """
    return floats(curve[0] * erf(curve[1] * (1e3 * floats(loading)) ** curve[2]))


def power_at_25(power: ArrayLike, celsius: ArrayLike, coefficient: float) -> Floats:
    """P / (1 + γ (T − 25 °C)), for γ as a fraction per kelvin."""
    return floats(power) / (1 + coefficient * (floats(celsius) - 25))


def sky_temperature(air: ArrayLike) -> Floats:
    """A clear sky's radiating temperature, 0.0552 T^1.5, in K."""
    return 0.0552 * floats(air) ** 1.5


def module_temperature(
    irradiance: ArrayLike,
    air: ArrayLike,
    wind: ArrayLike,
    *,
    dust_loss: ArrayLike = 0.0,
    dust_absorptance: float = 0.7,
    absorptance: float = 0.9,
    efficiency: float = 0.18,
    emissivity: float = 0.85,
    wind_term: tuple[float, float] = WIND_TERMS["8.91+2v"],
) -> Floats:
    """The steady temperature in K, at which the heat absorbed equals that lost from both faces.

    Dust stops the fraction `dust_loss` of the light, and absorbs `dust_absorptance` of that. Each
    face convects with (h_wind³ + h_free³)^⅓, where h_free = 1.31 |ΔT|^⅓, and radiates to the sky
    and to ground at the air's temperature. Units: W/m², K and m/s. After Gholami et al.
    (2019), section 2.3.
    """
    lost, ambient = floats(dust_loss), floats(air)
    heat = floats(irradiance) * ((1 - lost) * (absorptance - efficiency) + lost * dust_absorptance)
    forced = wind_term[0] + wind_term[1] * floats(wind)
    # The front sees (1 + cos β) / 2 of sky and the back the rest, so the tilt cancels in the sum.
    surroundings = sky_temperature(ambient) ** 4 + ambient**4
    low, high = ambient - 100 + 0 * heat * forced, ambient + 300 + 0 * heat * forced
    for _ in range(50):
        middle = (low + high) / 2
        convection = np.cbrt(forced**3 + 1.31**3 * np.abs(middle - ambient)) * (middle - ambient)
        too_hot = (
            2 * convection + emissivity * Stefan_Boltzmann * (2 * middle**4 - surroundings) > heat
        )
        low, high = np.where(too_hot, low, middle), np.where(too_hot, middle, high)
    return floats((low + high) / 2)


def net_revenue(energy: float, cleanings: float, price: float, cost: float) -> float:
    """What `energy` sells for at `price`, less the cleanings."""
    return energy * price - cleanings * cost


def reduction(treated: float, control: float) -> float:
    """(λ_ref − λ) / λ_ref: the fraction of the control's deposition that a treatment prevents."""
    return (control - treated) / control
