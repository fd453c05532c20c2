"""What a column's header and first cells say about its part in a date or a time."""

import enum
import re
from collections.abc import Sequence

from dustbench.data.tables.headers import Header, fold
from dustbench.data.tables.layout import Layout
from dustbench.data.tables.values import times
from dustbench.data.tables.values.cells import CLOCK_ONLY, MISSING, STAMP, WORDED_CLOCK, plain
from dustbench.data.tables.values.spelling import words
from dustbench.data.tables.values.zones import ZONE_HOURS

_PARTS = {
    name: part
    for part, names in {
        "year": "year yr yyyy yearrtm",
        "month": "month mon mo mth",
        "day": "day dayofmonth dom dd dy",
        "doy": "doy dayofyear dayoftheyear julianday jday yday dayrtm",
        "hour": "hour hr hh hourofday",
        "minute": "minute minutes min mins mn mi",
        "second": "second seconds sec secs ss",
        "millisecond": "millisecond ms msec",
        "hhmm": "hhmm hhmmss hourminute hrmn hrmin hourminutertm",
        "clock": "time timeofday localtime clock uhrzeit zeit heure hora utc gmt lst",
    }.items()
    for name in names.split()
} | {zone.lower(): "clock" for zone in ZONE_HOURS}
# These name a part only beside a neighbour: mm may be rain, and Hours may be of sun.
_BESIDE = {("mm", "dd"): "month", ("mm", "hh"): "minute", ("hours", "minutes"): "hour"}
_TIME_WORDS = frozenset(("time", "timestamp", "date", "datetime", "stamp"))
_UNSIGNED = re.compile(r"\d+([.,]\d*)?")
_HHMM = re.compile(r"[0-2]?\d?[0-5]\d|\d")
_CELLS_JUDGED = 15


class Shape(enum.Enum):
    """What most of a column's first cells are."""

    STAMP = enum.auto()  # a date with its time of day
    DATE = enum.auto()
    CLOCK = enum.auto()  # a time of day, or a duration
    HALF = enum.auto()  # AM or PM
    WORDED = enum.auto()  # a time with a word that is not understood
    NUMBER = enum.auto()
    OTHER = enum.auto()


def is_time_name(header: Header) -> bool:
    """Whether a header ends in a word such as time or date."""
    return not _TIME_WORDS.isdisjoint(words(header.stem)[-1:])


def first_cells(layout: Layout, at: int) -> list[str]:
    """A column's cells in the first rows of data, without the gaps."""
    cells = (plain(row[at].strip()) for row in layout.sample if at < len(row))
    return [cell for cell in cells if cell not in MISSING]


def shape_of(layout: Layout, at: int) -> Shape:
    """The shape of a column, whatever the other columns hold."""
    cells = first_cells(layout, at)
    few = cells[:_CELLS_JUDGED]
    if not few:
        return Shape.OTHER
    has_time_word = not _TIME_WORDS.isdisjoint(words(layout.headers[at].stem))
    if has_time_word and all(map(times.COMPACT.fullmatch, few)):
        return _compact_shape(few[0])
    if all(cell.lower().replace(".", "") in ("am", "pm") for cell in few):
        return Shape.HALF
    if _most_match(CLOCK_ONLY, few):
        return Shape.CLOCK
    if _most_match(STAMP, few):
        return _dated_shape(cells)
    if _most_match(_UNSIGNED, few):
        return Shape.NUMBER
    is_named = has_time_word or _part_named(layout.headers[at]) == "clock"
    may_be_remark = not is_named and re.search(r"[A-Za-z]{3}(?![.A-Za-z])", few[0])
    is_full = 2 * len(cells) > len(layout.sample)
    if is_full and not may_be_remark and _most_match(WORDED_CLOCK, few):
        return Shape.WORDED
    return Shape.OTHER


def _most_match(pattern: re.Pattern[str], cells: list[str]) -> bool:
    matching = sum(pattern.fullmatch(cell) is not None for cell in cells)
    return 2 * matching > len(cells)


