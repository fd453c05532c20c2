"""How viewers reach a runner: a folder with its status, and an inbox of small JSON files.

It opens no port and unpickles nothing. It is quick to import, since `dustbench stop` waits for it.
"""

import contextlib
import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path

from dustbench.data.errors import DustbenchError
from dustbench.data.files import writable_folder, write_atomically
from dustbench.data.storage.locks import is_held, try_lock
from dustbench.runtime.channel.messages import Command, Message, Question, RunnerStatus, State

VIRTUAL = "virtual"
FRAME = "frame.png"
_MAX_MESSAGE = 1_000_000


def user_state() -> Path:
    if chosen := os.environ.get("DUSTBENCH_STATE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_state_path("dustbench", appauthor=False)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def state_folder(bench: str) -> Path:
    """Beside a bench file. The virtual bench has one for each working folder."""
    if bench == VIRTUAL:
        return user_state() / "virtual" / digest(str(Path.cwd().resolve()))
    return Path(bench).resolve().with_suffix(".state")


class Mailbox:
    """The runner's end."""

    def __init__(self, bench: str) -> None:
        runners = writable_folder(state_folder(bench) / "runners")
        for old in runners.iterdir():
            with contextlib.suppress(OSError):
                if time.time() - old.stat().st_mtime > 60 and not is_held(old / "lock"):
                    shutil.rmtree(old)
        self.folder = runners / f"{time.time_ns()}-{os.getpid()}"
        (self.folder / "inbox").mkdir(parents=True)
        self._lock = try_lock(self.folder / "lock", 5)
        if bench != VIRTUAL:
            _register(Path(bench).absolute())
        self._published = ""
        self.told_to_quit = False

    def publish(self, status: RunnerStatus) -> None:
        if (text := json.dumps(asdict(status))) != self._published:
            with contextlib.suppress(OSError):  # on a full disk the run must still end in order
                write_atomically(self.folder / "status.json", text)
                self._published = text

    def messages(self) -> Iterator[Message]:
        with contextlib.suppress(OSError):
            for path in sorted((self.folder / "inbox").glob("[0-9]*")):
                content = path.read_bytes() if path.stat().st_size < _MAX_MESSAGE else b""
                path.unlink()
                if path.suffix in (".stop", ".quit"):
                    self.told_to_quit |= path.suffix == ".quit"
                    yield Message(Command(path.suffix[1:]))
                    continue
                with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
                    yield Message.parse(content)

    def close(self) -> None:
        if self._lock is not None:
            self._lock.release()
        shutil.rmtree(self.folder, ignore_errors=True)


class Remote:
    """A viewer's end."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._last_sent = 0

    @classmethod
    def find(cls, bench: str) -> "Remote | None":
        """The newest runner that is alive on `bench`."""
        runners = map(cls, sorted((state_folder(bench) / "runners").glob("*"), reverse=True))
        return next((runner for runner in runners if runner.alive), None)

    @property
    def alive(self) -> bool:
        return is_held(self.folder / "lock")

    def status(self) -> RunnerStatus:
        try:
            raw = json.loads((self.folder / "status.json").read_bytes())
        except (OSError, ValueError):
            return RunnerStatus()
        raw["state"] = State(raw["state"])
        raw["question"] = raw.get("question") and Question(**raw["question"])
        return RunnerStatus(**{f.name: raw[f.name] for f in fields(RunnerStatus) if f.name in raw})

    def send(self, message: Message) -> None:
        self._last_sent = max(time.time_ns(), self._last_sent + 1)
        path = self.folder / "inbox" / f"{self._last_sent}-{os.getpid()}.json"
        try:
            if message.command in (Command.STOP, Command.QUIT):  # an empty file fits on a full disk
                path.with_suffix(f".{message.command}").touch()
            else:
                write_atomically(path, json.dumps(asdict(message)))
        except OSError as error:
            raise DustbenchError(f"The runner cannot be reached: {error.strerror}.") from None


def _register(file: Path) -> None:
    """List a bench file for `benches_in_use`, and drop those that are gone."""
    with contextlib.suppress(OSError, DustbenchError):
        for entry, path in _registered().items():
            if not path.exists():
                entry.unlink()
        folder = writable_folder(user_state() / "benches")
        write_atomically(folder / digest(str(file)), os.fsencode(file))


def _registered() -> dict[Path, Path]:
    found = {}
    for entry in sorted((user_state() / "benches").glob("[0-9a-f]*")):
        with contextlib.suppress(OSError):
            found[entry] = Path(os.fsdecode(entry.read_bytes()))
    return found


def benches_in_use() -> list[str]:
    """This user's bench files that a runner holds, and this folder's virtual bench if one does."""
    here, paths = Path.cwd(), _registered().values()
    names = [str(path.relative_to(here) if path.is_relative_to(here) else path) for path in paths]
    return [name for name in (*names, VIRTUAL) if Remote.find(name)]


def cut_off_runs(bench: str) -> list[str]:
    """The runs whose runner died, and that have not been recovered since."""
    runners = map(Remote, (state_folder(bench) / "runners").glob("*"))
    paths = {runner.status().path for runner in runners if not runner.alive}
    return sorted(path for path in paths if path and Path(path).with_suffix(".journal").exists())


def alarm_file(bench: str) -> Path:
    """It exists while the last attempt to turn the bench off could not be confirmed."""
    return state_folder(bench) / "ALARM.txt"


def read_alarm(bench: str) -> str:
    try:
        return alarm_file(bench).read_text(encoding="utf-8").strip()
    except OSError:
        return ""


def write_alarm(bench: str, problems: list[str]) -> None:
    with contextlib.suppress(OSError):
        if problems:
            state_folder(bench).mkdir(exist_ok=True)
            alarm_file(bench).write_text("\n".join(problems) + "\n", encoding="utf-8")
        else:
            alarm_file(bench).unlink()
