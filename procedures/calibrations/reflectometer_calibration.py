"""Read reference mirrors, and fit reflectance against the photodiode's signal."""

from dustbench.analysis.calibrations.reflectometer_calibration import POINTS
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Count, Quantities, Quantity
from dustbench.procedures.calibrations.points import PointsCalibrating
from dustbench.procedures.core.reflectometry import UsesReflectometer


class ReflectometerCalibration(PointsCalibrating, UsesReflectometer):
    mirrors = Quantities("Known reflectance of each mirror", "%", [96, 90, 80, 70, 60, 50], 0, 100)
    mirror_uncertainty = Quantity("Standard uncertainty of those values", "%", 0.1, 0, 5)
    readings = Count("Readings of each mirror", 5, 1, 100)
    calibrates = "reflectometer"

    def check(self) -> None:
        self.require_points("mirrors", self.mirrors)

    def duration(self) -> float:
        each = self.readings * self.reflectometer.averaging_time
        return self.warm_up_time + len(self.mirrors) * each

    def execute(self) -> None:
        self.log_reflectance()
        for number in self.steps(len(self.mirrors), "Mirror"):
            known = self.mirrors[number - 1]
            self.prompt(
                f"Put the {known:g} % mirror in the reflectometer.", ActionKind.MOUNT_MIRROR, known
            )
            if number == self.finished_steps + 1:
                self.wait_for_steady_led()
            self.step(f"Reading the {known:g} % mirror")
            for _ in range(self.readings):
                self.record_average(
                    POINTS.stream, self.reflectometer, known=known, known_u=self.mirror_uncertainty
                )
        self.ask_to_restore("Take the mirror out, and mount the panel.", ActionKind.MOUNT_PANEL)


PROCEDURE = ReflectometerCalibration
