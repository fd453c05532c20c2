"""Plots described once, free of any toolkit. matplotlib and pyqtgraph both draw from these."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from uncertainties import UFloat, nominal_value

from dustbench.calibration.uncertainty import spread_of
from dustbench.data.events import Continued
from dustbench.data.model import EventKind
from dustbench.data.progress import Progress
from dustbench.data.run import Run
from dustbench.data.units import pretty

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")
MOST_CURVES = 7
MARKERS = ("o", "s", "^", "D", "v", "P")

Style = Literal["line", "dashed", "points", "both", "bars", "dots"]
"""Dots are small, pale points, for the single values behind a mean."""


@dataclass(frozen=True)
class Axis:
    """One axis of a plot.

    Attributes:
        label: What it shows, such as "Voltage".
        unit: Such as "V".
        log: Whether it is logarithmic.
        whole: Whether it has only whole numbers.
        categories: Words to show in place of the values 0, 1, 2, …
        ticks: The values to mark, in place of round ones.
    """

    label: str
    unit: str = ""
    log: bool = False
    whole: bool = False
    categories: tuple[str, ...] = ()
    ticks: tuple[float, ...] = ()

    @property
    def title(self) -> str:
        """The label with its unit."""
        return f"{self.label} ({pretty(self.unit)})" if self.unit else self.label


@dataclass(frozen=True)
class Series:
    """A set of points or a curve.

    Attributes:
        label: Its name in the key. It is left out of the key if that is empty.
        x: The positions, in the unit of the x axis.
        y: The values, in the unit of the y axis. NaN leaves a gap.
        u: The half-length of each error bar, in that unit.
        style: "line", "dashed", "points", "both", "bars" or "dots".
        colour: Series with the same number have the same colour.
        marker: Likewise for the shape of the points.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    u: ArrayLike | None = None
    style: Style = "both"
    colour: int | None = None
    marker: int | None = None

    @classmethod
    def of(
        cls,
        label: str,
        x: ArrayLike,
        values: Sequence[UFloat | float | None],
        style: Style = "both",
        colour: int | None = None,
    ) -> "Series":
        """Make a series from uncertain numbers, with their uncertainties as error bars.

        Args:
            label: Its name in the key.
            x: The positions, in the unit of the x axis.
            values: Uncertain or plain numbers, in the unit of the y axis. None leaves a gap.
            style: As for `Series`.
            colour: Likewise.

        Returns:
            The series. Each error bar is a standard uncertainty, widened as a result's is.
        """
        y = [np.nan if value is None else nominal_value(value) for value in values]
        u = [0.0 if value is None else spread_of(value).widened for value in values]
        return cls(label, x, y, u if any(u) else None, style, colour)


@dataclass(frozen=True)
class Pick:
    """A place on a raster that has a picture behind it, made when it is asked for."""

    x: float
    y: float
    render: Callable[[], "Plot"]


@dataclass(frozen=True)
class Raster:
    """Values on a grid, or RGB pixels. Row 0 lies at y = `extent[2]`."""

    values: NDArray[np.generic]
    extent: tuple[float, float, float, float]
    scale: Axis | None = None
    limits: tuple[float, float] | None = None
    picks: tuple[Pick, ...] = ()


@dataclass(frozen=True)
class Span:
    start: float
    end: float


@dataclass(frozen=True)
class Plot:
    """A figure's panel, described once for the dashboard and for reports.

    Attributes:
        title: Its heading.
        x: The horizontal axis.
        y: The vertical axis.
        series: What is drawn.
        raster: A map or a picture behind the series.
        shaded: Stretches of x in which high voltage was on.
        to_scale: Whether both axes have the same scale.
        main: The place of the series that stands for all in a crowded overlay: the readings, and
            not their fit.
    """

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series] = ()
    raster: Raster | None = None
    shaded: Sequence[Span] = ()
    to_scale: bool = False
    main: int = 0


def colour_number(series: Series, position: int) -> int:
    return position if series.colour is None else series.colour


def marker_number(series: Series, position: int) -> int:
    return (colour_number(series, position) if series.marker is None else series.marker) % len(
        MARKERS
    )


def bar_places(plot: Plot, position: int) -> tuple[NDArray[np.float64], float]:
    """The centres and width of one series' bars, which stand beside those of the others."""
    bars = [number for number, series in enumerate(plot.series) if series.style == "bars"]
    x = np.asarray(plot.series[position].x, dtype=float)
    steps = np.diff(np.unique(x))
    width = 0.8 * float(steps.min() if len(steps) else 1.0) / len(bars)
    return x + (bars.index(position) - (len(bars) - 1) / 2) * width, width


