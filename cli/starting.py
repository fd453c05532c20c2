"""Loading the libraries for a run without the garbage collector searching through them."""

import contextlib
import gc
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def loading_libraries() -> Iterator[None]:
    """What the block loads stays to the end, so no later collection needs to look at it either."""
    # If a program calls the command, they are loaded already, and its objects must stay collectable.
    is_loaded = "pandas" in sys.modules
    if is_loaded or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
