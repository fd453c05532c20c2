"""Correcting a reading while its run is still going. The raw value stays in the file."""

from dataclasses import dataclass

import numpy as np

from dustbench.analysis.runs.reanalysis import amendment
from dustbench.data.actions import ActionKind
from dustbench.data.errors import InputError
from dustbench.data.events import Prompted
from dustbench.data.model import EventKind
from dustbench.data.run import Run
from dustbench.data.units import parse_quantity
from dustbench.runtime.channel.messages import Message
from dustbench.runtime.channel.requests import AmendRequest


@dataclass(frozen=True)
class TypedReading:
    """`cell` names it as `reanalyze --amend` does. `value` is what stands there now, in `unit`."""

    cell: str
    role: str
    value: float
    unit: str


def last_typed(run: Run) -> TypedReading | None:
    """The reading that a person typed last, if the run holds it as it was typed."""
    answers = [
        event
        for event in run.events_of(EventKind.ANSWER)
        if Prompted.of(event).asked_for.works_a_role(ActionKind.READ)
    ]
    if not answers:
        return None
    answer, found = answers[-1], []
    for name, stream in run.layout.items():
        row = int(np.searchsorted(run.times(name), answer.time))
        if row == len(run.times(name)):
            continue
        for column in stream.columns:
            if not column.text and _is_same(
                answer.text, run.columns[name][column.name][row], column.unit
            ):
                found.append((stream, column, row))
    if len(found) != 1:  # to guess among several could amend the wrong one
        return None
    stream, column, row = found[0]
    role = Prompted.of(answer).asked_for.role
    value = float(run.table(stream)[column.name].get(row, np.nan))
    return TypedReading(f"{stream.name}.{column.name}[{row}]", role, value, column.unit)


def _is_same(typed: str, stored: float, unit: str) -> bool:
    try:
        return bool(unit) and parse_quantity(typed, unit) == stored
    except InputError:
        return False


def amend_message(run: Run, cell: str, value: str, reason: str) -> Message:
    """What tells the runner of `run` to record an amendment. Raises InputError for a bad one."""
    if not reason.strip():
        raise InputError("An amendment is recorded with its reason. Give one.")
    stream, column, row, old, new = amendment(run, cell, value)
    text = f"{cell} was amended from {old:g} to {new:g}: {reason}"
    return AmendRequest(run.path.name, stream, column, row, new, text).message()
