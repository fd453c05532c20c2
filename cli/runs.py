"""The commands that work on recorded runs."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dustbench.cli import options
from dustbench.cli.options import DEFAULT_OUT
from dustbench.data.catalog import IMPORTERS
from dustbench.data.commands import DEFAULT_BENCH
from dustbench.data.errors import ERROR_PREFIX, DustbenchError, InputError

if TYPE_CHECKING:
    from dustbench.analysis.framework.importing import Batch
    from dustbench.calibration.records import Calibration
    from dustbench.data.run import Run

app = typer.Typer()
Folder = Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: runs, or here.")]


def _folder(given: Path | None) -> Path:
    return given or (DEFAULT_OUT if DEFAULT_OUT.is_dir() else Path())


@app.command("import", add_help_option=False)
def import_(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(metavar="KIND", show_default=False)] = "",
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...")] = None,
    settings: options.Settings = None,
    out: options.Out = DEFAULT_OUT,
    as_json: options.Json = False,
    wants_help: options.Help = False,
) -> None:
    """Analyse files recorded elsewhere, and keep them as runs."""
    if not kind:
        options.show_help(context, options.listing("Kinds", IMPORTERS), asked=wants_help)
    from dustbench.analysis.framework.importing import import_batch
    from dustbench.cli.output import print_parameters, print_table, report_runs, say
    from dustbench.data.tables import OPTION_HELP

    importer = IMPORTERS.module(kind).IMPORTER
    if wants_help:
        about = " ".join((vars(importer).get("__doc__") or "").split())
        print_parameters(f"{kind}: {IMPORTERS.entry(kind).summary} {about}", importer)
        if not importer.joins_files:
            say("")
            print_table(("--set", "How the table is read"), OPTION_HELP.items())
        return
    if not files:
        raise InputError(f"Name the file to import: dustbench import {kind} FILE")
    batch = import_batch(kind, files, options.pairs(settings), out)
    if not batch.refused:
        report_runs(batch.runs, as_json=as_json)
        return
    _report_refusals(batch, as_json=as_json)
    raise typer.Exit(InputError.exit_code)


def _report_refusals(batch: "Batch", *, as_json: bool) -> None:
    """Print the runs of a batch, and then why its other files were refused."""
    from dustbench.analysis.framework.saving import save_figure_beside
    from dustbench.cli.output import print_json, printable, report_runs, run_json

    if as_json:
        runs = [run_json(saved, save_figure_beside(saved)) for saved in batch.runs]
        refused = [{"file": str(path), "error": cause} for path, cause in batch.refused.items()]
        print_json({"runs": runs, "refused": refused, "error": batch.refusal})
    else:
        report_runs(batch.runs, as_json=False)
    typer.echo(f"{ERROR_PREFIX}{printable(batch.refusal)}", err=True)


@app.command("list")
def list_(folder: Folder = None, as_json: options.Json = False) -> None:
    """List the runs in a folder."""
    from dustbench.cli.output import print_json, print_table, say, summary_json
    from dustbench.data.storage.reading import summaries

    folder = _folder(folder)
    runs, warnings = summaries(folder)
    if as_json:
        print_json({"runs": list(map(summary_json, runs)), "warnings": warnings})
        return
    rows = [
        (run.path.relative_to(folder), run.status, run.origin, run.header.sample.get("panel", ""))
        for run in runs
    ]
    if rows:
        print_table(("Run", "Status", "Origin", "Panel"), rows)
    else:
        say(f"There are no runs in {folder}.")
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")


@app.command()
def show(
    run: Path,
    stream: Annotated[
        str, typer.Option(metavar="NAME", help="List a stream's rows, or `events`.")
    ] = "",
    as_json: options.Json = False,
) -> None:
    """Show a run's parameters and results."""
    from dustbench.data.storage.reading import open_run

    opened = open_run(run)
    if as_json:
        _show_as_json(opened)
    elif stream:
        _show_stream(opened, stream)
    else:
        _show_settings_and_results(opened)


def _show_as_json(run: "Run") -> None:
    from dustbench.analysis.framework.saving import Saved
    from dustbench.cli.output import print_json, run_json

    details = asdict(run.header)
    calibrations = details.pop("calibrations")
    used = {role: record.get("id") for role, record in calibrations.items()}
    rows = {name: len(run.times(name)) for name in run.layout}
    print_json(details | {"calibrations": used, "rows": rows} | run_json(Saved.of(run)))


def _show_stream(run: "Run", stream: str) -> None:
    from dustbench.cli.output import print_table, say
    from dustbench.data.errors import unknown

    if stream == "events":
        rows = ((f"{event.time:.1f}", event.kind, event.text) for event in run.events)
        print_table(("Time (s)", "Kind", "Text"), rows)
    elif stream in run.streams:
        say(run.streams[stream].to_string())
    else:
        raise unknown("stream", stream, (*run.streams, "events"))


