"""Coupons that lie outdoors. Each gathers dust at its own rate, the first of them fastest."""

import math

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.charge import Pan
from dustbench.instruments.virtual.world.optics import Reflectometer
from dustbench.instruments.virtual.world.stage import Light
from dustbench.instruments.virtual.world.state import Part, State

AREA = 0.01  # m²
DAILY_LOADING = 0.25  # g/m², on the first coupon
EXTINCTION = 0.017  # m²/g


def share(number: int) -> float:
    """How much a coupon gathers, relative to the first."""
    return 1 / (1 + 0.7 * number)


class Coupons(Part):
    """The operator says how long they have been out, since a world lasts only as long as its run."""

    def __init__(self, state: State, pan: Pan, light: Light, reflectometer: Reflectometer) -> None:
        super().__init__(state)
        self.days = 0.0
        state.actions |= {
            ActionKind.FETCH_COUPONS: self._fetch,
            ActionKind.COUPON_MASS: lambda n: pan.put(40 + n + AREA * self.loading(int(n))),
            ActionKind.COUPON_TRANSMITTANCE: lambda n: light.show_standard(
                100 * self._through(int(n))
            ),
            ActionKind.COUPON_REFLECTANCE: lambda n: reflectometer.show_mirror(
                94 * self._through(int(n)) ** 2
            ),
        }

    def _fetch(self, days: float) -> None:
        self.days = days
        self.random = self.state.random(f"coupons {days:.3f}")

    def loading(self, number: int) -> float:
        """In g/m². Handling adds or loses a little."""
        return DAILY_LOADING * share(number) * self.days + self.noise(0.003)

    def _through(self, number: int) -> float:
        return math.exp(-EXTINCTION * self.loading(number))
