"""Opening runs: from the finished file, or from the journal of one that is live or was cut off."""

import contextlib
import functools
import json
import mmap
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.model import (
    Event,
    Header,
    Outcome,
    Status,
    Stream,
    from_json,
    require_known_format,
)
from dustbench.data.run import Run
from dustbench.data.storage import nexus
from dustbench.data.storage.journal import Columns, Image, JournalReader, StoredImage, journal_path
from dustbench.data.storage.locks import is_held, writer_lock

MAX_ROWS = 200_000_000


class EmptyRunError(InputError):
    """A journal with no header, and no HDF5 file beside it."""


def open_run(path: str | os.PathLike[str]) -> Run:
    """Read a run, whether it is finished, still running or interrupted.

    The file is not changed, and nothing stays open.

    Args:
        path: The run's `.h5` file, or the `.journal` beside it. While there is a journal, the run
            is read from that.

    Returns:
        The run as far as it has been recorded, with all its streams in memory. Pictures are loaded
        only when they are asked for.

    Raises:
        InputError: There is no run at `path`, or it is damaged, or its format is too new.

    Example:
        ```python
        from dustbench.data import open_run

        run = open_run(path)
        for name, result in run.results.items():
            print(name, result.value, result.unit)
        ```
    """
    return Follower(path).poll()


def open_summary(path: Path) -> Run:
    """A run's header, status and results, quickly: a finished run's streams are not read."""
    return open_run(path) if journal_path(path).exists() else read_hdf5(path, summary=True)


def read_notes(run: Run) -> list[str]:
    """The operator's timestamped notes, even where `run` is only a summary."""
    if run.events or not run.path.exists():
        return [event.text for event in run.events if event.kind == "note"]
    paths = nexus.dataset_paths(nexus.EVENTS)
    with _explained(run.path), h5py.File(run.path, "r") as file:
        rows = np.flatnonzero(file[paths["kind"]][:] == b"note")
        return list(file[paths["text"]].asstr()[rows]) if len(rows) else []


def summaries(folder: Path) -> tuple[list[Run], list[str]]:
    """The runs in `folder`, oldest first, and why any other HDF5 file could not be read."""
    runs, problems = [], []
    for path in find_runs(folder):
        try:
            runs.append(open_summary(path))
        except InputError as error:
            problems.append(str(error))
    return sorted(runs, key=lambda run: run.header.started), problems


