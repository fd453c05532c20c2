"""Calling somebody's class without being held up for good by a call that never returns."""

import queue
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from dustbench.instruments.clock import awake
from dustbench.instruments.errors import CommunicationError

T = TypeVar("T")
AFTER_A_HALT = 2.5
"""Seconds for which a call is waited for once the bench has been stopped or has tripped."""
_SLICE = 0.05
_Calls = queue.SimpleQueue["tuple[Future[Any], Callable[[], Any]] | None"]


class StuckError(CommunicationError):
    """A call has not returned."""


class Deadline:
    """Makes calls in a thread of their own. Its owner makes one at a time.

    Python cannot end a call. So one that is given up is left to run, and until it returns, all
    others are refused.

    Attributes:
        applies: Whether a call may be given up now. If not, it is made in the caller's thread.
        halted: Whether the bench has been stopped or has tripped.
    """

    def __init__(self, name: str, seconds: float) -> None:
        self.applies: Callable[[], bool] = lambda: False
        self.halted: Callable[[], bool] = lambda: False
        self._name, self._seconds = name, seconds
        self._calls: _Calls = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._last: Future[Any] | None = None
        self._since = 0.0

    def run(self, work: Callable[[], T]) -> T:
        if self._last is not None:
            self._await(self._last)
        if not (self._seconds and self.applies()):
            return work()
        call = self._submit(work)
        self._await(call)
        return call.result()

    def tidy(self, work: Callable[[], None]) -> None:
        """As `run`, without raising. Behind a call that is stuck, it is done once that returns."""
        if self._last is not None and not self._last.done():
            self._calls.put((Future(), work))
            return
        try:
            self.run(work)
        except StuckError:
            return

    def _submit(self, work: Callable[[], T]) -> "Future[T]":
        if self._thread is None or not self._thread.is_alive():  # as in a forked worker
            self._thread = threading.Thread(
                target=_serve, args=[self._calls], name=self._name, daemon=True
            )
            self._thread.start()
            weakref.finalize(self, self._calls.put, None)
        call: Future[T] = Future()
        self._last, self._since = call, awake()
        self._calls.put((call, work))
        return call

    def _await(self, call: "Future[Any]") -> None:
        while not call.done():
            waited = awake() - self._since
            if waited > self._seconds or (waited > AFTER_A_HALT and self.halted()):
                raise StuckError(
                    f"{self._name} has not returned from a call for {waited:.0f} s. If it needs "
                    "longer, raise call_timeout."
                )
            wait([call], _SLICE)
        self._last = None


def _serve(calls: _Calls) -> None:
    while (item := calls.get()) is not None:
        call, work = item
        try:
            call.set_result(work())
        except BaseException as error:
            call.set_exception(error)
        del item, call, work  # which would keep the instrument, and so this thread, alive
