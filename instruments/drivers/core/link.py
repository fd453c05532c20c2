"""The connection to an instrument: pyserial or PyVISA, opened when needed and again after a loss."""

import contextlib
import os
import re
import threading
import time
from collections.abc import Callable
from typing import Any, Literal

import pyvisa
import serial
from pydantic import Field
from pymeasure.adapters import Adapter, PrologixAdapter, SerialAdapter, VISAAdapter

from dustbench.data.userfiles import Seconds, Section
from dustbench.instruments.clock import awake
from dustbench.instruments.drivers.core.forks import keep_from_forks
from dustbench.instruments.drivers.core.prologix import Bus, GpibAdapter, adapter_address
from dustbench.instruments.drivers.core.visa import VisaPort
from dustbench.instruments.errors import CommunicationError

BY_SERIAL_NUMBER = "hwgrep://"
"""pyserial finds the port whose USB description has what follows, whatever its number is today."""
_SERIAL_SLICE = 0.02  # set once: a port opened with parity may refuse later changes
# A port that another thread closes during a read raises the last two.
_FAILURES = (
    CommunicationError,
    OSError,
    ValueError,
    pyvisa.errors.Error,
    TypeError,
    AttributeError,
)


class Port(Section):
    """Settings that every driver takes. Those of a serial line are ignored on other links."""

    timeout: Seconds = 1.0
    baud: int = Field(default=9600, gt=0)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    handshake: Literal["none", "xonxoff", "rtscts", "dsrdtr"] = "none"
    visa_library: str = ""
    gpib: int | None = Field(default=None, ge=0, le=30)
    """The instrument's own address, if the port is that of a Prologix adapter."""


def serial_port(address: str) -> str | None:
    """The name that pyserial knows an address by, or None for one that needs VISA."""
    if match := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", address, re.IGNORECASE):
        name = match[1]
        if name.isdigit():
            return f"COM{name}" if os.name == "nt" else f"/dev/ttyS{int(name) - 1}"
        return name
    return None if "::" in address else address


