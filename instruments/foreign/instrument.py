"""Somebody's class as an instrument: opened, locked, and checked against what the bench file names."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import Field, JsonValue
from pymeasure.instruments import Instrument
from serial.tools import list_ports

from dustbench.data.errors import InputError
from dustbench.data.userfiles import Section, in_unit
from dustbench.instruments.clock import Clock, awake
from dustbench.instruments.drivers.core.base import OVERFLOW
from dustbench.instruments.drivers.core.filler import Packaged
from dustbench.instruments.drivers.core.forks import keep_from_forks
from dustbench.instruments.drivers.core.link import BY_SERIAL_NUMBER, behind_prologix
from dustbench.instruments.errors import CommunicationError, InstrumentError, OverrangeError
from dustbench.instruments.foreign.deadline import Deadline, StuckError
from dustbench.instruments.foreign.members import Member

T = TypeVar("T")
_GPIB_TIMEOUT = 2.0
_CLOSE_WITHIN = 5.0


class ForeignOptions(Section):
    """`arguments` go to the class's constructor; `setup` sets properties once it is open.

    `call_timeout` is the seconds after which a call that has not returned is given up. With 0
    there is no limit, and calls are made in the thread that wants them.
    """

    call_timeout: Annotated[float, in_unit("s"), Field(ge=0)] = 30.0
    arguments: dict[str, JsonValue] = {}
    setup: dict[str, JsonValue] = {}
    gpib: int | None = Field(default=None, ge=0, le=30)


class NotANumberError(CommunicationError):
    """It answered, with something else."""


class RefusedValueError(InstrumentError):
    """The class's own check refused it, before anything was sent."""


