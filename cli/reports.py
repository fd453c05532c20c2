"""`report` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from dustbench.cli import options

app = typer.Typer()


def _written(paths: list[Path], *, as_json: bool) -> None:
    from dustbench.cli.output import print_json, say

    if as_json:
        files = [str(path.resolve()) for path in paths]
        print_json({"path": files[0], "files": files, "warnings": []})
    for path in () if as_json else paths:
        say(f"Wrote {path}")


@app.command()
def report(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Runs, or a plan's folder.")],
    to: Annotated[
        Path, typer.Option(metavar="FILE.html", help="Or .svg, .pdf or .png, for the figure alone.")
    ],
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each plot as SVG and PDF.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write one HTML page for a run, a plan, or several runs."""
    from dustbench.analysis.reports.page import write_report

    _written(write_report(runs, to, figures), as_json=as_json)


@app.command()
def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN|FOLDER...")],
    result: Annotated[
        str, typer.Option(metavar="NAME", help="Default: the headline, such as steady_recovery.")
    ] = "",
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FACTOR", help="Several as voltage,humidity. Default: all that differ."
        ),
    ] = None,
    difference: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Say how many repeats would show this.")
    ] = None,
    best: Annotated[
        str | None,
        typer.Option(metavar="highest|lowest", help="Which is better. Default: by the result."),
    ] = None,
    to: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Or .svg, .pdf or .png, for the figure."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Say whether a result differs between settings, and by how much."""
    from dustbench.analysis.reports.page import write_comparison
    from dustbench.analysis.studies import comparing
    from dustbench.cli.output import print_comparison, print_json

    found = comparing.compare(runs, result, by, difference=difference, best=best)
    files = [] if to is None else write_comparison(found, to)
    if as_json:
        print_json(found.to_json() | {"files": [str(path.resolve()) for path in files]})
    else:
        print_comparison(found)
        _written(files, as_json=False)


@app.command()
def export(
    run: Path,
    to: Annotated[Path, typer.Option(metavar="FILE.csv|.xlsx")],
    stream: Annotated[
        str, typer.Option(metavar="NAME", help="One stream, or results, about or events.")
    ] = "",
    as_json: options.Json = False,
) -> None:
    """Write a run as a spreadsheet, with units."""
    from dustbench.analysis.reports import export as exporting
    from dustbench.data.storage.reading import open_run

    _written([exporting.export(open_run(run), to, stream)], as_json=as_json)
