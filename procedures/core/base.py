"""The base of procedures that use the bench's roles."""

import math
from collections.abc import Callable, Iterator
from typing import ClassVar, Generic, Self, TypeVar, overload

from pymeasure.experiment import Procedure

from dustbench.analysis.core.readings import in_unit
from dustbench.analysis.core.samples import Sampled
from dustbench.data.model import Column, EventKind, Stream
from dustbench.data.parameters import Flag, OptionalQuantity, Quantity, resolve
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.mounting import MOUNT, WIPE
from dustbench.instruments.clock import Job
from dustbench.instruments.errors import StopError
from dustbench.instruments.operator import NobodyError, Prompt
from dustbench.instruments.roles.base import Role
from dustbench.instruments.roles.meters import Hygrometer, Meter, Reading
from dustbench.physics.arrays import Floats
from dustbench.procedures.core import chamber
from dustbench.procedures.core.session import Session

R = TypeVar("R", bound=Role)


class Needs(Generic[R]):
    """Declares the role that has this attribute's name. `when` names a property that decides."""

    def __init__(self, kind: type[R], when: str = "") -> None:
        self.kind, self.when = kind, when

    def __set_name__(self, owner: type, name: str) -> None:
        self.role = name

    @overload
    def __get__(self, procedure: None, owner: type) -> Self: ...
    @overload
    def __get__(self, procedure: "BenchProcedure", owner: type) -> R: ...
    def __get__(self, procedure: "BenchProcedure | None", owner: type) -> Self | R:
        return self if procedure is None else procedure.bench.role(self.role, self.kind)


