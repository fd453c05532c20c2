"""A log's column that marks when a module was cleaned."""

import math

import numpy as np
import pandas as pd

from dustbench.analysis.outdoors.sensors import DAY
from dustbench.data.errors import InputError
from dustbench.data.tables import Table
from dustbench.data.tables.values.cells import MISSING
from dustbench.physics.arrays import Floats, floats

_YES = (
    "yes",
    "y",
    "true",
    "t",
    "x",
    "on",
    "✓",
    "✔",
    "cleaned",
    "washed",
    "ja",
    "wahr",
    "oui",
    "sí",
)
_NO = ("no", "n", "false", "f", "off", "nein", "falsch", "non")
_WORDS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_ERROR_CODE = 999  # and anything larger
_MOST_LEVELS = 5  # of a flag
_FEW_FALLS = 0.05  # of the rows


def flagged_times(table: Table, rows: pd.DataFrame, field: str) -> Floats:
    """Find when each cleaning began. Flags in a row are one, unless the rows are a day or more apart.

    Args:
        table: The file, which takes any warning.
        rows: Its rows in order, with their `time` in s and their `line`.
        field: The column of flags, as text.

    Returns:
        The time of each cleaning's first row, in s.

    Raises:
        InputError: If a cell says neither yes nor no.
    """
    levels = _levels(table, rows, field)
    flagged = levels > 0
    goes_on = (levels.diff() <= 0) & (rows["time"].diff() < 0.9 * DAY)
    times = rows["time"][flagged].groupby((~goes_on).cumsum()[flagged])
    longest = (times.max() - times.min()).max() / DAY
    if longest > 1.1:
        table.warnings.append(
            f"The column {field} stays set for {longest:.1f} days on end, which is counted as one "
            "cleaning at their start. Set it only where a cleaning took place."
        )
    return floats(times.min())


def is_measured(cells: "pd.Series[str]") -> bool:
    """Whether a column goes up and down as a module's readings do, and as no flag or counter does."""
    levels = _numbers(cells)
    falls = (levels > 0) & (levels.diff() < 0)
    return levels.nunique() > _MOST_LEVELS and bool(falls.mean() > _FEW_FALLS)


def _numbers(cells: "pd.Series[str]") -> "pd.Series[float]":
    return cells.map({cell: _level(cell) for cell in cells.unique()}).astype(float)


def _levels(table: Table, rows: pd.DataFrame, field: str) -> "pd.Series[float]":
    """Each cell as a number, which is positive for yes."""
    levels = _numbers(rows[field])
    if levels.isna().any():
        first = rows[levels.isna()].iloc[0]
        raise InputError(
            f"{table.source}, line {first['line']}: {field} is {first[field][:60]!r}, which is "
            "neither yes nor no. Write 1 and 0, yes and no, true and false, or x and nothing; "
            f"or leave the column out with --set column.{field}=none."
        )
    is_code = levels.abs() >= _ERROR_CODE
    if is_code.any():
        table.warnings.append(
            f"The column {field} holds error codes, such as {levels[is_code].iloc[0]:g}: left out."
        )
    levels = levels.mask(is_code, 0.0)
    if np.isin(levels, (0, -1)).all():  # a Campbell logger writes true as −1
        return -levels
    return levels


def _level(cell: str) -> float:
    """NaN if the cell is not understood."""
    if cell in MISSING:
        return 0.0
    word = cell.strip().casefold()
    if word in _WORDS:
        return _WORDS[word]
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return math.nan
