"""Roles that read a number."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from dustbench.data.errors import InputError
from dustbench.data.model import EventKind
from dustbench.data.units import conversion, pretty, with_unit
from dustbench.data.userfiles import Percent, Seconds
from dustbench.instruments.devices import BufferedSensor, Sensor, ZeroingSensor
from dustbench.instruments.errors import NotZeroedError, OverrangeError
from dustbench.instruments.roles.base import Role, RoleSettings
from dustbench.physics.arrays import Floats


@dataclass(frozen=True)
class Reading:
    """A mean with its standard uncertainty, and the samples behind it.

    Attributes:
        value: The mean, in the meter's unit, with no calibration applied.
        u: Its standard uncertainty, in the same unit; NaN if that is unknown.
        times: The clock's time at each sample, in s.
        samples: The single readings, in the meter's unit.
        lateness: How long after its due time each sample was begun, in s.
    """

    value: float
    u: float
    times: Floats
    samples: Floats
    lateness: Floats

    def __float__(self) -> float:
        return float(self.value)


class MeterSettings(RoleSettings):
    """`unit`, `scale` and `offset` say what the instrument's number means: scale × it + offset."""

    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    uncertainty: float | None = Field(None, gt=0)
    samples: int = Field(5, ge=1, le=10_000)
    sample_time: Seconds = 1.0


