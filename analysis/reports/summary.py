"""A plan's results against its swept parameters, with the mean and spread of the repeats."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.analysis.reports.export import Row, csv_text
from dustbench.analysis.runs.labels import differing, level_label, level_order
from dustbench.analysis.studies.comparison import Comparison
from dustbench.analysis.studies.design import counted
from dustbench.calibration.uncertainty import NORMAL_95
from dustbench.data.errors import InputError
from dustbench.data.events import Context
from dustbench.data.files import unused, write_new
from dustbench.data.model import Setting
from dustbench.data.results import Result
from dustbench.data.run import Run
from dustbench.data.wording import result_label

MOST_PLOTS = 8


@dataclass(frozen=True)
class Spread:
    """`sd` is the standard deviation of the `n` values; `u` and `step` are a lone value's own."""

    mean: float | None
    sd: float | None
    n: int
    u: float | None
    unit: str
    step: float | None = None

    @classmethod
    def of(cls, results: Sequence[Result]) -> "Spread":
        values = [result.value for result in results if result.value is not None]
        unit = results[0].unit
        if not values:
            return cls(None, None, 0, None, unit)
        if len(values) == 1:
            lone = next(result for result in results if result.value is not None)
            return cls(lone.value, None, 1, lone.u, unit, lone.step)
        return cls(statistics.fmean(values), statistics.stdev(values), len(values), None, unit)

    def as_json(self) -> dict[str, object]:
        return {"mean": self.mean, "sd": self.sd, "n": self.n, "u": self.u, "unit": self.unit}

    @property
    def shown(self) -> Result:
        return Result(self.mean, self.sd or self.u, self.unit, step=self.step)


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
        return ", ".join(level_label(name, setting) for name, setting in self.swept.items())


Summary = list[Point]


def summarize(runs: Sequence[Run]) -> Summary:
    """A job counts once: by its newest finished file. A run-in does not count."""
    points: dict[tuple[object, ...], Point] = {}
    for run in (run for run in counted(runs) if run.status == "finished"):
        context, parameters = Context.of(run.header), run.header.parameters
        swept = {name: parameters[name] for name in context.swept if name in parameters}
        point = Point(context.step or 0, run.procedure, swept)
        order = map(level_order, swept.values())
        points.setdefault((point.step, point.procedure, *order), point).runs.append(run)
    return [points[key] for key in sorted(points)]


def _swept_units(summary: Summary) -> dict[str, str]:
    """Each parameter that any step swept, with its unit."""
    return {name: setting.unit for point in summary for name, setting in point.swept.items()}


def _headings(units: Mapping[str, str]) -> list[str]:
    return [f"{name} ({unit})" if unit else name for name, unit in units.items()]


def _setting_cells(point: Point, names: Iterable[str]) -> Row:
    """A number stays a number, since its unit is in the heading."""
    cells: Row = []
    for name in names:
        setting = point.swept.get(name, Setting(None))
        if isinstance(setting.value, int | float):
            cells.append(setting.value)
        else:
            cells.append(str(setting))
    return cells


def summary_rows(summary: Summary) -> list[Row]:
    swept = _swept_units(summary)
    rows: list[Row] = [
        ["step", "procedure", *_headings(swept), "result", "mean", "sd", "n", "u", "unit", "origin"]
    ]
    for point in summary:
        start = [point.step, point.procedure, *_setting_cells(point, swept)]
        for name, spread in point.results.items():
            numbers = [spread.mean, spread.sd, spread.n, spread.u]
            rows.append([*start, name, *numbers, spread.unit, point.runs[0].origin])
    return rows


