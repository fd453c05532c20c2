"""What a runner and its viewers say to each other."""

import enum
import json
from dataclasses import dataclass, field


class Command(enum.StrEnum):
    """Those from RUN on are requests, which only the dashboard's idle runner takes."""

    STOP = enum.auto()
    QUIT = enum.auto()
    PAUSE = enum.auto()
    RESUME = enum.auto()
    NOTE = enum.auto()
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


class State(enum.StrEnum):
    """What a runner is doing. FREE means that there is none."""

    FREE = enum.auto()
    STARTING = enum.auto()
    IDLE = enum.auto()
    RUNNING = enum.auto()
    PAUSED = enum.auto()
    WAITING = enum.auto()
    STOPPING = enum.auto()


@dataclass
class Question:
    """A prompt that waits. `unit` is None unless a number is wanted."""

    id: int
    text: str
    unit: str | None = None
    words: bool = False
    refusal: str = ""
    consent: bool = False


@dataclass
class RunnerStatus:
    """`paused` is the operator's own pause. `succeeded` says whether `message` is good news."""

    pid: int = 0
    process_started: float = 0.0
    bench: str = ""
    simulated: bool = False
    state: State = State.STARTING
    paused: bool = False
    procedure: str = ""
    path: str = ""
    step: str = ""
    elapsed: float = 0.0
    time_left: float | None = None
    energized: bool = False
    armed: bool = False
    question: Question | None = None
    plan: str = ""
    plan_step: str = ""
    message: str = ""
    succeeded: bool = False
    alarm: str = ""
    takes_requests: bool = False
    readouts: dict[str, tuple[float | None, str]] = field(default_factory=dict)
    instruments: dict[str, tuple[bool, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Message:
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
