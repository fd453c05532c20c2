"""Read the light sensor in the dark, and through clean glass."""

from dustbench.analysis.calibrations.light_sensor_calibration import POINTS
from dustbench.data.actions import ActionKind
from dustbench.instruments.roles.meters import LightSensor
from dustbench.procedures.calibrations.points import Calibrating
from dustbench.procedures.core.needs import Needs

READINGS = 5
LEVELS = ((0.0, "Cover the light sensor."), (100.0, "Put clean glass over the sensor, lamp on."))


class LightSensorCalibration(Calibrating):
    light_sensor = Needs(LightSensor)
    calibrates = "light_sensor"

    def duration(self) -> float:
        return len(LEVELS) * READINGS * self.light_sensor.averaging_time

    def execute(self) -> None:
        for number in self.steps(len(LEVELS), "Level"):
            known, request = LEVELS[number - 1]
            self.prompt(request, ActionKind.LIGHT_STANDARD, known)
            self.step("Reading clean glass" if known else "Reading the dark level")
            for _ in range(READINGS):
                self.record_average(POINTS.stream, self.light_sensor, known=known)


PROCEDURE = LightSensorCalibration
