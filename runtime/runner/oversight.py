"""Guarding a run: all that the bench does is recorded, and every way out leaves it safe."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pymeasure.experiment import Procedure

from dustbench.data.errors import DustbenchError
from dustbench.data.model import Event, EventKind, Header
from dustbench.data.progress import Progress
from dustbench.data.storage.recorder import Recorder
from dustbench.data.storage.rescue import OutputFolder
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import StopError
from dustbench.instruments.safety.dose import LEAST_SLEEP
from dustbench.instruments.safety.supervisor import SafetyListener
from dustbench.procedures.core.session import Session
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.listeners import Listener

LIVE = "BenchSession"
"""The procedure of what `open_bench` records. It opens its roles as it goes."""


@dataclass
class _RecorderLink(SafetyListener):
    """Keeps the disk out of the way while the voltage is on, and records a halt."""

    recorder: Recorder

    def before_on(self) -> None:
        self.recorder.hurry()

    def all_off(self) -> None:
        self.recorder.relax()

    def halted(self, cause: DustbenchError) -> None:
        kind = EventKind.STOP if isinstance(cause, StopError) else EventKind.TRIP
        self.recorder.post_event(kind, str(cause))


def _uses_roles(header: Header) -> bool:
    return bool(header.instruments) or header.procedure == LIVE


@dataclass(frozen=True)
class Oversight:
    bench: Bench
    control: Control
    out: OutputFolder
    listeners: Sequence[Listener]

    @contextlib.contextmanager
    def recording(self, recorder: Recorder, header: Header) -> Iterator[None]:
        """Send what the bench does to `recorder`, and what that records to the listeners."""
        bench, link = self.bench, _RecorderLink(recorder)
        recorder.on_event, recorder.on_trouble = self._pass_on, bench.safety.halt
        recorder.keep_in(self.out)
        if bench.clock.concurrent and _uses_roles(header):
            recorder.write_behind()
        self.control.activity.progress = Progress()
        bench.context.recorder = recorder
        bench.safety.listeners.append(link)
        for listener in self.listeners:
            listener.begin(header, recorder.elapsed)
        slept_before = bench.clock.slept()
        try:
            yield
        finally:
            if (slept := bench.clock.slept() - slept_before) > LEAST_SLEEP:
                text = f"The computer went to sleep for {slept:.0f} s of this run."
                bench.context.remark(EventKind.WARNING, f"{text} Nothing was read or watched then.")
            bench.safety.listeners.remove(link)
            bench.context.recorder, recorder.on_trouble = None, lambda error: None
            recorder.relax()
            for listener in self.listeners:
                listener.end()

    def _pass_on(self, event: Event) -> None:
        self.control.activity.progress.update(event)
        for listener in self.listeners:
            listener.event(event)

    def switch_off(self, header: Header, session: Session) -> list[str]:
        """The first thing on any way out of a run. Returns what could not be confirmed off."""
        session.stop_logs()
        if not _uses_roles(header):
            return []
        return self.bench.safety.make_safe()

    @property
    def is_anything_on(self) -> bool:
        safety = self.bench.safety
        return bool(safety.live) or any(each.is_on for each in safety.others)

    def shut_down(self, procedure: Procedure) -> list[BaseException]:
        """Call its `shutdown`, which a second stop can interrupt. Returns what that raised."""
        try:
            with self.control.interruptible(shutting_down=True):
                procedure.shutdown()
        except KeyboardInterrupt:
            return [StopError("Its shutdown() did not end, and was interrupted.")]
        except BaseException as error:
            return [error]
        return []
