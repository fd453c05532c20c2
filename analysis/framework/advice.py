"""What a refusal may advise: the columns that are left, any that is evident, and its trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dustbench.analysis.framework.experiments import analyze_or_explain
from dustbench.data.errors import InputError
from dustbench.data.model import Header, Stream
from dustbench.data.run import Run
from dustbench.data.storage.journal import Columns
from dustbench.data.tables import ReadOptions, Remarks, WantedColumn, read_table
from dustbench.data.tables.model import ColumnNeeded, SpareColumn
from dustbench.data.tables.selection import is_reading
from dustbench.data.tables.values.spelling import words
from dustbench.data.units import convertible

_MOST_LISTED = 30
_UNTELLING_UNITS = (None, "", "%")


@dataclass(frozen=True)
class Candidate:
    """An unused column. `extent` is its least and greatest cell, as they are written."""

    column: SpareColumn
    header: str
    extent: str
    is_filler: bool = False
    """Whether it is constant or only counts the rows, and so measures nothing."""

    def __str__(self) -> str:
        unit = "no unit"
        if self.column.unit:
            unit = f"in {self.column.unit}"
        return f"column {self.column.number}, {self.header[:60]!r}: {unit}, {self.extent}"


def candidates(
    path: Path, refusal: ColumnNeeded, options: ReadOptions, remarks: Remarks
) -> list[Candidate]:
    """The columns that a refusal leaves to choose from, with what is in them."""
    cells = _cells(path, refusal.spare, options, remarks.headers)
    found = []
    for column in refusal.spare:
        header = remarks.headers[column.number - 1]
        written = cells.get(str(column.number), pd.Series([], dtype=str))
        digits = written.str.replace(",", ".").str.extract(r"^([-+.\deE]+)(?: ?[^\d\s:/].*)?$")[0]
        values = pd.to_numeric(digits, errors="coerce").dropna()
        if values.empty:
            found.append(Candidate(column, header, "no plain numbers"))
            continue
        ends = dict.fromkeys(written.loc[values.sort_values().index[[0, -1]]])
        counts_rows = not column.unit and bool((np.diff(values) == 1).all())
        is_filler = values.nunique() == 1 or counts_rows
        found.append(Candidate(column, header, " to ".join(ends), is_filler=is_filler))
    return found


def _cells(
    path: Path, spare: Sequence[SpareColumn], options: ReadOptions, headers: list[str]
) -> pd.DataFrame:
    """The columns as text, by number. There are none if the same table is not found again."""
    wanted = [WantedColumn(str(column.number), kind="text") for column in spare]
    if not wanted:
        return pd.DataFrame()
    remarks = Remarks()
    try:
        table = read_table(path, wanted, replace(options, columns={}, units={}, unused=()), remarks)
    except InputError:
        return pd.DataFrame()
    if remarks.headers != headers:
        return pd.DataFrame()
    return table.frame


def listing(found: Sequence[Candidate]) -> list[str]:
    """The lines that show a user what there is to choose from."""
    if not found:
        return []
    lines = ["These columns are left to choose from:"]
    lines += [f"  {candidate}" for candidate in found[:_MOST_LISTED]]
    if len(found) > _MOST_LISTED:
        lines.append(f"  and {len(found) - _MOST_LISTED} more")
    return lines


def evident_column(
    found: Sequence[Candidate],
    refusal: ColumnNeeded,
    wanted: Sequence[WantedColumn],
    options: ReadOptions,
    remarks: Remarks,
) -> dict[str, str]:
    """The setting that the headers are evidence for, or none.

    Just one of the columns `found` must be able to hold any of the `wanted` fields that have none,
    and its header must say which.
    """
    taken = [field.name for field in wanted if remarks.taken.get(field.name)]
    settled = {*options.unused, *options.columns, *taken}
    numeric = [field for field in wanted if field.kind in ("number", "elapsed")]
    missing = [field for field in numeric if field.name not in settled]
    possible = [
        each.column
        for each in found
        if not each.is_filler and any(_fits(each.column, field) for field in missing)
    ]
    if len(possible) != 1:
        return {}
    (column,) = possible
    named = [field for field in missing if _header_says(column, field, field.name == refusal.name)]
    # A column in grams may as well be a mass before or after as the gain, whatever it is called.
    alike = [field for field in numeric if field.unit and convertible(column.unit, field.unit)]
    if len(named) != 1 or (column.unit and len(alike) > 1):
        return {}
    return {f"column.{named[0].name}": str(column.number)}


def _fits(column: SpareColumn, field: WantedColumn) -> bool:
    return is_reading(column.name, column.unit, field)


def _header_says(column: SpareColumn, field: WantedColumn, is_lacked: bool) -> bool:
    """A quantity with a dimension must state its unit. One without must be named.

    An alias names it only at the start: a performance ratio is no soiling ratio.
    """
    own = words(column.name)
    aliases = [words(alias) for alias in field.aliases if len(alias) > 1]
    begins_with_alias = any(own[: len(alias)] == alias for alias in aliases)
    is_named = begins_with_alias or set(own).issuperset(words(field.name))
    if not _fits(column, field):
        return False
    if field.unit in _UNTELLING_UNITS:
        return is_named
    return bool(column.unit) and (is_named or is_lacked)


def keeps_assumptions(
    path: Path, header: Header, streams: Mapping[Stream, Mapping[str, ArrayLike]]
) -> bool:
    """Whether a run of these rows, analysed in memory, gives results and fails no check."""
    run = Run(
        path,
        header,
        "finished",
        layout={stream.name: stream for stream in streams},
        columns={stream.name: _arrays(stream, rows) for stream, rows in streams.items()},
    )
    analysis = analyze_or_explain(run)
    values = [result.value for result in analysis.results.values()]
    gives_nothing = bool(values) and all(value is None for value in values)
    return not analysis.failure and not gives_nothing and all(analysis.checked.values())


def _arrays(stream: Stream, rows: Mapping[str, ArrayLike]) -> Columns:
    """A stream's columns, as they would be read from a recorded run."""
    size = max(np.size(values) for values in rows.values())
    given = {"time": np.zeros(size), **rows}
    arrays = {}
    for column in stream.all_columns:
        if column.text:
            arrays[column.name] = np.asarray(given.get(column.name, [""] * size), dtype=object)
        else:
            arrays[column.name] = np.asarray(given.get(column.name, [np.nan] * size), dtype=float)
    return arrays
