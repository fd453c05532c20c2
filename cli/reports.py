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
    """Write one HTML page for a run, a plan, or a comparison."""
    from dustbench.analysis.reports.page import write_report

    _written(write_report(runs, to, figures), as_json=as_json)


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
