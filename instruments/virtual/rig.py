"""Putting a virtual bench together: the default one, or the twin of a real bench file."""

import copy
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from pymeasure.adapters import Adapter

from dustbench.data.errors import InputError, unknown
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import (
    MANUAL,
    BenchConfig,
    InstrumentConfig,
    build_config,
    driver_class,
)
from dustbench.instruments.clock import Clock
from dustbench.instruments.virtual.emulators import balances, electrometers, meters, supplies
from dustbench.instruments.virtual.emulators.base import Emulator
from dustbench.instruments.virtual.emulators.controller import ControllerEmulator
from dustbench.instruments.virtual.emulators.grbl import GrblEmulator
from dustbench.instruments.virtual.emulators.sr05 import SR05Emulator
from dustbench.instruments.virtual.links import InProcess
from dustbench.instruments.virtual.world.world import World

if TYPE_CHECKING:
    from dustbench.instruments.drivers.cameras import Capture

Tables = dict[str, dict[str, object]]
EMULATORS: dict[str, type[Emulator]] = {
    "controller": ControllerEmulator,
    "hp34401a": meters.HP34401AEmulator,
    "keithley2000": meters.Keithley2000Emulator,
    "pm100": meters.PM100Emulator,
    "ps300": supplies.PS300Emulator,
    "glassman": supplies.GlassmanEmulator,
    "keithley6514": electrometers.Keithley6514Emulator,
    "keithley6517b": electrometers.Keithley6517BEmulator,
    "mt-sics": balances.MettlerEmulator,
    "sbi": balances.SartoriusEmulator,
    "grbl": GrblEmulator,
    "sr05": SR05Emulator,
}
_ON_CONTROLLER = (
    *("eds", "duster", "humidity", "temperature", "door", "shaker", "humidifier", "dry_air"),
    *("probe_slide", "light_sensor", "module_temperature", "module_voltage", "module_current"),
    *("reference_voltage", "reference_current"),
)
MODELS = dict.fromkeys(_ON_CONTROLLER, "controller") | {
    "reflectometer": "hp34401a",
    "hv": "ps300",
    "electrometer": "keithley6514",
    "balance": "mt-sics",
    "probe": "keithley2000",
    "stage": "grbl",
    "brush": "grbl",
    "fan": "grbl",
    "pyranometer": "sr05",
    "camera": "opencv",
}
_LIMITS: Tables = {
    "hv": {"max_voltage": "12 kV", "max_current": "0.4 mA", "ramp_rate": "2 kV/s"},
    "module_temperature": {"unit": "degC", "scale": 100},
    "stage": {"x_travel": "1700 mm", "y_travel": "1000 mm", "speed": "100 mm/s"},
}
_OPTIONS: Tables = {
    "ps300": {"polarity": "positive"},
    "glassman": {"polarity": "positive", "rated_voltage": "20 kV", "rated_current": "1 mA"},
    "opencv": {"exposure": 100, "width": 640, "height": 480},
}
_CHANNELS = {"reflectometer": 0, "probe": 1, "module_temperature": 2}


def virtual_table(role: str, driver: str) -> dict[str, object]:
    """The bench file's table for `role`, filled by the emulator of `driver`."""
    if driver == MANUAL:
        return {"driver": driver, **({} if role in _CHANNELS else _LIMITS.get(role, {}))}
    if driver not in (*EMULATORS, "opencv"):
        raise unknown("emulated driver", driver, (*EMULATORS, MANUAL))
    if role not in driver_class(driver).roles:
        raise InputError(f"{driver} cannot fill the role {role}.")
    shared = driver in ("controller", "grbl")
    table: dict[str, object] = {
        "driver": driver,
        "address": f"virtual {driver if shared else role}",
    }
    if driver == "controller" and role in _CHANNELS:
        table["channel"] = _CHANNELS[role]
    return table | _LIMITS.get(role, {}) | _OPTIONS.get(driver, {})


def virtual_tables(models: Mapping[str, str] | None = None) -> Tables:
    for role in (models or {}).keys() - {*MODELS, "hv_enable"}:
        raise unknown("role", role, (*MODELS, "hv_enable"))
    return {
        role: virtual_table(role, driver) for role, driver in {**MODELS, **(models or {})}.items()
    }


def virtual_config(tables: Tables | None = None) -> BenchConfig:
    return build_config(
        {"name": "virtual", "roles": copy.deepcopy(tables or virtual_tables())}, None
    )


def make_emulator(world: World, config: BenchConfig, filler: InstrumentConfig) -> Emulator:
    emulator = EMULATORS[filler.driver](world, filler.roles, filler.options)
    if isinstance(emulator, ControllerEmulator):
        for role in filler.roles:
            channel = config.roles[role].settings.channel
            if role in world.signals and (channel >= 0 or role != "light_sensor"):
                emulator.inputs[max(channel, 0)] = role
    return emulator


class VirtualRig:
    """A world, and a bench whose drivers reach its emulators within this process."""

    def __init__(self, clock: Clock, seed: int = 0, config: BenchConfig | None = None) -> None:
        self.world = World(clock, seed)
        self.bench = Bench(config or virtual_config(), clock, self._connect)
        self.emulators: dict[str, Emulator] = {}

    def _connect(self, filler: InstrumentConfig) -> "Adapter | Callable[[], Capture]":
        if filler.driver == "opencv":
            return self._camera
        emulator = make_emulator(self.world, self.bench.config, filler)
        self.emulators |= dict.fromkeys(filler.roles, emulator)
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
