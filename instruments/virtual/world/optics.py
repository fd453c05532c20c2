"""The reflectometer: an LED that warms up and drifts, and a photodiode with a large offset."""

import math

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.panel import Panel
from dustbench.instruments.virtual.world.state import Part, State

SLOPE, OFFSET = 49.0, -87.0  # reflectance in % = SLOPE × volts + OFFSET, with the LED as trimmed
NOISE = 0.004  # V, in one sample
MIRROR_UNCERTAINTY = 0.1  # %: how far a reference mirror is from its certificate


class Reflectometer(Part):
    def __init__(self, state: State, panel: Panel) -> None:
        super().__init__(state)
        self.panel = panel
        self._mirror = 0.0
        self._trim = 1.0
        self._drift = self.noise(0.006) / 3600
        state.actions |= {
            ActionKind.MOUNT_MIRROR: self._mount_mirror,
            ActionKind.TRIM_LED: self._trim_led,
        }

    def _mount_mirror(self, certified: float) -> None:
        error = self.state.random(f"mirror {certified:g}").standard_normal()
        self.show_mirror(certified + MIRROR_UNCERTAINTY * error)

    def show_mirror(self, reflectance: float) -> None:
        self._mirror, self.state.mounted = reflectance, "mirror"

    def _trim_led(self, _: float) -> None:
        self._trim /= self.brightness

    @property
    def brightness(self) -> float:
        state = self.state
        fading = (state.time - state.faults["led-drift"]) / 3600 if state.has("led-drift") else 0
        warming = 0.015 * math.exp(-state.time / 90)
        drift = 0.02 * math.tanh(self._drift * state.time / 0.02)
        return self._trim * (1 + warming + drift) * 0.92**fading

    @property
    def reflectance(self) -> float:
        """Of whatever is in the beam."""
        return self._mirror if self.state.mounted == "mirror" else self.panel.reflectance

    def volts(self) -> float:
        return (self.brightness * self.reflectance - OFFSET) / SLOPE + self.noise(NOISE)
