"""`plan check`, `run` and `resume`."""

import contextlib
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dustbench.cli import options
from dustbench.cli.options import DEFAULT_OUT
from dustbench.cli.running import EXIT_CODES
from dustbench.data.commands import DEFAULT_BENCH, command
from dustbench.data.errors import DustbenchError, InputError

if TYPE_CHECKING:
    from dustbench.runtime.plans.result import PlanResult
    from dustbench.runtime.plans.running import PlanRun

app = typer.Typer(help="Rehearse, run and resume overnight plans.", no_args_is_help=True)
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN.toml")]
_MOST_LINES = 40


@app.command()
def check(
    plan: PlanFile,
    bench: options.Bench = DEFAULT_BENCH,
    out: options.Out = DEFAULT_OUT,
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Validate a plan, and rehearse it on a virtual twin of the bench."""
    from dustbench.cli.output import print_json, results_json, say
    from dustbench.data.progress import duration_text
    from dustbench.data.results import Result
    from dustbench.runtime.plans.model import load_plan
    from dustbench.runtime.plans.rehearsal import rehearse
    from dustbench.runtime.runner.opening import Setup

    with contextlib.redirect_stdout(sys.stderr):
        found = rehearse(load_plan(plan), Setup(bench, out, seed))
    if as_json:
        results = {
            "duration": Result(found.duration, None, "s"),
            "peak_voltage": Result(found.peak_voltage, None, "V"),
        }
        results |= {
            "disk": Result(found.disk_bytes / 1e6, None, "MB"),
            "runs": Result(found.runs, None, ""),
        }
        print_json(
            {
                "ok": not found.problems,
                "finishes": found.finishes.isoformat(),
                "results": results_json(results),
            }
            | {
                "people": list(map(asdict, found.people)),
                "timeline": list(map(asdict, found.timeline)),
                "assumptions": found.assumptions,
                "warnings": found.problems + found.warnings,
            }
        )
    else:
        peak = (
            "not stated by every step"
            if found.peak_voltage is None
            else f"{found.peak_voltage:g} V"
        )
        runs = "1 run" if found.runs == 1 else f"{found.runs} runs"
        say(
            f"{runs} in {duration_text(found.duration)}, by a rehearsal on a SIMULATED twin.",
            "bold",
        )
        say(f"Finishes at {found.finishes.astimezone():%H:%M on %A %d %B}, if it starts now.")
        say(f"Peak voltage: {peak}. Disk: about {found.disk_bytes / 1e6:.0f} MB.")
        say(
            f"A person is needed {'once' if len(found.people) == 1 else f'{len(found.people)} times'}:"
            if found.people
            else "Nobody is needed after arming."
        )
        for moment in found.people:
            say(f"  after {duration_text(moment.time):>12}, run {moment.run}: {moment.text}")
        for assumption in found.assumptions:
            say(f"{assumption} See to that before you start.", "bold")
        for warning in found.warnings:
            say(f"Warning: {warning}", "yellow")
        for problem in found.problems:
            say(problem, "bold red")
        if not found.problems:
            say("No calibration expires on the way. The plan is ready.", "green")
        if found.warnings and not found.problems:
            say("Read the warnings above before you start it.", "yellow")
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
    _report(result, command("plan", "resume", str(plan), *elsewhere, bench=bench), as_json=as_json)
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
        raise kind(f"{' '.join(lines[-1:]).removeprefix('Error: ')} (See {path}.)")
    process.returncode = 0  # it is meant to outlive us
    if as_json:
        print_json(
            {"status": "running", "pid": process.pid, "log": str(path.resolve()), "warnings": []}
        )
    else:
        status = command("status", bench=setup.bench)
        say(f"The plan is running in the background. Follow it with {status}, or in {path}.")


def _report(result: "PlanResult", resume: str, *, as_json: bool) -> None:
    from dustbench.cli import output
    from dustbench.data.results import rounded
    from dustbench.data.wording import result_label

    if as_json:
        table = [
            {"step": point.step, "procedure": point.procedure}
            | {"parameters": {name: asdict(setting) for name, setting in point.swept.items()}}
            | {"results": {name: asdict(spread) for name, spread in point.results.items()}}
            for point in result.summary
        ]
        output.print_json(
            {
                "path": str(result.folder.resolve()),
                "origin": "simulated" if result.simulated else "measured",
            }
            | {
                "status": result.status,
                "reason": result.reason,
                "warnings": [
                    *filter(None, [result.reason]),
                    *result.warnings,
                    *(text for found in result.comparisons.values() for text in found.warnings),
                ],
                "answer": result.answer,
                "comparisons": [
                    {"step": step} | found.to_json() for step, found in result.comparisons.items()
                ],
            }
            | {"runs": list(map(output.summary_json, result.runs)), "table": table}
            | {"skipped": [{"run": n, "reason": text} for n, text in result.skipped.items()]}
            | {"files": [str(path.resolve()) for path in result.files]}
        )
        return
    rows = [
        (
            point.step,
            point.label or point.procedure,
            result_label(name),
            rounded(spread.shown),
            spread.unit,
            spread.n,
        )
        for point in result.summary
        if point.step not in result.comparisons
        for name, spread in list(point.results.items())[:2]
    ]
    if rows:
        output.print_table(
            ("Step", "Setting", "Result", "Mean ± spread", "Unit", "n"),
            rows[:_MOST_LINES],
            right=[3],
        )
    if result.simulated:
        output.say(output.SIMULATED, "bold magenta")
    for warning in result.warnings + result.run_warnings[:_MOST_LINES]:
        output.say(f"Warning: {warning}", "yellow")
    if (more := len(result.run_warnings) - _MOST_LINES) > 0:
        output.say(f"`dustbench show` on the runs gives {more} more warnings.", "yellow")
    for found in result.comparisons.values():
        output.print_comparison(found)
    for path in result.files:
        output.say(f"All results: {output.nearby(path)}")
    again = f" {resume} goes on with it." if result.status != "finished" or result.skipped else ""
    output.say(
        f"Plan {result.status}, in {output.nearby(result.folder)}. {result.reason}{again}",
        "yellow" if result.skipped else output.STATUS_STYLES.get(result.status, "yellow"),
    )
