"""Starting processes that outlive us, and telling a process from a later one with its number."""

import contextlib
import subprocess
import sys
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class ProcessId:
    """`born` is in hundredths of a second, by a count that no change of the system's time moves."""

    pid: int
    born: int

    @classmethod
    def of(cls, process: psutil.Process) -> "ProcessId":
        origin = psutil.boot_time() if sys.platform == "linux" else 0.0
        return cls(process.pid, round(100 * (process.create_time() - origin)))

    def _find(self) -> psutil.Process | None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.pid)
            same = abs(ProcessId.of(process).born - self.born) <= 1
            if same and (sys.platform == "win32" or process.status() != psutil.STATUS_ZOMBIE):
                return process
        return None

    @property
    def alive(self) -> bool:
        return self._find() is not None

    def kill(self) -> None:
        if (process := self._find()) is not None:
            with contextlib.suppress(psutil.Error):
                process.kill()


def spawn_detached(
    module: str, *arguments: str, stdin: int, stdout: int, stderr: int | None
) -> "subprocess.Popen[bytes]":
    """Start a module of ours where neither Ctrl+C, a closed terminal nor a login's end reaches it."""

    def spawn(flags: int) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            bufsize=0,
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
            creationflags=flags,
        )

    if sys.platform != "win32":
        return spawn(0)
    flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    try:
        return spawn(flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
    except PermissionError:  # our job lets nothing leave it
        return spawn(flags)
