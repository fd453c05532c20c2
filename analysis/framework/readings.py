"""Readings in a run's streams, as uncertain numbers."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from uncertainties import UFloat

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis
from dustbench.calibration.records import Calibration
from dustbench.calibration.store import calibration_of
from dustbench.calibration.uncertainty import combine, readings, resolution_of
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run

SIGNAL = (Column("signal", "V"), Column("signal_u", "V", "Uncertainty of the signal"))
CALIBRATED_RANGE = Assumption(
    "The readings lie within the calibrated range.",
    "Some {role} readings lie outside the calibrated range, {range}, and are extrapolated: {where}.",
)


def in_unit(stream: Stream, unit: str) -> Stream:
    """`stream` for a sensor that reads in `unit`."""
    columns = tuple(replace(c, unit=unit) if c in SIGNAL else c for c in stream.columns)
    return replace(stream, columns=columns)


def signal_unit(run: Run, stream: Stream) -> str:
    columns = run.layout.get(stream.name, stream).columns
    return next(column.unit for column in columns if column.name == "signal")


def signals(
    run: Run, role: str, table: pd.DataFrame, source: str = "reading noise", least: float = math.nan
) -> list[UFloat]:
    """The `signal` of each row that `role` gave, with at least the standard uncertainty `least`.

    The samples behind the readings tell the instrument's resolution, and the degrees of freedom.
    """
    samples = run.columns.get(f"{role}_samples", {}).get("sample", ())
    instrument = run.header.instruments.get(role)
    count = instrument.settings.get("samples") if instrument and len(samples) else None
    dof = math.inf
    if isinstance(count, int) and count > 1 and not (table.signal_u < least).any():
        dof = count - 1
    step = resolution_of(samples if len(samples) else table.signal)
    return readings(table.signal, np.fmax(table.signal_u, least), source, dof, step)


def means_by(
    keys: "pd.Series[float]", samples: "pd.Series[float]", step: float | None = None
) -> dict[float, UFloat]:
    """The mean of the samples with each key. All are rounded to one `step`, by default as they seem.

    A lone sample gets no interval, and its rounding decides how many digits are shown.
    """
    if step is None:
        step = resolution_of(samples)
    return {
        key: combine(readings(own, step=step), ordered=True) for key, own in samples.groupby(keys)
    }


def calibrated(
    run: Run, role: str, values: list[UFloat], times: ArrayLike, analysis: Analysis
) -> list[UFloat] | None:
    """Each of `values` through the calibration that `role` had at its time, in seconds.

    Readings outside the calibrated range are flagged. None if the role has no calibration.
    """
    if calibration_of(run, role) is None:
        return None
    stretches, converted = run.stretch_numbers(times), list(values)
    places: dict[str, list[int]] = {}
    records: dict[str, Calibration] = {}
    for stretch in np.unique(stretches).tolist():
        record = calibration_of(run, role, stretch)
        assert record is not None
        records[record.id] = record
        places.setdefault(record.id, []).extend(np.flatnonzero(stretches == stretch).tolist())
    for name, record in records.items():
        curve = record.curve()
        check_range(record, [values[place] for place in places[name]], analysis)
        for place in places[name]:
            converted[place] = curve(values[place])
    return converted


def check_range(calibration: Calibration, values: list[UFloat], analysis: Analysis) -> None:
    plain = [value.n if isinstance(value, UFloat) else value for value in values]
    low, high = calibration.valid_range
    analysis.check(
        CALIBRATED_RANGE,
        [f"{x:.4g}" for x in plain if math.isfinite(x) and not calibration.covers(x)],
        role=calibration.role.replace("_", " "),
        range=f"{low:.4g} to {high:.4g} {calibration.x_unit}",
    )
