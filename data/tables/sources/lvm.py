"""LabVIEW measurement files: a file header, then segments with a header each."""

import functools
import itertools
from collections.abc import Iterator

from dustbench.data.errors import InputError
from dustbench.data.tables import limits
from dustbench.data.tables.sources.delimited import TextFile
from dustbench.data.tables.sources.grid import Grid, Row


def lvm_grid(file: TextFile) -> Grid:
    delimiter = "," if "Separator,Comma" in "".join(file.head()) else "\t"
    settings: dict[str, list[str]] = {}
    for line, cells in itertools.islice(_trimmed(file, delimiter, 1), limits.HEAD_ROWS):
        if cells[:1] == ["X_Value"]:
            header = line, cells
            break
        if any(cells[1:]) and cells[0]:
            settings.setdefault(cells[0], cells)
    else:
        raise InputError(f"{file.name} has no X_Value line, so no data. Save it again in LabVIEW.")
    metadata = {key: ", ".join(filter(None, cells[1:])) for key, cells in settings.items()}
    x_unit = "s" if metadata.get("X_Dimension", "").startswith("Time") else ""
    labels = itertools.chain(settings.get("Y_Unit_Label", []), itertools.repeat(""))
    units = [x_unit if n == "X_Value" else u for n, u in zip(header[1], labels, strict=False)]
    axis = _axis(settings) if metadata.get("X_Columns") == "No" else None
    return Grid(
        file.name,
        functools.partial(_data, file, delimiter, header, axis),
        "delimited",
        delimiter,
        decimal="," if metadata.get("Decimal_Separator") == "," else ".",
        header=header,
        units=units,
        metadata=metadata,
        notes=["X_Value is computed from X0 and Delta_X."] if axis else [],
    )


def _trimmed(file: TextFile, delimiter: str, after: int) -> Iterator[Row]:
    for line, cells in file.split(delimiter, after):
        yield line, [cell.strip() for cell in cells]


def _axis(settings: dict[str, list[str]]) -> tuple[float, float] | None:
    try:
        origin, step = (float(settings[key][1].replace(",", ".")) for key in ("X0", "Delta_X"))
    except (KeyError, ValueError):
        return None
    return origin, step


def _data(
    file: TextFile, delimiter: str, header: Row, axis: tuple[float, float] | None
) -> Iterator[Row]:
    segment: dict[str, list[str]] | None = None
    count = 0
    for line, cells in _trimmed(file, delimiter, header[0]):
        if not any(cells):
            continue
        if cells[0] == "X_Value":
            if cells != header[1]:
                raise InputError(
                    f"{file.name}, line {line}: this segment has other channels than the first. "
                    "Save each set of channels to its own file."
                )
            if axis and segment:
                axis, count = _axis(segment) or axis, 0
            segment = None
        elif cells[0] == "Channels":
            segment = {}
        elif segment is not None and cells[0][:1] not in "-+0123456789":
            segment[cells[0]] = cells
        else:
            if axis and not cells[0]:
                cells[0] = f"{axis[0] + count * axis[1]:.14e}"
            count += 1
            yield line, cells