def _compact_shape(cell: str) -> Shape:
    """20240313 is a date, and 202403131430 has its time of day too."""
    if len(cell) > len("yyyymmdd"):
        return Shape.STAMP
    return Shape.DATE


def _dated_shape(cells: list[str]) -> Shape:
    """Dates that all say midnight, as spreadsheets write them, give no time of day."""
    for match in filter(None, map(STAMP.fullmatch, cells)):
        clock = match[2] or ""
        if clock.strip("0:."):
            return Shape.STAMP
    return Shape.DATE


def column_shapes(layout: Layout) -> list[Shape]:
    """The shape of each column. Only beside a date may 143000 or 14.30.00 be a time of day."""
    shapes = [shape_of(layout, at) for at in range(len(layout.headers))]
    has_year = "year" in map(_part_named, layout.headers)
    for at in range(len(shapes)):
        is_beside_date = has_year or Shape.DATE in shapes[:at] + shapes[at + 1 :]
        if is_beside_date and _is_bare_clock(layout, at):
            shapes[at] = Shape.CLOCK
    return shapes


def _is_bare_clock(layout: Layout, at: int) -> bool:
    """Whether a column is named as a time of day, and holds one without colons."""
    header = layout.headers[at]
    if header.unit or _part_named(header) not in ("hhmm", "clock"):
        return False
    cells = first_cells(layout, at)
    return bool(cells) and all(map(times.BARE_CLOCK.fullmatch, cells))


def numbered_parts(layout: Layout, shapes: Sequence[Shape]) -> dict[str, int]:
    """The first column for each part of a time that is given as a number, such as the year."""
    names = [fold(header.stem) for header in layout.headers]
    found: dict[str, int] = {}
    for at, header in enumerate(layout.headers):
        named = _part_by_neighbour(names, at) or _part_named(header)
        if named is None or not _may_hold(shapes[at], named):
            continue
        cells = first_cells(layout, at)
        part = _part_held(named, header, cells)
        if part is not None and not _is_minimum(names, at, cells):
            found.setdefault(part, at)
    if _counts_days_of_year(layout, found):
        found.setdefault("doy", found["day"])
    return found


def _part_named(header: Header) -> str | None:
    return _PARTS.get(fold(header.text)) or _PARTS.get(fold(header.stem))


def _part_by_neighbour(names: list[str], at: int) -> str | None:
    for neighbour in names[max(at - 1, 0) : at + 2]:
        if part := _BESIDE.get((names[at], neighbour)):
            return part
    return None


def _may_hold(shape: Shape, part: str) -> bool:
    """Every part is a number, but a month may be a word."""
    return shape is Shape.NUMBER or (shape is Shape.OTHER and part == "month")


def _part_held(named: str, header: Header, cells: list[str]) -> str | None:
    """The part that a column is named for, except that Hour or Time may hold 1430 for 14:30."""
    if named not in ("hour", "clock"):
        return named
    if "hhmm" in fold(header.text):
        return "hhmm"
    is_elapsed_time = named == "clock" and bool(header.unit)
    if _look_like_hhmm(cells) and not is_elapsed_time:
        return "hhmm"
    if named == "hour":
        return "hour"
    return None


def _look_like_hhmm(cells: list[str]) -> bool:
    too_long_for_hours = any(len(cell) > 2 for cell in cells)
    return too_long_for_hours and all(map(_HHMM.fullmatch, cells))


def _is_minimum(names: list[str], at: int, cells: list[str]) -> bool:
    """Min is no minute if Max comes next; nor with Max anywhere, unless it holds whole numbers."""
    if names[at] != "min":
        return False
    if "".join(cells).isdigit():
        return "max" in names[at + 1 : at + 2]
    return "max" in names


def _counts_days_of_year(layout: Layout, found: dict[str, int]) -> bool:
    """Whether Day counts through the year: it passes 31, or comes straight after Year."""
    if "day" not in found:
        return False
    day = found["day"]
    passes_a_month = any(cell.zfill(3) > "031" for cell in first_cells(layout, day))
    return passes_a_month or found.get("year") == day - 1
