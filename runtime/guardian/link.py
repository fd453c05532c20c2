"""The runner's end of the guardian: a pipe that carries the lease, and closes if the runner dies."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import psutil

from dustbench.data.errors import DustbenchError
from dustbench.data.storage.locks import try_lock
from dustbench.instruments.safety.table import Doubt
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.channel.places import identity, shared_folder
from dustbench.runtime.channel.processes import ProcessId, spawn_detached
from dustbench.runtime.channel.windows import console_processes

READY = b"ready\n"
START_WITHIN = 60.0
LEASE = 3.0
"""Seconds for which one round of checks lets the voltage stay on."""
LEASE_WHILE_OFF = 120.0
_MOST_ALARM = 300  # characters, since a pipe takes only a short line whole


@dataclass
class Beat:
    """One line on the pipe.

    The runner may go on for `lease` seconds more. `live` has the alarm and the instrument of each
    supply that may be on. A forked worker sends only its own `fork`, as pid and birth.
    """

    lease: float = LEASE_WHILE_OFF
    live: dict[str, list[str]] = field(default_factory=dict)
    dismissed: bool = False
    fork: list[int] | None = None

    @classmethod
    def of(
        cls, doubts: Mapping[str, Doubt], *, lease: float = LEASE_WHILE_OFF, dismissed: bool = False
    ) -> "Beat":
        live = {name: [each.alarm[:_MOST_ALARM], each.instrument] for name, each in doubts.items()}
        return cls(lease, live, dismissed)

    @property
    def doubts(self) -> dict[str, Doubt]:
        return {name: Doubt(*each) for name, each in self.live.items()}


def guardian_lock(bench: str) -> Path:
    return shared_folder(bench) / "guardian.lock"


class GuardianLock:
    """Held for as long as a guardian may touch the bench."""

    def __init__(self, bench: str) -> None:
        self._path = guardian_lock(bench)
        self._lock = try_lock(self._path, 5)

    def renew(self) -> None:
        """Take it again, if the state folder was deleted."""
        if not self._path.exists():
            self._path.parent.mkdir(exist_ok=True)
            self._lock = try_lock(self._path, 5)

    def release(self) -> None:
        if self._lock is not None:
            with contextlib.suppress(OSError):
                self._lock.release()


def former_guardian_gone(bench: str, patience: float) -> bool:
    """A killed run's guardian may still be at the supplies, and would turn ours off.

    That of another bench file counts too, if it is at a supply of this one.
    """
    for name in (bench, *Marker(bench).sharers()):
        if not guardian_lock(name).exists():
            continue
        if (lock := try_lock(guardian_lock(name), patience)) is None:
            return False
        lock.release()
    return True


class Guardian:
    """`text` is the bench file as the runner read it, so a later edit cannot mislead it."""

    def __init__(self, bench: str, text: str, notify: Sequence[str]) -> None:
        runner = asdict(ProcessId.of(psutil.Process()))
        self._brief = {
            "bench": identity(bench),
            "text": text,
            "runner": runner,
            "notify": notify,
            "console": console_processes(),
        }
        self._process: subprocess.Popen[bytes] | None = None
        _guardians.add(self)

    @property
    def started(self) -> bool:
        return self._process is not None

    def start(self) -> None:
        """Returns once it is loaded and watching."""
        if self._process is not None and self._process.poll() is None:
            return
        self.leave(Beat(dismissed=True))
        pipe = subprocess.PIPE
        process = spawn_detached(__package__ or "", stdin=pipe, stdout=pipe, stderr=None)
        assert process.stdin is not None and process.stdout is not None
        timer = threading.Timer(START_WITHIN, process.kill)
        timer.start()
        with contextlib.suppress(OSError):
            process.stdin.write(json.dumps(self._brief).encode() + b"\n")
        with process.stdout:
            ready = process.stdout.readline().strip() == READY.strip()
        timer.cancel()
        if not ready:
            _let_go(process)
            raise DustbenchError("The guardian process did not start, so nothing was switched on.")
        if sys.platform != "win32":  # one that has stopped reading is as good as gone
            os.set_blocking(process.stdin.fileno(), False)
        self._process = process

    def send(self, beat: Beat) -> bool:
        """False if the guardian has gone."""
        process, line = self._process, json.dumps(asdict(beat)).encode() + b"\n"
        try:
            return bool(process and process.stdin and process.stdin.write(line))
        except (OSError, ValueError):
            return False

    def leave(self, last: Beat) -> None:
        """Unless the last beat dismisses it, the guardian goes on to turn the bench off."""
        self.send(last)
        process, self._process = self._process, None
        if process is not None:
            _let_go(process)

    def after_fork(self) -> None:
        """In a forked worker: have it ended with the runner, and let go of the pipe."""
        if self._process is not None and self._process.stdin is not None:
            worker = ProcessId.of(psutil.Process())
            self.send(Beat(fork=[worker.pid, worker.born]))
            self._process.stdin.close()


def _let_go(process: "subprocess.Popen[bytes]") -> None:
    if process.stdin is not None:
        with contextlib.suppress(OSError):
            process.stdin.close()
    threading.Thread(target=process.wait, name="reaper", daemon=True).start()


def _after_fork() -> None:
    for guardian in list(_guardians):
        guardian.after_fork()


_guardians: "weakref.WeakSet[Guardian]" = weakref.WeakSet()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
