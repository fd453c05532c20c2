"""How a run has ended: finished, stopped or failed, and why."""

import contextlib
import traceback
from collections.abc import Sequence
from dataclasses import dataclass

from pymeasure.experiment import Procedure

from dustbench.data.errors import DustbenchError, describe
from dustbench.data.model import EventKind, Status
from dustbench.data.progress import Progress
from dustbench.data.storage.journal import StorageError
from dustbench.data.storage.recorder import Recorder
from dustbench.instruments.errors import CommunicationError, StopError, TripError
from dustbench.procedures.core.session import Session

_IN_PYMEASURE = {
    "finished": Procedure.FINISHED,
    "aborted": Procedure.ABORTED,
    "failed": Procedure.FAILED,
}


@dataclass(frozen=True)
class Verdict:
    """It was `lost` if it failed only because an instrument stopped answering, with all off."""

    status: Status
    reason: str
    lost: bool


def judge(
    procedure: Procedure,
    session: Session,
    errors: Sequence[BaseException],
    problems: Sequence[str],
    progress: Progress,
) -> Verdict:
    """Decide how a run ended, and trip the bench if it was not left safe.

    Args:
        procedure: It is given the status too, as PyMeasure's `Worker` would give it.
        session: The run, whose recorder is still open.
        errors: All that was raised in it.
        problems: What could not be confirmed off at its end.
        progress: Where it stood.
    """
    safety = session.bench.safety
    _record_tracebacks(session.recorder, errors)
    causes = _causes(safety.cause, errors)
    only_silence = bool(causes) and all(isinstance(each, CommunicationError) for each in causes)
    lost = only_silence and not safety.bequest()
    if problems and not lost:
        safety.latch(TripError(problems[0]))

    faults = [each for each in causes if not isinstance(each, StopError)]
    was_stopped = bool(causes or errors)
    if session.complete:  # a stop at its last prompt takes nothing from it
        causes, was_stopped = faults, False
    status: Status = "finished"
    if problems or faults:
        status = "failed"
    elif was_stopped:
        status = "aborted"
    procedure.status = _IN_PYMEASURE[status]
    return Verdict(status, _reason([*problems, *map(describe, causes)], progress), lost)


def _record_tracebacks(recorder: Recorder, errors: Sequence[BaseException]) -> None:
    """Our own errors say all in their message. Any other is a mistake in somebody's code."""
    for error in errors:
        if not isinstance(error, DustbenchError | KeyboardInterrupt):
            with contextlib.suppress(StorageError):
                recorder.event(EventKind.ERROR, "".join(traceback.format_exception(error)))


def _causes(halt: DustbenchError | None, errors: Sequence[BaseException]) -> list[BaseException]:
    """An interrupt is only the way in which a stop or a trip arrives."""
    raised = [each for each in errors if not isinstance(each, KeyboardInterrupt)]
    if halt is None:
        return raised
    return [halt, *raised]


def _reason(texts: list[str], progress: Progress) -> str:
    """Each text once, and then where the run stood."""
    reason = " ".join(dict.fromkeys(texts))
    if not (texts and progress.step):
        return reason
    if progress.cycle:
        return f"{reason} ({progress.cycle}, {progress.step})"
    return f"{reason} ({progress.step})"
