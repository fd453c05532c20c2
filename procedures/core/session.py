"""One run as its procedure sees it: the bench, the recorder, and the places where it can hold."""

import contextlib
from collections.abc import Callable

from dustbench.data.errors import describe
from dustbench.data.events import Checkpoint, Step
from dustbench.data.model import EventKind, Stream
from dustbench.data.run import Run
from dustbench.data.storage.journal import StorageError
from dustbench.data.storage.recorder import Recorder
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.clock import Job
from dustbench.instruments.safety.holds import Hold


class Session:
    """`earlier` is what a continued run held when it was taken up again.

    `in_place` means that its own runner took it up, after an outage. It is `complete` once its last
    reading is in.
    """

    def __init__(
        self,
        bench: Bench,
        recorder: Recorder,
        expected: float | None,
        earlier: Run | None = None,
        *,
        in_place: bool = False,
    ) -> None:
        self.bench, self.recorder, self.earlier = bench, recorder, earlier
        self.clock, self.context = bench.clock, bench.context
        self.expected, self.in_place, self.complete = expected, in_place, False
        self.place: Step | None = None
        """The cycle that is under way, inside a loop of steps."""
        self.loops = 0
        """How many loops of steps have begun."""
        self.streams_begun: set[str] = set()
        self._jobs: list[Job] = []
        self._start = self.clock.now() - self.context.time_held
        self._time_lost = 0.0
        self._warned: set[str] = set()

    def lose_time(self, seconds: float) -> None:
        """Leave time spent waiting for a person out of the estimate."""
        self._time_lost += seconds

    def step(self, text: str, *, soaks: bool = False) -> None:
        """Say what is being done now. It `soaks` if the sample is left in the chamber's air."""
        self.recorder.sync()
        self.context.attend()
        step = self.place or Step()
        if self.expected is not None:
            worked = self.clock.now() - self._start - self._time_lost - self.context.time_held
            step = step.updated(remaining=round(max(self.expected - worked, 0.0), 1))
        if soaks:
            step = step.updated(soaks=True)
        self.recorder.event(EventKind.STEP, text, **step.stored())

    @property
    def last_checkpoint(self) -> Checkpoint | None:
        """The last that this run reached before it was interrupted."""
        if self.earlier is None:
            return None
        marks = self.earlier.events_of(EventKind.CHECKPOINT)
        return Checkpoint.of(marks[-1]) if marks else None

    def checkpoint(self, text: str, done: int, count: int, *, opening: bool = False) -> None:
        """Mark the place from which an interrupted run goes on. An `opening` one ends no step."""
        mark = Checkpoint(loop=self.loops - 1, cycle=done, cycles=count, opening=opening)
        self.recorder.event(EventKind.CHECKPOINT, text, **mark.stored())
        self.recorder.sync()
        self.clock.sleep(1e-6)  # on any clock, what follows is later than the mark

    def wait(self, seconds: float) -> None:
        """Time on hold does not count, so a pause does not shorten a cleaning."""
        self.context.work_for(seconds)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.recorder.event(EventKind.WARNING, text)

    def log(self, stream: Stream, period: float, read: Callable[[], dict[str, float]]) -> Job:
        """Record `read()` now and once per period. A failed read is a gap, never a number."""

        def record() -> None:
            with contextlib.suppress(StorageError):  # a full disk halts the run by itself
                try:
                    values = read()
                except Exception as error:
                    values = {}
                    if stream.name not in self._warned and self.bench.safety.cause is None:
                        self._warned.add(stream.name)
                        self.warn(f"The {stream.name} log has a gap. {describe(error)}")
                self.recorder.row(stream, **values)

        record()
        self._jobs.append(job := self.clock.every(period, record, f"log {stream.name}"))
        return job

    def stop_logs(self) -> None:
        for job in self._jobs:
            job.cancel(wait=False)

    def close(self) -> None:
        """End the logs, and wait for their last readings."""
        for job in self._jobs:
            job.cancel()
        self.context.hold(Hold.HUMIDITY, None)
