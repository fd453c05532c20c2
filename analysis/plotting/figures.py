"""Plot descriptions drawn with matplotlib, as PNG, SVG or PDF."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ticks
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from dustbench.analysis.plotting.plots import (
    COLOURS,
    MARKERS,
    Axis,
    Plot,
    Raster,
    Series,
    bar_places,
    colour_number,
    marker_number,
)
from dustbench.data.errors import InputError
from dustbench.data.files import write_new
from dustbench.physics.arrays import floats

FORMATS = ("png", "svg", "pdf")
_TITLE_LINES = 8
_STYLE = {
    "text.parse_math": False,  # a sample may be named "$5 glass"
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "dustbench",
}


def figure_format(path: Path) -> str:
    if (kind := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(
            f"Cannot save a figure as {path.name}: end its name in .png, .svg or .pdf."
        )
    return kind


def save_figure(plots: Sequence[Plot], path: Path, title: str, *, simulated: bool) -> Path:
    write_new(path, render(plots, figure_format(path), title, simulated=simulated))
    return path


def render(plots: Sequence[Plot], kind: str, title: str = "", *, simulated: bool) -> bytes:
    """The plots as one figure, two abreast when there are more than two."""
    lines = [line[:90] for line in title.splitlines()[:_TITLE_LINES]]
    across = 1 if len(plots) <= 2 else 2
    down = math.ceil(len(plots) / across)
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        size = (7.0 if across == 1 else 12.0, 3.5 * down + 0.3 + 0.16 * len(lines[1:]))
        figure = Figure(figsize=size, layout="constrained")
        for number, plot in enumerate(plots, 1):
            _draw(figure.add_subplot(down, across, number), plot)
        if title:
            figure.suptitle("\n".join(lines), x=0.01, ha="left", color="#555555", size=9.5)
        if simulated:
            note = "SIMULATED DATA: no evidence about real dust"
            figure.supxlabel(note, x=0.99, ha="right", color="#B00020", weight="bold", size=9)
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=150 if kind == "png" else 300)
    return content.getvalue()


def _draw(axes: Axes, plot: Plot) -> None:
    axes.set(title=plot.title, xlabel=plot.x.title, ylabel=plot.y.title)
    if plot.raster is not None:
        _draw_raster(axes, plot.raster, pale=any(each.style == "line" for each in plot.series))
    elif any(np.isfinite(floats(each.y)).any() for each in plot.series):
        axes.grid(visible=True)
    else:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "No values to plot", ha="center", color="#777777")
        return
    for position, series in enumerate(plot.series):
        if series.style == "bars":
            _draw_bars(axes, plot, position)
        else:
            _draw_series(axes, series, position)
    for number, span in enumerate(plot.shaded):
        label = "" if number else "High voltage on"
        axes.axvspan(span.start, span.end, color="#E69F00", alpha=0.18, lw=0, label=label)
    if plot.x.log:
        axes.set_xscale("log")
    if plot.y.log:
        axes.set_yscale("log")
    _mark(axes.xaxis, plot.x)
    _mark(axes.yaxis, plot.y)
    if plot.x.categories:
        axes.set_xlim(-0.6, len(plot.x.categories) - 0.4)
        if sum(map(len, plot.x.categories)) > 55:
            axes.tick_params("x", labelrotation=90 if len(plot.x.categories) > 8 else 20)
    if plot.to_scale:
        axes.set_aspect("equal")
    labels = axes.get_legend_handles_labels()[1]
    if len(labels) > 4 and plot.raster is None:
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), ncols=1 + len(labels) // 16)
    elif len(labels) > 1 or plot.shaded:
        columns = 4 if len(str(labels)) < 70 else 2
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=columns)


def _mark(ticks: Ticks, axis: Axis) -> None:
    if axis.categories:
        ticks.set_ticks(range(len(axis.categories)), [word[:30] for word in axis.categories])
    elif axis.ticks:
        ticks.set_ticks(axis.ticks, [f"{value:g}" for value in axis.ticks])
    elif axis.whole:
        ticks.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    elif axis.log:
        ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ticks.set_minor_formatter(NullFormatter())


def _draw_series(axes: Axes, series: Series, position: int) -> None:
    marked = series.style in ("points", "both")
    if series.style == "dots":
        colour = COLOURS[colour_number(series, position) % len(COLOURS)]
        axes.plot(
            series.x, series.y, ".", color=colour, alpha=0.45, markeredgewidth=0, markersize=7
        )
        return
    axes.errorbar(
        series.x,
        series.y,
        series.u,
        label=series.label[:40],
        color=COLOURS[colour_number(series, position) % len(COLOURS)],
        linestyle={"points": "none", "dashed": "--"}.get(series.style, "-"),
        marker=MARKERS[marker_number(series, position)] if marked else "none",
        markersize=4.5 if np.size(series.x) < 100 else 2,
        linewidth=1.3,
        elinewidth=0.9,
        capsize=2,
    )


def _draw_bars(axes: Axes, plot: Plot, position: int) -> None:
    series = plot.series[position]
    x, width = bar_places(plot, position)
    colour = COLOURS[colour_number(series, position) % len(COLOURS)]
    axes.bar(x, series.y, width, yerr=series.u, label=series.label[:40], color=colour, capsize=2)


def _draw_raster(axes: Axes, raster: Raster, *, pale: bool) -> None:
    low, high = raster.limits or (None, None)
    picture = axes.imshow(
        raster.values, extent=raster.extent, origin="lower", aspect="auto", vmin=low, vmax=high
    )
    if raster.scale is not None:
        picture.set_alpha(0.35 if pale else 1.0)  # lines must stand out from a colour map
        axes.figure.colorbar(picture, ax=axes, label=raster.scale.title, shrink=0.85)


def html_figure(plots: Sequence[Plot], *, simulated: bool) -> str:
    """The plots as a picture within a page; empty if there are none."""
    if not plots:
        return ""
    picture = base64.b64encode(render(plots, "png", simulated=simulated)).decode()
    return f'<img alt="Figure" style="max-width:min(100%, 50rem)" src="data:image/png;base64,{picture}">'
