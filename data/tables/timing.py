"""Reading the rows' times from their columns, and bringing them to UTC."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dustbench.data.tables.headers import Header
from dustbench.data.tables.model import SettingNeeded
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.sources.grid import Column, Remarks, name_lines
from dustbench.data.tables.time_columns import PART_LIMITS, PART_SECONDS, TimeColumns
from dustbench.data.tables.values import times
from dustbench.data.tables.values.cells import CLOCK_ONLY, MISSING, STAMP, plain
from dustbench.data.tables.values.dates import month_number, stated_order
from dustbench.data.tables.values.numbers import NumberReader
from dustbench.data.tables.values.zones import (
    Times,
    clock_changes,
    to_utc,
    zone_named,
    zone_of_names,
)

_EPOCH = np.datetime64(0, "us")


@dataclass(frozen=True)
class TimeReader:
    """Reads the columns of a time. `columns` and `headers` go by position."""

    columns: Mapping[int, Column]
    headers: list[Header]
    numbers: NumberReader
    options: ReadOptions
    remarks: Remarks

    def as_written(self, source: TimeColumns) -> Times:
        """The times, before any zone in a header is allowed for. With no date, days count from 1970."""
        said = self._said(source)
        parts = {part: self.columns[at] for part, at in source.parts.items()}
        if source.date is None:
            moments = self._from_parts(parts) if source.is_dated else np.zeros(1, "datetime64[us]")
        elif source.epoch:
            column = self.columns[source.date]
            return times.from_epoch(self.numbers.read(column).values, source.epoch, column)
        since_midnight = self._clock_from_parts(parts)
        if source.clock is not None:
            clocks = times.read_clocks(self.columns[source.clock], said, dated=source.is_dated)
            since_midnight = clocks if since_midnight is None else clocks + since_midnight
        if "half" in parts and since_midnight is not None:
            since_midnight = _in_their_half(since_midnight, parts["half"])
        if source.date is not None:
            order = self.options.date_order or stated_order(said)
            dates = self._dates_filled_down(self.columns[source.date], source)
            return times.read_times(dates, order, self.remarks, since_midnight)
        if since_midnight is None:
            return moments
        if not source.is_dated:
            since_midnight = times.past_midnight(since_midnight)
        return np.asarray(moments + since_midnight, "datetime64[us]")

    def in_utc(self, source: TimeColumns, moments: Times) -> Times:
        """Allow for the zone and for clock changes, unless the cells state their own zone."""
        if source.epoch or not source.is_dated:
            return moments
        if any(_states_zone(self.columns[at]) for at in source.positions):
            return moments
        column = self.columns[source.positions[-1]]
        zone = (
            self.options.time_zone or zone_named(self._said(source)) or zone_of_names(column.cells)
        )
        forward = -1 if is_newest_first((moments - _EPOCH) / np.timedelta64(1, "s")) else 1
        if not self.options.time_zone and (zone is None or zone.utcoffset(None)):
            moments = self._on_one_clock(moments[::forward], column.lines[::forward])[::forward]
        if zone is None:
            self.remarks.notes.append(
                "The times name no single zone, and are stored as if they were UTC. "
                "To convert them, give one, such as Asia/Dubai, with --set time_zone=ZONE."
            )
            return moments
        converted = to_utc(moments[::forward], zone)[::forward]
        for row in np.flatnonzero(np.isnat(converted) & ~np.isnat(moments))[:1]:
            raise column.error(
                row,
                f"was skipped by the clocks of {zone}. If the logger keeps one time all year, "
                "give its offset from UTC with --set time_zone=ZONE.",
                SettingNeeded,
            )
        self.remarks.notes.append(f"Times are taken to be in {zone}, and are stored in UTC.")
        return converted

    def _dates_filled_down(self, dates: Column, source: TimeColumns) -> Column:
        """Beside a column of clock times, a date may be written only where it changes."""
        if source.clock is None or not (blank := dates.cells == "").any():
            return dates
        if ((dates.cells[1:] == dates.cells[:-1]) & ~blank[1:]).any():
            return dates
        above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
        self.remarks.notes.append(
            f"The date above is taken for {name_lines(dates.lines[blank])}, where it is blank."
        )
        return dates._replace(cells=dates.cells[above])

    def _on_one_clock(self, moments: Times, lines: times.Lines) -> Times:
        changes = clock_changes(moments)
        if changes.any():
            self.remarks.warnings.append(
                f"The clock is taken to change by an hour on {name_lines(lines[changes != 0])}, "
                "so all times are put on the clock of the earliest row. If it did not, or to get "
                "true UTC, give the zone, such as UTC or Europe/Berlin, with --set time_zone=ZONE."
            )
        return np.asarray(moments + np.cumsum(changes).astype("timedelta64[h]"))

    def _said(self, source: TimeColumns) -> str:
        headers = (self.headers[at] for at in reversed(source.positions))
        return " ".join(f"{header.text} {header.unit}" for header in headers)

    def _from_parts(self, parts: dict[str, Column]) -> Times:
        year = self._within(parts["year"], 0, 2200, "year")
        year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
        month = self._within(_numbered(parts["month"]), 1, 13, "month") if "month" in parts else 1
        column, unit = (parts["day"], "M") if "day" in parts else (parts["doy"], "Y")
        day = self._within(column, 1, 367, "day")
        first = ((year - 1970) * 12 + month - 1).astype("timedelta64[M]") + np.datetime64("1970-01")
        moments: Times = first.astype("datetime64[us]") + times.microseconds((day - 1) * 86_400)
        over = moments.astype(f"datetime64[{unit}]") > first.astype(f"datetime64[{unit}]")
        if over.any():
            raise column.error(int(over.argmax()), "is past the end of its month or year.")
        return moments

    def _clock_from_parts(self, parts: dict[str, Column]) -> times.Spans | None:
        seconds = [
            self._within(column, 0, PART_LIMITS[part], part) * PART_SECONDS[part]
            for part, column in parts.items()
            if part in PART_SECONDS
        ]
        if column := parts.get("hhmm"):
            hours, minutes = np.divmod(self._within(column, 0, 2401, "time of day"), 100)
            if (minutes > 59).any():
                raise column.error(int((minutes > 59).argmax()), "is no time of day, as 1430 is.")
            seconds.append(3600 * hours + 60 * minutes)
            self.remarks.notes.append(f"In column {column.header!r}, 1430 is taken to mean 14:30.")
        return times.microseconds(np.sum(seconds, axis=0)) if seconds else None

    def _within(self, column: Column, least: float, beyond: float, what: str) -> times.Floats:
        values = self.numbers.read(column).values
        wrong = (values < least) | (values >= beyond)
        if wrong.any():
            raise column.error(int(wrong.argmax()), f"is no {what}. Correct it, or leave it empty.")
        return values


def _in_their_half(clocks: times.Spans, halves: Column) -> times.Spans:
    """Allow for a column of AM and PM, unless the clock is plainly one of 24 hours."""
    hour = np.timedelta64(1, "h")
    if ((clocks < hour) | (clocks >= 13 * hour)).any():
        return clocks
    is_late = np.strings.startswith(np.strings.lower(halves.cells), "p")
    return np.asarray(clocks % (12 * hour) + is_late * 12 * hour)


def _numbered(months: Column) -> Column:
    if months.cells[0].isdigit():
        return months
    cells = [str(month_number(cell) or cell) for cell in months.cells.tolist()]
    return months._replace(cells=np.array(cells, months.cells.dtype))


def _states_zone(column: Column) -> bool:
    first = plain(next((cell for cell in column.cells if cell not in MISSING), ""))
    match = STAMP.fullmatch(first) or CLOCK_ONLY.fullmatch(first)
    return bool(match and match.groups()[-1])


def is_newest_first(seconds: times.Floats) -> bool:
    steps = np.diff(seconds[~np.isnan(seconds)])
    return bool((steps < 0).sum() > 2 * (steps > 0).sum())


def check_order(seconds: times.Floats, lines: times.Lines, warnings: list[str]) -> None:
    """For a log, in which each row should be later than the one before."""
    known = ~np.isnan(seconds)
    steps, lines = np.diff(seconds[known]), lines[known][1:]
    if (steps < 0).any():
        warnings.append(
            f"The time goes back on {name_lines(lines[steps < 0])}, as after a clock change, "
            "where logs were joined, or if AM and PM were not read. "
            "Every row keeps the time that the file gives it."
        )
