"""The air in the chamber."""

import math

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.state import Part, State

ROOM_HUMIDITY, ROOM_TEMPERATURE = 20.0, 22.5
# Each source pulls the humidity towards its own value, with this time constant in seconds.
_SOURCES = {"humidifier": (78.0, 500.0), "dry_air": (6.0, 400.0)}
_LEAK_TIME = 7200.0


class Air(Part):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._humidity = ROOM_HUMIDITY
        state.actions[ActionKind.SET_HUMIDITY] = self._set

    def _set(self, humidity: float) -> None:
        self._humidity = humidity
        self.state.on.add("sealed")

    def advance(self, seconds: float) -> None:
        if "sealed" in self.state.on:
            return
        rate, pull = 1 / _LEAK_TIME, ROOM_HUMIDITY / _LEAK_TIME
        for name, (target, time) in _SOURCES.items():
            if name in self.state.on:
                rate, pull = rate + 1 / time, pull + target / time
        self._humidity += (pull / rate - self._humidity) * -math.expm1(-rate * seconds)

    @property
    def humidity(self) -> float:
        if self.state.has("humid"):
            return 92.0
        return self._humidity + 25 * self.state.has("damp", 1200)

    def read_humidity(self) -> float:
        return self.humidity + self.noise(0.1)

    def read_temperature(self) -> float:
        return ROOM_TEMPERATURE + 0.2 * math.sin(self.state.time / 900) + self.noise(0.02)
