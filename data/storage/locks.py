"""Locks that the system releases when their process ends, however it ends."""

import contextlib
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def try_lock(path: Path, patience: float = 0.3) -> BaseFileLock | None:
    """Take the lock, or return None if it is held. Patience outlasts another's `is_held`."""
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=patience, poll_interval=0.01)
    except Timeout:
        return None
    return lock


def is_held(path: Path) -> bool:
    try:
        if not path.exists():
            return False
        lock = try_lock(path, 0.02)
    except OSError:  # a read-only copy has no living writer
        return False
    if lock is not None:
        lock.release()
    return lock is None


def writer_lock(run: Path) -> Path:
    """The lock that a run's recorder holds."""
    return run.with_suffix(".lock")


def release_and_remove(lock: BaseFileLock) -> None:
    with contextlib.suppress(OSError):  # its folder may have gone
        lock.release()
        Path(lock.lock_file).unlink()
