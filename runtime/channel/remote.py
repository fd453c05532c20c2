"""A viewer's end of the channel. It is quick to import, since `dustbench stop` waits for it."""

import contextlib
import functools
import json
import os
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

from dustbench.data.errors import DustbenchError
from dustbench.data.files import write_atomically
from dustbench.runtime.channel.addresses import blind_supplies, share_a_port, supply_ports
from dustbench.runtime.channel.mailbox import (
    INBOX,
    KEEP_DEAD_FOR,
    OWNER,
    RUNNERS,
    STATUS,
    STOPS,
    RunnerName,
    this_host,
)
from dustbench.runtime.channel.marker import alarm_text, marked_benches, read_doubts
from dustbench.runtime.channel.memory import recall
from dustbench.runtime.channel.messages import Message, RunnerStatus, State, Voltage
from dustbench.runtime.channel.places import (
    VIRTUAL,
    identity,
    own_folder,
    own_folders,
    places_of,
    promptly,
)

_REMADE_WITHIN = 0.3


def _runners(place: Path) -> list[RunnerName]:
    """Newest first."""
    try:
        names = promptly(place, lambda: [path.name for path in (place / RUNNERS).iterdir()])
    except OSError:
        return []
    return list(filter(None, map(RunnerName.parse, sorted(names, reverse=True))))


class Remote:
    """One runner, reached through whichever copy of its mailbox answers."""

    def __init__(self, bench: str, name: RunnerName) -> None:
        self.bench, self.name = bench, name
        self.folder = own_folder(bench) / RUNNERS / str(name)
        self._last_sent = 0

    @classmethod
    def all_on(cls, bench: str) -> Iterator["Remote"]:
        """Dead ones too. One may come twice."""
        return (cls(bench, name) for place in places_of(bench) for name in _runners(place))

    @classmethod
    def find(cls, bench: str) -> "Remote | None":
        """The newest runner that is alive on `bench`."""
        return next((runner for runner in cls.all_on(bench) if runner.alive), None)

    def _copies(self) -> Iterator[tuple[Path, Path]]:
        return ((place, place / RUNNERS / str(self.name)) for place in places_of(self.bench))

    @property
    def alive(self) -> bool:
        if self.name.host != this_host():
            return self.status().fresh
        if not self.name.process.alive:
            return False
        stalled = False
        for place, folder in self._copies():
            try:
                promptly(place, (folder / OWNER).stat)
                return True
            except OSError as error:
                stalled |= isinstance(error, TimeoutError)
        return stalled

    def status(self) -> RunnerStatus:
        """What it last said. If that cannot be read, the state of the voltage is unknown."""
        best = RunnerStatus(self.name.process.pid, -1.0, state=State.SILENT, hv=Voltage.UNKNOWN)
        for place, folder in self._copies():
            with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
                found = RunnerStatus.parse(promptly(place, (folder / STATUS).read_bytes))
                if found.age < 0.5:
                    return found
                best = max(best, found, key=lambda status: status.updated)
        return best

    def send(self, message: Message) -> list[Path]:
        """Returns the files that now wait for the runner. It obeys only one of them."""
        self._last_sent = max(time.time_ns(), self._last_sent + 1)
        stem, end = f"{self._last_sent}-{os.getpid()}", time.monotonic() + _REMADE_WITHIN
        while True:
            sent, cause = [], "its mailbox is gone"
            for place, folder in self._copies():
                try:
                    sent.append(promptly(place, functools.partial(_post, folder, stem, message)))
                except PermissionError:
                    cause = "it belongs to another account"
                except FileNotFoundError:
                    pass
                except OSError as error:
                    cause = error.strerror or str(error)
            if sent:
                return sent
            if time.monotonic() > end or not self.name.process.alive:
                raise DustbenchError(f"The runner cannot be reached: {cause}.")
            time.sleep(0.02)

    def has_taken(self, sent: list[Path]) -> bool:
        for path in sent:
            with contextlib.suppress(OSError):
                if not promptly(path.parents[3], path.exists):
                    return True
        return False

    def kill(self) -> None:
        """Its guardian then turns the bench off."""
        if self.name.host == this_host():
            self.name.process.kill()


