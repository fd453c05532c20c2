"""The rows under the header: which of them are data, and their cells by column."""

import array
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.tables.headers import parse_header
from dustbench.data.tables.layout import Layout
from dustbench.data.tables.rows import cells_at, has_value, is_blank, is_setting
from dustbench.data.tables.sources.grid import Cells, Remarks, Row, name_lines, quote_rows
from dustbench.data.tables.values.cells import cell_kind, plain, split_number

_BATCH = 4096
_DIGITS = frozenset("0123456789")
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|minimum|maximum|sd|count"
    r"|std?\.? ?dev\w*|std|standard deviation)\W*",
    re.IGNORECASE,
)
_SUMMARY_WORD = re.compile(r"\b(?:totals?|sum|mean|average|avg|median|sd|stdev)\b", re.IGNORECASE)
_ALSO_NAMES = ("max", "min", "sd", "std")
_COMMENT = re.compile(r"#(?:\s|$)|//")
_PROSE = re.compile(r"#(?![A-Z/0]+[!?])|\*|[^\W\d].*[\s:]")


def collect(
    layout: Layout, positions: Sequence[int], remarks: Remarks
) -> tuple[NDArray[np.int64], dict[int, Cells]]:
    """The line number of each row of data, and the trimmed cells at each position."""
    lines = array.array("q")
    parts: dict[int, list[Cells]] = {position: [] for position in positions}
    batch: list[list[str]] = []

    def store() -> None:
        for position, part in parts.items():
            cells = [row[position].strip() for row in batch]
            if cells and cells[0].startswith('="'):  # a spreadsheet's "keep as text"
                cells = list(map(plain, cells))
            part.append(np.array(cells, dtype=np.dtypes.StringDType()))
        batch.clear()

    for line, cells in _Sorter(layout).data(remarks):
        lines.append(line)
        batch.append(cells)
        if len(batch) == _BATCH:
            store()
    store()
    if not lines:
        raise InputError(
            f"{layout.grid.name} has no rows of data under the header on line {layout.start}. "
            "Check the file, or name the right line with --set header_row=N."
        )
    return np.array(lines), {at: np.concatenate(parts.pop(at)) for at in list(parts)}


def _has_unit(cell: str) -> bool:
    number = split_number(cell.strip())
    return number is not None and bool(number[1])


