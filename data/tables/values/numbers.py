"""Columns of numbers, with either decimal mark, thousands separators and units in the cells."""

import contextlib
import functools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dustbench.data.tables.headers import Header
from dustbench.data.tables.model import SettingNeeded
from dustbench.data.tables.sources.grid import Cells, Column, Grid, Remarks
from dustbench.data.tables.values.cells import MISSING, split_number
from dustbench.data.tables.values.spelling import is_plain_unit, standard_unit, words
from dustbench.data.units import convertible

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_EXACT_DIGITS = 15
_NAMING = frozenset(
    ("id", "lot", "serial", "sample", "coupon", "name", "label", "code", "well", "batch")
)
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}\b")
_NO_GAPS = str.maketrans("", "", " '’")


class Numbers(NamedTuple):
    """`units` has the unit written in each cell, and is None if no cell has one."""

    values: NDArray[np.float64]
    units: list[str] | None

    def distinct_units(self) -> list[str]:
        """The units that cells state, in the order in which they first appear."""
        return list(dict.fromkeys(filter(None, self.units or ())))


def missing_cells(cells: Cells) -> NDArray[np.bool_]:
    return np.fromiter(map(MISSING.__contains__, cells.tolist()), bool, len(cells))


def is_naming(label: str) -> bool:
    """Whether a label says no more than that names stand under it, as Sample ID does."""
    return bool(words(label)) and _NAMING.issuperset(words(label))


def heads_names(label: str) -> bool:
    """Whether a label has a word for a name, as Mirror ID has."""
    return not _NAMING.isdisjoint(words(label))


def is_identifiers(cells: Cells, header: Header) -> bool:
    """Whether cells that could be numbers are names: 007, a long serial number, or 2W and 4W."""
    if header.unit:
        return False
    if _would_lose_digits(cells):
        has_decimals = any((np.strings.find(cells, mark) >= 0).any() for mark in ".,")
        return not has_decimals
    first = [cell for cell in cells[:100].tolist() if cell not in MISSING]
    return _are_codes(first, header.stem) or _are_lettered(first, header.stem)


def _would_lose_digits(cells: Cells) -> bool:
    """Whether some whole number has a leading zero, or more digits than a float holds."""
    lengths = np.strings.str_len(cells)
    has_leading_zero = np.strings.startswith(cells, "0") & (lengths > 1)
    is_too_long = lengths > _EXACT_DIGITS
    return bool(np.strings.isdigit(cells[has_leading_zero | is_too_long]).any())


def _are_codes(cells: list[str], name: str) -> bool:
    """Under a header such as Well, 1E5 is no power of ten. Under an ID, 1.10 is not 1.1."""
    if heads_names(name) and any(re.fullmatch(r"\d+E\d+", cell) for cell in cells):
        return True
    ends_in_id = re.search(r"(?<![A-Za-z])(id|ID)$", name) is not None
    return ends_in_id and any(re.fullmatch(r"\d+\.\d*0", cell) for cell in cells)


def _are_lettered(cells: list[str], name: str) -> bool:
    """Whether each cell is digits and a letter, which is not plainly a unit under this name."""
    if not cells:
        return False
    for cell in cells:
        match = re.fullmatch(r"\d+([A-Za-z])", cell)
        if match is None or is_plain_unit(match[1], name):
            return False
    return True


def _shown_mark(digits: str) -> str | None:
    """The decimal mark that a number proves, if any."""
    if _EITHER.fullmatch(digits):
        return None
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(digits):
            return mark
    marks = [mark for mark in ".," if mark in digits]
    return marks[0] if len(marks) == 1 and digits.count(marks[0]) == 1 else None


def _shown_marks(cells: Cells) -> set[str]:
    marks = set()
    for mark in ".,":
        for cell in cells[np.strings.find(cells, mark) >= 0]:
            number = split_number(cell)
            if number and (shown := _shown_mark(number[0])):
                marks.add(shown)
                if shown == mark:
                    break
    return marks


