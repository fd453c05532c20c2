"""Scan an area under the microscope, for the dust's coverage and sizes."""

from dustbench.analysis.particles.scans import SAMPLE
from dustbench.data.actions import ActionKind
from dustbench.procedures.core.dda_scanning import Scans


class DdaScan(Scans):
    shown_first = ("scan_width", "scan_height", "scan_x", "scan_y")

    uses_chamber = False

    def check(self) -> None:
        self.check_area()

    def duration(self) -> float:
        return self.scan_time(1)

    def execute(self) -> None:
        self.prompt("Put the sample on the microscope's stage.", ActionKind.DUSTY_SAMPLE)
        self.ready_microscope(1)
        self.scan(SAMPLE)


PROCEDURE = DdaScan
