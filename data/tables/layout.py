"""Where the table is among the first rows: its header, its units row and its first data."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dustbench.data.errors import InputError
from dustbench.data.tables import limits
from dustbench.data.tables.headers import HeaderIndex, column_number
from dustbench.data.tables.model import Field
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.sources.grid import Grid, Remarks, Row, quote_rows
from dustbench.data.tables.values.cells import cell_kind
from dustbench.data.tables.values.spelling import is_no_unit, known_unit


@dataclass(frozen=True)
class Layout:
    """Data begin after line `start`. `merit` ranks the ways of splitting one file."""

    grid: Grid
    headers: list[str]
    units: Sequence[str]
    start: int
    titles: list[Row]
    value_columns: list[int]
    matched: int
    header_in_doubt: bool
    merit: tuple[float, ...]

    def report(self, remarks: Remarks) -> None:
        remarks.notes += self.grid.notes
        if self.titles:
            remarks.notes.append(f"Skipped text above the table: {quote_rows(self.titles)}.")
        if rows := [row for row in self.titles if _is_data(row[1]) and _filled(row[1]) > 1]:
            remarks.warnings.append(f"Left out numbers above the header: {quote_rows(rows)}.")
        if self.header_in_doubt:
            remarks.warnings.append(
                f"A row that holds numbers is taken as the header ({', '.join(self.headers)[:60]!r}"
                "). If it is data, use --set header_row=0."
            )


def find_layout(grid: Grid, fields: Sequence[Field], options: ReadOptions) -> Layout | None:
    """None if the grid is empty."""
    titles, header, body = _divide(grid, fields, options)
    if header is None and not body:
        return None
    start = header[0] if header else body[0][0] - 1
    units = grid.units
    if header and body and grid.header is None and _is_units_row([row[1] for row in body]):
        (start, units), body = body[0], body[1:]
    data = [cells for _, cells in body if _has_value(cells)] or [cells for _, cells in body]
    headers = header[1] if header else [""] * _commonest([len(cells) for cells in data])
    numbers = [column_number(field, options) for field in fields]
    named = HeaderIndex(headers).count(fields, options)
    matched = named + sum(number is not None and number <= len(headers) for number in numbers)
    kinds = Counter(cell_kind(cell) for cells in data for cell in cells)
    fitting = sum(_extent(cells) <= len(headers) for cells in data)
    if grid.form == "spaced":
        fitting = sum(len(cells) == len(headers) for cells in data)
        if not fitting and all(len(cells) == 1 for cells in data):
            matched = 0  # a word of a longer header, in a file that blanks do not divide
    merit = (
        matched,
        kinds["value"] > 0,
        2 * fitting > len(data),
        len(headers) > 1 and header is not None,
        round(kinds["value"] / max(1, kinds["value"] + kinds["text"]), 1),
        header is not None,
        len(headers) > 1,
    )
    columns = [column for column in _value_columns(data) if column < len(headers)]
    doubt = not named and options.header_row is None and _has_value(headers)
    return Layout(grid, headers, units, start, titles, columns, matched, doubt, merit)


def _divide(
    grid: Grid, fields: Sequence[Field], options: ReadOptions
) -> tuple[list[Row], Row | None, list[Row]]:
    rows = (row for row in grid.rows() if any(map(str.strip, row[1])))
    if grid.header is not None:
        return [], grid.header, _sample(rows)
    if options.header_row == 0:
        return [], None, _sample(rows)
    if options.header_row is not None:
        titles: list[Row] = []
        for row in rows:
            if row[0] == options.header_row:
                return titles, row, _sample(rows)
            if row[0] > options.header_row:
                break
            titles.append((row[0], row[1][:5]))
        raise InputError(
            f"{grid.name} has nothing on line {options.header_row}. Check --set header_row."
        )
    head = _sample(rows)
    if not head:
        return [], None, []
    cells = [row[1] for row in head]
    at = _header_by_names(cells, fields, options)
    if at is None:
        at, first = _header_by_shape(cells)
        if at is None:
            return head[:first], None, head[first:]
    return head[:at], head[at], head[at + 1 :]


def _sample(rows: Iterator[Row]) -> list[Row]:
    sample, size = [], 0
    for row in itertools.islice(rows, limits.HEAD_ROWS):
        sample.append(row)
        size += len(row[1])
        if size > 20 * limits.COLUMNS:
            break
    return sample


def _header_by_names(
    rows: list[list[str]], fields: Sequence[Field], options: ReadOptions
) -> int | None:
    """The first row that names most fields. A setting such as "Voltage, 5" yields to a header."""
    best, found = (0, False, False), None
    for at, cells in enumerate(rows if fields else ()):
        texts = [cell for cell in cells if cell_kind(cell) == "text"]
        if count := HeaderIndex(texts).count(fields, options):
            following = rows[at + 1 : at + 3]
            heads = any(_has_value(row) and _extent(row) <= len(cells) for row in following)
            merit = (count, not _has_value(cells), heads)
            if merit > best:
                best, found = merit, at
    return found


def _header_by_shape(rows: list[list[str]]) -> tuple[int | None, int]:
    """The row of labels nearest above the first row of data, and that row of data."""
    data = [cells for cells in rows if _has_value(cells)]
    columns = _value_columns(data)
    width = _commonest([_filled(cells) for cells in data or rows])
    wide = [at for at, cells in enumerate(rows) if 2 * _filled(cells) > width]

    def under_values(at: int) -> list[str]:
        return [rows[at][column].strip() for column in columns if column < len(rows[at])]

    first = next((at for at in wide if _is_data(under_values(at))), None)
    if first is None:
        return wide[0], 0
    above = [at for at in range(first) if 2 * _filled(rows[at]) >= width]
    above = [at for at in above if at in wide or not rows[at][0].strip()]
    labels = [at for at in above if _is_labels(under_values(at))]
    if len(labels) > 1 and _is_units_row(rows[labels[-1] :]):
        labels.pop()
    if labels:
        return max(labels, key=lambda at: (_naming(rows[at], rows[first]), at)), first
    if above:
        return above[-1], first
    return None, next(at for at in range(first + 1) if at == first or _is_data(rows[at]))


def _naming(labels: list[str], data: list[str]) -> int:
    """How many cells of a row of data have a label above them."""
    return sum(cell_kind(cell) == "text" for cell in labels[: len(data)])


def _is_data(cells: list[str]) -> bool:
    kinds = set(map(cell_kind, cells))
    return "value" in kinds and "text" not in kinds


def _is_labels(cells: list[str]) -> bool:
    named = any(cell_kind(cell) == "text" and not cell[0].isdigit() for cell in cells)
    return named and not _has_value([cell for cell in cells if not is_no_unit(cell)])


def _is_units_row(rows: list[list[str]]) -> bool:
    """Whether the first row gives units for the numbers below it."""
    stated = {at: cell.strip() for at, cell in enumerate(rows[0]) if not is_no_unit(cell)}
    units = {at for at, cell in stated.items() if _is_unit(cell)}
    if not units or 2 * len(units) < len(stated) - 1 or _has_value(list(stated.values())):
        return False
    return len(rows) == 1 or not units.isdisjoint(_value_columns(rows[1:]))


def _is_unit(cell: str) -> bool:
    return bool(known_unit(cell)) or (cell[0] in "([" and cell_kind(cell[1:-1]) == "text")


def _value_columns(rows: list[list[str]]) -> list[int]:
    votes = Counter((at, cell_kind(cell)) for cells in rows for at, cell in enumerate(cells))
    return [
        at
        for at in range(max(map(len, rows), default=0))
        if votes[at, "value"] > votes[at, "text"] and 4 * votes[at, "value"] >= len(rows)
    ]


def _has_value(cells: list[str]) -> bool:
    return any(cell_kind(cell) == "value" for cell in cells)


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _extent(cells: list[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _commonest(counts: list[int]) -> int:
    return max(Counter(counts).items(), key=lambda pair: (pair[1], pair[0]))[0]
