"""Catch sand in the Faraday cup, and divide its charge by its mass."""

import math

from dustbench.analysis.charge.charge_to_mass import (
    CHARGE_LOG,
    CHARGES,
    CONDITIONS,
    WEIGHINGS,
    Sized,
)
from dustbench.data.actions import ActionKind
from dustbench.data.errors import InputError
from dustbench.data.parameters import Count, Flag, Quantity, Words
from dustbench.instruments.mounting import Mounted
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.eds import Eds
from dustbench.instruments.roles.meters import Balance, Electrometer
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs

LOG_PERIOD = 0.5
SETTLING = 2.0
DRIFT_READINGS = 10


class ChargeToMass(Sized, BenchProcedure):
    conditions = Words(
        "How the sand reaches the cup; blank is the EDS with none", ["eds"], CONDITIONS
    )
    repeats = Count("Repeats of each condition", 3, 1, 1000)
    voltage = Quantity("EDS amplitude", "V", 1000, 0, 20_000)
    frequency = Quantity("EDS frequency", "Hz", 5, 0.1, 1000)
    clean_time = Quantity("How long the EDS or the shaker runs", "s", 60, 0.1, 7000)
    dust_time = Quantity("How long the sieve runs", "s", 60, 0.1, 3600)
    drift_time = Quantity("How long the drift is watched, before and after", "s", 20, 1, 3600)
    cup_on_balance = Flag("The cup stands on the balance, so nobody has to carry its insert", False)

    electrometer = Needs(Electrometer)
    balance = Needs(Balance)
    duster = Needs(Switch)
    eds = Needs(Eds, when="uses_eds")
    shaker = Needs(Switch, when="uses_shaker")
    continuable = True

    @property
    def uses_eds(self) -> bool:
        return bool({"eds", "blank"} & set(self.conditions))

    @property
    def uses_shaker(self) -> bool:
        return "shaken" in self.conditions

    def check(self) -> None:
        if len(set(self.conditions)) < len(self.conditions):
            raise InputError("Name each of the conditions once; `repeats` repeats them.")
        if self.uses_eds:
            self.eds.check(self.voltage, self.frequency)

    def peak_voltage(self) -> float:
        return self.voltage * self.uses_eds

    def duration(self) -> float:
        dusting = self.dust_time * sum(name != "blank" for name in self.conditions)
        cleaning = (self.clean_time + 0.4) * sum(name != "sieve" for name in self.conditions)
        reading = 2 * (self.drift_time + SETTLING + self.balance.averaging_time)
        return self.repeats * (dusting + cleaning + reading * len(self.conditions))

    def execute(self) -> None:
        self.session.recorder.declare(CHARGES)
        runs = [(name, n + 1) for name in self.conditions for n in range(self.repeats)]
        for number in self.steps(len(runs), "Measurement"):
            condition, repeat = runs[number - 1]
            self.arrange(condition, first=repeat == 1)
            if condition in ("eds", "shaken"):
                self.step("Depositing dust")
                self.duster.run_for(self.dust_time)
            self.weigh(condition, repeat, "before")
            self.collect(condition, repeat)
            self.weigh(condition, repeat, "after")

    def arrange(self, condition: str, *, first: bool) -> None:
        if condition == "sieve":
            if not first and self.bench.context.mounting.mounted is Mounted.CUP:
                return
            self.prompt(
                "Move the panel away, so that the sieve drops into the cup.",
                ActionKind.CUP_UNDER_SIEVE,
            )
        elif first and (
            len(self.conditions) > 1 or condition == "blank" or not self.cup_on_balance
        ):
            self.prompt("Wipe the panel, and mount it above the cup.", ActionKind.WIPE_PANEL)
        else:
            self.require_panel()

    def weigh(self, condition: str, repeat: int, stage: str) -> None:
        if not self.cup_on_balance:
            self.prompt("Put the cup's insert on the balance.", ActionKind.WEIGH_INSERT)
        self.step("Weighing the insert")
        self.record_average(
            WEIGHINGS, self.balance, repeat=repeat, condition=condition, stage=stage
        )
        if not self.cup_on_balance:
            self.prompt("Put the insert back in the cup.", ActionKind.READY)

    def collect(self, condition: str, repeat: int) -> None:
        self.step("Zeroing the electrometer")
        self.electrometer.zero()
        self.overflowed = False
        log = (
            None
            if self.electrometer.by_hand
            else self.log(CHARGE_LOG, LOG_PERIOD, self.read_charge)
        )
        self.watch_drift(condition, repeat, "before")
        self.step(f"Collecting: {condition}")
        if condition == "sieve":
            self.duster.run_for(self.dust_time)
        elif condition == "shaken":
            self.shaker.run_for(self.clean_time)
        else:
            with self.eds.energized(self.voltage, self.frequency, seconds=self.clean_time):
                self.wait(self.clean_time)
        self.watch_drift(condition, repeat, "after")
        if log is not None:
            log.cancel()

    def read_charge(self) -> dict[str, float]:
        charge = self.electrometer.read_or_nan()
        self.overflowed |= math.isnan(charge)  # a saturated integrator has lost charge for good
        return {"charge": charge}

    def watch_drift(self, condition: str, repeat: int, stage: str) -> None:
        self.step("Watching the drift")
        self.wait(SETTLING)
        count = 2 if self.electrometer.by_hand else DRIFT_READINGS
        for _ in range(count):
            charge = self.read_charge()["charge"]
            self.record(
                CHARGES,
                repeat=repeat,
                condition=condition,
                stage=stage,
                charge=charge,
                overflow=self.overflowed,
            )
            self.wait(self.drift_time / count)


PROCEDURE = ChargeToMass
