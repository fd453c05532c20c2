"""HP/Agilent 34401A and Keithley 2000 multimeters, reading DC volts."""

import contextlib
import math
import re
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from dustbench.data.userfiles import Volts
from dustbench.instruments.devices import BufferedSensor, Sensor
from dustbench.instruments.drivers.core.base import OVERFLOW, number
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.core.properties import control, measurement
from dustbench.instruments.drivers.core.scpi import ScpiDriver
from dustbench.instruments.errors import CommunicationError
from dustbench.instruments.limits import within
from dustbench.instruments.roles.table import (
    on_a_voltmeter,
)
from dustbench.physics.arrays import Floats

_CHARACTERS_PER_READING = 17
_BURST_CYCLES = 0.2
_LOOK_UP = 0.1  # s between looks for a stop, while the meter fills its buffer
_START = "INIT;*OPC?"


class MeterOptions(Port):
    range: Volts = Field(10.0, gt=0, le=1000)
    nplc: float = Field(1.0, ge=0.01, le=10)
    line_frequency: Literal[50, 60] = 50


class Voltmeter(ScpiDriver, BufferedSensor):
    roles = on_a_voltmeter()
    fills_own = (Sensor,)
    unit = "V"
    takes_device_clear = True
    config: MeterOptions

    voltage = measurement("READ?", "Measure the voltage, in V.")
    voltage_range = control("VOLT:DC:RANG", "Control the fixed range, in V.", (0, 1000))
    nplc = control("VOLT:DC:NPLC", "Control the integration time, in line cycles.", (0.01, 10))
    trigger_delay = control("TRIG:DEL", "Control the wait before each reading, in s.", (0, 3600))

    def prepare(self) -> None:
        self._bursting = False

    @property
    def _integration(self) -> float:
        """Seconds for one reading, which autozero doubles."""
        return 2 * self.config.nplc / self.config.line_frequency

    def measure(self) -> float:
        return self.in_range(self.query("READ?", number, self.config.timeout + self._integration))

    def transfer_time(self, count: int) -> float:
        return self.adapter.seconds_for(count * _CHARACTERS_PER_READING)

    def reading_time(self) -> float:
        return self._integration + self.adapter.seconds_for(_CHARACTERS_PER_READING + 7)

    def burst(self, count: int, interval: float) -> tuple[Floats, Floats]:
        """The meters stamp no reading, so the burst is timed as a whole and divided evenly."""
        within(count, (2, self.buffer_size), "The number of buffered readings")
        integration = _BURST_CYCLES / self.config.line_frequency
        within(interval, (integration, 60), "The interval in seconds")

        def readings(reply: str) -> Floats:
            return np.array([number(part) for part in reply.split(",")]).reshape(count)

        with self.exchange():
            self._in_step = False  # however this ends, single readings are set up again
            timing = f"VOLT:DC:NPLC {_BURST_CYCLES};:TRIG:DEL {interval - integration:.9G}"
            self.command(f"{self.buffer_commands(count)};:{timing}")
            self._bursting = True
            try:
                start = self.clock.now()
                self._fill_buffer(self.config.timeout + 2 * count * interval)
                end = self.clock.now()
                patience = self.config.timeout + 1.5 * self.transfer_time(count)
                values = self.once(self.fetch_query, readings, patience)
            except BaseException:
                with contextlib.suppress(CommunicationError):
                    self.clear_device()  # it would be deaf until the burst's end
                raise
            finally:
                self._bursting = False
            self.configure()
            self._in_step = True
        # What is over the burst's own length went on the command's way there, as far as that can.
        start += min(
            self.adapter.seconds_for(len(_START) + 2), max(end - start - count * interval, 0)
        )
        times = np.linspace(start, end, count + 1)[1:] - integration / 2
        return times, np.where(np.abs(values) < OVERFLOW, values, np.nan)

    def _fill_buffer(self, patience: float) -> None:
        self.write(_START)
        for _ in range(math.ceil(patience / _LOOK_UP)):
            self.on_wait()
            if (reply := next(self.lines(_LOOK_UP), None)) is not None:
                if reply.strip(" +") != "1":
                    raise CommunicationError(
                        f"its reply {reply[:60]!r} to {_START!r} makes no sense"
                    )
                return
        raise self.silence()

    def between_chunks(self) -> None:
        if self._bursting:
            self.on_wait()

    fetch_query: ClassVar[str]

    def arm_buffer(self, count: int) -> None:
        """Have the next trigger store `count` readings. `burst` does this itself."""
        self.command(self.buffer_commands(count))

    def buffer_commands(self, count: int) -> str:
        """In one line, since a decay does not wait for a slow port."""
        raise NotImplementedError


class HP34401AOptions(MeterOptions):
    stop_bits: Literal[1, 2] = 2
    handshake: Literal["none", "xonxoff", "rtscts", "dsrdtr"] = "dsrdtr"


class HP34401A(Voltmeter):
    """HP or Agilent 34401A, on RS-232 or GPIB.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `range` is in V, `nplc` is the mains cycles that
            one reading takes, and `line_frequency` is 50 or 60 Hz. The others are a port's, such as
            `baud` and `timeout` in s.

    Example:
        ```python
        with HP34401A("COM4", range="10 V") as meter:
            print(meter.voltage, "V")
        ```
    """

    Options = HP34401AOptions
    model = "34401A"
    identity_pattern = re.compile(r"(HEWLETT|Agilent|Keysight)[^,]*,\s*34401A", re.IGNORECASE)
    reply_end = "\n"
    buffer_size = 512
    fetch_query = "FETC?"

    def configure(self) -> None:
        if not self.adapter.is_bus:
            self.write("SYST:REM")
        self.clear_errors()
        self.command(f"CONF:VOLT:DC {self.config.range:G}")
        self.command("INP:IMP:AUTO ON")  # after CONF, which resets it
        self.nplc = self.config.nplc

    def buffer_commands(self, count: int) -> str:
        return f"ZERO:AUTO OFF;:SAMP:COUN {count}"


class Keithley2000Options(MeterOptions):
    baud: int = Field(4800, gt=0)


class Keithley2000(Voltmeter):
    """Keithley 2000, on RS-232 or GPIB.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `range` is in V, `nplc` is the mains cycles that
            one reading takes, and `line_frequency` is 50 or 60 Hz. The others are a port's, such as
            `baud` and `timeout` in s.

    Example:
        ```python
        with Keithley2000("COM4", range="10 V") as meter:
            print(meter.voltage, "V")
        ```
    """

    Options = Keithley2000Options
    model = "Keithley 2000"
    identity_pattern = re.compile(r"KEITHLEY[^,]*,\s*MODEL 2000", re.IGNORECASE)
    command_end = "\r\n"
    buffer_size = 1024
    fetch_query = "TRAC:DATA?"

    def configure(self) -> None:
        self.clear_errors()
        self.command("CONF:VOLT:DC;:INIT:CONT OFF;:TRIG:COUN 1;:TRAC:FEED:CONT NEV")
        self.command("FORM:DATA ASCII;:FORM:ELEM READ;:SYST:AZER:STAT ON")
        self.voltage_range = self.config.range
        self.nplc = self.config.nplc

    def buffer_commands(self, count: int) -> str:
        trace = f"TRAC:CLE;POIN {count};FEED SENS;FEED:CONT NEXT"
        return f"SYST:AZER:STAT OFF;:TRIG:COUN {count};:{trace}"
