"""Rows of text cells: the form that every file format is brought to."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError

Row = tuple[int, list[str]]
Cells = NDArray[Any]  # of StringDType: a quarter of the memory of a list of str


@dataclass(frozen=True)
class Grid:
    """`rows` yields line numbers and cells. A format that has rules fills in what they settle."""

    name: str
    rows: Callable[[], Iterator[Row]]
    form: Literal["delimited", "spaced", "sheet", "xls"]
    delimiter: str = ""
    decimal: str | None = None
    header: Row | None = None
    units: Sequence[str] = ()
    metadata: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    started: datetime.datetime | None = None
    merged: Sequence[tuple[int, int, int]] = ()  # a column's position, and its first and last line
    date_order: str | None = None
    elapsed: int | None = None  # the position of the rows' times, in seconds
    idle: Sequence[int] = ()  # the positions of channels that hold only noise

    @property
    def is_sheet(self) -> bool:
        return self.form in ("sheet", "xls")


class Column(NamedTuple):
    """The trimmed cells under one header.

    `key` is what `--set unit.<key>` calls it. `unit` is the one that any row of its header states.
    """

    source: str
    header: str
    key: str
    unit: str
    cells: Cells
    lines: NDArray[np.int64]

    def error(self, row: int, problem: str, kind: type[InputError] = InputError) -> InputError:
        value = self.cells[row][:60]
        return kind(
            f"{self.source}, line {self.lines[row]}: {value!r} in column {self.header!r} {problem}"
        )


@dataclass
class Remarks:
    """What the reader has found so far. It is filled as it goes, so it outlasts a refusal.

    `rows` are the first rows of data. `taken` gives each field's header, or None.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    headers: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    taken: dict[str, str | None] = field(default_factory=dict)

    def add(self, text: str, *, warn: bool) -> None:
        """Add a warning if `warn`, and otherwise a note."""
        if warn:
            self.warnings.append(text)
        else:
            self.notes.append(text)


def name_lines(lines: Sequence[int] | NDArray[np.int64]) -> str:
    """Such as "line 3", "lines 3, 4" or "lines 1, 2, 3, 4, 5 and 20 more"."""
    shown = ", ".join(str(line) for line in lines[:5])
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{('s' if len(lines) > 1 else '')} {shown}{more}"


def quote_names(names: Sequence[str], most: int = 30) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def quote_rows(rows: Sequence[Row]) -> str:
    """Where the rows are, and how the first begins."""
    start = ", ".join(cell.strip() for cell in rows[0][1] if cell.strip())
    return f"{name_lines([line for line, _ in rows])} ({start[:60]!r})"
