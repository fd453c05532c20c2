"""Two PV modules under the sun, one of which gathers dust. The world's time starts at midnight."""

import math

import numpy as np

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.panel import Panel
from dustbench.instruments.virtual.world.state import Part, State

DAY = 86_400.0
RATED_POWER, RATED_VOLTS = 285.0, 31.0
POWER_PER_KELVIN = -0.004
SOILING_RATE = 1.75 / 285  # of the clean power, each day
WIDTH, HEIGHT, BRUSH = 1600.0, 1000.0, 220.0  # mm
_BRUSH_LEAVES = 0.03


class PvField(Part):
    """Under the lamp, the soiled module lies behind the bench's panel instead."""

    def __init__(self, state: State, panel: Panel) -> None:
        super().__init__(state)
        self._panel, self._lamp = panel, False
        self._brushed_at = np.zeros(20)  # for each strip of the module: when, and what it left
        self._left = np.zeros(20)
        self._clouds: tuple[int, np.ndarray] = (-1, np.empty(0))
        state.actions[ActionKind.LAMP_ON] = lambda _: setattr(self, "_lamp", True)

    def brush(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        """A stretch of the gantry's path. A strip is cleaned as the brush crosses its middle."""
        crosses = (start[0] - WIDTH / 2) * (end[0] - WIDTH / 2) <= 0 and start[0] != end[0]
        if crosses and {"brush", "fan"} <= self.state.on and not self.state.has("worn-brush"):
            under = np.abs((np.arange(20) + 0.5) * HEIGHT / 20 - end[1]) <= BRUSH / 2
            self._left[under] = _BRUSH_LEAVES * self._losses()[under]
            self._brushed_at[under] = self.state.time

    def _losses(self) -> np.ndarray:
        return self._left + SOILING_RATE * (self.state.time - self._brushed_at) / DAY

    @property
    def soiling_ratio(self) -> float:
        if self._lamp:
            return self._panel.transmittance
        return max(1 - float(self._losses().mean()) - 0.25 * self.state.has("shaded-module"), 0.0)

    @property
    def irradiance(self) -> float:
        if self._lamp:
            return 1000.0
        day, seconds = divmod(self.state.time, DAY)
        if self._clouds[0] != day:
            random = self.state.random(f"clouds {day}")
            cloudy = random.random(24) < random.choice([0.0, 0.15, 0.6])
            self._clouds = (int(day), cloudy * random.uniform(0.3, 0.8, 24))
        passing = 0.5 + 0.5 * math.sin(seconds / 4.0)
        sun = max(-math.cos(2 * math.pi * seconds / DAY), 0.0)
        return (
            980 * math.pow(sun, 1.2) * (1 - float(self._clouds[1][int(seconds // 3600)]) * passing)
        )

    @property
    def temperature(self) -> float:
        sun = max(-math.cos(2 * math.pi * self.state.time / DAY), 0.0)
        return 25.0 if self._lamp else 18 + 36 * sun

    def read_irradiance(self) -> float:
        return 0.0 if self.state.has("dead-pyranometer") else self.irradiance + self.noise(1.0)

    def volts_and_amps(self, *, soiled: bool) -> tuple[float, float]:
        volts = RATED_VOLTS * (1 + POWER_PER_KELVIN * (self.temperature - 25))
        amps = RATED_POWER / RATED_VOLTS * self.irradiance / 1000
        amps *= self.soiling_ratio * (not self.state.has("dead-module")) if soiled else 1
        return volts * (amps > 0) + self.noise(0.01), amps * (1 + self.noise(0.002)) + self.noise(
            0.001
        )
