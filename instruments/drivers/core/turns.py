"""The lock of an instrument that several threads share."""

import _thread
import threading


class FairLock(_thread.RLock):  # type: ignore[misc]
    """A reentrant lock that `with` gives out in the order in which threads asked for it.

    With a plain one, the thread that lets go may take it straight back. On a slow instrument, a
    watcher could then be passed over until the bench trips. `acquire` does not join the line,
    so an off command that uses it goes ahead. One that uses `with` waits its turn.
    """

    def __init__(self) -> None:
        self._joining = threading.Lock()
        self._last_in_line = threading.Lock()  # locked while its thread waits

    @property
    def is_awaited(self) -> bool:
        """Whether any thread is in line."""
        return self._last_in_line.locked()

    def __enter__(self) -> bool:  # type: ignore[override]
        is_ours = self._is_owned  # type: ignore[attr-defined]
        may_go_ahead = is_ours() or not self._last_in_line.locked()  # it passes nobody over
        try:
            return (may_go_ahead and self.acquire(False)) or self._acquire_in_turn()
        except BaseException:  # Ctrl+C can land just after the lock was taken
            if is_ours():
                self.release()
            raise

    def _acquire_in_turn(self) -> bool:
        with (place := threading.Lock()):
            with self._joining:
                ahead, self._last_in_line = self._last_in_line, place
            with ahead:
                return self.acquire()
