"""The runner's ears: signals and the inbox, heard on a thread so that a stop never has to wait."""

import contextlib
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from types import FrameType

import psutil

from dustbench.analysis.core.progress import Progress
from dustbench.data.errors import DustbenchError
from dustbench.data.model import Event, EventKind
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import StopError
from dustbench.instruments.roles.supplies import Supply
from dustbench.procedures.core.session import Session
from dustbench.runtime.channel.mailbox import Mailbox
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, State

POLL = 0.04
GRACE = 1.0
"""Seconds after a stop before a procedure that does not look up is interrupted."""
_SIGNALS = [
    each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]


class Control:
    def __init__(self, bench: Bench, mailbox: Mailbox | None) -> None:
        self.bench, self.mailbox = bench, mailbox
        self.status = RunnerStatus(os.getpid(), psutil.Process().create_time(), bench.config.name)
        self.session: Session | None = None
        self.progress = Progress()
        self.paused = self.quitting = False
        self.stops = 0
        self.answers: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.requests: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.on_tick: Callable[[], None] = lambda: None
        self.viewer_seen = time.monotonic()
        self._signalled = ""
        self._interruptible = self._interrupting = False
        self._stopped_at: float | None = None
        self._halting: threading.Thread | None = None
        self._closing = threading.Event()

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Signals that the shell told us to ignore, as nohup does, stay ignored."""
        main = threading.current_thread() is threading.main_thread()
        heard = [s for s in _SIGNALS if main and (s.name != "SIGHUP" or not signal.getsignal(s))]
        former = {each: signal.signal(each, self._on_signal) for each in heard}
        thread = threading.Thread(target=self._listen, name="control", daemon=True)
        self.publish()
        thread.start()
        try:
            yield
        finally:
            self._closing.set()
            thread.join()
            for each, handler in former.items():
                signal.signal(each, handler)

    def _on_signal(self, number: int, _frame: FrameType | None) -> None:
        """Takes no lock: it runs in the middle of whatever the main thread was doing."""
        if self._interrupting:
            self._interrupting = False
            if self._interruptible:
                raise KeyboardInterrupt
        else:
            self._signalled = "Ctrl+C" if number == signal.SIGINT else signal.Signals(number).name

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Around a user's code, which may never look at `should_stop`."""
        self._interruptible = threading.current_thread() is threading.main_thread()
        try:
            yield
        finally:
            self._interruptible = False

    def _listen(self) -> None:
        ticks = 0
        while not self._closing.wait(POLL):
            self.on_tick()
            if source := self._signalled:
                self._signalled, self.quitting = "", True
                self.stop(f"Stopped by {source}.")
            for message in self.mailbox.messages() if self.mailbox else ():
                self.handle(message)
            self._interrupt_if_deaf()
            if (ticks := ticks + 1) % 3 == 0:
                self.publish()

    def handle(self, message: Message) -> None:
        if message.command in (Command.STOP, Command.QUIT):
            self.quitting |= message.command is Command.QUIT
            self.paused = False
            self.stop("Stopped by the operator.")
        elif message.command in (Command.PAUSE, Command.RESUME):
            self.paused = message.command is Command.PAUSE
            self.attach(self.session)
        elif message.command is Command.HELLO:
            self.viewer_seen = time.monotonic()
        elif message.command is Command.NOTE:
            with contextlib.suppress(DustbenchError, ValueError):  # the run may have just ended
                self.bench.context.event(EventKind.NOTE, message.text)
        else:
            (self.answers if message.command is Command.ANSWER else self.requests).put(message)

    def stop(self, reason: str) -> None:
        self.stops += 1
        # On its own thread: an instrument that is slow to answer must not stop the heartbeat.
        halting = threading.Thread(
            target=self.bench.safety.halt, args=[StopError(reason)], daemon=True
        )
        halting.start()
        self._halting = halting  # only once it can be joined

    def settle(self) -> None:
        """Wait until a stop that is under way has sent its commands."""
        if self._halting is not None:
            self._halting.join(15)

    def _interrupt_if_deaf(self) -> None:
        if not (self._interruptible and self.bench.safety.halted.is_set()):
            self._stopped_at = None
        elif self._stopped_at is None:
            self._stopped_at = time.monotonic()
        elif time.monotonic() - self._stopped_at > GRACE and not self._interrupting:
            self._interrupting, self._stopped_at = True, float("inf")
            if sys.platform == "win32":
                signal.raise_signal(signal.SIGINT)
            else:
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    def attach(self, session: Session | None) -> None:
        self.session = session
        if session is not None:
            session.hold("operator", "Paused by the operator." if self.paused else None)

    def note(self, event: Event) -> None:
        self.progress.update(event)

    def publish(self) -> None:
        status, session, safety = self.status, self.session, self.bench.safety
        # A supply that someone else left on is on all the same.
        found_on = any(
            isinstance(r, Supply) and r.latest.on for r in list(self.bench.roles.values())
        )
        status.energized, status.armed = safety.live or found_on, safety.armed
        status.paused = self.paused
        status.readouts = dict(self.bench.context.readouts)
        if session is not None:
            status.elapsed = round(session.recorder.elapsed(), 1)
            left = self.progress.time_left(status.elapsed)
            status.step, status.time_left = self.progress.text, left and round(left)
        if status.state is not State.STARTING or session or status.question:
            status.state = self._state()
        shown = dict(status.instruments)  # a copy, since other threads add to it
        if session is not None:
            shown |= dict.fromkeys(self.bench.out_of_reach(), (False, "not answering"))
        if self.mailbox is not None:
            self.mailbox.publish(replace(status, instruments=shown))

    def _state(self) -> State:
        if self.status.question:
            return State.WAITING
        if self.session is None and not (self.status.plan or self.status.procedure):
            return State.IDLE
        if self.bench.safety.cause is not None:
            return State.STOPPING
        return State.PAUSED if self.paused or self.progress.held else State.RUNNING
