"""What the controller's logic needs from a board, real or emulated, in physical units."""

OUTPUTS = ("SIEVE", "SHAKER", "SLIDE", "HUMID", "DRY", "HVEN")


class OverrangeError(Exception):
    """The reading is clipped or saturated."""


class NotReadyError(Exception):
    """The reading does not exist yet."""


class Board:
    """Base class of boards. No method may block for more than 0.25 s.

    A reading raises OSError if its sensor is missing or its reply corrupt, and OverrangeError if it
    is clipped. A sensor that a subclass does not override counts as missing.
    """

    max_volts = 2000.0
    """The supply's rating, above which no limit can be set."""

    def serial_number(self) -> str:
        raise NotImplementedError

    def ticks_ms(self) -> int:
        """A millisecond counter, which may wrap."""
        raise NotImplementedError

    def ticks_diff(self, later: int, earlier: int) -> int:
        """Milliseconds between two ticks. A board whose counter wraps overrides this."""
        return later - earlier

    def door_open(self) -> bool:
        """Whether the door is open, or has been since the last call."""
        raise NotImplementedError

    def set_output(self, name: str, on: bool) -> None:
        """Switch one of OUTPUTS."""
        raise NotImplementedError

    def start_wave(
        self, steps: tuple[tuple[int, int, int], ...], frequency: float, volts: float
    ) -> None:
        """Repeat `steps`, the levels of A, B and C over equal parts of a period.

        Called again, with no stop between, when a setting changes while the wave runs.
        """
        raise NotImplementedError

    def stop_wave(self) -> None:
        """Drive all phases low. Also called when no wave runs."""
        raise NotImplementedError

    def phase_peaks(self) -> tuple[float, float, float]:
        """Highest volts on A, B and C in the last full period; with no wave, the present volts.

        Raises NotReadyError until one period has passed since start_wave.
        """
        raise NotImplementedError

    def start_capture(self, count: int, interval_us: int) -> None:
        """Begin sampling the phases in the background, discarding any earlier capture."""
        raise NotImplementedError

    def captured(self) -> int:
        """Rows taken so far in the latest capture; 0 if there has been none."""
        raise NotImplementedError

    def capture_row(self, index: int) -> tuple[int, float, float, float]:
        """Microseconds since the capture started, and the volts on A, B and C."""
        raise NotImplementedError

    def climate(self) -> tuple[float, float]:
        """Temperature in °C and relative humidity in %."""
        raise OSError("not fitted")

    def lux(self) -> float:
        raise OSError("not fitted")

    def adc(self, channel: int) -> float:
        """Volts on input 0 to 3 of the external converter."""
        raise OSError("not fitted")

    def power_monitor(self, index: int) -> tuple[float, float]:
        """Bus volts and amps of power monitor 0 to 15."""
        raise OSError("not fitted")
