"""Hukseflux SR05 pyranometers, on Modbus RTU through minimalmodbus."""

import re
import struct
import time
from typing import Literal

import minimalmodbus
from pydantic import Field

from dustbench.instruments.devices import Sensor
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.link import Link, Port
from dustbench.instruments.errors import CommunicationError, InstrumentError

_IRRADIANCE, _TEMPERATURE, _SCALES, _NAME = 2, 6, 8, 32
_LATE_REPLIES = 4
_SHORTEST_FRAME = 5  # an exception reply


class SR05Options(Port):
    baud: int = Field(19200, gt=0)
    parity: Literal["none", "even", "odd"] = "even"
    unit_address: int = Field(1, ge=1, le=247)
    variant: Literal["D1A3", "D1A3-PV"] = "D1A3"


class _CorruptError(CommunicationError):
    """A frame is damaged, or answers another request."""


class _SerialFace:
    """Our link, as the serial port that minimalmodbus expects. It drops an adapter's echo."""

    is_open = True

    def __init__(self, link: Link) -> None:
        self._link, self._held, self._request = link, b"", b""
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
        self._request = content
        self._link.send(content)

    def read(self, size: int) -> bytes:
        end = time.monotonic() + self.timeout
        head = self._take(_SHORTEST_FRAME, end)
        if head == self._request[:_SHORTEST_FRAME]:  # no reply's byte count is 0x00 or 0x10
            self._take(len(self._request) - _SHORTEST_FRAME, end)
            head = self._take(_SHORTEST_FRAME, end)
        if len(head) < _SHORTEST_FRAME or head[1] & 0x80:
            return head
        return head + self._take(size - _SHORTEST_FRAME, end)

    def _take(self, size: int, end: float) -> bytes:
        while (missing := size - len(self._held)) > 0:
            more = self._link.receive(self.timeout, missing)
            self._held += more
            if not more or time.monotonic() > end:
                break
        content, self._held = self._held[:size], self._held[size:]
        return content

    def drain(self) -> None:
        end = time.monotonic() + self.timeout
        while self._link.receive(min(self.timeout, 0.1)) and time.monotonic() < end:
            pass


class SR05(Driver, Sensor):
    """A Hukseflux SR05 pyranometer, which reads irradiance in W/m².

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `unit_address` is its Modbus address, and `variant`
            is "D1A3" or "D1A3-PV". The others are a port's, such as `baud` and `timeout` in s.
    """

    Options = SR05Options
    model = "Hukseflux SR05"
    roles = ("pyranometer",)
    unit = "W/m^2"
    reply_end = None
    config: SR05Options

    def prepare(self) -> None:
        self._face = _SerialFace(self.adapter)
        self._modbus = minimalmodbus.Instrument(self._face, self.config.unit_address)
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
                raise _CorruptError("its reply is corrupt, or not for this request") from None
        return struct.pack(f">{count}H", *words)

    def identify(self) -> str:
        """No reading has the length of these replies, so they mark the end of late ones."""
        for attempts_left in reversed(range(_LATE_REPLIES)):
            try:
                words = self.registers(_NAME, 4) + self.registers(_NAME + 4, 5)
                break
            except _CorruptError:
                if not attempts_left:
                    raise
                self._face.drain()
        name = re.search(rb"SR05[ -~]*", words[:16])
        model = name[0].decode().strip() if name else "SR05"
        return f"Hukseflux {model}, serial number {int.from_bytes(words[16:])}"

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
