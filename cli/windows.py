"""`gui` and `replay`."""

from pathlib import Path
from typing import Annotated

import typer

from dustbench.cli import options
from dustbench.data.commands import DEFAULT_BENCH
from dustbench.data.errors import InputError

app = typer.Typer()


@app.command()
def gui(bench: options.Bench = DEFAULT_BENCH, out: options.Out = options.DEFAULT_OUT) -> None:
    """Open the dashboard."""
    from dustbench.gui.display import require_qt

    require_qt(on_screen=True)
    from dustbench.gui.launch import dashboard

    dashboard(bench, out)


@app.command()
def replay(
    run: Path,
    at: Annotated[
        str, typer.Option(metavar="SECONDS", help="The moment to show; by default, the end.")
    ] = "",
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Save the window, and exit.")
    ] = None,
) -> None:
    """Show a recorded run as the operator saw it."""
    from dustbench.data.storage.reading import open_summary
    from dustbench.data.units import parse_quantity
    from dustbench.gui.display import require_qt

    moment = parse_quantity(at, "s") if at else None
    if moment is not None and moment < 0:
        raise InputError("--at counts seconds from the run's start, so it cannot be negative.")
    open_summary(run)
    require_qt(on_screen=screenshot is None)
    from dustbench.gui import launch

    launch.replay(run, moment, screenshot)
    if screenshot is not None:
        typer.echo(f"Saved {screenshot}")
