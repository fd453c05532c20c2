"""Every driver that a bench file can name. None is imported until it is named."""

import functools
import importlib
from dataclasses import dataclass
from importlib import metadata

from dustbench.data.errors import InputError, describe, unknown

MANUAL = "manual"
ENTRY_POINTS = "dustbench.drivers"
"""The group in which other packages list their drivers."""


@dataclass(frozen=True)
class Registration:
    """Each is "module.Class", in `drivers` and in `virtual.emulators`."""

    driver: str
    emulator: str = ""


DRIVERS = {
    "controller": Registration("controller.Controller", "controller.ControllerEmulator"),
    "hp34401a": Registration("voltmeters.HP34401A", "meters.HP34401AEmulator"),
    "keithley2000": Registration("voltmeters.Keithley2000", "meters.Keithley2000Emulator"),
    "pm100": Registration("pm100.PM100", "meters.PM100Emulator"),
    "ps300": Registration("ps300.PS300", "supplies.PS300Emulator"),
    "glassman": Registration("glassman.Glassman", "supplies.GlassmanEmulator"),
    "generator": Registration("generator.Generator", "generator.GeneratorEmulator"),
    "keithley6514": Registration(
        "electrometers.Keithley6514", "electrometers.Keithley6514Emulator"
    ),
    "keithley6517b": Registration(
        "electrometers.Keithley6517B", "electrometers.Keithley6517BEmulator"
    ),
    "mt-sics": Registration("balances.MettlerToledo", "balances.MettlerEmulator"),
    "sbi": Registration("balances.Sartorius", "balances.SartoriusEmulator"),
    "grbl": Registration("grbl.Grbl", "grbl.GrblEmulator"),
    "sr05": Registration("sr05.SR05", "sr05.SR05Emulator"),
    "ni-daqmx": Registration("packaged.daq.NiDaq", "daq.NiDaqEmulator"),
    "labjack": Registration("packaged.daq.LabJack", "daq.LabJackEmulator"),
    "micro-manager": Registration("packaged.micro_manager.MicroManager"),
    "opencv": Registration("cameras.OpenCVCamera"),
    "folder": Registration("cameras.FolderCamera"),
}


def load_class(name: str) -> type:
    """The class at a full path, as "package.module.Class"."""
    module, _, attribute = name.replace(":", ".").rpartition(".")
    try:
        found = getattr(importlib.import_module(module), attribute, None)
    except Exception as error:
        raise InputError(f"cannot import {module}: {describe(error)}") from None
    if not isinstance(found, type):
        raise InputError(f"{module} has no class named {attribute}")
    return found


@functools.cache
def _installed() -> dict[str, str]:
    return {each.name.lower(): each.value for each in metadata.entry_points(group=ENTRY_POINTS)}


def driver_class(name: str) -> type:
    """By its name here or in another package, or by its full path."""
    if name in DRIVERS:
        return load_class(f"{__package__}.{DRIVERS[name].driver}")
    if "." in name:
        return load_class(name)
    if name not in _installed():
        raise unknown("driver", name, (*DRIVERS, *_installed(), MANUAL))
    return load_class(_installed()[name])
