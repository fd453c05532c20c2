"""Columns of dates and times, in any usual spelling."""

import contextlib
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.tables.model import SettingNeeded
from dustbench.data.tables.sources.grid import Column, Remarks, quote_names
from dustbench.data.tables.values.cells import CLOCK_ONLY, MISSING, STAMP, WORDED_CLOCK, plain
from dustbench.data.tables.values.dates import in_right_order, shown
from dustbench.data.tables.values.zones import ZONE_HOURS, Times
from dustbench.data.units import conversion

Spans = NDArray[np.timedelta64]
Floats = NDArray[np.float64]
Lines = NDArray[np.int64]
EPOCHS = {"excel": ("1899-12-30", 86_400_000.0), "unix": ("1970-01-01", 1000.0)}

COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T_ :-]?(\d\d)(\d\d)(\d\d)?(Z)?)?")
BARE_CLOCK = re.compile(r"([01]?\d|2[0-3])[.-]?([0-5]\d)[.-]?([0-5]\d)")  # 143000 or 14.30.00
_ISO = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?\n)*+", re.ASCII)
_DAY = np.timedelta64(1, "D")
_MOST_OFFSETS = 3  # with more, the end of 06:00-07:00 is no zone
_NOT_A_TIME = "is not a date and time. Write it like 2024-01-31 14:30."


def is_time(cells: Iterable[str]) -> bool:
    present = False
    for cell in cells:
        if cell not in MISSING:
            if not STAMP.fullmatch(plain(cell)):
                return False
            present = True
    return present


def from_epoch(values: NDArray[np.float64], epoch: str, column: Column) -> Times:
    origin, milliseconds = EPOCHS[epoch]
    if epoch == "unix" and column.unit in ("ms", "us", "ns"):
        milliseconds = conversion(column.unit, "ms")[0]
    elif epoch == "unix" and np.fmin.reduce(values) > 1e11:  # as seconds, past the year 5000
        milliseconds = 1
    beyond = np.abs(values) > 1e13 / milliseconds
    if beyond.any():
        raise column.error(int(beyond.argmax()), f"is no {epoch} time. Check the column's unit.")
    steps = np.round(values * milliseconds).astype("timedelta64[ms]")
    return np.asarray(np.datetime64(origin, "us") + steps)


def microseconds(seconds: Floats) -> Spans:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def read_clocks(column: Column, header: str, *, dated: bool) -> Spans:
    """Times since midnight; unless `dated`, of any length. Under mm:ss, 12:30 is 750 s."""
    hours = "0:" if re.search(r"(?<![h:])\bmm?:ss", header.lower()) else ""
    cells = column.cells.tolist()
    spans: dict[str, int | None] = dict.fromkeys(cells)
    zones = set()
    for cell in spans.copy():
        try:
            if cell not in MISSING:
                bare = BARE_CLOCK.fullmatch(cell)
                clock = ":".join(bare.groups()) if bare else hours + plain(cell)
                if not (match := CLOCK_ONLY.fullmatch(clock)):
                    raise ValueError(cell)
                zones.add(match[2] or "")
                spans[cell] = _microseconds(match[1], match[2] or "", 24 if dated else 9999)
        except ValueError:
            problem = "is no time of day, as 14:30:00 is."
            raise _unreadable(column, cells.index(cell), problem) from None
    _refuse_periods(zones, column)
    return np.array([spans[cell] for cell in cells], "timedelta64[us]")


def _unreadable(column: Column, row: int, problem: str) -> InputError:
    """The refusal of a cell. It names any words for AM and PM in another language."""
    found = filter(None, map(WORDED_CLOCK.fullmatch, map(plain, column.cells.tolist())))
    words = sorted({match[1] or match[2] for match in found})
    if not words or not WORDED_CLOCK.fullmatch(plain(column.cells[row])):
        return column.error(row, problem)
    return column.error(
        row,
        f"has a word that is not understood. Replace {quote_names(words, 4)} by AM and PM, "
        "or save the times with 24 hours and no word.",
        SettingNeeded,
    )


def _refuse_periods(zones: set[str], column: Column) -> None:
    if sum(zone.startswith("-") for zone in zones) > _MOST_OFFSETS:
        raise column.error(0, "looks like a period, from one time to another. Keep only one time.")


def past_midnight(clocks: Spans) -> Spans:
    """Times of day with no date: a step of over 12 hours is one through midnight, if any goes back."""
    known = ~np.isnat(clocks)
    if (clocks[known][1:] >= clocks[known][:-1]).all() or clocks[known].max() > _DAY:
        return clocks
    running = clocks.copy()
    running[known] = microseconds(np.unwrap(clocks[known] / np.timedelta64(1, "s"), period=86_400))
    return running


