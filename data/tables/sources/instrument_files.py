"""Formats that announce themselves, such as PyMeasure's, Campbell's, Keithley's and NIST's."""

import dataclasses
import functools
import itertools
import re

from dustbench.data.errors import InputError
from dustbench.data.tables.rows import extent, is_blank
from dustbench.data.tables.sources.delimited import TextFile, text_grids
from dustbench.data.tables.sources.grid import Grid
from dustbench.data.tables.sources.keithley import keithley_grid
from dustbench.data.tables.sources.lvm import lvm_grid
from dustbench.data.tables.sources.scopes import keysight_grid, rigol_grid

_STATION = ("format", "station", "logger", "serial", "os", "program", "signature", "table")
_EXPORT_HEAD_ROWS = 15


def instrument_grids(file: TextFile, delimiter: str | None) -> list[Grid]:
    """The candidates if the file is in one of these formats, and none otherwise."""
    first = next(file.lines(), "")
    if first.startswith("LabVIEW Measurement"):
        return [lvm_grid(file)]
    if match := re.match(r'"?TOA5"?([,;\t])', first):
        return [_toa5(file, delimiter or match[1])]
    if first.startswith("#Procedure:"):
        return _pymeasure(file, delimiter)
    if first.startswith("NIST/ITL StRD"):
        starts = [at for at, line in enumerate(file.head()) if line.startswith("Data:")]
        return text_grids(file, " ", after=max(starts, default=0))
    return []


def as_export(grid: Grid, header_row: int | None) -> Grid:
    """The grid as a meter or a scope meant it, unless it is no such export or has another header."""
    if grid.form == "spaced" or grid.header is not None:
        return grid
    head = []
    for line, cells in itertools.islice(grid.rows(), _EXPORT_HEAD_ROWS):
        if not is_blank(cells):
            head.append((line, [cell.strip() for cell in cells[: extent(cells)]]))
    for reader in (keithley_grid, rigol_grid, keysight_grid):
        export = reader(grid, head)
        if export is None or export.header is None:
            continue
        if header_row not in (None, export.header[0], export.header[0] + 1):  # or its row of units
            continue
        if grid.delimiter == ",":
            return dataclasses.replace(export, decimal=".")
        return export
    return grid


def _toa5(file: TextFile, delimiter: str) -> Grid:
    head = list(itertools.islice(file.split(delimiter), 4))
    if len(head) < 4:
        raise InputError(f"{file.name} ends within its four TOA5 header lines. Collect it again.")
    station, header, (_, units), (last, _) = head
    return Grid(
        file.name,
        functools.partial(file.split, delimiter, last),
        "delimited",
        delimiter,
        decimal="." if delimiter == "," else None,
        header=header,
        units=["" if unit in ("TS", "RN") else unit for unit in units],
        metadata=dict(zip(_STATION, station[1], strict=False)),
    )


def _unescaped(text: str) -> str:
    """PyMeasure writes µ as \\xb5, and doubles each backslash."""
    escape = r"\\(?:\\|x[0-9a-f]{2}|u[0-9a-f]{4})"
    return re.sub(escape, lambda match: match[0].encode().decode("unicode_escape"), text)


def _pymeasure(file: TextFile, delimiter: str | None) -> list[Grid]:
    comments = list(itertools.takewhile(lambda line: line.startswith("#"), file.lines()))
    metadata = {"procedure": comments[0].removeprefix("#Procedure:").strip().strip("<>")}
    for line in comments[1:]:
        if line[1:2].isspace() and ":" in line:
            name, _, value = line[1:].partition(": " if ": " in line else ":")
            metadata.setdefault(_unescaped(name.strip()), _unescaped(value.strip()))
    return [
        dataclasses.replace(grid, metadata=metadata)
        for grid in text_grids(file, delimiter, after=len(comments))
    ]