class Meter(Role):
    """Something that reads a number.

    The bench makes it. A procedure asks for it with `Needs(Meter)`.

    Args:
        name: Its name in the bench file.
        instrument: What fills it. Roles on one instrument share this name.
        device: The part of that instrument, or the person, that does the work.
        settings: What its number means (`unit`, `scale` and `offset`), and how `average` samples
            it.
        context: The bench's clock, supervisor, record and operator.

    Attributes:
        unit: That of its readings: the role's own where it has one, and else the instrument's.

    Example:
        ```python
        mean = self.reflectometer.average()
        reflectance = self.reflectometer.corrected(mean.value)
        ```
    """

    Settings = MeterSettings
    needs = Sensor
    device: Sensor
    settings: MeterSettings
    fixed_unit: ClassVar[str | None] = None
    typed_unit: ClassVar[str] = ""
    """What a person reads off a display, where `fixed_unit` does not settle it."""
    usually_calibrated: ClassVar[bool] = False

    def join(self) -> None:
        given = self.settings.unit
        if given is None:
            given = self.device.unit or self.default_unit(by_hand=self.by_hand)
        self.unit = given if self.fixed_unit is None else self.fixed_unit
        try:
            factor, offset = conversion(given, self.unit)
        except InputError:
            raise InputError(
                f"The {self.label} must read in {self.unit}, and gives {given}. "
                "Set its unit, scale and offset in the bench file."
            ) from None
        self._factor = factor * self.settings.scale
        self._offset = factor * self.settings.offset + offset
        self._u = (
            math.nan if self.settings.uncertainty is None else factor * self.settings.uncertainty
        )

    @classmethod
    def default_unit(cls, *, by_hand: bool) -> str:
        """Give the unit of its readings, for a bench file that names none.

        Args:
            by_hand: Whether a person types them.

        Returns:
            The unit. An instrument gives volts, unless the role has a fixed unit.
        """
        if cls.fixed_unit is not None:
            return cls.fixed_unit
        return cls.typed_unit if by_hand else "V"

    @property
    def needs_calibration(self) -> bool:
        """Whether a run needs a calibration of it."""
        if self.settings.calibrated is not None:
            return self.settings.calibrated
        direct = self.unit == "%" or (self.by_hand and self.unit == self.default_unit(by_hand=True))
        return self.usually_calibrated and not direct

    def read(self) -> float:
        """Take one reading.

        Returns:
            The reading in `unit`, with no calibration applied.

        Raises:
            InstrumentError: If the instrument does not answer, or the quantity is beyond its range.
        """
        value = self.device.measure() * self._factor + self._offset
        calibration = self.calibration
        shown = (calibration.at(value), calibration.y_unit) if calibration else (value, self.unit)
        self.context.show(self.name, *shown)
        return value

    def read_or_nan(self) -> float:
        """Take one reading of a series in which an overflow is flagged, and does not end the run.

        Returns:
            The reading in `unit`, or NaN if it is beyond the instrument's range.
        """
        try:
            return self.read()
        except OverrangeError:
            return math.nan

    def corrected(self, raw: float) -> float:
        """Put a reading through the role's calibration.

        Args:
            raw: A reading in `unit`, from `read` or `average`.

        Returns:
            The value in the calibration's unit, such as % for a reflectometer. With no calibration,
            it is `raw` itself.
        """
        return self.calibration.at(raw) if self.calibration else raw

    def average(self) -> Reading:
        """Take the bench file's number of `samples`, evenly over its `sample_time`. A person gives
        one.

        Returns:
            Their mean as `value`, and its standard uncertainty as `u`. Both are in `unit`, with no
            calibration applied.
        """
        from dustbench.calibration.wander import error_of_mean  # SciPy is slow to load

        context = self.context
        count = 1 if self.by_hand else self.settings.samples
        times, values, lateness = [], [], []
        for late in context.clock.ticks(
            self.settings.sample_time / count, count, context.safety.halted
        ):
            context.safety.check()
            times.append(context.clock.now())
            values.append(self.read())
            lateness.append(late)
        if count > 1:
            context.wait(times[0] + self.settings.sample_time - context.clock.now())
        samples = np.array(values)
        scatter = error_of_mean(samples) if count > 1 else math.nan
        u = float(np.fmax(scatter, self._u))
        return Reading(float(samples.mean()), u, np.array(times), samples, np.array(lateness))

    @property
    def averaging_time(self) -> float:
        """The seconds that `average` takes."""
        return 0.0 if self.by_hand or self.settings.samples == 1 else self.settings.sample_time

    def burst_for(
        self, seconds: float, interval: float, most: int, gap: float
    ) -> tuple[int, float]:
        """Plan the burst that begins a record, so that it leaves no hole.

        Where a slow port cannot fetch a short burst in time, one burst spans the whole record.

        Args:
            seconds: The record's length, in s.
            interval: The wanted time between readings, in s.
            most: The most readings that are wanted at that interval.
            gap: The longest pause that may follow the burst, in s.

        Returns:
            The count, and the interval in s. The count is 0 if single readings would be closer
            together than those of such a burst.
        """
        device, count = self.device, min(most, max(round(seconds / interval), 2))
        if not isinstance(device, BufferedSensor) or count * interval >= seconds:
            return count, interval
        if device.transfer_time(count) <= gap:
            return count, interval
        count = min(device.buffer_size, math.ceil(seconds / interval))
        if seconds / count > device.reading_time():
            return 0, device.reading_time()
        return count, max(interval, seconds / count)

    def transfer_time(self, count: int) -> float:
        """How long a burst's readings take to arrive, after its end.

        Args:
            count: The number of readings.

        Returns:
            The time in s. It is 0 for an instrument that keeps no readings.
        """
        return self.device.transfer_time(count) if isinstance(self.device, BufferedSensor) else 0.0

    def burst(self, count: int, interval: float) -> tuple[Floats, Floats]:
        """Take a series of readings, timed by the instrument if it can.

        Args:
            count: The number of readings.
            interval: The time between them, in s.

        Returns:
            The clock's times in s, and the readings in `unit`. One that is beyond the range is NaN.
        """
        if isinstance(self.device, BufferedSensor):
            times, raw = self.device.burst(count, interval)
            return times, raw * self._factor + self._offset
        clock, safety, rows = self.context.clock, self.context.safety, []
        for _ in clock.ticks(interval, count, safety.halted):
            safety.check()
            start, value = clock.now(), self.read_or_nan()
            rows.append(((start + clock.now()) / 2, value))
        return np.array(rows)[:, 0], np.array(rows)[:, 1]

    def inspect(self) -> str:
        try:
            return with_unit(self.read(), pretty(self.unit))
        except NotZeroedError:
            return "answers; it is zeroed when a run needs it"


