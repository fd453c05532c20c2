"""Reanalysing a whole folder, on all cores."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from dustbench.analysis.framework.experiments import any_registered
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.framework.saving import Saved, save_figure_beside
from dustbench.analysis.runs.reanalysis import reanalyze
from dustbench.calibration.records import Calibration
from dustbench.data.errors import DustbenchError
from dustbench.data.events import Context
from dustbench.data.storage.reading import summaries

_WORTH_A_POOL = 12


def runs_to_reanalyze(
    folder: Path, used: str, calibration: Calibration | None
) -> tuple[list[Path], list[str]]:
    """The runs that `used` a calibration, or else the originals that `calibration` concerns.

    Also returns why any file could not be read.
    """
    runs, problems = summaries(folder)
    if used:
        name = Path(used).stem
        runs = [
            run
            for run in runs
            if any(
                name in (i, i[-8:])
                for i in (str(r.get("id")) for r in run.header.calibrations.values())
            )
        ]
    else:
        # Where a run was reanalysed before, the newest copy carries its amendments.
        superseded = {(r.path.parent, Context.of(r.header).reanalysis_of) for r in runs}
        runs = [run for run in runs if (run.path.parent, run.path.name) not in superseded]
    if calibration is not None:
        runs = [run for run in runs if calibration.role in run.header.calibrations]
    return [run.path for run in runs], problems


def _one(path: Path, calibration: Calibration | None, out: Path | None) -> Saved | str:
    try:
        saved = reanalyze(path, calibration=calibration, out=out)
        save_figure_beside(saved)
    except DustbenchError as error:
        return f"{path.name}: {error}"
    return replace(saved, analysis=Analysis())


def reanalyze_all(
    paths: list[Path], calibration: Calibration | None, out: Path | None, problems: list[str]
) -> list[Saved]:
    """A run that fails adds to `problems`, and does not hold up the others."""
    arguments = (paths, [calibration] * len(paths), [out] * len(paths))
    if len(paths) < _WORTH_A_POOL or any_registered():  # other processes have not loaded those
        outcomes = list(map(_one, *arguments))
    else:
        workers = min(os.cpu_count() or 1, len(paths), 60)
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            outcomes = list(pool.map(_one, *arguments))
    problems += [outcome for outcome in outcomes if isinstance(outcome, str)]
    return [outcome for outcome in outcomes if isinstance(outcome, Saved)]
