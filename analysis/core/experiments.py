"""From a run to its analysis."""

from dustbench.analysis.core.plots import Axis, Plot, Series, envelope
from dustbench.analysis.core.results import Analysis, Experiment
from dustbench.data.catalog import EXPERIMENTS
from dustbench.data.errors import describe
from dustbench.data.model import EventKind
from dustbench.data.run import Run

_MOST_PLOTS = 6


def experiment_of(run: Run) -> Experiment:
    """The experiment that analyses `run`. A user's own procedure gets plots of its columns."""
    if run.procedure not in EXPERIMENTS.entries():
        return Experiment(run.procedure, _plain_columns)
    experiment: Experiment = EXPERIMENTS.module(run.procedure).EXPERIMENT
    return experiment


def analyze(run: Run) -> Analysis:
    """Work out a run's results, warnings and plots from its raw data."""
    analysis = experiment_of(run).analyze(run)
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
    analysis.notes = [event.text for event in run.events_of(EventKind.IMPORT)]
    return analysis


def analyze_or_explain(run: Run) -> Analysis:
    """As `analyze`, where a failure must not stand in the way of saving or showing the data."""
    try:
        return analyze(run)
    except Exception as error:
        text = f"The data is saved, but its analysis failed: {describe(error)}"
        return Analysis(warnings=[text], failure=text * (run.origin == "imported"))


def _plain_columns(run: Run) -> Analysis:
    """Each numeric column against the first."""
    plots = []
    for stream in run.layout.values():
        numeric = [column for column in stream.columns if not column.text]
        if stream.log or not numeric:
            continue
        x, *others = numeric if len(numeric) > 1 else [stream.all_columns[0], *numeric]
        columns = run.columns[stream.name]
        for y in others:
            points = envelope(columns[x.name], columns[y.name])
            series = Series("", *points, style="both" if len(columns["time"]) <= 200 else "line")
            plots.append(Plot(y.title, Axis(x.title, x.unit), Axis(y.title, y.unit), [series]))
    return Analysis(plots=plots[:_MOST_PLOTS])
