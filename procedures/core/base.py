"""The base of procedures that use the bench's roles."""

import math
from collections.abc import Callable, Iterator
from typing import ClassVar

from pymeasure.experiment import Procedure

from dustbench.analysis.framework.readings import in_unit
from dustbench.analysis.framework.samples import Sampled
from dustbench.data.actions import ActionKind
from dustbench.data.errors import InputError
from dustbench.data.events import Checkpoint, Step
from dustbench.data.model import Column, EventKind, Stream
from dustbench.data.parameters import Flag, OptionalQuantity, Quantity, resolve
from dustbench.data.relevance import Conditions
from dustbench.data.units import conversion, convertible, parse_quantity
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.clock import Job
from dustbench.instruments.errors import StopError
from dustbench.instruments.mounting import panel_number
from dustbench.instruments.operator import NobodyError, Prompt
from dustbench.instruments.roles.base import Role
from dustbench.instruments.roles.meters import Hygrometer, Meter, Reading
from dustbench.physics.arrays import Floats
from dustbench.procedures.core import chamber
from dustbench.procedures.core.needs import Needs, check_class
from dustbench.procedures.core.session import Session


class BenchProcedure(Sampled, Procedure):
    """Declare parameters and roles, check them in `check`, and write the protocol in `execute`.

    Args:
        **given: A value for any parameter: a number in that parameter's unit, or text with a unit.

    Raises:
        InputError: If a parameter is unknown, or its value is outside its limits.

    Example:
        ```python
        class Damp(BenchProcedure):
            readings = Count("Readings", 5, 1, 100)
            hygrometer = Needs(Meter, role="humidity")

            def execute(self):
                for _ in self.steps(self.readings, "Reading"):
                    self.emit("results", {"humidity (%)": self.hygrometer.read()})
                    self.wait(10)
        ```
    """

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
    only_if: ClassVar[Conditions] = {"soak_time": "humidity"}
    """See `dustbench.data.relevance`."""

    wipe_first = False
    """Set by a plan that wipes between steps, on a procedure with no `wiped` of its own."""
    soaked = False
    """Set by a plan that holds the humidity, if the run before left this sample in this air."""
    bench: Bench
    session: Session

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        check_class(cls, BenchProcedure)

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
        """Say how long `execute` should take, without the time that people take.

        Returns:
            The time in s, or None if it is not known.
        """
        return None

    def peak_voltage(self) -> float | None:
        """Say what the arming prompt should announce.

        Returns:
            The highest voltage that it will use, in V. 0 needs no arming, and None is not known.
        """
        return None

    @classmethod
    def needs(cls) -> dict[str, Needs[Role]]:
        """List the roles that the class declares.

        Returns:
            Each `Needs`, by its attribute's name.
        """
        return {
            name: member
            for ancestor in reversed(cls.__mro__)
            for name, member in vars(ancestor).items()
            if isinstance(member, Needs)
        }

    def roles(self) -> list[str]:
        """List the roles that it needs with these parameters.

        Returns:
            Their names in the bench file.
        """
        needs = self.needs().values()
        for need in needs:
            if need.when and not hasattr(type(self), need.when) and need.when not in vars(self):
                raise InputError(
                    f"{type(self).__name__} has no {need.when}, which decides on its {need.role}."
                )
        own = [need.role for need in needs if not need.when or getattr(self, need.when)]
        if self._minds_the_air:
            own += chamber.chamber_roles(self.bench, self.humidity, self.band)
        return list(dict.fromkeys(own))

    @property
    def _minds_the_air(self) -> bool:
        return self.uses_chamber or self.humidity is not None or self.band is not None

    @property
    def band(self) -> tuple[float, float] | None:
        """The lowest and highest humidity, in %, at which the run may go on; None for any."""
        if self.min_humidity is None and self.max_humidity is None:
            return None
        limit = self.bench.role("humidity", Hygrometer).settings.max_humidity
        return self.min_humidity or 0.0, self.max_humidity or limit - 1

    def expected_duration(self) -> float | None:
        """Add to `duration` the time that the chamber's air takes.

        Returns:
            The time in s, or None if it is not known.
        """
        own = self.duration()
        air = (
            0.0
            if self.humidity is None or self.soaked
            else self.soak_time + chamber.TYPICAL_SETTLING
        )
        return None if own is None else own + air

    def condition_air(self) -> None:
        """Log the air, bring it to its humidity, and let the sample soak."""
        if self._minds_the_air:
            chamber.Chamber(self.session).start(
                self.humidity, self.soak_time, self.band, soaked=self.soaked
            )

    @property
    def finished_steps(self) -> int:
        """How many of `steps` were finished before this run was interrupted."""
        return (self.session.last_checkpoint or Checkpoint()).cycle

    @property
    def has_begun(self) -> bool:
        """Whether this run had reached its `steps` before it was interrupted."""
        return self.session.last_checkpoint is not None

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

        Args:
            count: How many there are.
            word: What progress calls one, as in "Burst 2 of 6".

        Yields:
            The number of each that is still to be done.
        """
        session = self.session
        if session.place is not None:
            yield from range(1, count + 1)
            return
        loop, session.loops = session.loops, session.loops + 1
        loop_reached = (session.last_checkpoint or Checkpoint()).loop
        if loop < loop_reached:
            return
        done = self.finished_steps if loop == loop_reached else 0
        if session.expected is not None and count:
            session.expected *= 1 - done / count
        session.checkpoint("Ready.", done, count, opening=True)
        try:
            for number in range(done + 1, count + 1):
                session.place = Step(cycle=number, cycles=count, word=word)
                yield number
                session.checkpoint(f"{word} {number} is done.", number, count)
        finally:
            session.place = None

    def step(self, text: str) -> None:
        """Say what is being done now. The run can be paused here.

        Args:
            text: Such as "Cleaning". The terminal, the dashboard and the run's events show it.
        """
        self.session.step(text)

    def wait(self, seconds: float) -> None:
        """Wait on the bench's clock. A stop, trip or pause takes effect at once.

        Args:
            seconds: How long, in s. Time spent paused does not count.
        """
        self.session.wait(parse_quantity(seconds, "s") if isinstance(seconds, str) else seconds)

    def record(self, stream: Stream, /, **values: float | str | None) -> None:
        """Add a row to a table of the run.

        Args:
            stream: The table.
            **values: A value for each column, in that column's unit. One that is left out is NaN, or
                empty text.
        """
        if stream.name not in self.session.streams_begun:
            self.session.streams_begun.add(stream.name)
            self._compare_units(stream)
        self.session.recorder.row(stream, **values)

    def _compare_units(self, stream: Stream) -> None:
        """A column that is named after a sensor will be given its readings."""
        needs = self.needs()
        for column in stream.columns:
            need = needs.get(column.name)
            meter = self.bench.role(need.role) if need and need.role in self.roles() else None
            if not isinstance(meter, Meter) or not convertible(meter.unit, column.unit):
                continue
            if conversion(meter.unit, column.unit) != (1.0, 0.0):
                self.warn(
                    f"The sensor {meter.name} reads in {meter.unit}, but its column is in "
                    f"{column.unit}, and nothing converts them. Give both the same unit."
                )

    def declare(self, stream: Stream, meter: Meter) -> None:
        """Add an empty table now, since the first table is the file's default plot.

        Args:
            stream: The table, whose `signal` and `signal_u` take the meter's unit.
            meter: Whose readings it will hold.
        """
        self.session.recorder.declare(in_unit(stream, meter.unit))

    def record_average(
        self, stream: Stream, meter: Meter, /, **values: float | str | None
    ) -> Reading:
        """Take a meter's mean, record it, and keep the samples behind it.

        Args:
            stream: A table with the columns `signal` and `signal_u`, for the mean and its standard
                uncertainty in the meter's unit.
            meter: What to read.
            **values: The row's other columns.

        Returns:
            The reading, in the meter's unit.
        """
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
        """Put times from the bench's clock on the run's own axis.

        Args:
            clock_times: As the clock gives them, in s.

        Returns:
            The same times, in s from the start of this run.
        """
        return clock_times + (self.session.recorder.elapsed() - self.bench.clock.now())

    def log(self, stream: Stream, period: float, read: Callable[[], dict[str, float]]) -> Job:
        """Record readings in the background. A read that fails leaves a gap, and a warning.

        Args:
            stream: The table.
            period: The time between rows, in s.
            read: Gives a row's values, by the names of their columns.

        Returns:
            The job. It goes on until its `cancel` is called, or the run ends.
        """
        return self.session.log(stream, period, read)

    def warn(self, text: str) -> None:
        """Add a warning to the run's results.

        Args:
            text: A whole sentence. The same one is kept only once.
        """
        self.session.warn(text)

    def prompt(self, text: str, action: str = "", value: float = 0.0) -> None:
        """Ask the operator to do something, once the voltage is read back as off.

        Args:
            text: What to do, such as "Turn the panel over."
            action: The same for the virtual bench's scripted operator, such as "wipe-panel". Without
                one, the bench no longer takes the panel to be in place.
            value: The number that goes with that action.
        """
        if action in (ActionKind.WIPE_PANEL, ActionKind.MOUNT_PANEL) and self.panel:
            text, value = f"{text} The panel is {self.panel}.", panel_number(self.panel)
        if not action:  # it may be to take the panel out
            self.bench.context.mounting.forget()
        self.bench.context.ask(Prompt(text, action, value))

    def ask_to_restore(self, text: str, action: str, value: float = 0.0) -> None:
        """After the last reading: have the bench put back as the next run will expect it.

        The run is complete whether or not anybody answers.

        Args:
            text: What to do.
            action: As for `prompt`.
            value: As for `prompt`.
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
            self.prompt("Mount the panel, without wiping it.", ActionKind.MOUNT_PANEL)
        elif not context.mounting.seen:
            context.event(
                EventKind.ASSUMPTION,
                f"The panel {self.panel} is taken to be still mounted.".replace("  ", " "),
            )
            context.mounting.seen = True

    def require_dust(self) -> None:
        """Ask for the dust that this run names, if the last run used another."""
        mounting, name = self.bench.context.mounting, self.dust.strip()
        if not {"duster", "probe_slide"} & set(self.roles()):
            return
        if mounting.dust is not None and name and name.lower() != mounting.dust.lower():
            size = self.sample().get("mean_diameter_um")
            mounting.note(dust="")  # until it is answered, nobody knows what is in the sieve
            text = f"Take out the old dust, and put in {name}."
            self.prompt(text, ActionKind.LOAD_DUST, size if isinstance(size, float) else 0.0)
        elif name and mounting.dust is None:
            self.bench.context.event(EventKind.ASSUMPTION, f"The dust is taken to be {name}.")
        if name or mounting.dust is None:
            mounting.note(dust=name)

    def ask_number(
        self,
        text: str,
        unit: str,
        minimum: float = -math.inf,
        maximum: float = math.inf,
        action: str = "",
    ) -> float:
        """Ask the operator for a number, until one in range is typed. A voltage may stay on.

        Args:
            text: The question.
            unit: Such as "mA". The operator may type another unit of the same kind.
            minimum: The least that is accepted, in `unit`.
            maximum: The most that is accepted, in `unit`.
            action: As for `prompt`, such as "read:hv".

        Returns:
            The number, in `unit`.
        """
        prompt = Prompt(text, action, unit=unit, minimum=minimum, maximum=maximum, touch=False)
        return prompt.number(self.bench.context.ask(prompt))
