"""Opening a run's file: a new one, or that of the interrupted run which it continues."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pymeasure.experiment import Procedure

from dustbench.data.events import Context
from dustbench.data.model import EventKind, Header
from dustbench.data.parameters import settings_of
from dustbench.data.software import versions
from dustbench.data.storage.reading import open_run
from dustbench.data.storage.recorder import Recorder, stamp
from dustbench.data.storage.recovery import reopen
from dustbench.data.storage.rescue import OutputFolder
from dustbench.instruments.bench.bench import Bench
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.loading import name_of
from dustbench.procedures.core.session import Session
from dustbench.runtime.runner.continuation import Continuation


class Note(NamedTuple):
    """An event that came before the file in which it belongs."""

    kind: EventKind
    text: str


def header_of(
    bench: Bench, procedure: Procedure, roles: list[str], contexts: Sequence[Context]
) -> Header:
    """All that is known as `procedure` starts on these roles, which are open and calibrated."""
    records = {name: bench.role(name).calibration for name in roles}
    header = Header(
        procedure=name_of(type(procedure)),
        origin="simulated" if bench.simulated else "measured",
        started=stamp(bench.clock.utc()),
        parameters=settings_of(procedure),
        bench=bench.config.name,
        instruments=bench.records(roles),
        calibrations={name: record.stored() for name, record in records.items() if record},
        software=versions(),
        context={key: value for each in contexts for key, value in each.stored().items()},
    )
    if not isinstance(procedure, BenchProcedure):
        return header
    return replace(
        header,
        sample=procedure.sample(),
        operator=procedure.operator,
        expected_duration=procedure.expected_duration(),
    )


class RunFile:
    """The file of a run that has passed its checks."""

    def __init__(
        self, bench: Bench, procedure: Procedure, header: Header, notes: Sequence[Note]
    ) -> None:
        self._bench, self._header, self._notes = bench, header, list(notes)
        self._calibrates = procedure.calibrates if isinstance(procedure, BenchProcedure) else ""
        self._continuation: Continuation | None = None

    @property
    def first_header(self) -> Header:
        """The header with which the file was begun."""
        if self._continuation is None:
            return self._header
        return self._continuation.earlier.header

    def open(
        self, out: OutputFolder, *, name: str, continuing: Path | None, in_place: bool
    ) -> Recorder:
        """Go on in the file `continuing` if that can be done, and else begin one in `out`."""
        if continuing is not None:
            interrupted = Continuation(open_run(continuing))
            path = interrupted.earlier.path
            obstacle = interrupted.obstacle(self._header, self._calibrates)
            if not obstacle:
                recorder, earlier = reopen(path, self._bench.clock)
                self._continuation = Continuation(earlier, in_place)
                return recorder
            text = f"This starts again what {path.name} began: {obstacle}."
            self._notes.append(Note(EventKind.WARNING, text))
        return Recorder.create(out.present(), self._header, self._bench.clock, name)

    def session(self, recorder: Recorder) -> Session:
        expected, continuation = self._header.expected_duration, self._continuation
        if continuation is None:
            return Session(self._bench, recorder, expected)
        return Session(
            self._bench, recorder, expected, continuation.earlier, in_place=continuation.in_place
        )

    def record_opening(self, recorder: Recorder) -> None:
        """Record the gap in a continued run, and what its checks found."""
        if self._continuation is not None:
            self._continuation.record(recorder, self._header)
        for note in self._notes:
            recorder.event(note.kind, note.text)