class Link(Adapter):
    """Carries bytes. `line_end` ends every reply: empty if that is not certain, None if binary."""

    def __init__(self, source: str | Adapter, port: Port, line_end: str | None = "") -> None:
        super().__init__()
        self.source, self.port, self.line_end = source, port, line_end
        self.on_traffic: Callable[[str, bytes], None] | None = None
        self.sending = threading.RLock()
        """Held to open, write or close, since off commands come from any thread."""
        name = source if isinstance(source, str) else str(vars(source).get("resource_name"))
        self.is_bus = bool(re.match(r"(?!.*SOCKET$)(GPIB|USB|TCPIP).*::", name, re.IGNORECASE))
        """GPIB, USB-TMC or VXI-11, where some serial-only commands are errors."""
        self._gpib = source.address if isinstance(source, PrologixAdapter) else port.gpib
        self.is_bus |= self._gpib is not None
        self.is_network = name.upper().startswith(("TCPIP", "SOCKET://"))
        self.fell_silent = False
        """Whether the last read ended with nothing."""
        self.active_at = awake()
        """When a write or a read last came to an end, in success or in failure."""
        self._inner: Adapter | None = None
        self._serial: serial.SerialBase | None = None
        self._visa: VisaPort | None = None

    @property
    def is_open(self) -> bool:
        return self._inner is not None

    def _open(self) -> Adapter:
        try:
            if self._gpib is not None:
                inner: Adapter = behind_prologix(self.source, self._gpib, self.port.timeout)
            elif not isinstance(self.source, str):
                inner = self.source
            elif (name := serial_port(self.source)) is not None:
                inner = SerialAdapter(self._open_serial(name))
            else:
                # The search for a vendor's library takes 0.1 s at each opening. A socket needs none.
                default = "@py" if self.source.upper().endswith("::SOCKET") else ""
                library, patience = self.port.visa_library or default, 1000 * self.port.timeout
                inner = VISAAdapter(self.source, library, open_timeout=round(patience))
        except Exception as error:  # pyvisa-py raises bare Exception for an unreachable host
            self.active_at = awake()
            raise CommunicationError(f"it cannot be opened ({_first_line(error)})") from None
        connection = vars(inner).get("connection")
        keep_from_forks(connection)
        if isinstance(connection, serial.SerialBase):
            self._serial = connection
            if connection.timeout != _SERIAL_SLICE:
                connection.timeout = _SERIAL_SLICE
        elif isinstance(connection, pyvisa.resources.MessageBasedResource):
            self._visa = VisaPort(connection, self.line_end, is_bus=self.is_bus)
        self._inner = inner
        return inner

    def _open_serial(self, name: str) -> serial.SerialBase:
        port = self.port
        return serial.serial_for_url(
            name,
            baudrate=port.baud,
            bytesize=port.data_bits,
            parity=port.parity[0].upper(),
            stopbits=port.stop_bits,
            xonxoff=port.handshake == "xonxoff",
            rtscts=port.handshake == "rtscts",
            dsrdtr=port.handshake == "dsrdtr",
            timeout=_SERIAL_SLICE,
            write_timeout=port.timeout,
            exclusive=True,
        )

    def close(self) -> None:
        """Let go of a port that we opened. An adapter that was handed to us stays open."""
        with self.sending:
            inner, self._inner, self._serial, self._visa = self._inner, None, None, None
            if inner is not None and inner is not self.source:
                with contextlib.suppress(*_FAILURES):
                    (inner if isinstance(inner, GpibAdapter) else inner.connection).close()

    def clear_device(self) -> None:
        """Have the instrument drop what it is doing: by the bus's own signal, or else by Ctrl+C."""
        with self.sending:
            inner = self._inner or self._open()
            try:
                if isinstance(inner, GpibAdapter):
                    inner.clear()
                elif self.is_bus:
                    resource: Any = inner.connection
                    resource.clear()
                else:
                    self.send(b"\x03")
            except _FAILURES as error:
                raise self._lost(error) from None

    def retune(self, baud: int, data_bits: int, parity: str) -> None:
        """Change an open serial port's settings. To open it again would restart an Arduino."""
        if self._serial is not None:
            for name, value in (
                ("baudrate", baud),
                ("bytesize", data_bits),
                ("parity", parity[0].upper()),
            ):
                with contextlib.suppress(Exception):  # not every port has them all
                    setattr(self._serial, name, value)

    def seconds_for(self, count: int) -> float:
        """The time that so many bytes take on a serial line. A bus is a hundred times quicker."""
        port = self.port
        bits = 1 + port.data_bits + (port.parity != "none") + port.stop_bits
        return count * (1e-5 if self.is_bus else bits / port.baud)

    def send(self, content: bytes) -> None:
        with self.sending:
            inner = self._inner or self._open()
            try:
                if self._visa is not None:
                    self._visa.send(content)
                else:
                    inner.write_bytes(content)
            except _FAILURES as error:
                raise self._lost(error) from None
        self.active_at = awake()
        if self.on_traffic:
            self.on_traffic("sent", content)

    def receive(self, timeout: float, expected: int = 1) -> bytes:
        """The next bytes to arrive; none if `timeout` seconds pass first.

        `expected` is how many are sure to come, where no line end tells.
        """
        inner, visa, port = self._inner, self._visa, self._serial
        try:
            if visa is not None:
                content = visa.receive(timeout, expected)
            elif port is not None:
                content = self._receive_serial(port, timeout)
            elif isinstance(inner, GpibAdapter):
                content = inner.receive(timeout)
            else:
                content = inner.read_bytes(-1) if inner else b""
        except _FAILURES as error:
            raise self._lost(error) from None
        self.active_at, self.fell_silent = awake(), not content
        if content and self.on_traffic:
            self.on_traffic("received", content)
        return content

    @staticmethod
    def _receive_serial(port: serial.SerialBase, timeout: float) -> bytes:
        end = time.monotonic() + timeout
        while True:
            content = port.read(max(port.in_waiting, 1))  # type: ignore[attr-defined]
            if content or time.monotonic() >= end:
                return bytes(content or b"")

    def waiting(self) -> bytes:
        """Take the bytes that have come already, where the link can tell at no cost."""
        visa, port, content = self._visa, self._serial, b""
        try:
            if visa is not None:
                content = visa.waiting()
            elif port is not None and (count := port.in_waiting):  # type: ignore[attr-defined]
                content = bytes(port.read(count) or b"")
        except _FAILURES as error:
            raise self._lost(error) from None
        if content and self.on_traffic:
            self.on_traffic("received", content)
        return content

    def _lost(self, error: Exception) -> CommunicationError:
        self.close()
        self.active_at = awake()
        if isinstance(error, CommunicationError):  # from a Prologix adapter's own link
            return error
        return CommunicationError(f"the connection was lost ({_first_line(error)})")


def behind_prologix(source: str | Adapter, gpib: int, timeout: float) -> GpibAdapter:
    """`source` is the Prologix adapter's address, or PyMeasure's adapter for it."""
    key: object = source
    if isinstance(source, str):
        key = source = adapter_address(source)
    elif isinstance(source, PrologixAdapter):
        key, source = source.connection, VISAAdapter(source)  # the same port, with no additions
    return GpibAdapter(Bus.at(key, lambda: Link(source, Port(baud=115200), "\n")), gpib, timeout)


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]
