"""Log a PV module for weeks, and brush it when it is too soiled."""

import math
from typing import ClassVar

import numpy as np

from dustbench.analysis.outdoors.soiling import (
    CLEANINGS,
    ELECTRICAL,
    LOG,
    STEADY,
    SoilingSettings,
    compare,
)
from dustbench.calibration.polynomial import evaluate
from dustbench.data.errors import InputError
from dustbench.data.events import Attempted
from dustbench.data.model import EventKind
from dustbench.data.parameters import Flag, Quantity, settings_of
from dustbench.data.relevance import Conditions
from dustbench.instruments.errors import InstrumentError
from dustbench.instruments.roles.actuators import Stage, Switch
from dustbench.instruments.roles.meters import Meter
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs

ATTEMPTS = 3
CONFIRMATIONS, CONFIRMATION_GAP = 3, 10.0


class PvMonitor(SoilingSettings, BenchProcedure):
    days = Quantity("How long to monitor", "day", 40, 0.0001, 3650)
    interval = Quantity("Time between readings", "s", 900, 1, 86_400)
    alarm_threshold = Quantity(
        "Below this ratio, raise the alarm and do not clean", "%", 85, 0, 100
    )
    cleaner = Flag("Drive the brush; otherwise only log", True)
    module_width = Quantity("The brush's travel in x", "mm", 1600, 1, 1e5)
    module_height = Quantity("The module's size in y", "mm", 1000, 1, 1e5)
    brush_width = Quantity("What one stroke covers, less any overlap", "mm", 200, 1, 1e4)

    pyranometer = Needs(Meter)
    module_temperature = Needs(Meter)
    module_voltage = Needs(Meter)
    module_current = Needs(Meter)
    reference_voltage = Needs(Meter, when="has_reference")
    reference_current = Needs(Meter, when="has_reference")
    reference_temperature = Needs(Meter, when="has_second_thermometer")
    stage = Needs(Stage, when="cleaner")
    brush = Needs(Switch, when="cleaner")
    fan = Needs(Switch, when="cleaner")
    only_if: ClassVar[Conditions] = {
        "reference_curve": "reference=curve",
        **dict.fromkeys(("module_width", "module_height", "brush_width"), "cleaner"),
    }
    continuable = True
    uses_chamber = False

    @property
    def has_reference(self) -> bool:
        return self.reference == "module"

    @property
    def has_second_thermometer(self) -> bool:
        return self.has_reference and "reference_temperature" in self.bench.config.roles

    def check(self) -> None:
        if self.alarm_threshold >= self.cleaning_threshold:
            raise InputError("alarm_threshold must be below cleaning_threshold.")
        if self.cleaner:
            self.stage.check(self.module_width, max(self.strokes))

    @property
    def strokes(self) -> list[float]:
        count = math.ceil(self.module_height / self.brush_width)
        return [(n + 0.5) * self.module_height / count for n in range(count)]

    def duration(self) -> float:
        return self.days * 86_400

    def execute(self) -> None:
        earlier, clock = self.session.earlier, self.bench.clock
        self.settings = settings_of(self)
        tallies = earlier.events_of(EventKind.ATTEMPTS) if earlier else []
        self.attempts = Attempted.of(tallies[-1]).count if tallies else 0
        self.noticed: set[str] = set()
        due = clock.now()
        for _ in self.steps(math.ceil(self.duration() / self.interval), "Reading"):
            self.step("Monitoring")
            self.tend()
            due = max(due + self.interval, clock.now())
            self.wait(due - clock.now())

    def tend(self) -> None:
        while (ratio := self.judge()) is not None:
            if ratio >= self.cleaning_threshold:
                # Noise about the threshold must not pass for a cleaning that worked.
                if ratio >= self.cleaning_threshold + min(
                    1, (100 - self.cleaning_threshold) * 0.75
                ):
                    self.count_attempts(0)
                    self.noticed.clear()
            elif ratio < self.alarm_threshold:
                self.notice(
                    "alarm",
                    f"The soiling ratio is {ratio:.0f} %: too low for dust, so it is not cleaned.",
                )
            elif not self.cleaner:
                self.notice(
                    "due", f"The soiling ratio is {ratio:.1f} %: the module needs cleaning."
                )
            elif self.attempts >= ATTEMPTS:
                self.notice(
                    "failed",
                    f"Three cleanings left the ratio at {ratio:.1f} %. Cleaning has stopped.",
                )
            else:
                self.clean(ratio)
                continue
            return

    def judge(self) -> float | None:
        """The ratio in %, or None if it cannot be trusted. A low one must hold in steady light."""
        light, ratio = self.read()
        if (
            ratio is None
            or ratio >= self.cleaning_threshold
            or self.noticed & {self.verdict(ratio)}
        ):
            return ratio
        for _ in range(CONFIRMATIONS):
            self.wait(CONFIRMATION_GAP)
            now, again = self.read()
            if (
                again is None
                or abs(now - light) > STEADY * light
                or self.verdict(again) != self.verdict(ratio)
            ):
                return None
        return ratio

    def verdict(self, ratio: float) -> str:
        if ratio >= self.cleaning_threshold:
            return "clean"
        if ratio < self.alarm_threshold:
            return "alarm"
        return "due" if not self.cleaner else "failed" if self.attempts >= ATTEMPTS else "dirty"

    def read(self) -> tuple[float, float | None]:
        row = {
            "irradiance": self.sense(self.pyranometer),
            "temperature": self.sense(self.module_temperature),
        }
        details = {
            "voltage": self.sense(self.module_voltage),
            "current": self.sense(self.module_current),
        }
        row |= {"power": details["voltage"] * details["current"], "reference_power": math.nan}
        if self.has_reference:
            volts, amps = self.sense(self.reference_voltage), self.sense(self.reference_current)
            details |= {"reference_voltage": volts, "reference_current": amps}
            row["reference_power"] = volts * amps
        if self.has_second_thermometer:
            details["reference_temperature"] = self.sense(self.reference_temperature)
        bright = row["irradiance"] > self.min_irradiance
        details["irradiance_after"] = self.sense(self.pyranometer) if bright else row["irradiance"]
        self.record(LOG, **row)
        self.record(ELECTRICAL, **details)
        found = compare(row | details, self.settings)
        expected = float(evaluate(self.reference_curve, row["irradiance"]))
        if row["irradiance"] < 5 and row["power"] > 0.2 * float(
            evaluate(self.reference_curve, 1000)
        ):
            self.notice(
                "pyranometer", "The pyranometer reads no light while the module gives power."
            )
        if not (found.good and np.isfinite([*details.values(), row["temperature"]]).all()):
            return row["irradiance"], None
        if not 0.5 * expected < found.clean < 1.5 * expected:
            self.notice(
                "reference",
                "The reference module is far from `reference_curve`, so nothing is judged.",
            )
            return row["irradiance"], None
        return row["irradiance"], float(100 * found.soiled / found.clean)

    def sense(self, meter: Meter) -> float:
        """A sensor that fails leaves a gap. Weeks of logging must not end with it."""
        try:
            return meter.read()
        except InstrumentError as error:
            self.notice(meter.name, f"The {meter.label} cannot be read. {error}")
            return math.nan

    def notice(self, key: str, text: str) -> None:
        if key not in self.noticed:
            self.noticed.add(key)
            self.session.recorder.event(EventKind.NOTICE, text)

    def count_attempts(self, count: int) -> None:
        if count != self.attempts:
            self.attempts = count
            self.session.recorder.event(
                EventKind.ATTEMPTS,
                f"Cleaning attempts in a row: {count}",
                **Attempted(count=count).stored(),
            )

    def clean(self, ratio: float) -> None:
        self.count_attempts(self.attempts + 1)
        self.step(f"Cleaning, attempt {self.attempts}")
        self.stage.home()
        with self.fan.running(), self.brush.running():
            for number, y in enumerate(self.strokes):
                start, end = (0, self.module_width) if number % 2 == 0 else (self.module_width, 0)
                self.stage.move_to(start, y)
                self.stage.move_to(end, y)
        self.stage.move_to(0, 0)
        self.record(CLEANINGS, attempt=self.attempts, ratio_before=ratio)
        self.wait(CONFIRMATION_GAP)


PROCEDURE = PvMonitor
