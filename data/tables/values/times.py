"""Columns of dates and times, in any usual spelling."""

import contextlib
import datetime
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.tables.model import SettingNeeded
from dustbench.data.tables.sources.grid import Column, Remarks, quote_names
from dustbench.data.tables.values.cells import CLOCK_ONLY, MISSING, STAMP, WORDED_CLOCK, plain
from dustbench.data.tables.values.zones import ZONE_HOURS, Times

Spans = NDArray[np.timedelta64]
Floats = NDArray[np.float64]
Lines = NDArray[np.int64]
EPOCHS = {"excel": ("1899-12-30", 86_400_000), "unix": ("1970-01-01", 1000)}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T_ :-]?(\d\d)(\d\d)(\d\d)?(Z)?)?")
BARE_CLOCK = re.compile(r"([01]?\d|2[0-3])[.-]?([0-5]\d)[.-]?([0-5]\d)")  # 143000 or 14.30.00
_ISO = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?\n)*+", re.ASCII)
_DAY, _YEAR = np.timedelta64(1, "D"), np.timedelta64(360, "D")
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


def is_dead(cells: Iterable[str]) -> bool:
    """Whether dates are written, but none that exists, as by a clock that cannot be reached."""
    dates = {match[1] for match in map(STAMP.fullmatch, cells) if match}
    orders = ("dmy", "mdy", "ymd")
    return bool(dates) and not any(_day(date, order) for date in dates for order in orders)


def from_epoch(values: NDArray[np.float64], epoch: str, column: Column) -> Times:
    origin, milliseconds = EPOCHS[epoch]
    if epoch == "unix" and np.fmin.reduce(values) > 1e11:  # as seconds, past the year 5000
        milliseconds = 1
    beyond = np.abs(values) > 1e13 / milliseconds
    if beyond.any():
        raise column.error(int(beyond.argmax()), f"is no {epoch} time. Check the column's unit.")
    steps = np.round(values * milliseconds).astype("timedelta64[ms]")
    return np.asarray(np.datetime64(origin, "us") + steps)


def microseconds(seconds: Floats) -> Spans:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def stated_order(header: str) -> str | None:
    """The order that a header such as "Date (MM/DD/YYYY)" gives."""
    match = re.search(r"([dmy])\1+[-/. ]([dmy])\2+[-/. ]([dmy])\3+", header.lower())
    order = "".join(match.groups()) if match else None
    return order if order in ("dmy", "mdy", "ymd") else None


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
        "or save the times with 24 hours.",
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
    readings: dict[str, Times] = {}
    for candidate in [order] if order else _orders(dates):
        days = np.array([*(_day(date, candidate) for date in dates), None], "datetime64[us]")
        readings[candidate] = days[which] + spans
    present = (which >= 0) & ~np.isnat(spans)
    is_dotted = all(re.fullmatch(r"\d\d?\. ?\d+\. ?\d+", date) for date in dates)
    return _choose_order(readings, present, column, remarks, mdy_is_rare=is_dotted and not order)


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
            gives = _shown(moment)
            # 45000 may as well be the seconds since midnight.
            is_telling = epoch == "unix" or "date" in column.header.lower()
            if is_telling and np.datetime64("2001") < moment < np.datetime64("now") + _DAY:
                settings[f"unit.{column.key}"] = epoch
        lines.append(f"  --set unit.{column.key}={epoch}, for {counted}, gives {gives}")
    return SettingNeeded(str(column.error(row, "\n".join(lines))), settings)


def _span(times: Times) -> str:
    days = float(np.ptp((times - times[0]) / _DAY))
    if days < 2:
        return f"{24 * days:.3g} h"
    return f"{days:,.0f} days"


def _shown(moment: np.datetime64) -> str:
    return str(moment.astype("datetime64[m]")).replace("T", " ")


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


def _orders(dates: list[str]) -> list[str]:
    """A year of two digits may stand first or last."""
    if all(re.fullmatch(r"\d\d[-/.]\d\d[-/.]\d\d", date) for date in dates):
        return ["dmy", "mdy", "ymd"]
    return ["dmy", "mdy"]


