"""From the unit that a column is in to the unit that a field wants."""

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.tables.headers import Header, fold
from dustbench.data.tables.model import Field
from dustbench.data.tables.sources.grid import Column, Grid, Remarks
from dustbench.data.tables.values.numbers import Numbers
from dustbench.data.tables.values.spelling import standard_unit
from dustbench.data.units import conversion

Floats = NDArray[np.float64]
_LARGEST_FRACTION = 1.5


def scale(
    numbers: Numbers,
    column: Column,
    header: Header,
    field: Field,
    chosen: str | None,
    grid: Grid,
    remarks: Remarks,
) -> tuple[Floats, str]:
    """The values and their unit. A cell's own unit comes first, then `chosen`, then the header."""
    values = numbers.values
    written = list(dict.fromkeys(filter(None, numbers.units or ())))
    stated = _header_unit(header, field) if chosen is None else standard_unit(chosen) or "fraction"
    if not stated and written:
        stated = written[0]
        _refuse_bare_cells(numbers, column, field, written)
    target = field.unit
    if target is None:
        target = stated if not written or stated in written else written[0]
    if field.percent_range and chosen is None and not written:
        stated = _percent_or_fraction(values, column, stated, grid, remarks)
    if not stated and target:
        said = remarks.warnings if field.no_usual_unit else remarks.notes
        said.append(f"Column {column.header!r} states no unit and is taken as {target}.")
    if numbers.units is None:
        return _convert(values, stated or target, target, column), target
    units = np.array([unit or stated for unit in numbers.units])
    for unit in dict.fromkeys(units.tolist()):
        values[units == unit] = _convert(values[units == unit], unit, target, column)
    return values, target


def _header_unit(header: Header, field: Field) -> str:
    """The last word of "sensor_A" is no unit if the field has that very name and no such unit."""
    own_name = fold(header.text) in map(fold, (field.name, *field.aliases))
    if header.unit and own_name and field.unit is not None and not header.bracketed:
        try:
            conversion(header.unit, field.unit)
        except InputError:
            return ""
    return header.unit


def _refuse_bare_cells(numbers: Numbers, column: Column, field: Field, written: list[str]) -> None:
    bare = np.flatnonzero((np.array(numbers.units) == "") & ~np.isnan(numbers.values))
    if field.percent_range and written == ["%"]:
        bare = bare[numbers.values[bare] <= _LARGEST_FRACTION]
    elif len(written) == 1 and field.unit in (None, written[0]):
        return
    if len(bare):
        raise column.error(
            bare[0],
            f"has no unit, while other cells are in {written[0]}. "
            f"Give the unit of such cells with --set unit.{column.key}=UNIT.",
        )


def _percent_or_fraction(
    values: Floats, column: Column, stated: str, grid: Grid, remarks: Remarks
) -> str:
    present = values[~np.isnan(values)]
    small = (present >= 0) & (present <= _LARGEST_FRACTION)
    option = f"--set unit.{column.key}"
    if not small.any() or stated not in ("", "%"):
        return stated or "%"
    if not small.all():
        if not stated and present[small].any():
            remarks.warnings.append(
                f"Column {column.header!r} is taken as percent, but some values look like "
                f"fractions. Check them, or confirm with {option}=%."
            )
        return "%"
    if not stated:
        remarks.notes.append(
            f"Column {column.header!r} is taken as fractions (1 is 100 %), as all its values are "
            f"within 0 to {_LARGEST_FRACTION}. If they are percent, use {option}=%."
        )
        return "fraction"
    doubt = (
        f"{column.header!r} says percent, but all its values are within 0 to {_LARGEST_FRACTION}. "
        f"Say which they are with {option}=fraction or {option}=%."
    )
    if grid.form == "xls":  # its percent formats are hidden from us
        raise InputError(f"{column.source}: column {doubt}")
    remarks.warnings.append(f"Column {doubt}")
    return "%"


def _convert(values: Floats, source: str, target: str, column: Column) -> Floats:
    if source == target:
        return values
    if source in ("C", "F") and standard_unit(target) in ("degC", "degF", "K"):
        source = f"deg{source}"
    try:
        factor, offset = conversion(source, target)
    except InputError:
        raise InputError(
            f"{column.source}: column {column.header!r} is in {source!r}, which cannot be "
            f"converted to {target or 'a plain number'}. Give its unit with "
            f"--set unit.{column.key}={target or '1'}, or another column with "
            f"--set column.{column.key}=HEADER."
        ) from None
    if (factor, offset) == (1.0, 0.0):
        return values
    # Rounding to 15 digits makes 1.1 kV exactly 1100 V.
    converted = np.array([float(f"{x * factor + offset:.15g}") for x in values.tolist()])
    if np.isinf(converted).any():
        raise InputError(f"{column.source}: column {column.header!r} overflows. Check its values.")
    return converted
