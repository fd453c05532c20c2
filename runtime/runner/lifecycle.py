"""Calling a procedure as PyMeasure would, and marking where a run was taken up again."""

from pymeasure.experiment import Procedure

from dustbench.data.model import EventKind
from dustbench.data.run import Run
from dustbench.data.storage.recorder import Recorder
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.session import Session
from dustbench.runtime.runner.emitter import Emitter


def live(procedure: Procedure, session: Session) -> None:
    """PyMeasure's lifecycle up to `shutdown`, as its Worker would call it."""
    safety = session.bench.safety

    def should_stop() -> bool:
        if session.context.attention.is_set() and safety.cause is None:
            session.context.attend()
        return safety.cause is not None

    emit = Emitter(session, procedure.DATA_COLUMNS).emit
    vars(procedure).update(emit=emit, should_stop=should_stop, is_last=lambda: True)
    procedure.status = Procedure.RUNNING
    if isinstance(procedure, BenchProcedure):
        procedure.session = session
        if procedure.wipe_first:
            procedure.prompt("Wipe the panel clean, and mount it.", "wipe-panel")
        procedure.condition_air()
    procedure.startup()
    safety.check()
    procedure.evaluate_metadata()
    for metadata in procedure.metadata_objects().values():
        session.recorder.event(EventKind.METADATA, f"{metadata.name}: {metadata}")
    procedure.execute()


def record_continuation(recorder: Recorder, earlier: Run) -> None:
    """Mark the gap, and set aside what was recorded after the last finished cycle."""
    marks = earlier.events_of(EventKind.CHECKPOINT, EventKind.ABANDONED)
    done = int(marks[-1].number("cycle")) if marks else 0
    if not marks or (done < marks[-1].number("cycles") and earlier.duration > marks[-1].time):
        cycles = marks[-1].number("cycles") if marks else 1
        since = marks[-1].time if marks else -1.0
        text = f"Cycle {done + 1} was cut short. Its rows are kept, but left out of the results."
        recorder.event(
            EventKind.ABANDONED,
            text,
            since=since,
            until=earlier.duration,
            cycle=done,
            cycles=cycles,
        )
    gap = recorder.elapsed() - earlier.duration
    recorder.event(
        EventKind.CONTINUED, f"The run goes on, after a gap of {gap:.0f} s.", since=earlier.duration
    )