class ForeignInstrument(Packaged):
    """Adds what such classes lack: a lock, errors that raise, and names that are checked."""

    Options = ForeignOptions
    model = "class"
    config: ForeignOptions

    def __init__(
        self, kind: type, address: str | int, *, clock: Clock | None = None, **options: object
    ) -> None:
        super().__init__(clock=clock, **options)
        if self.config.gpib is not None and not issubclass(kind, Instrument):
            raise InputError(f"gpib is only for PyMeasure's classes, and {kind.__name__} is none.")
        self.kind, self._address = kind, address
        self.name = f"{kind.__name__} at {address}" if address != "" else kind.__name__
        self.active_at = awake()
        self.deadline = Deadline(self.name, self.config.call_timeout)
        self.to_read: list[str] = []
        self.to_set: list[str] = []
        self._instrument: Any = None

    def connect(self) -> Self:
        self.use(lambda instrument: None)
        return self

    def tells_serial_number(self) -> bool:
        return self.identity != self.kind.__name__

    def use(self, work: Callable[[Any], T]) -> T:
        """Call `work` with the open instance. After a fault it is opened afresh, so a late reply dies."""
        try:
            with self.calling():
                if self._instrument is None:
                    self._instrument, self.identity = self.deadline.run(self._open)
                instrument = self._instrument
                return self.deadline.run(lambda: work(instrument))
        finally:
            self.active_at = awake()

    def _connection(self) -> list[object]:
        """Only a PyMeasure class gets anything but the address as it was written."""
        address = self._address
        if not issubclass(self.kind, Instrument):
            return [] if address == "" else [address]
        if self.config.gpib is not None:
            return [behind_prologix(str(address), self.config.gpib, _GPIB_TIMEOUT)]
        address = str(address)
        if address.startswith(BY_SERIAL_NUMBER):
            address = next(list_ports.grep(address.removeprefix(BY_SERIAL_NUMBER))).device
        # Through VISA even on a serial port: there, half a reply is an error and not a reading.
        if re.fullmatch(r"COM\d+|\d+|\.{0,2}/[^:]+", address, re.IGNORECASE):
            address = f"ASRL{re.sub('(?i)^COM', '', address)}::INSTR"
        return [address]

    def _open(self) -> tuple[object, str]:
        """A new instance, and its identity."""
        make: Callable[..., Any] = self.kind
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # for its authors
            instrument = make(*self._connection(), **self.config.arguments)
        try:
            if isinstance(instrument, Instrument):
                self._tame(instrument)
            self._check_names(instrument)
            for name, value in self.config.setup.items():
                self._put(instrument, name, value)
            with contextlib.suppress(NotImplementedError, AttributeError):
                identity = instrument.id
                return instrument, str(identity() if callable(identity) else identity)
        except BaseException:
            _close(instrument)
            raise
        return instrument, self.kind.__name__

    def _tame(self, instrument: Instrument) -> None:
        keep_from_forks(getattr(instrument.adapter, "connection", None))
        check = instrument.check_set_errors

        def raise_errors() -> list[object]:
            if errors := check():
                raise InstrumentError(f"{self.name} refused a setting: {errors}.")
            return []

        vars(instrument)["check_set_errors"] = raise_errors

    def _check_names(self, instrument: object) -> None:
        for path in self.to_read:
            if not Member.at(instrument, path).readable:
                raise InputError(f"{path} of {self.kind.__name__} cannot be read, or called alone.")
        for path in self.to_set:
            if not Member.at(instrument, path).settable:
                raise InputError(
                    f"{path} of {self.kind.__name__} cannot be set. Name a property that can be, "
                    "or a method that takes the value."
                )
        for path in self.config.setup:
            member = Member.at(instrument, path)
            if (
                isinstance(getattr(type(member.owner), member.name, None), property)
                and not member.settable
            ):
                raise InputError(f"{path} of {self.kind.__name__}, in setup, cannot be set.")

    def member(self, path: str) -> Member:
        return self.use(lambda instrument: Member.at(instrument, path))

    def get(self, path: str) -> object:
        """A property's value, or what a method returns."""
        return self.use(lambda instrument: self._get(instrument, path))

    def _get(self, instrument: object, path: str) -> object:
        member = Member.at(instrument, path)
        try:
            value = getattr(member.owner, member.name)
            return value() if callable(value) else value
        except TypeError as error:  # as its sums fail on a reply that is text
            raise NotANumberError(f"{self.name} cannot work out {path}: {error}.") from None

    def put(self, path: str, value: object) -> None:
        self.use(lambda instrument: self._put(instrument, path, value))

    def _put(self, instrument: object, path: str, value: object) -> None:
        member = Member.at(instrument, path)
        if member.is_method:
            getattr(member.owner, member.name)(value)
            return
        try:
            setattr(member.owner, member.name, value)
        except ValueError as error:
            raise RefusedValueError(f"{self.name} refused {path} = {value!r}: {error}") from None

    def number(self, path: str) -> float:
        """Asked twice if need be, the second time on a fresh connection."""
        try:
            return self.number_once(path)
        except StuckError:
            raise
        except CommunicationError:
            return self.number_once(path)

    def number_once(self, path: str) -> float:
        with self.lock:
            value = self.get(path)
            if not isinstance(value, int | float | np.number | np.bool_) or not math.isfinite(
                value
            ):
                self.close()
                raise NotANumberError(f"{self.name} gave {value!r:.60} for {path}: not a number.")
        if abs(float(value)) >= OVERFLOW:
            raise OverrangeError(f"{self.name}: {path} is beyond its range.")
        return float(value)

    def close(self) -> None:
        """One that is stuck in a call is left to the end of the process."""
        if not self.lock.acquire(timeout=_CLOSE_WITHIN):
            return
        try:
            instrument, self._instrument = self._instrument, None
            if instrument is not None:
                self.deadline.tidy(lambda: _close(instrument))
        finally:
            self.lock.release()


def _close(instrument: Any) -> None:
    with contextlib.suppress(Exception):
        (instrument.adapter if isinstance(instrument, Instrument) else instrument).close()
