"""Deposit dust in steps, and fit the loss of light against g/m²."""

import math

from dustbench.analysis.dust_loading import MEASURES, OPTICS, WEIGHINGS, Geometry
from dustbench.analysis.framework.readings import in_unit
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Choice, Count, Flag, Quantity
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.meters import Balance, LightSensor, Meter, Reflectometer
from dustbench.procedures.core.needs import Needs
from dustbench.procedures.core.reflectometry import ChecksSpan


class DustLoading(Geometry, ChecksSpan):
    quantity = Choice("What is read", *MEASURES)
    deposits = Count("Number of deposits", 8, 2, 1000)
    dust_time = Quantity("How long the sieve runs each time", "s", 10, 0.1, 3600)
    mass_uncertainty = Quantity(
        "Standard uncertainty of one weighing, at least", "mg", 0.1, 0, 1000
    )
    panel_on_balance = Flag("The panel stays on the balance, so nobody has to carry it", False)

    duster = Needs(Switch)
    balance = Needs(Balance)
    reflectometer = Needs(Reflectometer, when="by_reflection")
    light_sensor = Needs(LightSensor, when="by_transmission")
    module_voltage = Needs(Meter, when="by_power")
    module_current = Needs(Meter, when="by_power")
    continuable = True

    @property
    def by_reflection(self) -> bool:
        return self.quantity == "reflectance"

    @property
    def by_transmission(self) -> bool:
        return self.quantity == "transmittance"

    @property
    def by_power(self) -> bool:
        return self.quantity == "power"

    def duration(self) -> float:
        reading = self.reflectometer.averaging_time if self.by_reflection else 1.0 + self.by_power
        start = self.warm_up_time + 3 * reading * self.span_check if self.by_reflection else 0.0
        each = reading + self.balance.averaging_time
        return start + each + self.deposits * (self.dust_time + each)

    def execute(self) -> None:
        if self.by_reflection:
            self.declare(OPTICS, self.reflectometer)
            self.open_span()
        elif not self.undisturbed:
            self.prompt("Switch the lamp on, and let it settle.", ActionKind.LAMP_ON)
        if not self.has_begun:
            self.prompt("Wipe the panel clean, and mount it.", ActionKind.WIPE_PANEL)
            self.read(0)
        elif not self.panel_on_balance:
            self.require_panel()
        elif not self.undisturbed:
            self.require_panel()
            self.prompt(
                "Put the panel on the balance, without losing dust.", ActionKind.WEIGH_PANEL
            )
        for number in self.steps(self.deposits, "Deposit"):
            self.step("Depositing dust")
            self.duster.run_for(self.dust_time)
            self.read(number)
        if self.by_reflection:
            self.close_span()

    def read(self, number: int) -> None:
        self.step(f"Reading the {self.quantity}")
        if self.by_power:
            volts, amps = self.module_voltage.average(), self.module_current.average()
            u = math.hypot(volts.u * amps.value, amps.u * volts.value)
            self.record(
                in_unit(OPTICS, "W"),
                step=number,
                signal=volts.value * amps.value,
                signal_u=u,
                measure=self.quantity,
            )
        else:
            meter = self.reflectometer if self.by_reflection else self.light_sensor
            self.record_average(OPTICS, meter, step=number, measure=self.quantity)
        if not (self.panel_on_balance and number):
            self.prompt(
                "Put the panel on the balance, without losing dust.", ActionKind.WEIGH_PANEL
            )
        self.step("Weighing the panel")
        self.record_average(WEIGHINGS, self.balance, step=number)
        if not self.panel_on_balance:
            self.prompt("Mount the panel again.", ActionKind.MOUNT_PANEL)


PROCEDURE = DustLoading
