"""What `plan check` and `plan run` print, as text and as JSON."""

from dataclasses import asdict

from dustbench.cli import output
from dustbench.cli.output import say
from dustbench.data.progress import duration_text
from dustbench.data.results import Result, rounded
from dustbench.data.wording import result_label
from dustbench.runtime.plans.rehearsal import Moment, Rehearsal
from dustbench.runtime.plans.result import PlanResult

_MOST_LINES = 40
_RESULTS_FOR_EACH_SETTING = 2


def rehearsal_json(found: Rehearsal) -> dict[str, object]:
    results = {
        "duration": Result(found.duration, None, "s"),
        "peak_voltage": Result(found.peak_voltage, None, "V"),
        "disk": Result(found.disk_bytes / 1e6, None, "MB"),
        "runs": Result(found.runs, None, ""),
    }
    return {
        "ok": not found.problems,
        "finishes": found.finishes.isoformat(),
        "results": output.results_json(results),
        "people": [asdict(moment) for moment in found.people],
        "timeline": [asdict(slot) for slot in found.timeline],
        "assumptions": found.assumptions,
        "warnings": found.problems + found.warnings,
    }


def print_rehearsal(found: Rehearsal) -> None:
    peak = "not stated by every step"
    if found.peak_voltage is not None:
        peak = f"{found.peak_voltage:g} V"
    runs = "1 run" if found.runs == 1 else f"{found.runs} runs"
    say(f"{runs} in {duration_text(found.duration)}, by a rehearsal on a SIMULATED twin.", "bold")
    say(f"Finishes at {found.finishes.astimezone():%H:%M on %A %d %B}, if it starts now.")
    say(f"Peak voltage: {peak}. Disk: about {found.disk_bytes / 1e6:.0f} MB.")
    _print_people(found.people)
    for assumption in found.assumptions:
        say(f"{assumption} See to that before you start.", "bold")
    for warning in found.warnings:
        say(f"Warning: {warning}", "yellow")
    for problem in found.problems:
        say(problem, "bold red")
    if found.problems:
        return
    say("No calibration expires on the way. The plan is ready.", "green")
    if found.warnings:
        say("Read the warnings above before you start it.", "yellow")


def _print_people(moments: list[Moment]) -> None:
    if not moments:
        say("Nobody is needed after arming.")
        return
    times = "once" if len(moments) == 1 else f"{len(moments)} times"
    say(f"A person is needed {times}:")
    for moment in moments:
        say(f"  after {duration_text(moment.time):>12}, run {moment.run}: {moment.text}")


def result_json(result: PlanResult) -> dict[str, object]:
    warnings = [*filter(None, [result.reason]), *result.warnings]
    comparisons = []
    for step, comparison in result.comparisons.items():
        warnings += comparison.warnings
        comparisons.append({"step": step} | comparison.to_json())
    return {
        "path": str(result.folder.resolve()),
        "origin": "simulated" if result.simulated else "measured",
        "status": result.status,
        "reason": result.reason,
        "warnings": warnings,
        "answer": result.answer,
        "comparisons": comparisons,
        "runs": [output.summary_json(run) for run in result.runs],
        "table": _table_json(result),
        "skipped": [{"run": number, "reason": text} for number, text in result.skipped.items()],
        "files": [str(path.resolve()) for path in result.files],
    }


def _table_json(result: PlanResult) -> list[dict[str, object]]:
    return [
        {
            "step": point.step,
            "procedure": point.procedure,
            "parameters": {name: asdict(setting) for name, setting in point.swept.items()},
            "results": {name: spread.as_json() for name, spread in point.results.items()},
        }
        for point in result.summary
    ]


def print_result(result: PlanResult, resume: str) -> None:
    """`resume` is the command that would go on with the plan."""
    _print_uncompared_steps(result)
    if result.simulated:
        say(output.SIMULATED, "bold magenta")
    for warning in result.warnings + result.run_warnings[:_MOST_LINES]:
        say(f"Warning: {warning}", "yellow")
    if (more := len(result.run_warnings) - _MOST_LINES) > 0:
        say(f"`dustbench show` on the runs gives {more} more warnings.", "yellow")
    for comparison in result.comparisons.values():
        output.print_comparison(comparison)
    for path in result.files:
        say(f"All results: {output.nearby(path)}")
    text = f"Plan {result.status}, in {output.nearby(result.folder)}. {result.reason}"
    if result.status != "finished" or result.skipped:
        text += f" {resume} goes on with it."
    style = "yellow" if result.skipped else output.STATUS_STYLES.get(result.status, "yellow")
    say(text, style)


def _print_uncompared_steps(result: PlanResult) -> None:
    rows = []
    for point in result.summary:
        if point.step in result.comparisons:
            continue
        setting = point.label or point.procedure
        for name, spread in list(point.results.items())[:_RESULTS_FOR_EACH_SETTING]:
            mean = rounded(spread.shown)
            rows.append((point.step, setting, result_label(name), mean, spread.unit, spread.n))
    if rows:
        headings = ("Step", "Setting", "Result", "Mean ± spread", "Unit", "n")
        output.print_table(headings, rows[:_MOST_LINES], right=[3])
