"""What can be known of a plan from the bench file alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from dustbench.calibration.store import CalibrationStore
from dustbench.data.errors import InputError
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import BenchConfig
from dustbench.instruments.roles.supply import Supply
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.loading import check_procedure
from dustbench.runtime.plans.jobs import Job
from dustbench.runtime.plans.model import Plan
from dustbench.runtime.runner.calibrations import calibration_command, unfit


@dataclass(frozen=True)
class Demands:
    """What one job asks of the bench. `peak` is None if it uses a supply and does not say."""

    roles: tuple[str, ...] = ()
    calibrated: tuple[str, ...] = ()
    calibrates: str = ""
    valid_for: float = 0.0
    duration: float = 0.0
    peak: float | None = 0.0
    plain: bool = False


def demands_of(plan: Plan, jobs: Sequence[Job], config: BenchConfig) -> list[Demands]:
    """Check every job against the bench's roles and limits. No instrument is opened."""
    bench, found = Bench(config), []
    for job in jobs:
        try:
            found.append(_demands(job, bench))
        except InputError as error:
            raise InputError(f"{plan.place(job.step, str(error))}: {error}") from None
    return found


def _demands(job: Job, bench: Bench) -> Demands:
    if job.kind is None:
        return Demands(duration=job.wait)
    procedure = job.procedure()
    if not isinstance(procedure, BenchProcedure):
        return Demands(plain=True)
    roles = [bench.role(name) for name in check_procedure(procedure, bench)]
    supplies = [role for role in roles if isinstance(role, Supply)]
    for supply in supplies:
        if not supply.device.reads_back:
            raise InputError(
                f"The {supply.title} has no readback, so nothing could confirm that it is off. "
                "A plan cannot use it: use `dustbench run`, with someone at the bench."
            )
    wanted = [r.name for r in roles if r.needs_calibration and r.name != procedure.calibrates]
    return Demands(
        tuple(role.name for role in roles),
        () if procedure.ignore_calibration else tuple(wanted),
        procedure.calibrates,
        float(vars(procedure).get("valid_for", 0.0)),
        procedure.expected_duration() or 0.0,
        procedure.peak_voltage() if supplies else 0.0,
    )


def peak_voltage(demands: Sequence[Demands]) -> float | None:
    peaks = [each.peak for each in demands]
    return None if None in peaks else max((peak for peak in peaks if peak is not None), default=0.0)


def watchdog_warnings(demands: Sequence[Demands], config: BenchConfig) -> list[str]:
    """For each supply that the plan energizes, and that would stay on if the computer died."""
    bench, warnings = Bench(config), []
    used = {role for needs in demands if needs.peak != 0 for role in needs.roles}
    for name in filter(used.__contains__, bench.names_of(Supply)):
        supply = bench.role(name, Supply)
        if supply.device.has_watchdog or (supply.enable and supply.enable.device.has_watchdog):
            continue
        remedy = "Wire hv_enable from the controller" if name == "hv" else "Fit a timer"
        warnings.append(
            f"The {supply.title} has no watchdog, and no hv_enable line that has one: it stays on "
            f"if the computer or its cable fails. {remedy} before you leave it alone."
        )
    return warnings


def design_warnings(plan: Plan, jobs: Sequence[Job]) -> list[str]:
    """For each step whose first run alone would take a panel's start-up loss."""
    unwiped = [job for job in jobs if job.values.get("wiped") is False and job.swept]
    return [
        f"Step {number} compares settings without wiping, so carry-over can reverse their ranking: "
        "the first run takes the start-up loss. Give the step run_in = 1, or the plan wipe = true."
        for number in dict.fromkeys(job.step for job in unwiped)
        if not plan.steps[number - 1].run_in
    ]


def calibration_problems(
    jobs: Sequence[Job],
    demands: Sequence[Demands],
    starts: Sequence[datetime],
    store: CalibrationStore,
    config: BenchConfig,
    *,
    simulated: bool,
) -> list[str]:
    """Each calibration that is missing, or will have expired, when a job that needs it starts."""
    expiry: dict[str, datetime | None] = {}
    problems: dict[str, str] = {}
    for job, needs, start in zip(jobs, demands, starts, strict=True):
        for role in needs.calibrated:
            if role not in expiry:
                record = store.latest(role)
                usable = record and not unfit(record, identity="", unit="", simulated=simulated)
                expiry[role] = record.expires if record and usable else None
            if (end := expiry[role]) is None or end <= start:
                state = (
                    "is missing" if end is None else f"expires at {end.astimezone():%Y-%m-%d %H:%M}"
                )
                problems.setdefault(
                    role,
                    f"The {role.replace('_', ' ')} calibration {state}, and step {job.step} needs "
                    f"it. Run {calibration_command(role, config)} first.",
                )
        if needs.calibrates:
            expiry[needs.calibrates] = start + timedelta(days=needs.valid_for)
    return list(problems.values())
