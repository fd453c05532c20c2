"""Recording a run: each row, event and picture goes at once to its journal."""

import contextlib
import json
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Protocol

import numpy as np
from filelock import BaseFileLock
from numpy.typing import ArrayLike
from pydantic import JsonValue

from dustbench.data.errors import DustbenchError, InputError, unknown
from dustbench.data.escaping import storable
from dustbench.data.files import writable_folder
from dustbench.data.model import (
    Event,
    EventKind,
    Header,
    Outcome,
    Status,
    Stream,
    to_json,
)
from dustbench.data.results import Result
from dustbench.data.run import Run
from dustbench.data.storage import nexus
from dustbench.data.storage.cells import number_for, text_for
from dustbench.data.storage.journal import (
    ARRAY_KINDS,
    MAX_RECORD,
    Image,
    JournalWriter,
    Kind,
    StorageError,
    framed,
    journal_path,
)
from dustbench.data.storage.keeper import Keeper
from dustbench.data.storage.naming import claim, require_space, usual_name
from dustbench.data.storage.rescue import OutputFolder
from dustbench.data.storage.spool import Spool

_BLOCK_ROWS = 1 << 16
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


class Timekeeper(Protocol):
    def now(self) -> float: ...
    def utc(self) -> datetime: ...


class StoppedClock:
    """For runs that are written all at once: imported, copied or recovered."""

    def now(self) -> float:
        return 0.0

    def utc(self) -> datetime:
        return datetime.now(UTC)


def stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds")


