"""`plan check`: a plan is validated, then run on a virtual twin of the bench."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from dustbench.analysis.studies.design import result_key
from dustbench.data.errors import InputError
from dustbench.data.events import Context
from dustbench.data.model import Event, EventKind
from dustbench.data.run import Run
from dustbench.instruments.bench.config import BenchConfig
from dustbench.instruments.mounting import Mounting
from dustbench.instruments.virtual.twin import twin_of
from dustbench.runtime.channel.places import VIRTUAL, mounting_file
from dustbench.runtime.plans.checks import (
    Demands,
    calibration_problems,
    demands_of,
    design_warnings,
    peak_voltage,
    watchdog_warnings,
)
from dustbench.runtime.plans.jobs import Job, expand
from dustbench.runtime.plans.model import Plan
from dustbench.runtime.plans.result import PlanResult, warnings_of
from dustbench.runtime.plans.running import PlanListener, PlanRun, config_of
from dustbench.runtime.plans.sitting import Sitting
from dustbench.runtime.runner.calibrations import store_of
from dustbench.runtime.runner.opening import OpenStation, Setup

_SURROUNDINGS = ("panel", "dust", "tilt", "humidity")
_FIGURE_BYTES = 100_000


@dataclass(frozen=True)
class Moment:
    """When a person is needed, in seconds from the plan's start."""

    time: float
    run: int
    text: str


@dataclass(frozen=True)
class Slot:
    """When a run or a wait of that step takes place, in seconds from the plan's start."""

    start: float
    end: float
    step: int


@dataclass
class Rehearsal:
    """`problems` would stop the plan. `peak_voltage` is None if a procedure does not state its own."""

    runs: int
    duration: float
    finishes: datetime
    peak_voltage: float | None
    disk_bytes: int
    people: list[Moment]
    problems: list[str]
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    timeline: list[Slot] = field(default_factory=list)


@dataclass
class _Timeline(PlanListener):
    """When each job starts, in seconds, and what is asked or assumed on the way."""

    clock: Callable[[], float] = lambda: 0.0
    skipped_seconds: float = 0.0
    starts: dict[int, float] = field(default_factory=dict)
    people: list[Moment] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def now(self) -> float:
        return self.clock() + self.skipped_seconds

    def slots(self, jobs: list[Job]) -> list[Slot]:
        """Each job that was begun lasts until the next, and the last until now."""
        begun = [job for job in jobs if job.number in self.starts]
        edges = [*(self.starts[job.number] for job in begun), self.now()]
        return [Slot(edges[n], edges[n + 1], job.step) for n, job in enumerate(begun)]

    def job(self, job: Job, held: OpenStation) -> None:
        self.clock = held.station.bench.clock.now
        self.starts[job.number] = self.now()

    def event(self, event: Event) -> None:
        if event.kind is EventKind.PROMPT:
            self.people.append(Moment(self.now(), max(self.starts), event.text))
        elif event.kind is EventKind.ASSUMPTION:
            self.assumptions.append(f"Run {max(self.starts)}: {event.text}")


class _RehearsedPlan(PlanRun):
    """Rehearses each setting of a step once. Its repeats are taken to go the same way.

    That holds only for a run that needed nobody, and found the sample and the air as it wants them.
    """

    def __init__(self, plan: Plan, setup: Setup, timeline: _Timeline) -> None:
        super().__init__(plan, setup, [timeline], rehearsal=True)
        self._timeline = timeline
        self._known: dict[str, tuple[float, int]] = {}
        self.skipped_sizes: list[int] = []
        self.breakdowns: set[str] = set()

    def _follows_its_like(self, sitting: Sitting, job: Job) -> bool:
        last = self.jobs[job.number - 2]
        is_alike = all(job.values.get(name) == last.values.get(name) for name in _SURROUNDINGS)
        return is_alike and job.step == last.step and sitting.just_finished == job.number - 1 > 0

    def _attempt(self, sitting: Sitting, job: Job, needs: Demands) -> str:
        timeline, setting = self._timeline, repr((job.step, job.values, job.soaked))
        is_plain = self._follows_its_like(sitting, job) and not needs.calibrates
        if is_plain and setting in self._known:
            seconds, size = self._known[setting]
            timeline.skipped_seconds += seconds
            self.skipped_sizes.append(size)
            sitting.just_finished = job.number
            sitting.left_behind.add(job.number)
            return ""
        asked = len(timeline.people)
        reason = super()._attempt(sitting, job, needs)
        self.breakdowns |= sitting.breakdowns
        if is_plain and not reason and len(timeline.people) == asked:
            seconds = timeline.now() - timeline.starts[job.number]
            self._known[setting] = seconds, sitting.ledger.attempts(job)[-1].stat().st_size
        return reason


