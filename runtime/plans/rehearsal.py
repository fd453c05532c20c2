"""`plan check`: a plan is validated, then run on a virtual twin of the bench."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from dustbench.data.model import Event, EventKind
from dustbench.instruments.bench.mounting import Mounting
from dustbench.instruments.virtual.twin import twin_of
from dustbench.runtime.channel.places import VIRTUAL, mounting_file
from dustbench.runtime.plans.checks import (
    calibration_problems,
    demands_of,
    peak_voltage,
    watchdog_warnings,
)
from dustbench.runtime.plans.model import Job, Plan, expand
from dustbench.runtime.plans.running import PlanListener, PlanRun, config_of
from dustbench.runtime.runner.calibrations import store_of
from dustbench.runtime.runner.opening import Held, Setup


@dataclass(frozen=True)
class Moment:
    """When a person is needed, in seconds from the plan's start."""

    time: float
    run: int
    text: str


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


@dataclass
class _Timeline(PlanListener):
    """When each job starts, in seconds, and what is asked or assumed on the way."""

    now: Callable[[], float] = lambda: 0.0
    starts: dict[int, float] = field(default_factory=dict)
    people: list[Moment] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def job(self, job: Job, held: Held) -> None:
        self.now = held.station.bench.clock.now
        self.starts[job.number] = self.now()

    def event(self, event: Event) -> None:
        if event.kind is EventKind.PROMPT:
            self.people.append(Moment(self.now(), max(self.starts), event.text))
        elif event.kind is EventKind.ASSUMPTION:
            self.assumptions.append(f"Run {max(self.starts)}: {event.text}")


def rehearse(plan: Plan, setup: Setup) -> Rehearsal:
    config, jobs, now = config_of(setup), expand(plan), datetime.now(UTC)
    demands = demands_of(plan, jobs, config)
    plan.addresses()
    timeline = _Timeline()
    with tempfile.TemporaryDirectory(
        prefix="dustbench-rehearsal-", ignore_cleanup_errors=True
    ) as scratch:
        twin = config if setup.bench == VIRTUAL else twin_of(config)
        real = setup.bench != VIRTUAL
        mounting = Mounting.load(mounting_file(setup.bench), keep=False) if real else None
        quiet = replace(
            setup,
            bench=VIRTUAL,
            out=Path(scratch),
            yes=True,
            reachable=False,
            twin=twin,
            mounting=mounting,
        )
        result = PlanRun(plan, quiet, [timeline], rehearsal=True).run()
        sizes = [path.stat().st_size for path in result.folder.glob("*.h5")]
    if result.status == "aborted":
        raise KeyboardInterrupt
    duration, problems = timeline.now(), []
    if result.status != "finished":
        problems.append(f"The rehearsal stopped. {result.reason}")
    if setup.bench != VIRTUAL:
        times = [now + timedelta(seconds=timeline.starts.get(job.number, duration)) for job in jobs]
        store = store_of(setup.bench, setup.out)
        problems += calibration_problems(
            jobs, demands, times, store, config, simulated=config.simulation is not None
        )
    warnings = result.warnings + [
        f"Step {step} is a plain PyMeasure procedure: it was not rehearsed, and its time is not counted."
        for step in dict.fromkeys(
            job.step for job, needs in zip(jobs, demands, strict=True) if needs.plain
        )
    ]
    if setup.bench != VIRTUAL:
        warnings += watchdog_warnings(demands, config)
    figures = 100_000 * len(sizes)
    return Rehearsal(
        sum(job.kind is not None for job in jobs),
        duration,
        now + timedelta(seconds=duration),
        peak_voltage(demands),
        sum(sizes) + max(sizes, default=0) + figures,  # the largest run also has its journal
        timeline.people,
        problems,
        warnings,
        timeline.assumptions,
    )
