"""The permission to keep high voltage on, which only fresh checks renew."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dustbench.instruments.clock import Clock, Job

STUCK_AFTER = 2.5
"""Seconds without a reply or a finished check after which a watcher counts as stuck, and the bench trips."""


@dataclass
class Watcher:
    """`checked` is the clock's time at which it last had a reply, or ended a check."""

    subject: str
    checked: float
    job: Job | None = None


class Lease:
    """The watchers, and how long ago each finished a check. No method but `close` waits."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._watchers: list[Watcher] = []
        self._released: list[Job] = []
        self._checking: dict[int, Watcher] = {}  # by thread
        self._starter: int | None = None
        self._lock = threading.Lock()

    def watch(self, subject: str, period: float, check: Callable[[], None]) -> Watcher:
        """Call `check` once per `period`. It must not wait for a disk, terminal or network."""
        watcher = Watcher(subject, self._clock.now())

        def renew() -> None:
            self._checking[threading.get_ident()] = watcher
            try:
                check()
                self.heard()
            finally:
                del self._checking[threading.get_ident()]

        with self._lock:
            watcher.job = self._clock.every(period, renew, f"watch {subject}")
            self._watchers.append(watcher)
        return watcher

    def heard(self) -> None:
        """An instrument has answered. A check of many slow replies is thus not taken for stuck."""
        thread = threading.get_ident()
        if (watcher := self._checking.get(thread)) is not None:
            watcher.checked = self._clock.now()
        elif thread == self._starter:
            for watcher in list(self._watchers):
                watcher.checked = self._clock.now()

    @contextlib.contextmanager
    def not_yet_running(self) -> Iterator[None]:
        """While this thread sets up the first supply, its replies renew every watcher.

        No voltage is on until the last of those commands, and a watcher that shares the instrument
        has to wait for all of them.
        """
        self._starter = threading.get_ident()
        try:
            yield
        finally:
            self._starter = None

    def release(self, watcher: Watcher) -> None:
        with self._lock:
            self._watchers = [each for each in self._watchers if each is not watcher]
            self._released = [job for job in self._released if job.thread and job.thread.is_alive()]
            if watcher.job is not None:
                watcher.job.cancel(wait=False)
                self._released.append(watcher.job)

    def age_of(self, watcher: Watcher) -> float:
        """Seconds since it was last heard of. Where jobs take turns, none can be stuck."""
        return self._clock.now() - watcher.checked if self._clock.concurrent else 0.0

    def stalest(self) -> tuple[str, float]:
        """The subject that has gone longest without a check, and the seconds since."""
        watchers = list(self._watchers)
        if not watchers:
            return "", 0.0
        oldest = min(watchers, key=lambda watcher: watcher.checked)
        return oldest.subject, self.age_of(oldest)

    def close(self) -> None:
        """Wait for the last checks, so that none opens a port again that was let go of."""
        for watcher in list(self._watchers):
            self.release(watcher)
        for job in list(self._released):
            job.cancel()
