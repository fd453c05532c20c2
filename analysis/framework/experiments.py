"""From a run to its analysis."""

import os
import re
import traceback
from pathlib import Path
from typing import get_args

import numpy as np

from dustbench.analysis.framework.kept import Kept
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series, Style, envelope
from dustbench.data.catalog import EXPERIMENTS
from dustbench.data.errors import InputError, describe
from dustbench.data.events import Step
from dustbench.data.model import Column, EventKind
from dustbench.data.run import Run
from dustbench.data.storage.reading import open_run
from dustbench.physics.arrays import floats

_MOST_PLOTS = 6
_UFUNC_ERROR = re.compile(r"ufunc .* type (AffineScalarFunc|Variable)|convert an affine function")
_NO_UFUNCS = (
    "numpy and math cannot take a number that has an uncertainty. Use log, exp and sqrt from "
    "`uncertainties.umath`."
)

_own: dict[str, Experiment] = {}


def register(procedure: str, experiment: Experiment) -> None:
    """Have this process analyse the runs of a user's own `procedure`, which it has loaded."""
    _own[procedure] = experiment


def any_registered() -> bool:
    return bool(_own)


def own_experiment(run: Run) -> Experiment | None:
    return _own.get(run.procedure)


def experiment_of(run: Run) -> Experiment:
    """What analyses `run`. Its procedure's name only chooses among what is installed or loaded.

    Failing that, it shows what it has stored, or else plots of its columns.
    """
    if EXPERIMENTS.find(run.procedure):
        experiment: Experiment = EXPERIMENTS.module(run.procedure).EXPERIMENT
        return experiment
    if own := own_experiment(run):
        return own
    kept = Kept.in_run(run)
    return kept.experiment if kept else Experiment(run.procedure, _plain_columns)


def analyze(run: Run | str | os.PathLike[str]) -> Analysis:
    """Work out a run's results, warnings and plots from its raw data. Nothing is written.

    Args:
        run: A run, even one that is still going, or the path of its file.

    Returns:
        The `results` by name, each with its unit and uncertainty, and the `warnings` and `plots`.

    Raises:
        InputError: If the file cannot be read as a run.

    Example:
        >>> from dustbench.analysis import import_file
        >>> run = import_file("soil-clean", "examples/published/stark_7_3_healthy_supply.csv")
        >>> analyze(run).results["steady_recovery"].unit
        '%'
    """
    run = run if isinstance(run, Run) else open_run(run)
    analysis = experiment_of(run).analyze(run)
    if not isinstance(analysis, Analysis):
        raise InputError(f"The analyze function of {run.procedure} must return its Analysis.")
    if own_experiment(run):
        _drop_bad_plots(analysis)
    analysis.simulated = run.origin == "simulated"
    for event in run.events_of(
        EventKind.WARNING,
        EventKind.NOTICE,
        EventKind.OVERRIDE,
        EventKind.AMENDMENT,
        EventKind.ABANDONED,
        EventKind.GAP,
        EventKind.CONTINUED,
        EventKind.TRIP,
    ):
        analysis.warn(event.text)
    analysis.notes[:0] = [event.text for event in run.events_of(EventKind.IMPORT)]
    return analysis


def _drop_bad_plots(analysis: Analysis) -> None:
    def is_drawable(plot: object) -> bool:
        if not (isinstance(plot, Plot) and isinstance(plot.x, Axis) and isinstance(plot.y, Axis)):
            return False
        try:
            return all(
                each.style in get_args(Style)
                and floats(each.x).ndim == 1
                and floats(each.x).shape == floats(each.y).shape
                and (
                    each.u is None
                    or not (np.broadcast_to(floats(each.u), floats(each.y).shape) < 0).any()
                )
                for each in plot.series
            )
        except (AttributeError, TypeError, ValueError):
            return False

    plots = analysis.plots if isinstance(analysis.plots, list | tuple) else [analysis.plots]
    analysis.plots = list(filter(is_drawable, plots))
    if len(analysis.plots) < len(plots):
        text = (
            "A plot cannot be drawn, and is left out. Each must be a Plot(title, Axis, Axis, "
            "[Series, …]), and a Series needs as many numbers in x as in y. The styles are "
            f"{', '.join(get_args(Style))}."
        )
        analysis.warn(text)
        analysis.breakdowns.append(text)


def _place_in_own_file(error: Exception, run: Run) -> str:
    own = own_experiment(run)
    file = getattr(getattr(own and own.analyze, "__code__", None), "co_filename", None)
    lines = [
        frame.lineno
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename == file
    ]
    return f" ({Path(str(file)).name}, line {lines[-1]})" if lines else ""


def methods_of(run: Run, analysis: Analysis) -> str:
    """The paragraph that a paper would have. It says only what was done to this run."""
    sentences = []
    if run.origin == "imported":
        sentences.append("The data were imported.")
    elif run.status != "finished":
        sentences.append(f"This run is {run.status}, so some of this protocol was not carried out.")
    if run.text("humidity") and run.origin != "imported":
        sentences.append(f"The relative humidity was set to {run.text('humidity')}.")
    # In a plan that holds the humidity, only the first run of a block soaks.
    if any(Step.of(event).soaks for event in run.events_of(EventKind.STEP)):
        sentences.append(f"The sample first soaked in that air for {run.text('soak_time')}.")
    sentences += [experiment_of(run).methods(run), *analysis.methods, _jitter(run)]
    return " ".join(sentence.strip() for sentence in sentences if sentence)


def _jitter(run: Run) -> str:
    timed = [columns for name, columns in run.columns.items() if name.endswith("_samples")]
    late = 1e3 * floats(np.concatenate([[], *(columns.get("late", []) for columns in timed)]))
    if not len(late):
        return ""
    return (
        f"Timed samples began a median of {np.median(late):.1f} ms after they were due, and at "
        f"most {late.max():.1f} ms."
    )


def analyze_or_explain(run: Run) -> Analysis:
    """As `analyze`, where a failure must not stand in the way of saving or showing the data."""
    try:
        return analyze(run)
    except Exception as error:
        cause = _NO_UFUNCS if _UFUNC_ERROR.search(str(error)) else describe(error)
        text = (
            f"The data is saved, but its analysis failed: {cause}{_place_in_own_file(error, run)}"
        )
        failure = text if run.origin == "imported" else ""
        return Analysis(warnings=[text], breakdowns=[text], failure=failure)


def _plain_columns(run: Run) -> Analysis:
    """Each numeric column against the first."""
    plots = []
    for stream in run.layout.values():
        numeric = [column for column in stream.columns if not column.text]
        if stream.log or not numeric:
            continue
        x, *others = numeric if len(numeric) > 1 else [stream.all_columns[0], *numeric]
        columns = run.columns[stream.name]
        if x.name == "time" and np.isnan(columns["time"]).all():  # an imported table with no times
            x = Column("time", label="Row")
            columns = {**columns, "time": np.arange(1.0, len(columns["time"]) + 1)}
        for y in others:
            points = envelope(columns[x.name], columns[y.name])
            series = Series("", *points, style="both" if len(columns["time"]) <= 200 else "line")
            plots.append(Plot(y.title, Axis(x.title, x.unit), Axis(y.title, y.unit), [series]))
    return Analysis(dict(run.results), plots=plots[:_MOST_PLOTS])