class Recorder:
    """Writes one run. Any thread may call it.

    What it records survives a kill once the call returns. The `post_` methods are for threads
    that must not wait for that: after `write_behind`, they never touch the disk.
    """

    def __init__(
        self,
        path: Path,
        lock: BaseFileLock,
        journal: JournalWriter,
        clock: Timekeeper,
        *,
        elapsed: float = 0.0,
        streams: Sequence[Stream] = (),
        header: Header | None = None,
    ) -> None:
        self.on_event: Callable[[Event], None] = lambda event: None
        self.on_trouble: Callable[[StorageError], None] = lambda error: None
        self._journal, self._clock = journal, clock
        self._spool: Spool | None = None
        self._zero = clock.now() - elapsed
        self._numbers = {stream.name: number for number, stream in enumerate(streams)}
        self._writers: dict[str, Callable[[Sequence[float | str]], None]] = {}
        self._lock = journal.lock
        self._header, self._streams = header, list(streams)
        self._keeper = Keeper(path, lock, journal, self)

    @property
    def path(self) -> Path:
        """The HDF5 file. It changes if the run is carried to another folder."""
        return self._keeper.path

    @property
    def losses(self) -> list[str]:
        """Why rows that were recorded are not in this run."""
        return self._keeper.losses

    @classmethod
    def create(
        cls, folder: Path, header: Header, clock: Timekeeper | None = None, name: str = ""
    ) -> "Recorder":
        """Start a run in `folder`, under a name that no other run there has."""
        require_space(writable_folder(folder))
        path, lock = claim(folder / f"{name or usual_name(header)}.h5")
        recorder = cls(path, lock, JournalWriter(journal_path(path)), clock or StoppedClock())
        recorder.describe(header)
        recorder.start()
        return recorder

    def start(self) -> None:
        """Make the HDF5 file, and keep it and the disk up to date from now on."""
        self.sync()
        self._keeper.start()

    def write_behind(self) -> None:
        """From now on, only a thread of the recorder's own writes to the journal."""
        self._spool = Spool(self._journal, self._keeper.mend, lambda error: self.on_trouble(error))
        self._lock = threading.RLock()
        self._writers.clear()

    def hurry(self) -> None:
        """Until `relax`, no caller waits long for the disk, and the HDF5 file is left alone.

        h5py keeps the interpreter's lock while it writes, so on a stalled disk it would stop every
        thread. This waits for a fold that is under way.
        """
        if self._spool is not None:
            with self._keeper.folding:
                self._spool.hurried = True

    def relax(self) -> None:
        if self._spool is not None:
            self._spool.hurried = False

    @property
    def hurried(self) -> bool:
        return self._spool is not None and self._spool.hurried

    def _flush(self) -> None:
        if self._spool is not None:
            self._spool.flush()

    def elapsed(self) -> float:
        return self._clock.now() - self._zero

    def describe(self, header: Header) -> None:
        self._header = header
        self._append(Kind.HEADER, to_json(header).encode())

    def reopened(self) -> None:
        """Withdraw an earlier outcome, since the run goes on."""
        self._append(Kind.REOPENED, b"")

    def declare(self, stream: Stream) -> int:
        """Add `stream` to the run unless it is there, and return its number."""
        with self._lock:
            if stream.name not in self._numbers:
                names = [column.name for column in stream.all_columns]
                if not _NAME.fullmatch(stream.name) or stream.name in nexus.RESERVED:
                    raise InputError(f"A stream cannot be named {stream.name!r}.")
                if len(set(names)) < len(names):
                    raise InputError(f"Stream {stream.name!r} names a column twice, or `time`.")
                self._append(Kind.STREAM, to_json(stream).encode())
                self._numbers[stream.name] = len(self._numbers)
                self._streams.append(stream)
            return self._numbers[stream.name]

    def row(self, stream: Stream, /, **values: float | str | None) -> None:
        """Record one row now. A column that is left out is NaN, or empty text."""
        self.post_row(stream, **values)
        self._flush()

    def post_row(self, stream: Stream, /, **values: float | str | None) -> None:
        row: list[float | str] = []
        for column in stream.columns:
            value = values.pop(column.name, None)
            if column.text:
                row.append(text_for(value))
            else:
                row.append(value if isinstance(value, float) else number_for(column, value))
        for name in values:
            raise unknown(f"column of {stream.name}", name, (c.name for c in stream.columns))
        self._writer(stream)(row)

    def writer(self, stream: Stream) -> Callable[[Sequence[float | str]], None]:
        """The fastest way to record rows one at a time: call it with a value for each column."""
        write = self._writer(stream)

        def write_and_flush(values: Sequence[float | str]) -> None:
            write(values)
            self._flush()

        return write if self._spool is None else write_and_flush

    def _writer(self, stream: Stream) -> Callable[[Sequence[float | str]], None]:
        if stream.name in self._writers:
            return self._writers[stream.name]
        number = self.declare(stream)

        def write_text(values: Sequence[float | str]) -> None:
            with self._lock:
                self._append_text(stream, [[self.elapsed(), *values]])

        width = len(stream.all_columns)
        write_numbers = (self._spool or self._journal).row_writer(
            number, width, self._lock, self._clock.now, self._zero
        )
        self._writers[stream.name] = write_text if stream.has_text else write_numbers
        return self._writers[stream.name]

    def block(self, stream: Stream, columns: Mapping[str, ArrayLike]) -> None:
        """Record many rows. Without a `time` column, they all get the present time."""
        for name in columns.keys() - {column.name for column in stream.all_columns}:
            raise unknown(f"column of {stream.name}", name, (c.name for c in stream.columns))
        number = self.declare(stream)
        given = {name: np.atleast_1d(values) for name, values in columns.items()}
        sizes = {len(values) for values in given.values()}
        if len(sizes) > 1:
            raise DustbenchError(f"The columns recorded in {stream.name} differ in length.")
        size = max(sizes, default=0)
        with self._lock:
            for start in range(0, size, _BLOCK_ROWS):
                shape = (min(_BLOCK_ROWS, size - start), len(stream.all_columns))
                table = np.empty(shape, object if stream.has_text else "<f8")
                for i, column in enumerate(stream.all_columns):
                    if column.name in given:
                        table[:, i] = given[column.name][start : start + _BLOCK_ROWS]
                    else:
                        table[:, i] = "" if column.text else np.nan if i else self.elapsed()
                if stream.has_text:
                    self._append_text(stream, table.tolist())
                else:
                    self._append(Kind.NUMBERS, table.data.cast("B"), number)
        self._flush()

    def _append_text(self, stream: Stream, rows: list[list[float | str]]) -> None:
        clean = [
            [
                storable(str(value)) if column.text else float(value)
                for column, value in zip(stream.all_columns, row, strict=True)
            ]
            for row in rows
        ]
        self._append(Kind.TEXT_ROWS, json.dumps(clean).encode(), self._numbers[stream.name])

    def image(self, name: str, image: Image) -> None:
        """Record a picture, or any other array of numbers, without loss."""
        if not _NAME.fullmatch(name) or image.dtype.kind not in ARRAY_KINDS or not image.ndim:
            raise InputError(f"{name!r} cannot be recorded as a picture.")
        if image.nbytes > MAX_RECORD - 2048:
            raise InputError(f"Picture {name!r} is larger than {MAX_RECORD >> 20} MB.")
        description = json.dumps([name, image.dtype.str, image.shape]).encode()
        self._append(Kind.IMAGE, description + b"\n" + image.tobytes())
        self._flush()

    def event(self, kind: EventKind, text: str, /, **details: JsonValue) -> None:
        self.post_event(kind, text, **details)
        self._flush()

    def post_event(self, kind: EventKind, text: str, /, **details: JsonValue) -> None:
        with self._lock:
            event = Event(self.elapsed(), stamp(self._clock.utc()), kind, storable(text), details)
            self._append(Kind.EVENT, to_json(event).encode())
        self.on_event(event)

    def copy(self, run: Run) -> None:
        """Record all of another run's rows, events and pictures, with their own times."""
        for name, stream in run.layout.items():
            self.block(stream, run.columns[name])
        for event in run.events:
            self._append(Kind.EVENT, to_json(event).encode())
        for name in run.images:
            self.image(name, run.image(name))
        self._zero = min(self._zero, self._clock.now() - run.duration)
        self._writers.clear()

    def _append(self, kind: Kind, body: bytes | memoryview, stream: int = 0) -> None:
        with self._lock:
            (self._spool or self._journal).append(kind, body, stream)

    def sync(self) -> None:
        """Make all so far survive a power cut. In a hurry, that is left to the periodic sync."""
        self._flush()
        if not self.hurried:
            self._keeper.mend()
            self._journal.sync()

    def keep_in(self, home: OutputFolder) -> None:
        """If the journal or its folder goes away, carry the run to wherever `home` then is."""
        self._keeper.home = home

    def opening(self) -> bytes:
        """The records with which a journal of this run would begin again: header and streams."""
        assert self._header is not None
        records = [framed(Kind.HEADER, to_json(self._header).encode())]
        records += [framed(Kind.STREAM, to_json(stream).encode()) for stream in self._streams]
        return b"".join(records)

    def outcome(
        self,
        status: Status,
        reason: str = "",
        results: Mapping[str, Result] | None = None,
        warnings: Sequence[str] = (),
        *,
        since: str = "",
    ) -> Outcome:
        """An outcome that ends now or, given the time of the start, at the last row."""
        duration = self.elapsed()
        end = datetime.fromisoformat(since) + timedelta(0, duration) if since else self._clock.utc()
        return Outcome(status, reason, stamp(end), duration, dict(results or {}), list(warnings))

    def finish(self, outcome: Outcome) -> bool:
        """End the run. Returns False if its journal had to stay, for `recover` to fold later.

        Raises StorageError if the journal itself lacks the run's end.
        """
        with contextlib.closing(self):
            self.conclude_journal(outcome)
            self._flush()
            return self._keeper.finish()

    def conclude_journal(self, outcome: Outcome) -> None:
        self._append(Kind.OUTCOME, to_json(outcome).encode())

    def close(self) -> None:
        """Let go of the run. Unless it was finished, it is left as a kill would leave it."""
        self._keeper.stop()
        if self._spool is not None:
            self._spool.close()
        self._keeper.close()
