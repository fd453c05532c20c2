"""A new run from an old one's raw data, with another calibration, amendments or settings."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dustbench.analysis.framework.experiments import (
    analyze,
    own_experiment,
)
from dustbench.analysis.framework.kept import Kept
from dustbench.analysis.framework.saving import Saved, conclude
from dustbench.calibration.records import Calibration
from dustbench.data.catalog import EXPERIMENTS
from dustbench.data.errors import DustbenchError, InputError, unknown
from dustbench.data.events import Amended, Context
from dustbench.data.model import EventKind, Header
from dustbench.data.run import Run
from dustbench.data.software import versions
from dustbench.data.storage.reading import open_run
from dustbench.data.storage.recorder import Recorder
from dustbench.data.units import parse_quantity


class Amendment(NamedTuple):
    """One reading that is to be corrected. `old` and `new` are in its column's unit."""

    stream: str
    column: str
    row: int
    old: float
    new: float


def reanalyze(
    path: Path,
    *,
    calibration: Calibration | None = None,
    amendments: Mapping[str, str] | None = None,
    reason: str = "",
    settings: Mapping[str, object] | None = None,
    out: Path | None = None,
) -> Saved:
    """Work a run's results out again, into a new file that holds the same raw data.

    With `settings`, as for `import images`, particles are found again in the stored pictures.
    """
    run = open_run(path)
    _check_can_be_analysed(run, path)
    changes = _amendments(run, amendments or {}, reason)
    renewed = replace(run, header=_new_header(run, path, calibration))
    analyze(renewed)  # if that fails, it does so before a file is made
    folder, name = out or path.parent, f"{original_stem(path)}_reanalyzed"
    if settings:
        from dustbench.analysis.particles.survey import record_again  # OpenCV is slow to load

        if changes:
            raise InputError("Amend readings and find particles again in two separate steps.")
        recorder = record_again(renewed, settings, folder, name)
    else:
        recorder = Recorder.create(folder, renewed.header, name=name)
        recorder.copy(run)
    if calibration is not None:
        former = run.header.calibrations.get(calibration.role)
        text = f"Reanalysed with calibration {calibration.id}."
        recorder.event(EventKind.REANALYSIS, text, former=former)
    for stream, column, row, old, new in changes:
        text = f"{stream}.{column}[{row}] was amended from {old:g} to {new:g}: {reason}"
        cell = Amended(stream=stream, column=column, row=row, value=new)
        recorder.event(EventKind.AMENDMENT, text, **cell.stored())
    return conclude(recorder, run.status, run.outcome.reason if run.outcome else "")


def _check_can_be_analysed(run: Run, path: Path) -> None:
    if run.status == "running":
        raise DustbenchError(f"{path} is still being recorded. `dustbench show` gives it so far.")
    if Kept.in_run(run) and not EXPERIMENTS.find(run.procedure) and not own_experiment(run):
        raise InputError(
            f"{path.name} was analysed by a file of your own. Name it with --using FILE.py."
        )


def _amendments(run: Run, values: Mapping[str, str], reason: str) -> list[Amendment]:
    if values and not reason.strip():
        raise InputError("An amendment is recorded with its reason: add --reason TEXT.")
    return [amendment(run, cell, value) for cell, value in values.items()]


def _new_header(run: Run, path: Path, calibration: Calibration | None) -> Header:
    """The run's own, which now says where it came from, and holds any new calibration."""
    made = Context(reanalysis_of=path.name, reanalysed_with=versions()["dustbench"])
    header = replace(run.header, context=run.header.context | made.stored())
    if calibration is None:
        return header
    _check_fits(run, calibration)
    chosen = {calibration.role: calibration.stored()}
    return replace(header, calibrations=header.calibrations | chosen)


def _check_fits(run: Run, calibration: Calibration) -> None:
    if calibration.simulated and run.origin != "simulated":
        raise InputError(f"{calibration.id} is simulated, so it cannot be used on real data.")
    if len({str(each.header.calibrations.get(calibration.role)) for each in run.stretches()}) > 1:
        raise InputError(
            f"The {calibration.role} was calibrated again in the course of {run.path.name}, so no "
            "one calibration suits all of it."
        )
    instrument = run.header.instruments.get(calibration.role)
    if instrument is None:
        raise InputError(f"{run.path.name} used no {calibration.role}, so it needs no calibration.")
    if (unit := instrument.settings.get("unit", calibration.x_unit)) != calibration.x_unit:
        raise InputError(
            f"{calibration.id} is for readings in {calibration.x_unit}; this run's are in {unit}."
        )


def original_stem(path: Path) -> str:
    """The name that a run shares with each of its reanalyses."""
    return re.sub(r"_reanalyzed(_\d+)?$", "", path.stem)


def amendment(run: Run, cell: str, value: str) -> Amendment:
    match = re.fullmatch(r"(\w+)\.(.+)\[(\d{1,9})\]", cell.strip())
    if match is None:
        raise InputError(f"{cell!r} names no reading. Write STREAM.COLUMN[ROW]=VALUE, rows from 0.")
    stream, name, row = match[1], match[2], int(match[3])
    if stream not in run.layout:
        raise unknown("stream", stream, run.layout)
    units = {column.name: column.unit for column in run.layout[stream].columns if not column.text}
    if name not in units:
        raise unknown(f"numeric column of {stream}", name, units)
    values: Sequence[float] = run.columns[stream][name].tolist()
    if row >= len(values):
        raise InputError(f"{stream} has rows 0 to {len(values) - 1}, so there is no row {row}.")
    return Amendment(stream, name, row, old=values[row], new=parse_quantity(value, units[name]))
