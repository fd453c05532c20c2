"""Read the electrostatic probe over a plate at known voltages."""

from dustbench.analysis.calibrations.probe_calibration import POINTS
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Quantities, Quantity
from dustbench.instruments.roles.hv import Hv
from dustbench.instruments.roles.meters import Probe
from dustbench.procedures.calibrations.points import PointsCalibrating
from dustbench.procedures.core.needs import Needs

SETTLING = 1.0


class ProbeCalibration(PointsCalibrating):
    voltages = Quantities("Voltages for the test plate", "V", [0, 500, 1000, 1500], 0, 20_000)
    scale_uncertainty = Quantity("Standard uncertainty of the HV supply's voltage", "%", 0.5, 0, 20)

    probe = Needs(Probe)
    hv = Needs(Hv)
    calibrates = "probe"

    def check(self) -> None:
        self.require_points("voltages", self.voltages)
        for voltage in self.voltages:
            self.hv.check_voltage(voltage)

    def peak_voltage(self) -> float:
        return max(self.voltages)

    def duration(self) -> float:
        return len(self.voltages) * (SETTLING + self.probe.averaging_time + 0.5)

    def execute(self) -> None:
        self.prompt(
            "Put the test plate under the probe, wired to the HV supply.", ActionKind.TEST_PLATE, 1
        )
        with self.hv.energized(0):
            for number in self.steps(len(self.voltages), "Voltage"):
                voltage = self.voltages[number - 1]
                self.step(f"Reading {voltage:g} V")
                self.hv.go_to(voltage)
                self.wait(SETTLING)
                self.record_average(POINTS.stream, self.probe, known=voltage)
        self.ask_to_restore(
            "Wire the HV supply to the corona needle again.", ActionKind.TEST_PLATE, 0
        )


PROCEDURE = ProbeCalibration
