"""One self-contained HTML page for a run, a plan, or several runs side by side."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np

from dustbench.analysis.core.experiments import analyze_or_explain, experiment_of
from dustbench.analysis.core.figures import render
from dustbench.analysis.core.plots import Plot, overlay, traces
from dustbench.analysis.core.progress import duration_text
from dustbench.analysis.core.results import Analysis, rounded
from dustbench.analysis.core.saving import run_title, short_names
from dustbench.analysis.reports.summary import Summary, summarize, summary_plots
from dustbench.calibration.store import calibration_of
from dustbench.data.errors import InputError
from dustbench.data.files import require_new, slug, unused, writable_folder, write_new
from dustbench.data.model import Event
from dustbench.data.run import Run
from dustbench.data.software import versions
from dustbench.data.storage.reading import open_run, summaries
from dustbench.data.units import pretty
from dustbench.physics.arrays import floats

MOST_RUNS = 1000
MOST_IN_FULL = 7
MOST_EVENTS = 150
BUDGETS = 4
_ROUTINE = {"step", "checkpoint", "hv", "answer", "zero", "attempts"}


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
        return f"{self.name} ({self.run.origin}): {self.run.path.name}"

    @property
    def methods(self) -> str:
        run, humidity = self.run, self.run.text("humidity")
        air = (
            f" The sample first soaked for {run.text('soak_time')} at {humidity} relative humidity."
        )
        return experiment_of(run).methods(run) + air * bool(humidity) + _jitter(run)

    @property
    def events(self) -> list[Event]:
        return [event for event in self.run.events if event.kind not in _ROUTINE]

    @property
    def budgets(self) -> list[tuple[str, str, dict[str, float]]]:
        named = [
            (n, self.analysis.results[n].unit, b) for n, b in self.analysis.budgets.items() if b
        ]
        return named[:BUDGETS]


def _jitter(run: Run) -> str:
    timed = [columns for name, columns in run.columns.items() if name.endswith("_samples")]
    late = 1e3 * floats(np.concatenate([[], *(columns.get("late", []) for columns in timed)]))
    if not len(late):
        return ""
    return (
        f" Timed samples began a median of {np.median(late):.1f} ms after they were due, and at "
        f"most {late.max():.1f} ms."
    )


def gather(paths: Sequence[Path]) -> list[Run]:
    """A folder stands for the runs in it. Only their headers and stored results are read here."""
    runs = [
        run for path in paths for run in (summaries(path)[0] if path.is_dir() else [open_run(path)])
    ]
    if not 0 < len(runs) <= MOST_RUNS:
        raise InputError(f"A report takes 1 to {MOST_RUNS:,} runs, and there are {len(runs):,}.")
    return runs


def _content(runs: list[Run]) -> tuple[list[Part], Summary, list[Plot]]:
    """A plan is summarised. Other runs are shown in full, if there are few, and overlaid."""
    plans = {run.header.context.get("plan") for run in runs}
    if len(runs) > 1 and len(plans) == 1 and None not in plans:
        summary = summarize(runs)
        firsts = {point.step: point.runs[0] for point in reversed(summary)}
        shown = [open_run(firsts[step].path) for step in sorted(firsts)][:MOST_IN_FULL]
        parts = [
            Part(f"Step {r.header.context['step']}, for example", r, analyze_or_explain(r))
            for r in shown
        ]
        return parts, summary, summary_plots(summary)
    shown = [open_run(run.path) for run in runs] if len(runs) <= MOST_IN_FULL else []
    parts = [
        Part(name, run, analyze_or_explain(run))
        for name, run in zip(short_names(runs), shown, strict=False)
    ]
    return (
        parts,
        [],
        overlay([(part.name, part.analysis.plots) for part in parts]) if len(parts) > 1 else [],
    )


def write_report(paths: Sequence[Path], target: Path, figures: Path | None = None) -> list[Path]:
    """Write the page, or for a .svg, .pdf or .png target the figure alone. Returns what was written.

    With `figures`, each plot is also saved in that folder as SVG and PDF.
    """
    kind = require_new(target).suffix.lower().lstrip(".")
    if kind not in ("html", "htm", "svg", "pdf", "png"):
        raise InputError(
            f"Cannot write {target.name}: end its name in .html, or .svg, .pdf or .png."
        )
    runs = gather(paths)
    parts, summary, joint = _content(runs)
    simulated = any(run.origin == "simulated" for run in runs)
    plots = joint or [plot for part in parts for plot in part.analysis.plots]
    key = "" if summary or len(parts) < 2 else "\n".join(part.key for part in parts)
    if kind.startswith("htm"):
        write_new(target, _page(runs, parts, summary, joint, simulated=simulated))
    elif plots:
        write_new(target, render(plots, kind, key, simulated=simulated))
    else:
        raise InputError("There is nothing to plot.")
    written = [target]
    for plot in plots if figures else ():
        for each in ("svg", "pdf"):
            written.append(
                unused(writable_folder(figures or Path()) / f"{slug(plot.title) or 'plot'}.{each}")
            )
            write_new(written[-1], render([plot], each, key, simulated=simulated))
    return written


def _page(
    runs: list[Run], parts: list[Part], summary: Summary, joint: list[Plot], *, simulated: bool
) -> str:
    def picture(plot: Plot, marked: bool) -> str:
        kind, mime = ("svg", "svg+xml") if plot.raster is None else ("png", "png")
        return f"data:image/{mime};base64,{base64.b64encode(render([plot], kind, simulated=marked)).decode()}"

    loader = jinja2.FileSystemLoader(Path(__file__).parent, encoding="utf-8")
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    pages.filters |= {"rounded": rounded, "unit": pretty, "duration": duration_text}
    pages.globals |= {"picture": picture, "traces": traces, "calibration_of": calibration_of}
    title = str(runs[0].header.context["plan"]) if summary else f"Comparison of {len(runs)} runs"
    return pages.get_template("page.jinja").render(
        title=parts[0].title if len(runs) == 1 else title,
        runs=runs,
        parts=parts,
        summary=summary,
        joint=joint,
        compared=list(dict.fromkeys(name for part in parts for name in part.analysis.results)),
        simulated=simulated,
        most_events=MOST_EVENTS,
        version=versions()["dustbench"],
    )
