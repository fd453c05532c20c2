"""The base of our drivers: a PyMeasure instrument that never mistakes or invents a reading."""

import contextlib
import math
import re
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from pymeasure.adapters import Adapter

from dustbench.instruments.clock import Clock, Job, awake
from dustbench.instruments.drivers.core.dialogue import Dialogue
from dustbench.instruments.errors import CommunicationError, InstrumentError, OverrangeError

T = TypeVar("T")
Ts = TypeVarTuple("Ts")
OVERFLOW = 9.9e37
_OFF_PATIENCE = 0.1  # s that an off command waits for another thread's exchange
_NUMBER = re.compile(r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*", re.ASCII)


def number(text: str) -> float:
    """A finite number. Unlike `float`, it takes no "nan", "inf" or "1_0"."""
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


class Driver(Dialogue):
    """The base of a driver that speaks bytes to its instrument.

    It locks each exchange, raises what PyMeasure only logs, and gets back in step after a fault.
    The instrument is opened, identified and configured at its first use. A subclass declares its
    `model`, `identity_pattern` and `roles`, and its `Options` if it has keys of its own.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. A subclass's `Options` declare its own. The others
            are a port's, such as `baud` and `timeout` in s.

    Example:
        ```python
        class Thermometer(Driver, Sensor):
            model = "Acme T1"
            identity_pattern = re.compile("ACME,T1")
            roles = ("temperature",)
            unit = "degC"

            def measure(self) -> float:
                return self.query("TEMP?", number)
        ```
    """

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
        self._keep_alive: Job | None = None
        self._off_sent_at: float | None = None
        self.may_keep_alive: Callable[[], bool] = lambda: True
        super().__init__(adapter, name, clock=clock, configured=configured, **options)
        self.prepare()
        self._sealed = True

    def prepare(self) -> None:
        """Set a subclass's own attributes. Afterwards a misspelt one is an error."""

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__:
            self.__dict__[name] = value
        elif self._sealed and not hasattr(type(self), name):
            raise AttributeError(f"{type(self).__name__} has no property {name!r}")
        elif isinstance(getattr(type(self), name, None), property):
            with self.exchange():
                object.__setattr__(self, name, value)
        else:
            object.__setattr__(self, name, value)

    # PyMeasure's version serves dynamic properties, which we do not use, and slows every access.
    __getattribute__ = object.__getattribute__

    def ask(self, command: str, query_delay: float | None = None) -> str:
        """Send a command once, and read its reply.

        Args:
            command: One line of ASCII, without its line end.
            query_delay: How long to wait before reading, in s.

        Returns:
            The reply, without its line end.
        """
        with self.exchange():
            if command == self.identity_query:
                return self.identify()
            self.write(command)
            if query_delay:
                self.clock.sleep(query_delay)
            return self.read()

    def query(self, command: str, parse: Callable[[str], T], timeout: float | None = None) -> T:
        """Ask for a value, twice if need be. Only for commands that change nothing.

        Args:
            command: One line of ASCII, without its line end.
            parse: Turns the reply into a value. Its ValueError or LookupError means that the reply
                is garbage.
            timeout: How long to wait for the reply, in s. By default, that is the port's `timeout`.

        Returns:
            What `parse` makes of the reply.

        Raises:
            CommunicationError: If there is no reply, or it makes no sense.
        """
        return self.retried(self.once, command, parse, timeout)

    def retried(self, read: Callable[[*Ts], T], *arguments: *Ts) -> T:
        with self.lock:
            try:
                return read(*arguments)
            except CommunicationError:
                if self._talk.is_under_way or not self.identity:
                    raise
            if self.adapter.is_network and self.adapter.fell_silent:
                self.adapter.close()  # a connection that was dropped on the way looks just so
            return read(*arguments)

    def once(self, command: str, parse: Callable[[str], T], timeout: float | None = None) -> T:
        """Send a command once, and parse its reply.

        Args:
            command: One line of ASCII, without its line end.
            parse: Turns the reply into a value. Its ValueError or LookupError means that the reply
                is garbage.
            timeout: How long to wait for the reply, in s. By default, that is the port's `timeout`.

        Returns:
            What `parse` makes of the reply.

        Raises:
            CommunicationError: If there is no reply, or it makes no sense.
        """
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
        """Send a command once, and have `check_errors` see whether it was taken.

        Args:
            command: One line of ASCII, without its line end.

        Raises:
            InstrumentError: If the instrument refuses it.
        """
        with self.exchange():
            self.write(command)
            self.check_errors(command)

    def command_if_known(self, command: str) -> None:
        """For a setting that some units lack, and then cannot have been left with."""
        try:
            self.command(command)
        except CommunicationError:
            raise
        except InstrumentError:
            pass

    def off_command(self, command: str, first: Callable[[], None] = lambda: None) -> None:
        """Send a command that only turns things off: at once, and again if there is any doubt.

        Args:
            command: One line of ASCII, without its line end.
            first: Called once no other thread can be turning anything on.
        """
        sent_at = None
        if not self.lock.acquire(timeout=_OFF_PATIENCE):
            sent_at = self.clock.now() if self.cut_in(command) else None
            self.lock.acquire()
        try:
            first()
            for _ in range(2):  # the first may find the connection dead; the second has a new one
                try:
                    with self.exchange(urgent=True):
                        with self.adapter.sending:
                            self._in_step &= not (self._drop_unasked() or self._cut_in)
                            self._cut_in = False
                            sent_at = self.clock.now() if sent_at is None else sent_at
                            self.write(command)
                        if not self._in_step:
                            break
                        self.check_errors(command)
                        return
                except CommunicationError:
                    self.adapter.close()
                    sent_at = None
                except InstrumentError:
                    sent_at = None
                    break
            if self.lost:  # so what went before may never have arrived
                sent_at = None
            self.command(command)
        finally:
            self._off_sent_at = sent_at
            self.lock.release()

    def off_sent_at(self) -> float | None:
        """When the last off command first went out on a link that held. To confirm it takes longer."""
        return self._off_sent_at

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
        """Feed the instrument's watchdog whenever nothing else has, or is about to.

        On a bench, `may_keep_alive` lets it starve once the voltage's lease has run out.

        Args:
            period: How often to see whether it needs feeding, in s.
            query: Asks the instrument something that changes nothing.
        """

        def show_life() -> None:
            with self.lock, contextlib.suppress(InstrumentError):  # silence fails safe
                quiet = self.clock.now() - self._talk.last_write >= period / 2
                is_needed = quiet and not self.lock.is_awaited
                if self._keep_alive and is_needed and self.may_keep_alive():
                    query()

        if self._keep_alive is None:
            self._keep_alive = self.clock.every(period, show_life)

    def idle_for(self) -> float:
        """Seconds since its link last did anything, failures included."""
        return awake() - self.adapter.active_at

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
