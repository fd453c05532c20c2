"""The commands put together, and the one place where errors become messages and exit codes."""

import io
import json
import os
import sys

import typer

from dustbench.cli import (
    bench,
    calibration,
    control,
    models,
    plans,
    reports,
    running,
    runs,
    windows,
)
from dustbench.cli.options import listing
from dustbench.data import catalog
from dustbench.data.errors import DustbenchError


def _version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"dustbench {metadata.version('dustbench')}")
        raise typer.Exit


def build() -> typer.Typer:
    sections = {
        "Procedures": catalog.PROCEDURES,
        "Import kinds": catalog.IMPORTERS,
        "Models": catalog.MODELS,
    }
    app = typer.Typer(
        help="Instrument control and data acquisition for dust on solar mirrors and PV glass.",
        epilog="\n\n".join(
            listing(title, each) for title, each in sections.items() if each.entries()
        ),
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def _(
        version: bool = typer.Option(
            False, "--version", callback=_version, help="Show the version."
        ),
    ) -> None: ...

    for module in (running, windows, control, runs, reports, models):
        app.add_typer(module.app)
    app.add_typer(plans.app, name="plan")
    app.add_typer(bench.app, name="bench")
    app.add_typer(calibration.app, name="calibration")
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        build()(prog_name="dustbench")
    except DustbenchError as error:
        _fail(str(error), error.exit_code)
    except KeyboardInterrupt:
        _fail("Interrupted.", 130)
    except BrokenPipeError:
        os._exit(1)
    except OSError as error:
        _fail(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.", 1)


def _fail(message: str, code: int) -> None:
    from dustbench.cli.output import printable

    print(f"Error: {printable(message)}", file=sys.stderr)
    if "--json" in sys.argv:
        print(json.dumps({"error": message}))
    sys.exit(code)
