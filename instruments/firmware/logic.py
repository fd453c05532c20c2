"""The controller's commands and interlocks. Runs unchanged under MicroPython and CPython."""

from dustbench.instruments.firmware import protocol
from dustbench.instruments.firmware.interface import OUTPUTS, Board, NotReadyError, OverrangeError
from dustbench.instruments.firmware.protocol import (
    CommandError,
    choice,
    integer,
    number,
    switch,
    values,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

VERSION = "1.0"
SILENCE_MS = 2000
MIN_FREQUENCY = 0.5
MAX_FREQUENCY = 50.0
MAX_CAPTURE_ROWS = 6000
MIN_INTERVAL_US = 250
MAX_INTERVAL_US = 10_000
MAX_FETCH_ROWS = 100

WAVES = {
    "FWD": ((1, 0, 1), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1)),
    "REV": ((1, 1, 0), (1, 0, 0), (1, 0, 1), (0, 0, 1), (0, 1, 1), (0, 1, 0)),
    "SINGLE": ((1, 0, 0), (1, 0, 0), (1, 0, 0), (0, 0, 0), (0, 0, 0), (0, 0, 0)),
}


class Controller:
    """Give it the host's bytes with `feed`, and call `poll` whenever there are none."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._partial = b""
        self._last_heard = board.ticks_ms()
        self._latched = protocol.RESTARTED
        self._door_open = False
        self._eds_on = False
        self._outputs_on: set[str] = set()
        self._volt_limits = (min(200.0, board.max_volts), min(2000.0, board.max_volts))
        self._frequency_limits = (1.0, 20.0)
        self._volts = self._volt_limits[0]
        self._frequency = 5.0
        self._mode = "FWD"
        # Header: the number of arguments, and a handler whose None is answered with OK.
        self._commands: dict[str, tuple[int, Callable[..., str | None]]] = {
            "*IDN?": (0, lambda: f"dustbench,controller,{board.serial_number()},{VERSION}"),
            "*RST": (0, self.all_off),
            "*CLS": (0, self._clear),
            "STAT?": (0, self._status),
            "EDS": (1, self._switch_eds),
            "EDS?": (0, lambda: "ON" if self._eds_on else "OFF"),
            "EDS:LIM": (4, self._set_limits),
            "EDS:LIM?": (0, lambda: values(*(self._volt_limits + self._frequency_limits))),
            "EDS:VOLT": (1, self._set_volts),
            "EDS:VOLT?": (0, lambda: values(self._volts)),
            "EDS:FREQ": (1, self._set_frequency),
            "EDS:FREQ?": (0, lambda: values(self._frequency)),
            "EDS:MODE": (1, self._set_mode),
            "EDS:MODE?": (0, lambda: self._mode),
            "EDS:READ?": (0, lambda: values(*board.phase_peaks())),
            "EDS:CAPT": (2, self._start_capture),
            "EDS:CAPT?": (0, lambda: str(board.captured())),
            "EDS:DATA?": (2, self._fetch_capture),
            "OUT": (2, self._switch_output),
            "OUT?": (1, lambda name: "ON" if choice(name, OUTPUTS) in self._outputs_on else "OFF"),
            "CLIM?": (0, lambda: values(*board.climate())),
            "LUX?": (0, lambda: values(board.lux())),
            "ADC?": (1, lambda channel: values(board.adc(integer(channel, 0, 3)))),
            "INA?": (1, lambda index: values(*board.power_monitor(integer(index, 0, 15)))),
        }
        self.all_off()

    def feed(self, data: bytes) -> bytes:
        """Take bytes in pieces of any size; return one reply for each command they complete."""
        replies = []
        try:
            for position, piece in enumerate(data.split(b"\x03")):
                if position:
                    self.all_off()
                    self._partial = b""
                lines = (self._partial + piece).split(b"\n")
                # Keeps enough of an endless line to know that it is too long, even less a CR.
                self._partial = lines.pop()[: protocol.MAX_LINE + 2]
                for line in lines:
                    command = line[:-1] if line.endswith(b"\r") else line
                    if len(command) > protocol.MAX_LINE or command.strip(b" "):
                        replies.append(self._answer(command) + "\n")
        except BaseException:
            self.all_off()
            raise
        return "".join(replies).encode()

    def poll(self) -> None:
        """Drop everything if the door has opened or the host has gone quiet."""
        board = self._board
        self._door_open = board.door_open()
        if not (self._eds_on or self._outputs_on):
            return
        if self._door_open:
            self._latched |= protocol.DOOR_TRIPPED
            self.all_off()
        elif board.ticks_diff(board.ticks_ms(), self._last_heard) >= SILENCE_MS:
            self._latched |= protocol.SILENCE_TRIPPED
            self.all_off()

    def all_off(self) -> None:
        self._eds_on = False
        self._outputs_on.clear()
        try:
            self._board.stop_wave()
        finally:
            for name in reversed(OUTPUTS):
                self._board.set_output(name, False)

    def _answer(self, line: bytes) -> str:
        # Before the line counts as a sign of life, so that a late one cannot hide a silence.
        self.poll()
        try:
            return self._execute(line) or "OK"
        except CommandError as error:
            return f"ERR {error.args[0]},{error.args[1]}"

    def _execute(self, line: bytes) -> str | None:
        if len(line) > protocol.MAX_LINE:
            raise CommandError(protocol.ERR_LINE, "line too long")
        header, arguments = protocol.split(line)
        if header not in self._commands:
            raise CommandError(protocol.ERR_UNKNOWN, "unknown command")
        self._last_heard = self._board.ticks_ms()
        count, handler = self._commands[header]
        if len(arguments) != count:
            raise CommandError(protocol.ERR_ARGUMENT, f"expected {count} argument(s)")
        if not header.endswith("?"):
            return handler(*arguments)
        try:
            return handler(*arguments)
        except OSError:
            failure = (protocol.ERR_SENSOR, "sensor missing or not answering")
        except OverrangeError:
            failure = (protocol.ERR_OVERRANGE, "reading clipped or saturated")
        except NotReadyError:
            failure = (protocol.ERR_NOT_READY, "reading not ready")
        raise CommandError(*failure)

    def _status(self) -> str:
        live = protocol.EDS_ON * self._eds_on | protocol.DOOR_OPEN * self._door_open
        return str(live | self._latched)

    def _clear(self) -> None:
        self._latched = 0

    def _require_safe(self) -> None:
        if self._door_open:
            raise CommandError(protocol.ERR_DOOR, "door open")
        if self._latched & protocol.DOOR_TRIPPED:
            raise CommandError(protocol.ERR_TRIPPED, "tripped by the door; send *CLS")
        if self._latched & protocol.SILENCE_TRIPPED:
            raise CommandError(protocol.ERR_TRIPPED, "tripped by host silence; send *CLS")

    def _switch_output(self, name: str, state: str) -> None:
        choice(name, OUTPUTS)
        on = switch(state)
        if on:
            self._require_safe()
            self._outputs_on.add(name)
        else:
            self._outputs_on.discard(name)
        self._board.set_output(name, on)

    def _switch_eds(self, state: str) -> None:
        if not switch(state):
            self._eds_on = False
            self._board.stop_wave()
        elif not self._eds_on:
            self._require_safe()
            (vmin, vmax), (fmin, fmax) = self._volt_limits, self._frequency_limits
            if not (vmin <= self._volts <= vmax and fmin <= self._frequency <= fmax):
                raise CommandError(protocol.ERR_RANGE, "voltage or frequency outside the limits")
            self._eds_on = True
            self._apply()

    def _apply(self) -> None:
        if self._eds_on:
            self._board.start_wave(WAVES[self._mode], self._frequency, self._volts)

    def _set_limits(self, vmin: str, vmax: str, fmin: str, fmax: str) -> None:
        if self._eds_on:
            raise CommandError(protocol.ERR_BUSY, "limits cannot change while the EDS is on")
        highest = number(vmax, 0, self._board.max_volts)
        fastest = number(fmax, MIN_FREQUENCY, MAX_FREQUENCY)
        lowest = number(vmin, 0, highest)
        slowest = number(fmin, MIN_FREQUENCY, fastest)
        self._volt_limits, self._frequency_limits = (lowest, highest), (slowest, fastest)

    def _set_volts(self, text: str) -> None:
        self._volts = number(text, *self._volt_limits)
        self._apply()

    def _set_frequency(self, text: str) -> None:
        self._frequency = number(text, *self._frequency_limits)
        self._apply()

    def _set_mode(self, text: str) -> None:
        self._mode = choice(text, ("FWD", "REV", "SINGLE"))
        self._apply()

    def _start_capture(self, rows: str, interval_us: str) -> None:
        self._board.start_capture(
            integer(rows, 1, MAX_CAPTURE_ROWS),
            integer(interval_us, MIN_INTERVAL_US, MAX_INTERVAL_US),
        )

    def _fetch_capture(self, first: str, rows: str) -> str:
        start = integer(first, 0, MAX_CAPTURE_ROWS - 1)
        stop = start + integer(rows, 1, MAX_FETCH_ROWS)
        if stop > self._board.captured():
            raise NotReadyError
        # One buffer: a list of rows would fragment the Pico's heap until the reply had no room.
        text = bytearray()
        for index in range(start, stop):
            time_us, a, b, c = self._board.capture_row(index)
            text.extend(f"{time_us},{values(a, b, c)},".encode())
        return text[:-1].decode()