class BenchProcedure(Sampled, Procedure):
    """Declare parameters and roles, check them in `check`, and write the protocol in `execute`."""

    humidity = OptionalQuantity("Hold the chamber at this relative humidity", "%", None, 1, 95)
    soak_time = Quantity("Wait at that humidity before starting", "s", 1800, 0, 86_400)
    min_humidity = OptionalQuantity("Suspend, with HV off, while it is drier", "%", None, 0, 95)
    max_humidity = OptionalQuantity("Suspend, with HV off, while it is damper", "%", None, 1, 95)
    ignore_calibration = Flag("Run even if a calibration is missing or expired", False)

    calibrates: ClassVar[str] = ""
    """The role whose calibration this makes."""
    continuable: ClassVar[bool] = False
    """Whether an interrupted run can go on after the last of its `steps` that finished."""
    uses_chamber: ClassVar[bool] = True

    wipe_first = False
    """Set by a plan that wipes between steps, on a procedure with no `wiped` of its own."""
    bench: Bench
    session: Session

    def __init__(self, /, **given: object) -> None:
        values = resolve(type(self), given)
        Procedure.__init__(self)
        for name, value in values.items():
            setattr(self, name, value)

    def gen_measurement(self) -> None:
        """Rows come from `record` and `emit`; no `Measurable` is collected."""

    def check(self) -> None:
        """Raise InputError for parameters that do not suit each other or the bench's limits."""

    def duration(self) -> float | None:
        """The seconds that `execute` should take, without the time that people take."""
        return None

    def peak_voltage(self) -> float | None:
        """The highest voltage it will use, for the arming prompt. 0 needs no arming."""
        return None

    def roles(self) -> list[str]:
        needs = {
            name: member
            for ancestor in reversed(type(self).__mro__)
            for name, member in vars(ancestor).items()
            if isinstance(member, Needs)
        }
        own = [name for name, need in needs.items() if not need.when or getattr(self, need.when)]
        if self._minds_the_air:
            own += chamber.chamber_roles(self.bench, self.humidity, self.band)
        return list(dict.fromkeys(own))

    @property
    def _minds_the_air(self) -> bool:
        return self.uses_chamber or self.humidity is not None or self.band is not None

    @property
    def band(self) -> tuple[float, float] | None:
        if self.min_humidity is None and self.max_humidity is None:
            return None
        limit = self.bench.role("humidity", Hygrometer).settings.max_humidity
        return self.min_humidity or 0.0, self.max_humidity or limit - 1

    def expected_duration(self) -> float | None:
        own = self.duration()
        air = 0.0 if self.humidity is None else self.soak_time + chamber.TYPICAL_SETTLING
        return None if own is None else own + air

    def condition_air(self) -> None:
        if self._minds_the_air:
            chamber.Chamber(self.session).start(self.humidity, self.soak_time, self.band)

    @property
    def finished_steps(self) -> int:
        """How many of `steps` were finished before this run was interrupted."""
        earlier = self.session.earlier
        done = earlier.events_of(EventKind.CHECKPOINT) if earlier else []
        return int(done[-1].number("cycle")) if done else 0

    @property
    def has_begun(self) -> bool:
        """Whether this run had reached its `steps` before it was interrupted."""
        earlier = self.session.earlier
        return earlier is not None and bool(earlier.events_of(EventKind.CHECKPOINT))

    @property
    def undisturbed(self) -> bool:
        """Whether it had begun, and the same runner goes on with it after an outage."""
        earlier = self.session.earlier
        if earlier is None or not (self.session.in_place and self.has_begun):
            return False
        sitting = max(stretch.since for stretch in earlier.stretches() if not stretch.in_place)
        return earlier.events_of(EventKind.CHECKPOINT)[-1].time > sitting

    def steps(self, count: int, word: str = "Cycle") -> Iterator[int]:
        """Count from 1, recording each one's end. A continued run skips those that are done.

        Loops may follow one another. One that is inside another only counts.
        """
        session = self.session
        if session.place:
            yield from range(1, count + 1)
            return
        loop, session.loops = session.loops, session.loops + 1
        marks = session.earlier.events_of(EventKind.CHECKPOINT) if session.earlier else []
        loop_reached = marks[-1].number("loop", 0) if marks else 0
        if loop < loop_reached:
            return
        done = self.finished_steps if loop == loop_reached else 0
        if session.expected is not None and count:
            session.expected *= 1 - done / count
        session.checkpoint("Ready.", done, count, opening=True)
        try:
            for number in range(done + 1, count + 1):
                session.place = {"cycle": number, "cycles": count, "word": word}
                yield number
                session.checkpoint(f"{word} {number} is done.", number, count)
        finally:
            session.place = {}

    def step(self, text: str) -> None:
        """Say what is being done now. The run can be paused here."""
        self.session.step(text)

    def wait(self, seconds: float) -> None:
        """Wait on the bench's clock. A stop, trip or pause takes effect at once."""
        self.session.wait(seconds)

    def record(self, stream: Stream, /, **values: float | str | None) -> None:
        self.session.recorder.row(stream, **values)

    def declare(self, stream: Stream, meter: Meter) -> None:
        """Add a stream of `meter`'s readings now. The first table is the file's default plot."""
        self.session.recorder.declare(in_unit(stream, meter.unit))

    def record_average(
        self, stream: Stream, meter: Meter, /, **values: float | str | None
    ) -> Reading:
        """Record a meter's mean as `signal` and `signal_u`, and keep the samples behind it."""
        reading, recorder = meter.average(), self.session.recorder
        if len(reading.samples) > 1:
            samples = Stream(
                f"{meter.name}_samples", (Column("sample", meter.unit), Column("late", "s"))
            )
            self.declare(stream, meter)
            times = self.run_time(reading.times)
            recorder.block(
                samples, {"time": times, "sample": reading.samples, "late": reading.lateness}
            )
        self.record(in_unit(stream, meter.unit), signal=reading.value, signal_u=reading.u, **values)
        return reading

    def run_time(self, clock_times: Floats) -> Floats:
        """The clock's times as seconds from the start of this run."""
        return clock_times + (self.session.recorder.elapsed() - self.bench.clock.now())

    def log(self, stream: Stream, period: float, read: Callable[[], dict[str, float]]) -> Job:
        """Record `read()` in the background, until the job is cancelled or the run ends."""
        return self.session.log(stream, period, read)

    def warn(self, text: str) -> None:
        self.session.warn(text)

    def prompt(self, text: str, action: str = "", value: float = 0.0) -> None:
        """Ask the operator to do something, once the voltage is read back as off."""
        if action in (WIPE, MOUNT) and self.panel:
            text = f"{text} The panel is {self.panel}."
        if not action:  # it may be to take the panel out
            self.bench.context.mounting.forget()
        self.bench.context.ask(Prompt(text, action, value))

    def ask_to_restore(self, text: str, action: str, value: float = 0.0) -> None:
        """After the last reading: have the bench put back as the next run will expect it.

        The run is complete whether or not anybody answers.
        """
        self.session.complete = True
        try:
            self.prompt(text, action, value)
        except (NobodyError, StopError):
            self.warn(f"Nobody confirmed this: {text}")

    def require_panel(self) -> None:
        """Ask for the panel unless the bench knows that it is in place, so a plan can run alone."""
        context = self.bench.context
        if not context.mounting.holds(self.panel):
            self.prompt("Mount the panel, without wiping it.", MOUNT)
        elif not context.mounting.seen:
            context.event(EventKind.ASSUMPTION, "The panel is taken to be still mounted.")
            context.mounting.seen = True

    def ask_number(
        self,
        text: str,
        unit: str,
        minimum: float = -math.inf,
        maximum: float = math.inf,
        action: str = "",
    ) -> float:
        prompt = Prompt(text, action, unit=unit, minimum=minimum, maximum=maximum, touch=False)
        return prompt.number(self.bench.context.ask(prompt))
