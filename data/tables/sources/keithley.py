"""The reading buffer of a Keithley DMM6500, DAQ6510, DMM7510 or 2450, as it saves it.

Settings such as `Style,Standard` stand over a header that has `Reading`. A `Unit` follows each
value. The time is `Date`, `Time` and `Fractional Seconds`; or `Seconds` since 1970 and
`Fractional Seconds`; or `Relative Time`; or a `Timestamp`. Dates have the month first.
"""

import datetime
import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dustbench.data.errors import InputError
from dustbench.data.tables.sources.grid import Grid, Row, quote_names

_FRACTION = "Fractional Seconds"
_RELATIVE = "Relative Time"
_EPOCH = datetime.datetime(1970, 1, 1)


def keithley_grid(grid: Grid, head: Sequence[Row]) -> Grid | None:
    """The buffer that `grid` holds, or None if its first rows, `head`, are not a buffer's."""
    header = next(filter(_is_header, head), None)
    if header is None:
        return None
    line, names = header
    metadata = {cells[0]: cells[1] for at, cells in head if at < line and len(cells) > 1}
    if "Style" not in metadata and _FRACTION not in names and _RELATIVE not in names:
        return None
    rows = functools.partial(_readings, grid, header)
    labels = _labels(rows(), names)
    units = [""] * len(names)
    warnings = []
    for at, found in labels.items():
        if names[at] == "Unit" and len(found) == 1:
            (units[at - 1],) = found
        elif names[at] == "Channel" and len(found) > 1:
            warnings.append(f"The readings of channels {quote_names(sorted(found))} are mixed.")
    elapsed = None
    if _RELATIVE in names:
        elapsed = names.index(_RELATIVE)
        units[elapsed] = "s"
    return replace(
        grid,
        rows=rows,
        header=header,
        units=units,
        elapsed=elapsed,
        date_order="mdy",
        metadata=metadata,
        notes=[*grid.notes, "The file is read as a Keithley's buffer."],
        warnings=[*grid.warnings, *warnings],
    )


def _is_header(row: Row) -> bool:
    return "Reading" in row[1][:2] or _FRACTION in row[1]


def _labels(rows: Iterator[Row], names: list[str]) -> dict[int, set[str]]:
    """All that stands in each column of units or channels, by position."""
    labels: dict[int, set[str]] = {
        at: set() for at, name in enumerate(names) if name in ("Unit", "Channel")
    }
    for _, cells in rows:
        for at, found in labels.items():
            found.update(filter(None, cells[at : at + 1]))
    return labels


def _readings(grid: Grid, header: Row) -> Iterator[Row]:
    """The rows under the header, each with its fraction of a second added to its time."""
    start, names = header
    whole = next((names.index(name) for name in ("Time", "Seconds") if name in names), None)
    for line, cells in grid.rows():
        if line <= start or cells == names:
            continue
        named = dict(zip(names, cells, strict=False))
        if whole is not None and named.get(names[whole]) and named.get(_FRACTION):
            try:
                cells[whole] = _with_fraction(cells[whole].strip(), named[_FRACTION])
            except (ValueError, OverflowError):
                raise InputError(
                    f"{grid.name}, line {line}: {cells[whole][:40]!r} and {named[_FRACTION][:40]!r} "
                    "are not a time and a fraction of a second. Correct the line."
                ) from None
        yield line, cells


def _with_fraction(time: str, fraction: str) -> str:
    """A time of day, or a count of seconds as a date, with decimals. Raises ValueError."""
    part = float(fraction.replace(",", "."))
    if time.isdecimal():
        time = (_EPOCH + datetime.timedelta(seconds=int(time))).isoformat()
    clock = re.fullmatch(r"(.*\d:\d\d:\d\d)(?:[.,]\d*)?(.*)", time)
    if clock is None or not 0 <= part <= 1:
        raise ValueError(time)
    decimals = f"{min(part, 0.999_999_999):.9f}".removeprefix("0")
    return clock[1] + decimals + clock[2]
