"""The journal: an append-only file of checksummed records, which survives a kill at any byte."""

import enum
import json
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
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
FRAME = struct.Struct("<II")  # the payload's length, and its CRC-32
TAG = struct.Struct("<HH")  # the payload begins with its kind and, for rows, their stream's number
MAX_RECORD = 1 << 29
_BATCH_BYTES = 1 << 23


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


class JournalWriter:
    """Appends records, each with one system call, so that a kill loses none that was appended."""

    def __init__(self, path: Path, *, keep: int | None = None) -> None:
        """Create `path`, or with `keep` continue it after that many bytes."""
        self._file = path.open("xb" if keep is None else "r+b", buffering=0)
        self._size = keep or 0
        self._cut_back()
        if keep is None:
            self._write(PREAMBLE)

    def append(self, payload: bytes) -> None:
        """Add one record; `payload` begins with its TAG."""
        self._write(FRAME.pack(len(payload), zlib.crc32(payload)) + payload)

    def _write(self, content: bytes) -> None:
        try:
            written = self._file.write(content)
            while written < len(content):
                written += self._file.write(content[written:])
        except BaseException:
            self._cut_back()  # half a record would hide all that follow it
            raise
        self._size += written

    def _cut_back(self) -> None:
        self._file.truncate(self._size)
        self._file.seek(self._size)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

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
            while size - self.offset >= FRAME.size:
                file.seek(self.offset)
                length, _ = FRAME.unpack(file.read(FRAME.size))
                if length > min(MAX_RECORD, size - self.offset):
                    return
                file.seek(self.offset)
                wanted = min(max(_BATCH_BYTES, FRAME.size + length), size - self.offset)
                start = self.offset
                batch = self._parse(memoryview(file.read(wanted)))
                if self.offset == start:
                    return
                yield batch

    def _accept(self, preamble: bytes) -> bool:
        if len(preamble) < len(PREAMBLE) or not any(preamble):
            return False
        if not preamble.startswith(MAGIC):
            raise InputError("it is not a dustbench journal")
        require_known_format(int.from_bytes(preamble[len(MAGIC) :], "little"))
        self.offset = len(PREAMBLE)
        return True

    def _parse(self, content: memoryview) -> Batch:
        batch = Batch()
        numbers: dict[int, list[memoryview]] = {}
        texts: dict[int, list[list[float | str]]] = {}
        head = struct.Struct("<IIHH")
        at, size, rows_kind = 0, len(content), int(Kind.NUMBERS)
        while at + head.size <= size:
            length, checksum, kind, stream = head.unpack_from(content, at)
            end = at + 8 + length
            if length < 4 or end > size or zlib.crc32(content[at + 8 : end]) != checksum:
                break
            body = content[at + 12 : end]
            if kind == rows_kind:
                numbers.setdefault(stream, []).append(body)
            elif kind == Kind.TEXT_ROWS:
                texts.setdefault(stream, []).extend(json.loads(bytes(body)))
            elif kind == Kind.IMAGE:
                self._place_image(batch, body, self.offset + at + head.size)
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
        if np.dtype(dtype).kind not in "uif":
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
