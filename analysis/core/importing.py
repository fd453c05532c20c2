"""Turning files recorded elsewhere into runs, which then get the same analysis as any other."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import JsonValue

from dustbench.analysis.core.samples import Sampled
from dustbench.analysis.core.saving import Saved, conclude
from dustbench.data.catalog import IMPORTERS
from dustbench.data.errors import InputError
from dustbench.data.files import slug
from dustbench.data.model import EventKind, Header, Setting, Stream
from dustbench.data.parameters import Parametrized, settings_of
from dustbench.data.software import versions
from dustbench.data.storage.recorder import Recorder, stamp
from dustbench.data.tables import Field, ReadOptions, Table, read_table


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
        super().__init__(**own)

    def read(self, path: Path) -> Imported:
        """Check one file and return its rows. Nothing has been written yet."""
        raise NotImplementedError

    def attach(self, paths: Sequence[Path], recorder: Recorder) -> None:
        """Record what is too large to hold in memory at once."""

    def table(self, path: Path, *fields: Field, most: int | None = None) -> Table:
        table = read_table(path, fields or None, self.options)
        if most is not None and len(table.frame) > most:
            raise InputError(f"{path.name} has {len(table.frame):,} rows; the limit is {most:,}.")
        filled = table.frame.notna().any(axis="columns").to_numpy()
        table = replace(
            table, frame=table.frame[filled].reset_index(drop=True), lines=table.lines[filled]
        )
        if table.frame.empty:
            raise InputError(f"{path.name} has no rows of data.")
        self.tables.append(table)
        return table

    @staticmethod
    def require(table: Table, name: str, good: ArrayLike, wanted: str) -> None:
        """Refuse the table at the first row where `good` is false."""
        for row in np.flatnonzero(~np.asarray(good, dtype=bool))[:1]:
            raise InputError(
                f"{table.source}, line {table.lines[row]}: {name} is "
                f"{table.frame[name].iloc[row]}, and must be {wanted}."
            )


def import_files(
    kind: str, paths: Sequence[Path], settings: Mapping[str, str], out: Path
) -> list[Saved]:
    """Import `paths` into `out`. Every file is checked before the first run is written."""
    make: type[Importer] = IMPORTERS.module(kind).IMPORTER
    groups = [list(paths)] if make.joins_files else [[path] for path in paths]
    importers = [make(settings) for _ in groups]
    samples = [importer.sample() for importer in importers]
    read = [[i.read(path) for path in group] for i, group in zip(importers, groups, strict=True)]
    jobs = zip(importers, samples, groups, read, strict=True)
    return [_record(kind, out, *job) for job in jobs]


def _record(
    kind: str,
    out: Path,
    importer: Importer,
    sample: dict[str, JsonValue],
    paths: list[Path],
    contents: list[Imported],
) -> Saved:
    sources: list[JsonValue] = [
        {"name": table.source, "sha256": table.sha256, "metadata": {**table.metadata}}
        for table in importer.tables
    ] or [{"name": path.name} for path in paths]
    header = Header(
        kind,
        "imported",
        stamp(contents[0].started or datetime.now(UTC)),
        contents[0].parameters | settings_of(importer),
        sample,
        importer.operator,
        software=versions(),
        context={"sources": sources},
    )
    recorder = Recorder.create(out, header, name=f"{kind}_{slug(paths[0].stem)}")
    with contextlib.closing(recorder):
        for table in importer.tables:
            for note in table.notes:
                recorder.event(EventKind.IMPORT, note)
            for warning in table.warnings:
                recorder.event(EventKind.WARNING, warning)
        for imported in contents:
            for stream, columns in imported.streams.items():
                recorder.block(stream, columns)
        importer.attach(paths, recorder)
        return conclude(recorder, "finished")
