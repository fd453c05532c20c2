"""The strip of glass that the rotating electrode cleans. The stage's x runs along it."""

import math

import numpy as np
from scipy.special import expit

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.stage import Carriage, Point
from dustbench.instruments.virtual.world.state import Part, State
from dustbench.instruments.virtual.world.supplies import HighVoltage
from dustbench.physics.cylinder import Cylinder

LENGTH = 80.0  # mm
RADIUS = 0.025  # m
PLACES = np.arange(1.0, LENGTH, 2.0)
_DEPTH_PER_GRAM = 0.69  # a gram of sand halves the light
_HALF_LIFTED, _SPREAD = 0.935e6, 0.035e6  # V/m


class Glass(Part):
    def __init__(self, state: State, carriage: Carriage, supply: HighVoltage) -> None:
        super().__init__(state)
        self._carriage, self._supply = carriage, supply
        self.depths = np.zeros(len(PLACES))
        self._wet = 1.0
        carriage.on_move.append(self._pass_over)
        state.actions |= {
            ActionKind.MOUNT_GLASS: self._mount,
            ActionKind.SPREAD_SAND: self._spread,
            ActionKind.WASH_GLASS: self._wash,
            ActionKind.SET_GAP: lambda millimetres: setattr(supply, "gap", millimetres / 1e3),
        }

    def _mount(self, _: float) -> None:
        self.depths[:], self._wet, self.state.mounted = 0.0, 1.0, "glass"

    def _spread(self, grams: float) -> None:
        heaps = 1 + 0.12 * np.sin(PLACES / 11 + self.random.uniform(0, 2 * math.pi))
        self.depths += _DEPTH_PER_GRAM * grams * heaps * (1 + self.noise(0.04))

    def _wash(self, _: float) -> None:
        self.depths *= 0.005
        self._wet = 1.015  # a film of water reflects less than glass does

    def _pass_over(self, start: Point, end: Point) -> None:
        if self.state.mounted != "glass" or self._supply.volts < 100:
            return
        field = float(Cylinder(self._supply.volts, RADIUS, self._supply.gap).plate_field(0.0))
        lifted = 0.94 * float(expit((field - _HALF_LIFTED) / _SPREAD))
        # A cylinder that does not turn drops part of what it lifts back on the glass.
        carried = 1 - 0.35 * math.exp(-self._carriage.rpm / 30)
        low, high = sorted((start[0], end[0]))
        self.depths[(low < PLACES) & (high >= PLACES)] *= 1 - lifted * carried

    def transmittance(self, x: float) -> float:
        return self._wet * math.exp(-float(np.interp(x, PLACES, self.depths)))
