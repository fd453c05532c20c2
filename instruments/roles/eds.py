"""The role of the three-phase supply."""

import contextlib
import functools
from collections.abc import Iterator

from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.userfiles import Hertz, Volts
from dustbench.instruments import devices
from dustbench.instruments.devices import EVEN_DUTY, Drive, Output, Ratings, Wave, Waveform
from dustbench.instruments.limits import within
from dustbench.instruments.roles.supply import Supply, SupplySettings
from dustbench.physics.arrays import Floats

PHASES = "ABC"
TRIANGLE_TIP = 0.2
EDS_LOG = Stream(
    "eds_voltage", tuple(Column(f"phase_{p.lower()}", "V", f"Phase {p}") for p in PHASES), True
)


class EdsSettings(SupplySettings):
    min_voltage: Volts = 200.0
    max_voltage: Volts = 2000.0
    min_frequency: Hertz = 1.0
    max_frequency: Hertz = 20.0


class Eds(Supply):
    """The three-phase supply of an electrodynamic screen.

    The bench makes it. A procedure asks for it with `Needs(Eds)`.

    Args:
        name: Its name in the bench file.
        instrument: What fills it. Roles on one instrument share this name.
        device: The part of that instrument, or the person, that does the work.
        settings: Its limits, in V and Hz.
        context: The bench's clock, supervisor, record and operator.

    Example:
        ```python
        with self.eds.energized(1000, 5, seconds=10):
            self.wait(10)
        ```
    """

    Settings = EdsSettings
    settings: EdsSettings
    title = "EDS supply"
    _wave: Wave = "forward"
    _waveform: Waveform = "square"

    @property
    def ratings(self) -> Ratings:
        """The bench file's limits, in V and Hz."""
        s = self.settings
        return Ratings((s.min_voltage, s.max_voltage), frequency=(s.min_frequency, s.max_frequency))

    def check(
        self,
        voltage: float,
        frequency: float,
        wave: Wave = "forward",
        *,
        waveform: Waveform = "square",
        duty: float = EVEN_DUTY,
    ) -> None:
        """Refuse a drive that this bench cannot give. Nothing is switched on.

        Args:
            voltage: The amplitude, in V. 0 is always allowed, and switches nothing on.
            frequency: In Hz.
            wave: "forward", "reverse" or "single".
            waveform: "square", "sine" or "triangle", where the supply has them.
            duty: The % of a square wave's period at voltage, where the supply can set it.

        Raises:
            InputError: If the bench file does not allow it, or the supply cannot give it.
        """
        can = self.device.abilities()
        for what, asked, offered in (
            ("drive", wave, can.waves),
            ("waveform", waveform, can.waveforms),
        ):
            if asked not in offered:
                raise InputError(
                    f"This bench's EDS supply cannot give the {what} {asked!r}, only {', '.join(offered)}."
                )
        if duty != EVEN_DUTY and waveform != "square":
            raise InputError(f"A {waveform} wave has no duty to set. Leave duty at 50 %.")
        if not can.duty[0] <= duty <= can.duty[1]:
            offer = " to ".join(f"{each:g}" for each in dict.fromkeys(can.duty))
            raise InputError(
                f"This bench's EDS supply cannot give a duty of {duty:g} %, only {offer} %."
            )
        self.check_voltage(voltage)
        within(frequency, self.ratings.frequency, "On this bench, the EDS frequency in Hz")

    def turn_on(
        self,
        voltage: float,
        frequency: float,
        wave: Wave = "forward",
        *,
        waveform: Waveform = "square",
        duty: float = EVEN_DUTY,
        verify: bool = True,
        seconds: float | None = None,
    ) -> None:
        """Switch it on, and wait until every phase is there. Prefer `energized`, which also turns
        it off.

        Args:
            voltage: The amplitude, in V. 0 is always allowed, and switches nothing on.
            frequency: In Hz.
            wave: "forward", "reverse" or "single".
            waveform: "square", "sine" or "triangle", where the supply has them.
            duty: The % of a square wave's period at voltage, where the supply can set it.
            verify: Whether to wait until every phase is read back at its voltage.
            seconds: How long the step should take, in s. If it overruns that, the bench trips.

        Raises:
            InputError: If the bench file does not allow it, or the supply cannot give it.
            TripError: If the bench trips.
        """
        self.check(voltage, frequency, wave, waveform=waveform, duty=duty)
        if voltage == 0:
            return
        self.context.attend()
        drive = Drive(
            self._commanded(voltage), frequency=frequency, wave=wave, waveform=waveform, duty=duty
        )
        self._switch_on(voltage, drive, seconds, verify=verify)

    def _switch_on(
        self, voltage: float, drive: Drive, seconds: float | None, *, verify: bool
    ) -> None:
        if not self._start(drive, f"The EDS is on at {voltage:g} V and {drive.frequency:g} Hz."):
            return
        self._wave, self._waveform = drive.wave, drive.waveform
        self._again = functools.partial(self._switch_on, voltage, drive, verify=verify)
        self._gear.plan(seconds)
        self._settle(voltage, 1.0 + 2 / drive.frequency, verify=verify)

    @contextlib.contextmanager
    def energized(
        self,
        voltage: float,
        frequency: float,
        wave: Wave = "forward",
        *,
        waveform: Waveform = "square",
        duty: float = EVEN_DUTY,
        verify: bool = True,
        seconds: float | None = None,
    ) -> Iterator[None]:
        """Keep it on for the length of a `with` block, and turn it off on every way out of it.

        Args:
            voltage: The amplitude, in V. 0 is always allowed, and switches nothing on.
            frequency: In Hz.
            wave: "forward", "reverse" or "single".
            waveform: "square", "sine" or "triangle", where the supply has them.
            duty: The % of a square wave's period at voltage, where the supply can set it.
            verify: Whether to wait until every phase is read back at its voltage.
            seconds: How long the step should take, in s. If it overruns that, the bench trips.

        Returns:
            A context manager, whose block begins at the voltage. It ends once the supply is
            confirmed off.

        Raises:
            InputError: If the bench file does not allow it, or the supply cannot give it.
            TripError: If the bench trips, or the supply cannot be confirmed off afterwards.

        Example:
            ```python
            with self.eds.energized(1000, 5, "reverse", seconds=10):
                self.wait(10)
            ```
        """
        with self._until_off():
            self.turn_on(
                voltage,
                frequency,
                wave,
                waveform=waveform,
                duty=duty,
                verify=verify,
                seconds=seconds,
            )
            yield

    def _commanded(self, voltage: float) -> float:
        """The set point that gives `voltage` by the calibration, where the limits allow it."""
        if self.calibration is not None:
            corrected = round(self.calibration.at(voltage), 1)
            if self.settings.min_voltage <= corrected <= self.settings.max_voltage:
                return corrected
        return voltage

    def capture(self, count: int, interval: float) -> Floats:
        """Sample the voltage on each phase.

        Args:
            count: The number of samples of each phase.
            interval: The time between them, in s.

        Returns:
            A row for each sample: its time in s, and phases A, B and C in V.

        Raises:
            InputError: If the supply is not our controller, or a value is beyond what that can do.
        """
        if not isinstance(self.device, devices.CapturingSupply):
            raise InputError("Only the controller can capture its phases, on a bench that is open.")
        return self.device.capture(count, interval)

    @property
    def can_capture(self) -> bool:
        """Whether the supply can sample its own phases."""
        return isinstance(self.device, devices.CapturingSupply)

    def _shortfall(self, output: Output, volts: float) -> str:
        if not output.volts:
            return "the EDS supply gives no readback"
        driven = output.volts[:1] if self._wave == "single" else output.volts
        names = [f"phase {p}" for p in PHASES] if len(output.volts) > 1 else ["the EDS supply"]
        # Readings seldom meet a triangle's very tip, so it may seem low. It must not be high.
        missed_tip = TRIANGLE_TIP * volts if self._waveform == "triangle" else 0.0
        wrong = [
            f"{name} reads {found:.0f} V"
            for name, found in zip(names, driven, strict=False)
            if not -self._allowance(volts) - missed_tip <= found - volts <= self._allowance(volts)
        ]
        advice = "Check its converter and wiring, then run supply-check"
        return f"{' and '.join(wrong)} instead of {volts:g} V. {advice}" if wrong else ""

    def _record(self, output: Output) -> None:
        names = (column.name for column in EDS_LOG.columns)
        self.context.row(EDS_LOG, **dict(zip(names, output.volts, strict=False)))
