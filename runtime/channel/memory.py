"""What a bench remembers: how its last run or plan ended, and a trip that nobody has seen yet.

The file is kept in both of the bench's places, and the copy with the higher revision counts. A run
is noted as it begins, so one whose runner dies is known to have been interrupted.
"""

import contextlib
import functools
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from dustbench.data.errors import describe
from dustbench.data.files import write_atomically
from dustbench.instruments.safety.table import alarm_for
from dustbench.runtime.channel.addresses import SUPPLIES, share_a_port, supply_ports
from dustbench.runtime.channel.mailbox import RunnerName, this_host
from dustbench.runtime.channel.messages import Ending, Last, local_time
from dustbench.runtime.channel.places import (
    LAST_BENCH,
    VIRTUAL,
    identity,
    places_of,
    promptly,
    shared_folder,
)

NAME = "last.json"
FORMAT = 1
_TO_WRITE = 2.0  # seconds for which a stalled place is waited for
_SPOILT = (OSError, ValueError, TypeError, LookupError, OverflowError, RecursionError)
_CUT_OFF = "Its runner was killed, or the computer stopped."


@dataclass(frozen=True)
class _Underway:
    runner: str
    path: str
    began: str

    @property
    def is_cut_off(self) -> bool:
        """Of a runner on another computer, that cannot be told."""
        name = RunnerName.parse(self.runner)
        return name is None or (name.host == this_host() and not name.process.alive)

    def interrupted(self, reason: str) -> Last:
        """It is taken to have ended when it last wrote anything."""
        path, ended = Path(self.path), datetime.fromisoformat(self.began).astimezone(UTC)
        with contextlib.suppress(OSError):
            written = promptly(path.parent, functools.partial(_last_written, path))
            ended = max(ended, datetime.fromtimestamp(written, UTC))
        return Last(Ending.INTERRUPTED, reason, _stamp(ended), self.path)


def _last_written(path: Path) -> float:
    files = path.iterdir() if path.is_dir() else (path, path.with_suffix(".journal"))
    return max((each.stat().st_mtime for each in files if each.exists()), default=0.0)


def _stamp(moment: datetime | None = None) -> str:
    return (moment or datetime.now(UTC)).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Recollection:
    """`trip` is why the bench tripped, and `tripped` when, until a person has seen that."""

    revision: int = 0
    last: Last | None = None
    trip: str = ""
    tripped: str = ""
    underway: _Underway | None = None

    @classmethod
    def parse(cls, content: bytes) -> "Recollection":
        raw = json.loads(content)
        last, underway = raw["last"] and Last.parse(raw["last"]), raw["underway"]
        if underway is not None:
            underway = _Underway(*(str(underway[key]) for key in ("runner", "path", "began")))
            local_time(underway.began)
        if raw["trip"]:
            local_time(raw["tripped"])
        return cls(int(raw["revision"]), last or None, str(raw["trip"]), raw["tripped"], underway)

    @property
    def unseen_trip(self) -> str:
        """With its local time; empty if there is none."""
        return f"{self.trip} ({local_time(self.tripped)})" if self.trip else ""


def _stored(bench: str) -> Recollection:
    newest = _newest_in(places_of(bench))
    if newest.revision or bench == VIRTUAL:
        return newest
    try:
        return _newest_in(promptly(Path(identity(bench)), lambda: _before_renaming(bench)))
    except OSError:
        return newest


def _newest_in(places: Iterable[Path]) -> Recollection:
    newest = Recollection()
    for place in places:
        with contextlib.suppress(*_SPOILT):
            found = Recollection.parse(promptly(place, (place / NAME).read_bytes))
            newest = max(newest, found, key=lambda each: each.revision)
    return newest


def _before_renaming(bench: str) -> list[Path]:
    """The state folders beside it whose bench file has gone, and had a supply of this one."""
    return [
        folder
        for folder in shared_folder(bench).parent.glob("*.state")
        if not folder.with_suffix(".toml").exists()
        and share_a_port(
            supply_ports(bench).values(), supply_ports(str(folder / LAST_BENCH)).values()
        )
    ]


def recall(bench: str) -> Recollection:
    """What is on record, with a run whose runner has died counted as the last."""
    stored = _stored(bench)
    if stored.underway is None or not stored.underway.is_cut_off:
        return stored
    return replace(stored, last=stored.underway.interrupted(_CUT_OFF), underway=None)


@dataclass
class Account:
    """How a run or plan ended, to be filled in by whoever knows. `trip` is why it tripped."""

    path: Path
    outcome: Ending = Ending.FAILED
    reason: str = ""
    trip: str = ""


class Memory:
    """Writes it. That never raises, and a stalled folder delays it by two seconds at most.

    Args:
        bench: The bench file, or "virtual". With None nothing is kept, as for a rehearsal.
    """

    def __init__(self, bench: str | None) -> None:
        self._bench = bench
        self._is_noting = False

    @contextlib.contextmanager
    def noting(self, path: Path) -> Iterator[Account]:
        """Around a run or plan. Of a plan and its runs, only the plan is kept."""
        account = Account(path)
        if self._bench is None or self._is_noting:
            yield account
            return
        underway = _Underway(str(RunnerName.new()), str(path.absolute()), _stamp())
        self._store(replace(recall(self._bench), underway=underway))
        self._is_noting = True
        try:
            yield account
        except BaseException as error:
            account.reason = account.reason or describe(error)
            raise
        finally:
            self._is_noting = False
            reason = _in_hindsight(account.reason)
            last = Last(account.outcome, reason, _stamp(), str(account.path.absolute()))
            ended = replace(_stored(self._bench), last=last, underway=None)
            self._store(_with_trip(ended, account.trip))

    def note_trip(self, reason: str) -> None:
        if self._bench is not None:
            self._store(_with_trip(recall(self._bench), reason))

    def note_takeover(self, reason: str, *, was_live: bool) -> None:
        """The guardian had to turn the bench off. If a supply `was_live`, that is a trip."""
        if self._bench is None:
            return
        now = _stored(self._bench)
        if now.underway is not None:
            now = replace(now, last=now.underway.interrupted(reason), underway=None)
        self._store(_with_trip(now, reason) if was_live and not now.trip else now)

    def dismiss_trip(self) -> None:
        """A person has seen it, or has armed again."""
        if self._bench is not None and (now := recall(self._bench)).trip:
            self._store(replace(now, trip="", tripped=""))

    def _store(self, recollection: Recollection) -> None:
        assert self._bench is not None
        newer = replace(recollection, revision=recollection.revision + 1)
        content = json.dumps({"format": FORMAT, **asdict(newer)}, indent=1)
        for place in places_of(self._bench):
            with contextlib.suppress(OSError):
                promptly(place, functools.partial(self._write, place, content), _TO_WRITE)

    def _write(self, place: Path, content: str) -> None:
        place.mkdir(parents=True, exist_ok=True)
        write_atomically(place / NAME, content, durable=self._bench != VIRTUAL, patience=1.0)


def _with_trip(recollection: Recollection, reason: str) -> Recollection:
    if not reason:
        return recollection
    return replace(recollection, trip=_in_hindsight(reason), tripped=_stamp())


def _in_hindsight(reason: str) -> str:
    """The memory outlasts an alarm, and so must not raise one. That is the marker's to do."""
    for title in SUPPLIES.values():
        reason = reason.replace(alarm_for(title), f"The {title} was not confirmed off then.")
    return reason