class _Sorter:
    """Sorts the rows under the header into readings, remarks and totals.

    A row that looks like no reading is held back. Its fate depends on whether more readings follow.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._width = len(layout.headers)
        self._headings = [[cell.strip() for cell in row] for _, row in layout.heading.rows]
        self._starts_with_values = 0 in layout.value_columns
        self._after_gap = False
        self._held: list[Row] = []
        self._dropped: list[Row] = []
        self._totals: list[Row] = []
        self._repeated_headers: list[int] = []
        self._short: list[int] = []
        self._top_row: list[str] | None = None
        if layout.heading.rows:
            self._top_row = layout.heading.rows[0][1]
        self._may_start_with_digit = self._starts_with_values or not layout.value_columns

    def data(self, remarks: Remarks) -> Iterator[Row]:
        """The rows of readings, each with one cell for each header."""
        last: Row = (0, [])
        for row in self._layout.grid.rows():
            line, cells = row
            if line <= self._layout.start:
                continue
            if not self._is_plain_reading(cells):
                cells = [cell.strip() for cell in cells]
                if self._put_aside(line, cells):
                    continue
            if self._held:
                yield from self._release_held()
            self._after_gap = False
            last = row
            if len(cells) == self._width:
                yield row
            else:
                yield self._fitted(line, cells)
        yield from self._finish(last)
        self._report(remarks)

    def _is_plain_reading(self, cells: list[str]) -> bool:
        """A quick test that nearly every row of a long log passes, which spares it the others."""
        return (
            self._may_start_with_digit
            and len(cells) == self._width
            and cells[0][:1] in _DIGITS
            and cells != self._top_row
            and bool(cells[-1] or cells[1])
            and not self._held
        )

    def _put_aside(self, line: int, cells: list[str]) -> bool:
        """Take note of a blank row, a repeated header or a remark. Returns False for a reading."""
        if not cells or (not cells[0][:1].isalnum() and is_blank(cells)):
            self._after_gap = True
        elif cells in self._headings:
            self._repeated_headers.append(line)
        elif self._is_aside(cells) or self._is_setting(cells) or self._is_footer_value(cells):
            self._held.append((line, cells))
        else:
            return False
        return True

    def _finish(self, last: Row) -> Iterator[Row]:
        """At the end, the last reading may be a total, and a lone row after it a spoilt reading."""
        new_cells = set(last[1]).difference(*self._layout.sample[:1])
        if _SUMMARY_WORD.search(" ".join(new_cells)):
            self._totals.append(last)
        if len(self._held) == 1 and not self._after_gap and self._is_mistyped(self._held[0][1]):
            yield self._fitted(*self._held.pop())

    def _is_aside(self, cells: list[str]) -> bool:
        """Whether a row looks like a remark or a total. Its first filled cell says most."""
        first = next(filter(None, cells))
        if cell_kind(first) != "text":
            return False
        columns = self._layout.value_columns
        in_place_of_value = cells.index(first) in columns
        may_be_name = not in_place_of_value and first.lower() in _ALSO_NAMES
        is_summary = _SUMMARY.fullmatch(first) and not may_be_name
        if is_summary or _COMMENT.match(first):
            return True
        if not has_value(cells_at(cells, columns)):
            return self._is_remark_without_values(first, in_place_of_value=in_place_of_value)
        return in_place_of_value and self._is_remark_with_values(first, cells)

    def _is_remark_without_values(self, first: str, *, in_place_of_value: bool) -> bool:
        """The alternative is a sample that has a name but no readings."""
        if not self._layout.value_columns:  # in a table of text, no row has values
            return False
        if self._after_gap or _PROSE.match(first):
            return True
        return in_place_of_value and self._width > 1

    def _is_remark_with_values(self, first: str, cells: list[str]) -> bool:
        """The alternative is a whole row of readings, of which only the first is spoilt."""
        if not _PROSE.match(first) and self._layout.grid.form != "spaced":
            return False
        columns = self._layout.value_columns
        values = sum(cell_kind(cell) == "value" for cell in cells_at(cells, columns))
        is_whole = len(cells) == self._width and values >= len(columns) - 1
        return ":" in first or not is_whole

    def _is_setting(self, cells: list[str]) -> bool:
        """Whether a row is a label with its value, which no row of readings would be."""
        if not is_setting(cells):
            return False
        if self._starts_with_values:
            return True
        return self._width > 2 and (self._after_gap or len(cells) < self._width)

    def _is_footer_value(self, cells: list[str]) -> bool:
        """Whether a row has two of these signs: it is set apart, has one cell, or has a new unit."""
        if len(self._layout.value_columns) < 2:
            return False
        is_apart = bool(self._held) or self._after_gap
        is_lone = len(cells) - cells.count("") == 1
        if not (is_apart or is_lone):
            return False
        pairs = zip(cells, self._layout.sample[0], strict=False)
        has_new_unit = any(_has_unit(cell) and not _has_unit(top) for cell, top in pairs)
        return has_new_unit or (is_apart and is_lone)

    def _is_mistyped(self, cells: list[str]) -> bool:
        """Whether a last row that looks like a setting is more likely a spoilt reading."""
        has_digit = not _DIGITS.isdisjoint(cells[0])
        if self._starts_with_values and not has_digit:
            return False
        return not self._is_aside(cells) and not self._is_footer_value(cells)

    def _release_held(self) -> Iterator[Row]:
        """The held rows lie within the table, where only comments and lone remarks are dropped."""
        for line, cells in self._held:
            filled = list(filter(None, cells))
            is_lone_remark = len(filled) == 1 and (self._width > 1 or " " in filled[0])
            if (is_lone_remark and not has_value(filled)) or _COMMENT.match(filled[0]):
                self._dropped.append((line, cells))
                continue
            if self._is_another_header(filled):
                raise InputError(
                    f"{self._layout.grid.name}, line {line} begins another table, whose columns or "
                    f"units differ: {', '.join(filled)[:80]!r}. Save each table in its own file."
                )
            if _SUMMARY.fullmatch(filled[0]):
                self._totals.append((line, cells))
            yield self._fitted(line, cells)
        self._held = []

    def _is_another_header(self, filled: list[str]) -> bool:
        """Whether a row has no values, and two or more of the header's names."""
        if has_value(filled):
            return False
        known = {header.stem for header in self._layout.headers}
        return len(known & {parse_header(cell).stem for cell in filled}) > 1

    def _fitted(self, line: int, cells: list[str]) -> Row:
        grid, width = self._layout.grid, self._width
        if any(cells[width:]) or (grid.form == "spaced" and len(cells) < width):
            raise InputError(
                f"{grid.name}, line {line} has {len(cells)} cells where the table has {width}: "
                f"{grid.delimiter.join(cells)[:80]!r}. Correct the line (a decimal comma or an "
                "empty cell may have shifted it), or use --set delimiter=... or --set header_row=N."
            )
        if any(column >= len(cells) for column in self._layout.value_columns):
            self._short.append(line)
        return line, cells[:width] + [""] * (width - len(cells))

    def _report(self, remarks: Remarks) -> None:
        """Tell the user of every row that is left out or in doubt."""
        text, like_data = self._sort_trailing_rows()
        dropped = self._dropped + like_data
        if text:
            remarks.notes.append(f"Skipped text under the table: {quote_rows(text)}.")
        if self._repeated_headers:
            lines = name_lines(self._repeated_headers)
            remarks.notes.append(f"Skipped the repeated header on {lines}.")
        if dropped:
            remarks.warnings.append(f"Left out as remarks or totals: {quote_rows(dropped)}.")
        if self._totals:
            remarks.warnings.append(f"Kept what may be totals: {quote_rows(self._totals)}.")
        if self._short:
            remarks.warnings.append(
                f"Too few cells on {name_lines(self._short)}: the last may be cut short."
            )

    def _sort_trailing_rows(self) -> tuple[list[Row], list[Row]]:
        """The rows under the table that are mere text or settings, and those that look like data."""
        labels = {cells[0] for _, cells in self._held}
        is_block = len(labels) > 1 and self._starts_with_values
        text: list[Row] = []
        like_data: list[Row] = []
        for line, cells in self._held:
            in_block_of_settings = (
                is_block and is_setting(cells) and not _SUMMARY.fullmatch(cells[0])
            )
            if self._looks_like_data(cells) and not in_block_of_settings:
                like_data.append((line, cells))
            else:
                text.append((line, cells))
        return text, like_data

    def _looks_like_data(self, cells: list[str]) -> bool:
        fills_every_column = self._width > 1 and len(cells) == self._width and all(cells)
        return fills_every_column or has_value(cells)
