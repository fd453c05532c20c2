"""Putting a virtual bench together: the default one, or the twin of a real bench file."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from pymeasure.adapters import Adapter

from dustbench.data.errors import InputError, unknown
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import (
    BenchConfig,
    InstrumentConfig,
    build_config,
    own_class,
)
from dustbench.instruments.clock import Clock
from dustbench.instruments.drivers.core.link import Link, Port
from dustbench.instruments.drivers.registry import DRIVERS, MANUAL, load_class
from dustbench.instruments.roles.table import (
    ROLES,
    monitors,
)
from dustbench.instruments.virtual.emulators.base import Emulator
from dustbench.instruments.virtual.links import InProcess
from dustbench.instruments.virtual.world.world import World

if TYPE_CHECKING:
    from dustbench.instruments.drivers.cameras import Capture

Tables = dict[str, dict[str, object]]
ON_PROLOGIX = "+prologix"
"""After a model's name: it is on the GPIB bus of a Prologix adapter."""
_CONTROLLER = "controller"
_CAMERA = "opencv"
"""The one model that passes no bytes, and so has no `Emulator`."""
_CAMERA_KEYS = {"address": "virtual camera", "exposure": 100, "width": 640, "height": 480}
_GPIB_ADDRESSES = 30


class _Emulators(Mapping[str, type[Emulator]]):
    """The emulator of each driver that has one. None is imported until it is used."""

    def __init__(self) -> None:
        self._paths = {name: each.emulator for name, each in DRIVERS.items() if each.emulator}

    def __getitem__(self, driver: str) -> type[Emulator]:
        return load_class(f"{__package__}.emulators.{self._paths[driver]}")

    def __contains__(self, driver: object) -> bool:
        return driver in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


EMULATORS = _Emulators()


def usual_models() -> dict[str, str]:
    """The model that fills each role of the default virtual bench.

    They are listed by instrument, with the controller first and the camera last.
    """
    roles_by_model: dict[str, list[str]] = {_CONTROLLER: []}
    for name, spec in ROLES.items():
        if spec.virtual.model:
            roles_by_model.setdefault(spec.virtual.model, []).append(name)
    roles_by_model[_CAMERA] = roles_by_model.pop(_CAMERA)
    models: dict[str, str] = {}
    for model, roles in roles_by_model.items():
        models |= dict.fromkeys(roles, model)
    return models


def virtual_table(role: str, model: str) -> dict[str, object]:
    """The bench file's table for `role`, filled by the emulator of `model`."""
    driver = model.removesuffix(ON_PROLOGIX)
    table: dict[str, object] = {"driver": driver, **ROLES[role].virtual.keys}
    if driver == MANUAL:
        table.pop("scale", None)  # a person reads the quantity, and not its sensor's volts
        return table
    if driver not in (*EMULATORS, _CAMERA):
        raise unknown("emulated driver", driver, (*EMULATORS, MANUAL))
    if not _can_fill(driver, role):
        raise InputError(f"{driver} cannot fill the role {role}.")
    if driver == _CAMERA:
        return table | _CAMERA_KEYS
    emulator = EMULATORS[driver]
    if model.endswith(ON_PROLOGIX):
        table["address"] = "virtual prologix"
        table["gpib"] = 1 + list(ROLES).index(role) % _GPIB_ADDRESSES
    elif emulator.shared:
        table["address"] = f"virtual {driver}"
    else:
        table["address"] = f"virtual {role}"
    return table | dict(emulator.usual_options) | emulator.wiring_for(role)


def _can_fill(driver: str, role: str) -> bool:
    own = own_class(driver)
    return own is not None and role in own.roles


def with_monitors(models: Mapping[str, str]) -> dict[str, str]:
    """A generator's amplifiers are read back by a DAQ, unless their monitors have a model."""
    daq = "ni-daqmx" if "ni-daqmx" in models.values() else "labjack"
    amplified = [role for role, model in models.items() if model.startswith("generator")]
    on_the_daq = {name: daq for name in monitors() if ROLES[name].monitor_of in amplified}
    return on_the_daq | dict(models)


def virtual_tables(models: Mapping[str, str] | None = None) -> Tables:
    """`models` gives other models for some roles. One for "controller" takes over all of its roles."""
    chosen = dict(models or {})
    usual = usual_models()
    if _CONTROLLER in chosen:
        usual = _without_controller(usual, instead=chosen.pop(_CONTROLLER))
    _require_simulated(chosen)
    return {
        role: virtual_table(role, model) for role, model in with_monitors(usual | chosen).items()
    }


def _without_controller(models: Mapping[str, str], instead: str) -> dict[str, str]:
    """Another model takes over its switches and sensors, and a generator drives the EDS."""
    taken_over = {role: instead for role, model in models.items() if model == _CONTROLLER}
    return dict(models) | taken_over | {"eds": "generator"}


def _require_simulated(roles: Iterable[str]) -> None:
    """Refuse a role that cannot be given a model of its own."""
    known = list(usual_models())
    for name, spec in ROLES.items():
        if name not in known and not spec.virtual.same_as:
            known.append(name)
    for role in roles:
        if role not in known:
            raise unknown("role", role, (*known, _CONTROLLER))


def virtual_config(tables: Tables | None = None) -> BenchConfig:
    return build_config(
        {"name": "virtual", "roles": copy.deepcopy(tables or virtual_tables())}, None
    )


def make_emulator(world: World, config: BenchConfig, filler: InstrumentConfig) -> Emulator:
    emulator = EMULATORS[filler.driver](world, filler.roles, filler.options)
    for role in filler.roles:
        emulator.wire(role, config.roles[role].settings.channel, config.roles[role].wiring)
    own = own_class(filler.driver)
    if own is not None and issubclass(own.Options, Port):
        port = own.Options.model_validate(filler.options)
        emulator.seconds_per_byte = Link(filler.address, port).seconds_for(1)
    return emulator


class VirtualRig:
    """A world, and a bench whose drivers reach its emulators within this process."""

    def __init__(self, clock: Clock, seed: int = 0, config: BenchConfig | None = None) -> None:
        self.world = World(clock, seed)
        self.bench = Bench(config or virtual_config(), clock, self._connect)
        self.emulators: dict[str, Emulator] = {}

    def _connect(self, filler: InstrumentConfig) -> "Adapter | Callable[[], Capture]":
        if filler.driver == _CAMERA:
            return self._camera
        emulator = make_emulator(self.world, self.bench.config, filler)
        self.emulators |= dict.fromkeys(filler.roles, emulator)
        if "gpib" in filler.options:
            raise InputError("A Prologix adapter is emulated only by `bench serve`.")
        return InProcess(emulator)

    def _camera(self) -> "Capture":
        from dustbench.instruments.virtual.emulators.camera import CameraEmulator

        def unplugged() -> bool:
            with self.world.lock:
                self.world.advance()
                return self.world.state.has("unplug-camera", 5) or self.world.state.has(
                    "silent-camera"
                )

        return CameraEmulator(self.world.microscope.scene, unplugged)
