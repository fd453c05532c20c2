"""Which columns give the rows' times, by their content as well as their names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from dustbench.data.errors import InputError
from dustbench.data.tables.layout import Layout
from dustbench.data.tables.model import WantedColumn
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.time_clues import (
    Shape,
    column_shapes,
    first_cells,
    is_time_name,
    numbered_parts,
    shape_of,
)
from dustbench.data.tables.values import times

# For each part of a time of day: its length in seconds, and the least value that is too large.
PART_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "millisecond": 0.001}
PART_LIMITS = {"hour": 24.001, "minute": 61, "second": 61, "millisecond": 1000}
_NO_CLOCK = re.compile(r"duration|elapsed|sunrise|sunset|exposure|interval|run ?time|uptime", re.I)
_UNIX_HEADER = re.compile("unix|epoch|posix", re.I)
_UNIX_TIME = re.compile(r"\d{9,13}([.,]\d*)?")


@dataclass(frozen=True)
class TimeColumns:
    """The positions of a date, of a time of day, and of any parts of either given as numbers."""

    date: int | None = None
    clock: int | None = None
    parts: dict[str, int] = field(default_factory=dict)
    epoch: str | None = None

    @property
    def positions(self) -> list[int]:
        found = (self.date, *self.parts.values(), self.clock)
        finer = [at for part, at in self.parts.items() if part in PART_SECONDS]
        return sorted((at for at in found if at is not None), key=finer.__contains__)

    @property
    def is_dated(self) -> bool:
        return self.date is not None or "year" in self.parts


class RowTimes(NamedTuple):
    """The columns that give the rows' times, if any, and the field that those fill, if any."""

    field: WantedColumn | None
    source: TimeColumns | None


def find_time(layout: Layout, chosen: int | None) -> TimeColumns | None:
    """The columns that go with the one `chosen`; with None, the first that hold a time."""
    return _TimeSearch(layout, chosen).find()


class _TimeSearch:
    """Looks for a date, then for its time of day. Either may be one column, or several parts."""

    def __init__(self, layout: Layout, chosen: int | None) -> None:
        self._layout = layout
        self._chosen = chosen
        self._shapes = column_shapes(layout)
        self._numbered = numbered_parts(layout, self._shapes)

    def find(self) -> TimeColumns | None:
        date = self._date_column()
        parts: dict[str, int] = {}
        if date is None:
            parts = self._date_parts()
        elif self._shapes[date] is Shape.STAMP:
            return TimeColumns(date=date, parts=self._finer_parts(date))
        clock = self._clock_column(date)
        if clock is not None:
            parts |= self._finer_parts(clock)
            half = self._half_of_day()
            if half.get("half") != clock + 1:  # the next column is read with the clock anyway
                parts |= half
            return TimeColumns(date=date, clock=clock, parts=parts)
        worded = next(iter(self._shaped(Shape.WORDED)), None)  # reading it will name the words
        if date is None and not parts:
            if worded is not None:
                return self._unix_time() or TimeColumns(date=worded)
            return self._unix_time()
        if clock_parts := self._clock_parts():
            return TimeColumns(date=date, parts=parts | clock_parts | self._half_of_day())
        if worded == date:
            return TimeColumns(date=date, parts=parts)
        return TimeColumns(date=date, clock=worded, parts=parts)

    def _shaped(self, *shapes: Shape) -> list[int]:
        return [at for at, shape in enumerate(self._shapes) if shape in shapes]

    def _date_column(self) -> int | None:
        """The chosen column, unless it is a clock or a part. Otherwise, the likeliest date."""
        chosen = self._chosen
        dates = sorted(self._shaped(Shape.STAMP, Shape.DATE), key=self._rank_of_date)
        if chosen is not None:
            if self._shapes[chosen] is Shape.CLOCK or (
                self._shapes[chosen] is Shape.WORDED and dates
            ):
                return _nearest(dates, chosen - 0.5)  # a date usually stands before its clock
            if chosen not in self._numbered.values():
                return chosen
        return next(iter(dates), None)

    def _rank_of_date(self, at: int) -> tuple[bool, bool]:
        """A column named as the time comes before, say, a date of calibration. Then stamps do."""
        return not is_time_name(self._layout.headers[at]), self._shapes[at] is not Shape.STAMP

    def _clock_column(self, date: int | None) -> int | None:
        """The chosen clock, or else the nearest to the date. Durations and sunrises are none."""
        clocks = self._shaped(Shape.CLOCK)
        if self._chosen in clocks:
            return self._chosen
        clocks = [at for at in clocks if not _NO_CLOCK.search(self._layout.headers[at].text)]
        if date is None:
            return next(iter(clocks), None)
        return _nearest(clocks, date + 0.5)

    def _date_parts(self) -> dict[str, int]:
        """The columns of a year with its month and day, or with its day of the year."""
        for parts in (("year", "month", "day"), ("year", "doy")):
            if set(parts) <= set(self._numbered):
                return {part: self._numbered[part] for part in parts}
        return {}

    def _clock_parts(self) -> dict[str, int]:
        """The columns of a time of day, from its hours down to the first part that is missing."""
        for parts in (("hhmm", "second", "millisecond"), tuple(PART_SECONDS)):
            present = list(takewhile(lambda part: part in self._numbered, parts))
            if present:
                return {part: self._numbered[part] for part in present}
        return {}

    def _half_of_day(self) -> dict[str, int]:
        """The first column of AM and PM, if there is one."""
        if Shape.HALF not in self._shapes:
            return {}
        return {"half": self._shapes.index(Shape.HALF)}

    def _finer_parts(self, at: int) -> dict[str, int]:
        """Seconds or milliseconds in the next column, if they tell equal times apart and wrap."""
        cells = first_cells(self._layout, at)
        part = "second"
        if cells[0].count(":") > 1:
            part = "millisecond"
        has_equal_times = len(set(cells)) < len(cells)
        if self._numbered.get(part) != at + 1 or not has_equal_times:
            return {}
        digits = [re.match(r"\d+", cell) for cell in first_cells(self._layout, at + 1)]
        counts = [int(match[0]) for match in digits if match]
        wraps = counts != sorted(counts)
        if wraps and max(counts) < PART_LIMITS[part]:
            return {part: at + 1}
        return {}

    def _unix_time(self) -> TimeColumns | None:
        """A count since 1970, if both its header and its size say so."""
        for at in self._shaped(Shape.NUMBER):
            is_named = _UNIX_HEADER.search(self._layout.headers[at].text)
            if is_named and all(map(_UNIX_TIME.fullmatch, first_cells(self._layout, at))):
                return TimeColumns(date=at, epoch="unix")
        return None


