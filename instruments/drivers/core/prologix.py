"""Several GPIB instruments behind one Prologix adapter, on USB or Ethernet."""

import re
import threading
import time
import weakref
from collections.abc import Callable
from typing import Protocol

from pymeasure.adapters import Adapter

from dustbench.instruments.errors import CommunicationError

VERSION_QUERY = "++ver"
VERSION = re.compile(r"Prologix|AR488|GPIB.*version", re.IGNORECASE)
_LISTEN = 0.2  # s for which one instrument holds the bus while it has nothing to say
_SET_UP = (
    *("++savecfg 0", "++mode 1", "++auto 0", "++eoi 1", "++eos 2"),
    *("++eot_enable 1", "++eot_char 10", f"++read_tmo_ms {round(1000 * _LISTEN)}"),
)
_buses: "weakref.WeakValueDictionary[object, Bus]" = weakref.WeakValueDictionary()
_finding = threading.Lock()


def adapter_address(address: str) -> str:
    """The adapter's own port or socket, also from the names that pyvisa-py gives it."""
    if match := re.fullmatch(r"PRLGX-ASRL\d*::(.+)::INTFC", address, re.IGNORECASE):
        return match[1]
    if match := re.fullmatch(r"PRLGX-TCPIP\d*::([^:]+)(?:::(\d+))?::INTFC", address, re.IGNORECASE):
        return f"TCPIP::{match[1]}::{match[2] or 1234}::SOCKET"
    return address


class AdapterLink(Protocol):
    """The connection to the adapter itself."""

    @property
    def is_open(self) -> bool: ...
    def send(self, content: bytes) -> None: ...
    def receive(self, timeout: float) -> bytes: ...
    def close(self) -> None: ...


class Bus:
    """The adapter. An instrument keeps its reply until it is asked for it, so they can take turns."""

    def __init__(self, link: AdapterLink) -> None:
        self.users: weakref.WeakSet[GpibAdapter] = weakref.WeakSet()
        self._link, self._lock = link, threading.RLock()
        self._unanswered: int | None = None

    @classmethod
    def at(cls, key: object, make_link: Callable[[], AdapterLink]) -> "Bus":
        with _finding:
            return _buses.get(key) or _buses.setdefault(key, cls(make_link()))

    def send(self, address: int, line: bytes) -> None:
        with self._lock:
            link = self._link
            if not link.is_open:
                link.send("".join(f"{each}\n" for each in _SET_UP).encode())
            if self._unanswered not in (None, address):
                self._outwait_late_reply()
            link.send(b"++addr %d\n%b\n" % (address, line))

    def _outwait_late_reply(self) -> None:
        """It answers in order, so what comes before its version is not this instrument's."""
        self._unanswered = None
        self._link.send(f"{VERSION_QUERY}\n".encode())
        heard, end = b"", time.monotonic() + 1.0
        while time.monotonic() < end:
            heard += self._link.receive(_LISTEN)
            if heard.endswith(b"\n") and VERSION.search(heard.decode("latin-1")):
                return

    def listen(self, address: int) -> bytes:
        """One whole reply, or nothing if the instrument has none ready."""
        with self._lock:
            self.send(address, b"++read eoi")
            reply, self._unanswered = b"", address
            while content := self._link.receive(1.5 * _LISTEN):
                reply = (reply + content).lstrip(b"\r\n")
                if reply.endswith(b"\n"):
                    self._unanswered = None
                    break
            return reply

    def leave(self, user: "GpibAdapter") -> None:
        with self._lock:
            self.users.discard(user)
            if not self.users:
                self._link.close()


class GpibAdapter(Adapter):
    """One instrument's way to the bus, for our drivers and for PyMeasure's."""

    def __init__(self, bus: Bus, address: int, timeout: float) -> None:
        super().__init__()
        self._bus, self._address, self._timeout = bus, address, timeout
        bus.users.add(self)

    def _write_bytes(self, content: bytes, **_: object) -> None:
        escaped = re.sub(rb"([\r\n\x1b+])", b"\x1b\\1", content.rstrip(b"\r\n"))
        self._bus.send(self._address, escaped)

    def receive(self, timeout: float) -> bytes:
        end = time.monotonic() + timeout
        while not (reply := self._bus.listen(self._address)) and time.monotonic() < end:
            time.sleep(0.002)  # another instrument's turn
        return reply

    def _write(self, command: str, **_: object) -> None:
        self._write_bytes(command.encode())

    def _read_bytes(self, count: int, break_on_termchar: bool, **_: object) -> bytes:
        if not (reply := self.receive(self._timeout)).endswith(b"\n"):
            raise CommunicationError(f"GPIB address {self._address} gave no whole reply.")
        return reply

    def _read(self, **_: object) -> str:
        return self._read_bytes(-1, True).decode("latin-1").strip()

    def clear(self) -> None:
        self._bus.send(self._address, b"++clr")

    def close(self) -> None:
        self._bus.leave(self)
