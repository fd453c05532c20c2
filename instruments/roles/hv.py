"""The role of the DC high-voltage supply."""

import contextlib
import functools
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
BLIND_SHARE = 0.2
"""Of max_voltage: how far a ramp climbs before the readback must be seen to follow."""
TO_FOLLOW = 10.0


class HvSettings(SupplySettings):
    max_current: Amps
    ramp_rate: Annotated[float, in_unit("V/s"), Field(gt=0)] = 1000.0


class Hv(Supply):
    """A DC supply. Voltages are magnitudes: the polarity is the supply's own.

    The bench makes it. A procedure asks for it with `Needs(Hv)`.

    Args:
        name: Its name in the bench file.
        instrument: What fills it. Roles on one instrument share this name.
        device: The part of that instrument, or the person, that does the work.
        settings: Its limits in V and A, and its ramp rate in V/s.
        context: The bench's clock, supervisor, record and operator.

    Example:
        ```python
        with self.hv.energized(5000, seconds=10):
            self.wait(10)
            self.hv.go_to(8000, seconds=10)
            self.wait(10)
        ```
    """

    Settings = HvSettings
    settings: HvSettings
    title = "HV supply"

    @property
    def ratings(self) -> Ratings:
        """The bench file's limits, in V and A."""
        s = self.settings
        return Ratings((s.min_voltage, s.max_voltage), s.max_current)

    def turn_on(self, voltage: float, *, seconds: float | None = None) -> None:
        """Switch it on, and wait until the ramp is over. Prefer `energized`, which also turns it
        off.

        Args:
            voltage: The magnitude, in V. With 0, nothing is switched on.
            seconds: How long it should stay at that voltage, in s. If it overruns that, the bench
                trips.

        Raises:
            InputError: If the bench file does not allow the voltage.
            TripError: If the bench trips.
        """
        self.check_voltage(voltage)
        if voltage == 0:
            return
        self.context.attend()
        self._switch_on(voltage, seconds)

    def _switch_on(self, voltage: float, seconds: float | None) -> None:
        first = voltage if self.by_hand else min(voltage, self.settings.ramp_rate * RAMP_STEP)
        drive = Drive(first, self.settings.max_current)
        if self._start(drive, f"The HV supply is on, going to {voltage:g} V."):
            self._ramp_to(voltage, seconds)

    @contextlib.contextmanager
    def energized(self, voltage: float, *, seconds: float | None = None) -> Iterator[None]:
        """Keep it on for the length of a `with` block, and turn it off on every way out of it.

        Args:
            voltage: The magnitude, in V. With 0, nothing is switched on.
            seconds: How long it should stay at that voltage, in s. If it overruns that, the bench
                trips.

        Returns:
            A context manager, whose block begins at the voltage. It ends once the supply is
            confirmed off.

        Raises:
            InputError: If the bench file does not allow the voltage.
            TripError: If the bench trips, or the supply cannot be confirmed off afterwards.
        """
        with self._until_off():
            self.turn_on(voltage, seconds=seconds)
            yield

    def go_to(self, voltage: float, *, seconds: float | None = None) -> None:
        """Within `energized`: ramp to another voltage, and wait until it is there.

        Args:
            voltage: The magnitude, in V. With 0, it is turned off.
            seconds: How long it should stay at that voltage, in s. If it overruns that, the bench
                trips.

        Raises:
            InputError: If the bench file does not allow the voltage.
            TripError: If the bench trips.
        """
        self.check_voltage(voltage)
        if voltage == 0:
            self.turn_off()
            return
        self.context.attend()
        if self.is_on or self.context.safety.holds.is_stopped(self.name):
            self._ramp_to(voltage, seconds)
        else:
            self.turn_on(voltage, seconds=seconds)

    def _ramp_to(self, voltage: float, seconds: float | None) -> None:
        context, gear = self.context, self._gear
        gear.plan(seconds)
        self._again = functools.partial(self._switch_on, voltage)
        if (drive := gear.drive) is None:  # cut for a hold a moment ago
            context.attend()
            return
        change = abs(voltage - drive.volts)
        count = min(change, 1) if self.by_hand else change / self.settings.ramp_rate / RAMP_STEP
        followed = asked = drive.volts
        for volts in np.linspace(drive.volts, voltage, math.ceil(count) + 1)[1:]:
            context.wait(0.0 if self.by_hand else RAMP_STEP)
            if asked - followed > BLIND_SHARE * self.settings.max_voltage:
                self._see_it_follow(asked)
                followed = asked
            if context.interrupted:
                context.attend()  # which ramps it up again, to the end
                return
            asked = float(volts)
            gear.adjust(replace(drive, volts=asked))
        self._settle(voltage, TO_FOLLOW)

    def _see_it_follow(self, volts: float) -> None:
        """So that a dead monitor or a wrong gain trips low on the ramp, and not at its top."""
        context = self.context
        end = context.clock.now() + TO_FOLLOW
        while self.device.reads_back:
            output = self._gear.read()
            if context.interrupted:
                return
            reading, objection = max(output.volts, default=0.0), self._objection(output, None)
            over, under = reading > volts + self._allowance(volts), reading < volts / 2
            if objection or over or (under and context.clock.now() > end):
                context.safety.trip(objection or self._shortfall(output, volts))
                context.safety.check()
            if not under:
                return
            context.wait(RAMP_STEP)

    def ramp_time(self, volts: float) -> float:
        """How long a ramp takes, at the bench file's `ramp_rate`.

        Args:
            volts: The change of voltage, up or down, in V.

        Returns:
            The time, in s.
        """
        return abs(volts) / self.settings.ramp_rate

    def _shortfall(self, output: Output, volts: float) -> str:
        if abs(output.volts[0] - volts) <= self._allowance(volts):
            return ""
        return f"the HV supply reads {output.volts[0]:.0f} V instead of {volts:g} V"

    def _record(self, output: Output) -> None:
        current = None if output.amps is None else output.amps * 1e3
        self.context.row(HV_LOG, voltage=output.volts[0], current=current)
