"""What a row of cells looks like: data, labels, units or a setting."""

import re
from collections import Counter

from dustbench.data.tables.values.cells import cell_kind
from dustbench.data.tables.values.spelling import is_no_unit, is_unit, known_unit

_RULE = re.compile(r"\s*[-=:+]{3}[-=:+\s]*")


def is_blank(cells: list[str]) -> bool:
    """Whether a row is empty, or a line that is ruled with dashes."""
    return all(not cell.strip() or _RULE.fullmatch(cell) for cell in cells)


def is_data(cells: list[str]) -> bool:
    kinds = set(map(cell_kind, cells))
    return "value" in kinds and "text" not in kinds


def is_labels(cells: list[str]) -> bool:
    named = any(cell_kind(cell) == "text" and not cell[0].isdigit() for cell in cells)
    return named and not has_value([cell for cell in cells if not is_no_unit(cell)])


def is_setting(cells: list[str]) -> bool:
    """A label with at most one more cell, such as "Scan rate, 600"."""
    label = cells[0].strip()
    return (
        filled(cells) <= 2
        and bool(re.match(r"[\[.]*[^\W\d]", label))
        and cell_kind(label) == "text"
    )


def is_units(cells: list[str], columns: list[int]) -> bool:
    """Whether a row gives units for the numbers in `columns`."""
    stated = {at: cell.strip() for at, cell in enumerate(cells) if not is_no_unit(cell)}
    if not stated:  # a row of dashes says that there are none
        has_dash = "-" in map(str.strip, cells)
        return has_dash and not has_value(cells)
    if _names_parts_of_date(stated) or not _are_mostly_units(stated, columns):
        return False
    return not has_value(list(stated.values())) and not _are_letters_as_labels(stated)


def _names_parts_of_date(stated: dict[int, str]) -> bool:
    """Day is a unit, but not beside Year."""
    return {"year", "day"} <= {cell.lower() for cell in stated.values()}


def _are_letters_as_labels(stated: dict[int, str]) -> bool:
    """A and C are units, but not in the row A, B, C. The first column may hold any caption."""
    if any(len(cell) != 1 for at, cell in stated.items() if at > 0):
        return False
    letters = [cell for cell in stated.values() if len(cell) == 1 and cell.isalpha()]
    return not all(map(known_unit, letters))


def _are_mostly_units(stated: dict[int, str], columns: list[int]) -> bool:
    """Whether half the cells are units, but for one caption, and a unit stands over numbers."""
    units = {at for at, cell in stated.items() if _is_unit(cell)}
    if not units or 2 * len(units) < len(stated) - 1:
        return False
    return not columns or not units.isdisjoint(columns)


def _is_unit(cell: str) -> bool:
    return is_unit(cell[1:-1] if cell[0] + cell[-1] in ("()", "[]") else cell)


def data_rows(rows: list[list[str]]) -> list[list[str]]:
    """The rows that hold values; without any settings, if fuller rows are among them."""
    valued = [cells for cells in rows if has_value(cells)]
    others = [cells for cells in valued if not is_setting(cells)]
    return others if len(others) > 1 else valued


def value_columns(rows: list[list[str]]) -> list[int]:
    """The positions that hold mostly values, which are numbers and times."""
    votes = Counter((at, cell_kind(cell)) for cells in rows for at, cell in enumerate(cells))
    return [
        at
        for at in range(max(map(len, rows), default=0))
        if votes[at, "value"] > votes[at, "text"] and 4 * votes[at, "value"] >= len(rows)
    ]


def cells_at(cells: list[str], columns: list[int]) -> list[str]:
    """The trimmed cells in those of `columns` that the row reaches."""
    return [cells[at].strip() for at in columns if at < len(cells)]


def has_value(cells: list[str]) -> bool:
    return any(cell_kind(cell) == "value" for cell in cells)


def filled(cells: list[str]) -> int:
    """How many cells are not blank."""
    return sum(bool(cell.strip()) for cell in cells)


def extent(cells: list[str]) -> int:
    """How many cells there are, up to the last that is not blank."""
    return max((at for at, cell in enumerate(cells, 1) if cell.strip()), default=0)


def commonest(counts: list[int]) -> int:
    return max(Counter(counts).items(), key=lambda pair: (pair[1], pair[0]))[0]
