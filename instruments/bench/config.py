"""The bench file: which driver fills each role, where it is, and its limits."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import field_validator
from pymeasure.instruments import Instrument

from dustbench.data.errors import InputError, unknown
from dustbench.data.lookalikes import name_of
from dustbench.data.toml import parse_toml, read_user_file
from dustbench.data.userfiles import Section, validate
from dustbench.instruments.drivers.core.filler import Filler
from dustbench.instruments.drivers.registry import DRIVERS, MANUAL, driver_class
from dustbench.instruments.foreign.forms import FORMS
from dustbench.instruments.foreign.instrument import ForeignOptions
from dustbench.instruments.roles.base import Role, RoleSettings
from dustbench.instruments.roles.table import (
    OWN_KINDS,
    ROLES,
    monitors,
    monitors_of,
)
from dustbench.instruments.safety.supervisor import SafetySettings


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

    @field_validator("address")
    @classmethod
    def _can_be_seen(cls, address: str | int) -> str | int:
        for character in str(address).strip():
            if not character.isprintable():
                raise ValueError(f"{address!r} holds {name_of(character)}. Type it afresh")
        return address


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
    """Check a bench file that has been parsed. `text` is what runs keep of it."""
    source = str(path or "The virtual bench")
    file = _outline(document, source)
    roles: dict[str, RoleConfig] = {}
    instruments: dict[str, InstrumentConfig] = {}
    for name, table in file.roles.items():
        roles[name] = _RoleTable(name, table, f"{source}, [roles.{name}]").join(instruments)
    for instrument in instruments.values():
        place = f"{source}, [roles.{instrument.roles[0]}]"
        validate(options_of(instrument.driver), instrument.options, place)
    config = BenchConfig(
        name=file.name or (path.stem if path else "virtual"),
        path=path,
        text=text,
        roles=roles,
        instruments=instruments,
        safety=file.safety,
        record_traffic=file.record_traffic,
        simulation=file.simulation,
    )
    _check_monitors(config, source)
    _check_generators(config, source)
    return config


def _outline(document: Mapping[str, object], source: str) -> _File:
    """The file as a whole, before any role's table is looked into."""
    if isinstance(version := document.get("format"), int) and version > 1:
        raise InputError(f"{source} was written for a newer dustbench. Upgrade dustbench.")
    for name in document:
        if name in ROLES:
            raise InputError(f"{source}: write [roles.{name}], not [{name}].")
    file = validate(_File, document, source)
    if not file.roles:
        raise InputError(f"{source} fills no role. Add a table such as [roles.reflectometer].")
    return file


def drivers_that_fill(role: str) -> list[str]:
    """Those of our own, by their names in a bench file."""
    return [name for name in DRIVERS if (own := own_class(name)) and role in own.roles]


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
        return FORMS[kind.needs].Wiring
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


