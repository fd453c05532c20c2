"""A run as CSV or xlsx, with units. Users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from dustbench.analysis.framework.experiments import analyze_or_explain
from dustbench.calibration.uncertainty import student
from dustbench.data.errors import InputError, unknown
from dustbench.data.escaping import legible
from dustbench.data.files import require_new, write_new
from dustbench.data.results import Result
from dustbench.data.run import Run

Row = list[object]
SHEET_ROWS = 1_048_575


def _heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and not name.endswith(f"({unit})") else name


def _stream_rows(run: Run, name: str) -> Iterator[Row]:
    """Raw values. Simulated ones say so on every row, since rows get pasted elsewhere."""
    columns = run.layout[name].all_columns
    mark = ["SIMULATED"] if run.origin == "simulated" else []
    yield [*(_heading(column.name, column.unit) for column in columns), *["origin"] * len(mark)]
    for row in zip(*(run.columns[name][column.name] for column in columns), strict=True):
        yield [*(each if isinstance(each, str) else float(each) for each in row), *mark]


def _result_rows(results: Mapping[str, Result], origin: str) -> list[Row]:
    """The widened uncertainty is the ± of tables. The standard one is that without Student's t."""
    headings = ["result", "value", "standard uncertainty", "unit", "origin"]
    rows: list[Row] = [[*headings, "95 % from", "95 % to", "dof", "widened uncertainty"]]
    for name, result in results.items():
        standard = None
        if result.u is not None:
            standard = result.u / student(result.dof or math.inf)
        interval = result.interval or ("", "")
        rows.append(
            [name, result.value, standard, result.unit, origin, *interval, result.dof, result.u]
        )
    return rows


def tables(run: Run) -> dict[str, Iterable[Row]]:
    analysis, header = analyze_or_explain(run), run.header
    facts = {
        "procedure": run.procedure,
        "origin": run.origin,
        "status": run.status,
        "started": header.started,
    }
    facts |= {
        f"{role} calibration": str(each.get("id")) for role, each in header.calibrations.items()
    }
    about: list[Row] = [["name", "value", "unit"]]
    about += [[name, value, ""] for name, value in facts.items()]
    for name, setting in header.parameters.items():
        plain = isinstance(setting.value, int | float) and not isinstance(setting.value, bool)
        about.append([name, setting.value, setting.unit] if plain else [name, str(setting), ""])
    about += [["warning", text, ""] for text in analysis.warnings]
    results = _result_rows(analysis.results, run.origin)
    events: list[Row] = [["time (s)", "utc", "kind", "text"]]
    events += [[event.time, event.utc, event.kind, event.text] for event in run.events]
    streams = {name: _stream_rows(run, name) for name in run.layout}
    return {"results": results, "about": about, **streams, "events": events}


def csv_text(rows: Iterable[Row]) -> str:
    """With the mark by which Excel knows UTF-8, and an apostrophe before what it would run."""

    def cell(value: object) -> object:
        if isinstance(value, float) and math.isnan(value):
            return ""
        return (
            f"'{value}"
            if isinstance(value, str) and re.match(r"\s*[-+=@]|[\t\r]", value)
            else value
        )

    text = io.StringIO()
    csv.writer(text).writerows([cell(value) for value in row] for row in rows)
    return "\ufeff" + text.getvalue()


def _workbook(sheets: dict[str, Iterable[Row]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(re.sub(r"\W", "_", name)[:28])
        sheet.freeze_panes = "A2"
        for letter in "ABCDEFGHI":
            sheet.column_dimensions[letter].width = 22
        for row in rows:
            for place, value in enumerate(row):
                if isinstance(value, str):
                    row[place] = cell = WriteOnlyCell(sheet, legible(value))
                    cell.data_type = "s"
                elif isinstance(value, float) and not math.isfinite(value):
                    row[place] = None
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def export(run: Run, path: Path, stream: str = "") -> Path:
    """A workbook gets a sheet for everything. A CSV holds one table: by default, the first."""
    kind = path.suffix.lower()
    if kind not in (".csv", ".xlsx"):
        raise InputError(f"Cannot export to {path.name}: end its name in .csv or .xlsx.")
    require_new(path)
    sheets = tables(run)
    if kind == ".csv" and not stream:
        stream = min(run.layout, key=lambda name: run.layout[name].log, default="results")
    if stream:
        if stream not in sheets:
            raise unknown("stream", stream, sheets)
        sheets = {stream: sheets[stream]}
    if kind == ".xlsx":
        for name in sheets.keys() & run.layout.keys():
            if len(run.times(name)) > SHEET_ROWS:
                raise InputError(f"{name} has more rows than a sheet holds. Export it as .csv.")
    write_new(path, csv_text(sheets[stream]) if kind == ".csv" else _workbook(sheets))
    return path
