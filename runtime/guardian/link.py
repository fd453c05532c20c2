"""The runner's end of the guardian: a pipe that carries a heartbeat, and closes if it dies."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import psutil

from dustbench.data.errors import DustbenchError
from dustbench.data.storage.locks import try_lock
from dustbench.runtime.channel.mailbox import state_folder

LIVE, OFF, DISMISSED = b"1", b"0", b"x"
READY = b"ready\n"
START_WITHIN = 60.0


def guardian_lock(bench: str) -> Path:
    return state_folder(bench) / "guardian.lock"


def await_former_guardian(bench: str, patience: float = 45.0) -> None:
    """A killed run's guardian may still be at the supplies, and would turn ours off."""
    if (lock := try_lock(guardian_lock(bench), patience)) is None:
        raise DustbenchError("The last run's guardian is still turning the bench off. Try again.")
    lock.release()


def spawn_detached(
    module: str, *arguments: str, stdin: int, stdout: int, stderr: int | None
) -> "subprocess.Popen[bytes]":
    """Start a module of ours where neither Ctrl+C nor a closed terminal reaches it."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        bufsize=0,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        start_new_session=True,
        creationflags=flags,
    )


def end_process(pid: int, started: float) -> None:
    """Kill that very process, and not another that has since been given its number."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if abs(process.create_time() - started) < 2:
            process.kill()


class Guardian:
    """`text` is the bench file as the runner read it, so a later edit cannot mislead it."""

    def __init__(self, bench: str, text: str, notify: Sequence[str]) -> None:
        path = str(Path(bench).resolve())
        self._brief = {"bench": path, "text": text, "pid": os.getpid(), "notify": list(notify)}
        self._process: subprocess.Popen[bytes] | None = None
        self._live = False
        self._lock = threading.Lock()

    def start(self) -> bool:
        """Returns once it is loaded and watching; False if it already was."""
        if self._process is not None and self._process.poll() is None:
            return False
        self.dismiss(safe=True)
        pipe = subprocess.PIPE
        process = spawn_detached(__package__ or "", stdin=pipe, stdout=pipe, stderr=None)
        assert process.stdin is not None and process.stdout is not None
        timer = threading.Timer(START_WITHIN, process.kill)
        timer.start()
        with contextlib.suppress(OSError):
            process.stdin.write(json.dumps(self._brief).encode() + b"\n")
        with process.stdout:
            ready = process.stdout.readline() == READY
        timer.cancel()
        self._process = process
        if not ready:
            self.dismiss(safe=True)
            raise DustbenchError("The guardian process did not start, so nothing was switched on.")
        return True

    def beat(self, live: bool | None = None) -> bool:
        """Show life, and say whether voltage may be on. False if the guardian has gone."""
        with self._lock:
            self._live = self._live if live is None else live
            return self._send(LIVE if self._live else OFF)

    def _send(self, byte: bytes) -> bool:
        try:
            return bool(self._process and self._process.stdin and self._process.stdin.write(byte))
        except (OSError, ValueError):
            return False

    def dismiss(self, *, safe: bool) -> None:
        """Unless all is `safe`, the guardian goes on to try for itself."""
        with self._lock:
            if (process := self._process) is None or process.stdin is None:
                return
            if safe:
                self._send(DISMISSED)
            process.stdin.close()
            self._process = None
        threading.Thread(target=process.wait, daemon=True).start()
