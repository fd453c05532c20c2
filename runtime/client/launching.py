"""The processes that a viewer starts, since it opens no instrument itself."""

import subprocess
import threading
from pathlib import Path

from dustbench.runtime.channel.processes import spawn_detached

_NULL = subprocess.DEVNULL


class Launcher:
    """Starts an idle runner, and hears why it ended.

    Attributes:
        started: Whether a runner that this started is still there.
        trouble: Why the last could not take the bench. No other is started while there is any.
    """

    def __init__(self) -> None:
        self.started = False
        self.trouble = ""

    def start(self, bench: str, out: Path) -> None:
        self.started = True
        module = "dustbench.runtime.service"
        process = spawn_detached(
            module, bench, str(out), stdin=_NULL, stdout=subprocess.PIPE, stderr=_NULL
        )
        threading.Thread(target=self._listen, args=[process], name="runner", daemon=True).start()

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout is not None
        with process.stdout:
            mailbox = process.stdout.readline()
            complaint = process.stdout.read().decode(errors="replace").strip()
        has_crashed = process.wait() != 0 or not mailbox
        if has_crashed and not complaint:
            complaint = "The runner ended unexpectedly."
        self.trouble, self.started = complaint, False


def run_bench_off(bench: str) -> None:
    """`dustbench bench off`, in a process of its own. It returns when that has ended."""
    arguments = ("bench", "off", "--bench", bench)
    spawn_detached("dustbench.cli", *arguments, stdin=_NULL, stdout=_NULL, stderr=_NULL).wait()
