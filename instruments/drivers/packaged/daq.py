"""NI-DAQmx and LabJack devices: analogue inputs for sensors, digital lines for switches and the door."""

import contextlib
import math
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from dustbench.data.errors import InputError
from dustbench.data.userfiles import Section, Volts
from dustbench.instruments.clock import Clock
from dustbench.instruments.devices import Device, Sensor, Switch
from dustbench.instruments.drivers.core.filler import Packaged
from dustbench.instruments.drivers.registry import load_class
from dustbench.instruments.errors import CommunicationError, OverrangeError
from dustbench.instruments.roles.spec import Kind
from dustbench.instruments.roles.table import (
    on_a_daq,
)

SWITCHES = on_a_daq(Kind.SWITCH)
SENSORS = on_a_daq(Kind.SENSOR)
DOORS = on_a_daq(Kind.DOOR)
_TIMEOUT = 1.0


class DaqOptions(Section):
    """`stand_in` names a class to use in place of the maker's package. `bench serve` sets it."""

    stand_in: str = ""


class DaqWiring(Section):
    """`terminal` is as the maker names it. `inverted` is for a line that is low when on or open."""

    terminal: str = Field(pattern=r"^[A-Za-z][A-Za-z0-9/]*$")
    inverted: bool = False
    range: Volts = Field(default=10.0, gt=0)


class Daq(Packaged):
    """Its outputs have no watchdog: they stay as they are if the computer dies."""

    Options = DaqOptions
    Wiring: ClassVar[type[Section]] = DaqWiring
    roles = (*SENSORS, *DOORS, *SWITCHES)
    fills_own = (Sensor, Switch)
    module: ClassVar[str]
    extra: ClassVar[str]
    config: DaqOptions

    def __init__(self, address: object, *, clock: Clock | None = None, **options: object) -> None:
        super().__init__(clock=clock, **options)
        self._source, self._is_open = address, False
        self.address = "Dev1" if self.config.stand_in else str(address)
        self.name = f"The {self.model} at {address}"
        self._users: dict[str, str] = {}
        self.package: Any = None

    def _claim(self, role: str, wiring: Section) -> DaqWiring:
        assert isinstance(wiring, DaqWiring)
        if (other := self._users.setdefault(wiring.terminal.lower(), role)) != role:
            raise InputError(f"The {role} and the {other} are both on {wiring.terminal}.")
        return wiring

    def fill_switch(self, role: str, channel: int, wiring: Section) -> Device:
        return _Line(self, self._claim(role, wiring))

    def fill(self, role: str, channel: int, wiring: Section) -> Device:
        if role in SWITCHES:
            return self.fill_switch(role, channel, wiring)
        return _Input(self, self._claim(role, wiring), digital=role in DOORS)

    def connect(self) -> Self:
        with self.calling():
            if self.package is None:
                stand_in = self.config.stand_in
                self.package = (
                    load_class(stand_in)(self._source)
                    if stand_in
                    else self.load(self.module, self.extra)
                )
            if not self._is_open:
                identity = self.open()
                marked = self.config.stand_in and "SIMULATED" not in identity
                identity += " SIMULATED" if marked else ""
                if self.identity not in ("", identity):
                    raise CommunicationError(
                        f"{self.name} is now {identity}, and was {self.identity}."
                    )
                self.identity, self._is_open = identity, True
        return self

    def close(self) -> None:
        with self.lock, contextlib.suppress(Exception):
            self._is_open = False
            self.let_go()

    def open(self) -> str:
        """Returns its identity."""
        raise NotImplementedError

    def let_go(self) -> None:
        raise NotImplementedError

    def volts(self, wiring: DaqWiring) -> float:
        raise NotImplementedError

    def is_high(self, terminal: str) -> bool:
        raise NotImplementedError

    def set_high(self, terminal: str, high: bool) -> None:
        raise NotImplementedError


class _Input(Sensor):
    def __init__(self, daq: Daq, wiring: DaqWiring, *, digital: bool) -> None:
        self._daq, self._wiring, self._digital = daq, wiring, digital
        self.unit = "" if digital else "V"

    def measure(self) -> float:
        try:
            return self._once()
        except CommunicationError:
            return self._once()

    def _once(self) -> float:
        daq, wiring = self._daq, self._wiring
        with daq.connect().calling():
            if self._digital:
                return float(daq.is_high(wiring.terminal) != wiring.inverted)
            volts = float(daq.volts(wiring))
        if not math.isfinite(volts) or abs(volts) >= wiring.range:  # a converter clips in silence
            raise OverrangeError(
                f"{daq.name}: {wiring.terminal} is beyond its range of {wiring.range:g} V."
            )
        return volts