def check_clock_alone(column: Column, header: str, needs_date: bool) -> None:
    """Refuse times of day that cannot stand without a date."""
    row = next(at for at, cell in enumerate(column.cells) if cell not in MISSING)
    if needs_date:
        raise column.error(row, "is a time of day, and no column gives its date. Add one.")
    if re.fullmatch(r"\d+:\d+", column.cells[row]) and not re.search("h:mm|m:ss", header.lower()):
        raise column.error(
            row,
            "may be hours and minutes, or minutes and seconds. Give times as seconds elapsed, "
            "or add (hh:mm) or (mm:ss) to the header.",
        )


def read_times(column: Column, order: str | None, remarks: Remarks, clocks: Spans | None) -> Times:
    """Times as written, or in UTC if they state their zone. `clocks` come from another column."""
    cells = column.cells.tolist()
    if clocks is None and _ISO.fullmatch("\n".join(cells) + "\n"):
        with contextlib.suppress(ValueError):  # the long way names the line
            return np.array(cells, "datetime64[us]")
    dates, which, offsets = _split(column, remarks)
    spans = offsets.astype("timedelta64[us]")
    if clocks is not None:
        spans = spans + clocks
    return in_right_order(dates, which, spans, order, column, remarks)


def _split(column: Column, remarks: Remarks) -> tuple[list[str], Lines, Lines]:
    """The distinct dates, which of them each row has, and its microseconds since midnight."""
    dates: dict[str, int] = {}
    clocks: dict[tuple[str, str], int] = {}
    which = np.full(len(column.cells), -1)
    offsets = np.zeros(len(column.cells), np.int64)
    zoned = None
    for row, cell in enumerate(column.cells.tolist()):
        if cell in MISSING:
            continue
        date, clock, zone = _parts(cell, column, row)
        if zoned is not None and zoned != bool(zone):
            raise column.error(row, "differs from the rows above: give all a time zone, or none.")
        zoned = bool(zone)
        if (clock, zone) not in clocks:
            try:
                clocks[clock, zone] = _microseconds(clock, zone)
            except ValueError:
                raise column.error(row, _NOT_A_TIME) from None
        which[row], offsets[row] = dates.setdefault(date, len(dates)), clocks[clock, zone]
    if zoned:
        _refuse_periods({zone for _, zone in clocks}, column)
        remarks.notes.append(f"Times in column {column.header!r} are converted to UTC.")
    return list(dates), which, offsets


def _parts(cell: str, column: Column, row: int) -> tuple[str, str, str]:
    if match := STAMP.fullmatch(plain(cell)):
        return match[1], match[2] or "", match[3] or ""
    if match := COMPACT.fullmatch(cell):
        parts = match.groups("00")
        return "-".join(parts[:3]), ":".join(parts[3:6]), match[7] or ""
    if re.fullmatch(r"[\d.,]+", cell):
        raise _epoch_needed(column, row)
    raise _unreadable(column, row, _NOT_A_TIME)


def _epoch_needed(column: Column, row: int) -> InputError:
    """The refusal of a count. Its size shows its epoch, if that gives a date in this century."""
    lines, settings = ["is a number, not a date. Say what it counts:"], {}
    for epoch, counted in (("excel", "a spreadsheet's days"), ("unix", "the time since 1970")):
        gives = "no date"
        with contextlib.suppress(ValueError):
            count = np.array([float(column.cells[row].replace(",", "."))])
            moment = from_epoch(count, epoch, column)[0]
            gives = shown(moment)
            # 45000 may as well be the seconds since midnight.
            is_telling = epoch == "unix" or "date" in column.header.lower()
            if is_telling and np.datetime64("2001") < moment < np.datetime64("now") + _DAY:
                settings[f"unit.{column.key}"] = epoch
        lines.append(f"  --set unit.{column.key}={epoch}, for {counted}, gives {gives}")
    return SettingNeeded(str(column.error(row, "\n".join(lines))), settings)


def _microseconds(clock: str, zone: str, most_hours: int = 24) -> int:
    pointed = re.sub(r",|:(?=\d{3})", ".", clock)
    numbers = [*re.findall(r"\d+(?:\.\d+)?", pointed), "0", "0", "0"]
    hour, minute, second = int(numbers[0]), int(numbers[1]), float(numbers[2])
    if half := re.search("[ap]", clock.lower()):
        if hour > 12:
            raise ValueError(clock)
        hour = hour % 12 + 12 * (half[0] == "p")
    if minute > 59 or second >= 61 or (hour, minute, second) > (most_hours, 0, 0):
        raise ValueError(clock)
    if shift := re.search(r"([-+])(\d\d):?(\d\d)?", zone):
        minute -= int(f"{shift[1]}1") * (60 * int(shift[2]) + int(shift[3] or 0))
    minute -= round(60 * ZONE_HOURS.get(zone.upper(), 0))
    return (hour * 60 + minute) * 60_000_000 + round(second * 1e6)
