"""Weigh the panel clean, soiled and cleaned, over a range of EDS voltages."""

import math

from dustbench.analysis.eds.eds_efficiency import CLEANINGS, POWER, WEIGHINGS, Weighed
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Count, Flag, Quantities, Quantity
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.meters import Balance, Meter
from dustbench.procedures.core.cleaning import Cleans
from dustbench.procedures.core.needs import Needs

POWER_READINGS = 40


class EdsEfficiency(Cleans, Weighed):
    voltages = Quantities(
        "The EDS amplitudes", "V", [600.0, 800.0, 850.0, 900.0, 1000.0, 1200.0], 0, 20_000
    )
    repeats = Count("How often the voltages are gone through", 3, 1, 100)
    dust_time = Quantity("How long the sieve runs", "s", 60, 0.1, 3600)
    wipe_each = Flag("Wipe the panel before each dusting", True)
    panel_on_balance = Flag("The panel stays on the balance, so nobody has to carry it", False)

    duster = Needs(Switch)
    balance = Needs(Balance)
    eds_power = Needs(Meter, when="has_power_meter")
    continuable = True
    shown_first = ("voltages", "repeats", "frequency", "clean_time")

    @property
    def has_power_meter(self) -> bool:
        return "eds_power" in self.bench.config.roles

    def check(self) -> None:
        for voltage in self.voltages:
            self.check_drive(voltage)

    def peak_voltage(self) -> float:
        return max(self.voltages)

    def duration(self) -> float:
        each = 3 * self.balance.averaging_time + self.dust_time + self.rest_time + self.clean_time
        return self.repeats * len(self.voltages) * (each + 0.4)

    def execute(self) -> None:
        self.session.recorder.declare(WEIGHINGS)
        voltages, self.on_balance, has_tare = self.voltages * self.repeats, False, False
        for point in self.steps(len(voltages), "Cleaning"):
            voltage = voltages[point - 1]
            if self.wipe_each:
                self.prompt("Wipe the panel clean, and mount it.", ActionKind.WIPE_PANEL)
                self.on_balance = False
            elif not has_tare:
                self.require_panel()
            self.require_tilt()
            if self.wipe_each or not has_tare:
                self.weigh(point, "clean", voltage)
                has_tare = True
            self.step("Depositing dust")
            self.duster.run_for(self.dust_time)
            self.weigh(point, "soiled", voltage)
            self.rest()
            self.clean(point, voltage)
            self.weigh(point, "cleaned", voltage)

    def weigh(self, point: int, stage: str, voltage: float) -> None:
        if not self.on_balance:
            self.prompt(
                "Put the panel on the balance, without losing dust.", ActionKind.WEIGH_PANEL
            )
            self.on_balance = self.panel_on_balance
        self.step(f"Weighing the panel: {stage}")
        self.record_average(WEIGHINGS, self.balance, point=point, stage=stage, voltage=voltage)
        if not self.on_balance:
            self.prompt("Mount the panel again.", ActionKind.MOUNT_PANEL)

    def clean(self, point: int, voltage: float) -> None:
        watts: list[float] = []

        def read_power() -> dict[str, float]:
            watts.append(self.eds_power.read())
            return {"power": watts[-1]}

        by_hand = self.has_power_meter and self.eds_power.by_hand
        with self.cleaning(voltage):
            log = None
            if self.has_power_meter and not by_hand:
                # An odd period, so that the readings do not all meet the same part of the wave.
                log = self.log(
                    POWER, max(self.clean_time / POWER_READINGS, 0.5) * 1.013, read_power
                )
            self.wait(self.clean_time)
            if log is not None:
                log.cancel(wait=False)
        if by_hand:
            text = "What power did the EDS supply draw during that cleaning?"
            watts.append(self.ask_number(text, "W", 0, math.inf, ActionKind.READ.of("eds_power")))
        for power in watts.copy():
            self.record(CLEANINGS, point=point, power=power)


PROCEDURE = EdsEfficiency
