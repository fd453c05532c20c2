"""A stage that is given positions, and is believed only once it reports them."""

import math
import threading
from abc import abstractmethod

from dustbench.data.errors import DustbenchError
from dustbench.instruments.clock import Clock, Job
from dustbench.instruments.devices import Mover
from dustbench.instruments.errors import InstrumentError

Point = tuple[float, float]
STEP = 0.1
"""Seconds between the targets of a stage that takes no speed, and so is led along its way."""
STALLED_AFTER = 5.0
_HOMING_TIME = 300.0


class Positioner(Mover):
    """`tolerance` is how near its target it must report, in mm."""

    def __init__(self, clock: Clock, tolerance: float) -> None:
        self._clock, self._tolerance = clock, tolerance
        self._target: Point | None = None
        self._progress: tuple[Point, float] = ((math.inf, math.inf), 0.0)
        self._leading: Job | None = None
        self._failure: DustbenchError | None = None
        self._commanding = threading.RLock()

    @abstractmethod
    def send_target(self, x: float, y: float) -> None: ...

    @abstractmethod
    def send_speed(self, speed: float) -> bool:
        """In mm/s. False if it takes none."""

    @abstractmethod
    def send_stop(self) -> None: ...

    @abstractmethod
    def says_busy(self) -> bool: ...

    def start_move(self, x: float, y: float, speed: float) -> None:
        self._stop_leading()
        start, began = self.position(), self._clock.now()
        self._target, self._progress, self._failure = (x, y), (start, began), None
        duration = math.dist(start, (x, y)) / speed
        if self.send_speed(speed) or duration <= STEP:
            self.send_target(x, y)
            return

        def lead() -> None:
            share = min((self._clock.now() - began + STEP) / duration, 1.0)
            with self._commanding:
                if self._leading is None:
                    return
                try:
                    self.send_target(
                        start[0] + (x - start[0]) * share, start[1] + (y - start[1]) * share
                    )
                except DustbenchError as error:
                    self._failure = error
                if share == 1 or self._failure:
                    self._stop_leading()

        self._leading = self._clock.every(STEP, lead, "stage")
        lead()

    def _stop_leading(self) -> None:
        with self._commanding:
            job, self._leading = self._leading, None
        if job is not None:
            job.cancel(wait=False)

    def moving(self) -> bool:
        if self._failure is not None:
            raise self._failure
        if (target := self._target) is None:
            return self.says_busy()
        here, now = self.position(), self._clock.now()
        if math.dist(here, target) <= self._tolerance and self._leading is None:
            return self.says_busy()
        if math.dist(here, self._progress[0]) > self._tolerance or self._leading is not None:
            self._progress = here, now
        elif now - self._progress[1] > STALLED_AFTER:
            raise InstrumentError(
                f"The stage stopped at {here[0]:g}, {here[1]:g} mm, short of {target[0]:g}, "
                f"{target[1]:g}. Check its limits and motors, or raise position_tolerance."
            )
        return True

    def await_rest(self) -> None:
        """After homing, which has no target that we know."""
        self._target, last = None, None
        for _ in self._clock.ticks(0.25, round(_HOMING_TIME / 0.25)):
            self.look_up()
            here = self.position()
            if last and math.dist(here, last) <= self._tolerance / 10 and not self.says_busy():
                return
            last = here
        raise InstrumentError(f"The stage was still homing after {_HOMING_TIME:g} s.")

    def look_up(self) -> None:
        """Raise if the bench has been stopped."""

    def halt(self) -> None:
        self._stop_leading()
        self._target = None
        self.send_stop()
