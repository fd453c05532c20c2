"""A charged cylinder above a grounded plate, and the sand that it lifts.

After Kachi and Bechkoura (2025), doi:10.25103/jestr.181.08. x runs along the plate from beneath
the axis and y up from it, both in m. The paper puts the line charge on the axis; the exact
solution puts it at a = √(h² − R²), where h = gap + R.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import epsilon_0, g

from dustbench.physics.arrays import Floats, floats

AIR_VISCOSITY, AIR_DENSITY = 1.79e-5, 1.225
IMAGE_FACTOR = 0.832
"""What is left of Q E on a conducting sphere that touches a plate, after its image's pull."""


@dataclass(frozen=True)
class Cylinder:
    voltage: float
    radius: float
    gap: float
    exact: bool = True

    @property
    def height(self) -> float:
        return self.gap + self.radius

    def _line(self) -> tuple[float, float]:
        """The line charge's height, and its strength λ / (2π ε₀) in V."""
        h, r = self.height, self.radius
        if self.exact:
            return math.sqrt(h**2 - r**2), self.voltage / math.acosh(h / r)
        return h, self.voltage / self.gap / (1 / r + 1 / (self.gap + h))  # its equation 3, with 1/R

    def field(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """E_x and E_y in V/m, of the line charge and its image."""
        (a, strength), across, up = self._line(), floats(x), floats(y)
        near, far = across**2 + (up - a) ** 2, across**2 + (up + a) ** 2
        return strength * across * (1 / near - 1 / far), strength * (
            (up - a) / near - (up + a) / far
        )

    def plate_field(self, x: ArrayLike) -> Floats:
        """The field's size on the plate: 2 U a / (acosh(h/R) (x² + a²)) in the exact solution."""
        return np.abs(self.field(x, 0.0)[1])

    def attraction_distance(self, particle_radius: float, density: float) -> float:
        """How far along the plate a conducting grain is lifted; NaN if it is lifted nowhere."""
        a, strength = self._line()
        squared = 2 * abs(strength) * a / lift_off_field(particle_radius, density) - a**2
        return math.sqrt(squared) if squared >= 0 else math.nan

    def trajectory(
        self,
        start: tuple[float, float],
        particle_radius: float,
        density: float,
        charge: float,
        duration: float = 0.5,
    ) -> tuple[Floats, Floats]:
        """The path of a grain that is let go at `start` with `charge` in C.

        It feels Q E, the dielectrophoretic force on a conductor 2π ε₀ r³ ∇E², gravity, and drag
        opposed to its velocity. The path ends at the cylinder or back on the plate.
        """
        from scipy.integrate import solve_ivp

        r = particle_radius
        mass, step = 4 / 3 * math.pi * r**3 * density, 1e-7

        def motion(_: float, state: Floats) -> Floats:
            (x, y), velocity = state[:2], state[2:]
            ex, ey = self.field(
                x + step * np.array([0, 1, -1, 0, 0]), y + step * np.array([0, 0, 0, 1, -1])
            )
            squared = ex**2 + ey**2
            gradient = np.array([squared[1] - squared[2], squared[3] - squared[4]]) / (2 * step)
            reynolds = 2 * r * AIR_DENSITY * np.hypot(*velocity) / AIR_VISCOSITY
            drag = 6 * math.pi * AIR_VISCOSITY * r * (1 + 0.15 * reynolds**0.687) * velocity
            force = (
                charge * np.array([ex[0], ey[0]]) + 2 * math.pi * epsilon_0 * r**3 * gradient - drag
            )
            return np.concatenate((velocity, force / mass - (0, g)))

        def clearance(_: float, state: Floats) -> float:
            return min(
                math.hypot(state[0], state[1] - self.height) - self.radius - r, state[1] - 0.999 * r
            )

        vars(clearance)["terminal"] = True
        path = solve_ivp(
            motion,
            (0, duration),
            np.array([*start, 0, 0]),
            events=clearance,
            max_step=5e-4,
            rtol=1e-7,
            atol=1e-10,
        )
        return floats(path.y[0]), floats(path.y[1])


def contact_charge(particle_radius: float, field: ArrayLike) -> Floats:
    """The charge in C that a conducting sphere takes from a plate: (2/3) π³ ε₀ r² E."""
    return 2 / 3 * math.pi**3 * epsilon_0 * particle_radius**2 * floats(field)


def lift_off_field(particle_radius: float, density: float) -> float:
    """The field in V/m at which 0.832 Q E equals a grain's weight."""
    weight = 4 / 3 * math.pi * particle_radius**3 * density * g
    return math.sqrt(weight / (IMAGE_FACTOR * float(contact_charge(particle_radius, 1.0))))
