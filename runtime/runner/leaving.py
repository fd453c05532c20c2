"""Closing a bench that a script leaves open as it ends, such as within a suspended generator.

Python would close that generator only after it has frozen the threads that save a run.
"""

import atexit
import sys
import threading
from collections.abc import Generator
from typing import Any, TypeVar

from dustbench.data.errors import DustbenchError

T = TypeVar("T")
_open: dict[Generator[Any, None, None], threading.Thread] = {}


def closed_at_exit(block: Generator[T, None, None]) -> Generator[T, None, None]:
    """The same generator, which is closed in good time if the script ends before it does."""
    _open[block] = threading.current_thread()
    try:
        yield from block
    finally:
        _open.pop(block, None)


def _close_those_left() -> None:
    """One whose thread is still at work is that thread's to close, or else the guardian's."""
    for block, thread in reversed(list(_open.items())):
        if thread is threading.main_thread() or not thread.is_alive():
            del _open[block]
            try:
                _close(block)
            except DustbenchError as error:
                print(f"Error: {error}", file=sys.stderr)


def _close(block: Generator[Any, None, None]) -> None:
    script_failed = hasattr(sys, "last_value") and not hasattr(sys, "ps1")
    if script_failed:
        block.throw(DustbenchError("The script failed while the bench was open."))
    block.close()


# From Python 3.12 on, `atexit` is too late to start a thread, and turning off needs some.
getattr(threading, "_register_atexit", atexit.register)(_close_those_left)
atexit.register(_close_those_left)
