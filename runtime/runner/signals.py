"""Hearing Ctrl+C, a closed terminal and the system's own requests, whatever the procedure does."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType

from dustbench.runtime.channel.windows import hearing_windows

_SIGNALS = [
    each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]


def _name(number: int) -> str:
    return "Ctrl+C" if number == signal.SIGINT else signal.Signals(number).name


class Signals:
    """Python runs a handler only once the main thread is free, which may be never.

    So `at_once` is also called, from another thread, with the signal's name. `on_ending` is for
    Windows, which ends the process when it returns. `take` gives each signal exactly once.
    """

    def __init__(self, at_once: Callable[[str], None], on_ending: Callable[[str], None]) -> None:
        self._at_once, self._on_ending = at_once, on_ending
        self._pending = ""
        self._pid = os.getpid()
        self._interrupting = False
        self.interruptible = False
        """Whether `interrupt` may raise KeyboardInterrupt in the main thread now."""

    @contextlib.contextmanager
    def hearing(self) -> Iterator[None]:
        """Signals that the shell told us to ignore, as nohup does, stay ignored."""
        with contextlib.ExitStack() as stack:
            stack.enter_context(hearing_windows(self._at_once, self._on_ending))
            if threading.current_thread() is threading.main_thread():
                heard = [s for s in _SIGNALS if s.name != "SIGHUP" or not signal.getsignal(s)]
                for each in heard:
                    stack.callback(signal.signal, each, signal.signal(each, self._handle))
                if sys.platform != "win32":
                    stack.enter_context(_woken_by(heard, self._at_once))
            yield

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        """Takes no lock: it runs in the middle of whatever the main thread was doing."""
        if os.getpid() != self._pid:  # a forked worker, which its pool may want to end
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif self._interrupting:
            self._interrupting = False
            if self.interruptible:
                raise KeyboardInterrupt
        else:
            self._pending = _name(number)

    def take(self) -> str:
        """The name of a signal that has come since the last call; empty if none has."""
        if name := self._pending:
            self._pending = ""
        return name

    def interrupt(self) -> None:
        self._interrupting = True
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


if sys.platform != "win32":
    _wakeups: set[int] = set()

    @contextlib.contextmanager
    def _woken_by(signals: list[signal.Signals], call: Callable[[str], None]) -> Iterator[None]:
        source, sink = os.pipe()

        def listen() -> None:
            while numbers := os.read(source, 64):
                for number in set(numbers) & set(signals):
                    call(_name(number))
            os.close(source)

        os.set_blocking(sink, False)
        former = signal.set_wakeup_fd(sink, warn_on_full_buffer=False)
        _wakeups.add(sink)
        threading.Thread(target=listen, name="signals", daemon=True).start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(former)
            _wakeups.discard(sink)
            os.close(sink)

    def _deafen_fork() -> None:
        """A worker's signals must not pass for the runner's."""
        if _wakeups:
            signal.set_wakeup_fd(-1)

    os.register_at_fork(after_in_child=_deafen_fork)
