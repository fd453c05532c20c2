"""One self-contained HTML page for a run, a plan, or several runs side by side."""

import base64
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import jinja2

from dustbench.analysis.framework.experiments import analyze_or_explain, methods_of
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.framework.saving import run_title
from dustbench.analysis.plotting.figures import render
from dustbench.analysis.plotting.plots import Plot, overlay, traces
from dustbench.analysis.reports.summary import Summary, compare_steps, summarize, summary_plots
from dustbench.analysis.runs.labels import run_labels
from dustbench.analysis.studies.comparison import Comparison
from dustbench.analysis.studies.design import Runs, gather
from dustbench.calibration.store import calibration_of
from dustbench.data.errors import InputError
from dustbench.data.escaping import legible
from dustbench.data.events import Context
from dustbench.data.files import require_new, slug, unused, writable_folder, write_new
from dustbench.data.model import Event
from dustbench.data.progress import duration_text
from dustbench.data.results import Result, rounded, series_title, set_aside_series
from dustbench.data.run import Run
from dustbench.data.software import versions
from dustbench.data.storage.reading import open_run
from dustbench.data.units import pretty
from dustbench.data.wording import result_label

MOST_RUNS = 1000
MOST_IN_FULL = 7
MOST_EVENTS = 150
MOST_LISTED = 1000  # results of the numbered series
BUDGETS = 4
_ROUTINE = {"step", "checkpoint", "hv", "answer", "zero", "attempts", "analysis", "import"}


@dataclass(frozen=True)
class Part:
    """What the page shows of one run."""

    name: str
    run: Run
    analysis: Analysis

    @property
    def title(self) -> str:
        return run_title(self.run)

    @property
    def key(self) -> str:
        """Its line in the key of a figure that compares runs."""
        return f"{self.name[:30]} ({self.run.origin}): {self.run.path.name}"

    @cached_property
    def methods(self) -> str:
        return methods_of(self.run, self.analysis)

    @cached_property
    def events(self) -> list[Event]:
        return [event for event in self.run.events if event.kind not in _ROUTINE]

    @cached_property
    def logs(self) -> list[Plot]:
        return traces(self.run)

    @property
    def budgets(self) -> list[tuple[str, str, dict[str, float]]]:
        named = [
            (n, self.analysis.results[n].unit, b) for n, b in self.analysis.budgets.items() if b
        ]
        return named[:BUDGETS]


@dataclass(frozen=True)
class Content:
    """What a page shows. `joint` are the plots that several runs share."""

    title: str
    runs: list[Run]
    parts: list[Part] = field(default_factory=list)
    summary: Summary = field(default_factory=list)
    comparisons: dict[int, Comparison] = field(default_factory=dict)
    joint: list[Plot] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def simulated(self) -> bool:
        return any(run.origin == "simulated" for run in self.runs)

    @property
    def plots(self) -> list[Plot]:
        """What a figure shows, where there is no page around it."""
        if self.joint:
            return self.joint
        return [plot for part in self.parts for plot in part.analysis.plots]

    @property
    def key(self) -> str:
        """What a reader of that figure must be told."""
        if self.comparisons:
            return "Bars: 95 % intervals. Dots: single values."
        if self.summary or len(self.parts) < 2:
            return ""
        return "\n".join(part.key for part in self.parts)


def _content(runs: list[Run], warnings: list[str]) -> Content:
    """A plan is summarised. Other runs are shown in full, if there are few, and overlaid."""
    plans = {Context.of(run.header).plan for run in runs}
    if len(runs) > 1 and len(plans) == 1 and None not in plans:
        summary = summarize(runs)
        comparisons = compare_steps(summary, warnings)
        firsts = {point.step: point.runs[0] for point in reversed(summary)}
        shown = [open_run(firsts[step].path) for step in sorted(firsts)][:MOST_IN_FULL]
        parts = [
            Part(f"Step {Context.of(r.header).step}, for example", r, analyze_or_explain(r))
            for r in shown
        ]
        plots = summary_plots(summary, comparisons)
        return Content(str(plans.pop()), runs, parts, summary, comparisons, plots, warnings)
    shown = [open_run(run.path) for run in runs] if len(runs) <= MOST_IN_FULL else []
    parts = [
        Part(name, run, analyze_or_explain(run))
        for name, run in zip(run_labels(runs), shown, strict=False)
    ]
    if len(runs) == 1:
        return Content(parts[0].title, shown, parts, warnings=warnings)
    plots = overlay([(part.name, part.analysis.plots) for part in parts])
    return Content(f"Comparison of {len(runs)} runs", runs, parts, joint=plots, warnings=warnings)


