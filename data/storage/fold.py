"""Folding a journal into its HDF5 file: during a run, at its end, and in recovery."""

import contextlib
import errno
import io
import os
import shutil
import sys
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray
from zlib_ng.zlib_ng import crc32

from dustbench.data.files import SHARING_PATIENCE, patiently
from dustbench.data.model import Stream
from dustbench.data.storage import nexus
from dustbench.data.storage.journal import Batch, Columns, JournalReader, journal_path

_CHECK_ROWS = 1 << 18
_FOR_TEXT, _FOR_CHUNKS = 32 << 20, 8 << 20  # bytes: short texts grow, and each column takes a chunk


def _checksum(values: NDArray[np.generic], start: int) -> int:
    if values.dtype == object:
        return crc32("".join(f"{text}\0" for text in values).encode(), start)
    return crc32(values.data, start)


def _reserve(path: Path, journal_bytes: int) -> None:
    """Take the room for a fold first: HDF5 crashes on a full disk, and leaves the file unreadable.

    It writes into what is added here, and gives back the rest when it closes the file. Where the
    system cannot set room aside, it is only checked for.
    """
    needed = int(1.1 * journal_bytes) + min(8 * journal_bytes, _FOR_TEXT) + _FOR_CHUNKS
    if shutil.disk_usage(path.parent).free < needed:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with path.open("r+b") as file:
        size = _stored_size(file)
        if sys.platform == "linux":
            try:
                os.posix_fallocate(file.fileno(), size, needed)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                    raise


def _stored_size(file: BinaryIO) -> int:
    """Where HDF5 will go on writing, by its superblock: a fold that was put off leaves spare room."""
    start = file.read(48)
    if len(start) == 48 and start[8] == 0:
        return int.from_bytes(start[40:48], "little")
    return file.seek(0, os.SEEK_END)


def _open_unbuffered(path: Path) -> h5py.File:
    """So that a write which fails all the same raises at once, and not as its dataset is freed."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)
    access.set_cache(0, 1, 0, 1.0)
    access.set_sieve_buf_size(0)
    return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDWR, fapl=access))


class JournalFolder:
    """Keeps an HDF5 file up with its journal. The file is closed between calls."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._restart()

    def _restart(self) -> None:
        self._reader = JournalReader(journal_path(self.path))
        self._checksums: dict[str, int] = {}

    def fold(self) -> bool:
        """Add what is new. Returns False if the file cannot be written now; nothing is lost."""
        if not self._reader.offset:
            return self._rebuild(patience=0.0)
        try:
            if not self._pending():
                return True
            _reserve(self.path, self._pending())
            file = _open_unbuffered(self.path)
        except OSError:  # a viewer holds it, or there is no room
            return False
        try:
            with file:
                self._add_new(file)
        except (OSError, RuntimeError, KeyError):
            self._restart()
            return False
        return True

    def _pending(self) -> int:
        return self._reader.path.stat().st_size - self._reader.offset

    def finish(self) -> bool:
        """Fold the rest, and say whether the file on disk is proven to hold all of the journal."""
        return (self.fold() and self._verified()) or (self._rebuild() and self._verified())

    def _rebuild(self, patience: float = SHARING_PATIENCE) -> bool:
        """Fold from the start into a new file, which takes the old one's place only when whole."""
        self._restart()
        draft = self.path.with_suffix(".folding")
        try:
            with h5py.File(empty := io.BytesIO(), "w"):
                pass
            draft.write_bytes(empty.getvalue())
            _reserve(draft, self._pending())
            with _open_unbuffered(draft) as file:
                self._add_new(file)
            patiently(lambda: draft.replace(self.path), patience)
        except (OSError, RuntimeError):
            self._restart()
            with contextlib.suppress(OSError):
                draft.unlink()
            return False
        return True

    def _add_new(self, file: h5py.File) -> None:
        for batch in self._reader.batches():
            if self._reader.header is not None and "entry" not in file:
                nexus.write_header(file, self._reader.header)
            nexus.write_streams(file, self._reader.streams)
            self._add(file, batch)
        if self._reader.outcome is not None:
            nexus.choose_plots(file, self._reader.streams)
            nexus.write_outcome(file, self._reader.outcome)

    def _add(self, file: h5py.File, batch: Batch) -> None:
        for stream in self._reader.streams:
            if stream.name in batch.rows:
                self._append(file, stream, batch.rows[stream.name])
        if batch.events:
            self._append(file, nexus.EVENTS, nexus.event_columns(batch.events))
        for name, stored in batch.images.items():
            images = file.require_group(nexus.IMAGES)
            images.attrs["NX_class"] = "NXcollection"
            images.pop(name, None)
            image = stored.load()
            self._checksums[images.create_dataset(name, data=image).name] = _checksum(image, 0)

    def _append(self, file: h5py.File, stream: Stream, columns: Columns) -> None:
        for name, path in nexus.dataset_paths(stream).items():
            dataset, values = file[path], columns[name]
            size = len(dataset)
            dataset.resize((size + len(values),))
            dataset[size:] = values
            self._checksums[path] = _checksum(values, self._checksums.get(path, 0))

    def _verified(self) -> bool:
        try:
            with self.path.open("r+b") as raw:
                os.fsync(raw.fileno())
            with h5py.File(self.path, "r") as file:
                for path, expected in self._checksums.items():
                    dataset, found = file[path], 0
                    source = dataset.asstr() if dataset.dtype == object else dataset
                    for start in range(0, len(dataset), _CHECK_ROWS):
                        found = _checksum(source[start : start + _CHECK_ROWS], found)
                    if found != expected:
                        return False
                return "outcome" in file[nexus.RECORD]
        except (OSError, RuntimeError, KeyError):
            return False
