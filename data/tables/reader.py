"""From a path to a table."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dustbench.data.errors import InputError, unknown
from dustbench.data.tables import limits
from dustbench.data.tables.columns import Columns
from dustbench.data.tables.layout import Layout, find_layout
from dustbench.data.tables.model import SettingNeeded, Table, WantedColumn
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.sources.delimited import TextFile, text_grids
from dustbench.data.tables.sources.formats import refuse_other_formats
from dustbench.data.tables.sources.grid import Grid, Remarks
from dustbench.data.tables.sources.instrument_files import as_export, instrument_grids
from dustbench.data.tables.sources.tdms import TdmsFile, is_tdms
from dustbench.data.tables.sources.workbook import Workbook, is_workbook
from dustbench.data.text import decode, find_encoding, read_bytes

_DEFAULTS = ReadOptions()


def read_table(
    path: str | os.PathLike[str],
    fields: Sequence[WantedColumn] | None = None,
    options: ReadOptions = _DEFAULTS,
    remarks: Remarks | None = None,
) -> Table:
    """The `fields` of a table, or with None all its columns. Raises InputError with a remedy."""
    remarks = remarks or Remarks()
    remarks.taken = dict.fromkeys(field.name for field in fields or ())
    data, name = read_bytes(path, limit=limits.FILE_BYTES), Path(path).name
    locate = _in_workbook if is_workbook(data) or is_tdms(data) else _in_text
    layout = locate(data, name, fields or (), options, remarks)
    if layout is None:
        raise InputError(f"{name} is empty. Check that it is the right file, and was saved.")
    layout.report(remarks)
    columns = Columns(layout, fields, options, remarks)
    return Table(
        frame=pd.DataFrame(columns.values, copy=False),
        units=columns.units,
        notes=remarks.notes,
        warnings=remarks.warnings,
        metadata=layout.grid.metadata,
        lines=columns.lines,
        source=name,
        sha256=hashlib.sha256(data).hexdigest(),
        seconds=columns.seconds,
        started=columns.started,
        time_columns=columns.time_columns,
        spare=columns.spare,
    )


def sheet_names(path: str | os.PathLike[str]) -> list[str]:
    """The worksheets of a workbook, in order. A text file has none."""
    data = read_bytes(path, limit=limits.FILE_BYTES)
    return Workbook(data, Path(path).name).sheets if is_workbook(data) else []


def _in_text(
    data: bytes, name: str, fields: Sequence[WantedColumn], options: ReadOptions, remarks: Remarks
) -> Layout | None:
    refuse_other_formats(data, name)
    if options.sheet is not None:
        raise InputError(f"{name} is a text file and has no sheets. Leave out --set sheet.")
    file = _text_file(data, name, options.encoding, remarks)
    limits.check_extent(name, file.line_count, 1, limits.TEXT_CELLS)
    layouts: list[Layout] = []
    failure = None
    for grid in instrument_grids(file, options.delimiter) or text_grids(file, options.delimiter):
        try:
            layouts += filter(None, [_layout(grid, fields, options)])
        except InputError as error:
            failure = failure or error
    layouts = [layout for layout in layouts if layout.grid.header] or layouts
    if any(layout.is_sound for layout in layouts):  # a header's words may match fields by chance
        layouts = [layout for layout in layouts if layout.grid.form != "spaced"]
    layouts = [each for each in layouts if not _splits_worse(each, layouts)]
    best = max(layouts, key=lambda layout: layout.merit, default=None)
    if failure and (best is None or best.grid.form == "spaced" or len(best.headers) == 1):
        raise failure
    if best:
        limits.check_extent(name, file.line_count, len(best.headers), limits.TEXT_CELLS)
    return best


def _layout(grid: Grid, fields: Sequence[WantedColumn], options: ReadOptions) -> Layout | None:
    return find_layout(as_export(grid, options.header_row), fields, options)


def _splits_worse(layout: Layout, rivals: Sequence[Layout]) -> bool:
    """Whether blanks leave as text what a delimiter parts into numbers, as in 12:00,18,17."""
    shares = [each.merit.numeric_share for each in rivals if each.grid.form == "delimited"]
    return layout.grid.form == "spaced" and max(shares, default=0) == 1 > layout.merit.numeric_share


def _text_file(data: bytes, name: str, chosen: str | None, remarks: Remarks) -> TextFile:
    encoding = chosen or find_encoding(data)
    if not chosen and data.isascii() and b"\0" not in data and not data.endswith(b"\x1a"):
        return TextFile(name, data)
    if not chosen and not encoding.startswith("utf"):
        said = remarks.notes if encoding in ("cp1252", "latin-1") else remarks.warnings
        said.append(
            f"The file is not UTF-8 and is read as {encoding}. "
            "If letters look wrong, name its code page, such as cp1250, with --set encoding=NAME."
        )
    return TextFile(name, decode(data, encoding, name).encode(errors="replace"))


def _sheet_named(sheet: str, sheets: list[str], source: str) -> str:
    """The name of the sheet that the user means by a name in any case, or by a number."""
    numbers = {str(number): name for number, name in enumerate(sheets, 1)}
    known = numbers | {name.strip().casefold(): name for name in sheets}
    if sheet.strip().casefold() not in known:
        raise InputError(f"{source}: {unknown('sheet', sheet, sheets)}")
    return known[sheet.strip().casefold()]


def _in_workbook(
    data: bytes, name: str, fields: Sequence[WantedColumn], options: ReadOptions, remarks: Remarks
) -> Layout | None:
    """The table on the sheet that the user chose, or else on the one that suits `fields` best."""
    book = _open_book(data, name)
    if options.sheet is not None:
        sheet = _sheet_named(options.sheet, book.sheets, name)
        return _layout(book.grid(sheet), fields, options)
    layout, sheets = _best_sheets(book, fields, options)
    if layout is None:
        return None
    if len(sheets) > 1:
        problem = "several tables"
        if fields and not layout.merit.fields_matched:
            problem = f"no sheet with a column {fields[0].name!r}"
        raise SettingNeeded(
            f"{name} has {problem}. Choose among {', '.join(map(repr, sheets))} "
            "with --set sheet=NAME."
        )
    if len(book.sheets) > 1:
        remarks.notes.append(f"Read sheet {sheets[0]!r}. --set sheet=NAME chooses another.")
    return layout


def _open_book(data: bytes, name: str) -> TdmsFile | Workbook:
    if is_tdms(data):
        return TdmsFile(data, name)
    return Workbook(data, name)


def _best_sheets(
    book: TdmsFile | Workbook, fields: Sequence[WantedColumn], options: ReadOptions
) -> tuple[Layout | None, list[str]]:
    """The layout of the first of the best visible sheets, and the names of all that are as good."""
    best: Layout | None = None
    sheets: list[str] = []
    for sheet in book.visible:
        layout = _layout(book.grid(sheet), fields, options)
        if layout is None:
            continue
        if best is None or _sheet_merit(layout) > _sheet_merit(best):
            best = layout
            sheets = [sheet]
        elif _sheet_merit(layout) == _sheet_merit(best):
            sheets.append(sheet)
    return best, sheets


def _sheet_merit(layout: Layout) -> tuple[bool, int]:
    """Sheets are ranked by what they hold. A tidier one is no more likely to be the right one."""
    return layout.merit.has_values, layout.merit.fields_matched
