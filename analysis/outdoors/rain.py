"""A rain gauge's column: how much fell, and when it was enough to clean a module."""

import numpy as np
import pandas as pd

from dustbench.analysis.outdoors.sensors import DAY
from dustbench.data.tables import Table
from dustbench.data.units import conversion, convertible
from dustbench.physics.arrays import Floats, floats

_DRY = 12 * 3600.0  # s without rain, that end a rain event
_JITTER = 0.5  # mm, by which a weighing gauge's total may waver
_LONGEST_DROPOUT = 3  # rows
_LIKELY_IN_A_ROW = 5.0  # mm; a smaller total may well fall again just after its reset
_SLACK = 1e-6  # mm; ten tips of 0.1 mm add up to a little under 1


def rainfall(table: Table, rows: pd.DataFrame, gauge: str) -> pd.DataFrame:
    """Work out what fell before each row.

    Args:
        table: The file, which takes a note of how the column was read.
        rows: Its rows in order, with their `time` in s and their `rain`.
        gauge: "amount" if a row holds what fell since the last, "total" if it holds a running
            total, or "auto" to tell from the values.

    Returns:
        The `time` in s and the `rain` in mm of each row that has a reading. There are none if the
        column's unit is not one of rain.
    """
    read, unit = rows[["time", "rain"]].dropna(), table.units["rain"]
    if convertible(unit, "mm/s"):
        waits = read.time.diff()
        fallen = read.rain * conversion(unit, "mm/s")[0] * np.fmin(waits, waits.median())
        form = "a rate"
    elif not convertible(unit, "mm"):
        table.warnings.append(
            f"The rain is in {unit}, so it is not used. Give its unit with --set unit.rain=mm."
        )
        return read[:0]
    elif gauge == "total" or (gauge == "auto" and _is_running_total(read)):
        read = _without_dropouts(table, read)
        fallen = _gains_of_total(table, read)
        form = "a running total (if it is not, use --set rain_gauge=amount)"
    else:
        fallen = read.rain
        form = "what fell since the row before (if it is not, use --set rain_gauge=total)"
    table.notes.append(f"The rain is read as {form}: {fallen.sum():.4g} mm in all.")
    return read.assign(rain=fallen.fillna(0.0))


def _without_dropouts(table: Table, read: pd.DataFrame) -> pd.DataFrame:
    """A total that reads nothing for a few rows, and is then as high as before, was not reset."""
    is_zero = read.rain == 0
    others = read.rain.mask(is_zero)
    before, after = others.ffill(), others.bfill()
    is_brief = is_zero.groupby((~is_zero).cumsum()).transform("sum") <= _LONGEST_DROPOUT
    is_dropout = is_zero & is_brief & (before > _LIKELY_IN_A_ROW) & (after >= 0.99 * before)
    if is_dropout.any():
        table.warnings.append(
            f"The rain's total drops to 0 and comes back in {is_dropout.sum()} of its rows, which "
            "is taken for a fault of the gauge: left out."
        )
    return read[~is_dropout]


def _gains_of_total(table: Table, read: pd.DataFrame) -> "pd.Series[float]":
    """What each row adds to the highest total since the last reset, so that jitter adds nothing."""
    is_reset = _is_reset(read)
    highest = read.rain.groupby(is_reset.cumsum()).cummax()
    sag = float((highest - read.rain).max())
    if sag > _JITTER:
        table.warnings.append(
            f"The rain's total sinks by up to {sag:.2g} mm without a reset, as a gauge that dries "
            "does. Rain that only makes up for that is missed."
        )
    return highest.diff().mask(is_reset, read.rain)


def _is_reset(read: pd.DataFrame) -> "pd.Series[bool]":
    """Where a total starts again. A weighing gauge also loses a little, as its water dries."""
    return read.rain < read.rain.shift() / 2


def _is_running_total(read: pd.DataFrame) -> bool:
    """Whether the values stay up once it has rained: for a day or more, or until a daily reset."""
    is_held = (read.rain > 0) & (read.rain.diff().abs() <= 0.01 * read.rain)
    held_for = read.time.diff()[is_held].sum()
    resets = read.time[_is_reset(read)]
    if resets.empty:
        return bool(is_held.any())
    if len(resets) > 1 and read.rain[resets.index].median() > 0:
        return False  # most totals start again from nothing
    usual_wait = read.time.diff().median()
    if held_for > len(resets) * max(DAY, 3 * usual_wait):
        return True
    is_daily = usual_wait < DAY / 2 and (resets % DAY // max(usual_wait, 3600)).nunique() == 1
    return bool(is_daily and held_for > len(resets) * max(3 * 3600, usual_wait))


def rain_events(rain: pd.DataFrame, threshold: float) -> list[Floats]:
    """Find the rains that may have cleaned a module. Twelve dry hours end one.

    Args:
        rain: The `time` in s and the `rain` in mm, in order.
        threshold: The least that must fall, in mm.

    Returns:
        For each rain, the times in s at which it reached the threshold, and at which it ended.
    """
    wet = rain[rain.rain > 0]
    events = []
    for _, event in wet.groupby((wet.time.diff() > _DRY).cumsum()):
        enough = event.time[event.rain.cumsum() >= threshold - _SLACK]
        if len(enough):
            events.append(floats([enough.iloc[0], enough.iloc[-1]]))
    return events
