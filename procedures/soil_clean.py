"""Cycles of read, soil, read, clean with the EDS, read."""

from typing import ClassVar

from dustbench.analysis.eds.soil_clean import READINGS, Pooling
from dustbench.data.actions import ActionKind
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.parameters import Count, Flag, OptionalQuantity, Quantity
from dustbench.data.relevance import Conditions
from dustbench.instruments.roles.actuators import Camera, Stage, Switch
from dustbench.procedures.core.cleaning import Cleans
from dustbench.procedures.core.dda_scanning import Scans
from dustbench.procedures.core.needs import Needs
from dustbench.procedures.core.reflectometry import ChecksSpan

PULSES_PER_DOSE = 5
MOST_PULSES = 100


class SoilClean(Cleans, Pooling, ChecksSpan, Scans):
    cycles = Count("Number of soil/clean cycles", 10, 1, 10_000)
    voltage = Quantity("EDS amplitude; 0 V is the control trial", "V", 1000, 0, 20_000)
    dust_time = Quantity("How long the sieve runs", "s", 10, 0.1, 3600)
    target_loss = OptionalQuantity(
        "Instead, soil until this many points are lost", "%", None, 0.1, 80
    )
    boost_voltage = OptionalQuantity(
        "Add a last cycle at this higher voltage", "V", None, 1, 20_000
    )
    wiped = Flag("Wipe the panel first", True)
    scans = Flag("Also scan the panel with the microscope at each reading", False)

    duster = Needs(Switch)
    camera = Needs(Camera, when="scans")
    stage = Needs(Stage, when="scans")
    continuable = True
    shown_first = ("cycles", "voltage", "frequency", "clean_time")
    only_if: ClassVar[Conditions] = dict.fromkeys((Scans, *Scans.__bases__), "scans")

    @property
    def voltages(self) -> list[float]:
        return [self.voltage] * self.cycles + ([self.boost_voltage] if self.boost_voltage else [])

    def check(self) -> None:
        if self.scans:
            self.check_area()
        for voltage in set(self.voltages):
            self.check_drive(voltage)
        if self.boost_voltage is not None and self.boost_voltage <= self.voltage:
            raise InputError(f"boost_voltage must be above the voltage of {self.voltage:g} V.")

    def peak_voltage(self) -> float:
        return max(self.voltages)

    def duration(self) -> float:
        reading = self.reflectometer.averaging_time
        soiling = self.dust_time + (PULSES_PER_DOSE * reading if self.target_loss else 0)
        cycle = 3 * reading + soiling + self.rest_time + self.clean_time + 0.4
        scanning = self.scan_time(3 * len(self.voltages)) if self.scans else 0.0
        opening = self.warm_up_time + 3 * reading * self.span_check
        return opening + len(self.voltages) * cycle + scanning

    def execute(self) -> None:
        if self.target_loss and not self.reads_percent:
            raise InputError("target_loss needs a calibrated reflectometer.")
        self.declare(READINGS, self.reflectometer)
        self.open_span()
        if self.finished_steps < len(self.voltages):
            self.mount_panel()
            self.require_tilt()
        if self.scans:
            self.ready_microscope(3 * (len(self.voltages) - self.finished_steps))
        for cycle in self.steps(len(self.voltages)):
            voltage = self.voltages[cycle - 1]
            before = self.read(cycle, "before", voltage)
            self.deposit(before)
            self.read(cycle, "soiled", voltage)
            self.rest()
            with self.cleaning(voltage):
                self.wait(self.clean_time)
            self.read(cycle, "cleaned", voltage)
        self.close_span()

    def mount_panel(self) -> None:
        """A first cycle that was cut short after its first reading has soiled the panel."""
        earlier = self.session.earlier
        still_clean = self.undisturbed and earlier and not len(earlier.times(READINGS.name))
        if self.wiped and not (self.finished_steps or still_clean):
            self.prompt(
                "Wipe the panel clean, and mount it in the reflectometer.", ActionKind.WIPE_PANEL
            )
        else:
            self.require_panel()

    def read(self, cycle: int, stage: str, voltage: float) -> float:
        self.step(f"Reading reflectance: {stage}")
        meter = self.reflectometer
        reading = self.record_average(READINGS, meter, cycle=cycle, stage=stage, voltage=voltage)
        if self.scans:
            self.scan("clean" if stage == "before" else stage, cycle)
        return meter.corrected(reading.value)

    def deposit(self, before: float) -> None:
        self.step("Depositing dust")
        if self.target_loss is None:
            self.duster.run_for(self.dust_time)
            return
        meter = self.reflectometer
        for _ in range(MOST_PULSES):
            self.duster.run_for(self.dust_time / PULSES_PER_DOSE)
            if before - meter.corrected(meter.average().value) >= self.target_loss:
                return
        raise DustbenchError(
            f"A loss of {self.target_loss:g} points was not reached. Is the sieve empty?"
        )


PROCEDURE = SoilClean
