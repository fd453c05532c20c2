"""Stanford Research Systems PS300 high-voltage supplies. They have no watchdog."""

import enum
import re
from typing import Literal

from dustbench.data.errors import InputError
from dustbench.instruments.devices import Drive, Output, Ratings, Supply
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.core.properties import control, measurement
from dustbench.instruments.errors import InstrumentError
from dustbench.instruments.limits import within

FULL_SCALE = {  # volts, amps
    "PS310": (1250, 20e-3),
    "PS325": (2500, 10e-3),
    "PS350": (5000, 5e-3),
    "PS355": (10_000, 1e-3),
    "PS365": (10_000, 1e-3),
    "PS370": (20_000, 500e-6),
    "PS375": (20_000, 500e-6),
}
_REFUSALS = 4 | 16 | 32  # query, execution and command errors in *ESR?


class Status(enum.IntFlag):
    STABLE = 1
    VOLTAGE_TRIP = 2
    CURRENT_TRIP = 4
    CURRENT_LIMIT = 8
    ON = 128


_FAULTS = {
    Status.VOLTAGE_TRIP: "it tripped on over-voltage",
    Status.CURRENT_TRIP: "it tripped on over-current",
    Status.CURRENT_LIMIT: "it reached its current limit",
}


def _byte(reply: str) -> int:
    return range(256).index(int(reply))


class PS300Options(Port):
    polarity: Literal["positive", "negative"]


class PS300(Driver, Supply):
    """An SRS DC supply of the PS300 series. It has no watchdog.

    Its properties are signed, as the supply's commands are; `Drive` and `Output` are not.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. You must give `polarity`, as "positive" or
            "negative". The others are a port's, such as `baud` and `timeout` in s.
    """

    Options = PS300Options
    model = "SRS PS300"
    roles = ("hv",)
    identity_pattern = re.compile(r"Stanford ?Research ?Systems,\s*(PS3\d\d)", re.IGNORECASE)
    config: PS300Options

    voltage_setpoint = control("VSET", "Control the voltage, in V.", (-20_000, 20_000))
    voltage_limit = control("VLIM", "Control the highest voltage, in V.", (-20_000, 20_000))
    current_limit = control("ILIM", "Control the regulated current, in A.", (0, 0.021))
    current_trip = control("ITRP", "Control the current that trips it, in A.", (0, 0.021))
    voltage = measurement("VOUT?", "Measure the output voltage, in V.")
    current = measurement("IOUT?", "Measure the output current, in A.")

    def prepare(self) -> None:
        self._sign = 1 if self.config.polarity == "positive" else -1
        self._latched = Status(0)

    def configure(self) -> None:
        self.once("*ESR?", _byte)  # clears old errors; *CLS would clear a trip too

    def check_errors(self, command: str = "a setting") -> list[str]:
        if self.once("*ESR?", _byte) & _REFUSALS:
            raise InstrumentError(
                f"{self.name} refused {command}. Check its polarity, its limits, that it is not "
                "set from the rear input, and that its high-voltage switch is not off."
            )
        return []

    @property
    def status(self) -> Status:
        """Get the status. Trips stay in it until the next turn-on: reading may clear them."""
        with self.lock:
            flags = Status(self.query("*STB?", _byte))
            self._latched |= flags & (Status.VOLTAGE_TRIP | Status.CURRENT_TRIP)
            return flags | self._latched

    def _full_scale(self) -> tuple[str, float, float]:
        match = self.identity_pattern.search(self.identity)
        name = match[1].upper() if match else "PS300"
        return name, *FULL_SCALE.get(name, (20_000, 20e-3))

    def limit(self, ratings: Ratings) -> None:
        with self.exchange():
            name, volts, amps = self._full_scale()
        if ratings.volts[1] > volts or ratings.amps > amps:
            raise InputError(
                f"A {name} gives at most {volts:g} V and {amps * 1e3:g} mA. "
                "Lower max_voltage or max_current in the bench file."
            )
        with self.exchange():
            self.command_if_known("SMOD 0")  # by commands, not by the rear input
            self.voltage_setpoint = 0  # VLIM is refused below the present set point
            self.voltage_limit = self._sign * ratings.volts[1]

    def turn_on(self, drive: Drive) -> None:
        within(drive.amps, (1e-9, 0.021), "The current limit in A")
        within(drive.volts, (0, 20_000), "The voltage")
        with self.exchange():
            self.command("TMOD 0")  # a trip must never restart by itself
            self.command("TCLR")
            self.once("*STB?", _byte)
            self._latched = Status(0)
            self.current_trip = drive.amps
            self.current_limit = min(1.05 * drive.amps, 1.05 * self._full_scale()[2])
            self.adjust(drive)
            self.command("HVON")

    def adjust(self, drive: Drive) -> None:
        volts = self._sign * round(within(drive.volts, (0, 20_000), "The voltage"))
        with self.exchange():
            self.voltage_setpoint = volts
            if abs((held := self.voltage_setpoint) - volts) > 1:
                raise InstrumentError(f"{self.name} kept {held:g} V when set to {volts} V.")

    def turn_off(self) -> None:
        self.off_command("HVOF")

    make_safe = turn_off

    def output(self) -> Output:
        flags = self.status
        fault = next((text for flag, text in _FAULTS.items() if flags & flag), "")
        return Output(bool(flags & Status.ON), (abs(self.voltage),), abs(self.current), fault)
