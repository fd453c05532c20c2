"""Readings in a run's streams, as uncertain numbers."""

import math
from dataclasses import replace

import pandas as pd
from uncertainties import UFloat

from dustbench.analysis.core.results import Analysis, listed
from dustbench.calibration.records import uncertain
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
    run: Run, role: str, values: list[UFloat], analysis: Analysis
) -> list[UFloat] | None:
    """`values` through the run's calibration of `role`, flagging any outside its range."""
    calibration = calibration_of(run, role)
    if calibration is None:
        return None
    plain = [value.n if isinstance(value, UFloat) else value for value in values]
    if outside := [x for x in plain if math.isfinite(x) and not calibration.covers(x)]:
        low, high = calibration.valid_range
        analysis.warn(
            f"{len(outside)} {role.replace('_', ' ')} readings lie outside the calibrated range, "
            f"{low:.4g} to {high:.4g} {calibration.x_unit}, and are extrapolated: "
            f"{listed([f'{x:.4g}' for x in outside], 3)}."
        )
    curve = calibration.curve()
    return [curve(value) for value in values]
