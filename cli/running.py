"""`run` and `demo`."""

from typing import TYPE_CHECKING, Annotated

import typer

from dustbench.cli import options
from dustbench.cli.options import DEFAULT_OUT
from dustbench.cli.starting import loading_libraries
from dustbench.data.catalog import PROCEDURES
from dustbench.data.commands import DEFAULT_BENCH
from dustbench.data.errors import DustbenchError

if TYPE_CHECKING:
    from dustbench.runtime.runner.opening import Setup

app = typer.Typer()
EXIT_CODES = {"finished": 0, "aborted": 130}


@app.command()
def demo(
    no_gui: Annotated[bool, typer.Option("--no-gui", help="Stay in the terminal.")] = False,
    out: options.Out = DEFAULT_OUT,
    as_json: options.Json = False,
) -> None:
    """Calibrate, and run a ten-cycle trial on the virtual bench."""
    from dustbench.gui.display import has_display, require_qt

    settings = {"panel": "Demo panel", "dust": "Dubai"}
    if has_display() and not (no_gui or as_json):
        try:
            require_qt(on_screen=True)
        except DustbenchError as error:
            typer.echo(f"{error}\nThe demo stays in the terminal.", err=True)
        else:
            from dustbench.gui.launch import dashboard

            dashboard("virtual", out, settings)
            return
    with loading_libraries():
        from dustbench.runtime.runner.opening import Setup

    _run("soil-clean", settings, Setup("virtual", out), as_json=as_json)


@app.command(add_help_option=False)
def run(
    context: typer.Context,
    procedure: Annotated[
        str, typer.Argument(metavar="PROCEDURE|FILE.py:Class", show_default=False)
    ] = "",
    bench: options.Bench = DEFAULT_BENCH,
    settings: options.Settings = None,
    out: options.Out = DEFAULT_OUT,
    seed: options.Seed = None,
    speed: options.Speed = None,
    faults: options.Faults = None,
    yes: options.Yes = False,
    traffic: Annotated[
        bool, typer.Option("--traffic", help="Record all instrument traffic.")
    ] = False,
    as_json: options.Json = False,
    wants_help: options.Help = False,
) -> None:
    """Run a procedure, and record it."""
    if not procedure:
        options.show_help(context, options.listing("Procedures", PROCEDURES), asked=wants_help)
    with loading_libraries():
        from dustbench.cli.output import print_parameters
        from dustbench.procedures.core.loading import procedure_class
        from dustbench.runtime.runner.opening import Setup

    if wants_help:
        entry = PROCEDURES.find(procedure)
        title = f"{procedure}: {entry.summary}" if entry else procedure
        print_parameters(title, procedure_class(procedure))
        return
    setup = Setup(bench, out, seed, speed, faults or (), yes)
    _run(procedure, options.pairs(settings), setup, as_json=as_json, traffic=traffic)


def _run(
    name: str, settings: dict[str, str], setup: "Setup", *, as_json: bool, traffic: bool = False
) -> None:
    from dustbench.cli.output import report_runs
    from dustbench.cli.terminal import Terminal
    from dustbench.procedures.core.base import BenchProcedure
    from dustbench.procedures.core.loading import make_procedure, procedure_class
    from dustbench.runtime.runner.opening import open_station

    # A user's procedure may print, and stdout is for the one JSON object.
    with Terminal(keep_stdout_clear=as_json) as terminal:
        procedure = make_procedure(procedure_class(name), settings)
        with open_station(setup, terminal, bare=not isinstance(procedure, BenchProcedure)) as held:
            held.station.bench.record_traffic |= traffic
            saved = held.station.run(procedure)
            for problem in held.station.problems:
                terminal.say(problem, "bold white on red")
    report_runs([saved], as_json=as_json)
    raise typer.Exit(EXIT_CODES.get(saved.outcome.status, 1))
