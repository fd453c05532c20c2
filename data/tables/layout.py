"""Where the table is among the first rows: its header, its units row and its first data."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from dustbench.data.errors import InputError
from dustbench.data.tables import limits
from dustbench.data.tables.header_rows import Heading, heading_around
from dustbench.data.tables.header_search import find_header
from dustbench.data.tables.headers import (
    Header,
    HeaderIndex,
    column_names,
    column_number,
    parse_headers,
)
from dustbench.data.tables.model import WantedColumn
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.rows import (
    commonest,
    data_rows,
    extent,
    filled,
    has_value,
    is_blank,
    is_data,
    value_columns,
)
from dustbench.data.tables.sources.grid import Grid, Remarks, Row, name_lines, quote_rows
from dustbench.data.tables.values.cells import cell_kind


class Merit(NamedTuple):
    """How well one way of splitting a file gives a table. The weightiest matter comes first."""

    has_values: bool
    fields_matched: int
    most_rows_fit: bool
    has_headed_columns: bool
    numeric_share: float
    has_header: bool
    has_several_columns: bool


@dataclass(frozen=True)
class Layout:
    """A table's place in a grid.

    Attributes:
        grid: The file's rows of cells.
        headers: One for each column.
        heading: The rows that the headers come from.
        start: The line after which the data begin.
        titles: The rows above the table.
        sample: The first rows of data.
        value_columns: The positions that hold numbers or times.
        header_in_doubt: Whether the row that is taken as the header may be data.
        merit: Its rank among other ways of splitting the same file.
    """

    grid: Grid
    headers: list[Header]
    heading: Heading
    start: int
    titles: list[Row]
    sample: list[list[str]]
    value_columns: list[int]
    header_in_doubt: bool
    merit: Merit

    @property
    def is_sound(self) -> bool:
        """Whether a delimiter gives headed columns of numbers."""
        merit = self.merit
        is_table = merit.most_rows_fit and merit.has_headed_columns and merit.numeric_share >= 0.5
        return is_table and self.grid.form == "delimited"

    def report(self, remarks: Remarks) -> None:
        """Tell the user what is taken as the table, and what is passed over."""
        remarks.headers = column_names(self.headers)
        remarks.rows = [self._as_shown(cells) for cells in self.sample[: limits.SHOWN_ROWS]]
        remarks.notes += self.grid.notes
        remarks.warnings += self.grid.warnings
        if len(self.heading.names) > 1:
            lines = name_lines([line for line, _ in self.heading.rows])
            remarks.notes.append(f"The header is put together from {lines}.")
        if self.titles:
            self._report_titles(remarks)
        if self.header_in_doubt:
            shown = ", ".join(remarks.headers)[:60]
            remarks.warnings.append(
                f"A row that holds numbers is taken as the header ({shown!r}). "
                "If it is data, use --set header_row=0."
            )

    def _as_shown(self, cells: list[str]) -> list[str]:
        """A row with one trimmed cell for each header."""
        width = len(self.headers)
        return [cell.strip() for cell in cells[:width]] + [""] * (width - len(cells))

    def _report_titles(self, remarks: Remarks) -> None:
        """Warn if what is skipped above the table may be its data, or its true header."""
        remarks.notes.append(f"Skipped text above the table: {quote_rows(self.titles)}.")
        numbers = [row for row in self.titles if is_data(row[1]) and filled(row[1]) > 1]
        if numbers:
            remarks.warnings.append(f"Left out numbers above the header: {quote_rows(numbers)}.")
        line, cells = self.titles[-1]
        may_be_header = line == self.start and filled(cells) > 1 and not has_value(cells)
        if not may_be_header:
            return
        advice = f"If it is, use --set header_row={line}."
        if self.grid.delimiter == ",":
            advice = "Check whether decimal commas have split the numbers."
        remarks.warnings.append(
            f"Line {line} may be a header, but it has {len(cells)} cells for "
            f"{len(self.headers)} columns. {advice}"
        )


def find_layout(grid: Grid, fields: Sequence[WantedColumn], options: ReadOptions) -> Layout | None:
    """Where the table is in `grid`, or None if the grid is empty."""
    titles, heading, body = _divide(grid, fields, options)
    if heading.rows:
        start = heading.rows[-1][0]
    elif body:
        start = body[0][0] - 1
    else:
        return None
    sample = _data_among(body)
    names = _rows_of_names(heading, sample)
    unnamed = _unnamed_columns(grid, heading, sample, is_confirmed=options.header_row is not None)
    headers = parse_headers([[*row, *[""] * unnamed] for row in names], heading.units)
    if unnamed:
        warning = (
            f"The header has {len(names[0])} cells for {len(headers)} columns. It is taken to begin "
            "at the first, and the others go by their numbers."
        )
        grid = replace(grid, warnings=[*grid.warnings, warning])
    fields_named = HeaderIndex(headers).count(fields, options)
    fields_matched = fields_named + _fields_numbered(fields, options, width=len(headers))
    header_is_known = fields_named > 0 or options.header_row is not None or grid.header is not None
    return Layout(
        grid=grid,
        headers=headers,
        heading=heading,
        start=start,
        titles=titles,
        sample=sample,
        value_columns=[at for at in value_columns(sample) if at < len(headers)],
        header_in_doubt=not header_is_known and has_value(names[0]),
        merit=_merit(
            grid, titles, heading, sample, width=len(headers), fields_matched=fields_matched
        ),
    )


def _data_among(body: list[Row]) -> list[list[str]]:
    """The rows that hold values; or all, in a table of text alone."""
    rows = [cells for _, cells in body]
    return data_rows(rows) or rows


def _rows_of_names(heading: Heading, sample: list[list[str]]) -> list[list[str]]:
    """The header's rows of names. With no header, each column of the data has a blank name."""
    if heading.names:
        return heading.names
    width = commonest([len(cells) for cells in sample])
    return [[""] * width]


