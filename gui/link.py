"""The dashboard's only way to the bench: it watches a runner, and sends it messages."""

import contextlib
import subprocess
import threading
import time
from pathlib import Path

from PyQt6.QtCore import QObject, QTimer, pyqtSignal

from dustbench.data.errors import DustbenchError
from dustbench.data.run import Run
from dustbench.data.storage.reading import Follower
from dustbench.gui.background import Background
from dustbench.instruments.bench.config import BenchConfig, load_config
from dustbench.instruments.virtual.rig import virtual_config
from dustbench.runtime.channel.mailbox import VIRTUAL, Remote, read_alarm
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, State
from dustbench.runtime.guardian.link import spawn_detached

POLL_MS = 100
HELLO_EVERY = 4
TO_OBEY = 1.5


class Link(QObject):
    """`status.state` is FREE while no runner is alive."""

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
        self._follower: Follower | None = None
        self._reader = Background(self)
        self._starting = False
        self._pending: Message | None = None
        self._off_at: float | None = None
        self._off_process: subprocess.Popen[bytes] | None = None
        self._ticks = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)

    @property
    def idle(self) -> bool:
        return (
            self.status.state is State.IDLE and self.status.takes_requests and self._pending is None
        )

    @property
    def busy(self) -> bool:
        """Whether a run or plan is under way."""
        return bool(self.status.procedure or self.status.plan)

    def attach(self, bench: str) -> None:
        """Join the runner on `bench`, or start one."""
        if bench != self.bench or self.idle:
            self.send(Message(Command.RELOAD if bench == self.bench else Command.QUIT))
        if bench != self.bench:
            self.remote = None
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

    def send(self, message: Message) -> None:
        if self.remote is not None:
            with contextlib.suppress(DustbenchError):  # it has just gone, which the next tick shows
                self.remote.send(message)

    def request(self, message: Message) -> None:
        """Send it as soon as the runner is idle."""
        self._pending = message

    def hv_off(self) -> None:
        self._pending = None
        self.send(Message(Command.STOP))
        self._off_at = time.monotonic() - TO_OBEY * (self.remote is None)

    def _insist(self) -> None:
        """If the runner is gone or does not obey, `bench off` takes over in its own process."""
        if self._off_process is not None and self._off_process.poll() is not None:
            self._off_process, self.trouble = None, self.trouble if self.config is None else ""
        if self._off_at is None or time.monotonic() - self._off_at < TO_OBEY:
            return
        self._off_at = None
        deaf = self.remote is None or any((self.remote.folder / "inbox").glob("*.stop"))
        if deaf and self._off_process is None:
            null, arguments = subprocess.DEVNULL, ("bench", "off", "--bench", self.bench)
            self._off_process = spawn_detached(
                "dustbench.cli", *arguments, stdin=null, stdout=null, stderr=null
            )

    def _tick(self) -> None:
        self._ticks += 1
        if self.remote is None or not self.remote.alive:
            self.remote = Remote.find(self.bench)
        if self.remote is None:
            self.status = RunnerStatus(
                state=State.STARTING if self._starting else State.FREE, path=self.status.path
            )
            if self.config and not (
                self._starting or self.trouble or self._off_process or self._off_at
            ):
                self._start_runner()
        else:
            self.status = self.remote.status()
            if self._ticks % HELLO_EVERY == 0:
                self.send(Message(Command.HELLO))
        self.status.alarm = self.status.alarm or read_alarm(self.bench)
        if self._pending and self.status.state is State.IDLE and self.status.takes_requests:
            self.send(self._pending)
            self._pending, self.status.state = None, State.STARTING
        self._insist()
        self._follow()
        self.changed.emit()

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
