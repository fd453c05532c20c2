"""What a run is made of. These classes are the stored form too: see docs/file-format.md."""

import enum
import functools
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Literal, TypeAlias, TypeVar

from pydantic import JsonValue, TypeAdapter, ValidationError

from dustbench.data.errors import InputError
from dustbench.data.escaping import storable_within
from dustbench.data.results import Result

FORMAT_VERSION = 1

Origin: TypeAlias = Literal["measured", "simulated", "imported"]
Status: TypeAlias = Literal["running", "finished", "aborted", "failed", "interrupted"]
Value: TypeAlias = bool | int | float | str | list[float] | list[str] | None


@dataclass(frozen=True)
class Column:
    """One quantity of a stream.

    Attributes:
        name: Its key in the table.
        unit: Such as "V". Values are recorded in it.
        label: What plots call it, if not its name.
        text: Whether it holds text. Otherwise it holds floats.
    """

    name: str
    unit: str = ""
    label: str = ""
    text: bool = False

    @property
    def title(self) -> str:
        """What plots call it."""
        return self.label or self.name.replace("_", " ").capitalize()


TIME = Column("time", "s")


@dataclass(frozen=True)
class Stream:
    """A table that grows during a run. Every row also gets `time`, in s from the start.

    Attributes:
        name: A letter, and then letters, digits or underscores.
        columns: In their order.
        log: Whether it is sampled against time, and so is drawn as a trace.

    Example:
        ```python
        CURVE = Stream("curve", (Column("seconds", "s"), Column("reflectance", "%")))
        ```
    """

    name: str
    columns: tuple[Column, ...]
    log: bool = False

    @property
    def all_columns(self) -> tuple[Column, ...]:
        """Its columns, with `time` first."""
        return (TIME, *self.columns)

    @property
    def has_text(self) -> bool:
        """Whether any column holds text."""
        return any(column.text for column in self.columns)


class EventKind(enum.StrEnum):
    """Each is stored as its name in lower case, and equals and prints as that text."""

    STEP = enum.auto()
    CHECKPOINT = enum.auto()
    PROMPT = enum.auto()
    ANSWER = enum.auto()
    PAUSE = enum.auto()
    RESUME = enum.auto()
    HV = enum.auto()
    DOSE = enum.auto()
    ARMED = enum.auto()
    STOP = enum.auto()
    TRIP = enum.auto()
    ERROR = enum.auto()
    WARNING = enum.auto()
    NOTICE = enum.auto()
    OVERRIDE = enum.auto()
    ASSUMPTION = enum.auto()
    GAP = enum.auto()
    NOTE = enum.auto()
    ZERO = enum.auto()
    METADATA = enum.auto()
    CONTINUED = enum.auto()
    ABANDONED = enum.auto()
    AMENDMENT = enum.auto()
    REANALYSIS = enum.auto()
    IMPORT = enum.auto()
    EXPOSURE = enum.auto()
    ATTEMPTS = enum.auto()
    ANALYSIS = enum.auto()

    def __repr__(self) -> str:
        return repr(self.value)


_KINDS = {kind.value: kind for kind in EventKind}


@dataclass(frozen=True)
class Event:
    """Something that happened: a step, a prompt, a note, a trip. `utc` is in ISO 8601.

    `kind` is an `EventKind`, or plain text if this version does not know it.
    """

    time: float
    utc: str
    kind: str
    text: str
    details: dict[str, JsonValue] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", _KINDS.get(self.kind, self.kind))

    def number(self, name: str, default: float = 0.0) -> float:
        value = self.details.get(name)
        return float(value) if isinstance(value, int | float) else default


@dataclass(frozen=True)
class Setting:
    """A parameter's value, in `unit`."""

    value: Value
    unit: str = ""

    def __str__(self) -> str:
        values = self.value if isinstance(self.value, list) else [self.value]
        if self.value is None or not values:
            return ""
        if isinstance(self.value, bool):
            return "yes" if self.value else "no"
        words = (f"{each:.15g}" if isinstance(each, float) else str(each) for each in values)
        return f"{', '.join(words)} {self.unit}".rstrip()


@dataclass(frozen=True)
class InstrumentRecord:
    """What filled a role, what it called itself, and how it was set."""

    driver: str
    address: str
    identity: str
    settings: dict[str, JsonValue] = field(default_factory=dict)


@dataclass(frozen=True)
class Header:
    """All that is known when a run starts."""

    procedure: str
    origin: Origin
    started: str
    parameters: dict[str, Setting] = field(default_factory=dict)
    sample: dict[str, JsonValue] = field(default_factory=dict)
    operator: str = ""
    bench: str = ""
    instruments: dict[str, InstrumentRecord] = field(default_factory=dict)
    calibrations: dict[str, dict[str, JsonValue]] = field(default_factory=dict)
    software: dict[str, str] = field(default_factory=dict)
    expected_duration: float | None = None
    context: dict[str, JsonValue] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """How a run ended, and its results as worked out then."""

    status: Status
    reason: str
    ended: str
    duration: float
    results: dict[str, Result] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def reason_and_warnings(self) -> list[str]:
        """Why the run did not finish, if so, and then each warning that this does not say."""
        others = [text for text in self.warnings if text not in self.reason]
        return [self.reason, *others] if self.reason else others


Stored = TypeVar("Stored", Stream, Event, Header, Outcome)
_checker: Callable[[type], TypeAdapter[object]] = functools.cache(TypeAdapter)


def to_json(item: Stream | Event | Header | Outcome) -> str:
    return json.dumps(storable_within(asdict(item)), ensure_ascii=False)


def from_json(kind: type[Stored], text: str | bytes) -> Stored:
    try:
        item = _checker(kind).validate_json(text)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"its {kind.__name__.lower()} is damaged ({problem['msg']})") from None
    assert isinstance(item, kind)
    return item


def require_known_format(version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"it has format {version}, and this dustbench reads up to {FORMAT_VERSION}; "
            "upgrade dustbench"
        )
