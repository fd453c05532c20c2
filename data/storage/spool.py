"""A bounded queue in front of a journal, so that a stalled disk holds up nobody who must not wait."""

import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from dustbench.data.storage.journal import JournalWriter, Kind, StorageError

MAX_BYTES = 1 << 30
LONGEST_STALL = 30.0
"""Seconds for which a hurried run goes on while its disk takes nothing."""
_HURRIED_WAIT = 0.2
_RETRY = 0.2
_OVERHEAD = 200  # bytes of memory for each record, beside its body


class Spool:
    """Takes records at once, and writes them in order from a thread of its own.

    If they cannot be written, and `mend` cannot help, `on_trouble` is called once from yet
    another thread.
    """

    def __init__(
        self,
        journal: JournalWriter,
        mend: Callable[[], bool],
        on_trouble: Callable[[StorageError], None],
    ) -> None:
        self.hurried = False
        """While set, `flush` gives up on a disk that is slow."""
        self._journal, self._mend, self._on_trouble = journal, mend, on_trouble
        self._records: deque[tuple[Kind, bytes, int]] = deque()
        self._changed = threading.Condition()
        self._bytes = self._taken = self._written = 0
        self._busy_since = 0.0
        self._error: StorageError | None = None
        self._reported = self._closing = False
        self._thread = threading.Thread(target=self._write, name="journal", daemon=True)
        self._thread.start()

    def append(self, kind: Kind, body: bytes | memoryview, stream: int = 0) -> None:
        with self._changed:
            if not self._records:
                self._busy_since = time.monotonic()
            full = self._bytes + len(body) > MAX_BYTES
            if full or (self.hurried and self._stalled_for() > LONGEST_STALL):
                error = StorageError(
                    f"The folder {self._journal.path.parent} has taken no data for "
                    f"{self._stalled_for():.0f} s. Check its disk or network share."
                )
                self._report(error)
                if full:
                    raise error
            self._records.append((kind, bytes(body), stream))
            self._bytes += len(body) + _OVERHEAD
            self._taken += 1
            self._changed.notify_all()

    def row_writer(
        self,
        stream: int,
        width: int,
        lock: "threading.RLock",
        now: Callable[[], float],
        zero: float,
    ) -> Callable[[Sequence[float | str]], None]:
        """As `JournalWriter.row_writer`."""
        pack = struct.Struct(f"<{width}d").pack

        def write_row(values: Sequence[float | str]) -> None:
            with lock:
                self.append(Kind.NUMBERS, pack(now() - zero, *values), stream)

        return write_row

    def flush(self) -> None:
        """Wait until all that was appended so far would survive a kill."""
        with self._changed:
            wanted = self._taken
            while self._written < wanted:
                if self._error is not None:
                    raise self._error
                if self.hurried and self._stalled_for() > _HURRIED_WAIT:
                    return
                self._changed.wait(0.05)

    def close(self) -> None:
        """Write what is left, if that can be done."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()

    def _stalled_for(self) -> float:
        return time.monotonic() - self._busy_since

    def _report(self, error: StorageError) -> None:
        if not self._reported:
            self._reported = True
            threading.Thread(target=self._on_trouble, args=[error], daemon=True).start()

    def _write(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._records or self._closing)
                if not self._records:
                    return
                kind, body, stream = self._records[0]
            try:
                self._journal.append(kind, body, stream)
            except StorageError as error:
                if self._mend():
                    continue
                with self._changed:
                    self._error = error
                    self._report(error)
                    if self._closing:
                        return
                time.sleep(_RETRY)
                continue
            with self._changed:
                self._records.popleft()
                self._bytes -= len(body) + _OVERHEAD
                self._written += 1
                self._busy_since, self._error = time.monotonic(), None
                self._changed.notify_all()
