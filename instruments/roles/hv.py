"""The role of the DC high-voltage supply."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from dustbench.data.model import Column, Stream
from dustbench.data.userfiles import Amps, in_unit
from dustbench.instruments.devices import Drive, Output, Ratings
from dustbench.instruments.roles.supply import Supply, SupplySettings

HV_LOG = Stream(
    "hv", (Column("voltage", "V", "HV voltage"), Column("current", "mA", "HV current")), True
)
RAMP_STEP = 0.2


class HvSettings(SupplySettings):
    max_current: Amps
    ramp_rate: Annotated[float, in_unit("V/s"), Field(gt=0)] = 1000.0


class Hv(Supply):
    """A DC supply. Voltages are magnitudes: the polarity is the supply's own."""

    Settings = HvSettings
    settings: HvSettings
    title = "HV supply"

    @property
    def ratings(self) -> Ratings:
        s = self.settings
        return Ratings((s.min_voltage, s.max_voltage), s.max_current)

    def turn_on(self, voltage: float) -> None:
        """Returns once the ramp has reached `voltage`. Prefer `energized`."""
        self.check_voltage(voltage)
        if voltage == 0:
            return
        first = voltage if self.by_hand else min(voltage, self.settings.ramp_rate * RAMP_STEP)
        drive = Drive(first, self.settings.max_current)
        self._start(drive, f"The HV supply is on, going to {voltage:g} V.")
        self._ramp_to(voltage)

    @contextlib.contextmanager
    def energized(self, voltage: float) -> Iterator[None]:
        """On for the length of the block, and off on every way out of it."""
        with self._until_off():
            self.turn_on(voltage)
            yield

    def go_to(self, voltage: float) -> None:
        """Within `energized`: ramp to another voltage, and wait for it. 0 V turns it off."""
        self.check_voltage(voltage)
        if voltage == 0:
            self.turn_off()
        elif self.is_on:
            self._ramp_to(voltage)
        else:
            self.turn_on(voltage)

    def _ramp_to(self, voltage: float) -> None:
        context, drive = self.context, self._drive
        context.safety.check()
        assert drive is not None
        self._expected, self._again = None, lambda: self.turn_on(voltage)
        change = abs(voltage - drive.volts)
        count = min(change, 1) if self.by_hand else change / self.settings.ramp_rate / RAMP_STEP
        for volts in np.linspace(drive.volts, voltage, math.ceil(count) + 1)[1:]:
            context.wait(0.0 if self.by_hand else RAMP_STEP)
            with self._lock:
                context.safety.check()
                self._drive = replace(drive, volts=float(volts))
                self.device.adjust(self._drive)
        self._settle(voltage, 10.0)

    def ramp_time(self, volts: float) -> float:
        return abs(volts) / self.settings.ramp_rate

    def _shortfall(self, output: Output, volts: float) -> str:
        if abs(output.volts[0] - volts) <= self._allowance(volts):
            return ""
        return f"the HV supply reads {output.volts[0]:.0f} V instead of {volts:g} V"

    def _record(self, output: Output) -> None:
        current = None if output.amps is None else output.amps * 1e3
        self.context.row(HV_LOG, voltage=output.volts[0], current=current)
