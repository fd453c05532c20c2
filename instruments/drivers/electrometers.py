"""Keithley 6514 and 6517B electrometers, measuring charge."""

import re
from typing import Annotated, ClassVar

from pydantic import Field

from dustbench.data.userfiles import in_unit
from dustbench.instruments.devices import ZeroingSensor
from dustbench.instruments.drivers.core.base import OVERFLOW, number
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.core.properties import control
from dustbench.instruments.drivers.core.scpi import ScpiDriver
from dustbench.instruments.errors import NotZeroedError

Coulombs = Annotated[float, in_unit("C")]
FIRST_READING = 6.0
"""Seconds that the first reading may take, while the instrument settles on its range."""


class Keithley6514Options(Port):
    range: Coulombs = Field(2e-6, gt=0, le=20e-6)


class Keithley6517BOptions(Port):
    baud: int = Field(19200, gt=0)
    range: Coulombs = Field(2e-6, gt=0, le=2e-6)


class Electrometer(ScpiDriver, ZeroingSensor):
    """The range is fixed and auto discharge is off: either would change the charge unseen."""

    roles = ("electrometer",)
    unit = "C"
    command_end = "\r\n"
    takes_device_clear = True
    elements: ClassVar[str]
    config: Keithley6514Options | Keithley6517BOptions

    charge_range = control("CHAR:RANG", "Control the fixed range, in C.", (0, 21e-6))

    def prepare(self) -> None:
        self._settled = False

    def configure(self) -> None:
        """One reading for each READ?. A 6514 may power on armed for ever, and then refuses it."""
        self._settled = False
        self.clear_errors()
        self.stop_reading_by_itself()
        self.command("ARM:SOUR IMM;:ARM:COUN 1;:TRIG:SOUR IMM;:TRIG:COUN 1;:TRIG:DEL 0")
        self.command(f"FORM:DATA ASC;:FORM:ELEM {self.elements}")

    def stop_reading_by_itself(self) -> None:
        self.command("ABOR")

    def forget_corrections(self) -> None:
        """Under zero check: drop any offset, filter or integration time that was left set."""
        raise NotImplementedError

    def zero(self) -> None:
        """Empty the integrator. Releasing zero check makes it hop: subtract the next reading."""
        with self.exchange():
            self.command("SYST:ZCH ON")
            self.forget_corrections()
            self.command("FUNC 'CHAR'")
            self.command("CHAR:RANG:AUTO OFF")
            self.charge_range = self.config.range
            self.command("CHAR:ADIS OFF")
            self.command("SYST:ZCH OFF")

    @property
    def charge(self) -> float:
        """Measure the charge since `zero`, in C."""
        patience = None if self._settled else self.config.timeout + FIRST_READING
        value, counting = self.query("READ?", self.parse, patience)
        self._settled = counting
        if not counting:
            raise NotZeroedError(
                f"{self.name} is under zero check or not measuring charge. Zero it first."
            )
        return self.in_range(value)

    def measure(self) -> float:
        return self.charge

    @staticmethod
    def parse(reply: str) -> tuple[float, bool]:
        """The reading, and whether it is one of charge with zero check off."""
        raise NotImplementedError

    def make_safe(self) -> None:
        if self.identity:
            self.command("SYST:ZCH ON")  # protects the input while cables are changed


class Keithley6514(Electrometer):
    """A Keithley 6514 electrometer, which measures charge.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `range` is in C, up to 20 µC. The others are a
            port's, such as `baud` and `timeout` in s.

    Example:
        ```python
        with Keithley6514("COM4", range="200 nC") as meter:
            meter.zero()
            print(meter.charge, "C")
        ```
    """

    Options = Keithley6514Options
    model = "Keithley 6514"
    identity_pattern = re.compile(r"KEITHLEY[^,]*,\s*MODEL 6514", re.IGNORECASE)
    elements = "READ,TIME,STAT"

    def forget_corrections(self) -> None:
        self.command("*RST;:SYST:ZCH ON")
        self.configure()

    @staticmethod
    def parse(reply: str) -> tuple[float, bool]:
        value, _, word = (number(part) for part in reply.split(","))
        status = int(word)
        overflow, coulombs, zero_check = status & 1, status >> 7 & 3 == 3, status & 512
        return OVERFLOW if overflow else value, coulombs and not zero_check


class Keithley6517B(Electrometer):
    """A Keithley 6517B electrometer, which measures charge. Its own voltage source is never
    touched.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `range` is in C, up to 2 µC. The others are a
            port's, such as `baud` and `timeout` in s.

    Example:
        ```python
        with Keithley6517B("COM4", range="200 nC") as meter:
            meter.zero()
            print(meter.charge, "C")
        ```
    """

    Options = Keithley6517BOptions
    model = "Keithley 6517B"
    identity_pattern = re.compile(r"KEITHLEY[^,]*,\s*MODEL 6517", re.IGNORECASE)
    elements = "READ,STAT,UNIT"

    def stop_reading_by_itself(self) -> None:
        self.command("INIT:CONT OFF;:ABOR")
        self.command_if_known("ARM:LAY2:SOUR IMM;:ARM:LAY2:COUN 1")

    def forget_corrections(self) -> None:
        """Not by *RST, which would turn off a voltage source that is somebody else's."""
        self.command("SYST:ZCOR OFF")
        for each in ("CHAR:REF:STAT OFF", "CHAR:AVER OFF", "CHAR:MED OFF", "CHAR:NPLC 1"):
            self.command_if_known(each)

    @staticmethod
    def parse(reply: str) -> tuple[float, bool]:
        match = re.match(r"\s*([-+]?[\d.]+E[-+]?\d+)([NZOURL])(VDC|ADC|OHM|COUL)\s*(,|$)", reply)
        if match is None:
            raise ValueError(reply)
        value = OVERFLOW if match[2] in "OL" else number(match[1])
        return value, match[3] == "COUL" and match[2] != "Z"
