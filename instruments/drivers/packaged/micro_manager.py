"""Any camera and XY stage that Micro-Manager drives, through pymmcore-plus."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dustbench.data.errors import InputError
from dustbench.data.userfiles import Millimetres, Section, in_unit
from dustbench.instruments.clock import Clock
from dustbench.instruments.devices import Device, Imager
from dustbench.instruments.drivers.core.filler import Packaged
from dustbench.instruments.drivers.core.positioning import Point, Positioner

_DEMO = "DemoCamera"


class MicroManagerOptions(Section):
    """`adapters` is Micro-Manager's folder, if pymmcore-plus does not find it.

    `speed_property` names the stage's property for its speed in mm/s. With `home` it is homed.
    """

    adapters: str = ""
    exposure: Annotated[float, in_unit("ms"), Field(gt=0)] | None = None
    speed_property: str = ""
    home: bool = False
    position_tolerance: Millimetres = Field(default=0.005, gt=0)


class MicroManager(Packaged):
    """Any camera and XY stage that Micro-Manager drives.

    Args:
        address: A hardware configuration file, whose default camera and XY stage are used.
        clock: What it waits by. By default, that is real time.
        **options: `adapters` is Micro-Manager's folder, if it is not found. `exposure` is in ms,
            and `position_tolerance` in mm. `speed_property` names the stage's property for its
            speed in mm/s. With `home`, the stage is homed.
    """

    Options = MicroManagerOptions
    model = "Micro-Manager"
    roles = ("camera", "stage")
    address_is_file = True
    config: MicroManagerOptions

    def __init__(self, address: str, *, clock: Clock | None = None, **options: object) -> None:
        super().__init__(clock=clock, **options)
        self._file = Path(address).absolute()
        self._core: Any = None

    def fill(self, role: str, channel: int, wiring: Section) -> Device:
        return _Camera(self) if role == "camera" else _Stage(self)

    def connect(self) -> Self:
        with self.core():
            return self

    @contextlib.contextmanager
    def core(self) -> Iterator[Any]:
        with self.calling():
            if self._core is None:
                self._open()
            yield self._core

    def _open(self) -> None:
        if not self._file.is_file():
            raise InputError(f"There is no Micro-Manager configuration at {self._file}.")
        package, options = self.load("pymmcore_plus", "micro-manager"), self.config
        self._core = core = package.CMMCorePlus(mm_path=options.adapters or None)
        core.loadSystemConfiguration(str(self._file))
        labels = list(filter(None, (core.getCameraDevice(), core.getXYStageDevice())))
        names = [f"{core.getDeviceLibrary(each)} {core.getDeviceName(each)}" for each in labels]
        mark = " SIMULATED" if any(core.getDeviceLibrary(each) == _DEMO for each in labels) else ""
        self.identity = f"Micro-Manager: {', '.join(names)}{mark}"

    def close(self) -> None:
        with self.lock:
            core, self._core = self._core, None
            if core is not None:
                with contextlib.suppress(Exception):
                    core.unloadAllDevices()


class _Camera(Imager):
    def __init__(self, manager: MicroManager) -> None:
        self._manager = manager

    def picture(self) -> NDArray[np.generic]:
        with self._manager.core() as core:
            if not core.getCameraDevice():
                raise InputError("The Micro-Manager configuration names no default camera.")
            wanted = self._manager.config.exposure
            if wanted is not None and core.getExposure() != wanted:
                core.setExposure(wanted)
                if abs((held := core.getExposure()) - wanted) > 0.05 * wanted:
                    raise InputError(f"The camera kept {held:g} ms for an exposure of {wanted:g}.")
            return np.array(core.snap())


class _Stage(Positioner):
    """Its own coordinates are ours, in mm instead of µm."""

    def __init__(self, manager: MicroManager) -> None:
        super().__init__(manager.clock, manager.config.position_tolerance)
        self._manager = manager

    @contextlib.contextmanager
    def _stage(self) -> Iterator[tuple[Any, str]]:
        with self._manager.core() as core:
            if not (label := core.getXYStageDevice()):
                raise InputError("The Micro-Manager configuration names no default XY stage.")
            yield core, label

    def home(self) -> None:
        if self._manager.config.home:
            with self._stage() as (core, label):
                core.home(label)
            self.await_rest()

    def look_up(self) -> None:
        self._manager.on_wait()

    def position(self) -> Point:
        with self._stage() as (core, label):
            x, y = core.getXYPosition(label)
        return x / 1000, y / 1000

    def send_target(self, x: float, y: float) -> None:
        with self._stage() as (core, label):
            core.setXYPosition(label, 1000 * x, 1000 * y)

    def send_speed(self, speed: float) -> bool:
        if name := self._manager.config.speed_property:
            with self._stage() as (core, label):
                core.setProperty(label, name, speed)
        return bool(name)

    def send_stop(self) -> None:
        with self._stage() as (core, label):
            if core.deviceBusy(label):  # some cannot stop, and say so even at rest
                core.stop(label)

    def says_busy(self) -> bool:
        with self._stage() as (core, label):
            return bool(core.deviceBusy(label))

    def spin(self, rpm: float) -> None:
        if rpm:
            raise InputError("A Micro-Manager stage cannot rotate.")
