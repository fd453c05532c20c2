"""The journal: an append-only file of checksummed records, which survives a kill at any byte."""

import contextlib
import enum
import errno
import json
import os
import struct
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from zlib_ng.zlib_ng import crc32

from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.files import patiently
from dustbench.data.model import (
    FORMAT_VERSION,
    Event,
    Header,
    Outcome,
    Stream,
    from_json,
    require_known_format,
)

Columns = dict[str, NDArray[np.generic]]
Image = NDArray[np.generic]

MAGIC = b"dustbench journal\n"
PREAMBLE = MAGIC + struct.pack("<H", FORMAT_VERSION)
# A record is HEAD, a body, and the CRC-32 of both.
HEAD = struct.Struct("<IHH")  # the body's length, its kind and, for rows, their stream's number
CHECK = struct.Struct("<I")
_OVERHEAD = HEAD.size + CHECK.size
_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes followed by their own CRC-32
ARRAY_KINDS = "biufc"
"""The kinds of NumPy type that a picture or array may have."""
MAX_RECORD = 1 << 29
_BATCH_BYTES = 1 << 23
_ALIKE, _STRETCH = 16, 4096


class Kind(enum.IntEnum):
    HEADER = 1
    STREAM = 2
    NUMBERS = 3
    TEXT_ROWS = 4
    EVENT = 5
    IMAGE = 6
    OUTCOME = 7
    REOPENED = 8


def journal_path(run: Path) -> Path:
    return run.with_suffix(".journal")


class StorageError(DustbenchError):
    """The run can no longer be written."""


def framed(kind: Kind, body: bytes | memoryview, stream: int = 0) -> bytes:
    head = HEAD.pack(len(body), kind, stream)
    return b"".join((head, body, CHECK.pack(crc32(body, crc32(head)))))


def _trouble(journal: Path, error: OSError) -> StorageError:
    remedy = "make room" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "mend its disk"
    return StorageError(
        f"Cannot write {journal}: {error.strerror}. It holds the data so far: {remedy}, then "
        "run `dustbench recover`."
    )


class JournalWriter:
    """Appends records, each with one system call, so that a kill loses none that was appended."""

    def __init__(self, path: Path, *, keep: int | None = None) -> None:
        """Create `path`, or with `keep` continue it after that many bytes."""
        self._file = path.open("x+b" if keep is None else "r+b", buffering=0)
        self.lock = threading.RLock()
        """Held for each write, and for as long as the file is being carried elsewhere."""
        self.path, self._size = path, keep or 0
        self._cut_back()
        if keep is None:
            self._write(PREAMBLE)
        self._has_identity = os.path.samestat(os.fstat(self._file.fileno()), path.stat())

    def in_place(self) -> bool:
        """Whether `path` still leads to the file that is being written, with all of its bytes."""
        size = self._size
        try:
            own, found = os.fstat(self._file.fileno()), self.path.stat()
        except OSError:
            return False
        return own.st_size >= size and (os.path.samestat(own, found) or not self._has_identity)

    def carry_to(self, path: Path, opening: bytes) -> bool:
        """Go on in a copy at `path`. Raises OSError if that cannot be made.

        Returns False if the old file can no longer be read. The new one then begins with `opening`.
        """
        draft = path.with_suffix(".draft")
        with self.lock:
            with draft.open("wb") as copy:
                if not (whole := self._copy_to(copy)):
                    copy.seek(0)
                    copy.truncate()
                    copy.write(PREAMBLE + opening)
                size = copy.tell()
            patiently(lambda: draft.replace(path))
            with path.open("r+b", buffering=0) as file:  # row writers keep the old file's number
                os.dup2(file.fileno(), self._file.fileno(), inheritable=False)
            self.path, self._size = path, size
            self._cut_back()
        return whole

    def _copy_to(self, copy: BinaryIO) -> bool:
        while (done := copy.tell()) < self._size:
            try:
                self._file.seek(done)
                content = self._file.read(min(_BATCH_BYTES, self._size - done))
                self._file.seek(self._size)
            except OSError:
                return False
            if not content or (not done and not content.startswith(PREAMBLE)):
                return False
            copy.write(content)
        return True

    def append(self, kind: Kind, body: bytes | memoryview, stream: int = 0) -> None:
        with self.lock:
            self._write(framed(kind, body, stream))

    def row_writer(
        self,
        stream: int,
        width: int,
        lock: "threading.RLock",
        now: Callable[[], float],
        zero: float,
    ) -> Callable[[Sequence[float | str]], None]:
        """`append` for one row of numbers stamped `now() - zero`, with every lookup done ahead.

        `lock` must be this journal's own.
        """
        pack, check = struct.Struct(f"{HEAD.format}{width}d").pack, CHECK.pack
        length, kind, size = 8 * width, int(Kind.NUMBERS), 8 * width + _OVERHEAD
        write = self._file.write

        def write_row(values: Sequence[float | str]) -> None:
            with lock:
                record = pack(length, kind, stream, now() - zero, *values)
                record += check(crc32(record))
                try:
                    if write(record) == size:
                        self._size += size
                        return
                except OSError:
                    pass
                with contextlib.suppress(OSError):
                    self._cut_back()
                self._write(record)

        return write_row

    def _write(self, content: bytes) -> None:
        try:
            written = self._file.write(content)
            while written < len(content):
                written += self._file.write(content[written:])
        except OSError as error:
            with contextlib.suppress(OSError):
                self._cut_back()  # half a record would hide all that follow it
            raise _trouble(self.path, error) from None
        self._size += written

    def _cut_back(self) -> None:
        self._file.truncate(self._size)
        self._file.seek(self._size)

    def sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            raise _trouble(self.path, error) from None

    def close(self) -> None:
        self._file.close()


