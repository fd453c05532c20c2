"""Turning files recorded elsewhere into runs, which then get the same analysis as any other."""

import contextlib
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import JsonValue

from dustbench.analysis.framework.advice import (
    candidates,
    evident_column,
    keeps_assumptions,
    listing,
)
from dustbench.analysis.framework.samples import Sampled
from dustbench.analysis.framework.saving import Saved, conclude
from dustbench.data.catalog import IMPORTERS
from dustbench.data.errors import InputError
from dustbench.data.events import Context
from dustbench.data.files import slug
from dustbench.data.model import EventKind, Header, Setting, Stream
from dustbench.data.parameters import Parametrized, settings_of
from dustbench.data.run import Run
from dustbench.data.software import versions
from dustbench.data.storage.reading import open_run
from dustbench.data.storage.recorder import Recorder, stamp
from dustbench.data.tables import (
    ReadOptions,
    Remarks,
    SettingNeeded,
    Table,
    WantedColumn,
    read_table,
)
from dustbench.data.tables.model import ColumnNeeded
from dustbench.data.tables.sources.grid import quote_names
from dustbench.data.tables.timing import is_newest_first


@dataclass
class Imported:
    """The rows that a file gives, and when they began if the file says."""

    streams: dict[Stream, Mapping[str, ArrayLike]] = field(default_factory=dict)
    started: datetime | None = None
    parameters: dict[str, Setting] = field(default_factory=dict)


class Importer(Sampled, Parametrized):
    """An analysis file's `IMPORTER`. Its parameters are what `--set` takes.

    A subclass's docstring is shown in the help, and names the columns that it reads.
    """

    joins_files: ClassVar[bool] = False
    """Whether all files go into one run. Otherwise each is a run of its own."""

    def __init__(self, settings: Mapping[str, str]) -> None:
        own = dict(settings)
        self.options = ReadOptions.take(own)
        self.given = set(own)
        self.tables: list[Table] = []
        self.remarks: list[Remarks] = []
        self.wanted: Sequence[WantedColumn] = ()
        super().__init__(**own)

    def read(self, path: Path) -> Imported:
        """Check one file and return its rows. Nothing has been written yet."""
        raise NotImplementedError

    def attach(self, paths: Sequence[Path], recorder: Recorder) -> None:
        """Record what is too large to hold in memory at once."""

    def table(self, path: Path, *fields: WantedColumn, most: int | None = None) -> Table:
        """Read `fields`, or every column: without empty rows, and with the oldest row first."""
        self.remarks.append(Remarks())
        self.wanted = fields
        table = read_table(path, fields or None, self.options, self.remarks[-1])
        if most is not None and len(table.frame) > most:
            raise InputError(f"{path.name} has {len(table.frame):,} rows; the limit is {most:,}.")
        rows = np.flatnonzero(table.frame.notna().any(axis="columns"))
        if table.started and table.seconds is not None and is_newest_first(table.seconds):
            rows = rows[::-1]
            table.notes.append(
                "The newest row stands first, so the rows are taken from the bottom."
            )
        table = replace(
            table,
            frame=table.frame.iloc[rows].reset_index(drop=True),
            lines=table.lines[rows],
            seconds=None if table.seconds is None else table.seconds[rows],
        )
        if table.frame.empty:
            raise InputError(f"{path.name} has no rows of data.")
        self.tables.append(table)
        return table

    @staticmethod
    def lacking(table: Table, name: str, wanted: str) -> InputError:
        """The refusal of a table that lacks the field `name`. `wanted` says what is needed."""
        return ColumnNeeded(
            f"{table.source} needs {wanted}. Name yours with --set column.{name}=HEADER.",
            name,
            table.spare,
        )

    @staticmethod
    def require(table: Table, name: str, good: ArrayLike, wanted: str) -> None:
        """Refuse the table at the first row where `good` is false."""
        for row in np.flatnonzero(~np.asarray(good, dtype=bool))[:1]:
            value = str(table.frame[name].iloc[row])
            raise InputError(
                f"{table.source}, line {table.lines[row]}: {name} is "
                f"{'empty' if value in ('', 'nan') else value}, and must be {wanted}."
            )


