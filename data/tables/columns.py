"""The chosen columns, as typed values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.tables.body import collect
from dustbench.data.tables.headers import Header, fold, parse_header
from dustbench.data.tables.layout import Layout
from dustbench.data.tables.model import Field
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.selection import check_option_names, column_names, select
from dustbench.data.tables.sources.grid import Cells, Column, Remarks, name_lines
from dustbench.data.tables.values import times
from dustbench.data.tables.values.cells import CLOCK_ONLY, MISSING, STAMP, split_number
from dustbench.data.tables.values.numbers import NumberReader, missing_cells
from dustbench.data.tables.values.scaling import scale
from dustbench.data.tables.values.spelling import standard_unit


class Columns:
    """Reads the body of a table into `values` and `units`, by field name or else by header."""

    def __init__(
        self, layout: Layout, fields: Sequence[Field] | None, options: ReadOptions, remarks: Remarks
    ) -> None:
        self._layout, self._options, self._remarks = layout, options, remarks
        self._names = column_names(layout.headers)
        self.values: dict[str, NDArray[Any]] = {}
        self.units: dict[str, str] = {}
        check_option_names([field.name for field in fields or ()] or self._names, options)
        chosen = select(layout, fields, options, remarks) if fields else {}
        positions = [*chosen.values(), *self._context()] if fields else range(len(self._names))
        self.lines, self._cells = collect(layout, positions, remarks)
        numeric = [cells for at, cells in self._cells.items() if at in layout.value_columns]
        self._numbers = NumberReader(layout.grid, options.decimal, numeric, remarks)
        for field, position in (chosen or self._as_found()).items():
            self._add(field, position)

    def _context(self) -> list[int]:
        """Columns that help to read others: the halves of a time, and some numbers."""
        return [*self._named("date"), *self._named("time"), *self._layout.value_columns[:6]]

    def _named(self, name: str) -> list[int]:
        stems = (fold(parse_header(header).stem) for header in self._layout.headers)
        return [at for at, stem in enumerate(stems) if stem == name]

    def _as_found(self) -> dict[Field, int]:
        found = {}
        for at, name in enumerate(self._names):
            cells = self._cells[at]
            if not self._layout.headers[at].strip() and not (cells != "").any():
                continue
            if times.is_time(cells) or self._options.units.get(name) in times.EPOCHS:
                found[Field(name, kind="time", required=False)] = at
            elif self._numbers.is_numeric(cells):
                found[Field(name, None, required=False)] = at
            else:
                found[Field(name, kind="text", required=False)] = at
                self._note_stray_text(at)
        return found

    def _note_stray_text(self, at: int) -> None:
        if at in self._layout.value_columns:
            for line, cell in zip(self.lines, self._cells[at], strict=True):
                if cell not in MISSING and not split_number(cell) and not STAMP.fullmatch(cell):
                    self._remarks.notes.append(
                        f"Column {self._names[at]!r} is kept as text: "
                        f"line {line} holds {cell[:60]!r}."
                    )
                    return

    def _add(self, field: Field, at: int) -> None:
        grid = self._layout.grid
        column = Column(grid.name, self._names[at], field.name, self._cells[at], self.lines)
        chosen, unit = self._options.units.get(field.name), ""
        values: NDArray[Any]
        if field.kind == "text":
            values = column.cells.astype(object)
            gaps = column.cells == ""
        elif field.kind == "time":
            values = self._times(column, at, chosen)
            gaps = np.isnat(values)
        else:
            numbers = self._numbers.read(column)
            header = self._header(at)
            values, unit = scale(numbers, column, header, field, chosen, grid, self._remarks)
            gaps = pd.isna(values)
        if gaps.any() and (field.required or field.kind != "text"):
            remarks = self._remarks.warnings if field.required else self._remarks.notes
            remarks.append(
                f"Column {column.header!r} has no value on {name_lines(self.lines[gaps])}."
            )
        self.values[field.name], self.units[field.name] = values, unit

    def _header(self, at: int) -> Header:
        header = parse_header(self._layout.headers[at])
        units = self._layout.units
        below = standard_unit(units[at]) if at < len(units) else ""
        return header._replace(unit=below, bracketed=True) if below else header

    def _times(self, column: Column, at: int, epoch: str | None) -> times.Times:
        if epoch in times.EPOCHS:
            return times.from_epoch(self._numbers.read(column).values, epoch, column)
        if epoch is not None:
            raise InputError(f"--set unit.{column.key}={epoch}: for times, give excel or unix.")
        dates, clocks = self._named("date"), self._named("time")
        if len(dates) == len(clocks) == 1 and at in dates + clocks:
            date, clock = self._cells[dates[0]], self._cells[clocks[0]]
            if _are_clocks(clock):
                whole = np.strings.add(np.strings.add(date, " "), clock)
                whole[missing_cells(date) | missing_cells(clock)] = ""
                column = column._replace(cells=whole)
                self._remarks.notes.append("The date and time columns are read together.")
        return times.read_times(column, self._options.date_order, self._remarks)


def _are_clocks(cells: Cells) -> bool:
    return (
        CLOCK_ONLY.fullmatch(next((cell for cell in cells if cell not in MISSING), "")) is not None
    )
