"""Where a bench's state is kept: in two places, so that losing or stalling one loses nothing."""

import contextlib
import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
VIRTUAL = "virtual"
LAST_BENCH = "last-bench.toml"
"""In the shared folder: the bench file as the last runner read it."""
_SLICE = 0.02
_stalled: dict[Path, threading.Thread] = {}


def user_state() -> Path:
    if chosen := os.environ.get("DUSTBENCH_STATE"):
        return Path(chosen).absolute()
    import platformdirs

    return platformdirs.user_state_path("dustbench", appauthor=False)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def identity(bench: str) -> str:
    """A bench's name from any folder. It touches no disk. Each folder has its own virtual bench."""
    return os.path.normcase(os.path.abspath(bench))  # noqa: PTH100


def own_folder(bench: str) -> Path:
    """In this account's state, which is usually on a local disk."""
    return user_state() / "state" / digest(identity(bench))


def own_folders() -> list[Path]:
    """Those of all the benches that this account has used."""
    try:
        return sorted((user_state() / "state").iterdir())
    except OSError:  # a bench that is named is still reached, through its shared folder
        return []


def shared_folder(bench: str) -> Path:
    """Beside a bench file, where other accounts find it."""
    return own_folder(bench) if bench == VIRTUAL else Path(bench).resolve().with_suffix(".state")


def places_of(bench: str) -> Iterator[Path]:
    """Both. This account's comes first, so that a stalled share need not be touched."""
    yield own_folder(bench)
    if bench != VIRTUAL:
        with contextlib.suppress(OSError):
            yield promptly(Path(identity(bench)), lambda: shared_folder(bench))


def mounting_file(bench: str) -> Path:
    return shared_folder(bench) / "mounted.json"


def rescue_folder() -> Path:
    """Where runs are carried when their own folder goes away."""
    return user_state() / "rescue"


def promptly(place: Path, work: Callable[[], T], patience: float = 0.3) -> T:
    """Do `work` on the files in `place`. Raises TimeoutError, an OSError, if its disk stalls."""
    if (earlier := _stalled.get(place)) is not None and earlier.is_alive():
        raise TimeoutError(f"{place} does not answer")
    results: list[T] = []
    errors: list[Exception] = []

    def attempt() -> None:
        try:
            results.append(work())
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=attempt, name="state folder", daemon=True)
    thread.start()
    for _ in range(round(patience / _SLICE)):  # so that a pause of this process is no stall
        thread.join(_SLICE)
        if errors:
            raise errors[0]
        if results:
            return results[0]
    _stalled[place] = thread
    raise TimeoutError(f"{place} does not answer")
