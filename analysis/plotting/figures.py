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
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from dustbench.analysis.plotting.plots import (
    COLOURS,
    MARKERS,
    Axis,
    Plot,
    Raster,
    Series,
    Span,
    bar_places,
    colour_number,
    marker_number,
)
from dustbench.data.errors import InputError
from dustbench.data.escaping import legible
from dustbench.data.files import write_new
from dustbench.physics.arrays import floats

FORMATS = ("png", "svg", "pdf")
# Past these numbers, marks are drawn together and as pixels. None is left out, but a shape for each
# would take minutes to draw and many megabytes to keep.
MOST_BARS = 750  # or error bars; two years of daily values are fewer
MOST_POINTS = 4000

MOST_SPANS = 200  # of high voltage, that can be told apart on one axis
_TINT, _TINT_ALPHA = "#E69F00", 0.18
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
    "agg.path.chunksize": 20_000,  # a longer line can overflow the renderer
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
    lines = [line[:90] for line in legible(title).splitlines()[:_TITLE_LINES]]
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
        for text in figure.findobj(Text):
            text.set_text(legible(text.get_text()))
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=150 if kind == "png" else 300)
    return content.getvalue()


def _draw(axes: Axes, plot: Plot) -> None:
    axes.set(title=plot.title, xlabel=plot.x.title, ylabel=plot.y.title)
    if plot.raster is not None:
        has_lines = any(series.style == "line" for series in plot.series)
        _draw_raster(axes, plot.raster, pale=has_lines)
    elif _has_values(plot):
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
    _shade(axes, plot.shaded)
    _scale_axes(axes, plot)
    _add_key(axes, plot)


def _has_values(plot: Plot) -> bool:
    return any(np.isfinite(floats(series.y)).any() for series in plot.series)


def _shade(axes: Axes, spans: Sequence[Span]) -> None:
    """Tint the times at which high voltage was on."""
    if len(spans) > MOST_SPANS:
        _shade_by_share(axes, spans)
        return
    label = "High voltage on"
    for span in spans:
        axes.axvspan(span.start, span.end, color=_TINT, alpha=_TINT_ALPHA, lw=0, label=label)
        label = ""  # the key names them once


def _shade_by_share(axes: Axes, spans: Sequence[Span]) -> None:
    """For spans too narrow to see: tint equal slices of time, each by its share with voltage on."""
    switched = floats([(span.start, span.end) for span in spans])
    lengths = switched[:, 1] - switched[:, 0]
    totals = np.cumsum(lengths)
    time_on = np.column_stack((totals - lengths, totals))  # so far, at each switching
    edges, width = np.linspace(switched.min(), switched.max(), MOST_SPANS + 1, retstep=True)
    if width == 0:
        return
    shares = np.diff(np.interp(edges, switched.ravel(), time_on.ravel())) / width
    axes.broken_barh(
        [(edge, width) for edge in edges[:-1]],
        (0, 1),
        transform=axes.get_xaxis_transform(),  # from the bottom to the top, whatever y is
        facecolors=[to_rgba(_TINT, _TINT_ALPHA * share) for share in shares.clip(0, 1)],
        label="High voltage on: the darker, the longer",
        antialiased=False,  # else seams show between the slices
        rasterized=True,
    )


def _scale_axes(axes: Axes, plot: Plot) -> None:
    if plot.x.log:
        axes.set_xscale("log")
    if plot.y.log:
        axes.set_yscale("log")
    _mark(axes.xaxis, plot.x)
    _mark(axes.yaxis, plot.y)
    if plot.x.categories:
        _make_room_for(axes, plot.x.categories)
    if plot.to_scale:
        axes.set_aspect("equal")


def _make_room_for(axes: Axes, categories: Sequence[str]) -> None:
    """Leave a margin at each end, and turn words that would run into each other."""
    axes.set_xlim(-0.6, len(categories) - 0.4)
    if sum(map(len, categories)) <= 55:
        return
    if len(categories) > 8:
        axes.tick_params("x", labelrotation=90)
    else:
        axes.tick_params("x", labelrotation=20)


def _add_key(axes: Axes, plot: Plot) -> None:
    """A long key stands beside the plot, and a short one below. A lone series needs none."""
    labels = axes.get_legend_handles_labels()[1]
    is_long = len(labels) > 4 or (len(labels) > 1 and max(map(len, labels)) > 30)
    if is_long and plot.raster is None:
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), ncols=1 + len(labels) // 16)
    elif len(labels) > 1 or plot.shaded:
        columns = 4 if len(str(labels)) < 70 else 2
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=columns)


def _mark(ticks: Ticks, axis: Axis) -> None:
    if axis.categories:
        ticks.set_ticks(range(len(axis.categories)), [legible(w[:30]) for w in axis.categories])
    elif axis.ticks:
        ticks.set_ticks(axis.ticks, [f"{value:g}" for value in axis.ticks])
    elif axis.whole:
        ticks.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    elif axis.log:
        ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ticks.set_minor_formatter(NullFormatter())


def _draw_series(axes: Axes, series: Series, position: int) -> None:
    colour, count = _colour(series, position), np.size(series.x)
    if series.style == "dots":
        axes.plot(
            series.x, series.y, ".", color=colour, alpha=0.45, markeredgewidth=0, markersize=7
        )
        return
    marker, error_bars, is_dense = "none", series.u, False
    if series.style in ("points", "both"):
        marker = MARKERS[marker_number(series, position)]
        is_dense = count > MOST_POINTS
    if series.u is not None and count > MOST_BARS:
        _draw_dense_error_bars(axes, series.x, series, colour)
        error_bars, is_dense = None, True
    axes.errorbar(
        series.x,
        series.y,
        error_bars,
        label=series.label[:40],
        color=colour,
        linestyle={"points": "none", "dashed": "--"}.get(series.style, "-"),
        marker=marker,
        markersize=4.5 if count < 100 else 2,
        linewidth=1.3,
        elinewidth=0.9,
        capsize=2,
        rasterized=is_dense,
    )


def _draw_bars(axes: Axes, plot: Plot, position: int) -> None:
    series = plot.series[position]
    x, width = bar_places(plot, position)
    colour, label = _colour(series, position), series.label[:40]
    if len(x) <= MOST_BARS:
        axes.bar(x, series.y, width, yerr=series.u, label=label, color=colour, capsize=2)
        return
    _draw_strokes(axes, x, low=0.0, high=series.y, colour=colour, label=label)
    if series.u is not None:
        _draw_dense_error_bars(axes, x, series, "black")


def _draw_dense_error_bars(axes: Axes, x: ArrayLike, series: Series, colour: str) -> None:
    y, u = floats(series.y), np.asarray(series.u, dtype=float)
    _draw_strokes(axes, x, low=y - u, high=y + u, colour=colour)


def _draw_strokes(
    axes: Axes, x: ArrayLike, *, low: ArrayLike, high: ArrayLike, colour: str, label: str = ""
) -> None:
    """A thin upright stroke at each x. They are one line with gaps, which is quick to draw."""
    xs, lows, highs, gaps = np.broadcast_arrays(floats(x), floats(low), floats(high), np.nan)
    ys = np.column_stack((lows, highs, gaps)).ravel()
    axes.plot(np.repeat(xs, 3), ys, color=colour, linewidth=0.5, label=label, rasterized=True)


def _colour(series: Series, position: int) -> str:
    return COLOURS[colour_number(series, position) % len(COLOURS)]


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
