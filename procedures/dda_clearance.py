"""Scan the panel clean, soiled and cleaned, for the share of dust that the EDS clears."""

from dustbench.analysis.eds.dda_clearance import CLEAN_READING
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Flag, OptionalQuantity, Quantity
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.eds import Eds
from dustbench.instruments.roles.meters import Reflectometer
from dustbench.procedures.core.dda_scanning import Scans
from dustbench.procedures.core.needs import Needs
from dustbench.procedures.core.reflectometry import ChecksSpan


class DdaClearance(Scans, ChecksSpan):
    voltage = Quantity("EDS amplitude; 0 V is the control trial", "V", 1000, 0, 20_000)
    frequency = Quantity("EDS frequency", "Hz", 5, 0.1, 1000)
    clean_time = Quantity("How long the EDS runs, once it is at voltage", "s", 60, 0.1, 7000)
    dust_time = Quantity("How long the sieve runs", "s", 60, 0.1, 3600)
    reflectance = OptionalQuantity("Of the clean panel; by default it is read", "%", None, 1, 100)
    wiped = Flag("Wipe the panel first", True)
    carried = Flag("The panel is carried between the microscope and the other stations", False)

    eds = Needs(Eds)
    duster = Needs(Switch)
    shown_first = ("voltage", "frequency", "clean_time", "dust_time", "scan_width", "scan_height")
    reflectometer = Needs(Reflectometer, when="reads_reflectance")

    @property
    def reads_reflectance(self) -> bool:
        return self.reflectance is None and "reflectometer" in self.bench.config.roles

    def check(self) -> None:
        self.check_area()
        self.eds.check(self.voltage, self.frequency)

    def peak_voltage(self) -> float:
        return self.voltage

    def duration(self) -> float:
        seconds = self.scan_time(3) + self.dust_time + self.clean_time
        if self.reads_reflectance:
            seconds += self.warm_up_time + 4 * self.reflectometer.averaging_time
        return seconds

    def execute(self) -> None:
        if self.wiped:
            self.prompt("Wipe the panel clean, and mount it.", ActionKind.WIPE_PANEL)
        if self.reads_reflectance:
            self.read_clean_reflectance()
        elif not self.carried:
            self.require_panel()
        self.carry_to("the microscope")
        self.ready_microscope(3)
        self.scan("clean")
        self.carry_to("the sieve")
        self.step("Depositing dust")
        self.duster.run_for(self.dust_time)
        self.carry_to("the microscope")
        self.scan("soiled")
        self.carry_to("the EDS supply")
        self.step(f"Cleaning at {self.voltage:g} V")
        with self.eds.energized(self.voltage, self.frequency, seconds=self.clean_time):
            self.wait(self.clean_time)
        self.carry_to("the microscope")
        self.scan("cleaned")

    def read_clean_reflectance(self) -> None:
        self.open_span()
        self.prompt("Mount the panel in the reflectometer.", ActionKind.MOUNT_PANEL)
        self.step("Reading the clean reflectance")
        self.record_average(CLEAN_READING, self.reflectometer)
        if self.known_mirror is not None:
            self.close_span()
            self.prompt("Mount the panel again.", ActionKind.MOUNT_PANEL)

    def log_reflectance(self) -> None:
        """There is no log: the panel leaves the reflectometer after one reading."""

    def carry_to(self, station: str) -> None:
        if self.carried:
            self.prompt(
                f"Carry the panel, level, to {station}, against its stops.", ActionKind.CARRY_PANEL
            )


PROCEDURE = DdaClearance
