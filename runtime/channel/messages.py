"""What a runner and its viewers say to each other."""

import enum
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime

from dustbench.instruments.safety.table import Voltage as Voltage
from dustbench.runtime.channel.addresses import SUPPLIES

FRESH_FOR = 3.0
"""Seconds for which a runner's status counts as evidence."""


class Command(enum.StrEnum):
    """Those from RUN on are requests, which only the dashboard's idle runner takes."""

    STOP = enum.auto()
    QUIT = enum.auto()
    PAUSE = enum.auto()
    RESUME = enum.auto()
    NOTE = enum.auto()
    AMEND = enum.auto()
    ANSWER = enum.auto()
    HELLO = enum.auto()
    RUN = enum.auto()
    PLAN = enum.auto()
    RELOAD = enum.auto()
    ZERO = enum.auto()
    CAMERA = enum.auto()
    HOME = enum.auto()
    JOG = enum.auto()
    ENERGIZE = enum.auto()
    CONFIRM_OFF = enum.auto()


class State(enum.StrEnum):
    """What a runner is doing. FREE means that there is none, and SILENT that it does not say."""

    FREE = enum.auto()
    SILENT = enum.auto()
    STARTING = enum.auto()
    IDLE = enum.auto()
    RUNNING = enum.auto()
    PAUSED = enum.auto()
    WAITING = enum.auto()
    STOPPING = enum.auto()


class Ending(enum.StrEnum):
    """How a run or plan ended."""

    FINISHED = enum.auto()
    STOPPED = enum.auto()
    TRIPPED = enum.auto()
    FAILED = enum.auto()
    INTERRUPTED = enum.auto()


@dataclass(frozen=True)
class Last:
    """A bench's last run or plan. `ended` is an ISO time, and `path` its file or folder."""

    outcome: Ending
    reason: str
    ended: str
    path: str

    @classmethod
    def parse(cls, raw: Mapping[str, str]) -> "Last":
        local_time(raw["ended"])  # which raises unless it can be shown
        return cls(Ending(raw["outcome"]), str(raw["reason"]), raw["ended"], str(raw["path"]))

    @property
    def text(self) -> str:
        passive = self.outcome in (Ending.STOPPED, Ending.INTERRUPTED)
        how = f"was {self.outcome}" if passive else self.outcome
        return f"The last run {how} at {local_time(self.ended)}. {self.reason}".strip()


def not_monitored(supplies: Sequence[str]) -> str:
    """Of supplies that cannot be read, and that nobody has confirmed off."""
    titles = " and the ".join(SUPPLIES.get(name, name) for name in supplies)
    if len(supplies) > 1:
        return f"The {titles} are not monitored: look at their own meters."
    return f"The {titles} is not monitored: look at its own meter."


def local_time(stamp: str) -> str:
    """An ISO time, to the minute, as this computer's clock would show it."""
    return datetime.fromisoformat(stamp).astimezone().strftime("%Y-%m-%d %H:%M")


@dataclass(frozen=True)
class Question:
    """A prompt that waits. `unit` is None unless a number is wanted.

    An `urgent` one asks for something to be switched off by hand. A `passing` one needs no answer,
    and goes away by itself. While a `touch` one waits, no supply can be switched on.
    """

    id: int
    text: str
    unit: str | None = None
    words: bool = False
    refusal: str = ""
    consent: bool = False
    urgent: bool = False
    passing: bool = False
    touch: bool = False


@dataclass(frozen=True)
class Viewfinder:
    """Of the camera's latest frame. `pixel_size` is in µm, and None without a calibration."""

    focus: float
    histogram: list[int]
    saturated: float
    pixel_size: float | None


@dataclass(frozen=True)
class RunnerStatus:
    """A runner and its bench at one moment. `runner.status` makes it, and viewers only read it.

    Attributes:
        updated: The system's time at which it was made, in seconds.
        paused: Whether the operator has paused it.
        elapsed: The run's seconds so far.
        time_left: The seconds that the run should still take.
        message: How the dashboard's last request ended.
        succeeded: Whether `message` is good news.
        alarm: `doubts`, with the command that settles them.
        doubts: What to tell a person of the supplies that are not confirmed off.
        trip: Why the bench has tripped. `status_of` adds one that is over, but not yet seen.
        answer: What the last plan found.
        served: How many runs, plans and reloads it has been asked for and has ended.
        last: The bench's last run or plan, which `status_of` adds.
        ports: Its supplies' addresses.
        unmonitored: The supplies that cannot be read, and that nobody has confirmed off.
        still_going: What a pause has yet to stop.
        readouts: For each role: its latest value, the unit, and its age in seconds.
        instruments: For each role: whether its instrument answers, and what it said.
    """

    pid: int = 0
    updated: float = 0.0
    bench: str = ""
    simulated: bool = False
    state: State = State.STARTING
    paused: bool = False
    procedure: str = ""
    path: str = ""
    step: str = ""
    elapsed: float = 0.0
    time_left: float | None = None
    hv: Voltage = Voltage.OFF
    armed: bool = False
    question: Question | None = None
    plan: str = ""
    plan_step: str = ""
    message: str = ""
    succeeded: bool = False
    alarm: str = ""
    doubts: str = ""
    trip: str = ""
    answer: str = ""
    served: int = 0
    last: Last | None = None
    ports: list[str] = field(default_factory=list)
    unmonitored: list[str] = field(default_factory=list)
    still_going: list[str] = field(default_factory=list)
    homed: bool = False
    viewfinder: Viewfinder | None = None
    takes_requests: bool = False
    readouts: dict[str, tuple[float | None, str, float]] = field(default_factory=dict)
    instruments: dict[str, tuple[bool, str]] = field(default_factory=dict)

    @property
    def age(self) -> float:
        return abs(time.time() - self.updated)

    @property
    def fresh(self) -> bool:
        return self.age < FRESH_FOR

    @property
    def busy(self) -> bool:
        """Whether a run or plan is under way."""
        return bool(self.procedure or self.plan)

    @property
    def is_at_work(self) -> bool:
        """Whether there is anything for a stop to end."""
        return self.busy or self.hv is not Voltage.OFF

    @classmethod
    def parse(cls, content: bytes) -> "RunnerStatus":
        raw = json.loads(content)
        raw["state"], raw["hv"] = State(raw["state"]), Voltage(raw["hv"])
        raw["question"] = raw["question"] and Question(**raw["question"])
        raw["viewfinder"] = raw.get("viewfinder") and Viewfinder(**raw["viewfinder"])
        return cls(**{each.name: raw[each.name] for each in fields(cls) if each.name in raw})


@dataclass(frozen=True)
class Message:
    """A command as it travels. `requests` gives the fields their meaning, where it has several."""

    command: Command
    text: str = ""
    number: float = 0.0
    values: dict[str, str] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, content: bytes) -> "Message":
        raw = json.loads(content)
        values, options = (
            {k: str(v) for k, v in raw[name].items()} for name in ("values", "options")
        )
        return cls(Command(raw["command"]), str(raw["text"]), float(raw["number"]), values, options)
