"""The connection to an instrument: pyserial or PyVISA, opened when needed and again after a loss."""

import contextlib
import os
import re
import time
from collections.abc import Callable
from typing import Literal

import pyvisa
import serial
from pydantic import Field
from pymeasure.adapters import Adapter, SerialAdapter, VISAAdapter

from dustbench.data.userfiles import Seconds, Section
from dustbench.instruments.errors import CommunicationError

_SERIAL_SLICE = 0.02  # set once: a port opened with parity may refuse later changes
_FAILURES = (OSError, ValueError, pyvisa.errors.Error)


class Port(Section):
    """Settings that every driver takes. Those of a serial line are ignored on other links."""

    timeout: Seconds = 1.0
    baud: int = Field(9600, gt=0)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    handshake: Literal["none", "xonxoff", "rtscts", "dsrdtr"] = "none"
    visa_library: str = ""


def serial_port(address: str) -> str | None:
    """The name that pyserial knows an address by, or None for one that needs VISA."""
    if match := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", address, re.IGNORECASE):
        name = match[1]
        if name.isdigit():
            return f"COM{name}" if os.name == "nt" else f"/dev/ttyS{int(name) - 1}"
        return name
    return None if "::" in address else address


class Link(Adapter):
    """Carries bytes. `line_end` is the byte that ends every reply, where that is certain."""

    def __init__(self, source: str | Adapter, port: Port, line_end: str = "") -> None:
        super().__init__()
        self.source, self.port, self.line_end = source, port, line_end
        self.on_traffic: Callable[[str, bytes], None] | None = None
        self._inner: Adapter | None = None
        self._serial: serial.SerialBase | None = None
        self._resource: pyvisa.resources.MessageBasedResource | None = None
        self._bytewise = False
        self._timeout = 0.0

    @property
    def is_bus(self) -> bool:
        """GPIB or USB-TMC, where some serial-only commands are errors."""
        name = (
            self.source if isinstance(self.source, str) else vars(self.source).get("resource_name")
        )
        return bool(re.match(r"GPIB|USB|TCPIP.*INSTR$", str(name), re.IGNORECASE))

    def _open(self) -> Adapter:
        try:
            if not isinstance(self.source, str):
                inner = self.source
            elif (name := serial_port(self.source)) is not None:
                inner = SerialAdapter(self._open_serial(name))
            else:
                inner = VISAAdapter(self.source, self.port.visa_library)
        except Exception as error:  # pyvisa-py raises bare Exception for an unreachable host
            raise CommunicationError(f"it cannot be opened ({_first_line(error)})") from None
        connection = vars(inner).get("connection")
        if isinstance(connection, serial.SerialBase):
            self._serial = connection
            if connection.timeout != _SERIAL_SLICE:
                connection.timeout = _SERIAL_SLICE
        elif isinstance(connection, pyvisa.resources.MessageBasedResource):
            self._resource, self._timeout = connection, 0.0
            self._bytewise = not (self.line_end or self.is_bus)
            connection.read_termination = None if self.is_bus else self.line_end or None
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
        inner, self._inner, self._serial, self._resource = self._inner, None, None, None
        if inner is not None and inner is not self.source:
            with contextlib.suppress(*_FAILURES):
                inner.connection.close()

    def send(self, content: bytes) -> None:
        inner = self._inner or self._open()
        if self.on_traffic:
            self.on_traffic("sent", content)
        try:
            if self._resource is not None:
                self._resource.write_raw(content)
            else:
                inner.write_bytes(content)
        except _FAILURES as error:
            raise self._lost(error) from None

    def receive(self, timeout: float) -> bytes:
        """The next bytes to arrive; none if `timeout` seconds pass first."""
        inner = self._inner or self._open()
        try:
            if self._resource is not None:
                content = self._receive_visa(self._resource, timeout)
            elif self._serial is not None:
                content = self._receive_serial(self._serial, timeout)
            else:
                content = inner.read_bytes(-1)
        except _FAILURES as error:
            raise self._lost(error) from None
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

    def _receive_visa(
        self, resource: pyvisa.resources.MessageBasedResource, timeout: float
    ) -> bytes:
        if timeout != self._timeout:
            resource.timeout, self._timeout = max(timeout * 1000, 1), timeout
        try:
            if self._bytewise:
                return resource.read_bytes(1)
            content = resource.read_raw()
        except pyvisa.errors.VisaIOError as error:
            if error.error_code == pyvisa.constants.StatusCode.error_timeout:
                return b""
            raise
        # On a bus, a message's end is signalled apart from its bytes.
        return content + b"\n" if self.is_bus and not content.endswith(b"\n") else content

    def discard_input(self) -> None:
        """Drop bytes that came unasked, where the link can tell at no cost."""
        if self._serial is not None:
            try:
                self._serial.reset_input_buffer()  # type: ignore[attr-defined]
            except Exception as error:  # termios.error is no OSError
                raise self._lost(error) from None

    def _lost(self, error: Exception) -> CommunicationError:
        self.close()
        return CommunicationError(f"the connection was lost ({_first_line(error)})")


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]
