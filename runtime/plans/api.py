"""Checking and running plans from Python."""

from pathlib import Path

from dustbench.data.commands import DEFAULT_BENCH
from dustbench.runtime.plans.model import Plan
from dustbench.runtime.plans.rehearsal import Rehearsal, rehearse
from dustbench.runtime.plans.result import PlanResult
from dustbench.runtime.plans.running import PlanRun
from dustbench.runtime.runner.opening import Setup


def check_plan(plan: Plan, *, bench: str | Path = DEFAULT_BENCH) -> Rehearsal:
    """Validate the plan against the bench file, and rehearse it. No instrument is touched.

    Args:
        plan: From `load_plan`, or made in Python.
        bench: The bench file, or "virtual".

    Returns:
        Its `duration` in s, its `peak_voltage` in V, when `people` are needed, and the `problems`
        that would stop it.

    Raises:
        InputError: If the plan does not suit its procedures or the bench.
    """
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
    """Run a plan to its end.

    Args:
        plan: From `load_plan`, or made in Python.
        bench: The bench file, or "virtual".
        out: The folder for what is recorded.
        seed: For the virtual bench: which of its worlds.
        yes: Confirms arming.
        resume: Go on with the plan where it was stopped.

    Returns:
        How it ended, with its runs, their `summary` and the `answer`.
    """
    return PlanRun(plan, Setup(str(bench), Path(out), seed, yes=yes)).run(resume=resume)
