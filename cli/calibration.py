"""`calibration list`, `show` and `fit`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dustbench.cli import options
from dustbench.cli.options import DEFAULT_OUT
from dustbench.data.commands import DEFAULT_BENCH

if TYPE_CHECKING:
    from dustbench.calibration.records import Calibration
    from dustbench.calibration.store import CalibrationStore

app = typer.Typer(help="A bench's calibrations, and fits to any table.", no_args_is_help=True)


def store(bench: str, out: Path) -> "CalibrationStore":
    from dustbench.instruments.bench.config import require_bench_file
    from dustbench.runtime.runner.calibrations import store_of

    if bench != "virtual":
        require_bench_file(Path(bench))
    return store_of(bench, out)


def find(name: str, bench: str, out: Path) -> "Calibration":
    from dustbench.calibration.store import read_calibration

    return read_calibration(Path(name)) if name.endswith(".json") else store(bench, out).find(name)


def _state(record: "Calibration") -> str:
    state = "expired" if record.expired(datetime.now(UTC)) else "valid"
    return state + (", SIMULATED" if record.simulated else "")


@app.command("list")
def list_(
    bench: options.Bench = DEFAULT_BENCH,
    out: options.Out = DEFAULT_OUT,
    as_json: options.Json = False,
) -> None:
    """List the bench's calibrations, oldest first."""
    from dustbench.cli.output import print_json, print_table, say

    records = store(bench, out).history()
    if as_json:
        print_json({"calibrations": [record.stored() for record in records]})
    elif records:
        rows = ((r.id, f"{r.expires:%Y-%m-%d}", _state(r)) for r in records)
        print_table(("Calibration", "Expires", "State"), rows)
    else:
        say("This bench has no calibrations yet.")


@app.command()
def show(
    name: Annotated[
        str, typer.Argument(help="An id, a role (its latest) or a file.")
    ] = "reflectometer",
    bench: options.Bench = DEFAULT_BENCH,
    out: options.Out = DEFAULT_OUT,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Show one calibration."""
    from dustbench.analysis.calibrations.points import describe_record
    from dustbench.analysis.framework.results import Analysis
    from dustbench.cli.output import print_json, print_results, results_json, say

    record, analysis = find(name, bench, out), Analysis()
    describe_record(record, analysis)
    if plot is not None:
        from dustbench.analysis.plotting.figures import save_figure

        save_figure(analysis.plots, plot, record.id, simulated=record.simulated)
    if as_json:
        print_json(record.stored() | {"results": results_json(analysis.results), "warnings": []})
        return
    say(f"{record.id}: {_state(record)}, until {record.expires:%Y-%m-%d}", "bold")
    low, high = record.valid_range
    say(f"Range: {low:.6g} to {high:.6g} {record.x_unit}")
    say(f"Instrument: {record.instrument}")
    print_results(analysis.results, [])


@app.command()
def fit(
    table: Path,
    x: Annotated[
        str, typer.Option("--x", metavar="COLUMN", help="Its header, or its number from 1.")
    ],
    y: Annotated[str, typer.Option("--y", metavar="COLUMN")],
    degree: Annotated[int, typer.Option(metavar="N")] = 1,
    origin: Annotated[float, typer.Option(metavar="X0", help="Fit in powers of x − X0.")] = 0.0,
    at: Annotated[float | None, typer.Option(metavar="X", help="Also predict y here.")] = None,
    through_origin: Annotated[
        bool, typer.Option("--through-origin", help="Hold c0 at zero.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="How to read it, as decimal=comma."),
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Fit y = c0 + c1 x + … to two columns of a table."""
    from dustbench.analysis.calibrations.table_fit import fit_table
    from dustbench.cli.output import print_analysis

    analysis = fit_table(
        table,
        x,
        y,
        degree,
        origin=origin,
        at=at,
        through_origin=through_origin,
        settings=options.pairs(settings),
    )
    if plot is not None:
        from dustbench.analysis.plotting.figures import save_figure

        save_figure(analysis.plots, plot, table.name, simulated=False)
    print_analysis(analysis, as_json=as_json)
