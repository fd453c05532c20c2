"""The bench file: which driver fills each role, where it is, and its limits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pymeasure.instruments import Instrument

from dustbench.data.errors import InputError, unknown
from dustbench.data.userfiles import Section, parse_toml, read_user_file, validate
from dustbench.instruments import devices
from dustbench.instruments.devices import EDS_MONITORS, MONITORS
from dustbench.instruments.drivers.core.filler import Filler
from dustbench.instruments.drivers.registry import DRIVERS, MANUAL, driver_class
from dustbench.instruments.foreign import devices as foreign
from dustbench.instruments.foreign.instrument import ForeignOptions
from dustbench.instruments.foreign.supply import ForeignSupply
from dustbench.instruments.roles.base import Role, RoleSettings
from dustbench.instruments.roles.table import OWN_KINDS, ROLES
from dustbench.instruments.safety.supervisor import SafetySettings

FOREIGN: dict[type[devices.Device], type[foreign.ForeignDevice]] = {
    devices.Sensor: foreign.ForeignSensor,
    devices.ZeroingSensor: foreign.ForeignZeroingSensor,
    devices.Switch: foreign.ForeignSwitch,
    devices.Supply: ForeignSupply,
    devices.Mover: foreign.ForeignStage,
    devices.Imager: foreign.ForeignCamera,
}
"""What makes each kind of device out of somebody's class."""


def own_class(driver: str) -> type[Filler] | None:
    """The driver, if it is built as ours are. Any other class is used through its `properties`.

    So is one of ours that is named by its full path.
    """
    if driver == MANUAL or "." in driver:
        return None
    kind = driver_class(driver)
    return kind if issubclass(kind, Filler) else None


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


@dataclass
class InstrumentConfig:
    driver: str
    address: str
    options: dict[str, object] = field(default_factory=dict)
    roles: list[str] = field(default_factory=list)
    given_address: str | int = ""
    """As the file has it, for somebody's class."""


@dataclass(frozen=True)
class RoleConfig:
    instrument: str
    settings: RoleSettings
    wiring: Section
    kind: type[Role]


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

    @classmethod
    def bare(cls, name: str) -> "BenchConfig":
        """One with no roles."""
        return cls(name, None, "", {}, {}, SafetySettings(), False, None)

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
            options_of(instrument.driver),
            instrument.options,
            f"{source}, [roles.{instrument.roles[0]}]",
        )
    _check_monitors(roles, instruments, source)
    name = file.name or (path.stem if path else "virtual")
    return BenchConfig(
        name, path, text, roles, instruments, file.safety, file.record_traffic, file.simulation
    )


def options_of(driver: str) -> type[Section]:
    if driver == MANUAL:
        return Section
    own = own_class(driver)
    return own.Options if own else ForeignOptions


def wiring_of(driver: str, role: str, kind: type[Role]) -> type[Section]:
    if driver == MANUAL:
        return Section
    if (own := own_class(driver)) is None:
        driver_class(driver)
        return FOREIGN[kind.needs].Wiring
    if role not in own.roles and (role in ROLES or kind.needs not in own.fills_own):
        raise InputError(f"{driver} can fill only {', '.join(own.roles)}.")
    return own.Wiring


def kind_of(name: str, table: Mapping[str, object]) -> type[Role]:
    """That of one of our roles, or the one that a role of the user's own gives itself."""
    if name in ROLES:
        return ROLES[name].role
    if "kind" not in table:
        raise InputError(
            f'{unknown("role", name, ROLES)} For one of your own, add kind = "sensor" or "switch".'
        )
    if not re.fullmatch("[a-z][a-z0-9_]{0,39}", name):
        raise InputError("name a role with up to 40 small letters, digits and underscores.")
    if (kind := str(table["kind"])) not in OWN_KINDS:
        raise unknown("kind", kind, OWN_KINDS)
    if kind == "sensor" and "unit" not in table:
        raise InputError('give the unit that it reads in, as in unit = "m/s".')
    return OWN_KINDS[kind].role


def _role(
    name: str, table: Mapping[str, object], instruments: dict[str, InstrumentConfig], place: str
) -> RoleConfig:
    role = kind_of(name, table)
    table = {key: value for key, value in table.items() if key != "kind" or name in ROLES}

    def part(model: type[Section]) -> dict[str, object]:
        return {key: value for key, value in table.items() if key in model.model_fields}

    if "driver" not in table:
        fitting = [driver for driver in DRIVERS if (own := own_class(driver)) and name in own.roles]
        raise InputError(f"driver is missing. Choose from {', '.join((*fitting, MANUAL))}.")
    filler = validate(_Filler, part(_Filler), place)
    driver = filler.driver if "." in filler.driver else filler.driver.lower()
    options = options_of(driver)
    wiring = wiring_of(driver, name, role)
    address = str(filler.address).strip()
    if "properties" in table and "properties" not in wiring.model_fields:
        raise InputError("properties is only for a class that is named by its full path.")
    known = {
        key for model in (_Filler, role.Settings, options, wiring) for key in model.model_fields
    }
    for key in table.keys() - known:
        raise unknown("key", key, known)
    if (
        not address
        and driver != MANUAL
        and (own_class(driver) or issubclass(driver_class(driver), Instrument))
    ):
        raise InputError('address is missing. Give a port, such as "COM3", or a VISA resource.')
    key = f"{MANUAL} {name}" if driver == MANUAL else address or driver
    key += f", GPIB {table['gpib']}" if "gpib" in table else ""
    if address and any(
        each.address == address and ("gpib" in each.options) != ("gpib" in table)
        for each in instruments.values()
    ):
        raise InputError(
            f"each role on the Prologix adapter at {address} needs its own gpib number."
        )
    instrument = instruments.setdefault(
        key, InstrumentConfig(driver, address, given_address=filler.address)
    )
    if instrument.driver != driver:
        raise InputError(f"{key} is already used by the driver {instrument.driver}.")
    for option, value in part(options).items():
        if instrument.options.setdefault(option, value) != value:
            raise InputError(f"{option} differs from that of {instrument.roles[0]}, at {address}.")
    instrument.roles.append(name)
    settings = validate(role.Settings, part(role.Settings), place)
    return RoleConfig(key, settings, validate(wiring, part(wiring), place), role)


def _check_monitors(
    roles: Mapping[str, RoleConfig], instruments: Mapping[str, InstrumentConfig], source: str
) -> None:
    if (found := [name for name in EDS_MONITORS if name in roles]) and found not in (
        list(EDS_MONITORS[:1]),
        list(EDS_MONITORS),
    ):
        raise InputError(f"{source}: give eds_monitor alone, or with both eds_monitor_b and _c.")
    for name in filter(roles.__contains__, MONITORS):
        supply = name.partition("_")[0]
        pair = [roles[each].instrument for each in (name, supply) if each in roles]
        if len(pair) < 2 or any(instruments[each].driver == MANUAL for each in pair):
            raise InputError(f"{source}: {name} needs an {supply} role, and neither may be manual.")
        if "scale" not in roles[name].settings.model_fields_set:
            raise InputError(
                f"{source}, [roles.{name}]: give its scale, the volts at the output for each volt "
                "at the monitor, as in scale = 1000."
            )
    for each in instruments.values():
        if each.driver == "generator" and len(each.roles) > 1:
            raise InputError(
                f"{source}: one generator cannot be both supplies, since it is reset for each."
            )
