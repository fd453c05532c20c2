"""`plan check`: a plan is validated, then run on a virtual twin of the bench."""

import tempfile
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from dustbench.data.model import Event, EventKind
from dustbench.instruments.clock import Clock
from dustbench.instruments.virtual.twin import twin_of
from dustbench.runtime.channel.mailbox import VIRTUAL
from dustbench.runtime.plans.checks import calibration_problems, demands_of, peak_voltage
from dustbench.runtime.plans.model import Job, Plan, expand
from dustbench.runtime.plans.running import Night, config_of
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


def rehearse(plan: Plan, setup: Setup) -> Rehearsal:
    config, jobs, now = config_of(setup), expand(plan), datetime.now(UTC)
    demands = demands_of(plan, jobs, config)
    plan.addresses()
    starts: dict[int, float] = {}
    people: list[Moment] = []
    assumptions: list[str] = []
    clocks: list[Clock] = []

    def on_job(job: Job, held: Held) -> None:
        clocks[:] = [held.station.bench.clock]
        starts[job.number] = clocks[0].now()

    def on_event(event: Event) -> None:
        if event.kind is EventKind.PROMPT:
            people.append(Moment(clocks[0].now(), max(starts), event.text))
        elif event.kind is EventKind.ASSUMPTION:
            assumptions.append(f"Run {max(starts)}: {event.text}")

    with tempfile.TemporaryDirectory(
        prefix="dustbench-rehearsal-", ignore_cleanup_errors=True
    ) as scratch:
        twin = config if setup.bench == VIRTUAL else twin_of(config)
        quiet = replace(
            setup, bench=VIRTUAL, out=Path(scratch), yes=True, reachable=False, twin=twin
        )
        night = Night(plan, quiet, rehearsal=True)
        night.on_job, night.on_event = on_job, on_event
        result = night.run()
        sizes = [path.stat().st_size for path in result.folder.glob("*.h5")]
    if result.status == "aborted":
        raise KeyboardInterrupt
    duration, problems = clocks[0].now() if clocks else 0.0, []
    if result.status != "finished":
        problems.append(f"The rehearsal stopped. {result.reason}")
    if setup.bench != VIRTUAL:
        times = [now + timedelta(seconds=starts.get(job.number, duration)) for job in jobs]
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
    figures = 100_000 * len(sizes)
    return Rehearsal(
        sum(job.kind is not None for job in jobs),
        duration,
        now + timedelta(seconds=duration),
        peak_voltage(demands),
        sum(sizes) + max(sizes, default=0) + figures,  # the largest run also has its journal
        people,
        problems,
        warnings,
        assumptions,
    )
