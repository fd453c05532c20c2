"""Columns of dates and times, in any usual spelling."""

import datetime
import re

import numpy as np
from numpy.typing import NDArray

from dustbench.data.tables.sources.grid import Cells, Column, Remarks
from dustbench.data.tables.values.cells import MISSING, STAMP, plain

Times = NDArray[np.datetime64]
EPOCHS = {"excel": ("1899-12-30", 86_400_000), "unix": ("1970-01-01", 1000)}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T_ ]?(\d\d)(\d\d)(\d\d)?(Z)?)?")
_NOT_A_TIME = "is not a date and time. Write it like 2024-01-31 14:30."


def is_time(cells: Cells) -> bool:
    present = False
    for cell in cells:
        if cell not in MISSING:
            if not STAMP.fullmatch(plain(cell)):
                return False
            present = True
    return present


def from_epoch(values: NDArray[np.float64], epoch: str, column: Column) -> Times:
    origin, milliseconds = EPOCHS[epoch]
    beyond = np.abs(values) > 1e13 / milliseconds
    if beyond.any():
        raise column.error(int(beyond.argmax()), f"is no {epoch} time. Check the column's unit.")
    steps = np.round(values * milliseconds).astype("timedelta64[ms]")
    return np.asarray(np.datetime64(origin, "us") + steps)


def read_times(column: Column, order: str | None, remarks: Remarks) -> Times:
    """Times as written, or in UTC if they state their zone."""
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
        remarks.notes.append(f"Times in column {column.header!r} are converted to UTC.")
    readings: dict[str, Times] = {}
    for candidate in [order] if order else _orders(list(dates)):
        days = np.array([*(_day(date, candidate) for date in dates), None], "datetime64[us]")
        readings[candidate] = days[which] + offsets.astype("timedelta64[us]")
    return _choose(readings, which >= 0, column, remarks)


def _parts(cell: str, column: Column, row: int) -> tuple[str, str, str]:
    if match := STAMP.fullmatch(plain(cell)):
        return match[1], match[2] or "", match[3] or ""
    if match := _COMPACT.fullmatch(cell):
        parts = match.groups("00")
        return "-".join(parts[:3]), ":".join(parts[3:6]), match[7] or ""
    if re.fullmatch(r"[\d.,]+", cell):
        raise column.error(
            row,
            f"is a number, not a date. Use --set unit.{column.key}=excel for a spreadsheet's "
            f"day numbers, or --set unit.{column.key}=unix for seconds since 1970.",
        )
    raise column.error(row, _NOT_A_TIME)


def _microseconds(clock: str, zone: str) -> int:
    numbers = [*re.findall(r"\d+(?:\.\d+)?", clock.replace(",", ".")), "0", "0", "0"]
    hour, minute, second = int(numbers[0]), int(numbers[1]), float(numbers[2])
    if half := re.search("[ap]", clock.lower()):
        if hour > 12:
            raise ValueError(clock)
        hour = hour % 12 + 12 * (half[0] == "p")
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(clock)
    if shift := re.search(r"([-+])(\d\d):?(\d\d)?", zone):
        minute -= int(f"{shift[1]}1") * (60 * int(shift[2]) + int(shift[3] or 0))
    return (hour * 60 + minute) * 60_000_000 + round(second * 1e6)


def _orders(dates: list[str]) -> list[str]:
    """Nobody writes the month first with points, and short years come first only with dashes."""
    if all(re.fullmatch(r"\d+\. ?\d+\. ?\d+", date) for date in dates):
        return ["dmy"]
    short = all(re.fullmatch(r"\d\d-\d\d-\d\d", date) for date in dates)
    return ["dmy", "mdy", "ymd"] if short else ["dmy", "mdy"]


def _day(date: str, order: str) -> datetime.date | None:
    numbers = re.findall(r"\d+", date)
    if len(numbers) == 2:
        month = next(at for at, name in enumerate(_MONTHS, 1) if name in date.lower())
        numbers.insert(1, str(month))
        order = "dmy"
    if len(numbers[0]) == 4:
        order = "ymd"
    year, month, day = (int(numbers[order.index(part)]) for part in "ymd")
    if len(numbers[order.index("y")]) <= 2:
        year += 2000 if year < 69 else 1900
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def _choose(
    readings: dict[str, Times], present: NDArray[np.bool_], column: Column, remarks: Remarks
) -> Times:
    failures = {order: np.isnat(times) & present for order, times in readings.items()}
    valid = {order: readings[order] for order, failed in failures.items() if not failed.any()}
    if not valid:
        order = min(failures, key=lambda order: int(failures[order].sum()))
        raise column.error(
            int(failures[order].argmax()),
            f"is no date in the order {order}. Correct it, or check --set date_order.",
        )
    first, *others = valid.values()
    differing = np.flatnonzero(present & np.any([first != times for times in others], axis=0))
    if len(differing) == 0:
        return first
    unbroken = [order for order, times in valid.items() if _is_unbroken(times[present])]
    if len(unbroken) == 1:
        remarks.notes.append(
            f"Dates in column {column.header!r} are read as {unbroken[0]}, the only order in "
            "which the log runs on through midnight. --set date_order changes that."
        )
        return valid[unbroken[0]]
    choices = " or ".join(
        f"--set date_order={order} ({times[differing[0]].astype('datetime64[D]')})"
        for order, times in valid.items()
    )
    raise column.error(differing[0], f"can be read in more than one order. Use {choices}.")


def _is_unbroken(times: Times) -> bool:
    return bool((np.abs(np.diff(times)) <= np.timedelta64(6, "h")).all())
