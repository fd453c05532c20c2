"""The commands put together."""

from typing import Any

import typer
from typer.core import TyperGroup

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


def _version(wanted: bool) -> None:
    if wanted:
        from dustbench.data.software import own_version

        print(f"dustbench {own_version()}")
        raise typer.Exit


class _Commands(TyperGroup):
    """Its help ends in what can be run, imported and modelled. Finding that out takes time."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        sections = {
            "Procedures": catalog.PROCEDURES,
            "Import kinds": catalog.IMPORTERS,
            "Models": catalog.MODELS,
        }
        self.epilog = "\n\n".join(listing(title, each) for title, each in sections.items())
        super().format_epilog(ctx, formatter)


def build() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        help="Instrument control and data acquisition for dust on solar mirrors and PV glass.",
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
