"""Waveforms as Rigol's and Keysight's oscilloscopes save them.

Columns keep their places in the file. A time that the file has no column for comes after them.
"""

import array
import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dustbench.data.errors import InputError
from dustbench.data.tables.sources.grid import Grid, Row
from dustbench.data.tables.values.spelling import known_unit

_CHANNEL = re.compile(r"(?:CH|MATH) ?\d ?\(?([VAW])\)?", re.IGNORECASE)
_TIMEBASE = re.compile(r"t0 ?=([^;]*?)s?;tInc ?=([^;]*?)s?(?:;.*)?")


class _Timebase(NamedTuple):
    """Sample n was taken at `start` + n × `increment`, in seconds."""

    start: float
    increment: float


def keysight_grid(grid: Grid, head: Sequence[Row]) -> Grid | None:
    """An InfiniiVision's `x-axis,1,2` over `second,Volt,Volt`; None for anything else."""
    for (line, names), (last, units) in pairwise(head):
        if names[:1] == ["x-axis"] and units and known_unit(units[0]):
            channels = [re.sub(r"^(?=\d$)", "CH", name) for name in names]  # 2 is a column's number
            return _waveform(grid, "Keysight", (line, channels), units, _under(grid, last))
    return None


def rigol_grid(grid: Grid, head: Sequence[Row]) -> Grid | None:
    """Any of a Rigol's layouts, or None for anything else.

    They begin `X,CH1` over `Second,Volt`; `X,CH1,Start,Increment` over `Sequence,Volt,0,0.1`, with
    or without the X; `Time(s),CH1V`; or `CH1V,t0 = 0s,tInc = 0.1s`.
    """
    if len(head) < 2 or not head[0][1]:
        return None
    (line, names), (last, under) = head[:2]
    if names[-2:] == ["Start", "Increment"] and re.match(r"X$|CH ?\d|MATH", names[0]):
        count = len(names) - 2
        timebase = _timebase(grid, last, *[*under[count:], "", ""][:2])
        return _counted(grid, (line, names[:count]), under[:count], timebase, last)
    if names[0] == "X" and [cell.lower() for cell in under[:1]] == ["second"]:
        return _waveform(grid, "Rigol", (line, names), under, _under(grid, last))
    units = [match[1].upper() for match in map(_CHANNEL.fullmatch, names) if match]
    if names[0] == "Time(s)" and units and len(units) == len(names) - 1:
        return _waveform(grid, "Rigol", (line, names), ["s", *units], _under(grid, line))
    if units and (stated := _TIMEBASE.fullmatch(";".join(names[len(units) :]))):
        timebase = _timebase(grid, line, stated[1], stated[2])
        return _counted(grid, (line, names[: len(units)]), units, timebase, line)
    return None


def _timebase(grid: Grid, line: int, start: str, increment: str) -> _Timebase:
    with contextlib.suppress(ValueError):
        timebase = _Timebase(_number(start), _number(increment))
        if math.isfinite(sum(timebase)) and timebase.increment > 0:
            return timebase
    raise InputError(
        f"{grid.name}, line {line}: a start of {start[:40]!r} and an increment of "
        f"{increment[:40]!r} give no times. Save the waveform again."
    )


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _under(grid: Grid, last: int) -> Callable[[], Iterator[Row]]:
    return lambda: (row for row in grid.rows() if row[0] > last)


def _counted(grid: Grid, header: Row, units: list[str], timebase: _Timebase, last: int) -> Grid:
    """A waveform whose times are computed: in place of the samples' numbers, or after the rest."""
    line, names = header
    if names[0] == "X":
        rows = functools.partial(_timed_by_number, _under(grid, last), timebase)
        return _waveform(grid, "Rigol", header, ["s", *units[1:]], rows)
    rows = functools.partial(_timed_by_line, _under(grid, last), timebase, width=len(names))
    return _waveform(grid, "Rigol", (line, [*names, "Time"]), [*units, "s"], rows, axis=len(names))


def _timed_by_number(rows: Callable[[], Iterator[Row]], timebase: _Timebase) -> Iterator[Row]:
    for line, cells in rows():
        with contextlib.suppress(IndexError, ValueError):  # a blank row, or a remark
            cells[0] = f"{timebase.start + _number(cells[0]) * timebase.increment:.14e}"
        yield line, cells


def _timed_by_line(
    rows: Callable[[], Iterator[Row]], timebase: _Timebase, width: int
) -> Iterator[Row]:
    samples = (row for row in rows() if row[1])
    for count, (line, cells) in enumerate(samples):
        if any(cells):
            time = f"{timebase.start + count * timebase.increment:.14e}"
            yield line, [*(cells + [""] * width)[:width], time, *cells[width:]]


def _waveform(
    grid: Grid,
    maker: str,
    header: Row,
    units: list[str],
    rows: Callable[[], Iterator[Row]],
    axis: int = 0,
) -> Grid:
    """`axis` is the position of the time, or of a spectrum's frequency."""
    channels = [at for at in range(len(header[1])) if at != axis]
    elapsed = None
    if known_unit(units[axis]) == "s":
        elapsed = axis
    return replace(
        grid,
        rows=rows,
        header=header,
        units=units,
        elapsed=elapsed,
        idle=_idle(rows(), channels),
        notes=[*grid.notes, f"The file is read as a {maker} oscilloscope's waveform."],
    )


def _idle(rows: Iterator[Row], channels: list[int]) -> list[int]:
    """Those of several channels that hold only noise, as an open input does."""
    if len(channels) < 2:
        return []
    readings = {at: array.array("d") for at in channels}
    for _, cells in rows:
        with contextlib.suppress(IndexError, ValueError):
            for at, values in readings.items():
                values.append(_number(cells[at]))
    return [at for at, values in readings.items() if _is_noise(values)]


def _is_noise(values: Sequence[float]) -> bool:
    """The mean square step of white noise is twice its variance, and that of a signal far less."""
    if len(values) < 20:
        return False
    with np.errstate(all="ignore"):
        return bool(np.ptp(values) == 0 or np.mean(np.diff(values) ** 2) > np.var(values))
