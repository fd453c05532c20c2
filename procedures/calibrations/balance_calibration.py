"""Weigh check masses."""

from dustbench.analysis.calibrations.balance_calibration import POINTS
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Quantities, Quantity
from dustbench.instruments.roles.meters import Balance
from dustbench.procedures.calibrations.points import PointsCalibrating
from dustbench.procedures.core.needs import Needs


class BalanceCalibration(PointsCalibrating):
    masses = Quantities("The check masses; 0 is the empty pan", "g", [0, 1, 10, 50, 100], 0, 1e5)
    mass_uncertainty = Quantity("Standard uncertainty of each, as weighed", "mg", 0.1, 0, 1e4)

    balance = Needs(Balance)
    calibrates = "balance"

    def check(self) -> None:
        self.require_points("masses", self.masses)

    def duration(self) -> float:
        return len(self.masses) * self.balance.averaging_time

    def execute(self) -> None:
        self.prompt("Empty the balance's pan.", ActionKind.WEIGH_MASS, 0)
        self.balance.zero()
        for number in self.steps(len(self.masses), "Mass"):
            mass = self.masses[number - 1]
            text = (
                f"Put {mass:g} g, and nothing else, on the pan." if mass else "Leave the pan empty."
            )
            self.prompt(text, ActionKind.WEIGH_MASS, mass)
            self.step(f"Weighing {mass:g} g")
            self.record_average(
                POINTS.stream, self.balance, known=mass, known_u=self.mass_uncertainty / 1e3
            )
        self.ask_to_restore("Take the check masses off the pan.", ActionKind.WEIGH_INSERT)


PROCEDURE = BalanceCalibration