@dataclass(frozen=True)
class StoredImage:
    """Where a picture lies in a journal; pictures are read only when they are wanted."""

    path: Path
    offset: int
    dtype: str
    shape: tuple[int, ...]

    def load(self) -> Image:
        count = int(np.prod(self.shape))
        return np.fromfile(self.path, self.dtype, count, offset=self.offset).reshape(self.shape)


@dataclass
class Batch:
    """What a stretch of the journal adds to a run."""

    rows: dict[str, Columns] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    images: dict[str, StoredImage] = field(default_factory=dict)


def _stretch(content: memoryview, at: int, size: int) -> tuple[memoryview, int]:
    """The bodies of the sound record at `at` and of those like it that follow, and their end.

    A CRC is linear, so sound records of one length have the same CRC together as that many copies
    of any one of them. Thousands are checked in one call.
    """
    count = min((len(content) - at) // size, _STRETCH)
    records = np.frombuffer(content, np.uint8, count * size, at).reshape(count, size)
    heads = np.ndarray(count, "<u8", content, at, (size,))
    count = int(np.argmax(heads != heads[0])) or count
    if crc32(content[at : at + count * size]) != crc32(records[0].tobytes() * count):
        count = 1
    return memoryview(records[:count, HEAD.size : -CHECK.size].tobytes()), at + count * size


class JournalReader:
    """Reads a journal up to its last whole record, and later goes on from there.

    The file is closed between calls, so that the runner can delete it on Windows.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.offset = 0
        self.header: Header | None = None
        self.outcome: Outcome | None = None
        self.streams: list[Stream] = []

    def batches(self) -> Iterator[Batch]:
        """All that is new, a few megabytes at a time."""
        with self.path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if not self.offset and not self._accept(file.read(len(PREAMBLE))):
                return
            while size - self.offset >= _OVERHEAD:
                file.seek(self.offset)
                length = HEAD.unpack(file.read(HEAD.size))[0]
                if length > min(MAX_RECORD, size - self.offset):
                    return
                file.seek(self.offset)
                wanted = min(max(_BATCH_BYTES, _OVERHEAD + length), size - self.offset)
                start = self.offset
                batch = self._parse(memoryview(file.read(wanted)))
                if self.offset == start:
                    return
                yield batch

    def _accept(self, preamble: bytes) -> bool:
        if len(preamble) < len(PREAMBLE) or not preamble.startswith(MAGIC):
            return False
        require_known_format(int.from_bytes(preamble[len(MAGIC) :], "little"))
        self.offset = len(PREAMBLE)
        return True

    def _parse(self, content: memoryview) -> Batch:
        batch = Batch()
        numbers: dict[int, list[bytes | memoryview]] = {}
        texts: dict[int, list[list[float | str]]] = {}
        at, last, alike = 0, (0, 0, 0), 0
        while at + _OVERHEAD <= len(content):
            length, kind, stream = head = HEAD.unpack_from(content, at)
            end = at + _OVERHEAD + length
            if end > len(content) or crc32(content[at:end]) != _RESIDUE:
                break
            body = content[at + HEAD.size : end - CHECK.size]
            last, alike = head, alike + 1 if head == last else 0
            if kind == Kind.NUMBERS:
                if alike % _ALIKE == _ALIKE - 1 and length < 1024:
                    body, end = _stretch(content, at, end - at)
                numbers.setdefault(stream, []).append(body)
            elif kind == Kind.TEXT_ROWS:
                texts.setdefault(stream, []).extend(json.loads(bytes(body)))
            elif kind == Kind.IMAGE:
                self._place_image(batch, body, self.offset + at + HEAD.size)
            else:
                self._describe(batch, kind, bytes(body))
            at = end
        self.offset += at
        for index, parts in numbers.items():
            columns = self.streams[index].all_columns
            table = np.frombuffer(b"".join(parts), "<f8").reshape(-1, len(columns))
            batch.rows[self.streams[index].name] = {
                column.name: np.ascontiguousarray(table[:, i]) for i, column in enumerate(columns)
            }
        for index, rows in texts.items():
            batch.rows[self.streams[index].name] = {
                column.name: np.array([row[i] for row in rows], object if column.text else float)
                for i, column in enumerate(self.streams[index].all_columns)
            }
        return batch

    def _place_image(self, batch: Batch, body: memoryview, offset: int) -> None:
        line = bytes(body[:1024]).partition(b"\n")[0]
        name, dtype, shape = json.loads(line)
        if np.dtype(dtype).kind not in ARRAY_KINDS:
            raise InputError("it holds a picture that is not made of numbers")
        batch.images[name] = StoredImage(self.path, offset + len(line) + 1, dtype, tuple(shape))

    def _describe(self, batch: Batch, kind: int, body: bytes) -> None:
        if kind == Kind.EVENT:
            batch.events.append(from_json(Event, body))
        elif kind == Kind.STREAM:
            self.streams.append(from_json(Stream, body))
        elif kind == Kind.HEADER:
            self.header = from_json(Header, body)
        elif kind == Kind.OUTCOME:
            self.outcome = from_json(Outcome, body)
        elif kind == Kind.REOPENED:
            self.outcome = None
