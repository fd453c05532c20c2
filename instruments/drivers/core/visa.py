"""Bytes through a PyVISA resource, whatever ends its replies."""

import select
import socket

from pyvisa.constants import StatusCode
from pyvisa.errors import VisaIOError
from pyvisa.resources import MessageBasedResource

_BUS_CHUNK = 1 << 16
_STREAM_CHUNK = 256  # pyvisa-py ignores its time-out until it has a line end or this many bytes


class VisaPort:
    """An uncertain line end is learnt from the first reply, which is read byte by byte."""

    def __init__(
        self, resource: MessageBasedResource, line_end: str | None, *, is_bus: bool
    ) -> None:
        self._resource, self._is_bus = resource, is_bus
        self._library, self._handle = resource.visalib, resource.session
        self._learns = line_end == "" and not is_bus
        self._timeout = 0.0
        self._end_at(None if is_bus else line_end)
        # Entered once and never left: `read_raw` does it for each read, at a tenth of a query's time.
        self._quiet = resource.ignore_warning(
            StatusCode.success_max_count_read, StatusCode.success_device_not_present
        )
        self._quiet.__enter__()
        # VISA cannot tell whether bytes are waiting. pyvisa-py's socket and read-ahead can.
        backend = vars(self._library).get("sessions", {}).get(self._handle)
        self._backend: dict[str, object] = vars(backend) if backend is not None else {}
        link = self._backend.get("interface")
        self._socket = link if isinstance(link, socket.socket) else None
        if self._socket is not None:  # else a write and then a query wait for a delayed ACK
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _end_at(self, line_end: str | None) -> None:
        self._resource.read_termination = line_end or None
        self._chunk = _BUS_CHUNK if self._is_bus else _STREAM_CHUNK if line_end else 0

    def send(self, content: bytes) -> None:
        if self._socket is not None:  # saves the system call that `waiting` costs
            self._socket.sendall(content)
        else:
            self._library.write(self._handle, content)

    def receive(self, timeout: float, expected: int) -> bytes:
        if timeout != self._timeout:
            self._resource.timeout, self._timeout = max(timeout * 1000, 1), timeout
        try:
            content, status = self._library.read(self._handle, self._chunk or expected)
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            if self._learns:
                self._end_at(None)
            return b""
        if self._is_bus and status != StatusCode.success_max_count_read:
            return content + b"\n"  # a message's end is signalled apart from its bytes
        if self._learns and not self._chunk and content in (b"\r", b"\n"):
            self._end_at(content.decode())
        return content

    def waiting(self) -> bytes:
        content = b""
        if (ahead := self._backend.get("_pending_buffer")) and isinstance(ahead, bytearray):
            content = bytes(ahead)
            ahead.clear()
        if self._socket is not None and select.select([self._socket], [], [], 0)[0]:
            if not (more := self._socket.recv(_BUS_CHUNK)):
                raise ConnectionError("the other end hung up")
            content += more
        return content