class _Line(Switch):
    def __init__(self, daq: Daq, wiring: DaqWiring) -> None:
        self._daq, self._wiring = daq, wiring

    def switch(self, on: bool) -> None:
        try:
            self._once(on)
        except CommunicationError:
            if on:
                raise
            self._once(on)

    def _once(self, on: bool) -> None:
        with self._daq.connect().calling():
            self._daq.set_high(self._wiring.terminal, on != self._wiring.inverted)


class NiWiring(DaqWiring):
    mode: Literal["default", "rse", "nrse", "diff"] = "default"


class NiDaq(Daq):
    """An NI-DAQmx device. Its outputs have no watchdog.

    Each use is a task of its own, so none is in the way.

    Args:
        address: The device's name in NI MAX, such as "Dev1".
        clock: What it waits by. By default, that is real time.
        **options: `stand_in` names a class to use in place of the maker's package. Only `bench
            serve` and the virtual bench need it.
    """

    Wiring = NiWiring
    model = "NI-DAQmx device"
    module, extra = "nidaqmx", "ni"

    def open(self) -> str:
        device = self.package.system.Device(self.address)
        mark = " SIMULATED" if device.is_simulated else ""
        return f"NI {device.product_type}, serial number {device.serial_num:X}{mark}"

    def let_go(self) -> None:
        """No task outlives its use."""
        if self.config.stand_in:
            self.package.let_go()

    def volts(self, wiring: DaqWiring) -> float:
        assert isinstance(wiring, NiWiring)
        with self.package.Task() as task:
            task.ai_channels.add_ai_voltage_chan(
                f"{self.address}/{wiring.terminal}",
                terminal_config=self.package.constants.TerminalConfiguration[wiring.mode.upper()],
                min_val=-wiring.range,
                max_val=wiring.range,
            )
            return float(task.read(timeout=_TIMEOUT))

    def is_high(self, terminal: str) -> bool:
        with self.package.Task() as task:
            task.di_channels.add_di_chan(f"{self.address}/{terminal}")
            return bool(task.read(timeout=_TIMEOUT))

    def set_high(self, terminal: str, high: bool) -> None:
        with self.package.Task() as task:
            task.do_channels.add_do_chan(f"{self.address}/{terminal}")
            task.write(high, auto_start=True, timeout=_TIMEOUT)


class LabJack(Daq):
    """A LabJack T4, T7 or T8. Its outputs have no watchdog.

    Args:
        address: Its serial number or name on USB, or its IP address.
        clock: What it waits by. By default, that is real time.
        **options: `stand_in` names a class to use in place of the maker's package. Only `bench
            serve` and the virtual bench need it.
    """

    model = "LabJack"
    module, extra = "labjack.ljm", "labjack"
    _handle: int | None = None
    _type = 0

    def open(self) -> str:
        self.let_go()
        link = "TCP" if self.address.count(".") == 3 else "USB"  # "ANY" would search the network
        try:
            self._handle = self.package.openS("ANY", link, self.address)
        except AttributeError:  # as the package fails without its library
            raise InputError("A LabJack needs the maker's LJM library. Install it.") from None
        self._type, _, serial_number, *_ = self.package.getHandleInfo(self._handle)
        return f"LabJack T{self._type}, serial number {serial_number}"

    def let_go(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            self.package.close(handle)

    def volts(self, wiring: DaqWiring) -> float:
        """The input is set up at each reading, since another program or a restart may have changed it."""
        name = wiring.terminal.upper()
        if self._type == 7:
            self.package.eWriteName(self._handle, f"{name}_NEGATIVE_CH", 199)  # against ground
        if self._type != 4:  # whose ranges are fixed
            self.package.eWriteName(self._handle, f"{name}_RANGE", wiring.range)
        return float(self.package.eReadName(self._handle, name))

    def is_high(self, terminal: str) -> bool:
        return bool(self.package.eReadName(self._handle, terminal.upper()))

    def set_high(self, terminal: str, high: bool) -> None:
        self.package.eWriteName(self._handle, terminal.upper(), int(high))
