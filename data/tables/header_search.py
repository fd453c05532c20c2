"""Which of a file's first rows is its header: by the names in it, or else by its shape."""

from collections.abc import Sequence
from typing import NamedTuple

from dustbench.data.tables.header_rows import MOST_HEADER_ROWS, is_spoilt_reading
from dustbench.data.tables.headers import HeaderIndex, parse_header
from dustbench.data.tables.model import WantedColumn
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.rows import (
    cells_at,
    commonest,
    data_rows,
    extent,
    filled,
    has_value,
    is_data,
    is_labels,
    is_setting,
    is_units,
    value_columns,
)
from dustbench.data.tables.values.cells import cell_kind
from dustbench.data.tables.values.numbers import is_naming


class TableStart(NamedTuple):
    """Positions among the rows: the header's main row, if there is one, and the first data."""

    header: int | None
    first_data: int


def find_header(
    rows: list[list[str]], fields: Sequence[WantedColumn], options: ReadOptions
) -> TableStart:
    """Where the table starts. A row that names the wanted fields counts for more than shape."""
    by_shape = _ShapeSearch(rows).find()
    named = _row_naming_most_fields(rows, fields, options)
    if named is None or _is_under_table(rows, named) or _is_above_table(rows, named, by_shape):
        return by_shape
    return TableStart(header=named, first_data=by_shape.first_data)


def _row_naming_most_fields(
    rows: list[list[str]], fields: Sequence[WantedColumn], options: ReadOptions
) -> int | None:
    """Of rows that name as many, one with no values wins, then one with data under it."""
    if not fields:
        return None
    merits = {}
    for at, cells in enumerate(rows):
        labels = [parse_header(cell) for cell in cells if cell_kind(cell) == "text"]
        fields_named = HeaderIndex(labels).count(fields, options)
        if fields_named:
            merits[at] = (fields_named, not has_value(cells), _has_data_under_it(rows, at))
    return max(merits, key=lambda at: merits[at], default=None)


def _has_data_under_it(rows: list[list[str]], at: int) -> bool:
    """Whether one of the next two rows holds values, and is no wider than this one."""
    return any(has_value(row) and extent(row) <= len(rows[at]) for row in rows[at + 1 : at + 3])


def _is_under_table(rows: list[list[str]], named: int) -> bool:
    """Whether a row that names a field is only a setting or a remark after the data."""
    data_above = sum(map(is_data, rows[:named]))
    if not any(map(has_value, rows[named + 1 :])):
        return data_above > 0
    if filled(rows[named]) > 2:
        return False
    return data_above > 1 and not any(map(is_data, rows[named:]))


def _is_above_table(rows: list[list[str]], named: int, by_shape: TableStart) -> bool:
    """Whether a row that names a field is a setting, as "Voltage, On", over the true header."""
    labels = by_shape.header
    if labels is None or not named < labels < by_shape.first_data or has_value(rows[labels]):
        return False
    is_narrow_setting = is_setting(rows[named]) and extent(rows[named]) < extent(rows[labels])
    is_far_above = labels - named >= MOST_HEADER_ROWS
    return is_narrow_setting or is_far_above or has_value(rows[named])


class _ShapeSearch:
    """Finds the first row of data, and then the row of labels that best heads it.

    A row is given by its position. It is wide if it fills over half as many cells as the data do.
    """

    def __init__(self, rows: list[list[str]]) -> None:
        data = data_rows(rows)
        self._rows = rows
        self._columns = value_columns(data)
        self._width = commonest([filled(cells) for cells in data or rows])

    def find(self) -> TableStart:
        wide = list(filter(self._is_wide, range(len(self._rows))))
        first = next(filter(self._opens_data, wide), None)
        if first is None:  # a table of text alone
            return TableStart(header=wide[0], first_data=0)
        candidates = self._possible_headers(first)
        if self._are_closed_settings(candidates, first):
            return TableStart(header=None, first_data=first)
        if candidates:
            return TableStart(header=self._best_header(candidates, first), first_data=first)
        if first == 0 and self._starts_with_header_of_numbers():
            return TableStart(header=0, first_data=1)
        return TableStart(header=None, first_data=self._first_data_of_any_width(first))

    def _is_wide(self, at: int) -> bool:
        return 2 * filled(self._rows[at]) > self._width

    def _is_indented(self, at: int) -> bool:
        return at < len(self._rows) and not self._rows[at][0].strip()

    def _has_labels(self, at: int) -> bool:
        """Whether a row has labels in the columns where the data have values."""
        return is_labels(cells_at(self._rows[at], self._columns))

    def _opens_data(self, at: int) -> bool:
        """A row of values does, unless they are serial numbers among the rows of a header."""
        if not is_data(cells_at(self._rows[at], self._columns)):
            return False
        in_header = self._is_indented(at) and self._is_indented(at + 1) and self._has_labels(at + 1)
        return not in_header

    def _possible_headers(self, first: int) -> list[int]:
        """The rows above the data that are full enough to be its header."""
        candidates = []
        for at in range(first):
            is_half_full = 2 * filled(self._rows[at]) == self._width
            if self._is_wide(at) or (is_half_full and self._is_indented(at)):
                candidates.append(at)
        if not any(map(self._has_labels, candidates)):
            candidates += self._partial_headers(first)
        return candidates

    def _partial_headers(self, first: int) -> list[int]:
        """Those of the two rows over the data that span it, but name only some of its columns."""
        fewest_names = 2
        if first >= 2 and is_units(self._rows[first - 1], self._columns):
            fewest_names = 1
        found = []
        for at in range(max(0, first - 2), first):
            cells = self._rows[at]
            spans_data = len(cells) >= extent(self._rows[first])
            if spans_data and filled(cells) >= fewest_names and not has_value(cells):
                found.append(at)
        return found

    def _are_closed_settings(self, candidates: list[int], first: int) -> bool:
        """Whether settings stand over two columns of numbers, closed by a word such as XYDATA."""
        if self._width != 2 or 0 not in self._columns or len(candidates) < 2:
            return False
        nearest = [self._rows[at] for at in candidates[-2:]]
        are_settings = all(is_setting(cells) and has_value(cells) for cells in nearest)
        return are_settings and filled(self._rows[first - 1]) == 1

    def _best_header(self, candidates: list[int], first: int) -> int:
        """The row of labels that names most cells of the data. Of equals, the nearest wins."""
        labelled = list(filter(self._has_labels, candidates))
        if not labelled:
            return candidates[-1]
        if len(labelled) > 1 and self._only_follows(upper=labelled[-2], lower=labelled[-1]):
            labelled.pop()

        def cells_named(at: int) -> int:
            over_data = self._rows[at][: len(self._rows[first])]
            return sum(cell_kind(cell) == "text" for cell in over_data)

        return max(labelled, key=lambda at: (cells_named(at), at))

    def _only_follows(self, upper: int, lower: int) -> bool:
        """Whether the lower of two rows of labels is the units of the upper, or a spoilt reading."""
        if lower != upper + 1:
            return False
        cells, header = self._rows[lower], self._rows[upper]
        return is_units(cells, self._columns) or is_spoilt_reading(cells, header, self._columns)

    def _starts_with_header_of_numbers(self) -> bool:
        """As "Sample, 400, 500" is. If the word came again, it would be a sample's name."""
        word, *under_it = (cells[0] for cells in self._rows)
        return is_naming(word) and word not in under_it

    def _first_data_of_any_width(self, first_wide: int) -> int:
        """With no header, narrow rows of values above the first wide one are data too."""
        for at in range(first_wide):
            if is_data(self._rows[at]):
                return at
        return first_wide
