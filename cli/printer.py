"""Output that never holds up its writer, though the terminal is frozen or nobody reads the pipe."""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable
from typing import TextIO

MOST_WAITING = 10_000
_FROZEN_AFTER = 0.2


class Printer:
    """A bounded queue of things to show, and the one thread that shows them."""

    def __init__(self) -> None:
        self.dropped = 0
        self._jobs: queue.Queue[Callable[[], object] | None] = queue.Queue(MOST_WAITING)
        self._busy_since: float | None = None
        self._pid, self._closed = os.getpid(), False
        self._thread = threading.Thread(target=self._show, name="terminal", daemon=True)
        self._thread.start()

    def later(self, job: Callable[[], object]) -> None:
        """For watchers too: it never waits. Past the bound, the job is dropped."""
        try:
            self._jobs.put_nowait(job)
        except queue.Full:
            self.dropped += 1

    def soon(self, job: Callable[[], object]) -> None:
        """For a procedure's own output: it waits for a terminal that keeps up, so none is lost."""
        if self._closed or os.getpid() != self._pid or threading.current_thread() is self._thread:
            job()
            return
        shown = threading.Event()

        def show() -> None:
            try:
                job()
            finally:
                shown.set()

        self.later(show)
        while not (self._frozen or self._jobs.full() or shown.wait(0.02)):
            pass

    @property
    def _frozen(self) -> bool:
        since = self._busy_since
        return self._closed or (since is not None and time.monotonic() - since > _FROZEN_AFTER)

    def _show(self) -> None:
        while (job := self._jobs.get()) is not None:
            self._busy_since = time.monotonic()
            with contextlib.suppress(Exception, SystemExit):  # rich exits on a broken pipe
                job()
            self._busy_since = None

    def close(self) -> None:
        """Wait until all is shown. The bench must have been let go of."""
        self._jobs.put(None)
        self._thread.join()
        self._closed = True


class QueuedStream:
    """Stands in for standard output or error, so that a procedure's `print` cannot stretch a dose."""

    def __init__(self, stream: TextIO, printer: Printer) -> None:
        self._stream, self._printer = stream, printer

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        self._printer.soon(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._printer.soon(self._stream.flush)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)
