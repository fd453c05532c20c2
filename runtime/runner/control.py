"""Receives commands for the runner, and publishes its status. No stop waits for the procedure."""

import contextlib
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from dustbench.data.model import EventKind
from dustbench.data.progress import Progress
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.clock import awake
from dustbench.instruments.errors import StopError, TripError
from dustbench.instruments.roles.supply import Supply
from dustbench.instruments.safety.holds import Hold
from dustbench.instruments.safety.table import Phase
from dustbench.procedures.core.session import Session
from dustbench.runtime.channel.mailbox import POLL, STOPS, Mailbox
from dustbench.runtime.channel.marker import alarm_text
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, State, Voltage
from dustbench.runtime.runner.guard import Guard
from dustbench.runtime.runner.signals import Signals

GRACE = 1.0
"""Seconds after a stop before a procedure that does not look up is interrupted."""
SHUTDOWN_GRACE = 3.0
"""The same, for a stop that comes while its `shutdown` runs."""
BEFORE_EXIT = 4.5
"""Seconds to end in order when Windows closes the console or the session. It allows 5."""


class Control:
    """`guard` is None on the virtual bench. `name` is the bench file, as it was given."""

    def __init__(
        self, bench: Bench, mailbox: Mailbox | None, guard: Guard | None, name: str
    ) -> None:
        self._name, self._blind = name, bench.blind_supplies()
        self.bench, self.mailbox, self.guard = bench, mailbox, guard
        self.status = RunnerStatus(os.getpid(), bench=bench.config.name, simulated=bench.simulated)
        self.session: Session | None = None
        self.progress = Progress()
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
        if command in STOPS or (command is Command.PAUSE and self.status.takes_requests):
            self.quitting |= command is Command.QUIT
            self.stop("Stopped by the operator.")
            context.hold(Hold.OPERATOR, None)
        elif command is Command.PAUSE:
            context.hold(Hold.OPERATOR, "Paused by the operator.")
        elif command is Command.RESUME:
            context.hold(Hold.OPERATOR, None)
        elif command is Command.HELLO:
            self.viewer_seen = awake()
        elif command is Command.NOTE and context.recorder is None and self.status.busy:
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
        context, place = self.bench.context, message.values
        with contextlib.suppress(ValueError, KeyError):
            if (recorder := context.recorder) is not None and recorder.path.name == place["run"]:
                context.remark(
                    EventKind.AMENDMENT,
                    message.text,
                    stream=place["stream"],
                    column=place["column"],
                    row=int(place["row"]),
                    value=message.number,
                )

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
        due = stopped and self.stops > self._interrupted_at_stop and not self.status.question
        if not (self._signals.interruptible and due):
            self._stopped_at = None
        elif self._stopped_at is None:
            self._stopped_at = time.monotonic()
        elif time.monotonic() - self._stopped_at > (GRACE if before is None else SHUTDOWN_GRACE):
            self._interrupted_at_stop = self.stops  # so its own `finally` is left in peace
            self._signals.interrupt()

    def publish(self) -> None:
        status, session, context = self.status, self.session, self.bench.context
        status.armed, status.paused = self.bench.safety.armed, Hold.OPERATOR in context.holds
        status.alarm, status.unmonitored = self.alarm, self._unmonitored()
        status.still_going = self.bench.safety.holds.still_going()
        cause = self.bench.safety.cause
        status.trip = str(cause) if isinstance(cause, TripError) else ""
        now = self.bench.clock.now()
        status.readouts = {
            name: (each.value, each.unit, round(now - each.time, 1))
            for name, each in dict(context.readouts).items()
        }
        if session is not None:
            status.path = str(session.recorder.path)
            status.elapsed = round(session.recorder.elapsed(), 1)
            left = self.progress.time_left(status.elapsed)
            status.step, status.time_left = self.progress.text, left and round(left)
        if status.state is not State.STARTING or session or status.question:
            status.state = self._state()
        shown = dict(status.instruments)  # a copy, since other threads add to it
        if session is not None:
            shown |= dict.fromkeys(self.bench.out_of_reach(), (False, "not answering"))
        status.hv, status.updated = self._voltage(), time.time()
        if self.mailbox is not None:
            self.mailbox.publish(replace(status, instruments=shown))

    @property
    def alarm(self) -> str:
        """What to tell a person of the supplies that are not confirmed off; empty if all are."""
        alarms = self.bench.safety.alarms().values()
        if self.guard is None:
            return " ".join(alarms)
        return alarm_text(alarms, self._name)

    def _unmonitored(self) -> list[str]:
        safety = self.bench.safety
        return [name for name in self._blind if safety.state(name).phase is Phase.UNREAD]

    def _voltage(self) -> Voltage:
        """The table's word, but for two cases in which "off" would be too much to say."""
        safety, status = self.bench.safety, self.status
        if (voltage := safety.voltage) is not Voltage.OFF:
            return voltage
        waits = self.bench.context.holds or status.question or safety.cause
        if Phase.HELD in safety.phases and not waits:  # it is on in a moment
            return Voltage.ON
        idle = self.bench.names_of(Supply) if status.takes_requests else []
        if any(not status.instruments.get(name, (True,))[0] for name in idle):
            return Voltage.UNKNOWN  # a window shows only what it can see
        return Voltage.OFF

    def _state(self) -> State:
        if self.status.question:
            return State.WAITING
        if self.session is None and not self.status.busy:
            return State.IDLE
        if self.bench.safety.cause is not None:
            return State.STOPPING
        held = self.bench.context.holds or (self.session and self.progress.held)
        return State.PAUSED if held and not self.status.still_going else State.RUNNING
