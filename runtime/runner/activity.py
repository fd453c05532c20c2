"""What a runner is at. These facts steer it, and its status is only a snapshot of them."""

from dataclasses import dataclass, field, replace

from dustbench.data.progress import Progress
from dustbench.procedures.core.session import Session
from dustbench.runtime.channel.messages import Question, Viewfinder


@dataclass(frozen=True)
class Position:
    """How far a run is, or where the last one ended. `elapsed` and `time_left` are in seconds."""

    path: str = ""
    step: str = ""
    elapsed: float = 0.0
    time_left: float | None = None


@dataclass
class Work:
    """The run or plan in hand. Only the thread that carries it out changes this.

    Attributes:
        simulated: Whether the bench, as far as it has been opened, is simulated.
        procedure: The name of the run's procedure, from its checks until it is saved.
        plan: The name of the plan.
        plan_step: Which of the plan's runs it is at, in words.
        position: What is shown while no run is being recorded.
    """

    simulated: bool
    procedure: str = ""
    plan: str = ""
    plan_step: str = ""
    position: Position = field(default_factory=Position)

    @property
    def busy(self) -> bool:
        """Whether a run or plan is under way."""
        return bool(self.procedure or self.plan)

    def between_runs(self, step: str) -> None:
        """Say what is being done while no run is recorded."""
        self.position = replace(self.position, step=step, time_left=None)


@dataclass(frozen=True)
class Report:
    """How a request of the dashboard's ended.

    Attributes:
        message: What to tell the operator.
        succeeded: Whether that is good news.
        answer: What a plan found.
        path: The file of the last run that it made.
    """

    message: str = ""
    succeeded: bool = False
    answer: str = ""
    path: str = ""


@dataclass
class Service:
    """What a runner offers the dashboard between runs. Only the thread that serves changes this.

    Attributes:
        takes_requests: Whether it is serving now.
        served: How many runs, plans and reloads it has been asked for and has ended.
        report: How the last request ended.
        homed: Whether the stage has been homed.
        viewfinder: The figures of the camera's latest frame, while it films.
    """

    takes_requests: bool = False
    served: int = 0
    report: Report = field(default_factory=Report)
    homed: bool = False
    viewfinder: Viewfinder | None = None

    def tell(self, message: str) -> None:
        """Give the operator another message about the last request."""
        self.report = replace(self.report, message=message)

    def complain(self, message: str) -> None:
        """As `tell`, and the last request no longer counts as a success."""
        self.report = replace(self.report, message=message, succeeded=False)


class Activity:
    """All that a runner knows of itself, beside what its bench knows.

    Attributes:
        has_started: Whether it is past its start: it has idled, asked something or begun a run.
        session: The run that is being recorded.
        progress: Where that run stands.
        question: The prompt that waits for a person.
        instruments: For each role, whether its instrument answers, and what it said.
    """

    def __init__(self, *, simulated: bool) -> None:
        self.work, self.service = Work(simulated), Service()
        self.has_started = False
        self.session: Session | None = None
        self.progress = Progress()
        self.question: Question | None = None
        self.instruments: dict[str, tuple[bool, str]] = {}

    @property
    def position(self) -> Position:
        session, progress = self.session, self.progress
        if session is None:
            return self.work.position
        elapsed = round(session.recorder.elapsed(), 1)
        time_left = progress.time_left(elapsed)
        if time_left is not None:
            time_left = round(time_left)
        return Position(str(session.recorder.path), progress.text, elapsed, time_left)

    def begin_run(self, session: Session) -> None:
        self.has_started, self.session = True, session

    def end_run(self) -> None:
        self.work.position = self.position
        self.session = None

    def ask(self, question: Question) -> None:
        self.has_started, self.question = True, question