def _unnamed_columns(
    grid: Grid, heading: Heading, sample: list[list[str]], *, is_confirmed: bool
) -> int:
    """How many columns every row has beyond the header, unless its cells may have been shifted.

    Decimal commas would shift them, and so would names of rows, which R leaves without a header.
    """
    if not heading.names or grid.form == "spaced" or len(sample) < 2:
        return 0
    width = commonest([extent(cells) for cells in sample])
    if min(map(len, sample)) < width:
        return 0
    extra = max(0, width - len(heading.names[0]))
    if is_confirmed or not extra:
        return extra
    has_points = any(re.fullmatch(r"[-+]?\d*\.\d+([eE].+)?", cell.strip()) for cell in sample[0])
    firsts = [cells[0].strip() for cells in sample]
    counts = [str(number) for number in range(len(sample) + 1)]
    are_names = firsts in (counts[1:], counts[:-1]) or not has_value(firsts)
    if (grid.delimiter == "," and not has_points) or (extra == 1 and are_names):
        return 0
    return extra


def _fields_numbered(fields: Sequence[WantedColumn], options: ReadOptions, width: int) -> int:
    """How many fields are asked for by a column number that the table reaches."""
    numbers = [column_number(field, options) for field in fields]
    return sum(number is not None and number <= width for number in numbers)


def _merit(
    grid: Grid,
    titles: list[Row],
    heading: Heading,
    sample: list[list[str]],
    *,
    width: int,
    fields_matched: int,
) -> Merit:
    if grid.form == "spaced" and _is_undivided(sample, width):
        fields_matched = 0  # only a word of a longer header has matched
    kinds = Counter(map(cell_kind, itertools.chain(*sample)))
    # An instrument may write a block of settings in place of a header.
    settings = sum(cells[0].isalpha() and has_value(cells) for _, cells in titles)
    is_headed = bool(heading.rows) or settings > 1
    return Merit(
        has_values=kinds["value"] > 0,
        fields_matched=fields_matched,
        most_rows_fit=2 * _rows_that_fit(grid, sample, width) > len(sample),
        has_headed_columns=is_headed and width > 1,
        numeric_share=round(kinds["value"] / max(1, kinds["value"] + kinds["text"]), 1),
        has_header=bool(heading.rows),
        has_several_columns=width > 1,
    )


def _is_undivided(sample: list[list[str]], width: int) -> bool:
    """Whether blanks part the header into words, but part no row of data."""
    if not sample:
        return True
    return width != 1 and all(len(cells) == 1 for cells in sample)


def _rows_that_fit(grid: Grid, sample: list[list[str]], width: int) -> int:
    """A short row fits, unless blanks part the cells: then nothing shows which one is missing."""
    if grid.form == "spaced":
        return sum(len(cells) == width for cells in sample)
    return sum(extent(cells) <= width for cells in sample)


def _divide(
    grid: Grid, fields: Sequence[WantedColumn], options: ReadOptions
) -> tuple[list[Row], Heading, list[Row]]:
    """What stands above the table, its header, and the first rows under that."""
    rows = (row for row in grid.rows() if not is_blank(row[1]))
    if grid.header is not None:
        return [], Heading([grid.header], [grid.header[1]], grid.units), _sample(rows)
    if options.header_row == 0:
        return [], Heading(), _sample(rows)
    if options.header_row is not None:
        titles: list[Row] = []
        for row in rows:
            if row[0] == options.header_row:
                return titles, *heading_around([row, *_sample(rows)], 0)[1:]
            if row[0] > options.header_row:
                break
            titles.append((row[0], row[1][:5]))
        raise InputError(
            f"{grid.name} has nothing on line {options.header_row}. Check --set header_row."
        )
    head = _sample(rows)
    if not head:
        return [], Heading(), []
    at, first = find_header([row[1] for row in head], fields, options)
    if at is None:
        return head[:first], Heading(), head[first:]
    return heading_around(head, at)


def _sample(rows: Iterator[Row]) -> list[Row]:
    sample, size = [], 0
    for row in itertools.islice(rows, limits.HEAD_ROWS):
        sample.append(row)
        size += len(row[1])
        if size > 20 * limits.COLUMNS:
            break
    return sample
