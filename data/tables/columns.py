"""The chosen columns, as typed values."""

import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.tables.body import collect
from dustbench.data.tables.endings import ending_columns, with_endings
from dustbench.data.tables.headers import Header
from dustbench.data.tables.layout import Layout
from dustbench.data.tables.model import SettingNeeded, SpareColumn, WantedColumn
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.selection import Selector, check_option_names
from dustbench.data.tables.sources.grid import Column, Remarks, name_lines
from dustbench.data.tables.time_clues import is_time_name
from dustbench.data.tables.time_columns import TimeColumns, find_time, time_of_fields
from dustbench.data.tables.timing import TimeReader
from dustbench.data.tables.values import times
from dustbench.data.tables.values.cells import CLOCK_ONLY, MISSING, cell_kind
from dustbench.data.tables.values.codes import blank_codes
from dustbench.data.tables.values.dates import is_dead
from dustbench.data.tables.values.numbers import NumberReader, heads_names, is_identifiers
from dustbench.data.tables.values.scaling import scale
from dustbench.data.tables.values.zones import Times
from dustbench.data.units import conversion, convertible

_DEAD_CLOCK = "is no date, and nor is any other: the clock was not set, or could not be read."
_NUMBER_IN_TEXT = re.compile(r"(?:^|[=:<>~±$€] ?)(?!\S*\.[a-z])[-+]?\d+(?:[.,;|\t]\d| \S+$)")


