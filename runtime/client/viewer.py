"""A lasting view of one bench, as the dashboard has: it finds or starts a runner, and steers it."""

import contextlib
import functools
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from dustbench.data.errors import DustbenchError
from dustbench.runtime.channel.memory import Memory
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, State, Voltage
from dustbench.runtime.channel.places import VIRTUAL, identity
from dustbench.runtime.channel.remote import Remote, benches_of_note, status_of
from dustbench.runtime.client.launching import Launcher, run_bench_off
from dustbench.runtime.client.queue import RunQueue
from dustbench.runtime.client.stopping import stop_or_overrule
from dustbench.runtime.client.taking_over import vouch_for

if TYPE_CHECKING:
    from dustbench.instruments.bench.config import BenchConfig

POLL_PERIOD = 0.1
"""Seconds between calls of `Viewer.poll`."""
_HELLO_EVERY, _LOOK_ROUND_EVERY = 4, 5  # polls
_NO_RUNNER = RunnerStatus(state=State.FREE)


@dataclass(frozen=True)
class _Awaited:
    """A request that was sent to the runner `pid` when that had `served` so many."""

    pid: int
    served: int


class Viewer:
    """Call `poll` every `POLL_PERIOD`: manual high voltage goes off if that stops.

    Attributes:
        bench: The bench file, or "virtual"; empty until one is chosen.
        out: The folder for runs.
        status: Its state is FREE while no runner is alive. Until a bench is chosen, its `hv` and
            `alarm` are those of any bench of this account.
        elsewhere: What to say of another bench whose voltage is not off.
        orders: How many requests and stops it has been given.
    """

    def __init__(self, out: Path) -> None:
        self.bench, self.out = "", out
        self.config: BenchConfig | None = None
        self.status = _NO_RUNNER
        self.remote: Remote | None = None
        self.queue, self.launcher = RunQueue(), Launcher()
        self.elsewhere = ""
        self.polls = self.orders = 0
        self._pending: Message | None = None
        self._awaited: _Awaited | None = None
        self._stopping: list[threading.Thread] = []
        self._off_locks: dict[str, threading.Lock] = {}
        self._may_be_free_now = False

    @property
    def trouble(self) -> str:
        """Why the bench cannot be used, if it cannot."""
        return self.launcher.trouble

    @property
    def idle(self) -> bool:
        """Whether a request would be taken at once."""
        return self._is_listening and self._pending is None

    @property
    def _is_listening(self) -> bool:
        status = self.status
        return status.state is State.IDLE and status.takes_requests and self._awaited is None

    @property
    def busy(self) -> bool:
        """Whether a run or plan is under way."""
        return self.status.busy

    @property
    def stopping(self) -> bool:
        """Whether `hv_off` is still at work."""
        return any(thread.is_alive() for thread in self._stopping)

    def drives(self, role: str) -> bool:
        """Whether the bench has this role, and not as a manual one."""
        if self.config is None or role not in self.config.roles:
            return False
        return self.config.filler(role).driver != "manual"

    def attach(self, bench: str) -> None:
        """Read the bench's file. The next `poll` joins the runner on it, or starts one."""
        # The drivers are slow to import, and the window must show first.
        from dustbench.instruments.bench.config import load_config
        from dustbench.instruments.virtual.rig import virtual_config

        if bench != self.bench:
            self.detach()
            self.remote = self._pending = self._awaited = None
            self.status = _NO_RUNNER
            self.queue.clear()
        elif self.remote is not None and not self.busy:
            self.request(Message(Command.RELOAD))
        self.bench, self.launcher.trouble = bench, ""
        try:
            self.config = virtual_config() if bench == VIRTUAL else load_config(Path(bench))
        except DustbenchError as error:
            self.config, self.launcher.trouble = None, str(error)

    def detach(self) -> None:
        """An idle runner leaves with us. A busy one goes on."""
        if self.status.takes_requests:
            self.send(Message(Command.QUIT))

    def send(self, message: Message) -> bool:
        """False if the runner has just gone, which the next poll shows."""
        if self.remote is not None:
            with contextlib.suppress(DustbenchError):
                self.remote.send(message)
                return True
        return False

    def request(self, message: Message) -> None:
        """Send it as soon as the runner is idle."""
        self._pending = message
        self.orders += 1

    def release_queue(self) -> None:
        """Go on with the queue, however the last run ended."""
        self.queue.release(last_run_has_ended=self.idle)

    def hv_off(self) -> None:
        """With no bench chosen, it stops every bench that is in use. It does not wait."""
        self._pending, self.queue.held = None, True
        self.orders += 1
        benches = [self.bench] if self.bench else benches_of_note()
        self._stopping = [thread for thread in self._stopping if thread.is_alive()]
        for bench in benches:
            stop = functools.partial(stop_or_overrule, bench, self._take_over)
            self._stopping.append(threading.Thread(target=stop, daemon=True))
            self._stopping[-1].start()

    def _take_over(self, bench: str) -> None:
        if self._off_locks.setdefault(bench, threading.Lock()).acquire(blocking=False):
            run_bench_off(bench)
            self._may_be_free_now = True
            self._off_locks[bench].release()

    def confirm_off(self) -> None:
        """The operator's word that a supply which could not be confirmed is off."""
        if self.remote is not None:
            self.send(Message(Command.CONFIRM_OFF))
            return
        vouch_for(self.bench)
        self._may_be_free_now = True

    def dismiss_trip(self) -> None:
        """The operator has seen it. A stalled folder must not hold up the viewer."""
        threading.Thread(target=Memory(self.bench).dismiss_trip, daemon=True).start()

    def poll(self) -> None:
        """Read the status, keep a runner on the bench, and send what is due."""
        self.polls += 1
        if self.bench:
            self._look_at_bench()
            self._send_next()
        if self.polls % _LOOK_ROUND_EVERY == 1:
            self._look_at_other_benches()

    def _look_at_bench(self) -> None:
        if self.remote is None or not self.remote.alive:
            self.remote = Remote.find(self.bench)
        before, self.status = self.status, status_of(self.bench, self.remote)
        if self.remote is None and before.alarm and not self.status.alarm:
            self._may_be_free_now = True  # the guardian has got the supply off, and lets go
        if self._may_be_free_now and self.config and not self.launcher.started:
            self.launcher.trouble, self._may_be_free_now = "", False
        if self.remote is None:
            self.status = replace(self.status, path=before.path)
            self._see_to_a_runner()
        elif self.polls % _HELLO_EVERY == 0:
            self.send(Message(Command.HELLO))

    def _see_to_a_runner(self) -> None:
        if self.launcher.started:
            self.status = replace(self.status, state=State.STARTING)
        elif self.config and not (self.trouble or self.stopping):
            self.launcher.start(self.bench, self.out)

    def _send_next(self) -> None:
        self._check_awaited()
        if not self._is_listening:
            return
        status = self.status
        if self._pending is None and (run := self.queue.take(last_run_succeeded=status.succeeded)):
            self._pending = run.message()
        if self._pending is not None and self.send(self._pending):
            self._pending, self._awaited = None, _Awaited(status.pid, status.served)
            self.queue.note_request_sent()
            self.status = replace(status, state=State.STARTING)

    def _check_awaited(self) -> None:
        """A request is awaited until its runner has served it, or has gone."""
        if self._awaited is None:
            return
        has_gone = self.remote is None or self.status.pid not in (0, self._awaited.pid)
        if has_gone:
            self._awaited, self.queue.held = None, True
        elif self.status.served > self._awaited.served:
            self._awaited = None

    def _look_at_other_benches(self) -> None:
        worst, self.elsewhere = _NO_RUNNER, ""
        for bench in benches_of_note():
            if self.bench and identity(bench) == identity(self.bench):
                continue
            status = status_of(bench, Remote.find(bench))
            if status.hv is Voltage.OFF or worst.hv is Voltage.ON:
                continue
            worst = replace(
                _NO_RUNNER,
                hv=status.hv,
                alarm=status.alarm,
                doubts=status.doubts,
                message=f"That is on the bench {bench}. “Switch off now” stops it.",
            )
            self.elsewhere = (
                f"High voltage is {status.hv.upper()} on another bench, {bench}. "
                "This window's button does not reach it."
            )
        if not self.bench:
            self.status, self.elsewhere = worst, ""