def month_number(text: str) -> int | None:
    """From 1, for a text that holds a month's English name."""
    return next((at for at, name in enumerate(_MONTHS, 1) if name in text.lower()), None)


def _day(date: str, order: str) -> datetime.date | None:
    numbers = re.findall(r"\d+", date)
    if len(numbers) == 2:
        numbers.insert(1, str(month_number(date)))
        order = "ymd" if order == "ymd" and len(numbers[2]) < 4 else "dmy"
    if len(numbers[0]) == 4:
        order = "ymd"
    year, month, day = (int(numbers[order.index(part)]) for part in "ymd")
    if len(numbers[order.index("y")]) <= 2:
        year += 2000 if year < 69 else 1900
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def _choose_order(
    readings: dict[str, Times],
    present: NDArray[np.bool_],
    column: Column,
    remarks: Remarks,
    *,
    mdy_is_rare: bool,
) -> Times:
    """Of a column's `readings` in each order of day, month and year, the only one that fits.

    With points, the month is seldom first, so that order counts only if no other one fits.
    """
    valid = _valid_readings(readings, present, column)
    first, *others = valid.values()
    differing = np.flatnonzero(present & np.any([first != times for times in others], axis=0))
    only_rare_is_valid = mdy_is_rare and list(valid) == ["mdy"]
    if len(differing) == 0 and not only_rare_is_valid:
        return first
    fitting, in_doubt = _orders_that_suit_spacing(valid, present)
    if only_rare_is_valid:
        fitting, in_doubt = ["mdy"], True
    elif mdy_is_rare and fitting != ["mdy"] and "dmy" in valid:
        usual = {order: times for order, times in valid.items() if order != "mdy"}
        if (usual.get("ymd", first) == first)[present].all():
            return first
        fitting, in_doubt = _orders_that_suit_spacing(usual, present)
    if len(fitting) == 1:
        remarks.add(
            f"Dates in column {column.header!r} are read as {fitting[0]}, the only order that "
            "suits the log. --set date_order changes that.",
            warn=in_doubt,
        )
        return valid[fitting[0]]
    choices = [
        f"\n  --set date_order={order} begins at {_shown(times[present][0])} and spans "
        f"{_span(times[present])}"
        for order, times in valid.items()
    ]
    problem = f"can be read in more than one order. Say which:{''.join(choices)}"
    raise column.error(differing[0], problem, SettingNeeded)


def _valid_readings(
    readings: dict[str, Times], present: NDArray[np.bool_], column: Column
) -> dict[str, Times]:
    """Those in which every date exists. With none, the refusal goes by the order that fails least."""
    failures = {order: np.isnat(times) & present for order, times in readings.items()}
    valid = {order: readings[order] for order, failed in failures.items() if not failed.any()}
    if not valid:
        order = min(failures, key=lambda order: int(failures[order].sum()))
        raise column.error(
            int(failures[order].argmax()),
            f"is no date in the order {order}. Correct it, or check --set date_order.",
        )
    return valid


def _orders_that_suit_spacing(
    valid: dict[str, Times], present: NDArray[np.bool_]
) -> tuple[list[str], bool]:
    """The orders in which the rows follow on as a log's do, and whether that is weak evidence."""
    fitting = [order for order, times in valid.items() if _runs_on(times[present])]
    if len(fitting) == 1 or "ymd" not in valid:
        return fitting, False
    # With the year at the wrong end, each new day is a new year.
    fitting = [order for order, times in valid.items() if not _leaps_by_years(times[present])]
    in_doubt = fitting == ["ymd"]  # the rarer order, and visits once a year would look the same
    return fitting, in_doubt


def _runs_on(times: Times) -> bool:
    return bool((np.abs(np.diff(times)) <= np.timedelta64(6, "h")).all())


def _leaps_by_years(times: Times) -> bool:
    steps = np.abs(np.diff(times.astype("datetime64[D]")))
    return bool(2 * (steps >= _YEAR).sum() > np.count_nonzero(steps))
