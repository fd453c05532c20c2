"""Which column of the file each field comes from."""

from collections.abc import Sequence

from dustbench.data.errors import InputError, unknown
from dustbench.data.tables.headers import HeaderIndex, column_number, wanted_names
from dustbench.data.tables.layout import Layout
from dustbench.data.tables.model import Field
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.sources.grid import Remarks


def check_option_names(names: Sequence[str], options: ReadOptions) -> None:
    for option, keys in (("column", options.columns), ("unit", options.units)):
        for key in keys:
            if key not in names:
                raise InputError(f"--set {option}.{key}: {unknown('field', key, names)}")


def select(
    layout: Layout, fields: Sequence[Field], options: ReadOptions, remarks: Remarks
) -> dict[Field, int]:
    index = HeaderIndex(layout.headers)
    chosen: dict[Field, int] = {}
    absent: list[Field] = []
    for field in fields:
        position = _position(layout, index, field, options, remarks)
        if position is not None:
            chosen[field] = position
        elif field.required or field.name in options.columns:
            absent.append(field)
    if absent or not chosen:
        raise _absence(layout, absent or fields, options)
    return chosen


def _position(
    layout: Layout, index: HeaderIndex, field: Field, options: ReadOptions, remarks: Remarks
) -> int | None:
    number = column_number(field, options)
    if number is not None and 1 <= number <= len(layout.headers):
        return number - 1
    literal = field.unit is None or field.name in options.columns
    found = [index.find(name, literal=literal) for name in wanted_names(field, options)]
    best = next(filter(None, found), None)
    if best is None:
        return None
    if len(best) > 1:
        rivals = " and ".join(f"{at + 1} ({layout.headers[at].strip()!r})" for at in best[:5])
        raise InputError(
            f"{layout.grid.name}: columns {rivals} could each be {field.name!r}. "
            f"Choose one by number, as in --set column.{field.name}={best[0] + 1}."
        )
    if field.kind != "time" and any(at != best[0] for positions in found for at in positions):
        remarks.notes.append(
            f"Of several columns that could be {field.name!r}, {layout.headers[best[0]].strip()!r} "
            f"is used. --set column.{field.name}=HEADER chooses another."
        )
    return best[0]


def _absence(layout: Layout, absent: Sequence[Field], options: ReadOptions) -> InputError:
    wanted = ", ".join(repr(wanted_names(field, options)[0]) for field in absent)
    present = [repr(header.strip()[:40]) for header in layout.headers if header.strip()]
    listing = ", ".join(present[:30]) + ", ..." * (len(present) > 30)
    found = f"Its headers are {listing}" if present else "It has no headers"
    return InputError(
        f"{layout.grid.name} has no column {wanted}. {found}. Give the right header, or a number "
        f"from 1 to {len(layout.headers)}, with --set column.{absent[0].name}=HEADER; "
        "or the line of the headers with --set header_row=N."
    )


def column_names(headers: Sequence[str]) -> list[str]:
    """A distinct name for each column: its header, or its number if it has none."""
    names: dict[str, None] = {}
    for number, header in enumerate(headers, 1):
        name = " ".join(header.split()) or str(number)
        while name in names:
            name = f"{name}.{number}"
        names[name] = None
    return list(names)
