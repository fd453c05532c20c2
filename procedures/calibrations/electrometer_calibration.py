"""Inject known charges through a capacitor."""

import math

from dustbench.analysis.calibrations.electrometer_calibration import POINTS
from dustbench.analysis.framework.readings import in_unit
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Quantities, Quantity
from dustbench.instruments.roles.meters import Electrometer
from dustbench.procedures.calibrations.points import PointsCalibrating
from dustbench.procedures.core.needs import Needs


class ElectrometerCalibration(PointsCalibrating):
    capacitance = Quantity("The capacitor, in series with the input", "nF", 10, 0.001, 1e4)
    voltages = Quantities("Voltages to apply to it", "V", [-15, -5, 5, 15], -40, 40)
    scale_uncertainty = Quantity("Standard uncertainty of capacitance × voltage", "%", 0.2, 0, 20)

    electrometer = Needs(Electrometer)
    calibrates = "electrometer"

    def check(self) -> None:
        self.require_points("voltages", self.voltages)

    def duration(self) -> float:
        return 2 * len(self.voltages) * self.electrometer.averaging_time

    def execute(self) -> None:
        meter = self.electrometer
        for number in self.steps(len(self.voltages), "Charge"):
            volts = self.voltages[number - 1]
            self.prompt(
                f"Connect the {self.capacitance:g} nF capacitor, with its source at 0 V.",
                ActionKind.READY,
            )
            self.step(f"Injecting {volts * self.capacitance:g} nC")
            meter.zero()
            before = meter.average()
            self.prompt(
                f"Set the source to {volts:g} V.",
                ActionKind.INJECT_CHARGE,
                volts * self.capacitance,
            )
            after = meter.average()
            self.record(
                in_unit(POINTS.stream, meter.unit),
                signal=after.value - before.value,
                signal_u=math.hypot(before.u, after.u),
                known=volts * self.capacitance,
            )
        self.ask_to_restore("Take the capacitor off, and connect the cup again.", ActionKind.READY)


PROCEDURE = ElectrometerCalibration
