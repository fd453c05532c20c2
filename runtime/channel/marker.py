"""The marker: a file that exists from before a supply is energized until it is confirmed off.

One copy lies beside the bench file, where every account sees it and no tidying of state folders
removes it. The other is in this account's state, so that any command can find it.

It names each supply's instrument and port. So a doubt is the supply's and not the file's: a bench
file that was renamed or copied has it too, and can clear it.
"""

import contextlib
import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dustbench.data.commands import command
from dustbench.data.files import patiently, write_atomically
from dustbench.instruments.safety.table import Doubt
from dustbench.runtime.channel.addresses import share_a_port, supply_ports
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
_UNREADABLE = Doubt("HIGH VOLTAGE MAY STILL BE ON: the record of it cannot be read.")


@dataclass
class _Copy:
    """What one file holds. With no doubts, there is no file."""

    bench: str = ""
    doubts: dict[str, Doubt] = field(default_factory=dict)
    ports: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "_Copy":
        try:
            raw = json.loads(path.read_bytes())
            instruments, ports = raw.get("instruments", {}), raw.get("ports", {})
            doubts = {
                name: Doubt(str(alarm), str(instruments.get(name, "")))
                for name, alarm in raw["supplies"].items()
            }
            return cls(
                str(raw["bench"]), doubts, {name: list(map(str, ports[name])) for name in ports}
            )
        except (FileNotFoundError, NotADirectoryError):
            return cls()
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return cls(doubts={ANY_SUPPLY: _UNREADABLE})

    def write(self, path: Path) -> None:
        if not self.doubts:
            _remove(path)
            return
        content = {
            "bench": self.bench,
            "supplies": {name: doubt.alarm for name, doubt in self.doubts.items()},
            "instruments": {name: doubt.instrument for name, doubt in self.doubts.items()},
            "ports": {name: port for name, port in self.ports.items() if name in self.doubts},
        }
        write_atomically(path, json.dumps(content, indent=1), durable=True)


