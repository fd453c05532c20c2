"""Ending a run with its results and its figure, also one that was killed."""

import contextlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dustbench.analysis.framework.experiments import (
    analyze_or_explain,
    experiment_of,
    own_experiment,
)
from dustbench.analysis.framework.kept import Kept
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.data.errors import DustbenchError, describe
from dustbench.data.files import unused
from dustbench.data.model import EventKind, Header, Outcome, Status
from dustbench.data.run import Run
from dustbench.data.storage.journal import StorageError
from dustbench.data.storage.reading import Follower
from dustbench.data.storage.recorder import Recorder
from dustbench.data.storage.recovery import reopen


@dataclass(frozen=True)
class Saved:
    """A run that has ended."""

    path: Path
    header: Header
    outcome: Outcome
    analysis: Analysis

    @classmethod
    def of(cls, run: Run) -> "Saved":
        """Any run with its results as they work out now. Nothing is written."""
        analysis = analyze_or_explain(run)
        ended = run.outcome or Outcome(run.status, "", "", run.duration)
        outcome = replace(ended, results=analysis.results, warnings=analysis.warnings)
        return cls(run.path, run.header, outcome, analysis)


def conclude(recorder: Recorder, status: Status, reason: str = "", *, live: bool = False) -> Saved:
    """Analyse what `recorder` holds, store the results with it and close it."""
    with contextlib.closing(recorder):
        with contextlib.suppress(StorageError):  # `finish` finds that out too
            recorder.sync()
        run = replace(Follower(recorder.path, is_ours=True).poll(), status=status)
        analysis = analyze_or_explain(run)
        if own := own_experiment(run):
            _keep(own, run, analysis, recorder)
        if status == "finished" and analysis.failure:
            status, reason = "failed", analysis.failure
        since = "" if live else run.header.started
        outcome = recorder.outcome(status, reason, analysis.results, analysis.warnings, since=since)
        try:
            if not recorder.finish(_failed(outcome, recorder.losses)):
                outcome.warnings.append(
                    f"{recorder.path.name} could not be completed: another program holds it, or the "
                    "disk is full. All data is in its journal; `dustbench recover` completes the file."
                )
        except StorageError as error:
            if not live:
                raise
            outcome = _failed(outcome, [str(error)])
    return Saved(recorder.path, run.header, _failed(outcome, recorder.losses), analysis)


def _keep(own: Experiment, run: Run, analysis: Analysis, recorder: Recorder) -> None:
    try:
        kept = json.loads(Kept.of(own.title, own.methods(run), analysis).model_dump_json())
        recorder.event(EventKind.ANALYSIS, f"Analysed as {own.title}.", **kept)
    except Exception as error:  # a user's plots may hold anything, and the run must still be saved
        analysis.plots = []
        analysis.warn(f"Its figure and methods were not kept: {describe(error)}")


def _failed(outcome: Outcome, causes: Sequence[str]) -> Outcome:
    if not causes:
        return outcome
    untold = [cause for cause in causes if cause not in outcome.reason]
    return replace(outcome, status="failed", reason=" ".join([outcome.reason, *untold]).strip())


def save_figure_beside(saved: Saved, ending: str = "") -> Path | None:
    """Draw a run's plots in a PNG of the same name, with `ending` added."""
    from dustbench.analysis.plotting.figures import save_figure

    if not saved.analysis.plots:
        return None
    title = run_title(Run(saved.path, saved.header, saved.outcome.status))
    path = unused(saved.path.with_name(f"{saved.path.stem}{ending}.png"))
    try:
        simulated = saved.header.origin == "simulated"
        return save_figure(saved.analysis.plots, path, title, simulated=simulated)
    except (DustbenchError, OSError) as error:  # it can be drawn again later
        saved.outcome.warnings.append(f"Its figure was not saved. {describe(error)}")
        return None


def run_title(run: Run) -> str:
    sample = [str(run.header.sample.get(name) or "") for name in ("panel", "dust")]
    state = "" if run.status == "finished" else run.status
    return " · ".join(filter(None, (experiment_of(run).title, *sample, state)))


def recover(path: Path) -> Saved:
    """Fold the journal that a killed run left into a finished file, marked `interrupted`."""
    recorder, run = reopen(path)
    if run.outcome is not None:
        return conclude(recorder, run.outcome.status, run.outcome.reason)
    return conclude(recorder, "interrupted", "The program or the computer stopped in mid-run.")
