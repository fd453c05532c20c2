"""Getting the reflectometer ready: a steady LED, and span checks against a known mirror."""

from collections import deque
from typing import ClassVar

import numpy as np

from dustbench.analysis.framework.readings import in_unit
from dustbench.analysis.framework.reflectance import RAW_TRACE, SPANS, TRACE
from dustbench.data.actions import ActionKind
from dustbench.data.errors import DustbenchError
from dustbench.data.parameters import Flag, OptionalQuantity, Quantity
from dustbench.data.relevance import Conditions
from dustbench.instruments.roles.meters import Reflectometer
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs

LOG_PERIOD = 2.0
WINDOW_READINGS, WINDOW_PERIOD = 9, 15.0
WARM_UP_LIMIT = 1800.0
TYPICAL_WARM_UP = 380.0
SPAN_TOLERANCE = 0.03
TRIM_ATTEMPTS = 3


class UsesReflectometer(BenchProcedure):
    reflectometer = Needs(Reflectometer)
    stability = Quantity(
        "The LED is steady once it drifts less than this in a minute; 0 skips the wait",
        "%",
        0.05,
        0,
        10,
    )

    @property
    def reads_percent(self) -> bool:
        return self.reflectometer.unit == "%" or self.reflectometer.calibration is not None

    @property
    def warm_up_time(self) -> float:
        return TYPICAL_WARM_UP if self.stability and not self.reflectometer.by_hand else 0.0

    def log_reflectance(self) -> None:
        meter = self.reflectometer
        if meter.by_hand:
            return
        if self.reads_percent:
            self.log(TRACE, LOG_PERIOD, lambda: {"reflectance": meter.corrected(meter.read())})
        else:
            self.log(in_unit(RAW_TRACE, meter.unit), LOG_PERIOD, lambda: {"signal": meter.read()})

    def wait_for_steady_led(self) -> None:
        if not self.warm_up_time:
            return
        self.step("Waiting for the LED to be steady")
        meter, clock = self.reflectometer, self.bench.clock
        window: deque[tuple[float, float]] = deque(maxlen=WINDOW_READINGS)
        start = clock.now()
        while True:
            window.append((clock.now(), meter.corrected(meter.average().value)))
            if len(window) == WINDOW_READINGS:
                times, values = np.transpose(window)
                drift = 6000 * np.polyfit(times - start, values, 1)[0] / (values.mean() or 1.0)
                if abs(drift) <= self.stability:
                    return
                if clock.now() - start > WARM_UP_LIMIT:
                    raise DustbenchError(
                        f"The reflectometer still drifts by {drift:.2g} % a minute after half an "
                        "hour. Check the LED and stray light, or raise `stability`."
                    )
            self.wait(WINDOW_PERIOD - meter.averaging_time)


class ChecksSpan(UsesReflectometer):
    span_check = Flag("Read a known mirror first and last, to correct for drift", True)
    span_mirror = OptionalQuantity(
        "That mirror's reflectance; by default the calibration's brightest", "%", None, 10, 100
    )
    only_if: ClassVar[Conditions] = {"span_mirror": "span_check"}

    @property
    def known_mirror(self) -> float | None:
        """None if there is to be no span check."""
        calibration = self.reflectometer.calibration
        if not (self.span_check and self.reads_percent):
            return None
        return self.span_mirror or (max(calibration.y) if calibration else None)

    def open_span(self) -> None:
        """Start the log, let the LED settle, and have it trimmed until the known mirror agrees."""
        known, meter = self.known_mirror, self.reflectometer
        if self.undisturbed:  # the LED has stayed on, so the opening check holds
            self.log_reflectance()
            return
        if known is not None:
            self._mount(known)
        self.log_reflectance()
        self.wait_for_steady_led()
        if known is None:
            return
        self.step("Span check")
        for trims_left in reversed(range(0 if meter.by_hand else TRIM_ATTEMPTS + 1)):
            found = meter.corrected(meter.average().value)
            if abs(found / known - 1) <= SPAN_TOLERANCE:
                break
            text = f"The {known:g} % mirror reads {found:.1f} %."
            if not trims_left:
                raise DustbenchError(f"{text} Clean it, or calibrate the reflectometer again.")
            self.prompt(f"{text} Trim the LED until it agrees.", ActionKind.TRIM_LED)
        self.record_average(SPANS, meter, known=known)

    def close_span(self) -> None:
        if (known := self.known_mirror) is not None:
            self._mount(known)
            self.step("Closing span check")
            self.record_average(SPANS, self.reflectometer, known=known)

    def _mount(self, known: float) -> None:
        self.prompt(
            f"Put the {known:g} % reference mirror in the reflectometer.",
            ActionKind.MOUNT_MIRROR,
            known,
        )