class Columns:
    """Reads the body of a table into `values` and `units`, by field name or else by header.

    `seconds`, `started`, `time_columns` and `spare` are as in `Table`.
    """

    def __init__(
        self,
        layout: Layout,
        fields: Sequence[WantedColumn] | None,
        options: ReadOptions,
        remarks: Remarks,
    ) -> None:
        self._layout, self._options, self._remarks = layout, options, remarks
        self._names = remarks.headers
        self.values: dict[str, NDArray[Any]] = {}
        self.units: dict[str, str] = {}
        self.seconds: NDArray[np.float64] | None = None
        self.started = layout.grid.started
        self.time_columns: list[str] = []
        self.spare: list[SpareColumn] = []
        check_option_names([field.name for field in fields or ()] or self._names, options)
        if fields:
            self._read_fields(fields)
        else:
            self._read_as_found()
        self._look_for_totals()

    def _look_for_totals(self) -> None:
        """A last row with no label may still be the sums of the others."""
        if len(self.lines) < 4:
            return
        numbers = [each for each in self.values.values() if each.dtype.kind == "f"]
        with np.errstate(all="ignore"):
            sums = [each for each in numbers if abs(each[:-1].sum() / each[-1] - 1) < 1e-6]
        stands_apart = self.lines[-1] - self.lines[-2] > 1
        has_empty_cell = any(column.cells[-1] == "" for column in self._columns.values())
        is_named = any("may be totals" in warning for warning in self._remarks.warnings)
        if len(sums) + (stands_apart or has_empty_cell) >= 2 and not is_named:
            self._remarks.warnings.append(
                f"Kept what may be totals: line {self.lines[-1]} holds the sums of the rows above."
            )

    def _collect(self, positions: Sequence[int], *, converts: bool = False) -> None:
        layout = self._layout
        endings = {at: ending_columns(layout, at, mixed=converts) for at in positions}
        wanted = [*positions, *itertools.chain(*endings.values())]
        self.lines, cells = collect(layout, wanted, self._remarks)
        for at, top, end in layout.grid.merged:  # a cell holds for each row that it spans
            first, beyond = np.searchsorted(self.lines, (top, end + 1))
            if at in cells and first < beyond and self.lines[first] == top:
                cells[at][first:beyond] = cells[at][first]
        for at, others in endings.items():
            for other in others:
                cells[at] = with_endings(cells[at], cells[other])
                self._remarks.notes.append(
                    f"Column {self._names[at]!r} is read with {self._names[other]!r} after it."
                )
        self._columns = {
            at: Column(
                source=layout.grid.name,
                header=self._names[at],
                key=self._names[at],
                unit=layout.headers[at].unit,
                cells=each,
                lines=self.lines,
            )
            for at, each in cells.items()
        }
        numeric = [each for at, each in cells.items() if at in layout.value_columns]
        self._numbers = NumberReader(layout.grid, self._options.decimal, numeric, self._remarks)
        order = self._options.date_order or layout.grid.date_order
        options = replace(self._options, date_order=order)
        self._times = TimeReader(
            self._columns, layout.headers, self._numbers, options, self._remarks
        )

    def _read_fields(self, fields: Sequence[WantedColumn]) -> None:
        """Read the columns that an importer wants."""
        selector = Selector(self._layout, self._options, self._remarks)
        barred = selector.switched_off(fields)
        fields = [field for field in fields if field.name not in self._options.unused]
        if not fields:
            raise InputError("Every column is set to none, so there is nothing to read.")
        chosen = selector.all_named(fields)
        timed, source = time_of_fields(self._layout, fields, chosen, self._options)
        if timed is None and source is not None and set(barred) & set(source.positions):
            source = None
        time_positions = []
        if source is not None:
            time_positions = source.positions
            if timed is not None:
                chosen[timed] = time_positions[0]
        chosen = selector.completed(chosen, fields, reserved=[*time_positions, *barred])
        used = [*chosen.values(), *time_positions]
        # Some other numbers are read too, as they may show which mark is the decimal one.
        self._collect([*used, *self._layout.value_columns[:6]], converts=True)
        for field in fields:
            if field == timed and source:
                self._add_time(field, source)
            elif field in chosen:
                self._add(field, chosen[field])
        if source and not timed:
            self._try_time(source)
        selector.name_taken()
        selector.name_lookalikes(fields, [*used, *barred])
        self.spare = selector.spare([*used, *barred])
        for field in fields:
            if field.kind in ("time", "elapsed") and field in chosen:
                self._check_time_passes(self.values[field.name], chosen[field], field.required)

    def _check_time_passes(self, moments: NDArray[Any], at: int, is_required: bool) -> None:
        """A clock that stands still is refused if the times are required, or else warned of."""
        known = moments[~pd.isna(moments)]
        if len(known) < 2:
            return
        if (known == known[0]).all():
            problem = (
                "is the time of every row: the clock stood still, or the finer part of the time is "
                "missing or was not recognised."
            )
            error = self._columns[at].error(int(pd.notna(moments).argmax()), problem)
            if is_required:
                raise error
            self._remarks.warnings.append(str(error))
        elif is_required and known.dtype.kind == "f" and 3 * len(np.unique(known)) < 2 * len(known):
            self._remarks.warnings.append(
                f"Many rows share their time in column {self._names[at]!r}, so it may be too "
                "coarse. If another column has fractions of a second, add them to it."
            )

    def _read_as_found(self) -> None:
        """Read every column, each as what it seems to be."""
        self._collect(range(len(self._names)))
        source = self._first_count_since_epoch() or find_time(self._layout, None)
        if source and any(self._names[at] in self._options.unused for at in source.positions):
            source = None
        written = None
        if source is not None:
            written = self._try_time(source, strict=True)
        elapsed = self._layout.grid.elapsed
        in_use = filter(self._is_in_use, range(len(self._names)))
        for at in sorted(in_use, key=lambda at: at != elapsed):
            if source and at == source.date and written is not None:
                self._keep_as_time(at, written)
            elif source and at in (source.date, source.clock):
                self._keep_as_text(at)
            else:
                self._add_by_content(at, source)
        self._time_from_numbers()
        if self.seconds is not None:
            at = self._names.index(self.time_columns[0])
            self._check_time_passes(self.seconds, at, is_required=False)

    def _epoch_of(self, at: int) -> str | None:
        """The user's word that a column counts time as excel or unix does."""
        unit = self._options.units.get(self._names[at])
        if unit in times.EPOCHS:
            return unit
        return None

    def _first_count_since_epoch(self) -> TimeColumns | None:
        for at in range(len(self._names)):
            if epoch := self._epoch_of(at):
                return TimeColumns(date=at, epoch=epoch)
        return None

    def _is_in_use(self, at: int) -> bool:
        """Whether a column has a header or anything in it, and has not been switched off."""
        if self._names[at] in self._options.unused:
            return False
        return bool(self._layout.headers[at].text or (self._columns[at].cells != "").any())

    def _add_by_content(self, at: int, source: TimeColumns | None) -> None:
        """Add a column as times, names, numbers or text: the first of these that suits it."""
        name = self._names[at]
        cells = self._columns[at].cells
        epoch = self._epoch_of(at)
        if epoch or times.is_time(cells):
            self._keep_as_time(at, self._times.as_written(TimeColumns(date=at, epoch=epoch)))
        elif name not in self._options.units and is_identifiers(cells, self._layout.headers[at]):
            self._keep_as_text(at)
            is_part_of_time = source is not None and at in source.positions
            self._remarks.add(
                f"Column {name!r} looks like names, such as {cells[0][:60]!r}, and is kept as typed. "
                f'If they are numbers, give --set "unit.{name}=UNIT".',
                warn=not (is_part_of_time or heads_names(name)) and cells[0].isdigit(),
            )
        elif self._numbers.is_numeric(cells):
            self._add(WantedColumn(name, unit=None, required=False), at)
        else:
            self._keep_as_text(at)
            self._warn_of_stray_text(at, source)

    def _keep_as_time(self, at: int, moments: Times) -> None:
        field = WantedColumn(self._names[at], kind="time", required=False)
        self._keep(field, self._columns[at], moments)

    def _keep_as_text(self, at: int) -> None:
        self._add(WantedColumn(self._names[at], kind="text", required=False), at)

    def _time_from_numbers(self) -> None:
        """If nothing else tells the rows' times apart, a column such as Time (s) does."""
        elapsed = self._layout.grid.elapsed
        if elapsed is not None and self._take_time(self._names[elapsed]):
            return
        known = np.zeros(0)
        if self.seconds is not None:
            known = self.seconds[~np.isnan(self.seconds)]
        most_times_differ = 2 * len(np.unique(known)) > len(known)
        if most_times_differ:
            return
        time_passes = known.any()
        for name, header in self._unread_time_columns():
            if not self.units[name]:
                self._warn_of_unread_time(name, header)
            elif not time_passes and self._take_time(name):
                return

    def _take_time(self, name: str) -> bool:
        """Take the rows' times from a column of numbers, if it is in a unit of time."""
        unit = self.units.get(name, "")
        if not unit or not convertible(unit, "s"):
            return False
        self.seconds = self.values[name] * conversion(unit, "s")[0]
        self.time_columns = self.time_columns or [name]
        return True

    def _unread_time_columns(self) -> Iterator[tuple[str, Header]]:
        """The columns that are named as a time, but have not been read as one."""
        for at, (name, header) in enumerate(zip(self._names, self._layout.headers, strict=True)):
            if name not in self.values or name in self.time_columns:
                continue
            holds_dates = self.values[name].dtype.kind == "M"
            is_named = is_time_name(header) or header.stem.lower() in ("t", "elapsed", "x_value")
            if is_named and not holds_dates and not is_dead(self._columns[at].cells[:100]):
                yield name, header

    def _warn_of_unread_time(self, name: str, header: Header) -> None:
        """Only a header that begins with time or date is sure enough to be worth a warning."""
        if header.stem.lower().startswith(("time", "date")):
            self._remarks.warnings.append(
                f"Column {name!r} is not read as a time. If it holds numbers, give their unit, such "
                f'as s, unix or excel: --set "unit.{name}=UNIT". Write dates like 2024-01-31 14:30.'
            )

    def _warn_of_stray_text(self, at: int, source: TimeColumns | None) -> None:
        """Name the cell for which a column of numbers, or of what looks like them, is text."""
        column = self._columns[at]
        filled = [row for row, cell in enumerate(column.cells.tolist()) if cell not in MISSING]
        if not filled or (source and at in source.positions):
            return
        first = column.cells[filled[:100]].tolist()
        looks_numeric = 2 * sum(bool(_NUMBER_IN_TEXT.search(cell)) for cell in first) > len(first)
        if at not in self._layout.value_columns and (
            not looks_numeric or heads_names(column.header)
        ):
            return
        are_clocks = all(map(CLOCK_ONLY.fullmatch, first))
        strays = (row for row in filled if cell_kind(column.cells[row]) == "text")
        row = filled[0]
        if not are_clocks:
            row = next(strays, row)
        self._remarks.add(
            f"Column {column.header!r} is kept as text: line {self.lines[row]} holds "
            f"{column.cells[row][:60]!r}.",
            warn=not are_clocks,
        )

    def _add(self, field: WantedColumn, at: int) -> None:
        column = self._columns[at]._replace(key=field.name)
        if field.kind == "text":
            self._keep(field, column, column.cells.astype(object))
        elif field.kind == "time":
            self._keep(field, column, self._times.as_written(TimeColumns(at)))
        else:
            numbers = self._numbers.read(column)
            codes = blank_codes(numbers.values, column, self._options.error_codes, self._remarks)
            gaps = np.isnan(numbers.values) & ~codes
            values, unit = scale(
                numbers,
                column,
                self._layout.headers[at],
                field,
                chosen=self._options.units.get(field.name),
                grid=self._layout.grid,
                remarks=self._remarks,
            )
            self._keep(field, column, values, unit, gaps)

    def _keep(
        self,
        field: WantedColumn,
        column: Column,
        values: NDArray[Any],
        unit: str = "",
        gaps: NDArray[np.bool_] | None = None,
    ) -> None:
        if gaps is None:
            gaps = column.cells == "" if field.kind == "text" else pd.isna(values)
        if gaps.any() and (field.required or field.kind != "text"):
            remarks = self._remarks.warnings if field.required else self._remarks.notes
            remarks.append(
                f"Column {column.header!r} has no value on {name_lines(self.lines[gaps])}."
            )
        self.values[field.name], self.units[field.name] = values, unit

    def _add_time(self, field: WantedColumn, source: TimeColumns) -> None:
        at = source.positions[0]
        column = self._columns[at] = self._columns[at]._replace(key=field.name)
        if not source.is_dated:
            times.check_clock_alone(column, self._layout.headers[at].text, field.kind == "time")
        moments = self._set_time(source, self._times.as_written(source))
        if field.kind == "time":
            self._keep(field, column, moments)
            return
        unit = field.unit or "s"
        seconds = np.full(len(moments), np.nan) if self.seconds is None else self.seconds
        self._keep(field, column, seconds / conversion(unit, "s")[0], unit)

    def _try_time(self, source: TimeColumns, *, strict: bool = False) -> Times | None:
        """Times that no field needs. With `strict`, dates that cannot be read are refused."""
        reader = self._times if strict else replace(self._times, remarks=Remarks())
        try:
            written = reader.as_written(source)
        except InputError as error:
            if strict and source.is_dated:
                self._refuse_unless_dead(source, error)
                error = self._columns[source.positions[0]].error(0, _DEAD_CLOCK)
            said = self._remarks.warnings if strict else self._remarks.notes
            said.append(f"The rows' times are not used. {error}")
            return None
        self._set_time(source, written)
        return written

    def _refuse_unless_dead(self, source: TimeColumns, error: InputError) -> None:
        """Dates that cannot be read stop the import, unless the clock never gave a true one."""
        at = source.positions[0]
        if isinstance(error, SettingNeeded):
            raise error
        if not is_dead(self._columns[at].cells):
            remedy = f'To do without times, give --set "column.{self._names[at]}=none".'
            raise InputError(f"{error} {remedy}") from None

    def _set_time(self, source: TimeColumns, written: Times) -> Times:
        moments = self._times.in_utc(source, written)
        self.time_columns = [self._names[at] for at in source.positions]
        names = " and ".join(map(repr, self.time_columns))
        self._remarks.notes.append(f"The rows' times are read from {names}.")
        if not np.isnat(moments).all():
            first = moments[~np.isnat(moments)].min()
            self.seconds = (moments - first) / np.timedelta64(1, "s")
            if source.is_dated:
                self.started = pd.Timestamp(first).to_pydatetime().replace(tzinfo=datetime.UTC)
        return moments
