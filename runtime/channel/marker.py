"""The marker: a file that exists from before a supply is energized until it is confirmed off.

One copy lies beside the bench file, where every account sees it and no tidying of state folders
removes it. The other is in this account's state, so that any command can find it.
"""

import contextlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from dustbench.data.commands import command
from dustbench.data.files import patiently, write_atomically
from dustbench.runtime.channel.places import (
    VIRTUAL,
    identity,
    own_folder,
    own_folders,
    promptly,
    shared_folder,
)

NAME = "HV-ON.json"
ANY_SUPPLY = ""
"""Stands for all of a bench's supplies, where a marker does not say which."""
_UNREADABLE = "HIGH VOLTAGE MAY STILL BE ON: the record of it cannot be read."


class Marker:
    """It holds, for each supply that may be on, what to tell a person if nobody minds it."""

    def __init__(self, bench: str) -> None:
        self._bench = identity(str(Path(bench).resolve()))  # one marker, by whatever link
        beside = shared_folder(bench).with_suffix(f".{NAME}")
        self._paths = (own_folder(self._bench) / NAME, beside)
        self._older = shared_folder(bench) / "ALARM.txt"  # as releases with no marker wrote it

    def read(self) -> dict[str, str]:
        doubts: dict[str, str] = {}
        for path in self._paths:
            doubts |= _read(path)[1]
        with contextlib.suppress(OSError, ValueError):
            doubts[ANY_SUPPLY] = self._older.read_text(encoding="utf-8").strip()
        return doubts

    def read_for(self, supplies: Sequence[str]) -> dict[str, str]:
        """As `read`, with a doubt about any supply put down to each of these."""
        doubts = self.read()
        if supplies and ANY_SUPPLY in doubts:
            return dict.fromkeys(supplies, doubts.pop(ANY_SUPPLY)) | doubts
        return doubts

    @property
    def whole(self) -> bool:
        return all(path.exists() for path in self._paths)

    def write(self, doubts: Mapping[str, str]) -> None:
        """Sync `doubts` to disk, or with none remove the marker. Raises OSError if any copy fails."""
        content = json.dumps({"bench": self._bench, "supplies": doubts}, indent=1)
        errors = []
        for path in self._paths:
            try:
                if doubts:
                    self._paths[0].parent.mkdir(parents=True, exist_ok=True)
                    write_atomically(path, content, durable=True)
                else:
                    _remove(path)
            except OSError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        _remove(self._older)


def _remove(path: Path) -> None:
    if path.exists():
        patiently(lambda: path.unlink(missing_ok=True))


def _read(path: Path) -> tuple[str, dict[str, str]]:
    """The bench's name, and the doubts."""
    try:
        raw = json.loads(path.read_bytes())
        return str(raw["bench"]), {name: str(text) for name, text in raw["supplies"].items()}
    except (FileNotFoundError, NotADirectoryError):
        return "", {}
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return "", {ANY_SUPPLY: _UNREADABLE}


def alarm_text(doubts: Mapping[str, str], bench: str) -> str:
    if not doubts:
        return ""
    advice = f"{command('bench', 'off', bench=bench)} tries again, or takes your word for it."
    return " ".join([*dict.fromkeys(doubts.values()), advice])


def read_alarm(bench: str) -> str:
    """What the marker says; empty if there is none. It is an alarm unless a runner minds it."""
    if bench == VIRTUAL:
        return ""
    try:
        doubts = promptly(Path(identity(bench)), lambda: Marker(bench).read(), 2.0)
    except OSError:
        doubts = {ANY_SUPPLY: _UNREADABLE}
    return alarm_text(doubts, bench)


def marked_benches() -> list[str]:
    """This account's bench files that have a marker, even those renamed or deleted since."""
    names = (_read(folder / NAME)[0] for folder in own_folders())
    return [name for name in names if name]
