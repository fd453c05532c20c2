"""Stand-ins for the packages nidaqmx and labjack.ljm, which need their makers' libraries and devices.

Each has what our driver uses, with the real package's names and parameters, as a test checks.
"""

import enum
import re
from types import SimpleNamespace
from typing import Self

from pymeasure.adapters import Adapter

from dustbench.instruments.drivers.core.base import Driver, number
from dustbench.instruments.errors import InstrumentError


class _Terminals(Driver):
    model = "emulated DAQ"
    identity_pattern = re.compile("DAQ,")
    reply_end = "\n"

    def use(self, terminal: str, level: bool | None = None) -> float:
        try:
            return self.once(terminal.upper() + ("" if level is None else f" {level:d}"), number)
        except InstrumentError as error:
            self.close()
            raise OSError(str(error)) from None


class Ljm:
    def __init__(self, source: str | Adapter) -> None:
        self._terminals = _Terminals(source)

    def openS(
        self, deviceType: str = "ANY", connectionType: str = "ANY", identifier: str = "ANY"
    ) -> int:
        self._terminals.use("SERIAL")
        return 1

    def getHandleInfo(self, handle: int) -> tuple[int, ...]:
        return 7, 1, 470000000, 0, 0, 64

    def eReadName(self, handle: int, name: str) -> float:
        return self._terminals.use(name)

    def eWriteName(self, handle: int, name: str, value: float) -> None:
        if "_" not in name:  # else it sets an input up
            self._terminals.use(name, bool(value))

    def close(self, handle: int) -> None:
        self._terminals.close()


class TerminalConfiguration(enum.Enum):
    DEFAULT, RSE, NRSE, DIFF = -1, 10083, 10078, 10106


class Task:
    """It is also its own three collections of channels."""

    def __init__(self, terminals: _Terminals) -> None:
        self._terminals, self._terminal = terminals, ""
        self.ai_channels = self.di_channels = self.do_channels = self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is reserved."""

    def add_ai_voltage_chan(
        self,
        physical_channel: str,
        name_to_assign_to_channel: str = "",
        terminal_config: TerminalConfiguration = TerminalConfiguration.DEFAULT,
        min_val: float = -5.0,
        max_val: float = 5.0,
    ) -> None:
        self.add_di_chan(physical_channel)

    def add_di_chan(self, lines: str) -> None:
        self._terminal = lines.partition("/")[2]

    add_do_chan = add_di_chan

    def read(self, number_of_samples_per_channel: object = None, timeout: float = 10.0) -> float:
        return self._terminals.use(self._terminal)

    def write(self, data: bool, auto_start: object = None, timeout: float = 10.0) -> int:
        self._terminals.use(self._terminal, data)
        return 1


class Nidaqmx:
    constants = SimpleNamespace(TerminalConfiguration=TerminalConfiguration)

    def __init__(self, source: str | Adapter) -> None:
        self._terminals, self.system = _Terminals(source), self

    def Task(self) -> Task:
        return Task(self._terminals)

    def Device(self, name: str) -> SimpleNamespace:
        self._terminals.use("SERIAL")
        return SimpleNamespace(product_type="USB-6001", serial_num=0, is_simulated=True)

    def let_go(self) -> None:
        """Of the emulator's port, which a real device does not have."""
        self._terminals.close()
