"""Making folders and files without ever overwriting one."""

import contextlib
import itertools
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from dustbench.data.errors import InputError
from dustbench.data.escaping import storable

SHARING_PATIENCE = 10.0
"""Seconds for which a file that another program holds open is waited for."""


def patiently(change: Callable[[], object], patience: float = SHARING_PATIENCE) -> None:
    """Replace, rename or delete a file. Windows refuses while a scanner or viewer has it open."""
    end = time.monotonic() + patience
    while time.monotonic() < end:
        with contextlib.suppress(PermissionError):
            change()
            return
        time.sleep(0.01)
    change()


def slug(text: str) -> str:
    """A piece of a file name that is safe on every system, from any text."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40]


def numbered(path: Path) -> Iterator[Path]:
    """`path`, then the same with _2, _3 and so on."""
    yield path
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem}_{number}")


def unused(path: Path) -> Path:
    return next(candidate for candidate in numbered(path) if not candidate.exists())


def writable_folder(folder: Path) -> Path:
    """Make `folder` if need be, and prove that files can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return folder
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot write in {folder}: {cause}. Choose another folder.") from None


def require_new(path: Path) -> Path:
    """Check, before slow work, that `path` can be created."""
    if path.exists():
        raise InputError(f"{path} exists already, and is never overwritten. Choose another name.")
    writable_folder(path.parent)
    return path


def _as_bytes(content: str | bytes) -> bytes:
    if isinstance(content, str):
        return storable(content).encode()
    return content


def write_new(path: Path, content: str | bytes) -> None:
    try:
        with require_new(path).open("xb") as file:
            file.write(_as_bytes(content))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def write_atomically(
    path: Path, content: str | bytes, *, durable: bool = False, patience: float = SHARING_PATIENCE
) -> None:
    """Replace one of our own state files, so that a reader sees the old one or the new one."""
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=".", suffix=".draft")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(_as_bytes(content))
            if durable:
                file.flush()
                os.fsync(handle)
        with contextlib.suppress(PermissionError):  # some shares have no modes
            Path(name).chmod(0o644)
        patiently(lambda: Path(name).replace(path), patience)
    except BaseException:
        with contextlib.suppress(OSError):
            Path(name).unlink()
        raise
    if durable:
        _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut. Windows cannot open a folder, and journals its names."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def working_folder() -> Path:
    """If it has been deleted, the process moves to the home folder, so that paths work again."""
    try:
        return Path.cwd()
    except FileNotFoundError:
        os.chdir(Path.home())
        return Path.cwd()