def find_runs(folder: Path) -> list[Path]:
    """The runs in `folder` and below it, calibration stores apart."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    found = set()
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.endswith(".calibrations")]
        folders[:] = [name for name in folders if not name.startswith(".")]
        found |= {
            Path(parent, name).with_suffix(".h5")
            for name in names
            if name.endswith((".h5", ".journal"))
        }
    return sorted(found)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"Cannot read {path}: {error}.") from None
    except FileNotFoundError:
        raise InputError(f"There is no run at {path}. `dustbench list` shows the runs.") from None
    except (OSError, LookupError, RuntimeError, TypeError, ValueError, AttributeError) as error:
        if (
            path.name
            and path.suffix not in (".h5", ".journal")
            and (run := path.with_suffix(".h5")).exists()
        ):
            raise InputError(f"{path} is not a run. Did you mean {run}?") from None
        raise InputError(
            f"Cannot read {path}: it is cut short, damaged or not an HDF5 file "
            f"({str(error).splitlines()[0][:160]}). Use a backup, or copy it again."
        ) from None


def _dataset(file: h5py.File, path: str) -> h5py.Dataset:
    """A dataset whose bytes are in this file: HDF5 could otherwise be made to read other files."""
    parts = path.split("/")
    for depth in range(1, len(parts) + 1):
        if isinstance(file.get("/".join(parts[:depth]), getlink=True), h5py.ExternalLink):
            raise InputError("it links to another file")
    dataset = file[path]
    if dataset.external or dataset.is_virtual:
        raise InputError("it links to another file")
    if dataset.size > MAX_ROWS:
        raise InputError(f"{path} has more than {MAX_ROWS:,} values")
    return dataset


def _text(file: h5py.File, name: str) -> str:
    return str(_dataset(file, f"{nexus.RECORD}/{name}").asstr()[()])


def _columns(file: h5py.File, stream: Stream) -> Columns:
    datasets = {name: _dataset(file, path) for name, path in nexus.dataset_paths(stream).items()}
    size = min(len(dataset) for dataset in datasets.values())  # uneven if a fold was cut off
    return {
        name: (dataset.asstr() if dataset.dtype == object else dataset)[:size]
        for name, dataset in datasets.items()
    }


def _image(path: Path, name: str) -> Image:
    with _explained(path), h5py.File(path, "r") as file:
        return np.asarray(_dataset(file, f"{nexus.IMAGES}/{name}")[()])


def read_hdf5(path: Path, *, summary: bool = False) -> Run:
    """The run as its HDF5 file holds it, whatever a journal beside it may add."""
    with _explained(path), h5py.File(path, "r") as file:
        if nexus.FORMAT_ATTRIBUTE not in file.attrs:
            raise InputError("it is an HDF5 file, but not a dustbench run")
        require_known_format(int(file.attrs[nexus.FORMAT_ATTRIBUTE]))
        header = from_json(Header, _text(file, "header"))
        ended = "outcome" in file[nexus.RECORD]
        outcome = from_json(Outcome, _text(file, "outcome")) if ended else None
        status: Status = outcome.status if outcome else "interrupted"
        if summary:
            return Run(path, header, status, outcome)
        streams = [from_json(Stream, json.dumps(s)) for s in json.loads(_text(file, "streams"))]
        events = zip(*(c.tolist() for c in _columns(file, nexus.EVENTS).values()), strict=True)
        return Run(
            path,
            header,
            status,
            outcome,
            {stream.name: stream for stream in streams},
            {stream.name: _columns(file, stream) for stream in streams},
            [Event(t, utc, kind, text, json.loads(more)) for t, utc, kind, text, more in events],
            {name: functools.partial(_image, path, name) for name in file.get(nexus.IMAGES, ())},
        )


def _room(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """An empty array. A large one has its own pages, as the heap would keep them once outgrown."""
    if dtype.hasobject or size < 1 << 17:
        return np.empty(size, dtype)
    return np.frombuffer(mmap.mmap(-1, size * dtype.itemsize), dtype)


class _Growing:
    """A stream's columns, with room to grow so that following a run stays linear."""

    def __init__(self, stream: Stream) -> None:
        self._size = 0
        self._buffers: Columns = {
            column.name: np.empty(0, object if column.text else float)
            for column in stream.all_columns
        }

    def extend(self, rows: Columns) -> None:
        end = self._size + len(rows["time"])
        for name, buffer in self._buffers.items():
            if end > len(buffer):
                self._buffers[name] = _room(2 * end, buffer.dtype)
                self._buffers[name][: self._size] = buffer[: self._size]
            self._buffers[name][self._size : end] = rows[name]
        self._size = end

    def columns(self) -> Columns:
        return {name: buffer[: self._size] for name, buffer in self._buffers.items()}


class Follower:
    """Follows a run as it grows. Each `poll` reads only what is new.

    Args:
        path: The run's file, or its journal.
        is_ours: Whether the caller is recording it, so that its lock need not be tried.
    """

    def __init__(self, path: str | os.PathLike[str], *, is_ours: bool = False) -> None:
        self._is_ours = is_ours
        given = Path(path)
        self.path = given.with_suffix(".h5") if given.suffix == ".journal" else given
        self.reader = JournalReader(journal_path(self.path))
        self._streams: dict[str, _Growing] = {}
        self._events: list[Event] = []
        self._images: dict[str, Callable[[], Image]] = {}
        self._finished: Run | None = None

    def poll(self) -> Run:
        if self._finished is None:
            with _explained(self.reader.path):
                run = self._from_journal()
            if run is not None:
                return run
            self._finished = read_hdf5(self.path)
            self._streams.clear()
        return self._finished

    def _from_journal(self) -> Run | None:
        # Asked first, since a writer may end while we read.
        alive = self._is_ours or is_held(writer_lock(self.path))
        try:
            self._read_new()
        except (FileNotFoundError, NotADirectoryError):
            return None
        header, outcome = self.reader.header, self.reader.outcome
        if header is None:
            if self.path.exists():
                return None
            raise EmptyRunError("it is no journal, or was cut off before anything was recorded")
        return Run(
            self.path,
            header,
            outcome.status if outcome else "running" if alive else "interrupted",
            outcome,
            {stream.name: stream for stream in self.reader.streams},
            {name: growing.columns() for name, growing in self._streams.items()},
            list(self._events),
            dict(self._images),
        )

    def _read_new(self) -> None:
        for batch in self.reader.batches():
            for stream in self.reader.streams[len(self._streams) :]:
                self._streams[stream.name] = _Growing(stream)
            for name, rows in batch.rows.items():
                self._streams[name].extend(rows)
            self._events += batch.events
            for name, stored in batch.images.items():
                self._images[name] = functools.partial(_live_image, stored, self.path, name)


def _live_image(stored: StoredImage, path: Path, name: str) -> Image:
    try:
        return stored.load()
    except FileNotFoundError:  # the run has ended since
        return _image(path, name)
