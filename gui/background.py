"""Slow work off the window's thread, so that HV OFF is never kept waiting."""

import contextlib
import threading
from collections.abc import Callable
from typing import TypeVar

from PyQt6.QtCore import QObject, pyqtSignal

from dustbench.data.errors import describe

T = TypeVar("T")


class Background(QObject):
    """Does one job at a time. Of those that come meanwhile, only the newest is kept."""

    failed = pyqtSignal(str, arguments=["value"])
    _finished = pyqtSignal(object, arguments=["value"])

    def __init__(self, parent: QObject) -> None:
        super().__init__()
        QObject.setParent(self, parent)
        self.busy = False
        self._next: Callable[[], None] | None = None
        self._finished.connect(self._deliver)

    def submit(self, work: Callable[[], T], done: Callable[[T], object]) -> None:
        def job() -> None:
            deliver: Callable[[], object]
            try:
                result = work()
                deliver = lambda: done(result)  # noqa: E731
            except Exception as error:
                message = describe(error)
                deliver = lambda: self.failed.emit(message)  # noqa: E731
            with contextlib.suppress(RuntimeError):  # the window has closed
                self._finished.emit(deliver)

        self._next = job
        self._start()

    def _start(self) -> None:
        if not self.busy and self._next is not None:
            job, self._next, self.busy = self._next, None, True
            threading.Thread(target=job, name="background", daemon=True).start()

    def _deliver(self, deliver: Callable[[], object]) -> None:
        self.busy = False
        deliver()
        self._start()
