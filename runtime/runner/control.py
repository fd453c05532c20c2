"""Receives commands for the runner, and publishes its status. No stop waits for the procedure."""

import contextlib
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator

from dustbench.data.events import Amended
from dustbench.data.model import EventKind
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.clock import awake
from dustbench.instruments.errors import StopError
from dustbench.instruments.safety.holds import Hold
from dustbench.instruments.safety.supervisor import SafetyListener
from dustbench.runtime.channel.mailbox import POLL, STOPS, Mailbox
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus
from dustbench.runtime.channel.requests import AmendRequest
from dustbench.runtime.runner.activity import Activity
from dustbench.runtime.runner.guard import Guard, not_noted
from dustbench.runtime.runner.signals import Signals
from dustbench.runtime.runner.status import StatusMaker

GRACE = 1.0
"""Seconds after a stop before a procedure that does not look up is interrupted."""
SHUTDOWN_GRACE = 3.0
"""The same, for a stop that comes while its `shutdown` runs."""
BEFORE_EXIT = 4.5
"""Seconds to end in order when Windows closes the console or the session. It allows 5."""


class Control(SafetyListener):
    """The runner's end of the channel.

    Args:
        bench: The bench that the runner holds.
        mailbox: None if nobody is to reach the runner.
        guard: None on the virtual bench.
        name: The bench file, as it was given.
    """

    def __init__(
        self, bench: Bench, mailbox: Mailbox | None, guard: Guard | None, name: str
    ) -> None:
        self.bench, self.mailbox, self.guard = bench, mailbox, guard
        self.activity = Activity(simulated=bench.simulated)
        self._status = StatusMaker(bench, self.activity, name if guard else None)
        self.quitting = False
        self.stops = 0
        self.answers: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.requests: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.notes: deque[str] = deque()
        """Those that came while a plan had no run open. They go into its next."""
        self.viewer_seen = awake()
        self._signals = Signals(self._halt_for, self._end_for)
        self._stops_before_shutdown: int | None = None
        self._stopped_at: float | None = None
        self._interrupted_at_stop = -1
        self._closing = threading.Event()
        self._publishing = threading.Lock()  # so that no older snapshot follows a newer
        bench.safety.listeners.append(self)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._signals.hearing())
            if self.mailbox is not None:
                stack.enter_context(self.mailbox.delivering_to(self.handle))
            self.publish()
            thread = threading.Thread(target=self._tick, name="control", daemon=True)
            thread.start()
            stack.callback(thread.join, 5)
            stack.callback(self._closing.set)
            yield

    @contextlib.contextmanager
    def interruptible(self, *, shutting_down: bool = False) -> Iterator[None]:
        """Around a user's code, which may never look at `should_stop`.

        A `shutdown` may take its time after the stop that led to it, but not after another.
        """
        self._stopped_at, self._interrupted_at_stop = None, -1
        self._stops_before_shutdown = self.stops if shutting_down else None
        self._signals.interruptible = threading.current_thread() is threading.main_thread()
        try:
            yield
        finally:
            self._signals.interruptible = False

    def _tick(self) -> None:
        ticks = 0
        while not self._closing.wait(POLL):
            if source := self._signals.take():
                self.quitting = True
                self.stop(f"Stopped by {source}.")
            self._interrupt_if_deaf()
            if (ticks := ticks + 1) % 3 == 0:
                self.publish()

    def handle(self, message: Message) -> None:
        """Called by the mailbox's threads. It never waits."""
        command, context = message.command, self.bench.context
        if command in STOPS or (command is Command.PAUSE and self.activity.service.takes_requests):
            self.quitting |= command is Command.QUIT
            self.stop("Stopped by the operator.")
            context.hold(Hold.OPERATOR, None)
        elif command is Command.PAUSE:
            context.hold(Hold.OPERATOR, "Paused by the operator.")
        elif command is Command.RESUME:
            context.hold(Hold.OPERATOR, None)
        elif command is Command.HELLO:
            self.viewer_seen = awake()
        elif command is Command.NOTE and context.recorder is None and self.activity.work.busy:
            self.notes.append(message.text)
        elif command is Command.NOTE:
            with contextlib.suppress(ValueError):  # the run may have just ended
                context.remark(EventKind.NOTE, message.text)
        elif command is Command.AMEND:
            self._amend(message)
        else:
            (self.answers if command is Command.ANSWER else self.requests).put(message)
        self.publish()

    def _amend(self, message: Message) -> None:
        """Only in the run that it was meant for, which may have ended meanwhile."""
        context = self.bench.context
        with contextlib.suppress(ValueError, KeyError):
            wanted, recorder = AmendRequest.of(message), context.recorder
            if recorder is not None and recorder.path.name == wanted.run:
                cell = Amended(
                    stream=wanted.stream, column=wanted.column, row=wanted.row, value=wanted.value
                )
                context.remark(EventKind.AMENDMENT, wanted.text, **cell.stored())

    def stop(self, reason: str) -> None:
        self.stops += 1
        self.bench.safety.halt_soon(StopError(reason))

    def _halt_for(self, source: str) -> None:
        if self.bench.safety.cause is None:
            self.bench.safety.halt_soon(StopError(f"Stopped by {source}."))

    def _end_for(self, source: str) -> None:
        self.quitting = True
        self.stop(f"Stopped by {source}.")
        if self._closing.wait(BEFORE_EXIT):
            time.sleep(0.3)  # for the marker and the guardian's dismissal

    def _interrupt_if_deaf(self) -> None:
        before = self._stops_before_shutdown
        stopped = self.bench.safety.halted.is_set() if before is None else self.stops > before
        due = stopped and self.stops > self._interrupted_at_stop and not self.activity.question
        if not (self._signals.interruptible and due):
            self._stopped_at = None
        elif self._stopped_at is None:
            self._stopped_at = time.monotonic()
        elif time.monotonic() - self._stopped_at > (GRACE if before is None else SHUTDOWN_GRACE):
            self._interrupted_at_stop = self.stops  # so its own `finally` is left in peace
            self._signals.interrupt()

    def status(self) -> RunnerStatus:
        """A snapshot, for viewers. The runner itself goes by `activity` and the bench."""
        return self._status.snapshot()

    def publish(self) -> None:
        """It never waits. If another thread is publishing, the next tick makes up for this."""
        if self.mailbox is None or not self._publishing.acquire(blocking=False):
            return
        try:
            self.mailbox.publish(self.status())
        finally:
            self._publishing.release()

    def before_on(self) -> None:
        """Viewers believe a fresh status, so it says on before the supply is told to go on."""
        if self.mailbox is None:
            return
        with self._publishing:
            self.mailbox.publish(self.status())
        try:
            self.mailbox.flush()
        except OSError as error:
            raise not_noted(error) from None
