"""A plan's results against its swept parameters, with the mean and spread of the repeats."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dustbench.analysis.core.plots import Axis, Plot, Series
from dustbench.analysis.reports.export import Row, csv_text
from dustbench.data.files import unused, write_new
from dustbench.data.model import Result, Setting
from dustbench.data.run import Run

PLOTTED_RESULTS = 2
MOST_PLOTS = 8


@dataclass(frozen=True)
class Spread:
    """`sd` is the standard deviation of the `n` values; `u` is a lone value's own uncertainty."""

    mean: float | None
    sd: float | None
    n: int
    u: float | None
    unit: str

    @classmethod
    def of(cls, results: Sequence[Result]) -> "Spread":
        values = [result.value for result in results if result.value is not None]
        sd = statistics.stdev(values) if len(values) > 1 else None
        u = next(r.u for r in results if r.value is not None) if len(values) == 1 else None
        return cls(
            statistics.fmean(values) if values else None, sd, len(values), u, results[0].unit
        )

    @property
    def shown(self) -> Result:
        return Result(self.mean, self.sd or self.u, self.unit)


@dataclass(frozen=True)
class Point:
    """The finished runs of one step at one setting of its swept parameters."""

    step: int
    procedure: str
    swept: dict[str, Setting]
    runs: list[Run] = field(default_factory=list)

    @property
    def results(self) -> dict[str, Spread]:
        names = dict.fromkeys(name for run in self.runs for name in run.results)
        return {
            name: Spread.of([r.results[name] for r in self.runs if name in r.results])
            for name in names
        }

    @property
    def label(self) -> str:
        return ", ".join(f"{name} {setting}" for name, setting in self.swept.items())


Summary = list[Point]


def summarize(runs: Sequence[Run]) -> Summary:
    """A job counts once: by its newest finished file, which a reanalysis would be."""
    latest = {
        run.header.context.get("job", str(run.path)): run
        for run in runs
        if run.status == "finished"
    }
    points: dict[tuple[object, ...], Point] = {}
    for run in latest.values():
        step, names = run.header.context.get("step"), run.header.context.get("swept")
        swept = {
            n: run.header.parameters[n]
            for n in map(str, names if isinstance(names, list) else ())
            if n in run.header.parameters
        }
        point = Point(step if isinstance(step, int) else 0, run.procedure, swept)
        order = [
            (s.value, "") if isinstance(s.value, int | float) else (math.inf, str(s))
            for s in swept.values()
        ]
        points.setdefault((point.step, point.procedure, *order), point).runs.append(run)
    return [points[key] for key in sorted(points)]


def summary_rows(summary: Summary) -> list[Row]:
    swept = {name: setting.unit for point in summary for name, setting in point.swept.items()}
    headings = [f"{name} ({unit})" if unit else name for name, unit in swept.items()]
    rows: list[Row] = [
        ["step", "procedure", *headings, "result", "mean", "sd", "n", "u", "unit", "origin"]
    ]
    for point in summary:
        settings = [point.swept.get(name, Setting(None)) for name in swept]
        cells = [s.value if isinstance(s.value, int | float) else str(s) for s in settings]
        for name, r in point.results.items():
            rows.append(
                [
                    point.step,
                    point.procedure,
                    *cells,
                    name,
                    r.mean,
                    r.sd,
                    r.n,
                    r.u,
                    r.unit,
                    point.runs[0].origin,
                ]
            )
    return rows


def summary_plots(summary: Summary) -> list[Plot]:
    plots = []
    for step in dict.fromkeys(point.step for point in summary):
        points = [point for point in summary if point.step == step]
        for name, spread in list(points[0].results.items())[:PLOTTED_RESULTS]:
            y = Axis(name.replace("_", " ").capitalize(), spread.unit)
            x, series = (
                _against_sweep(points, name)
                if points[0].swept
                else _against_repeat(points[0], name)
            )
            plots.append(
                Plot(f"Step {step}, {points[0].procedure}: {y.label.lower()}", x, y, series)
            )
    return plots[:MOST_PLOTS]


def _series(label: str, x: Sequence[float], results: Sequence[Result | None]) -> Series:
    values = [math.nan if r is None or r.value is None else r.value for r in results]
    return Series(label, x, values, [r.u or 0.0 if r else 0.0 for r in results])


def _against_repeat(point: Point, name: str) -> tuple[Axis, list[Series]]:
    results = [run.results.get(name) for run in point.runs]
    return Axis("Repeat", whole=True), [_series("", range(1, len(results) + 1), results)]


def _against_sweep(points: Sequence[Point], name: str) -> tuple[Axis, list[Series]]:
    """The first swept parameter runs along x, and the others make the lines."""
    first, setting = next(iter(points[0].swept.items()))
    numeric = all(type(point.swept[first].value) in (int, float) for point in points)
    words = () if numeric else tuple(dict.fromkeys(str(point.swept[first]) for point in points))
    lines: dict[str, tuple[list[float], list[Result | None]]] = {}
    for point in points:
        label = ", ".join(f"{key} {value}" for key, value in point.swept.items() if key != first)
        xs, ys = lines.setdefault(label, ([], []))
        value, spread = point.swept[first], point.results.get(name)
        xs.append(float(str(value.value)) if numeric else words.index(str(value)))
        ys.append(spread.shown if spread else None)
    axis = Axis(first.replace("_", " ").capitalize(), setting.unit * numeric, categories=words)
    return axis, [_series(label, xs, ys) for label, (xs, ys) in lines.items()]


def save_summary(summary: Summary, table: Path, title: str, *, simulated: bool) -> list[Path]:
    """As a table, and as a figure of the same name."""
    from dustbench.analysis.core.figures import save_figure

    if not (plots := summary_plots(summary)):
        return []
    table = unused(table)
    write_new(table, csv_text(summary_rows(summary)))
    heading = f"{title} · bars: spread of the repeats, or a single run's uncertainty"
    return [
        table,
        save_figure(plots, unused(table.with_suffix(".png")), heading, simulated=simulated),
    ]
