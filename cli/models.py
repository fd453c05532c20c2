"""`model`."""

from typing import Annotated

import typer

from dustbench.cli import options
from dustbench.data.catalog import MODELS

app = typer.Typer()


@app.command(add_help_option=False)
def model(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", show_default=False)] = "",
    settings: options.Settings = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    wants_help: options.Help = False,
) -> None:
    """Work out a physical model."""
    if not name:
        options.show_help(context, options.listing("Models", MODELS), asked=wants_help)
    from dustbench.cli.output import print_analysis, print_parameters, say

    kind, summary = MODELS.module(name).MODEL, MODELS.entry(name).summary
    if wants_help:
        print_parameters(f"{name}: {summary}", kind)
        return
    chosen = kind(**options.pairs(settings))
    if plot is not None:
        from dustbench.analysis.plotting.figures import figure_format, save_figure
        from dustbench.data.files import require_new

        figure_format(require_new(plot))
    chosen.progress = lambda text: say(text, errors=True)
    analysis = chosen.compute()
    if plot is not None:
        title = f"Model: {name}"
        save_figure(analysis.plots, plot, title, simulated=chosen.rests_on_simulated_data)
    print_analysis(analysis, as_json=as_json)