@dataclass(frozen=True)
class ImportPreview:
    """What an import would make of a file.

    `headers` are distinct, and a column that has none goes by its number. `rows` are the first
    rows of data, a cell for each header. `fields` gives the header taken for each field that the
    kind wants, or None; the setting `column.<field>` takes any of `headers`. `refusal` is empty
    if the file can be imported.
    """

    headers: list[str]
    rows: list[list[str]]
    fields: dict[str, str | None]
    notes: list[str]
    warnings: list[str]
    refusal: str


def preview_import(
    kind: str,
    path: str | os.PathLike[str],
    settings: Mapping[str, object] | None = None,
    *,
    lists_columns: bool = False,
) -> ImportPreview:
    """Read a file as `import_file` would, but write nothing and raise no InputError.

    With `lists_columns`, a refusal for want of a column also says what the unused ones hold.
    """
    found: list[Remarks] = []
    refusal = ""
    try:
        importer: Importer = IMPORTERS.module(kind).IMPORTER(_as_text(settings or {}))
        found = importer.remarks
        importer.sample()
        importer.read(Path(path))
    except InputError as error:
        refusal = str(error)
        if lists_columns and isinstance(error, ColumnNeeded) and found:
            unused = candidates(Path(path), error, importer.options, found[-1])
            refusal = "\n".join([refusal, *listing(unused)])
    first = found[0] if found else Remarks()
    return ImportPreview(
        first.headers,
        first.rows,
        first.taken,
        [note for remarks in found for note in remarks.notes],
        [warning for remarks in found for warning in remarks.warnings],
        refusal,
    )


def import_file(
    kind: str,
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] = "runs",
    **settings: object,
) -> Run:
    """Analyse a file that was recorded elsewhere, and keep it as a run.

    Args:
        kind: What the file holds, as in `dustbench import KIND`, such as "soil-clean".
        path: The file.
        out: The folder for the new run.
        **settings: Those of `--set NAME=VALUE`. A plain number is in the setting's own unit, and
            text may name another. Give a name that has a dot as `**{"column.power": 3}`.

    Returns:
        The run, with its results.

    Raises:
        InputError: If the file or a setting is refused. Nothing is then written.

    Example:
        >>> run = import_file("soil-clean", "examples/published/stark_7_3_healthy_supply.csv")
        >>> round(run.results["steady_recovery"].value, 1)
        95.2
    """
    (saved,) = import_files(kind, [Path(path)], _as_text(settings), Path(out))
    return open_run(saved.path)


def _as_text(settings: Mapping[str, object]) -> dict[str, str]:
    """As they would be typed after `--set`. None leaves a setting out."""
    return {
        name: ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        for name, value in settings.items()
        if value is not None
    }


def import_files(
    kind: str, paths: Sequence[Path], settings: Mapping[str, str], out: Path
) -> list[Saved]:
    """Import `paths` into `out`. Every file is checked before the first run is written."""
    make: type[Importer] = IMPORTERS.module(kind).IMPORTER
    groups = [list(paths)] if make.joins_files else [[path] for path in paths]
    importers = [make(settings) for _ in groups]
    samples = [importer.sample() for importer in importers]
    read = [
        _read_all(kind, importer, group, settings)
        for importer, group in zip(importers, groups, strict=True)
    ]
    jobs = zip(importers, samples, groups, read, strict=True)
    return [_record(kind, out, *job) for job in jobs]


@dataclass(frozen=True)
class Batch:
    """The runs that were made of several files, and why each of the others was refused."""

    runs: list[Saved]
    refused: dict[Path, str]

    @property
    def refusal(self) -> str:
        """Each refused file with its cause, and then a count. It is empty if none was refused."""
        if not self.refused:
            return ""
        causes = [f"{path} was not imported. {cause}" for path, cause in self.refused.items()]
        total = len(self.runs) + len(self.refused)
        return "\n".join([*causes, f"Imported {len(self.runs)} of {total} files."])


def import_batch(kind: str, paths: Sequence[Path], settings: Mapping[str, str], out: Path) -> Batch:
    """Import each good file of `paths` into `out`, and tell what is wrong with the others.

    Raises:
        InputError: If a setting is refused; or the only file; or any of those that make one run.
    """
    make: type[Importer] = IMPORTERS.module(kind).IMPORTER
    if make.joins_files or len(paths) == 1:
        return Batch(import_files(kind, paths, settings, out), refused={})
    batch = Batch(runs=[], refused={})
    for path in paths:
        importer = make(settings)
        sample = importer.sample()
        try:
            contents = _read_all(kind, importer, [path], settings)
        except InputError as error:
            batch.refused[path] = str(error)
        else:
            batch.runs.append(_record(kind, out, importer, sample, [path], contents))
    return batch