def _nearest(positions: list[int], place: float) -> int | None:
    return min(positions, key=lambda at: abs(at - place), default=None)


def time_of_fields(
    layout: Layout,
    fields: Sequence[WantedColumn],
    chosen: Mapping[WantedColumn, int],
    options: ReadOptions,
) -> RowTimes:
    """The rows' times, and which of `fields` they fill. `chosen` has those found by name."""
    found = find_time(layout, None)
    wanted = _time_field(fields, chosen)
    if wanted is None:
        return RowTimes(field=None, source=found)
    epoch = _epoch_given(wanted, options)
    by_user = wanted.name in options.columns
    if by_user and wanted not in chosen:  # nothing may stand in for the column that they named
        return RowTimes(field=None, source=found)
    if epoch is not None:
        return RowTimes(wanted, TimeColumns(date=chosen.get(wanted, 0), epoch=epoch))
    if wanted in chosen:
        return _time_in_named_column(layout, wanted, chosen[wanted], found, by_user=by_user)
    if found is None:
        return RowTimes(field=None, source=None)
    return RowTimes(wanted, found)


def _time_field(
    fields: Sequence[WantedColumn], chosen: Mapping[WantedColumn, int]
) -> WantedColumn | None:
    """The first field for a time that was found by name, or else the first of all."""
    timed = [wanted for wanted in fields if wanted.kind in ("time", "elapsed")]
    for wanted in timed:
        if wanted in chosen:
            return wanted
    return next(iter(timed), None)


def _epoch_given(wanted: WantedColumn, options: ReadOptions) -> str | None:
    """The user's word that times are counted as excel or unix does. A date has no other unit."""
    unit = options.units.get(wanted.name)
    if unit in times.EPOCHS:
        return unit
    if unit is not None and wanted.kind == "time":
        raise InputError(f"--set unit.{wanted.name}={unit}: for times, give excel or unix.")
    return None


def _time_in_named_column(
    layout: Layout, wanted: WantedColumn, at: int, found: TimeColumns | None, *, by_user: bool
) -> RowTimes:
    """Weigh the column `at`, which has the field's name, against the time `found` by content."""
    if _holds_time(layout, at, found):
        return RowTimes(wanted, find_time(layout, at))
    if wanted.kind == "elapsed":  # plain numbers, whatever dates stand beside them
        if found is not None and at in found.positions:
            return RowTimes(field=None, source=None)
        return RowTimes(field=None, source=found)
    if found is not None and not by_user:
        return RowTimes(wanted, found)
    return RowTimes(wanted, find_time(layout, at) or TimeColumns(date=at))


def _holds_time(layout: Layout, at: int, found: TimeColumns | None) -> bool:
    """Whether a column plainly holds a time or a part of one. 1430 may be a plain number."""
    if found is not None and at in found.positions and at != found.parts.get("hhmm"):
        return True
    return shape_of(layout, at) not in (Shape.HALF, Shape.NUMBER, Shape.OTHER)
