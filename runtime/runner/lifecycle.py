"""Calling a procedure as PyMeasure would."""

from pymeasure.experiment import Procedure

from dustbench.data.actions import ActionKind
from dustbench.data.model import EventKind
from dustbench.instruments.roles.actuators import Stage
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.session import Session
from dustbench.runtime.runner.emitter import Emitter


def begin(procedure: BenchProcedure, session: Session) -> None:
    """Have the sample and its air made ready."""
    procedure.session = session
    if procedure.wipe_first and not procedure.has_begun:
        procedure.prompt("Wipe the panel clean, and mount it.", ActionKind.WIPE_PANEL)
    procedure.require_dust()
    procedure.condition_air()


def live(procedure: Procedure, session: Session) -> None:
    """PyMeasure's lifecycle up to `shutdown`, as its Worker would call it."""
    safety = session.bench.safety

    def should_stop() -> bool:
        if safety.holds.attention.is_set() and safety.cause is None:
            session.context.attend()
        return safety.cause is not None

    emit = Emitter(session, procedure.DATA_COLUMNS).emit
    vars(procedure).update(emit=emit, should_stop=should_stop, is_last=lambda: True)
    procedure.status = Procedure.RUNNING
    if isinstance(procedure, BenchProcedure):
        begin(procedure, session)
    procedure.startup()
    safety.check()
    procedure.evaluate_metadata()
    for metadata in procedure.metadata_objects().values():
        session.recorder.event(EventKind.METADATA, f"{metadata.name}: {metadata}")
    procedure.execute()
    for role in list(session.bench.roles.values()):
        if isinstance(role, Stage) and safety.cause is None and not safety.live:
            role.park()