def run_rows(summary: Summary) -> list[Row]:
    """A row for each run, with its settings and results: the form that statistics programs take."""
    runs = [(point, run) for point in summary for run in point.runs]
    runs.sort(key=lambda pair: Context.of(pair[1].header).job or 0)
    swept = _swept_units(summary)
    results = _whole_run_units(run for _, run in runs)
    headings = _headings(swept) + _headings(results)
    rows: list[Row] = [["run", "step", "block", "file", "started", *headings, "origin", "warnings"]]
    for point, run in runs:
        context = Context.of(run.header)
        rows.append(
            [
                context.job,
                point.step,
                context.block,
                run.path.name,
                run.header.started,
                *_setting_cells(point, swept),
                *_result_cells(run, results),
                run.origin,
                " ".join(run.outcome.warnings if run.outcome else ()),
            ]
        )
    return rows


def _whole_run_units(runs: Iterable[Run]) -> dict[str, str]:
    """Each result with its unit, without those of a part, such as `recovery.1`."""
    units = {}
    for run in runs:
        for key, result in run.results.items():
            if "." not in key:
                units[key] = result.unit
    return units


def _result_cells(run: Run, keys: Iterable[str]) -> Row:
    values = {key: result.value for key, result in run.results.items()}
    return [values.get(key) for key in keys]


def compare_steps(summary: Summary, warnings: list[str]) -> dict[int, Comparison]:
    """The analysis of each step that has two settings or more."""
    steps: dict[int, list[Point]] = {}
    for point in summary:
        steps.setdefault(point.step, []).append(point)
    found = {}
    for step, points in steps.items():
        if len(points) < 2 or not points[0].runs[0].results:
            continue
        try:
            found[step] = _compare_points(points)
        except InputError as error:
            warnings.append(f"Step {step} was not analysed. {error}")
    return found


def _compare_points(points: list[Point]) -> Comparison:
    """By the swept parameters that really differ between the runs."""
    from dustbench.analysis.studies.comparing import compare  # SciPy's statistics are slow to load

    runs = [run for point in points for run in point.runs]
    varied = differing(runs)
    factors = [name for name in points[0].swept if name in varied]
    return compare(runs, _result_to_compare(runs), by=factors)


def _result_to_compare(runs: list[Run]) -> str:
    """The one that the plan names, or else the first that has a value."""
    if named := Context.of(runs[0].header).result:
        return named
    for run in runs:
        for key, result in run.results.items():
            if result.value is not None:
                return key
    return ""


def summary_plots(summary: Summary, comparisons: Mapping[int, Comparison]) -> list[Plot]:
    """Each comparison's figure; and for a step with one setting, its headline by repeat."""
    plots = [plot for found in comparisons.values() for plot in found.plots]
    for point in summary:
        if point.step not in comparisons and not point.swept:
            for key, spread in list(point.results.items())[:1]:
                results = [run.results.get(key, Result(None, None, "")) for run in point.runs]
                values = [math.nan if r.value is None else r.value for r in results]
                series = Series(
                    "",
                    range(1, len(values) + 1),
                    values,
                    [NORMAL_95 * (r.u or 0.0) for r in results],
                )
                x, y = Axis("Repeat", whole=True), Axis(result_label(key), spread.unit)
                plots.append(Plot(f"Step {point.step}: {point.procedure}", x, y, [series]))
    return plots[:MOST_PLOTS]


def save_summary(
    summary: Summary,
    comparisons: Mapping[int, Comparison],
    table: Path,
    title: str,
    *,
    simulated: bool,
) -> list[Path]:
    """As `table`, with a figure of the same name; and beside it the table of runs."""
    from dustbench.analysis.plotting.figures import save_figure  # matplotlib is slow to load

    if not any(point.results for point in summary):
        return []
    files, runs = [unused(table)], unused(table.with_name(table.name.replace("summary", "runs")))
    write_new(files[0], csv_text(summary_rows(summary)))
    write_new(runs, csv_text(run_rows(summary)))
    heading = f"{title}. Bars: 95 % intervals."
    if comparisons:
        heading += " Dots: single values."
    plots = summary_plots(summary, comparisons)
    for suffix in (".png", ".pdf") if comparisons else (".png",):
        if plots:
            files.append(
                save_figure(plots, unused(table.with_suffix(suffix)), heading, simulated=simulated)
            )
    return [*files, runs]
