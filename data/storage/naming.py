"""Claiming a name for a run, in a folder that has room for it."""

import shutil
from datetime import datetime
from pathlib import Path

from filelock import BaseFileLock

from dustbench.data.files import numbered, slug
from dustbench.data.model import Header
from dustbench.data.storage.journal import StorageError, journal_path
from dustbench.data.storage.locks import try_lock, writer_lock

MIN_FREE_BYTES = 50_000_000


def usual_name(header: Header) -> str:
    started = datetime.fromisoformat(header.started).strftime("%Y%m%d-%H%M%S")
    mark = "simulated" if header.origin == "simulated" else ""
    parts = (slug(header.procedure), started, slug(str(header.sample.get("panel", ""))), mark)
    return "_".join(filter(None, parts))


def claim(wanted: Path) -> tuple[Path, BaseFileLock]:
    """`wanted`, or the same with a number if another run has that name; and its writer's lock."""
    paths = numbered(wanted)
    while True:
        path = next(paths)
        if path.exists() or (lock := try_lock(writer_lock(path), 0.0)) is None:
            continue
        if not (path.exists() or journal_path(path).exists()):
            return path, lock
        lock.release()


def require_space(folder: Path) -> None:
    try:
        free = shutil.disk_usage(folder).free
    except OSError as error:
        raise StorageError(f"Cannot reach {folder}: {error.strerror}.") from None
    if free < MIN_FREE_BYTES:
        raise StorageError(
            f"The disk of {folder} is nearly full ({free / 1e6:.0f} MB free). "
            "Make room, or choose another --out."
        )
