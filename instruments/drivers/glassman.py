"""XP Glassman EJ, ET, EY, FJ and FR high-voltage supplies."""

import enum
import re
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from dustbench.data.errors import InputError
from dustbench.data.userfiles import Amps, Volts
from dustbench.instruments.devices import Drive, Output, Ratings, Supply
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.errors import CommunicationError, InstrumentError
from dustbench.instruments.limits import within

KEEP_ALIVE = 0.4
_SET_COUNTS, _READ_COUNTS = 0xFFF, 0x3FF
_KEEP, _ON, _RESET = 0, 2, 4
_ERRORS = {
    "1": "unknown command",
    "2": "wrong checksum",
    "3": "extra bytes",
    "4": "contradictory control bits",
    "5": "a fault is active",
    "6": "the command failed",
}


class Status(enum.IntFlag):
    CURRENT_MODE = 1
    FAULT = 2
    ON = 4


@dataclass(frozen=True)
class Monitors:
    volts: float
    amps: float
    status: Status


def checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:02X}"


class GlassmanOptions(Port):
    """The protocol reports no rating: a wrong one here scales every voltage."""

    rated_voltage: Volts = Field(gt=0)
    rated_current: Amps
    polarity: Literal["positive", "negative"]


class Glassman(Driver, Supply):
    """An XP Glassman DC supply of the EJ, ET, EY, FJ or FR series.

    While it is on, it is kept alive from a thread: 1.5 s of silence turns it off.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. You must copy `rated_voltage` in V, `rated_current`
            in A and `polarity` from its label: a wrong rating scales every voltage. The others are
            a port's, such as `baud` and `timeout` in s.
    """

    Options = GlassmanOptions
    model = "XP Glassman"
    roles = ("hv",)
    identity_query = "V"
    identity_pattern = re.compile(r"B\d\d[0-9A-F]{2}$")
    command_end = reply_end = "\r"
    has_watchdog = True
    config: GlassmanOptions

    @classmethod
    def identity_frame(cls) -> bytes:
        return f"\x01V{checksum('V')}\r".encode()

    def frame(self, command: str) -> bytes:
        return super().frame(f"\x01{command}{checksum(command)}")

    def tells_serial_number(self) -> bool:
        return False

    def readable(self, identity: str) -> str:
        if checksum(identity[1:3]) != identity[3:]:
            raise CommunicationError(f"its reply {identity!r} has a wrong checksum")
        return f"XP Glassman, firmware revision {identity[1:3]}"

    def read(self, timeout: float | None = None, **_: object) -> str:
        reply = super().read(timeout)
        if reply == "A":
            return reply
        if len(reply) < 4 or checksum(reply[1:-2]) != reply[-2:]:
            raise CommunicationError(f"its reply {reply[:40]!r} has a wrong checksum")
        if reply[0] == "E":
            cause = _ERRORS.get(reply[1], reply)
            if reply[1] in "123":
                raise CommunicationError(f"a command reached it damaged ({cause})")
            raise InstrumentError(f"{self.name} refused a command: {cause}.")
        return reply[:-2]

    def check_errors(self, command: str = "a command") -> list[str]:
        self.expect("A", command)
        return []

    def configure(self) -> None:
        self.command("C0")  # the watchdog, which another program may have left off

    @property
    def monitors(self) -> Monitors:
        """Measure the voltage and current, as magnitudes, and get the status."""

        def parse(reply: str) -> Monitors:
            if not re.fullmatch(r"R[0-3][0-9A-F]{2}[0-3][0-9A-F]{8}", reply):
                raise ValueError(reply)
            return Monitors(
                int(reply[1:4], 16) / _READ_COUNTS * self.config.rated_voltage,
                int(reply[4:7], 16) / _READ_COUNTS * self.config.rated_current,
                Status(int(reply[10], 16) & 7),
            )

        return self.query("Q", parse)

    def _set_command(self, drive: Drive, control: int) -> str:
        volts, amps = self.config.rated_voltage, self.config.rated_current
        # Rounded down, so that neither ever exceeds what was asked.
        v = int(within(drive.volts, (0, volts), "The voltage") / volts * _SET_COUNTS + 1e-9)
        i = int(within(drive.amps, (0, amps), "The current") / amps * _SET_COUNTS + 1e-9)
        return f"S{v:03X}{i:03X}000000{control}"

    def limit(self, ratings: Ratings) -> None:
        if ratings.volts[1] > self.config.rated_voltage or ratings.amps > self.config.rated_current:
            raise InputError("max_voltage and max_current must not exceed the supply's ratings.")

    def turn_on(self, drive: Drive) -> None:
        command = self._set_command(drive, _ON)
        rated = self.config.rated_current
        within(drive.amps, (rated / _SET_COUNTS, rated), "The current limit in A")
        with self.exchange():
            self.command(command)
            # Only now: if the acknowledgement was lost, the watchdog turns it off.
            self.keep_alive(KEEP_ALIVE, lambda: self.monitors)

    def adjust(self, drive: Drive) -> None:
        self.command(self._set_command(drive, _KEEP))

    def turn_off(self) -> None:
        reset = self._set_command(Drive(0), _RESET)  # "off" is refused in a fault
        self.off_command(reset, self.stop_keep_alive)

    make_safe = turn_off

    def output(self) -> Output:
        now = self.monitors
        on = bool(now.status & Status.ON)
        fault = "it reports a fault" if now.status & Status.FAULT else ""
        if on and now.status & Status.CURRENT_MODE:
            fault = "it reached its current limit"
        return Output(on, (now.volts,), now.amps, fault)
