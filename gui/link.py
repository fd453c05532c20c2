"""The dashboard's only way to the bench: it watches a runner, and sends it messages."""

import contextlib
import functools
import subprocess
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject, QTimer, pyqtSignal

from dustbench.data.errors import DustbenchError
from dustbench.data.run import Run
from dustbench.data.storage.reading import Follower
from dustbench.gui.background import Background
from dustbench.runtime.channel.memory import Memory
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, State, Voltage
from dustbench.runtime.channel.places import VIRTUAL, identity
from dustbench.runtime.channel.processes import spawn_detached
from dustbench.runtime.channel.remote import Remote, benches_in_doubt, benches_in_use, status_of
from dustbench.runtime.client.stopping import stop_or_overrule
from dustbench.runtime.client.taking_over import vouch_for

if TYPE_CHECKING:
    from dustbench.instruments.bench.config import BenchConfig

POLL_MS = 100
HELLO_EVERY = 4


class Link(QObject):
    """`status.state` is FREE while no runner is alive.

    Until a bench is chosen, its `hv` and `alarm` are those of any bench of this account.
    """

    changed = pyqtSignal(arguments=[])
    run_changed = pyqtSignal(object, arguments=["value"])
    reconfigured = pyqtSignal(arguments=[])

    def __init__(self, parent: QObject, out: Path) -> None:
        super().__init__()
        QObject.setParent(self, parent)
        self.bench, self.out = "", out
        self.config: BenchConfig | None = None
        self.status = RunnerStatus(state=State.FREE)
        self.remote: Remote | None = None
        self.run: Run | None = None
        self.trouble = ""
        self.queue: list[Message] = []
        """Runs that wait for their turn. Each is armed by itself, when that comes."""
        self.queue_held = False
        """After a stop or a failure, the queue goes on only when it is told to."""
        self._awaited: tuple[int, int] | None = None
        self.elsewhere = ""
        """What to say of another bench whose voltage is not off."""
        self._follower: Follower | None = None
        self._reader = Background(self)
        self._starting = False
        self._pending: Message | None = None
        self._stopping: list[threading.Thread] = []
        self._off_locks: dict[str, threading.Lock] = {}
        self._retry = self._queue_released = False
        self._ticks = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(POLL_MS)

    @property
    def idle(self) -> bool:
        return self._listening and self._pending is None

    @property
    def _listening(self) -> bool:
        status = self.status
        return status.state is State.IDLE and status.takes_requests and self._awaited is None

    @property
    def busy(self) -> bool:
        """Whether a run or plan is under way."""
        return self.status.busy

    def drives(self, role: str) -> bool:
        """Whether the bench has this role, and not as a manual one."""
        config = self.config
        return (
            config is not None and role in config.roles and config.filler(role).driver != "manual"
        )

    def attach(self, bench: str) -> None:
        """Join the runner on `bench`, or start one."""
        from dustbench.instruments.bench.config import load_config
        from dustbench.instruments.virtual.rig import virtual_config

        if bench != self.bench:
            self.detach()
            self.remote = self._pending = self._awaited = None
            self.status, self.queue_held = RunnerStatus(state=State.FREE), True
            self.queue.clear()
            self._forget_run()
        elif self.remote is not None and not self.busy:
            self.request(Message(Command.RELOAD))
        self.bench, self.trouble = bench, ""
        try:
            self.config = virtual_config() if bench == VIRTUAL else load_config(Path(bench))
        except DustbenchError as error:
            self.config, self.trouble = None, str(error)
        self.reconfigured.emit()
        self._timer.start(POLL_MS)
        self._tick()

    def detach(self) -> None:
        """An idle runner leaves with us. A busy one goes on."""
        self._timer.stop()
        if self.status.takes_requests:
            self.send(Message(Command.QUIT))

    def send(self, message: Message) -> bool:
        """False if the runner has just gone, which the next tick shows."""
        if self.remote is not None:
            with contextlib.suppress(DustbenchError):
                self.remote.send(message)
                return True
        return False

    def request(self, message: Message) -> None:
        """Send it as soon as the runner is idle."""
        self._pending = message

    def enqueue(self, message: Message) -> None:
        if not self.queue:
            self.queue_held = False
        self.queue.append(message)

    @property
    def stopping(self) -> bool:
        """Whether `hv_off` is still at work."""
        return any(thread.is_alive() for thread in self._stopping)

    def hv_off(self) -> None:
        """With no bench chosen, it stops every bench that is in use."""
        self._pending, self.queue_held = None, True
        benches = [self.bench] if self.bench else [*benches_in_use(), *benches_in_doubt()]
        self._stopping = [thread for thread in self._stopping if thread.is_alive()]
        for bench in dict.fromkeys(benches):
            stop = functools.partial(stop_or_overrule, bench, self._take_over)
            self._stopping.append(threading.Thread(target=stop, daemon=True))
            self._stopping[-1].start()

    def _take_over(self, bench: str) -> None:
        """`bench off`, in a process of its own, since the window opens no instrument."""
        if self._off_locks.setdefault(bench, threading.Lock()).acquire(blocking=False):
            null, arguments = subprocess.DEVNULL, ("bench", "off", "--bench", bench)
            spawn_detached("dustbench.cli", *arguments, stdin=null, stdout=null, stderr=null).wait()
            self._retry = True
            self._off_locks[bench].release()

    def confirm_off(self) -> None:
        """The operator's word that a supply which could not be confirmed is off."""
        if self.remote is not None:
            self.send(Message(Command.CONFIRM_OFF))
            return
        vouch_for(self.bench)
        self._retry = True

    def dismiss_trip(self) -> None:
        """The operator has seen it. A stalled folder must not hold up the window."""
        threading.Thread(target=Memory(self.bench).dismiss_trip, daemon=True).start()

    def _tick(self) -> None:
        self._ticks += 1
        if self.bench:
            self._look_at_bench()
        if self._ticks % 5 == 1:
            self._look_round()
        self.changed.emit()

    def _look_round(self) -> None:
        worst, self.elsewhere = RunnerStatus(state=State.FREE), ""
        for bench in dict.fromkeys([*benches_in_use(), *benches_in_doubt()]):
            if self.bench and identity(bench) == identity(self.bench):
                continue
            status = status_of(bench, Remote.find(bench))
            if status.hv is not Voltage.OFF and worst.hv is not Voltage.ON:
                worst.hv, worst.alarm = status.hv, status.alarm
                worst.message = f"That is on the bench {bench}. “Switch off now” stops it."
                self.elsewhere = (
                    f"High voltage is {status.hv.upper()} on another bench, {bench}. "
                    "This window's button does not reach it."
                )
        if not self.bench:
            self.status, self.elsewhere = worst, ""

    def _look_at_bench(self) -> None:
        if self.remote is None or not self.remote.alive:
            self.remote = Remote.find(self.bench)
        before, self.status = self.status, status_of(self.bench, self.remote)
        if self.remote is None and before.alarm and not self.status.alarm:
            self._retry = True  # the guardian has got the supply off, and lets the bench go
        if self._retry and self.config and not self._starting:
            self.trouble, self._retry = "", False
        if self.remote is None:
            self.status.path = before.path
            if self._starting:
                self.status.state = State.STARTING
            elif self.config and not (self.trouble or self.stopping):
                self._start_runner()
        elif self._ticks % HELLO_EVERY == 0:
            self.send(Message(Command.HELLO))
        self._send_next()
        self._follow()

    def _send_next(self) -> None:
        """A request is awaited until its runner has served it, or has gone."""
        status = self.status
        if self._awaited is not None:
            pid, served = self._awaited
            if self.remote is None or status.pid not in (0, pid):
                self._awaited, self.queue_held = None, True
            elif status.served > served:
                self._awaited = None
        if not self._listening:
            return
        if self._pending is None and self.queue and not self.queue_held:
            if status.succeeded or self._queue_released:
                self._pending = self.queue.pop(0)
            else:
                self.queue_held = True
        if self._pending is not None and self.send(self._pending):
            self._pending, self._awaited = None, (status.pid, status.served)
            self._queue_released, status.state = False, State.STARTING

    def release_queue(self) -> None:
        """Go on with the queue, however the last run ended."""
        self.queue_held, self._queue_released = False, self.idle

    def _forget_run(self) -> None:
        if self._follower is not None:
            self._follower = self.run = None
            self.run_changed.emit(None)

    def _start_runner(self) -> None:
        null, self._starting = subprocess.DEVNULL, True
        module, out = "dustbench.runtime.service", str(self.out)
        process = spawn_detached(
            module, self.bench, out, stdin=null, stdout=subprocess.PIPE, stderr=null
        )

        def listen() -> None:
            assert process.stdout is not None
            with process.stdout:
                started = process.stdout.readline()
                complaint = process.stdout.read().decode(errors="replace").strip()
            crashed = "The runner ended unexpectedly." if process.wait() or not started else ""
            self.trouble, self._starting = complaint or crashed, False

        threading.Thread(target=listen, name="runner", daemon=True).start()

    def _follow(self) -> None:
        path = self.status.path
        if self.status.busy and not path:  # the next run has no file yet, and the last is not it
            self._forget_run()
        if path and (self._follower is None or self._follower.path != Path(path)):
            self._follower, self.run = Follower(path), None
        if (
            self.run is not None
            and self.run.status != "running"
            and self.status.procedure
            and self._ticks % 10 == 0
        ):
            self._follower, self.run = (
                Follower(path or self.run.path),
                None,
            )  # it may have been taken up again
        if (
            self._follower
            and not self._reader.busy
            and (self.run is None or self.run.status == "running")
        ):
            self._reader.submit(self._follower.poll, self._arrived)

    def _arrived(self, run: Run) -> None:
        if self._follower is not None and run.path == self._follower.path:
            self.run = run
            self.run_changed.emit(run)
