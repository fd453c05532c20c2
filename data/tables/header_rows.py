"""The rows that belong to a header: more names above and below it, and its units."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from dustbench.data.tables.headers import parse_header
from dustbench.data.tables.rows import (
    cells_at,
    data_rows,
    extent,
    filled,
    has_value,
    is_setting,
    is_units,
    value_columns,
)
from dustbench.data.tables.sources.grid import Row
from dustbench.data.tables.values.cells import cell_kind

MOST_HEADER_ROWS = 5
_STATISTICS = ("avg", "smp", "max", "min", "tot", "std", "mean", "average")


@dataclass(frozen=True)
class Heading:
    """A header's `rows` as written, and sorted into rows of `names` of one width, and `units`."""

    rows: list[Row] = field(default_factory=list)
    names: list[list[str]] = field(default_factory=list)
    units: Sequence[str] = ()


def heading_around(rows: list[Row], main: int) -> tuple[list[Row], Heading, list[Row]]:
    """The header with the rows that belong to it, between what is above and what is below."""
    columns = value_columns(data_rows([cells for _, cells in rows[main + 1 :]]))
    top, end = main, main + 1
    units: list[str] = []
    names = [rows[main][1]]
    while end < min(len(rows), main + MOST_HEADER_ROWS) and rows[end][1] != rows[main][1]:
        cells = rows[end][1]
        if not units and is_units(cells, columns) and (columns or end == len(rows) - 1):
            units = cells
        elif is_spoilt_reading(cells, names[-1], columns):
            break
        elif _continues(cells, columns) and extent(cells) <= max(map(len, names)):
            names.append(cells)
        else:
            break
        end += 1
    while top and rows[top - 1][0] == rows[top][0] - 1 and _spans(rows[top - 1][1], names, columns):
        top -= 1
        names.insert(0, rows[top][1])
    return rows[:top], Heading(rows[top:end], _unmerged(names, units), units), rows[end:]


def is_spoilt_reading(cells: list[str], header: list[str], columns: list[int]) -> bool:
    """Whether a row such as "A, lost" or "A, <0.1" is a sample's, under a header that is whole."""
    if not columns or 0 in columns or columns[-1] >= min(len(cells), len(header)):
        return False
    names = [header[at] for at in columns]
    whole = len(set(names)) == len(names) and all(parse_header(name).unit for name in names)
    word, *others = {cells[at].strip() for at in columns}
    bounded = any(re.fullmatch(r"[<>] ?[\d.,]+", each) for each in (word, *others))
    return bool(cells[0].strip()) and (bounded or (whole and not others and not _qualifies(word)))


def _qualifies(label: str) -> bool:
    return label.startswith(("(", "[")) or label.lower() in _STATISTICS


def _continues(cells: list[str], columns: list[int]) -> bool:
    """Whether a row under the header holds more labels, over columns of numbers."""
    labels = [
        cells[at].strip() for at in columns if at < len(cells) and cell_kind(cells[at]) == "text"
    ]
    if (
        has_value(cells)
        or not labels
        or any(label[0] == "#" or label[0].isdigit() for label in labels)
    ):
        return False
    return len(labels) > 1 or _qualifies(labels[0])


def _spans(cells: list[str], names: list[list[str]], columns: list[int]) -> bool:
    """Whether a row over the header's `names` belongs to it, as Bare and Coated over mass do."""
    below = _joined(names)
    is_indented = not cells[0].strip()
    is_title = filled(cells) == 1 and not is_indented
    if is_title or has_value(cells) or extent(cells) > len(below):
        return False
    if is_indented and filled(cells) > 1:
        return True
    return (
        _gives_unit(cells, columns)
        or _names_blank_column(cells, below, columns)
        or _repeats_a_name(below, columns)
    )


def _joined(names: list[list[str]]) -> list[str]:
    """For each column, all that the rows of names say of it."""
    by_column = itertools.zip_longest(*names, fillvalue="")
    return ["".join(map(str.strip, column)) for column in by_column]


def _gives_unit(cells: list[str], columns: list[int]) -> bool:
    """As Mass (mg) does over clean and soiled. The first and last cells may be a setting's."""
    inner = [cells[at] for at in columns if 0 < at < len(cells) - 1]
    return any(parse_header(cell).unit for cell in inner)


def _names_blank_column(cells: list[str], below: list[str], columns: list[int]) -> bool:
    """Whether a row names a column of values that has no name below.

    What looks like a setting does so only in a narrow table, and if it has a cell for each column.
    """
    width = len(below)
    if is_setting(cells) and (width > 3 or len(cells) < width):
        return False
    return any(cells[at].strip() and not below[at] for at in columns if at < extent(cells))


def _repeats_a_name(below: list[str], columns: list[int]) -> bool:
    """Whether two columns of values have one name, so that a row above must tell them apart."""
    names = [name for name in cells_at(below, columns) if name]
    return len(set(names)) < len(names)


def _unmerged(names: list[list[str]], units: list[str]) -> list[list[str]]:
    """A merged cell is saved in its first column only: repeat it over the labels that it spans."""
    width = max(map(len, names))
    rows = [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in (*names, units)]
    for level, row in enumerate(rows[:-1]):
        labelled = [any(lower[at] for lower in rows[level + 1 :]) for at in range(width)]
        for at in range(1, width):
            same_group = all(upper[at] == upper[at - 1] for upper in rows[:level])
            if not row[at] and labelled[at] and labelled[at - 1] and same_group:
                row[at] = row[at - 1]
    return rows[:-1]
