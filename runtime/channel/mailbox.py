"""The runner's end of the channel: a folder with its status, and an inbox of small JSON files.

It opens no port and unpickles nothing. The folder is kept in both of the bench's places, each by
a thread of its own that makes it again if it is deleted, so `stop` gets through if either works.
"""

import contextlib
import functools
import json
import os
import platform
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from dustbench.data.errors import InputError
from dustbench.data.files import patiently, write_atomically
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus
from dustbench.runtime.channel.places import VIRTUAL, digest, identity, own_folder, shared_folder
from dustbench.runtime.channel.processes import ProcessId

RUNNERS, INBOX, STATUS, OWNER, FRAME = "runners", "inbox", "status.json", "bench", "frame.png"
STOPS = (Command.STOP, Command.QUIT)
"""These travel as empty files, which fit on a full disk and need not be opened."""
POLL = 0.04
_MAX_MESSAGE = 1_000_000
KEEP_DEAD_FOR = 60.0
"""Seconds for which a dead runner's mailbox is news."""


@dataclass(frozen=True)
class RunnerName:
    """A mailbox's name says whose it is, so that nobody needs a lock to tell if it is alive."""

    started: int
    process: ProcessId
    host: str

    @classmethod
    def new(cls) -> "RunnerName":
        return cls(time.time_ns(), ProcessId.of(psutil.Process()), this_host())

    @classmethod
    def parse(cls, text: str) -> "RunnerName | None":
        try:
            started, pid, born, host = text.split("-")
            return cls(int(started), ProcessId(int(pid), int(born)), host)
        except ValueError:
            return None

    def __str__(self) -> str:
        return f"{self.started}-{self.process.pid}-{self.process.born}-{self.host}"


def this_host() -> str:
    return digest(platform.node())[:6]


class Mailbox:
    """`folder` is the copy in this account's own state."""

    def __init__(self, bench: str) -> None:
        self.name, self.told_to_quit = RunnerName.new(), False
        self._owner = os.fsencode(identity(bench))
        places = (
            [own_folder(bench)] if bench == VIRTUAL else [own_folder(bench), shared_folder(bench)]
        )
        self._folders = [place / RUNNERS / str(self.name) for place in places]
        self.folder = self._folders[0]
        self._receiver: Callable[[Message], None] | None = None
        self._taken: deque[str] = deque(maxlen=1000)
        self._taking = threading.Lock()
        self._writing = {folder: threading.Lock() for folder in self._folders}
        self._closing = threading.Event()
        self.publish(RunnerStatus(os.getpid()))
        for folder in self._folders:
            try:
                _sweep(folder.parent)
                self._make(folder)
            except OSError as error:
                raise InputError(f"Cannot write in {folder.parent}: {error.strerror}.") from None
        self._threads = [
            threading.Thread(target=self._serve, args=[folder], name="mailbox", daemon=True)
            for folder in self._folders
        ]
        for thread in self._threads:
            thread.start()

    def publish(self, status: RunnerStatus) -> None:
        """It does not wait for the disk."""
        self._status = json.dumps(asdict(status))

    def flush(self) -> None:
        """Wait until no viewer can read an older status than the last published.

        Raises:
            OSError: If a copy cannot be replaced.
        """
        for folder in self._folders:
            # A folder that was deleted holds no status, and is made again with the newest.
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                patiently(functools.partial(self._write_status, folder))

    def _write_status(self, folder: Path, patience: float = 0.0) -> str:
        """Returns what it wrote. The lock keeps an older status from landing on a newer."""
        with self._writing[folder]:
            status = self._status
            write_atomically(folder / STATUS, status, patience=patience)
        return status

    @contextlib.contextmanager
    def delivering_to(self, receiver: Callable[[Message], None]) -> Iterator[None]:
        """Outside such a block, messages wait in the inbox."""
        self._receiver = receiver
        try:
            yield
        finally:
            self._receiver = None

    def _make(self, folder: Path) -> None:
        """Other accounts may read the status, but command nothing, whatever the umask."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / INBOX).mkdir(mode=0o700, exist_ok=True)
        with contextlib.suppress(OSError):  # some shares have no modes
            folder.chmod(0o755)
            (folder / INBOX).chmod(0o700)
        self._write_status(folder)
        (folder / OWNER).write_bytes(self._owner)

    def _serve(self, folder: Path) -> None:
        written = ""
        while not self._closing.wait(POLL):
            with contextlib.suppress(OSError):
                self._collect(folder / INBOX)
            with contextlib.suppress(OSError):  # on a full disk the run must still end in order
                if not ((folder / OWNER).exists() and (folder / INBOX).is_dir()):
                    self._make(folder)
                if self._status != written:
                    written = self._write_status(folder, patience=0.05)
        with contextlib.suppress(OSError):
            patiently((folder / OWNER).unlink, 1.0)
        shutil.rmtree(folder, ignore_errors=True)

    def _collect(self, inbox: Path) -> None:
        """Stops come first, and a file that another program holds is in the way of no other."""
        paths = [path for path in inbox.iterdir() if path.name[0].isdigit()]
        for path in sorted(paths, key=lambda path: (path.suffix[1:] not in STOPS, path.name)):
            if (receiver := self._receiver) is None:
                return
            with contextlib.suppress(OSError):
                message = None if path.name in self._taken else _read(path)
                if message is not None and self._is_new(path.name):
                    self.told_to_quit |= message.command is Command.QUIT
                    receiver(message)
                path.unlink()

    def _is_new(self, name: str) -> bool:
        with self._taking:
            if name in self._taken:
                return False
            self._taken.append(name)
            return True

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(2.0)


def _read(path: Path) -> Message | None:
    if path.suffix[1:] in STOPS:
        return Message(Command(path.suffix[1:]))
    if path.is_file() and path.stat().st_size < _MAX_MESSAGE:
        with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return Message.parse(path.read_bytes())
    return None


def _sweep(runners: Path) -> None:
    """Remove what dead runners left, once `status` has had time to tell of it."""
    for old in runners.glob("*"):
        name = RunnerName.parse(old.name)
        with contextlib.suppress(OSError):
            if time.time() - old.stat().st_mtime > KEEP_DEAD_FOR and not (
                name and name.process.alive
            ):
                shutil.rmtree(old)
