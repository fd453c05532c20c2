"""Clean sand off glass with a turning, charged cylinder."""

from typing import ClassVar

import numpy as np

from dustbench.analysis.rotating_electrode import PASS, SCANS
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Choice, Count, OptionalQuantity, Quantity
from dustbench.data.relevance import Conditions
from dustbench.instruments.roles.actuators import Stage
from dustbench.instruments.roles.hv import Hv
from dustbench.instruments.roles.meters import LightSensor
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs

SAMPLE_PERIOD = 0.1
SETTLING = 0.3


class RotatingElectrode(BenchProcedure):
    voltage = Quantity("The cylinder's voltage", "V", 11_000, 0, 100_000)
    gap = Quantity("From the cylinder to the plate; you are asked to set it", "mm", 10, 1, 100)
    rpm = Quantity("Its rotation; 0 is a control", "rpm", 150, 0, 10_000)
    speed = Quantity("Its advance along the glass", "mm/s", 8, 0.01, 1000)
    method = Choice("A water wash is the other control", "electrode", "water")
    sand = Quantity("Sand to spread on the glass", "g", 1, 0, 1000)
    start = Quantity("The stage's x at which the glass begins", "mm", 0, 0, 10_000)
    length = Quantity("The glass, along the stage's x", "mm", 80, 1, 10_000)
    width = Quantity("The glass, across", "mm", 45, 1, 10_000)
    points = Count("Readings along the glass", 8, 1, 500)
    motor_power = OptionalQuantity(
        "What the motors draw, to count it in the energy", "W", None, 0, 1e5
    )

    light_sensor = Needs(LightSensor)
    stage = Needs(Stage)
    hv = Needs(Hv, when="uses_electrode")
    only_if: ClassVar[Conditions] = dict.fromkeys(("voltage", "gap", "rpm"), "method=electrode")

    @property
    def uses_electrode(self) -> bool:
        return self.method == "electrode"

    def check(self) -> None:
        self.stage.check(self.start + self.length, 0, self.speed, self.rpm * self.uses_electrode)
        if self.uses_electrode:
            self.hv.check_voltage(self.voltage)

    def peak_voltage(self) -> float:
        return self.voltage * self.uses_electrode

    def duration(self) -> float:
        each = self.light_sensor.averaging_time + SETTLING + 0.2
        scan = self.points * each + 2 * self.length / self.stage.settings.speed
        cleaning = (
            self.length / self.speed + self.hv.ramp_time(self.voltage) if self.uses_electrode else 0
        )
        return 3 * scan + cleaning

    def execute(self) -> None:
        self.prompt("Mount clean, dry glass, and switch the lamp on.", ActionKind.MOUNT_GLASS)
        self.step("Homing")
        self.stage.home()
        self.scan("clean")
        self.prompt(
            f"Spread {self.sand:g} g of sand evenly on the glass.",
            ActionKind.SPREAD_SAND,
            self.sand,
        )
        self.scan("soiled")
        if self.uses_electrode:
            self.prompt(
                f"Set the cylinder {self.gap:g} mm above the plate.", ActionKind.SET_GAP, self.gap
            )
            self.cleaning_pass()
        else:
            self.prompt("Wash the glass with water, and mount it again.", ActionKind.WASH_GLASS)
        self.scan("cleaned")

    def scan(self, stage: str) -> None:
        self.step(f"Scanning the {stage} glass")
        for x in (np.arange(self.points) + 0.5) * self.length / self.points:
            self.stage.move_to(self.start + x, 0)
            self.wait(SETTLING)
            self.record_average(SCANS, self.light_sensor, stage=stage, position=x)

    def cleaning_pass(self) -> None:
        self.step(f"Cleaning at {self.voltage:g} V")
        self.stage.move_to(self.start, 0)
        with self.stage.spinning(self.rpm), self.hv.energized(self.voltage):  # noqa: SIM117
            with self.stage.moving_to(self.start + self.length, 0, self.speed):
                if self.hv.device.reads_back:
                    self.sample_pass()

    def sample_pass(self) -> None:
        """The place follows from the time, since to ask a moving stage for it would be slow."""
        clock, context = self.bench.clock, self.bench.context
        x = 0.0
        while x < self.length:
            start, began = x, clock.now()
            count = max(round((self.length - start) / self.speed / SAMPLE_PERIOD), 1)
            for _ in clock.ticks(SAMPLE_PERIOD, count, context.safety.halted):
                context.safety.check()
                if context.interrupted:
                    break
                if (x := start + self.speed * (clock.now() - began)) > self.length:
                    return
                output = self.hv.read()
                current = None if output.amps is None else 1e3 * output.amps
                self.record(PASS, current=current, voltage=output.volts[0], position=x)
            else:
                return
            context.attend()
            x = self.stage.position()[0] - self.start


PROCEDURE = RotatingElectrode