def write_report(
    runs: Runs, path: str | os.PathLike[str], figures: str | os.PathLike[str] | None = None
) -> list[Path]:
    """Write one self-contained HTML page for a run, a plan, or several runs side by side.

    Args:
        runs: Runs, their files, or folders of them.
        path: The new file. If it ends in .svg, .pdf or .png, it gets the figure alone.
        figures: A folder in which each plot is also saved, as SVG and PDF.

    Returns:
        The files that were written.

    Raises:
        InputError: If the file exists or has another ending, or if there are over 1,000 runs.

    Example:
        >>> files = write_report("runs", "report.html", figures="figures")
    """
    warnings: list[str] = []
    target, found = _checked(Path(path)), gather(runs, warnings)
    if len(found) > MOST_RUNS:
        raise InputError(f"A report takes 1 to {MOST_RUNS:,} runs, and there are {len(found):,}.")
    return _write(_content(found, warnings), target, None if figures is None else Path(figures))


def write_comparison(found: Comparison, path: Path) -> list[Path]:
    """As `write_report`, for what `compare` has found."""
    runs = [each.run for each in found.observations]
    return _write(
        Content(found.title, runs, comparisons={0: found}, joint=found.plots), _checked(path), None
    )


def _checked(target: Path) -> Path:
    if require_new(target).suffix.lower() not in (".html", ".htm", ".svg", ".pdf", ".png"):
        raise InputError(
            f"Cannot write {target.name}: end its name in .html, or .svg, .pdf or .png."
        )
    return target


def _write(content: Content, target: Path, figures: Path | None) -> list[Path]:
    kind = target.suffix.lower().lstrip(".")
    if kind in ("html", "htm"):
        write_new(target, legible(_page(content)))
    elif content.plots:
        write_new(target, render(content.plots, kind, content.key, simulated=content.simulated))
    else:
        raise InputError("There is nothing to plot.")
    if figures is None:
        return [target]
    return [target, *_write_each_plot(content, figures)]


def _write_each_plot(content: Content, folder: Path) -> list[Path]:
    written = []
    for plot in content.plots:
        name = slug(plot.title) or "plot"
        for kind in ("svg", "pdf"):
            path = unused(writable_folder(folder) / f"{name}.{kind}")
            write_new(path, render([plot], kind, content.key, simulated=content.simulated))
            written.append(path)
    return written


def _both_ends(series: dict[str, Result]) -> dict[str, Result]:
    """The first and the last of more results than a page lists."""
    if len(series) <= MOST_LISTED:
        return series
    items, half = list(series.items()), MOST_LISTED // 2
    return dict(items[:half] + items[-half:])


def _page(content: Content) -> str:
    def picture(plot: Plot, marked: bool) -> str:
        kind, mime = ("svg", "svg+xml") if plot.raster is None else ("png", "png")
        return f"data:image/{mime};base64,{base64.b64encode(render([plot], kind, simulated=marked)).decode()}"

    loader = jinja2.FileSystemLoader(Path(__file__).parent, encoding="utf-8")
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    pages.filters |= {
        "rounded": rounded,
        "unit": pretty,
        "duration": duration_text,
        "words": result_label,
    }
    pages.globals |= {
        "picture": picture,
        "context_of": Context.of,
        "both_ends": _both_ends,
        "calibration_of": calibration_of,
        "set_aside_series": set_aside_series,
        "series_title": series_title,
    }
    return pages.get_template("page.jinja").render(
        vars(content),
        labels=run_labels(content.runs),
        compared=list(
            dict.fromkeys(
                key for part in content.parts for key in set_aside_series(part.analysis.results)[0]
            )
        ),
        simulated=content.simulated,
        most_events=MOST_EVENTS,
        version=versions()["dustbench"],
    )
