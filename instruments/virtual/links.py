"""Ways to reach an emulator: within the process, on a loopback socket, or on a pseudo-terminal."""

import contextlib
import os
import select
import socket
import sys
import threading

from pymeasure.adapters import Adapter

from dustbench.instruments.virtual.emulators.base import Emulator

_POLL = 0.02
_LONGEST_REPLY = 100_000.0


class InProcess(Adapter):
    """The same bytes with no socket, so that virtual time cannot run ahead of a command."""

    def __init__(self, emulator: Emulator) -> None:
        super().__init__()
        self.emulator = emulator
        self._pending = b""

    def write_bytes(self, content: bytes, **_: object) -> None:
        if self.emulator.world.state.faults and self.emulator.unplugged:
            raise OSError("the cable is unplugged")
        with self.emulator.world.lock:
            self._pending += self.emulator.exchange(content)

    def read_bytes(self, count: int = -1, break_on_termchar: bool = False, **_: object) -> bytes:
        emulator, world = self.emulator, self.emulator.world
        with world.lock:
            content, self._pending = self._pending or emulator.exchange(), b""
        if content:
            return content
        end = world.state.time + _LONGEST_REPLY
        while not content and (due := emulator.next_reply_at()) is not None and due < end:
            world.clock.sleep(max(due - world.state.time, 1e-3 * (due > world.state.time)))
            with world.lock:
                content, self._pending = self._pending + emulator.exchange(), b""
        return content


class Server:
    """Serves an emulator from a thread. Like a serial port, it has room for one host at a time."""

    address: str

    def __init__(self, emulator: Emulator) -> None:
        self.emulator = emulator
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()


class SocketServer(Server):
    def __init__(self, emulator: Emulator) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self.address = f"TCPIP::127.0.0.1::{self.port}::SOCKET"
        self.hang_up = threading.Event()
        super().__init__(emulator)

    def _serve(self) -> None:
        with self._listener:
            while not self._stopping.is_set():
                if not select.select([self._listener], [], [], _POLL)[0]:
                    self.emulator.exchange()  # watchdogs run with no host too
                    continue
                with contextlib.suppress(OSError), self._listener.accept()[0] as host:
                    self._talk(host)
                self.hang_up.clear()

    def _talk(self, host: socket.socket) -> None:
        host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.emulator.connected()
        while not (self._stopping.is_set() or self.hang_up.is_set() or self.emulator.unplugged):
            content = b""
            if select.select([host], [], [], _POLL)[0]:
                if not (content := host.recv(4096)):
                    return
                if sys.platform == "linux":  # else a write and then a query wait 44 ms for an ACK
                    host.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            if reply := self.emulator.exchange(content):
                host.sendall(reply)


if sys.platform != "win32":
    import tty

    class PtyServer(Server):
        """For clients that open only serial ports."""

        def __init__(self, emulator: Emulator) -> None:
            self._ours, self._theirs = os.openpty()
            tty.setraw(self._theirs)
            os.set_blocking(self._ours, False)
            self.address = os.ttyname(self._theirs)
            super().__init__(emulator)

        def _serve(self) -> None:
            while not self._stopping.is_set():
                ready = select.select([self._ours], [], [], _POLL)[0]
                content = os.read(self._ours, 4096) if ready else b""
                if not self.emulator.unplugged:
                    self._send(self.emulator.exchange(content))
            os.close(self._ours)
            os.close(self._theirs)

        def _send(self, reply: bytes) -> None:
            """What nobody reads is lost, as on a serial line."""
            while reply and select.select([], [self._ours], [], 1.0)[1]:
                with contextlib.suppress(BlockingIOError):
                    reply = reply[os.write(self._ours, reply) :]