def _unknown_results(runs: list[Run]) -> list[str]:
    """A warning for each step that is to be compared by a result that its runs do not give."""
    given: dict[tuple[object, str], list[str]] = {}
    for run in runs:
        context = Context.of(run.header)
        if context.result and run.results:
            given.setdefault((context.step, context.result), []).extend(run.results)
    warnings = []
    for (step, name), keys in given.items():
        try:
            result_key(name, list(dict.fromkeys(keys)))
        except InputError as error:
            warnings.append(f"Step {step} would not be analysed. {error}")
    return warnings


def rehearse(plan: Plan, setup: Setup) -> Rehearsal:
    """Check `plan`, and run it on a twin of the bench that `setup` names. Nothing is kept."""
    config, jobs, now = config_of(setup), expand(plan), datetime.now(UTC)
    demands = demands_of(plan, jobs, config)
    plan.addresses()
    timeline = _Timeline()
    result, sizes, breakdowns = _run_on_twin(plan, setup, config, timeline)
    if result.status == "aborted":
        raise KeyboardInterrupt
    duration, problems = timeline.now(), []
    if result.status != "finished":
        problems.append(f"The rehearsal stopped. {result.reason}")
    warnings = design_warnings(plan, jobs) + result.warnings + _unrehearsed(jobs, demands)
    warnings += breakdowns + _unknown_results(result.runs)
    if setup.bench != VIRTUAL:
        times = [now + timedelta(seconds=timeline.starts.get(job.number, duration)) for job in jobs]
        store = store_of(setup.bench, setup.out)
        problems += calibration_problems(
            jobs, demands, times, store, config, simulated=config.simulation is not None
        )
        warnings += watchdog_warnings(demands, config)
    largest_journal = max(sizes, default=0)
    return Rehearsal(
        runs=sum(job.kind is not None for job in jobs),
        duration=duration,
        finishes=now + timedelta(seconds=duration),
        peak_voltage=peak_voltage(demands),
        disk_bytes=sum(sizes) + largest_journal + _FIGURE_BYTES * len(sizes),
        people=timeline.people,
        problems=problems,
        warnings=warnings,
        assumptions=timeline.assumptions,
        timeline=timeline.slots(jobs),
    )


def _run_on_twin(
    plan: Plan, setup: Setup, config: BenchConfig, timeline: _Timeline
) -> tuple[PlanResult, list[int], list[str]]:
    """Returns how it went, the size of each run's file in bytes, and where analyses broke down."""
    twin, mounting = config, None
    if setup.bench != VIRTUAL:
        twin, mounting = twin_of(config), Mounting.load(mounting_file(setup.bench), keep=False)
    with tempfile.TemporaryDirectory(
        prefix="dustbench-rehearsal-", ignore_cleanup_errors=True
    ) as scratch:
        quiet = replace(
            setup,
            bench=VIRTUAL,
            out=Path(scratch),
            yes=True,
            reachable=False,
            twin=twin,
            mounting=mounting,
        )
        rehearsed = _RehearsedPlan(plan, quiet, timeline)
        result = rehearsed.run()
        sizes = [path.stat().st_size for path in result.folder.glob("*.h5")]
    warnings = warnings_of(result.runs)
    breakdowns = [told for text, told in warnings.items() if text in rehearsed.breakdowns]
    return result, sizes + rehearsed.skipped_sizes, breakdowns


def _unrehearsed(jobs: list[Job], demands: list[Demands]) -> list[str]:
    plain_steps = [job.step for job, needs in zip(jobs, demands, strict=True) if needs.plain]
    return [
        f"Step {step} is a plain PyMeasure procedure: it was not rehearsed, and its time is not counted."
        for step in dict.fromkeys(plain_steps)
    ]