class _RoleTable:
    """One `[roles.NAME]` table. Its keys belong to the role, its wiring and its instrument.

    `place` says where the table is, and begins every refusal.
    """

    def __init__(self, name: str, table: Mapping[str, object], place: str) -> None:
        self._name, self._place = name, place
        self._table = dict(table)
        with self._refusing_here():
            self._kind = kind_of(name, table)
            if name not in ROLES:
                del self._table["kind"]  # it has done its job
            self._require_driver()
        filler = validate(_Filler, self._keys_of(_Filler), place)
        self._driver = filler.driver if "." in filler.driver else filler.driver.lower()
        self._given_address = filler.address
        self._address = str(filler.address).strip()
        with self._refusing_here():
            self._options = options_of(self._driver)
            self._wiring = wiring_of(self._driver, name, self._kind)

    def join(self, instruments: dict[str, InstrumentConfig]) -> RoleConfig:
        """Check the table, and add the role to its instrument, which earlier roles may share."""
        key = self._instrument_key()
        with self._refusing_here():
            self._refuse_unknown_keys()
            self._require_address()
            self._require_gpib_numbers(instruments)
            new = InstrumentConfig(self._driver, self._address, given_address=self._given_address)
            self._share(instruments.setdefault(key, new), key)
        settings = validate(self._kind.Settings, self._keys_of(self._kind.Settings), self._place)
        wiring = validate(self._wiring, self._keys_of(self._wiring), self._place)
        return RoleConfig(key, settings, wiring, self._kind)

    @contextlib.contextmanager
    def _refusing_here(self) -> Iterator[None]:
        """Put the table's place before any refusal. `validate` does that by itself."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._place}: {error}") from None

    def _keys_of(self, model: type[Section]) -> dict[str, object]:
        return {key: value for key, value in self._table.items() if key in model.model_fields}

    def _require_driver(self) -> None:
        if "driver" not in self._table:
            choices = ", ".join((*drivers_that_fill(self._name), MANUAL))
            raise InputError(f"driver is missing. Choose from {choices}.")

    def _refuse_unknown_keys(self) -> None:
        if "properties" in self._table and "properties" not in self._wiring.model_fields:
            raise InputError("properties is only for a class that is named by its full path.")
        known: set[str] = set()
        for model in (_Filler, self._kind.Settings, self._options, self._wiring):
            known.update(model.model_fields)
        for key in self._table:
            if key not in known:
                raise unknown("key", key, known)

    def _require_address(self) -> None:
        """A person needs none, and nor may a class that is neither ours nor PyMeasure's."""
        if self._address or self._driver == MANUAL:
            return
        if own_class(self._driver) or issubclass(driver_class(self._driver), Instrument):
            raise InputError('address is missing. Give a port, such as "COM3", or a VISA resource.')

    def _require_gpib_numbers(self, instruments: Mapping[str, InstrumentConfig]) -> None:
        """If any role at an address has a gpib number, that address is an adapter's."""
        if not self._address:
            return
        has_number = "gpib" in self._table
        for other in instruments.values():
            if other.address == self._address and ("gpib" in other.options) != has_number:
                raise InputError(
                    f"each role on the Prologix adapter at {self._address} needs its own gpib number."
                )

    def _instrument_key(self) -> str:
        """Roles that have the same key share an instrument."""
        key = self._address or self._driver
        if self._driver == MANUAL:
            key = f"{MANUAL} {self._name}"
        if "gpib" in self._table:
            key += f", GPIB {self._table['gpib']}"
        return key

    def _share(self, instrument: InstrumentConfig, key: str) -> None:
        """The roles of one instrument must agree on its driver and its options."""
        if instrument.driver != self._driver:
            raise InputError(f"{key} is already used by the driver {instrument.driver}.")
        for option, value in self._keys_of(self._options).items():
            if instrument.options.setdefault(option, value) != value:
                raise InputError(
                    f"{option} differs from that of {instrument.roles[0]}, at {self._address}."
                )
        instrument.roles.append(self._name)


def _check_monitors(config: BenchConfig, source: str) -> None:
    every_phase = monitors_of("eds")
    monitored = [name for name in every_phase if name in config.roles]
    if monitored not in ([], every_phase[:1], every_phase):
        raise InputError(f"{source}: give eds_monitor alone, or with both eds_monitor_b and _c.")
    for name in monitors():
        if name in config.roles:
            _check_monitor(config, name, source)


def _check_monitor(config: BenchConfig, name: str, source: str) -> None:
    supply = ROLES[name].monitor_of
    if not (_is_on_an_instrument(config, name) and _is_on_an_instrument(config, supply)):
        raise InputError(f"{source}: {name} needs an {supply} role, and neither may be manual.")
    if "scale" not in config.roles[name].settings.model_fields_set:
        raise InputError(
            f"{source}, [roles.{name}]: give its scale, the volts at the output for each volt "
            "at the monitor, as in scale = 1000."
        )


def _is_on_an_instrument(config: BenchConfig, role: str) -> bool:
    return role in config.roles and config.filler(role).driver != MANUAL


def _check_generators(config: BenchConfig, source: str) -> None:
    for instrument in config.instruments.values():
        if instrument.driver == "generator" and len(instrument.roles) > 1:
            raise InputError(
                f"{source}: one generator cannot be both supplies, since it is reset for each."
            )