def overlay(named: Sequence[tuple[str, Sequence[Plot]]]) -> list[Plot]:
    """Several runs' plots on shared axes, a colour for each run. Maps stay apart."""
    alike: dict[tuple[str, Axis, Axis], list[tuple[int, str, Plot]]] = {}
    for colour, (name, plots) in enumerate(named):
        for plot in plots:
            title = plot.title if plot.raster is None else f"{plot.title}: {name}"
            alike.setdefault((title, plot.x, plot.y), []).append((colour, name, plot))
    return [_merged(title, plots) for (title, _, _), plots in alike.items()]


def _merged(title: str, plots: list[tuple[int, str, Plot]]) -> Plot:
    """Past `MOST_CURVES`, only each plot's main series is drawn, and the title says so."""
    first = plots[0][2]
    if first.raster is not None:
        return replace(first, title=title)
    is_crowded = sum(len(plot.series) for _, _, plot in plots) > MOST_CURVES
    if is_crowded and len(first.series) > 1 and first.series[first.main].label:
        title += f": {first.series[first.main].label}"
    if len(plots) > MOST_CURVES:
        title += f" (the first {MOST_CURVES} of {len(plots)} runs)"
    series = []
    for colour, name, plot in plots[:MOST_CURVES]:
        own = plot.series[plot.main : plot.main + 1] if is_crowded else plot.series
        for marker, each in enumerate(own):
            label = name if each is plot.series[plot.main] else ""
            if each.label and len(own) > 1:
                label = f"{name}: {each.label}"
            style = "both" if each.style == "bars" and len(plots) > 3 else each.style
            series.append(replace(each, label=label, colour=colour, marker=marker, style=style))
    return replace(first, title=title, series=series, shaded=(), main=0)


def time_axis(duration: float) -> tuple[Axis, float]:
    """The unit in which a run of this length reads best, and its size in seconds."""
    for unit, seconds, least in (("d", 86400, 3), ("h", 3600, 3), ("min", 60, 5)):
        if duration >= least * seconds:
            return Axis("Time", unit), seconds
    return Axis("Time", "s"), 1


def energized_spans(run: Run) -> list[Span]:
    """When high voltage was on, in seconds. A span that never ended runs to the run's end."""
    spans: list[Span] = []
    since: float | None = None
    progress = Progress()
    for event in run.events_of(EventKind.HV, EventKind.CONTINUED):
        progress.update(event)
        if progress.energized:
            since = event.time if since is None else since
        elif since is not None:
            spans.append(Span(since, max(since, Continued.of(event).began(event))))
            since = None
    return spans if since is None else [*spans, Span(since, run.duration)]


def envelope(x: ArrayLike, y: ArrayLike, points: int = 4000) -> tuple[ArrayLike, ArrayLike]:
    """At most about `points` of a trace, keeping each stretch's lowest and highest value."""
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(xs) <= points:
        return xs, ys
    starts = np.linspace(0, len(xs), points // 2, endpoint=False).astype(int)
    extremes = np.column_stack((np.fmin.reduceat(ys, starts), np.fmax.reduceat(ys, starts)))
    return np.repeat(xs[starts], 2), extremes.ravel()


def traces(run: Run) -> list[Plot]:
    """Every logged quantity against time; a stream's columns of one unit share a plot."""
    axis, seconds = time_axis(run.duration)
    shaded = [Span(span.start / seconds, span.end / seconds) for span in energized_spans(run)]
    plots = []
    for stream, unit, names in trace_groups(run):
        titles = {column.name: column.title for column in run.layout[stream].columns}
        series = [
            Series(
                (titles[n] if len(names) > 1 else ""),
                *envelope(run.times(stream) / seconds, run.columns[stream][n]),
                None,
                "line",
            )
            for n in names
        ]
        title = trace_title(run, stream, names)
        plots.append(Plot(title, axis, Axis(title, unit), series, shaded=shaded))
    return plots


def trace_groups(run: Run) -> list[tuple[str, str, tuple[str, ...]]]:
    """The stream, unit and columns of each trace."""
    groups: dict[tuple[str, str], tuple[str, ...]] = {}
    for stream in run.layout.values():
        for column in stream.columns:
            if stream.log and not column.text and len(run.times(stream.name)):
                key = (stream.name, column.unit)
                groups[key] = (*groups.get(key, ()), column.name)
    return [(stream, unit, names) for (stream, unit), names in groups.items()]


def trace_title(run: Run, stream: str, names: tuple[str, ...]) -> str:
    """A lone column's title; or the last word that several share, else the stream's name."""
    titles = [column.title for column in run.layout[stream].columns if column.name in names]
    endings = {title.split()[-1] for title in titles}
    if len(titles) == 1:
        return titles[0]
    if len(endings) == 1:
        return endings.pop().capitalize()
    return stream.replace("_", " ").capitalize().replace("Eds", "EDS")
