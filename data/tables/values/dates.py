"""Which of a date's numbers are its day, its month and its year."""

import datetime
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dustbench.data.tables.model import SettingNeeded
from dustbench.data.tables.sources.grid import Column, Remarks
from dustbench.data.tables.values.cells import STAMP
from dustbench.data.tables.values.zones import Times

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY, _YEAR = np.timedelta64(1, "D"), np.timedelta64(360, "D")


def in_right_order(
    dates: list[str],
    which: NDArray[np.int64],
    spans: NDArray[np.timedelta64],
    order: str | None,
    column: Column,
    remarks: Remarks,
) -> Times:
    """Each row's time: the one of `dates` that `which` gives it, or none for -1, plus its span."""
    readings: dict[str, Times] = {}
    for candidate in [order] if order else _orders(dates):
        days = np.array([*(_day(date, candidate) for date in dates), None], "datetime64[us]")
        readings[candidate] = days[which] + spans
    present = (which >= 0) & ~np.isnat(spans)
    is_dotted = all(re.fullmatch(r"\d\d?\. ?\d+\. ?\d+", date) for date in dates)
    return _choose_order(readings, present, column, remarks, mdy_is_rare=is_dotted and not order)


def is_dead(cells: Iterable[str]) -> bool:
    """Whether dates are written, but none that exists, as by a clock that cannot be reached."""
    dates = {match[1] for match in map(STAMP.fullmatch, cells) if match}
    orders = ("dmy", "mdy", "ymd")
    return bool(dates) and not any(_day(date, order) for date in dates for order in orders)


def stated_order(header: str) -> str | None:
    """The order that a header such as "Date (MM/DD/YYYY)" gives."""
    match = re.search(r"([dmy])\1+[-/. ]([dmy])\2+[-/. ]([dmy])\3+", header.lower())
    order = "".join(match.groups()) if match else None
    return order if order in ("dmy", "mdy", "ymd") else None


def _span(times: Times) -> str:
    days = float(np.ptp((times - times[0]) / _DAY))
    if days < 2:
        return f"{24 * days:.3g} h"
    return f"{days:,.0f} days"


def shown(moment: np.datetime64) -> str:
    return str(moment.astype("datetime64[m]")).replace("T", " ")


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
        f"\n  --set date_order={order} begins at {shown(times[present][0])} and spans "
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
