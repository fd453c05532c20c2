"""Hukseflux SR05 pyranometers, on Modbus RTU through minimalmodbus."""

import struct
from typing import Literal

import minimalmodbus
from pydantic import Field

from dustbench.instruments.devices import Sensor
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.link import Link, Port
from dustbench.instruments.errors import CommunicationError, InstrumentError

_IRRADIANCE, _TEMPERATURE, _SCALES, _SERIAL_NUMBER = 2, 6, 8, 40
_LATE_REPLIES = 4


class SR05Options(Port):
    baud: int = Field(19200, gt=0)
    parity: Literal["none", "even", "odd"] = "even"
    unit_address: int = Field(1, ge=1, le=247)
    variant: Literal["D1A3", "D1A3-PV"] = "D1A3"
    echo: bool = False


class _SerialFace:
    """Our link, as the serial port that minimalmodbus expects."""

    is_open = True

    def __init__(self, link: Link) -> None:
        self._link, self._held = link, b""
        self.port = f"dustbench-{id(self)}"
        self.baudrate, self.timeout = link.port.baud, link.port.timeout

    def open(self) -> None:
        """The link opens itself."""

    def close(self) -> None:
        """The driver closes the link."""

    def reset_input_buffer(self) -> None:
        self._held = b""

    reset_output_buffer = flush = open

    def write(self, content: bytes) -> None:
        self._link.send(content)

    def read(self, size: int) -> bytes:
        while len(self._held) < size and (more := self._link.receive(self.timeout)):
            self._held += more
        content, self._held = self._held[:size], self._held[size:]
        return content


class SR05(Driver, Sensor):
    """Reads irradiance in W/m²."""

    Options = SR05Options
    model = "Hukseflux SR05"
    roles = ("pyranometer",)
    unit = "W/m^2"
    config: SR05Options

    def prepare(self) -> None:
        self._face = _SerialFace(self.adapter)
        self._modbus = minimalmodbus.Instrument(self._face, self.config.unit_address)
        self._modbus.handle_local_echo = self.config.echo
        self._base = 0x1000 if self.config.variant == "D1A3-PV" else 0

    def registers(self, first: int, count: int) -> bytes:
        with self.exchange():
            try:
                words = self._modbus.read_registers(self._base + first, count)
            except minimalmodbus.NoResponseError:
                raise self.silence() from None
            except minimalmodbus.SlaveReportedException as error:
                raise InstrumentError(f"{self.name}: {error}. Check `variant`.") from None
            except minimalmodbus.ModbusException:
                raise CommunicationError("its reply is corrupt, or not for this request") from None
        return struct.pack(f">{count}H", *words)

    def identify(self) -> str:
        """Its three-register reply is of a length that no reading has, so it marks the end."""
        for attempts_left in reversed(range(_LATE_REPLIES)):
            try:
                serial_number = self.registers(_SERIAL_NUMBER, 3)[:2]
                break
            except CommunicationError as error:
                if not attempts_left or "corrupt" not in str(error):
                    raise
                while self.adapter.receive(0.1):
                    pass
        return f"Hukseflux SR05, serial number {int.from_bytes(serial_number)}"

    def configure(self) -> None:
        if struct.unpack(">HH", self.registers(_SCALES, 2)) != (100, 100):
            raise InstrumentError(f"{self.name} is not scaled as an SR05 is. Check `variant`.")

    @property
    def irradiance(self) -> float:
        """Measure the irradiance, in W/m²."""
        words = self.retried(lambda: self.registers(_IRRADIANCE, 2))
        return int.from_bytes(words, signed=True) / 100

    @property
    def body_temperature(self) -> float:
        """Measure the sensor's own temperature, in °C."""
        word = self.retried(lambda: self.registers(_TEMPERATURE, 1))
        return int.from_bytes(word, signed=True) / 100

    def measure(self) -> float:
        return self.irradiance
