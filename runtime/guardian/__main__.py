"""Watch the runner. If it dies or stops answering, end it and turn the bench off."""

import contextlib
import json
import os
import sys
import threading
import time
from pathlib import Path

import psutil

from dustbench.data.storage.locks import try_lock
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import parse_config
from dustbench.instruments.roles.supplies import Supply
from dustbench.runtime.channel.mailbox import write_alarm
from dustbench.runtime.channel.notices import Notices
from dustbench.runtime.guardian.link import DISMISSED, LIVE, READY, guardian_lock

SILENCE_WHILE_LIVE = 3.0
SILENCE_OTHERWISE = 120.0
KEEP_TRYING = 10.0


class Pulse:
    """What has come down the pipe."""

    def __init__(self) -> None:
        self.last = b""
        self.heard = time.monotonic()
        self.closed = threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with contextlib.suppress(OSError):
            while content := os.read(0, 4096):
                self.last, self.heard = content[-1:], time.monotonic()
        self.closed.set()

    @property
    def overdue(self) -> bool:
        patience = SILENCE_WHILE_LIVE if self.last == LIVE else SILENCE_OTHERWISE
        return time.monotonic() - self.heard > patience


def _alive(runner: psutil.Process) -> bool:
    try:
        return runner.is_running() and runner.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def watch(runner: psutil.Process, pulse: Pulse) -> str:
    """Wait until the runner is gone, and say how it went. Empty if it left in good order."""
    # A forked child may hold the pipe open, so the process is looked at as well.
    while not pulse.closed.wait(0.05) and _alive(runner) and pulse.last != DISMISSED:
        if pulse.overdue:
            with contextlib.suppress(psutil.Error):
                runner.kill()  # it holds the ports; psutil checks that the number is still its own
            return "stopped answering and was ended"
    pulse.closed.wait(0.05)
    return "" if pulse.last == DISMISSED else "ended without confirming that the bench was off"


def main() -> None:
    with os.fdopen(0, "rb", buffering=0, closefd=False) as pipe:
        brief = json.loads(pipe.readline())
    runner = psutil.Process(brief["pid"])
    bench = Bench(parse_config(brief["text"], Path(brief["bench"])))
    bench.include_actuators()
    lock = try_lock(guardian_lock(brief["bench"]), 5)
    pulse = Pulse()
    os.write(1, READY)
    if not (how := watch(runner, pulse)):
        return
    for name in bench.names_of(Supply) if pulse.last != LIVE else ():
        if not bench.role(name, Supply).device.reads_back:
            bench.forget(name)  # the operator's last word was that it is off
    end = time.monotonic() + KEEP_TRYING
    while True:
        problems = bench.safety.make_safe()
        write_alarm(brief["bench"], problems)
        if not problems or time.monotonic() > end:
            break
        time.sleep(0.1)
    bench.close()
    if lock is not None:
        lock.release()
    text = f"The runner {how}. " + (" ".join(problems) or "The guardian turned the bench off.")
    with contextlib.suppress(OSError):
        print(f"\n{text}" + "\a" * bool(problems), file=sys.stderr, flush=True)
    notices = Notices(brief["notify"])
    notices.send(f"{bench.config.name}: the run was cut off", text)
    notices.close()


if __name__ == "__main__":
    main()
    os._exit(0)  # the listener may still be blocked on the pipe
