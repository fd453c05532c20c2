"""Roles filled by any existing PyMeasure class, whose properties the bench file names."""

import contextlib
import importlib
import inspect
import math
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import JsonValue
from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from dustbench.data.errors import DustbenchError, InputError, describe, unknown
from dustbench.data.userfiles import Section
from dustbench.instruments import devices
from dustbench.instruments.devices import Drive, Output
from dustbench.instruments.drivers.core.base import OVERFLOW
from dustbench.instruments.drivers.core.forks import keep_from_forks
from dustbench.instruments.errors import CommunicationError, InstrumentError, OverrangeError

# For each kind of device: the keys of `properties` that it must have, and those it may have.
KEYS: dict[type[devices.Device], tuple[set[str], set[str]]] = {
    devices.Sensor: ({"read"}, set()),
    devices.ZeroingSensor: ({"read", "zero"}, set()),
    devices.Switch: (set(), {"enable", "on", "off"}),
    devices.Supply: ({"voltage"}, {"enable", "on", "off", "frequency", "readback", "current"}),
    devices.Mover: ({"x", "y", "stop"}, {"home", "moving", "spindle"}),
    devices.Imager: ({"read"}, set()),
}


class ForeignOptions(Section):
    """`arguments` go to the class's constructor; `setup` sets properties once it is open."""

    arguments: dict[str, JsonValue] = {}
    setup: dict[str, JsonValue] = {}


def load_class(name: str) -> type[Instrument]:
    module, _, attribute = name.replace(":", ".").rpartition(".")
    try:
        found = vars(importlib.import_module(module)).get(attribute)
    except Exception as error:
        raise InputError(f"cannot import {module}: {describe(error)}") from None
    if not (isinstance(found, type) and issubclass(found, Instrument)):
        raise InputError(f"{module} has no PyMeasure instrument named {attribute}")
    return found


def check_properties(needs: type[devices.Device], properties: Mapping[str, str]) -> None:
    required, optional = KEYS[needs]
    for key in properties.keys() - required - optional:
        raise unknown("key of properties", key, required | optional)
    for key in sorted(required - properties.keys()):
        raise InputError(f'properties needs {key} = "<the name of a property of that class>".')
    if "enable" in optional and not ("enable" in properties or {"on", "off"} <= properties.keys()):
        raise InputError("properties needs enable, or both on and off.")


class ForeignInstrument:
    """Adds what PyMeasure lacks: a lock, errors that raise, and names that are checked."""

    def __init__(
        self, kind: type[Instrument], address: str | Adapter, options: ForeignOptions
    ) -> None:
        self.kind, self.config = kind, options
        self.name = f"{kind.__name__} at {address}"
        # Through VISA even on a serial port: there, half a reply is an error and not a reading.
        if isinstance(address, str) and "::" not in address:
            address = f"ASRL{re.sub('^COM', '', address)}::INSTR"
        self.address = address
        self.identity = ""
        self.lock = threading.RLock()
        self.names: list[str] = []
        self.active_at = time.monotonic()
        self._instrument: Instrument | None = None

    def connect(self) -> Self:
        with self._use():
            return self

    @contextlib.contextmanager
    def _use(self) -> Iterator[None]:
        with self.lock:
            try:
                if self._instrument is None:
                    self._open()
                yield
            except Exception as error:
                self.close()  # a late reply dies with its connection
                if isinstance(error, DustbenchError):
                    raise
                raise CommunicationError(f"{self.name}: {describe(error)}") from None
            finally:
                self.active_at = time.monotonic()

    def _open(self) -> None:
        make: Callable[..., Instrument] = self.kind
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # for its authors
            self._instrument = instrument = make(self.address, **self.config.arguments)
        keep_from_forks(getattr(instrument.adapter, "connection", None))
        check = instrument.check_set_errors

        def raise_errors() -> list[object]:
            if errors := check():
                raise InstrumentError(f"{self.name} refused a setting: {errors}.")
            return []

        vars(instrument)["check_set_errors"] = raise_errors
        for name in self.names:
            self._locate(name)
        for name, value in self.config.setup.items():
            self.put(name, value)
        self.identity = self.kind.__name__
        with contextlib.suppress(NotImplementedError, AttributeError):
            self.identity = str(instrument.id)

    def _locate(self, path: str) -> tuple[object, str]:
        """The object that has the last name in a path such as "ch_1.voltage"."""
        parts = path.split(".")
        owner: object = self._instrument
        for depth, part in enumerate(parts, 1):
            if inspect.getattr_static(owner, part, self) is self:
                known = (each for each in dir(owner) if not each.startswith("_"))
                raise unknown(f"property of {self.kind.__name__}", part, known)
            if depth < len(parts):
                owner = getattr(owner, part)
        return owner, parts[-1]

    def get(self, path: str) -> object:
        """A property's value, or what a method returns."""
        with self._use():
            value = getattr(*self._locate(path))
            return value() if callable(value) else value

    def put(self, path: str, value: object) -> None:
        with self._use():
            owner, name = self._locate(path)
            if inspect.isfunction(inspect.getattr_static(owner, name)):
                getattr(owner, name)(value)
            else:
                setattr(owner, name, value)

    def number(self, path: str) -> float:
        with self._use():
            value = self.get(path)
            if not isinstance(value, int | float | np.number) or not math.isfinite(value):
                raise CommunicationError(f"{self.name} gave {value!r} for {path}: not a number.")
        if abs(float(value)) >= OVERFLOW:
            raise OverrangeError(f"{self.name}: {path} is beyond its range.")
        return float(value)

    def close(self) -> None:
        with self.lock, contextlib.suppress(Exception):
            instrument, self._instrument = self._instrument, None
            if instrument is not None and isinstance(self.address, str):
                instrument.adapter.close()


