"""The one clock for an experiment's waiting, timing and periodic work."""

import functools
import heapq
import itertools
import math
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta

Work = Callable[[], object]
_SLICE = 0.05  # Windows delivers Ctrl+C only between waits

# `_elapsed` counts the computer's sleep, and `awake` stands still in it. `_awake_or_asleep` runs at
# the very rate of `awake`, so that the two never drift apart.
if sys.platform == "win32":
    import ctypes

    _kernel = ctypes.WinDLL("kernel32")
    _kernel.GetTickCount64.restype = ctypes.c_ulonglong
    _elapsed = time.perf_counter  # the other two tick only every 16 ms

    def awake() -> float:
        ticks = ctypes.c_ulonglong()
        _kernel.QueryUnbiasedInterruptTime(ctypes.byref(ticks))
        return ticks.value / 1e7

    def _awake_or_asleep() -> float:
        return float(_kernel.GetTickCount64()) / 1e3

elif sys.platform == "linux":
    _elapsed = _awake_or_asleep = functools.partial(time.clock_gettime, time.CLOCK_BOOTTIME)
    awake = time.monotonic
else:
    _elapsed = _awake_or_asleep = awake = time.monotonic


class Job:
    """Periodic work. Its function must not raise."""

    def __init__(self) -> None:
        self.cancelled = threading.Event()
        self.thread: threading.Thread | None = None

    def cancel(self, *, wait: bool = True) -> None:
        self.cancelled.set()
        if wait and self.thread is not None and self.thread is not threading.current_thread():
            self.thread.join(10)


class Clock(ABC):
    concurrent = False
    """Whether each job has a thread, so that one can be stuck while the others go on."""

    @abstractmethod
    def now(self) -> float:
        """Seconds, for intervals. A change of the system's time does not move it, and sleep does."""

    def slept(self) -> float:
        """A count that grows by each second for which the computer sleeps."""
        return 0.0

    @abstractmethod
    def utc(self) -> datetime:
        """The date and time, for stamps only."""

    @abstractmethod
    def sleep(self, seconds: float, unless: threading.Event | None = None) -> None:
        """Wait, and return early once `unless` is set."""

    @abstractmethod
    def every(self, period: float, work: Work, name: str = "periodic") -> Job:
        """Call `work` once per `period`, from one period on, until the job is cancelled."""

    @abstractmethod
    def together(self, tasks: Sequence[Work]) -> None:
        """Do all `tasks`, none waiting for another. They must not raise."""

    def ticks(
        self, period: float, count: int | None = None, unless: threading.Event | None = None
    ) -> Iterator[float]:
        """Wake on a fixed grid, so that timing never drifts, and give how late each waking was."""
        start = self.now()
        for number in itertools.count() if count is None else range(count):
            due = start + number * period
            self.sleep(due - self.now(), unless)
            yield self.now() - due


class RealClock(Clock):
    concurrent = True
    now = staticmethod(_elapsed)

    def slept(self) -> float:
        while True:  # until no other thread has come between the two counts
            before, waking, after = _awake_or_asleep(), awake(), _awake_or_asleep()
            if after - before < _SLICE:
                return before - waking

    def utc(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, seconds: float, unless: threading.Event | None = None) -> None:
        end = self.now() + seconds
        while (left := end - self.now()) > 0 and not (unless and unless.is_set()):
            time.sleep(min(left, _SLICE))

    def every(self, period: float, work: Work, name: str = "periodic") -> Job:
        job, start = Job(), self.now()

        def repeat() -> None:
            number = 1
            while not job.cancelled.wait(start + number * period - self.now()):
                work()
                number = max(number + 1, math.ceil((self.now() - start) / period))

        job.thread = threading.Thread(target=repeat, name=name, daemon=True)
        job.thread.start()
        return job

    def together(self, tasks: Sequence[Work]) -> None:
        threads = [threading.Thread(target=task, daemon=True) for task in tasks]
        for thread in threads:
            thread.start()
        end = self.now() + 10
        for thread in threads:
            thread.join(max(end - self.now(), 0))


class VirtualClock(Clock):
    """Jumps ahead, running periodic work in the order it falls due.

    With a `speed`, it holds back to that many virtual seconds per real one. Only the thread that
    made it moves it.
    """

    def __init__(self, speed: float | None = None, start: datetime | None = None) -> None:
        self.speed = speed
        self._time = self._slept = 0.0
        self._start = start or datetime.now(UTC)
        self._queue: list[tuple[float, int, float, Work, Job]] = []
        self._order = itertools.count()
        self._owner = threading.get_ident()
        self._working = False
        self._paced_until = 0.0

    def now(self) -> float:
        return self._time

    def slept(self) -> float:
        return self._slept

    def suspend(self, seconds: float) -> None:
        """Let time pass as it does while the computer sleeps: with no work done."""
        self._time += seconds
        self._slept += seconds

    def utc(self) -> datetime:
        return self._start + timedelta(seconds=self._time)

    def sleep(self, seconds: float, unless: threading.Event | None = None) -> None:
        if threading.get_ident() != self._owner:
            time.sleep(0.001)
            return
        end = self._time + max(seconds, 0.0)
        while not self._working and self._queue and self._queue[0][0] <= end:
            due, order, period, work, job = self._queue[0]
            if job.cancelled.is_set():
                heapq.heappop(self._queue)
                continue
            if not self._advance(due, unless):
                return
            heapq.heapreplace(
                self._queue, (max(due, self._time) + period, order, period, work, job)
            )
            self._working = True
            try:
                work()
            finally:
                self._working = False
        self._advance(end, unless)

    def _advance(self, target: float, unless: threading.Event | None) -> bool:
        while not (unless and unless.is_set()):
            if self._time >= target:
                return True
            if self.speed is None:
                self._time = target
                return True
            step = min(target - self._time, _SLICE * self.speed)
            wall = time.perf_counter()
            self._paced_until = max(self._paced_until, wall - 0.2) + step / self.speed
            time.sleep(max(self._paced_until - wall, 0.0))
            self._time = min(self._time + step, target) if step < target - self._time else target
        return False

    def every(self, period: float, work: Work, name: str = "periodic") -> Job:
        job = Job()
        heapq.heappush(self._queue, (self._time + period, next(self._order), period, work, job))
        return job

    def together(self, tasks: Sequence[Work]) -> None:
        for task in tasks:
            task()
