"""A small sphere in moving air, in a vertical plane. Vectors are complex: x + iy, y upwards."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.constants import g

from dustbench.physics.arrays import Floats, floats

Vectors = NDArray[np.complex128]

# The standard atmosphere at sea level, 15 °C.
AIR_DENSITY = 1.225
AIR_VISCOSITY = 1.79e-5
C_MU = 0.09


@dataclass(frozen=True)
class Sphere:
    """Diameter in m, and density in kg/m³."""

    diameter: float
    density: float

    @property
    def stokes_time(self) -> float:
        """ρ d² / 18 μ, in s."""
        return self.density * self.diameter**2 / (18 * AIR_VISCOSITY)

    @property
    def gravity(self) -> complex:
        """Weight less buoyancy, as an acceleration in m/s²."""
        return -1j * g * (1 - AIR_DENSITY / self.density)

    @functools.cached_property
    def terminal_velocity(self) -> float:
        """The speed in m/s at which drag balances weight less buoyancy."""
        speed = 0.0
        for _ in range(50):
            speed = abs(self.gravity) * float(self.relaxation_time(speed))
        return speed

    def relaxation_time(self, slip: ArrayLike) -> Floats:
        """The Stokes time over 1 + 0.15 Re^0.687 (Schiller and Naumann), for Re under 1000."""
        reynolds = AIR_DENSITY * self.diameter / AIR_VISCOSITY * floats(slip)
        return self.stokes_time / (1 + 0.15 * reynolds**0.687)

    def lift(self, slip: Vectors, vorticity: Floats) -> Vectors:
        """Saffman's lift as an acceleration: F = 1.615 d² √(ρ μ / |Ω|) (u − v) × Ω.

        `slip` is the air's velocity u less the sphere's v. It holds for small Reynolds numbers.
        """
        mass = self.density * math.pi / 6 * self.diameter**3
        strength = 1.615 * self.diameter**2 * math.sqrt(AIR_DENSITY * AIR_VISCOSITY) / mass
        return -1j * strength * slip * np.copysign(np.sqrt(np.abs(vorticity)), vorticity)

    def advance(
        self, velocity: Vectors, air: Vectors, vorticity: Floats, step: Floats
    ) -> tuple[Vectors, Vectors]:
        """The displacement and the new velocity after `step` seconds in air of velocity `air`.

        Exact for Stokes drag, and stable at any step. Drag and lift are those of the mean slip
        over the step, which a first pass estimates.
        """
        mean = velocity
        for _ in range(2):
            slip = air - mean
            time = self.relaxation_time(np.abs(slip))
            final = air + time * (self.gravity + self.lift(slip, vorticity))
            relaxed = -np.expm1(-step / time)
            mean = final + (velocity - final) * (relaxed * time / step)
        return mean * step, velocity + (final - velocity) * relaxed


def eddy_time(k: Floats, omega: Floats, slip: Floats, relaxation_time: Floats) -> Floats:
    """How long a particle stays in one eddy of a discrete random walk (Gosman and Ioannides), in s.

    The lesser of the eddy's life, 0.3 k/ε, and the time to cross its length l = C_μ^¾ k^1.5 / ε,
    which is −τ ln(1 − l / (τ slip)); ε = C_μ k ω. A particle that would stop sooner never crosses.
    """
    life, length = 0.3 / (C_MU * omega), np.sqrt(k) / (C_MU**0.25 * omega)
    reach = relaxation_time * slip
    crosses = length < reach
    share = np.divide(length, reach, out=np.zeros_like(reach), where=crosses)
    return np.where(crosses, np.minimum(life, -relaxation_time * np.log1p(-share)), life)