def _post(folder: Path, stem: str, message: Message) -> Path:
    if message.command in STOPS:
        (path := folder / INBOX / f"{stem}.{message.command}").touch()
    else:
        write_atomically(path := folder / INBOX / f"{stem}.json", json.dumps(asdict(message)))
    return path


def status_of(bench: str, remote: Remote | None) -> RunnerStatus:
    """A bench's state as every command and window shows it: by its runner, or else its marker."""
    status, past = _present_status(bench, remote), recall(bench)
    return replace(status, last=past.last, trip=status.trip or past.unseen_trip)


def _present_status(bench: str, remote: Remote | None) -> RunnerStatus:
    if remote is not None and remote.alive:
        status = remote.status()
        if status.fresh:
            return status
        if remote.alive:  # or else it has just left, and taken its status with it
            return _by_the_marker(bench, status, State.SILENT)
    status = RunnerStatus(state=State.FREE)
    if bench != VIRTUAL:
        for holder in holders_of(bench):
            theirs = holder.status()
            if theirs.fresh and theirs.hv is Voltage.ON:
                return replace(status, hv=Voltage.ON, alarm=theirs.alarm, doubts=theirs.doubts)
        with contextlib.suppress(OSError):
            blind = promptly(Path(identity(bench)), lambda: blind_supplies(bench))
            status = replace(status, unmonitored=blind)
    return _by_the_marker(bench, status, State.FREE)


def _by_the_marker(bench: str, status: RunnerStatus, state: State) -> RunnerStatus:
    """`status` is no evidence. Unless it and the marker both say off, the voltage is unknown."""
    doubts = read_doubts(bench)
    if not doubts and status.hv is Voltage.OFF:
        return status
    alarm = alarm_text(doubts, bench)
    return replace(status, state=state, hv=Voltage.UNKNOWN, alarm=alarm, doubts=" ".join(doubts))


def _as_typed(name: str) -> str:
    path, here = Path(name), Path(identity("."))
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def _benches_with_a_mailbox() -> list[str]:
    names = []
    for folder in own_folders():
        for runner in _runners(folder):
            with contextlib.suppress(OSError):
                owner = (folder / RUNNERS / str(runner) / OWNER).read_bytes()
                names.append(_as_typed(os.fsdecode(owner)))
    return list(dict.fromkeys(names))


def benches_in_use() -> list[str]:
    """This account's benches that a runner holds. Another folder's virtual one has its path."""
    return [name for name in _benches_with_a_mailbox() if Remote.find(name)]


def benches_just_lost() -> list[str]:
    """This account's real benches whose runner has just died at work.

    The guardian may clear the marker of one at any moment, so `benches_in_doubt` can miss it.
    """
    lost = []
    for name in _benches_with_a_mailbox():
        if Path(name).name == VIRTUAL or Remote.find(name):
            continue
        last_words = [runner.status() for runner in Remote.all_on(name)]
        if any(each.age < KEEP_DEAD_FOR and each.is_at_work for each in last_words):
            lost.append(name)
    return lost


def holders_of(bench: str) -> list[Remote]:
    """The runners that hold a supply of `bench` through another file, as after a copy or rename."""
    others = [name for name in benches_in_use() if identity(name) != identity(bench)]
    if bench == VIRTUAL or not others:
        return []
    try:
        ours = promptly(Path(identity(bench)), lambda: supply_ports(bench)).values()
    except OSError:
        return []
    return [
        runner
        for runner in filter(None, map(Remote.find, others))
        if share_a_port(ours, runner.status().ports)
    ]


def benches_in_doubt() -> list[str]:
    """This account's benches whose voltage may be on with nobody minding it."""
    names = map(_as_typed, marked_benches())
    return [name for name in names if status_of(name, Remote.find(name)).hv is Voltage.UNKNOWN]


def benches_of_note() -> list[str]:
    """This account's benches that are in use or in doubt: on any other, the voltage is off."""
    return list(dict.fromkeys([*benches_in_use(), *benches_in_doubt()]))


def cut_off_runs(bench: str) -> list[str]:
    """The runs whose runner died, and that have not been recovered since."""
    paths = {runner.status().path for runner in Remote.all_on(bench) if not runner.alive}
    return sorted(path for path in paths if path and Path(path).with_suffix(".journal").exists())
