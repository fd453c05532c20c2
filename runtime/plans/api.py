"""Checking and running plans from Python."""

from pathlib import Path

from dustbench.data.commands import DEFAULT_BENCH
from dustbench.runtime.plans.model import Plan
from dustbench.runtime.plans.rehearsal import Rehearsal, rehearse
from dustbench.runtime.plans.running import PlanResult, PlanRun
from dustbench.runtime.runner.opening import Setup


def check_plan(plan: Plan, *, bench: str | Path = DEFAULT_BENCH) -> Rehearsal:
    """Validate the plan against the bench file, and rehearse it. No instrument is touched."""
    return rehearse(plan, Setup(str(bench)))


def run_plan(
    plan: Plan,
    *,
    bench: str | Path = DEFAULT_BENCH,
    out: str | Path = "runs",
    seed: int | None = None,
    yes: bool = False,
    resume: bool = False,
) -> PlanResult:
    """Run the plan, or with `resume` go on with it. `yes` confirms arming."""
    return PlanRun(plan, Setup(str(bench), Path(out), seed, yes=yes)).run(resume=resume)
