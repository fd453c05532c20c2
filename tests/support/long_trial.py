"""Soil/clean trials of thousands of cycles, which would take too long to run."""

from dataclasses import replace

import numpy as np

from dustbench.analysis.framework.saving import conclude
from dustbench.data.model import EventKind
from dustbench.data.storage.recorder import Recorder


def write_table(path, cycles):
    """A table to import, of a panel that slowly dims."""
    random = np.random.default_rng(0)
    dimming = 8 * (1 - np.exp(-3 * np.arange(cycles + 1) / cycles))
    clean = 92 - dimming + random.normal(0, 0.1, cycles + 1)
    soiled = clean[:-1] - random.normal(2.5, 0.25, cycles)
    rows = np.column_stack((np.arange(cycles) + 1, clean[:-1], soiled, clean[1:]))
    header = "cycle,before,soiled,cleaned"
    np.savetxt(path, rows, fmt="%d,%.2f,%.2f,%.2f", header=header, comments="")
    return path


def lengthened(run, cycles, out):
    """A new run file in which a recorded trial's last cycle goes on, with its logs and events."""
    done = [event for event in run.events_of(EventKind.CHECKPOINT) if event.number("cycle")]
    start, end = done[-2].time, done[-1].time
    more = cycles - len(done)
    period = end - start

    def stretched(columns):
        first, last = np.searchsorted(columns["time"], (start, end), "right")
        rows, turns = _repeating(len(columns["time"]), first, last, more)
        longer = {name: values[rows] for name, values in columns.items()}
        longer["time"] = longer["time"] + turns * period
        if "cycle" in longer:
            longer["cycle"] = longer["cycle"] + turns
        return longer

    first, last = (run.events.index(event) + 1 for event in done[-2:])
    events = []
    for row, turn in zip(*_repeating(len(run.events), first, last, more), strict=True):
        event = run.events[row]
        events.append(replace(event, time=event.time + int(turn) * period))
    columns = {name: stretched(columns) for name, columns in run.columns.items()}
    recorder = Recorder.create(out, run.header, name="long")
    recorder.copy(replace(run, columns=columns, events=events))
    return conclude(recorder, "finished").path


def _repeating(count, first, last, more):
    """Row numbers in which `first` to `last` come `more` times again, and each one's delay in turns."""
    rows = np.concatenate(
        (np.arange(last), np.tile(np.arange(first, last), more), np.arange(last, count))
    )
    turns = np.concatenate(
        (np.zeros(last), np.repeat(np.arange(more) + 1, last - first), np.full(count - last, more))
    )
    return rows, turns