def _show_settings_and_results(run: "Run") -> None:
    from dustbench.analysis.framework.saving import Saved
    from dustbench.cli.output import print_run, print_table, say
    from dustbench.data.progress import duration_text

    saved, header = Saved.of(run), run.header
    facts = {
        "started": header.started,
        "duration": duration_text(run.duration),
        "bench": header.bench,
    }
    for name, setting in header.parameters.items():
        facts[name] = str(setting)
    for role, record in header.calibrations.items():
        facts[f"{role} calibration"] = str(record.get("id"))
    facts["streams"] = ", ".join(f"{name} ({len(run.times(name))})" for name in run.layout)
    print_table(("Setting", "Value"), ((name, value) for name, value in facts.items() if value))
    say("")
    print_run(saved)


@app.command()
def reanalyze(
    run: Annotated[Path, typer.Argument(metavar="RUN|DIR")],
    calibration: Annotated[
        str, typer.Option(metavar="ID|FILE", help="Use this calibration instead of the run's own.")
    ] = "",
    amend: Annotated[
        list[str] | None,
        typer.Option(metavar="STREAM.COLUMN[ROW]=VALUE", help="Correct a mistyped reading."),
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is amended.")] = "",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Find particles again, as `import images` would."
        ),
    ] = None,
    using: Annotated[
        str, typer.Option(metavar="FILE.py", help="The file of your own that holds its analysis.")
    ] = "",
    used: Annotated[
        str,
        typer.Option(metavar="ID", help="In a folder, only the runs that used this calibration."),
    ] = "",
    only_list: Annotated[
        bool, typer.Option("--list", help="List those runs, and write nothing.")
    ] = False,
    bench: options.Bench = DEFAULT_BENCH,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: beside the run.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Work results out again, into a new file. The old one is not changed."""
    from dustbench.analysis.runs import reanalysis
    from dustbench.cli.calibration import find
    from dustbench.cli.output import report_runs

    if using:
        from dustbench.procedures.core.loading import load_analyses

        load_analyses(Path(using))
    record = find(calibration, bench, run if run.is_dir() else run.parent) if calibration else None
    if not run.is_dir():
        if used or only_list:
            raise InputError("--used and --list choose among the runs of a folder.")
        amendments, changes = options.pairs(amend, "--amend"), options.pairs(settings)
        saved = reanalysis.reanalyze(
            run, calibration=record, amendments=amendments, reason=reason, settings=changes, out=out
        )
        report_runs([saved], as_json=as_json)
        return
    if amend:
        raise InputError("--amend corrects one run, not a folder.")
    if settings:
        raise InputError("--set finds the particles of one run again, not of a folder.")
    if only_list:
        _list_for_reanalysis(run, used, record, as_json=as_json)
    else:
        _reanalyze_folder(run, used, record, out, as_json=as_json)


def _list_for_reanalysis(
    folder: Path, used: str, calibration: "Calibration | None", *, as_json: bool
) -> None:
    from dustbench.analysis.runs.batch import runs_to_reanalyze
    from dustbench.cli.output import print_json

    paths, problems = runs_to_reanalyze(folder, used, calibration)
    if as_json:
        found = [{"path": str(path.resolve())} for path in paths]
        print_json({"runs": found, "warnings": problems})
    else:
        _print_paths(paths, "found", problems)


def _reanalyze_folder(
    folder: Path, used: str, calibration: "Calibration | None", out: Path | None, *, as_json: bool
) -> None:
    from dustbench.analysis.runs.batch import reanalyze_all, runs_to_reanalyze
    from dustbench.cli.output import print_json, run_json

    paths, problems = runs_to_reanalyze(folder, used, calibration)
    done = reanalyze_all(paths, calibration, out, problems)
    if as_json:
        print_json({"runs": [run_json(saved) for saved in done], "warnings": problems})
    else:
        _print_paths([saved.path for saved in done], "reanalysed", problems)
    if len(done) < len(paths):
        raise typer.Exit(1)


def _print_paths(paths: list[Path], what: str, problems: list[str]) -> None:
    from dustbench.cli.output import say

    for path in paths:
        say(path)
    say(f"{len(paths)} runs {what}.")
    for problem in problems:
        say(f"Warning: {problem}", "yellow")


@app.command()
def recover(folder: Folder = None, as_json: options.Json = False) -> None:
    """Complete the files of runs that were killed or lost power."""
    from dustbench.analysis.framework import saving
    from dustbench.cli.output import print_json, print_run, run_json, say
    from dustbench.data.storage.journal import journal_path
    from dustbench.data.storage.locks import is_held, writer_lock
    from dustbench.data.storage.reading import find_runs

    folder = _folder(folder)
    paths = [folder.with_suffix(".h5")] if folder.is_file() else find_runs(folder)
    recovered, warnings, failed = [], [], False
    for path in paths:
        if is_held(writer_lock(path)):
            warnings.append(f"{path} is still being recorded, and was left alone.")
        elif journal_path(path).exists():
            try:
                recovered.append(saving.recover(path))
            except DustbenchError as error:
                failed = True
                warnings.append(str(error))
    if as_json:
        objects = [run_json(saved) for saved in recovered]
        print_json(
            {"runs": objects, "warnings": warnings}
            | (objects[0] if len(objects) == 1 and not warnings else {})
        )
    else:
        for saved in recovered:
            print_run(saved)
        for line in warnings or ([] if recovered else [f"No run in {folder} needs recovery."]):
            say(line)
    raise typer.Exit(int(failed))