def meter_in(unit: str) -> type[Meter]:
    class Fixed(Meter):
        fixed_unit = unit

    return Fixed


class ReflectometerSettings(MeterSettings):
    samples: int = Field(30, ge=1, le=10_000)
    sample_time: Seconds = 5.0


class Reflectometer(Meter):
    Settings = ReflectometerSettings
    typed_unit = "%"
    usually_calibrated = True


class LightSensor(Meter):
    typed_unit = "lx"
    usually_calibrated = True


class Probe(Meter):
    fixed_unit = "V"
    usually_calibrated = True


class ZeroingMeter(Meter):
    needs = ZeroingSensor
    device: ZeroingSensor
    usually_calibrated = True

    def zero(self) -> None:
        """Take the present reading as zero."""
        self.device.zero()
        self.context.event(EventKind.ZERO, f"The {self.label} was zeroed.")


class Balance(ZeroingMeter):
    """A meter that reads in g, and that `zero` tares.

    The bench makes it. A procedure asks for it with `Needs(Balance)`.

    Args:
        name: Its name in the bench file.
        instrument: What fills it. Roles on one instrument share this name.
        device: The part of that instrument, or the person, that does the work.
        settings: What its number means (`unit`, `scale` and `offset`), and how `average` samples
            it.
        context: The bench's clock, supervisor, record and operator.

    Example:
        ```python
        self.balance.zero()
        grams = self.balance.read()
        ```
    """

    fixed_unit = "g"


class Electrometer(ZeroingMeter):
    """A meter that reads charge in nC, and that `zero` discharges.

    The bench makes it. A procedure asks for it with `Needs(Electrometer)`.

    Args:
        name: Its name in the bench file.
        instrument: What fills it. Roles on one instrument share this name.
        device: The part of that instrument, or the person, that does the work.
        settings: What its number means (`unit`, `scale` and `offset`), and how `average` samples
            it.
        context: The bench's clock, supervisor, record and operator.

    Example:
        ```python
        self.electrometer.zero()
        nanocoulombs = self.electrometer.read()
        ```
    """

    fixed_unit = "nC"


class HygrometerSettings(MeterSettings):
    max_humidity: Percent = 80.0


class InterlockMeter(Meter):
    """A sensor that can forbid high voltage. Every supply that is opened brings it along."""

    period: float
    """Seconds between its checks."""

    def join(self) -> None:
        super().join()
        self.context.safety.interlocks.append(self)

    def objection(self, *, fresh: bool = False) -> str:
        """Why the voltage must be off; empty if it may be on. It is `fresh` just before it goes on."""
        raise NotImplementedError


class Hygrometer(InterlockMeter):
    """If a person reads it, what they typed last is what counts."""

    Settings = HygrometerSettings
    settings: HygrometerSettings
    fixed_unit = "%"
    period = 1.0

    def objection(self, *, fresh: bool = False) -> str:
        last = self.context.readouts.get(self.name)
        typed = (last.value if last else None) or 0.0
        humidity, limit = typed if self.by_hand else self.read(), self.settings.max_humidity
        if humidity > limit:
            return f"the humidity is {humidity:.0f} %, over the limit of {limit:g} %"
        return ""


class Door(InterlockMeter):
    """It reads 1 while the enclosure is open."""

    fixed_unit = ""
    period = 0.25

    def objection(self, *, fresh: bool = False) -> str:
        if self.by_hand and not fresh:
            return ""
        if fresh and not self.by_hand:
            self.read()  # an opening while the voltage was off is no trip
        return "the door is open" if self.read() else ""

    def inspect(self) -> str:
        return "open" if self.objection(fresh=True) else "closed"
