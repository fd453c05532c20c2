"""From the unit that a column is in to the unit that a field wants."""

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.tables.headers import Header, fold
from dustbench.data.tables.model import SettingNeeded, WantedColumn
from dustbench.data.tables.sources.grid import Column, Grid, Remarks
from dustbench.data.tables.values.codes import check_size
from dustbench.data.tables.values.numbers import Numbers
from dustbench.data.tables.values.spelling import standard_unit
from dustbench.data.units import conversion, convertible

Floats = NDArray[np.float64]
_LARGEST_FRACTION = 1.5


def scale(
    numbers: Numbers,
    column: Column,
    header: Header,
    field: WantedColumn,
    *,
    chosen: str | None,
    grid: Grid,
    remarks: Remarks,
) -> tuple[Floats, str]:
    """The values and their unit. A cell's own unit comes first, then `chosen`, then the header."""
    in_cells = numbers.distinct_units()
    stated = _column_unit(header, field, chosen, remarks)
    if in_cells and not stated:
        _refuse_bare_cells(numbers, column, field, in_cells)
        stated = in_cells[0]
    target = _target_unit(field, stated, in_cells)
    if field.percent_range and chosen is None and not in_cells:
        stated = _percent_or_fraction(numbers.values, column, stated, grid, remarks)
    if target and not stated:
        remarks.add(
            f"Column {column.header!r} states no unit and is taken as {target}.",
            warn=field.no_usual_unit,
        )
        if field.kind == "elapsed":
            _check_origin(numbers.values, column, remarks)
    values = _convert_cells(numbers, stated, target, column)
    if target == field.unit:
        check_size(values, column, field, bool(stated), remarks)
    return values, target


def _check_origin(times: Floats, column: Column, remarks: Remarks) -> None:
    """Bare times that begin where a spreadsheet's days or milliseconds since 1970 are today."""
    first = np.fmin.reduce(times)
    for epoch, counted, least, most in (
        ("excel", "a spreadsheet's days", 36_526, 73_050),
        ("unix", "milliseconds since 1970", 1e12, 4e12),
    ):
        if least < first < most:
            remarks.warnings.append(
                f"Column {column.header!r} begins at {first:.6g}, so it may count {counted}. "
                f"If so, give --set unit.{column.key}={epoch}."
            )


def _target_unit(field: WantedColumn, stated: str, in_cells: list[str]) -> str:
    """The field's unit; or the file's, where the field takes its numbers as they stand."""
    if field.unit is not None:
        keeps_other_unit = field.any_unit and stated and not convertible(stated, field.unit)
        if not keeps_other_unit:
            return field.unit
    if in_cells and stated not in in_cells:
        return in_cells[0]
    return stated


def _convert_cells(numbers: Numbers, stated: str, target: str, column: Column) -> Floats:
    """Bring each value to `target` from its cell's unit, or from `stated` if it has none."""
    values = numbers.values
    if numbers.units is None:
        return _convert(values, stated or target, target, column)
    units = np.array([unit or stated for unit in numbers.units])
    for unit in dict.fromkeys(units.tolist()):
        rows = units == unit
        values[rows] = _convert(values[rows], unit, target, column)
    return values


def _column_unit(header: Header, field: WantedColumn, chosen: str | None, remarks: Remarks) -> str:
    """The unit that the user or the header gives to the whole column; empty if neither does."""
    if chosen is not None:
        return standard_unit(chosen) or "fraction"
    if header.unit:
        if _unit_is_part_of_name(header, field):
            return ""
        return header.unit
    if header.tail and (unit := _tail_as_unit(header, field, remarks)):
        return unit
    if field.unit:
        return standard_unit(header.aside)
    return ""


def _unit_is_part_of_name(header: Header, field: WantedColumn) -> bool:
    """Whether a header is the field's very name, and only seems to end in an unfitting unit."""
    if field.unit is None or header.stem == header.text:
        return False
    is_own_name = fold(header.text) in map(fold, (field.name, *field.aliases))
    return is_own_name and not convertible(header.unit, field.unit)


def _tail_as_unit(header: Header, field: WantedColumn, remarks: Remarks) -> str:
    """A doubtful ending, as in Probe_A, is a unit only where the field has such a unit."""
    if field.unit and convertible(as_temperature(header.tail, field.unit), field.unit):
        remarks.add(
            f"The end of {header.text!r} is taken as its unit, {header.tail}. "
            f"If it is a label, give the unit with --set unit.{field.name}=UNIT.",
            warn=header.tail != field.unit,
        )
        return header.tail
    if field.unit is None or field.any_unit:
        remarks.add(
            f"The end of {header.text!r} is taken as a label. "
            f'If it is the unit, use --set "unit.{field.name}={header.tail}".',
            warn=field.any_unit,
        )
    return ""


def as_temperature(unit: str, target: str) -> str:
    if unit in ("C", "F") and standard_unit(target) in ("degC", "degF", "K"):
        return f"deg{unit}"
    return unit


def _refuse_bare_cells(
    numbers: Numbers, column: Column, field: WantedColumn, written: list[str]
) -> None:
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
            SettingNeeded,
        )


def _percent_or_fraction(
    values: Floats, column: Column, stated: str, grid: Grid, remarks: Remarks
) -> str:
    present = values[~np.isnan(values)]
    small = (present >= 0) & (present <= _LARGEST_FRACTION)
    option = f"--set unit.{column.key}"
    if not small.any() or stated not in ("", "%"):
        return stated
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
        raise SettingNeeded(f"{column.source}: column {doubt}")
    remarks.warnings.append(f"Column {doubt}")
    return "%"


def _convert(values: Floats, source: str, target: str, column: Column) -> Floats:
    if source == target:
        return values
    source = as_temperature(source, target)
    try:
        factor, offset = conversion(source, target)
    except InputError:
        raise SettingNeeded(
            f"{column.source}: column {column.header!r} is in {source!r}, which cannot be "
            f"converted to {target or 'a plain number'}. If that is not its unit, give "
            f"--set unit.{column.key}=UNIT. Or choose another with --set column.{column.key}=HEADER."
        ) from None
    if (factor, offset) == (1.0, 0.0):
        return values
    # Rounding to 15 digits makes 1.1 kV exactly 1100 V.
    distinct, which = np.unique(values, return_inverse=True)
    converted = np.array([float(f"{x * factor + offset:.15g}") for x in distinct.tolist()])[which]
    if np.isinf(converted).any():
        raise InputError(f"{column.source}: column {column.header!r} overflows. Check its values.")
    return converted