def _read_all(
    kind: str, importer: Importer, paths: Sequence[Path], settings: Mapping[str, str]
) -> list[Imported]:
    """The files of one run. A refusal names every one that is bad."""
    contents, refusals = [], []
    for path in paths:
        try:
            contents.append(importer.read(path))
        except InputError as error:
            refusals.append(_advised(error, kind, importer, path, settings))
    if refusals:
        raise InputError("\n".join(dict.fromkeys(refusals)))
    return contents


def _advised(
    error: InputError, kind: str, importer: Importer, path: Path, settings: Mapping[str, str]
) -> str:
    """A refusal with what the file holds, and a command if one is evident and has been tried."""
    lines = [str(error)]
    if not importer.remarks:
        return lines[0]
    remarks = importer.remarks[-1]
    headers = quote_names(remarks.headers)
    if headers and headers not in lines[0]:
        lines.append(f"The columns found are {headers}.")
    evident: dict[str, str] = {}
    if isinstance(error, ColumnNeeded):
        unused = candidates(path, error, importer.options, remarks)
        lines += listing(unused)
        evident = evident_column(unused, error, importer.wanted, importer.options, remarks)
    elif isinstance(error, SettingNeeded):
        evident = error.settings
    pairs = {**settings, **evident}
    if evident and _passes_checks(kind, path, pairs):
        options = " ".join(f"--set {_quoted(f'{key}={pairs[key]}')}" for key in pairs)
        lines.append("The file points to this command, which was tried and passes every check:")
        lines.append(f"  dustbench import {kind} {_quoted(str(path))} {options}")
    return "\n".join(lines)


def _passes_checks(kind: str, path: Path, settings: Mapping[str, str]) -> bool:
    """Whether an import would read with no warning and keep its assumptions. Nothing is written."""
    try:
        importer: Importer = IMPORTERS.module(kind).IMPORTER(settings)
        sample = importer.sample()
        imported = importer.read(path)
    except InputError:
        return False
    if any(table.warnings for table in importer.tables):
        return False
    header = _header(kind, importer, sample, [path], [imported])
    return keeps_assumptions(path, header, imported.streams)


def _quoted(word: str) -> str:
    """For the shells of Windows and of Unix alike, where one spelling suits them all."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!]', word) else f'"{word}"'


def _started(importer: Importer, contents: list[Imported]) -> datetime | None:
    dates = [contents[0].started, *(table.started for table in importer.tables)]
    return next(filter(None, dates), None)


def _header(
    kind: str,
    importer: Importer,
    sample: dict[str, JsonValue],
    paths: list[Path],
    contents: list[Imported],
) -> Header:
    sources: list[JsonValue] = [
        {"name": table.source, "sha256": table.sha256, "metadata": {**table.metadata}}
        for table in importer.tables
    ] or [{"name": path.name} for path in paths]
    return Header(
        kind,
        "imported",
        stamp(_started(importer, contents) or datetime.now(UTC)),
        contents[0].parameters | settings_of(importer),
        sample,
        importer.operator,
        software=versions(),
        context=Context(sources=sources).stored(),
    )


def _record(
    kind: str,
    out: Path,
    importer: Importer,
    sample: dict[str, JsonValue],
    paths: list[Path],
    contents: list[Imported],
) -> Saved:
    header = _header(kind, importer, sample, paths, contents)
    recorder = Recorder.create(out, header, name=f"{kind}_{slug(paths[0].stem)}")
    with contextlib.closing(recorder):
        for table in importer.tables:
            for note in table.notes:
                recorder.event(EventKind.IMPORT, note)
            for warning in table.warnings:
                recorder.event(EventKind.WARNING, warning)
        if importer.tables and _started(importer, contents) is None:
            recorder.event(EventKind.IMPORT, "No date was read, so the run is dated by its import.")
        for imported in contents:
            for stream, columns in imported.streams.items():
                recorder.block(stream, columns)
        importer.attach(paths, recorder)
        return conclude(recorder, "finished")
