"""The role of the three-phase supply."""

import contextlib
from collections.abc import Iterator

from dustbench.data.model import Column, Stream
from dustbench.data.userfiles import Hertz, Volts
from dustbench.instruments import devices
from dustbench.instruments.devices import Drive, Output, Ratings, Wave
from dustbench.instruments.drivers.core.properties import within
from dustbench.instruments.roles.supply import Supply, SupplySettings
from dustbench.physics.arrays import Floats

PHASES = "ABC"
EDS_LOG = Stream(
    "eds_voltage", tuple(Column(f"phase_{p.lower()}", "V", f"Phase {p}") for p in PHASES), True
)


class EdsSettings(SupplySettings):
    min_voltage: Volts = 200.0
    max_voltage: Volts = 2000.0
    min_frequency: Hertz = 1.0
    max_frequency: Hertz = 20.0


class Eds(Supply):
    """The three-phase supply of an electrodynamic screen."""

    Settings = EdsSettings
    settings: EdsSettings
    title = "EDS supply"

    @property
    def ratings(self) -> Ratings:
        s = self.settings
        return Ratings((s.min_voltage, s.max_voltage), frequency=(s.min_frequency, s.max_frequency))

    def check(self, voltage: float, frequency: float) -> None:
        """Refuse a drive that the bench file does not allow. 0 V is always allowed."""
        self.check_voltage(voltage)
        within(frequency, self.ratings.frequency, "On this bench, the EDS frequency in Hz")

    def turn_on(
        self,
        voltage: float,
        frequency: float,
        wave: Wave = "forward",
        *,
        verify: bool = True,
        seconds: float | None = None,
    ) -> None:
        """Returns once every phase is at `voltage`. Prefer `energized`, which also turns it off."""
        self.check(voltage, frequency)
        if voltage == 0:
            return
        self.context.attend()
        self._wave, self._owed = wave, seconds
        self._again = lambda left: self.turn_on(
            voltage, frequency, wave, verify=verify, seconds=left
        )
        drive = Drive(self._commanded(voltage), frequency=frequency, wave=wave)
        self._start(drive, f"The EDS is on at {voltage:g} V and {frequency:g} Hz.")
        self._settle(voltage, 1.0 + 2 / frequency, verify=verify)

    @contextlib.contextmanager
    def energized(
        self,
        voltage: float,
        frequency: float,
        wave: Wave = "forward",
        *,
        verify: bool = True,
        seconds: float | None = None,
    ) -> Iterator[None]:
        """On for the length of the block, and off on every way out of it.

        `seconds` is how long the block should take. If it overruns that, the bench trips.
        """
        with self._until_off():
            self.turn_on(voltage, frequency, wave, verify=verify, seconds=seconds)
            yield

    def _commanded(self, voltage: float) -> float:
        """The set point that gives `voltage` by the calibration, where the limits allow it."""
        if self.calibration is not None:
            corrected = round(self.calibration.at(voltage), 1)
            if self.settings.min_voltage <= corrected <= self.settings.max_voltage:
                return corrected
        return voltage

    def capture(self, count: int, interval: float) -> Floats:
        assert isinstance(self.device, devices.CapturingSupply)
        return self.device.capture(count, interval)

    @property
    def can_capture(self) -> bool:
        return isinstance(self.device, devices.CapturingSupply)

    def _shortfall(self, output: Output, volts: float) -> str:
        if not output.volts:
            return "the EDS supply gives no readback"
        driven = output.volts[:1] if self._wave == "single" else output.volts
        names = [f"phase {p}" for p in PHASES] if len(output.volts) > 1 else ["the EDS supply"]
        wrong = [
            f"{name} reads {found:.0f} V"
            for name, found in zip(names, driven, strict=False)
            if abs(found - volts) > self._allowance(volts)
        ]
        advice = "Check its converter and wiring, then run supply-check"
        return f"{' and '.join(wrong)} instead of {volts:g} V. {advice}" if wrong else ""

    def _record(self, output: Output) -> None:
        names = (column.name for column in EDS_LOG.columns)
        self.context.row(EDS_LOG, **dict(zip(names, output.volts, strict=False)))
