"""What the safety code asks of a supply's role, so that it need not import the roles."""

from typing import ClassVar, Protocol

from pydantic import JsonValue

from dustbench.data.model import EventKind
from dustbench.instruments import devices
from dustbench.instruments.clock import Clock
from dustbench.instruments.operator import Prompt
from dustbench.instruments.safety.supervisor import Supervisor


class Surroundings(Protocol):
    """The clock, the supervisor, the record and the operator."""

    clock: Clock
    safety: Supervisor

    def event(self, kind: EventKind, text: str, /, **details: JsonValue) -> None: ...
    def remark(self, kind: EventKind, text: str, /, **details: JsonValue) -> None: ...
    def show(self, name: str, value: float | None, unit: str) -> None: ...
    def ask(self, prompt: Prompt) -> str: ...


class EnableLine(Protocol):
    """A line to the supply's own interlock input."""

    def command(self, on: bool) -> None: ...
    def cut(self) -> None: ...
    def confirm_off(self) -> None: ...


class Identified(Protocol):
    """The instrument behind a supply, as far as it must be told from any other."""

    identity: str

    def tells_serial_number(self) -> bool: ...
    def connect(self) -> object: ...
    def close(self) -> None: ...


class SupplyRole(Protocol):
    """A supply on a bench. `roles.supply.Supply` is one."""

    title: ClassVar[str]
    name: str
    instrument: str
    prepared: bool
    device: devices.Supply
    filler: Identified | None

    @property
    def context(self) -> Surroundings: ...
    @property
    def enable(self) -> EnableLine | None: ...
    @property
    def by_hand(self) -> bool: ...
    @property
    def ratings(self) -> devices.Ratings: ...
    def require_fit(self) -> None: ...