class Foreign(devices.ZeroingSensor, devices.Switch, devices.Supply, devices.Mover, devices.Imager):
    """Any device, through the properties and methods that the bench file names."""

    def __init__(self, instrument: ForeignInstrument, properties: Mapping[str, str]) -> None:
        self._instrument, self._names = instrument, properties
        self.reads_back = "readback" in properties
        self._on = False
        instrument.names += properties.values()

    def _put(self, key: str, value: object) -> None:
        self._instrument.put(self._names[key], value)

    def _call(self, key: str) -> object:
        return self._instrument.get(self._names[key])

    def _number(self, key: str) -> float:
        try:
            return self._instrument.number(self._names[key])
        except CommunicationError:
            return self._instrument.number(self._names[key])  # on a fresh connection

    def measure(self) -> float:
        return self._number("read")

    def zero(self) -> None:
        self._call("zero")

    def switch(self, on: bool) -> None:
        self._on = on
        if "enable" in self._names:
            self._put("enable", on)
        else:
            self._call("on" if on else "off")

    def idle_for(self) -> float:
        return time.monotonic() - self._instrument.active_at

    def turn_on(self, drive: Drive) -> None:
        self.adjust(drive)
        self.switch(True)

    def adjust(self, drive: Drive) -> None:
        self._put("voltage", drive.volts)
        if "frequency" in self._names:
            self._put("frequency", drive.frequency)

    def turn_off(self) -> None:
        try:
            self.switch(False)
        except CommunicationError:
            self.switch(False)  # on a fresh connection

    def output(self) -> Output:
        amps = abs(self._number("current")) if "current" in self._names else None
        return Output(self._on, (abs(self._number("readback")),), amps)

    def home(self) -> None:
        if "home" in self._names:
            self._call("home")

    def start_move(self, x: float, y: float, speed: float) -> None:
        self._put("x", x)
        self._put("y", y)

    def moving(self) -> bool:
        return "moving" in self._names and bool(self._number("moving"))

    def position(self) -> tuple[float, float]:
        return self._number("x"), self._number("y")

    def spin(self, rpm: float) -> None:
        if "spindle" not in self._names:
            raise InputError("The stage's properties name no spindle, so it cannot rotate.")
        self._put("spindle", rpm)

    def halt(self) -> None:
        self._call("stop")
        if "spindle" in self._names:
            self.spin(0)

    def picture(self) -> NDArray[np.generic]:
        image = np.asarray(self._call("read"))
        if image.ndim not in (2, 3) or image.dtype.kind not in "uif":
            raise InstrumentError(f"{self._instrument.name} gave no picture.")
        return image
