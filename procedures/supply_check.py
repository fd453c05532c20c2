"""Check each phase of the EDS supply, and calibrate its amplitude."""

import math

import numpy as np

from dustbench.analysis.eds.supply_check import CAPTURES
from dustbench.data.errors import InputError
from dustbench.data.parameters import Quantities, Quantity
from dustbench.instruments.roles.eds import Eds
from dustbench.procedures.calibrations.points import Calibrating
from dustbench.procedures.core.needs import Needs

PERIODS = 2.25  # two rising edges of every phase
FASTEST, MOST_ROWS = 250e-6, 5625


class SupplyCheck(Calibrating):
    voltages = Quantities("The amplitudes to check", "V", [600, 1000, 1400], 1, 20_000)
    frequency = Quantity("EDS frequency", "Hz", 5, 0.5, 50)
    dwell = Quantity("Time at each amplitude before it is captured", "s", 3, 0.1, 7000)
    max_rise_time = Quantity("Slowest 10 to 90 % rise that passes", "ms", 6, 0.1, 1000)
    max_fall_time = Quantity("Slowest 90 to 10 % fall that passes", "ms", 25, 0.1, 1000)

    eds = Needs(Eds)
    calibrates = "eds"

    def check(self) -> None:
        if not self.eds.can_capture:
            raise InputError("supply-check needs the controller, whose converter captures edges.")
        for voltage in self.voltages:
            self.eds.check(voltage, self.frequency)

    def peak_voltage(self) -> float:
        return max(self.voltages)

    def duration(self) -> float:
        return len(self.voltages) * (self.dwell + (PERIODS + 1) / self.frequency + 0.2)

    def execute(self) -> None:
        interval = max(FASTEST, PERIODS / self.frequency / MOST_ROWS)
        count = math.ceil(PERIODS / self.frequency / interval - 1e-9)
        for number in self.steps(len(self.voltages), "Amplitude"):
            voltage = self.voltages[number - 1]
            self.step(f"Capturing the phases at {voltage:g} V")
            # Not verified as it comes on: a bad phase is what this is here to measure.
            with self.eds.energized(voltage, self.frequency, verify=False):
                self.wait(self.dwell + 1 / self.frequency)
                rows = self.eds.capture(count, interval)
            columns = dict(zip(("offset", "phase_a", "phase_b", "phase_c"), rows.T, strict=True))
            labels = {"capture": np.full(count, number), "setpoint": np.full(count, voltage)}
            self.session.recorder.block(CAPTURES, columns | labels)


PROCEDURE = SupplyCheck