class Marker:
    """It holds a `Doubt` for each supply that may be on.

    Args:
        bench: The bench file.
        text: Its text as a runner read it. Without that, the file is read when it is needed.
    """

    def __init__(self, bench: str, text: str | None = None) -> None:
        self._bench = identity(str(Path(bench).resolve()))  # one marker, by whatever link
        self._text = text
        self._own = own_folder(self._bench) / NAME
        self._beside = _beside(bench)
        self._older = shared_folder(bench) / "ALARM.txt"  # as releases with no marker wrote it
        # Another bench and its name for a supply: our name for it, and its instrument.
        self._borrowed: dict[tuple[str, str], tuple[str, str]] = {}
        self._former_ports: dict[str, list[str]] = {}

    @functools.cached_property
    def _present_ports(self) -> dict[str, str]:
        return supply_ports(self._bench, self._text)

    def read(self) -> dict[str, Doubt]:
        """This bench's doubts, and other benches' about a supply that it shares with them."""
        doubts: dict[str, Doubt] = {}
        for path in (self._own, self._beside):
            copy = _Copy.read(path)
            doubts |= copy.doubts
            self._former_ports |= copy.ports
        for path in self._others():
            other = _Copy.read(path)
            for theirs, ours in self._shared_with(other).items():
                doubt = doubts.setdefault(ours, other.doubts[theirs])
                if doubt.instrument == other.doubts[theirs].instrument:
                    self._borrowed[other.bench, theirs] = ours, doubt.instrument
        with contextlib.suppress(OSError, ValueError):
            doubts[ANY_SUPPLY] = Doubt(self._older.read_text(encoding="utf-8").strip())
        return doubts

    def _ports(self) -> dict[str, list[str]]:
        """Each supply's port, and those that it had since it came into doubt."""
        ports = dict(self._former_ports)
        for name, port in self._present_ports.items():
            ports[name] = list(dict.fromkeys([*ports.get(name, []), port]))
        return ports

    def _others(self) -> list[Path]:
        """The markers of this account's other benches, and of any in the same folder."""
        paths = [folder / NAME for folder in own_folders()]
        with contextlib.suppress(OSError):
            paths += self._beside.parent.glob(f"*.{NAME}")
        return [path for path in paths if path not in (self._own, self._beside)]

    def _shared_with(self, other: _Copy) -> dict[str, str]:
        """For each supply of `other` that is one of ours too: our name for it."""
        return {
            theirs: ours
            for theirs in other.doubts.keys() & other.ports.keys()
            for ours, ports in self._ports().items()
            if share_a_port(ports, other.ports[theirs])
        }

    def sharers(self) -> set[str]:
        """The other bench files whose marker names a supply of this one."""
        copies = (_Copy.read(path) for path in self._others())
        return {copy.bench for copy in copies if self._shared_with(copy)}

    def read_for(self, supplies: Sequence[str]) -> dict[str, Doubt]:
        """As `read`, with a doubt about any supply put down to each of these."""
        doubts = self.read()
        if supplies and ANY_SUPPLY in doubts:
            return dict.fromkeys(supplies, doubts.pop(ANY_SUPPLY)) | doubts
        return doubts

    @property
    def whole(self) -> bool:
        return self._own.exists() and self._beside.exists()

    def write(self, doubts: Mapping[str, Doubt]) -> None:
        """Sync `doubts` to disk, or with none remove the marker. Raises OSError if any copy fails.

        A doubt that `read` took from another bench's marker, and that is over, goes from there too.
        """
        copy = _Copy(self._bench, dict(doubts), self._ports())
        errors = []
        for path in (self._own, self._beside):
            try:
                if doubts:
                    path.parent.mkdir(parents=True, exist_ok=True)
                copy.write(path)
            except OSError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        _remove(self._older)
        self._former_ports = {name: copy.ports[name] for name in doubts if name in copy.ports}
        for (bench, theirs), (ours, instrument) in list(self._borrowed.items()):
            if ours not in doubts:
                _strike_off(bench, theirs, instrument)
                del self._borrowed[bench, theirs]


def _strike_off(bench: str, supply: str, instrument: str) -> None:
    """From another bench's marker. If that is another account's, it stays, as a false alarm."""
    for path in (own_folder(bench) / NAME, _beside(bench)):
        copy = _Copy.read(path)
        if supply in copy.doubts and copy.doubts.pop(supply).instrument == instrument:
            with contextlib.suppress(OSError):
                copy.write(path)


def _beside(bench: str) -> Path:
    return shared_folder(bench).with_suffix(f".{NAME}")


def _remove(path: Path) -> None:
    if path.exists():
        patiently(lambda: path.unlink(missing_ok=True))


def alarm_text(alarms: Iterable[str], bench: str) -> str:
    """The alarms, each once, and what to do about them; empty if there are none."""
    if not (distinct := dict.fromkeys(alarms)):
        return ""
    advice = f"{command('bench', 'off', bench=bench)} tries again, or takes your word for it."
    return " ".join([*distinct, advice])


def read_doubts(bench: str) -> list[str]:
    """What the marker says of each supply in it, each text once."""
    if bench == VIRTUAL:
        return []
    try:
        doubts = promptly(Path(identity(bench)), lambda: Marker(bench).read(), 2.0)
    except OSError:
        doubts = {ANY_SUPPLY: _UNREADABLE}
    return list(dict.fromkeys(doubt.alarm for doubt in doubts.values()))


def read_alarm(bench: str) -> str:
    """What the marker says; empty if there is none. It is an alarm unless a runner minds it."""
    return alarm_text(read_doubts(bench), bench)


def marked_benches() -> list[str]:
    """This account's bench files that have a marker, even those renamed or deleted since."""
    names = (_Copy.read(folder / NAME).bench for folder in own_folders())
    return [name for name in names if name]