class NumberReader:
    """A cell such as 1,234 is settled by the user, else by its column, else by the table."""

    def __init__(
        self, grid: Grid, decimal: str | None, table: Iterable[Cells], remarks: Remarks
    ) -> None:
        self._grid, self._table, self._remarks = grid, list(table), remarks
        self._decimal = decimal or grid.decimal

    @functools.cached_property
    def _table_marks(self) -> set[str]:
        return set().union(*map(_shown_marks, self._table))

    def is_numeric(self, cells: Cells) -> bool:
        if _plain_floats(cells[:100], ".,") is not None and _plain_floats(cells, ".,") is not None:
            return True
        units = set()
        for cell in cells:
            if cell not in MISSING:
                if (number := split_number(cell)) is None:
                    return False
                units.add(number[1])
        first, *others = map(standard_unit, units - {""} or {""})
        return all(convertible(first, other) for other in others)  # 1A, 2C and 3F are names

    def read(self, column: Column) -> Numbers:
        """A column's numbers, with NaN for each gap. A cell that is no number is refused."""
        mark = self._mark(column.cells) or self._customary_mark(column)
        if mark is not None:
            values = _plain_floats(column.cells, mark)
            if values is not None:
                return Numbers(values, units=None)
        return self._read_cell_by_cell(column, mark)

    def _read_cell_by_cell(self, column: Column, mark: str | None) -> Numbers:
        """The slow way, for cells with units, thousands separators or either decimal mark."""
        values = np.full(len(column.cells), np.nan)
        units = [""] * len(column.cells)
        example = ""
        for row, cell in enumerate(column.cells.tolist()):
            if cell in MISSING:
                continue
            digits, unit = split_number(cell) or ("", "")
            values[row] = self._cell_value(column, row, digits, mark)
            units[row] = standard_unit(unit)
            if not example and _is_taken_as_thousands(digits, mark):
                example = f"{cell!r} is read as {values[row]:g}"
        if example and mark:
            self._note_thousands(column, example, mark)
        if not any(units):
            return Numbers(values, units=None)
        return Numbers(values, units)

    def _cell_value(self, column: Column, row: int, digits: str, mark: str | None) -> float:
        """A mark that the digits themselves prove comes before the column's `mark`."""
        if mark is None and _EITHER.fullmatch(digits):
            raise column.error(
                row,
                "may have a decimal mark or a thousands separator. Say which mark is decimal:"
                + "".join(
                    f"\n  --set decimal={name} gives {_value(digits, each):g}"
                    for each, name in _MARK_NAMES.items()
                ),
                SettingNeeded,
            )
        value = _value(digits, _shown_mark(digits) or mark or ".")
        if not math.isfinite(value):
            raise column.error(row, "is not a number. Correct the cell, or leave it empty.")
        return value

    def _note_thousands(self, column: Column, example: str, mark: str) -> None:
        """Tell how a cell such as 1,234 was read, unless the user or the format gave the mark."""
        if self._decimal:
            return
        # An instrument writes decimal points, even into a table that has decimal commas elsewhere.
        may_be_decimals = (
            mark == "," and not _are_round(column.cells.tolist()) and not _shown_marks(column.cells)
        )
        self._remarks.add(
            f"In column {column.header!r}, {example}, going by the table's other numbers. "
            f"If that is wrong, use --set decimal={_MARK_NAMES[_OTHER[mark]]}.",
            warn=may_be_decimals,
        )

    def _customary_mark(self, column: Column) -> str | None:
        """The decimal mark where no number settles it, or None if custom does not either."""
        cells = [cell for cell in column.cells.tolist() if cell not in MISSING]
        if self._table_marks or self._grid.is_sheet or not cells:
            return None
        if all("." in cell for cell in cells) and not any(map(_has_comma, self._table)):
            self._remarks.add(
                f"In column {column.header!r}, the point of {cells[0]!r} is taken as a decimal "
                "mark, as no number has a comma. If it marks thousands, use --set decimal=comma.",
                warn=_are_round(cells),
            )
            return "."
        return self._customary_comma(column, cells)

    def _customary_comma(self, column: Column, cells: list[str]) -> str | None:
        """Semicolons, and dates with points, go with decimal commas. `cells` have no gaps."""
        dotted = any(_DOTTED_DATE.match(other[0]) for other in self._table)
        if self._grid.delimiter == "," or not all("," in cell for cell in cells):
            return None
        if not dotted and (self._grid.delimiter != ";" or len(cells) == 1):
            return None
        self._remarks.add(
            f"In column {column.header!r}, the comma of {cells[0]!r} is taken as a decimal mark. "
            "If it marks thousands, use --set decimal=point.",
            warn=not dotted,
        )
        return ","

    def _mark(self, cells: Cells) -> str | None:
        if self._decimal:
            return self._decimal
        has_comma = _has_comma(cells)
        marks = _shown_marks(cells) or self._table_marks
        if marks == {"."} and has_comma and self._grid.is_sheet:
            return None  # the points of a sheet's true numbers say nothing about typed text
        if len(marks) == 1:
            return next(iter(marks))
        return None if marks or has_comma or self._grid.delimiter == ";" else "."


def _has_comma(cells: Cells) -> bool:
    return bool((np.strings.find(cells, ",") >= 0).any())


def _are_round(cells: list[str]) -> bool:
    """Whether every number ends in 00, as set points in volts do."""
    return all(cell.endswith("00") for cell in cells if cell not in MISSING)


def _is_taken_as_thousands(digits: str, mark: str | None) -> bool:
    """Whether a number could be read either way, and the decimal `mark` makes it thousands."""
    return mark is not None and _OTHER[mark] in digits and _EITHER.fullmatch(digits) is not None


def _plain_floats(cells: Cells, marks: str) -> NDArray[np.float64] | None:
    """The quick way, for a column of nothing but bare numbers and gaps."""
    texts = cells.tolist()
    joined = "".join(texts)
    if "_" in joined or not joined.isascii() or ("." not in marks and "." in joined):
        return None
    if "," in marks:
        texts = [text.replace(",", ".") for text in texts]
    with contextlib.suppress(ValueError):
        values = np.array([np.nan if text in MISSING else float(text) for text in texts])
        if not np.isinf(values).any():
            return values
    return None


def _value(digits: str, mark: str) -> float:
    if _GROUPED[mark].fullmatch(digits):
        digits = digits.replace(_OTHER[mark], "")
    try:
        return float(digits.translate(_NO_GAPS).replace(mark, "."))
    except ValueError:
        return np.nan
