"""The bench file: which driver fills each role, where it is, and its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from dustbench.data.errors import InputError, unknown
from dustbench.data.userfiles import Section, parse_toml, read_user_file, validate
from dustbench.instruments import drivers
from dustbench.instruments.bench.foreign import ForeignOptions, check_properties, load_class
from dustbench.instruments.roles.base import RoleSettings
from dustbench.instruments.roles.safety import SafetySettings
from dustbench.instruments.roles.table import ROLES

if TYPE_CHECKING:
    from dustbench.instruments.drivers.cameras import Camera
    from dustbench.instruments.drivers.core.base import Driver

MANUAL = "manual"
DRIVERS = {
    "controller": "Controller",
    "hp34401a": "HP34401A",
    "keithley2000": "Keithley2000",
    "pm100": "PM100",
    "ps300": "PS300",
    "glassman": "Glassman",
    "keithley6514": "Keithley6514",
    "keithley6517b": "Keithley6517B",
    "mt-sics": "MettlerToledo",
    "sbi": "Sartorius",
    "grbl": "Grbl",
    "sr05": "SR05",
    "opencv": "OpenCVCamera",
    "folder": "FolderCamera",
}


def driver_class(name: str) -> "type[Driver] | type[Camera]":
    """Imported only when a bench names it, which keeps the guardian small."""
    if name not in DRIVERS:
        raise unknown("driver", name, (*DRIVERS, MANUAL))
    found: type[Driver] | type[Camera] = getattr(drivers, DRIVERS[name])
    return found


def is_foreign(driver: str) -> bool:
    return "." in driver


class Simulation(Section):
    """Written by `bench serve`: where a scripted operator reaches the simulated world."""

    hands: int
    seed: int = 0


class _File(Section):
    format: Literal[1] = 1
    name: str = ""
    record_traffic: bool = False
    safety: SafetySettings = SafetySettings()
    simulation: Simulation | None = None
    roles: dict[str, dict[str, object]] = {}


class _Filler(Section):
    driver: str
    address: str | int = ""
    properties: dict[str, str] = {}


@dataclass
class InstrumentConfig:
    driver: str
    address: str
    options: dict[str, object] = field(default_factory=dict)
    roles: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RoleConfig:
    instrument: str
    settings: RoleSettings
    properties: Mapping[str, str]


@dataclass(frozen=True)
class BenchConfig:
    """A checked bench file. `path` is None for the virtual bench."""

    name: str
    path: Path | None
    text: str
    roles: dict[str, RoleConfig]
    instruments: dict[str, InstrumentConfig]
    safety: SafetySettings
    record_traffic: bool
    simulation: Simulation | None

    def filler(self, role: str) -> InstrumentConfig:
        return self.instruments[self.roles[role].instrument]


def require_bench_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(
            f"There is no bench file at {path}. Make one with `dustbench bench init`, name yours "
            "with --bench FILE, or try simulated instruments with --bench virtual."
        )
    return path


def load_config(path: Path) -> BenchConfig:
    return parse_config(read_user_file(require_bench_file(path)), path)


def parse_config(text: str, path: Path | None) -> BenchConfig:
    return build_config(parse_toml(text, path), path, text)


def build_config(document: Mapping[str, object], path: Path | None, text: str = "") -> BenchConfig:
    source = str(path or "The virtual bench")
    if isinstance(version := document.get("format"), int) and version > 1:
        raise InputError(f"{source} was written for a newer dustbench. Upgrade dustbench.")
    for name in document.keys() & ROLES.keys():
        raise InputError(f"{source}: write [roles.{name}], not [{name}].")
    file = validate(_File, document, source)
    if not file.roles:
        raise InputError(f"{source} fills no role. Add a table such as [roles.reflectometer].")
    roles: dict[str, RoleConfig] = {}
    instruments: dict[str, InstrumentConfig] = {}
    for name, table in file.roles.items():
        place = f"{source}, [roles.{name}]"
        try:
            roles[name] = _role(name, table, instruments, place)
        except InputError as error:
            if str(error).startswith(place):
                raise
            raise InputError(f"{place}: {error}") from None
    for instrument in instruments.values():
        validate(
            _options(instrument.driver),
            instrument.options,
            f"{source}, [roles.{instrument.roles[0]}]",
        )
    name = file.name or (path.stem if path else "virtual")
    return BenchConfig(
        name, path, text, roles, instruments, file.safety, file.record_traffic, file.simulation
    )


def _options(driver: str) -> type[Section]:
    if driver == MANUAL:
        return Section
    return ForeignOptions if is_foreign(driver) else driver_class(driver).Options


def _role(
    name: str, table: Mapping[str, object], instruments: dict[str, InstrumentConfig], place: str
) -> RoleConfig:
    if name not in ROLES:
        raise unknown("role", name, ROLES)
    role = ROLES[name].role

    def part(model: type[Section]) -> dict[str, object]:
        return {key: value for key, value in table.items() if key in model.model_fields}

    if "driver" not in table:
        fitting = [driver for driver in DRIVERS if name in driver_class(driver).roles]
        raise InputError(f"driver is missing. Choose from {', '.join((*fitting, MANUAL))}.")
    filler = validate(_Filler, part(_Filler), place)
    driver = filler.driver if is_foreign(filler.driver) else filler.driver.lower()
    options, address = _options(driver), str(filler.address).strip()
    known = {*_Filler.model_fields, *role.Settings.model_fields, *options.model_fields}
    for key in table.keys() - known:
        raise unknown("key", key, known)
    if is_foreign(driver):
        load_class(driver)
        check_properties(role.needs, filler.properties)
    elif filler.properties:
        raise InputError("properties is only for a PyMeasure class named by its full path.")
    elif driver != MANUAL and name not in driver_class(driver).roles:
        raise InputError(f"{driver} can fill only {', '.join(driver_class(driver).roles)}.")
    if driver != MANUAL and not address:
        raise InputError('address is missing. Give a port, such as "COM3", or a VISA resource.')
    key = f"{MANUAL} {name}" if driver == MANUAL else address
    instrument = instruments.setdefault(key, InstrumentConfig(driver, address))
    if instrument.driver != driver:
        raise InputError(f"{address} is already used by the driver {instrument.driver}.")
    for option, value in part(options).items():
        if instrument.options.setdefault(option, value) != value:
            raise InputError(f"{option} differs from that of {instrument.roles[0]}, at {address}.")
    instrument.roles.append(name)
    return RoleConfig(key, validate(role.Settings, part(role.Settings), place), filler.properties)
