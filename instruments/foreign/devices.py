"""Sensors, switches, stages and cameras made of somebody's class."""

import re
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from dustbench.data.errors import InputError, unknown
from dustbench.data.userfiles import Millimetres, Section
from dustbench.instruments import devices
from dustbench.instruments.drivers.core.positioning import Point, Positioner
from dustbench.instruments.errors import CommunicationError, InstrumentError
from dustbench.instruments.foreign.instrument import ForeignInstrument

_SET = {"enable", "voltage", "frequency", "current_limit", "x", "y", "spindle", "speed", "y_speed"}
_AT_REST = re.compile(
    "done|idle|ready|complete|on_?target|in_?position|stopped|settled|arrived", re.IGNORECASE
)


class Properties(Section):
    """A role's keys: for each thing that it needs, the name of the property or method that does it."""

    properties: dict[str, str] = {}
    required: ClassVar[set[str]] = {"read"}
    optional: ClassVar[set[str]] = set()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = self.properties.keys()
        for key in given - self.required - self.optional:
            raise unknown("key of properties", key, self.required | self.optional)
        for key in sorted(self.required - given):
            raise InputError(f'properties needs {key} = "<the name of a property of that class>"')
        if "enable" in self.optional and not ("enable" in given or {"on", "off"} <= given):
            raise InputError("properties needs enable, or both on and off")
        return self


class ForeignDevice(devices.Device):
    Wiring: ClassVar[type[Properties]] = Properties

    def __init__(self, instrument: ForeignInstrument, wiring: Properties) -> None:
        self.instrument, self.names = instrument, dict(wiring.properties)
        for key, path in self.names.items():
            (instrument.to_set if key in _SET else instrument.to_read).append(path)

    def put(self, key: str, value: object) -> None:
        self.instrument.put(self.names[key], value)

    def call(self, key: str) -> object:
        return self.instrument.get(self.names[key])

    def number(self, key: str) -> float:
        return self.instrument.number(self.names[key])


class ForeignSensor(ForeignDevice, devices.Sensor):
    def measure(self) -> float:
        return self.number("read")


class ZeroingProperties(Properties):
    required = {"read", "zero"}


class ForeignZeroingSensor(ForeignSensor, devices.ZeroingSensor):
    Wiring = ZeroingProperties

    def zero(self) -> None:
        self.call("zero")


class SwitchProperties(Properties):
    required = set()
    optional = {"enable", "on", "off"}


class ForeignSwitch(ForeignDevice, devices.Switch):
    Wiring: ClassVar[type[Properties]] = SwitchProperties

    def switch(self, on: bool) -> None:
        try:
            self._switch_once(on)
        except CommunicationError:
            if on:
                raise
            self._switch_once(on)  # on a fresh connection

    def _switch_once(self, on: bool) -> None:
        if "enable" in self.names:
            self.put("enable", on)
        else:
            self.call("on" if on else "off")


class ForeignCamera(ForeignDevice, devices.Imager):
    def picture(self) -> NDArray[np.generic]:
        image = np.asarray(self.call("read"))
        if image.ndim not in (2, 3) or image.dtype.kind not in "uif":
            raise InstrumentError(f"{self.instrument.name} gave no picture.")
        return image


class StageProperties(Properties):
    required = {"x", "y", "stop"}
    optional = {"home", "moving", "spindle", "speed", "y_speed"}
    position_tolerance: Millimetres = Field(default=0.01, gt=0)


class ForeignStage(ForeignDevice, Positioner):
    Wiring = StageProperties

    def __init__(self, instrument: ForeignInstrument, wiring: StageProperties) -> None:
        ForeignDevice.__init__(self, instrument, wiring)
        Positioner.__init__(self, instrument.clock, wiring.position_tolerance)

    def home(self) -> None:
        if "home" in self.names:
            self.call("home")
            self.await_rest()

    def look_up(self) -> None:
        self.instrument.on_wait()

    def position(self) -> Point:
        return self.number("x"), self.number("y")

    def send_target(self, x: float, y: float) -> None:
        self.put("x", x)
        self.put("y", y)

    def send_speed(self, speed: float) -> bool:
        for key in {"speed", "y_speed"} & self.names.keys():
            self.put(key, speed)
        return "speed" in self.names

    def says_busy(self) -> bool:
        """Many classes offer only the opposite, and call it so: `motion_done`."""
        if "moving" not in self.names:
            return False
        opposite = _AT_REST.search(self.names["moving"])
        return bool(self.number("moving")) != bool(opposite)

    def send_stop(self) -> None:
        self.call("stop")
        if "spindle" in self.names:
            self.spin(0)

    def spin(self, rpm: float) -> None:
        if "spindle" not in self.names:
            raise InputError("The stage's properties name no spindle, so it cannot rotate.")
        self.put("spindle", rpm)
