"""`plan check`, `run` and `resume`."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dustbench.cli import options
from dustbench.cli.options import DEFAULT_OUT
from dustbench.cli.running import EXIT_CODES
from dustbench.data.commands import DEFAULT_BENCH, command
from dustbench.data.errors import ERROR_PREFIX, DustbenchError, InputError

if TYPE_CHECKING:
    from dustbench.runtime.plans.running import PlanRun

app = typer.Typer(help="Rehearse, run and resume overnight plans.", no_args_is_help=True)
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN.toml")]


@app.command()
def check(
    plan: PlanFile,
    bench: options.Bench = DEFAULT_BENCH,
    out: options.Out = DEFAULT_OUT,
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Validate a plan, and rehearse it on a virtual twin of the bench."""
    from dustbench.cli import plan_output
    from dustbench.cli.output import print_json
    from dustbench.runtime.plans.model import load_plan
    from dustbench.runtime.plans.rehearsal import rehearse
    from dustbench.runtime.runner.opening import Setup

    with contextlib.redirect_stdout(sys.stderr):
        found = rehearse(load_plan(plan), Setup(bench, out, seed))
    if as_json:
        print_json(plan_output.rehearsal_json(found))
    else:
        plan_output.print_rehearsal(found)
    raise typer.Exit(1 if found.problems else 0)


def run(
    context: typer.Context,
    plan: PlanFile,
    bench: options.Bench = DEFAULT_BENCH,
    out: options.Out = DEFAULT_OUT,
    seed: options.Seed = None,
    speed: options.Speed = None,
    faults: options.Faults = None,
    yes: options.Yes = False,
    detach: Annotated[
        bool, typer.Option("--detach", help="Go on in the background, with a log.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    from dustbench.cli import plan_output
    from dustbench.cli.output import print_json
    from dustbench.cli.terminal import Terminal
    from dustbench.runtime.plans.model import load_plan
    from dustbench.runtime.plans.running import PlanRun
    from dustbench.runtime.runner.opening import Setup

    with Terminal(keep_stdout_clear=True) as terminal:
        sitting = PlanRun(load_plan(plan), Setup(bench, out, seed, speed, faults or (), yes))
        result = None if detach else sitting.run(terminal, resume=context.info_name == "resume")
    if result is None:
        _detach(sitting, as_json=as_json)
        return
    if result.folder.parent != out.absolute():  # the plan went on in the rescue folder
        out = result.folder.parent
    elsewhere = () if out == DEFAULT_OUT else ("--out", str(out))
    if as_json:
        print_json(plan_output.result_json(result))
    else:
        resume = command("plan", "resume", str(plan), *elsewhere, bench=bench)
        plan_output.print_result(result, resume)
    raise typer.Exit(EXIT_CODES.get(result.status, 1))


app.command("run", help="Run a plan.")(run)
app.command("resume", help="Go on with a plan that was stopped or cut off.")(run)


def _detach(sitting: "PlanRun", *, as_json: bool) -> None:
    """Start this same command in the background, and stay until it has passed its checks."""
    from dustbench.cli.output import print_json, say
    from dustbench.data.files import slug, unused, writable_folder
    from dustbench.runtime.channel.processes import spawn_detached
    from dustbench.runtime.channel.remote import Remote

    setup = sitting.setup
    if not setup.yes:
        raise InputError("A detached plan cannot ask before it arms. Add --yes to confirm now.")
    path = unused(writable_folder(setup.out) / f"{slug(sitting.plan.name) or 'plan'}.log")
    arguments = [word for word in sys.argv[1:] if word not in ("--detach", "--json")]
    others = remote.name if (remote := Remote.find(setup.bench)) else None
    with path.open("xb") as log:
        process = spawn_detached(
            "dustbench.cli",
            *arguments,
            stdin=subprocess.DEVNULL,
            stdout=log.fileno(),
            stderr=log.fileno(),
        )
    while process.poll() is None:
        if (
            (remote := Remote.find(setup.bench))
            and remote.name != others
            and remote.status().plan_step
        ):
            break
        time.sleep(0.05)
    if process.returncode:
        lines = path.read_text(encoding="utf-8", errors="replace").strip().splitlines()
        kind = InputError if process.returncode == InputError.exit_code else DustbenchError
        raise kind(f"{' '.join(lines[-1:]).removeprefix(ERROR_PREFIX)} (See {path}.)")
    process.returncode = 0  # it is meant to outlive us
    if as_json:
        print_json(
            {"status": "running", "pid": process.pid, "log": str(path.resolve()), "warnings": []}
        )
    else:
        status = command("status", bench=setup.bench)
        say(f"The plan is running in the background. Follow it with {status}, or in {path}.")
