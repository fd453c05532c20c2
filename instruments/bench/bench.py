"""A bench: the roles of a bench file, each joined to its instrument when it is first wanted."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar, overload

from pydantic import JsonValue
from pymeasure.adapters import Adapter

from dustbench.data.errors import DustbenchError, InputError, describe
from dustbench.data.events import Gap
from dustbench.data.model import Column, EventKind, InstrumentRecord, Stream
from dustbench.data.userfiles import Section
from dustbench.instruments import devices
from dustbench.instruments.bench.config import (
    BenchConfig,
    InstrumentConfig,
    RoleConfig,
    own_class,
)
from dustbench.instruments.bench.made_up import MADE_UP, MadeUp
from dustbench.instruments.bench.manual import Manual
from dustbench.instruments.bench.monitored import Monitored
from dustbench.instruments.clock import Clock, RealClock
from dustbench.instruments.devices import Device
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.filler import Filler
from dustbench.instruments.drivers.core.scpi import ScpiDriver
from dustbench.instruments.drivers.registry import MANUAL, driver_class
from dustbench.instruments.errors import CommunicationError, TripError
from dustbench.instruments.foreign.devices import Properties
from dustbench.instruments.foreign.forms import FORMS
from dustbench.instruments.foreign.instrument import ForeignInstrument
from dustbench.instruments.roles import actuators, meters
from dustbench.instruments.roles.base import Role
from dustbench.instruments.roles.context import Context
from dustbench.instruments.roles.supply import Supply, SupplySettings
from dustbench.instruments.roles.table import (
    OWN_KINDS,
    ROLES,
    enable_lines_of,
    monitors_of,
    spec_of,
)
from dustbench.instruments.safety.supervisor import Supervisor
from dustbench.instruments.safety.table import CONFIRMED_OFF

if TYPE_CHECKING:
    from dustbench.instruments.drivers.cameras import Capture

R = TypeVar("R", bound=Role)
Connector = Callable[[InstrumentConfig], "str | Adapter | Callable[[], Capture]"]
TRAFFIC = Stream("traffic", tuple(Column(n, text=True) for n in ("address", "direction", "bytes")))
SIMULATED_MARK = "SIMULATED"
"""Emulators put this in their identity, so that no bench file can pass them off as real."""


@dataclass(frozen=True)
class Finding:
    """What `bench check` found of one role."""

    role: str
    driver: str
    address: str
    ok: bool
    identity: str
    message: str


class Bench:
    """`connector` stands something else in for an instrument's address."""

    def __init__(
        self, config: BenchConfig, clock: Clock | None = None, connector: Connector | None = None
    ) -> None:
        self.config, self.clock = config, clock or RealClock()
        self.safety = Supervisor(self.clock, config.safety)
        self.context = Context(self.clock, self.safety)
        self.roles: dict[str, Role] = {}
        self.record_traffic = config.record_traffic
        self.pretend = connector is not None or config.simulation is not None
        self._connector = connector
        self._instruments: dict[str, Filler] = {}

    @property
    def simulated(self) -> bool:
        marked = any(SIMULATED_MARK in each.identity for each in self._instruments.values())
        return marked or self.pretend

    @overload
    def role(self, name: str) -> Role: ...
    @overload
    def role(self, name: str, kind: type[R]) -> R: ...
    def role(self, name: str, kind: type[Role] = Role) -> Role:
        """The role, without talking to its instrument."""
        if name not in self.roles:
            if name not in self.config.roles:
                self._supply_missing(name, kind)
            config = self.config.roles[name]
            role = config.kind(
                name, config.instrument, self._device(name), config.settings, self.context
            )
            self.roles[name] = role
            self._wire_up(role)
        found = self.roles[name]
        if not isinstance(found, kind):
            raise InputError(
                f"The role {name} of {self.config.path} is no {kind.__name__}. Check its kind."
            )
        return found

    def _wire_up(self, role: Role) -> None:
        """Tell a new role what only the bench as a whole knows."""
        if isinstance(role, actuators.Switch):
            role.keeps_the_air = spec_of(role.name, type(role)).keeps_the_air
        if isinstance(role, Supply):
            role.filler = self._instruments.get(role.instrument)
            for line in self._enable_lines_of(role.name):
                role.enable = self.role(line, actuators.Switch)

    def _supply_missing(self, name: str, kind: type[Role]) -> None:
        """Refuse; but a virtual bench gets a stand-in for a role of a lab's own."""
        table = f"Add [roles.{name}] to {self.config.path}"
        if name in ROLES:
            raise InputError(
                f"This needs {ROLES[name].purpose}, and the bench has none. {table}; "
                'driver = "manual" will do.'
            )
        word = "switch" if issubclass(kind, actuators.Switch) else "sensor"
        if self.config.path is not None or kind is Role:
            raise InputError(
                f'This needs a {word} named {name}, and the bench has none. {table}, with kind = "{word}".'
            )
        own, key = OWN_KINDS[word].role, f"{MADE_UP} {name}"
        settings = own.Settings.model_validate({"unit": ""} if word == "sensor" else {})
        self.config.roles[name] = RoleConfig(key, settings, Section(), own)
        self.config.instruments[key] = InstrumentConfig(MADE_UP, "", roles=[name])

    def names_of(self, *kinds: type[Role]) -> list[str]:
        return [name for name, role in self.config.roles.items() if issubclass(role.kind, kinds)]

    def blind_supplies(self) -> list[str]:
        """Those whose voltage cannot be read, by what the bench file says."""
        return [name for name in self.names_of(Supply) if not self._reads_back(name)]

    def _reads_back(self, supply: str) -> bool:
        driver = self.config.filler(supply).driver
        if driver == MANUAL:
            return False
        if self._monitors_of(supply):
            return True
        if isinstance(wiring := self.config.roles[supply].wiring, Properties):
            return "readback" in wiring.properties
        return getattr(own_class(driver), "reads_back", True)

    def _device(self, name: str) -> Device:
        driver = self.config.filler(name).driver
        if driver == MADE_UP:
            return MadeUp(name)
        if driver == MANUAL:
            return self._person_for(name)
        device = self._part_of_instrument(name)
        if isinstance(device, devices.Supply) and (monitors := self._monitors_of(name)):
            return Monitored(
                device, [self.role(each, meters.Meter) for each in monitors], self.clock
            )
        return device

    def _person_for(self, name: str) -> Manual:
        config = self.config.roles[name]
        kind, settings = config.kind, config.settings
        unit = ""
        if issubclass(kind, meters.Meter) and isinstance(settings, meters.MeterSettings):
            unit = settings.unit or kind.default_unit(by_hand=True)
        return Manual(spec_of(name, kind), unit, self.context)

    def _part_of_instrument(self, name: str) -> Device:
        """The part that fills this role. Roles at one address share the instrument itself."""
        config = self.config.roles[name]
        if config.instrument not in self._instruments:
            self._instruments[config.instrument] = self._instrument(self.config.filler(name))
        instrument = self._instruments[config.instrument]
        if isinstance(instrument, ForeignInstrument):
            form: Callable[..., Device] = FORMS[config.kind.needs]
            if isinstance(config.settings, SupplySettings):
                return form(instrument, config.wiring, config.settings.max_voltage)
            return form(instrument, config.wiring)
        if name not in ROLES and config.kind is actuators.Switch:
            return instrument.fill_switch(name, config.settings.channel, config.wiring)
        return instrument.fill(name, config.settings.channel, config.wiring)

    def _monitors_of(self, supply: str) -> list[str]:
        return [name for name in monitors_of(supply) if name in self.config.roles]

    def _enable_lines_of(self, supply: str) -> list[str]:
        return [name for name in enable_lines_of(supply) if name in self.config.roles]

    def _instrument(self, filler: InstrumentConfig) -> Filler:
        instrument: Filler
        if (own := own_class(filler.driver)) is None:
            kind = driver_class(filler.driver)
            instrument = ForeignInstrument(
                kind, filler.given_address, clock=self.clock, **filler.options
            )
        else:
            make: Callable[..., Filler] = own
            source = self._connector(filler) if self._connector else filler.address
            if own.address_is_file and self.config.path is not None:
                source = str(self.config.path.parent / filler.address)
            instrument = make(source, clock=self.clock, **filler.options)
        instrument.on_wait, instrument.on_reply = self.safety.check, self.safety.lease.heard
        if isinstance(instrument, ForeignInstrument):
            instrument.deadline.applies = functools.partial(self._may_give_up_on, filler.roles)
            instrument.deadline.halted = lambda: self.safety.cause is not None
        if isinstance(instrument, Driver):
            place = self.config.roles[filler.roles[0]].instrument
            instrument.name = f"{instrument.model} at {place}"
            instrument.on_reconnect = functools.partial(self._reconnected, instrument)
            instrument.may_keep_alive = lambda: not self.safety.lapse()
            instrument.adapter.on_traffic = functools.partial(self._traffic, place)
        return instrument

    def _may_give_up_on(self, names: Sequence[str]) -> bool:
        """Whether a call of the class that fills these roles may be left behind if it hangs.

        A stage's call must stay where a stop can interrupt it. So must that of a live supply, whose
        hanging brings the guardian.
        """
        if set(names) & set(self.names_of(actuators.Stage)):
            return False
        return not any(each.is_on for each in self.safety.supplies if each.name in names)

    def _reconnected(self, driver: Driver, seconds: float) -> None:
        for role in list(self.roles.values()):
            if not (isinstance(role, Supply) and role.filler is driver):
                continue
            if role.prepared and role.phase in CONFIRMED_OFF:
                role.device.limit(role.ratings)  # it may have been without power
        text = (
            f"{driver.name} was out of reach for {seconds:.1f} s, then identified and set up again."
        )
        if isinstance(driver, ScpiDriver) and driver.errors_found:
            text += f" Its error queue held {driver.errors_found}."
        self.context.remark(EventKind.GAP, text, **Gap(seconds=seconds).stored())

    def _traffic(self, address: str, direction: str, content: bytes) -> None:
        if self.record_traffic:
            shown = repr(content)[2:-1]
            self.context.row(TRAFFIC, address=address, direction=direction, bytes=shown)

    def connect(self, name: str) -> str:
        """Open and identify a role's instrument, and return its identity."""
        instrument = self._instruments.get(self.role(name).instrument)
        return instrument.connect().identity if instrument else "the operator"

    def companions(self, names: Sequence[str]) -> list[str]:
        """The interlocks, monitors and enable line that come with any supplies among `names`."""
        found = []
        if set(names) & set(self.names_of(Supply)):
            found += self.names_of(meters.InterlockMeter)
        found += [monitor for name in names for monitor in self._monitors_of(name)]
        for name in dict.fromkeys(names):
            found += self._enable_lines_of(name)
        return found

    def open(self, names: Iterable[str]) -> list[str]:
        """Make these roles ready, with every supply off. Returns warnings.

        Supplies that are not wanted are turned off too, if they answer.
        """
        wanted, warnings = list(names), []
        supply_names = self.names_of(Supply)
        wanted += self.companions(wanted) + self._doors_that_drop(wanted)
        for name in [name for name in supply_names if name not in wanted]:
            was_joined, supply = name in self.roles, self.role(name, Supply)
            try:
                if supply.device.reads_back or supply.prepared:
                    self._open(name)
                    continue
            except CommunicationError as error:
                warnings.append(
                    f"The {supply.title} is not used, and could not be checked. {error}"
                )
            if not was_joined:
                self.forget(name)
        for name in sorted(wanted, key=lambda name: name not in supply_names):
            try:
                self._open(name)
            except TripError:
                raise
            except DustbenchError as error:
                self.forget(name)
                raise type(error)(f"The {name.replace('_', ' ')} is not ready. {error}") from None
        return warnings + self.cautions(wanted)

    def _doors_that_drop(self, names: Sequence[str]) -> list[str]:
        """A door on the instrument of a switch among `names`. A pause must not end while it is open."""
        roles = self.config.roles
        instruments = {
            roles[name].instrument for name in self.names_of(actuators.Switch) if name in names
        }
        return [
            name for name in self.names_of(meters.Door) if roles[name].instrument in instruments
        ]

    def cautions(self, names: Iterable[str]) -> list[str]:
        """What a user should know of how these roles are set up. They must have answered."""
        return [
            f"[roles.{name}]: {text}"
            for name in dict.fromkeys(names)
            for text in self.role(name).device.cautions()
        ]

    def _open(self, name: str) -> None:
        if not (role := self.role(name)).prepared:
            self.connect(name)
            role.prepare()
            role.prepared = True

    def forget(self, name: str) -> None:
        """Keep a role that never answered out of the shutdown, where it could only time out."""
        if self.safety.forget(name):
            self.roles.pop(name, None)

    def out_of_reach(self) -> list[str]:
        """The roles whose instrument failed to answer, and has not answered since."""
        lost = {
            k
            for k, each in list(self._instruments.items())
            if isinstance(each, Driver) and each.lost
        }
        return [name for name, role in self.config.roles.items() if role.instrument in lost]

    def records(self, names: Iterable[str]) -> dict[str, InstrumentRecord]:
        """What a run keeps of these roles."""
        records = {}
        for name in names:
            role, filler = self.role(name), self.config.filler(name)
            instrument = self._instruments.get(role.instrument)
            settings: dict[str, JsonValue] = role.settings.model_dump(mode="json")
            settings |= instrument.config.model_dump(mode="json") if instrument else {}
            settings |= self.config.roles[name].wiring.model_dump(mode="json")
            settings |= {"unit": role.unit} if isinstance(role, meters.Meter) else {}
            identity = instrument.identity if instrument else "the operator"
            identity = f"a {SIMULATED_MARK} stand-in" if filler.driver == MADE_UP else identity
            records[name] = InstrumentRecord(filler.driver, filler.address, identity, settings)
        return records

    def inspect_all(self) -> list[Finding]:
        """Identify and read each role. Nothing is energized or moved."""
        findings: dict[str, Finding] = {}
        for filler in self.config.instruments.values():
            first = findings[filler.roles[0]] = self.inspect(filler.roles[0])
            for name in filler.roles[1:]:  # a silent instrument is waited for only once
                findings[name] = self.inspect(name) if first.identity else replace(first, role=name)
        return [findings[name] for name in self.config.roles]

    def inspect(self, name: str) -> Finding:
        filler, identity = self.config.filler(name), ""
        try:
            identity = self.connect(name)
            ok, message = True, "by hand" if self.role(name).by_hand else self.role(name).inspect()
        except DustbenchError as error:
            ok, message = False, describe(error)
        return Finding(name, filler.driver, filler.address, ok, identity, message)

    def include_actuators(self) -> None:
        """Have `safety.make_safe` cover all that the bench file names, opened or not."""
        for name in self.names_of(Supply, actuators.Switch, actuators.Stage):
            self.role(name)

    def close(self) -> None:
        """Let go of every instrument for good. It does not replace `safety.make_safe`."""
        self.release_ports()
        for role in self.roles.values():
            role.close()

    def release_ports(self) -> None:
        """Let go of every instrument, until it is next used."""
        self.safety.lease.close()
        for instrument in self._instruments.values():
            with contextlib.suppress(DustbenchError):
                instrument.close()
