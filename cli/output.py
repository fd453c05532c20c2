"""What commands print: tables for people, or one JSON object."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from dustbench.data.escaping import legible
from dustbench.data.files import working_folder

if TYPE_CHECKING:
    from dustbench.analysis.framework.results import Analysis
    from dustbench.analysis.framework.saving import Saved
    from dustbench.analysis.studies.comparison import Comparison
    from dustbench.data.results import Result
    from dustbench.data.run import Run

SIMULATED = "SIMULATED data: no evidence about real dust."
STATUS_STYLES = {"finished": "green", "running": "cyan", "failed": "bold red"}


def printable(text: object) -> str:
    """Text from a file must not be able to drive the terminal."""
    return legible(str(text)).replace("\r", r"\x0d")


def nearby(path: Path) -> Path:
    """As it would be typed here."""
    here = working_folder()
    return path.relative_to(here) if path.is_relative_to(here) else path


def console(*, errors: bool = False) -> Console:
    made = Console(stderr=errors, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = 160
    return made


def say(text: object, style: str = "", *, errors: bool = False) -> None:
    console(errors=errors).print(printable(text), style=style, soft_wrap=True)


def print_json(value: Mapping[str, object]) -> None:
    strict = json.loads(json.dumps(value, default=str), parse_constant=lambda _: None)  # no NaN
    print(json.dumps(strict))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[int] = ()
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for number, heading in enumerate(headings):
        table.add_column(
            printable(heading), justify="right" if number in right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(table)


def results_json(results: "Mapping[str, Result]") -> dict[str, object]:
    keys = ("value", "u", "unit", "interval", "dof")
    return {name: {key: getattr(result, key) for key in keys} for name, result in results.items()}


def print_results(results: "Mapping[str, Result]", warnings: Sequence[str]) -> None:
    from dustbench.data.results import interval_text, rounded, series_title, set_aside_series
    from dustbench.data.wording import result_label

    results, series = set_aside_series(results)
    if results:
        headings = ["Result", "Value ± u", "Unit"]
        rows = [
            [result_label(name), rounded(r), r.unit, interval_text(r)]
            for name, r in results.items()
        ]
        if any(result.interval for result in results.values()):
            headings.append("95 % interval")
        print_table(headings, (row[: len(headings)] for row in rows), right=[1])
    if series:
        say(f"--json gives {series_title(series)}.")
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")


def print_analysis(analysis: "Analysis", *, as_json: bool) -> None:
    if as_json:
        print_json({"results": results_json(analysis.results), "warnings": analysis.warnings})
    else:
        print_results(analysis.results, analysis.warnings)


def print_comparison(found: "Comparison") -> None:
    for title, (headings, *rows) in found.tables().items():
        say(title, "bold")
        print_table(headings, rows)
        say("")
    for warning in found.warnings:
        say(f"Warning: {warning}", "yellow")
    say(found.answer, "bold")


def run_json(saved: "Saved", figure: Path | None = None) -> dict[str, object]:
    outcome = saved.outcome
    return {
        "path": str(saved.path.resolve()),
        "procedure": saved.header.procedure,
        "origin": saved.header.origin,
        "status": outcome.status,
        "reason": outcome.reason,
        # A program that reads only these must still learn why a run did not finish.
        "warnings": outcome.reason_and_warnings,
        "notes": saved.analysis.notes,
        "results": results_json(outcome.results),
        **({"figure": str(figure.resolve())} if figure else {}),
    }


def summary_json(run: "Run") -> dict[str, object]:
    """A run in a list, with the results stored in it."""
    return {
        "path": str(run.path.resolve()),
        "procedure": run.procedure,
        "origin": run.origin,
        "status": run.status,
        "started": run.header.started,
        "sample": run.header.sample,
        "warnings": run.outcome.warnings if run.outcome else [],
        "results": results_json(run.results),
    }


def print_run(saved: "Saved", figure: Path | None = None) -> None:
    outcome = saved.outcome
    say(f"{saved.header.procedure}: {outcome.status}", STATUS_STYLES.get(outcome.status, "yellow"))
    if saved.header.origin == "simulated":
        say(SIMULATED, "bold magenta")
    print_results(
        outcome.results, [text for text in outcome.warnings if text not in outcome.reason]
    )
    for note in saved.analysis.notes:
        say(f"Note: {note}")
    if outcome.reason:
        say(outcome.reason, STATUS_STYLES.get(outcome.status, "yellow"))
    say(f"Run file: {nearby(saved.path)}")
    if figure is not None:
        say(f"Figure:   {nearby(figure)}")


def report_runs(runs: "Sequence[Saved]", *, as_json: bool, draw: bool = True) -> None:
    """One run prints as the standard object; several, as a list of them under `runs`."""
    from dustbench.analysis.framework.saving import save_figure_beside

    figures = [save_figure_beside(saved) if draw else None for saved in runs]
    if as_json:
        objects = list(map(run_json, runs, figures))
        print_json(objects[0] if len(objects) == 1 else {"runs": objects})
        return
    for saved, figure in zip(runs, figures, strict=True):
        print_run(saved, figure)


def print_parameters(title: str, owner: type) -> None:
    from dustbench.data.model import Setting
    from dustbench.data.parameters import Strict, declared, unit_of

    rows = []
    for name, parameter in declared(owner).items():
        default = str(Setting(parameter.default, unit_of(parameter)))
        allowed = parameter.allowed if isinstance(parameter, Strict) else unit_of(parameter)
        rows.append((name, default, allowed, parameter.description or parameter.name))
    say(f"{title}\n", "bold")
    print_table(("--set", "Default", "Allowed", "Meaning"), rows)
