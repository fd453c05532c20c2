"""Readings in a run's streams, as uncertain numbers."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from uncertainties import UFloat

from dustbench.analysis.core.results import Analysis, listed
from dustbench.calibration.records import Calibration, uncertain
from dustbench.calibration.store import calibration_of
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run

SIGNAL = (Column("signal", "V"), Column("signal_u", "V", "Uncertainty of the signal"))


def in_unit(stream: Stream, unit: str) -> Stream:
    """`stream` for a sensor that reads in `unit`."""
    columns = tuple(replace(c, unit=unit) if c in SIGNAL else c for c in stream.columns)
    return replace(stream, columns=columns)


def signal_unit(run: Run, stream: Stream) -> str:
    columns = run.layout.get(stream.name, stream).columns
    return next(column.unit for column in columns if column.name == "signal")


def signals(table: pd.DataFrame, source: str = "reading noise") -> list[UFloat]:
    return [uncertain(x, u, source) for x, u in zip(table.signal, table.signal_u, strict=True)]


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
        _flag_extrapolated(record, [values[place] for place in places[name]], analysis)
        for place in places[name]:
            converted[place] = curve(values[place])
    return converted


def _flag_extrapolated(calibration: Calibration, values: list[UFloat], analysis: Analysis) -> None:
    plain = [value.n if isinstance(value, UFloat) else value for value in values]
    if outside := [x for x in plain if math.isfinite(x) and not calibration.covers(x)]:
        low, high = calibration.valid_range
        analysis.warn(
            f"{len(outside)} {calibration.role.replace('_', ' ')} readings lie outside the calibrated "
            f"range, {low:.4g} to {high:.4g} {calibration.x_unit}, and are extrapolated: "
            f"{listed([f'{x:.4g}' for x in outside], 3)}."
        )
