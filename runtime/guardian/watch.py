"""Watching a runner until it leaves, dies, or lets its lease run out.

The computer's sleep does not count, so that on waking the runner can trip, and record its dose.
"""

import contextlib
import json
import math
import os
import threading

from dustbench.instruments.clock import awake
from dustbench.runtime.channel.processes import ProcessId
from dustbench.runtime.guardian.link import LEASE_WHILE_OFF, Beat

TO_STOP_ITSELF = 1.0
"""Seconds that a runner has to turn off, once the system has told the guardian to end."""


class Pulse:
    """What has come down the pipe."""

    def __init__(self, pipe: int) -> None:
        self.last = Beat()
        self.expires = awake() + LEASE_WHILE_OFF
        self.forks: list[ProcessId] = []
        self.closed = threading.Event()
        self.told_to_end_at = math.inf
        threading.Thread(target=self._listen, args=[pipe], daemon=True).start()

    def _listen(self, pipe: int) -> None:
        rest = b""
        with contextlib.suppress(OSError, ValueError, TypeError):
            while content := os.read(pipe, 4096):
                *lines, rest = (rest + content).split(b"\n")
                for line in lines:
                    self._take(Beat(**json.loads(line)))
        self.closed.set()

    def _take(self, beat: Beat) -> None:
        if beat.fork is not None:
            self.forks = [*(each for each in self.forks if each.alive), ProcessId(*beat.fork)]
        else:
            self.last, self.expires = beat, awake() + beat.lease

    def tell_to_end(self) -> None:
        self.told_to_end_at = min(self.told_to_end_at, awake())

    @property
    def ending(self) -> bool:
        """Whether the system wants this process gone."""
        return self.told_to_end_at < math.inf


def watch(runner: ProcessId, pulse: Pulse) -> str:
    """Wait until the bench is ours to turn off, and say why. Empty if there is nothing to do."""
    how = "ended without confirming that the bench was off"
    while not pulse.closed.wait(0.05) and runner.alive:
        if pulse.ending and not pulse.last.live:
            return ""
        if awake() > min(pulse.expires, pulse.told_to_end_at + TO_STOP_ITSELF):
            runner.kill()  # it holds the ports
            how = "stopped answering and was ended"
            break
    pulse.closed.wait(0.05)
    if pulse.last.dismissed:
        return ""
    for fork in pulse.forks:
        fork.kill()
    return how
