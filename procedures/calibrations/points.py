"""What the calibration procedures share."""

from dustbench.data.errors import InputError
from dustbench.data.parameters import Count, Quantity
from dustbench.procedures.core.base import BenchProcedure


class Calibrating(BenchProcedure):
    valid_for = Quantity("How long the calibration may be used", "day", 30, 0.001, 3650)
    uses_chamber = False
    continuable = True


class PointsCalibrating(Calibrating):
    degree = Count("Degree of the fitted polynomial", 1, 1, 3)

    def require_points(self, name: str, values: list[float]) -> None:
        if len(set(values)) <= self.degree:
            raise InputError(f"{name} needs at least {self.degree + 1} different values.")
