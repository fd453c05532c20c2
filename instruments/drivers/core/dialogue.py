"""Keeping commands and replies in step: locking, framing, and recovery after a fault."""

import contextlib
import re
import threading
import time
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from dustbench.data.errors import DustbenchError
from dustbench.data.userfiles import validate
from dustbench.instruments.clock import Clock, RealClock
from dustbench.instruments.drivers.core.filler import Filler
from dustbench.instruments.drivers.core.link import Link, Port
from dustbench.instruments.drivers.core.turns import FairLock
from dustbench.instruments.errors import CommunicationError, InstrumentError

MAX_REPLY = 1 << 16
_LINE = re.compile(rb"[\r\n]*+([^\r\n]++)[\r\n]+")
_XON_XOFF = b"\x11\x13"


class _Talk:
    """What changes at every exchange. It is kept apart, since a driver checks each assignment.

    Attributes:
        is_under_way: Whether an exchange has begun, and not ended.
        last_write: The clock's time at which any thread last wrote to the instrument.
    """

    def __init__(self) -> None:
        self.is_under_way = False
        self.last_write = 0.0


class Dialogue(Filler, Instrument):
    """Time-outs are in wall time, as the port's are, and hold even while bytes keep coming."""

    Options: ClassVar[type[Port]] = Port
    model: ClassVar[str]
    identity_query: ClassVar[str] = "*IDN?"
    identity_pattern: ClassVar[re.Pattern[str]]
    command_end: ClassVar[str] = "\n"
    reply_end: ClassVar[str | None] = ""
    """The last byte of every reply; empty where the instrument's menu decides, None if binary."""

    adapter: Link
    config: Port

    def __init__(
        self,
        adapter: str | Adapter,
        name: str = "",
        *,
        clock: Clock | None = None,
        configured: bool = False,
        **options: object,
    ) -> None:
        self.config = validate(self.Options, options, self.model)
        self.clock = clock or RealClock()
        self.lock = FairLock()
        self.identity = ""
        self.on_reconnect: Callable[[float], None] = lambda seconds: None
        self.on_wait = self.on_reply = lambda: None
        self._buffer = b""
        self._in_step = configured
        self._cut_in = False
        self._lost_at: float | None = None
        self._identities_owed = 0
        self._talk = _Talk()
        self._this_thread = threading.local()
        link = Link(adapter, self.config, self.reply_end)
        place = f" at {adapter}" if isinstance(adapter, str) else ""
        super().__init__(link, name or self.model + place, includeSCPI=False)

    @property
    def lost(self) -> bool:
        """Get whether it failed to answer, and has not answered since."""
        return self._lost_at is not None

    def connect(self) -> Self:
        """Open, identify and configure the instrument now, rather than at its first use."""
        with self.exchange():
            return self

    def configure(self) -> None:
        """Apply the settings, also after each fault. It must not move, energize or zero."""

    @contextlib.contextmanager
    def exchange(self, *, urgent: bool = False) -> Iterator[None]:
        """Hold the instrument for some writes and reads. `urgent` ones skip getting in step."""
        talk = self._talk
        with self.lock:
            outermost = not talk.is_under_way
            try:
                talk.is_under_way = True
                if outermost and not urgent and (not self._in_step or self._disturbed()):
                    self._get_in_step()
                yield
                self.on_reply()
            except BaseException as error:
                if isinstance(error, DustbenchError) and not isinstance(error, CommunicationError):
                    raise
                self._in_step = False
                self._lost_at = self.clock.now() if self._lost_at is None else self._lost_at
                if isinstance(error, CommunicationError) and outermost:
                    raise CommunicationError(f"{self.name}: {error}.") from None
                raise
            finally:
                if outermost:
                    talk.is_under_way = False

    def _get_in_step(self) -> None:
        known, self._in_step = self.identity, False
        try:
            identity = self._identify_on_a_live_link()
        except CommunicationError:
            self.adapter.close()
            raise
        if known and identity != known:
            raise CommunicationError(f"it is now {identity!r}, and was {known!r}")
        self.identity = identity
        self.configure()
        self._in_step = True
        lost_at, self._lost_at = self._lost_at, None
        if known and lost_at is not None:
            self.on_reconnect(self.clock.now() - lost_at)

    def _identify_on_a_live_link(self) -> str:
        """A connection that turns out to be dead does not use up the try."""
        was_open = self.adapter.is_open
        try:
            return self.identify()
        except CommunicationError:
            if self.adapter.is_open or not was_open:
                raise
        return self.identify()

    def _disturbed(self) -> bool:
        """Whether anything came unasked, or the connection was lost, since the last exchange."""
        try:
            return self._drop_unasked()
        except CommunicationError:
            self._lost_at = self.clock.now()
            return True

    def _drop_unasked(self) -> bool:
        """Whether anything came unasked. More of it may be on its way."""
        content = self._buffer + self.adapter.waiting()
        if not content:
            return False
        self._buffer = b""
        lines = content.translate(None, _XON_XOFF).splitlines()
        for line in lines:
            self.heard(line.decode("latin-1"))
        return any(lines)

    def heard(self, line: str) -> None:
        """Sees every line, also those that are dropped."""

    def identify(self) -> str:
        """Ask who it is, and drop all that comes before the answer.

        Instruments answer in order, so no late reply can follow it.
        """
        for _ in range(2):  # noise in its input buffer spoils the first question
            identity, other = self._ask_identity()
            if identity:
                return self.readable(identity)
            if not other:
                raise self.silence()
        raise CommunicationError(
            f"it answered {other[:60]!r}, which is not a {self.model}. "
            "Check the address, the driver and the baud rate"
        )

    def _ask_identity(self) -> tuple[str, str]:
        self._drop_unasked()
        self.write(self.identity_query)
        self._identities_owed += 1
        identity, other = "", ""
        for line in self.lines(self.config.timeout):
            match = self.identity_pattern.search(line)
            if match and (text := line[match.start() :].strip()).isascii() and text.isprintable():
                identity = text
                self._identities_owed -= 1
                if not self._identities_owed:
                    break
            else:
                other = line
        if identity:
            self._identities_owed = 0
        return identity, other

    def readable(self, identity: str) -> str:
        """The answer to `identity_query`, as people should see it."""
        return identity

    def silence(self) -> CommunicationError:
        return CommunicationError(
            f"no {'complete ' if self._buffer.strip() else ''}reply within "
            f"{self.config.timeout:g} s. Check its power, cable, address and port settings"
        )

    @classmethod
    def identity_frame(cls) -> bytes:
        """The bytes that ask who it is."""
        return (cls.identity_query + cls.command_end).encode()

    def frame(self, command: str) -> bytes:
        return (command + self.command_end).encode()

    def write(self, command: str, **_: object) -> None:
        if not command.isascii() or "\n" in command or "\r" in command:
            raise InstrumentError(f"{self.name}: a command must be one line of ASCII.")
        while True:
            with self.adapter.sending:
                if not self._cut_in:
                    self._talk.last_write = self._this_thread.wrote_at = self.clock.now()
                    self.adapter.send(self.frame(command))
                    return
                self._cut_in = False
            self.identify()

    def commanded_at(self) -> float | None:
        """The clock's time at which this thread last wrote to it."""
        return getattr(self._this_thread, "wrote_at", None)

    def cut_in(self, command: str) -> bool:
        """Send `command` while another thread holds the lock, and return whether that could be done.

        The next write drops its reply.
        """
        link = self.adapter
        with link.sending, contextlib.suppress(CommunicationError):
            if link.is_open and not link.is_bus:  # a bus cannot write during a read
                self._cut_in = True
                link.send(self.frame(command))
                return True
        return False

    def write_bytes(self, content: bytes, **_: object) -> None:
        self.adapter.send(content)

    def next_line(self, timeout: float, end: float) -> str | None:
        """The next whole line, ended by CR, LF or both; None if none has come by `end`."""
        buffer, late = self._buffer, False
        match = _LINE.match(buffer) if buffer else None
        while match is None:
            if late or len(buffer) > MAX_REPLY or not (content := self.adapter.receive(timeout)):
                self._buffer = buffer
                return None
            buffer += content.translate(None, _XON_XOFF)
            match = _LINE.match(buffer)
            if match is None:
                late = time.monotonic() > end
                self.between_chunks()
        if (rest := buffer[match.end() :]) or self._buffer:
            self._buffer = rest
        line = match[1].decode("latin-1")
        self.heard(line)
        return line

    def between_chunks(self) -> None:
        """Called while a reply is coming in."""

    def lines(self, timeout: float) -> Iterator[str]:
        """The lines that come within `timeout`."""
        end = time.monotonic() + timeout
        while (line := self.next_line(timeout, end)) is not None:
            yield line
            if self._overdue(end):
                return

    def _overdue(self, end: float) -> bool:
        return time.monotonic() > end and not _LINE.match(self._buffer)

    def is_stray(self, line: str) -> bool:
        """Whether `line` answers no command: by default, a late answer to `identify`."""
        return self.identity_pattern.search(line) is not None

    def read(self, timeout: float | None = None, **_: object) -> str:
        timeout = timeout or self.config.timeout
        end = time.monotonic() + timeout
        while (line := self.next_line(timeout, end)) is not None:
            if not self.is_stray(line):
                return line
            if self._overdue(end):
                break
        raise self.silence()
