"""The base of our drivers: a PyMeasure instrument that never mistakes or invents a reading."""

import contextlib
import math
import re
import threading
from collections.abc import Callable, Iterator
from typing import ClassVar, Self, TypeVar

from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from dustbench.data.errors import DustbenchError
from dustbench.data.userfiles import validate
from dustbench.instruments.clock import Clock, Job, RealClock
from dustbench.instruments.devices import Device
from dustbench.instruments.drivers.core.link import Link, Port
from dustbench.instruments.errors import CommunicationError, InstrumentError, OverrangeError

T = TypeVar("T")
OVERFLOW = 9.9e37
MAX_REPLY = 1 << 16
MAX_STRAY_LINES = 2000
_LINE = re.compile(rb"[\r\n]*([^\r\n]+)[\r\n]")
_NUMBER = re.compile(r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*", re.ASCII)


def number(text: str) -> float:
    """A finite number. Unlike `float`, it takes no "nan", "inf" or "1_0"."""
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


class Driver(Instrument):
    """Locks each exchange, raises what PyMeasure only logs, and gets back in step after a fault.

    `adapter` is a serial port, a VISA resource or a PyMeasure adapter. The instrument is opened,
    identified and configured at its first use, unless `configured` says that this was done.
    """

    Options: ClassVar[type[Port]] = Port
    model: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    identity_query: ClassVar[str] = "*IDN?"
    identity_pattern: ClassVar[re.Pattern[str]]
    command_end: ClassVar[str] = "\n"
    reply_end: ClassVar[str] = ""
    """The last byte of every reply; empty where the instrument's menu decides."""

    adapter: Link
    _sealed = False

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
        self.lock = threading.RLock()
        self.identity = ""
        self.on_reconnect: Callable[[float], None] = lambda seconds: None
        self._buffer = b""
        self._in_step = configured
        self._lost_at: float | None = None
        self._identities_owed = 0
        self._depth = 0
        self._keep_alive: Job | None = None
        self._last_write = 0.0
        link = Link(adapter, self.config, self.reply_end)
        place = f" at {adapter}" if isinstance(adapter, str) else ""
        super().__init__(link, name or self.model + place, includeSCPI=False)
        self.prepare()
        self._sealed = True

    def prepare(self) -> None:
        """Set a subclass's own attributes. Afterwards a misspelt one is an error."""

    def __setattr__(self, name: str, value: object) -> None:
        if self._sealed and name not in vars(self) and not hasattr(type(self), name):
            raise AttributeError(f"{type(self).__name__} has no property {name!r}")
        if isinstance(getattr(type(self), name, None), property):
            with self.exchange():
                object.__setattr__(self, name, value)
        else:
            object.__setattr__(self, name, value)

    # PyMeasure's version serves dynamic properties, which we do not use, and slows every access.
    __getattribute__ = object.__getattribute__

    def device(self, role: str, channel: int) -> Device:
        """The part of this instrument that fills `role`."""
        assert isinstance(self, Device)
        return self

    def connect(self) -> Self:
        """Open, identify and configure the instrument now, rather than at its first use."""
        with self.exchange():
            return self

    def configure(self) -> None:
        """Apply the settings, also after each fault. It must not move, energize or zero."""

    @contextlib.contextmanager
    def exchange(self, *, urgent: bool = False) -> Iterator[None]:
        """Hold the instrument for some writes and reads. `urgent` ones skip getting in step."""
        with self.lock:
            self._depth += 1
            try:
                if self._depth == 1 and not urgent:
                    self._begin()
                yield
            except BaseException as error:
                if isinstance(error, DustbenchError) and not isinstance(error, CommunicationError):
                    raise
                self._in_step = False
                self._lost_at = self.clock.now() if self._lost_at is None else self._lost_at
                if isinstance(error, CommunicationError) and self._depth == 1:
                    raise CommunicationError(f"{self.name}: {error}.") from None
                raise
            finally:
                self._depth -= 1

    def _begin(self) -> None:
        if self._in_step:
            self.discard_unasked()
            return
        known = self.identity
        try:
            identity = self.identify()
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

    def discard_unasked(self) -> None:
        self._buffer = b""
        self.adapter.discard_input()

    def identify(self) -> str:
        """Ask who it is, and drop all that comes before the answer.

        Instruments answer in order, so no late reply can follow it.
        """
        self._buffer = b""
        self.write(self.identity_query)
        self._identities_owed += 1
        identity, other = "", ""
        for _ in range(MAX_STRAY_LINES):
            if not self._identities_owed or (line := self.next_line(self.config.timeout)) is None:
                break
            if match := self.identity_pattern.search(line):
                identity = line[match.start() :].strip()
                self._identities_owed -= 1
            else:
                other = line
        if identity:
            self._identities_owed = 0
            return identity
        if other:
            raise CommunicationError(
                f"it answered {other[:60]!r}, which is not a {self.model}. "
                "Check the address, the driver and the baud rate"
            )
        raise self.silence()

    def silence(self) -> CommunicationError:
        return CommunicationError(
            f"no {'complete ' if self._buffer.strip() else ''}reply within "
            f"{self.config.timeout:g} s. Check its power, cable, address and port settings"
        )

    def write(self, command: str, **_: object) -> None:
        if not command.isascii() or "\n" in command or "\r" in command:
            raise InstrumentError(f"{self.name}: a command must be one line of ASCII.")
        self._last_write = self.clock.now()
        self.adapter.send((command + self.command_end).encode())

    def write_bytes(self, content: bytes, **_: object) -> None:
        self.adapter.send(content)

    def next_line(self, timeout: float) -> str | None:
        """The next whole line, ended by CR, LF or both; None if none comes in time."""
        match = _LINE.match(self._buffer)
        while match is None:
            content = self.adapter.receive(timeout)
            if not content or len(self._buffer) > MAX_REPLY:
                return None
            self._buffer += content
            if b"\n" in content or b"\r" in content:
                match = _LINE.match(self._buffer)
        self._buffer = self._buffer[match.end() :]
        return match[1].decode("latin-1")

    def is_stray(self, line: str) -> bool:
        """Whether `line` answers no command: by default, a late answer to `identify`."""
        return self.identity_pattern.search(line) is not None

    def read(self, timeout: float | None = None, **_: object) -> str:
        for _count in range(MAX_STRAY_LINES):
            line = self.next_line(timeout or self.config.timeout)
            if line is None:
                break
            if not self.is_stray(line):
                return line
        raise self.silence()

    def ask(self, command: str, query_delay: float | None = None) -> str:
        """Send `command` once, and return its reply."""
        with self.exchange():
            if command == self.identity_query:
                return self.identify()
            self.write(command)
            self.clock.sleep(query_delay or 0.0)
            return self.read()

    def query(self, command: str, parse: Callable[[str], T], timeout: float | None = None) -> T:
        """Ask for a value, twice if need be. Only for commands that change nothing."""
        return self.retried(lambda: self.once(command, parse, timeout))

    def retried(self, read: Callable[[], T]) -> T:
        with self.lock:
            try:
                return read()
            except CommunicationError:
                if self._depth or not self.identity:
                    raise
        with self.lock:  # let go in between, so that an off command need not wait for both
            return read()

    def once(self, command: str, parse: Callable[[str], T], timeout: float | None = None) -> T:
        """Send `command` once and parse its reply. ValueError from `parse` means garbage."""
        with self.exchange():
            self.write(command)
            reply = self.read(timeout)
            try:
                return parse(reply)
            except (ValueError, LookupError):
                raise CommunicationError(
                    f"its reply {reply[:60]!r} to {command!r} makes no sense"
                ) from None

    def values(self, command: str, separator: str = ",", **_: object) -> list[float]:  # type: ignore[override]
        """Numbers and nothing else: PyMeasure would pass on text and overflows."""
        readings = self.query(command, lambda reply: [number(x) for x in reply.split(separator)])
        return [self.in_range(reading) for reading in readings]

    def in_range(self, reading: float) -> float:
        if abs(reading) >= OVERFLOW:
            raise OverrangeError(f"{self.name}: the input is beyond its range.")
        return reading

    def command(self, command: str) -> None:
        """Send a command once, and raise if the instrument refuses it."""
        with self.exchange():
            self.write(command)
            self.check_errors(command)

    def off_command(self, command: str) -> None:
        """Send a command that only turns things off: at once, and again if there is any doubt."""
        with self.lock:
            with contextlib.suppress(CommunicationError), self.exchange(urgent=True):
                self.write(command)
                if self._in_step:
                    self.check_errors(command)
                    return
            self.command(command)

    def expect(self, wanted: str, command: str) -> None:
        """Read the acknowledgement of `command`."""
        if (reply := self.read()) != wanted:
            raise CommunicationError(f"its reply {reply[:60]!r} to {command!r} makes no sense")

    def check_errors(self, command: str = "a command") -> list[str]:
        """Raise if the last command was refused."""
        return []

    @property
    def id(self) -> str:
        """Get the instrument's identity."""
        return self.ask(self.identity_query)

    def keep_alive(self, period: float, query: Callable[[], object]) -> None:
        """Feed the instrument's watchdog with `query` whenever nothing else has."""

        def show_life() -> None:
            with self.lock, contextlib.suppress(InstrumentError):  # silence fails safe
                if self._keep_alive and self.clock.now() - self._last_write >= period / 2:
                    query()

        if self._keep_alive is None:
            self._keep_alive = self.clock.every(period, show_life)

    def stop_keep_alive(self) -> None:
        if self._keep_alive is not None:
            self._keep_alive.cancel(wait=False)
            self._keep_alive = None

    def make_safe(self) -> None:
        """Turn off whatever this instrument can turn on."""

    def close(self) -> None:
        """Let go of the port, leaving the instrument as it is."""
        with self.lock:
            self.stop_keep_alive()
            self.adapter.close()
            self._in_step = False

    def shutdown(self) -> None:
        """Turn everything off and let go of the port."""
        try:
            self.make_safe()
        finally:
            self.close()
            super().shutdown()
