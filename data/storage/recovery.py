"""Taking up a run again: to close one that was cut off, or to go on with it."""

import contextlib
from datetime import datetime
from pathlib import Path

from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.files import patiently, unused, write_new
from dustbench.data.run import Run
from dustbench.data.storage.journal import JournalWriter, journal_path
from dustbench.data.storage.locks import release_and_remove, try_lock, writer_lock
from dustbench.data.storage.reading import EmptyRunError, Follower, read_hdf5
from dustbench.data.storage.recorder import Recorder, StoppedClock, Timekeeper

_TORN_TAIL_BYTES = 4096


def reopen(path: Path, clock: Timekeeper | None = None) -> tuple[Recorder, Run]:
    """A recorder that appends to the run at `path`, and the run as it was found.

    With a clock, the run's time goes on from the present, so the gap shows in it. Without one
    it keeps its outcome until a new one is written, so that a kill meanwhile changes nothing.
    """
    lock = try_lock(writer_lock(path))
    if lock is None:
        raise DustbenchError(f"{path} is still being recorded. `dustbench stop` ends it.")
    try:
        follower = Follower(path)
        run = follower.poll()
        journal = journal_path(path)
        if journal.exists():
            run = _best_of(run, journal, follower.reader.offset)
        elapsed, goes_on = run.duration, clock is not None
        if clock is not None:
            since_start = clock.utc() - datetime.fromisoformat(run.header.started)
            elapsed = max(elapsed + 1e-3, since_start.total_seconds())
        clock = clock or StoppedClock()
        if journal.exists() and follower.reader.header is not None:
            streams = follower.reader.streams
        else:
            streams = list(run.layout.values())
            draft = path.with_suffix(".draft")
            patiently(lambda: draft.unlink(missing_ok=True))
            with contextlib.closing(JournalWriter(draft)) as writer:
                copier = Recorder(path, lock, writer, StoppedClock())
                copier.describe(run.header)
                copier.copy(run)
                if run.outcome is not None:
                    copier.conclude_journal(run.outcome)
                copier.sync()
            patiently(lambda: draft.replace(journal))
        writer = JournalWriter(journal, keep=journal.stat().st_size)
        recorder = Recorder(
            path, lock, writer, clock, elapsed=elapsed, streams=streams, header=run.header
        )
        if goes_on:
            recorder.reopened()
        recorder.start()
    except BaseException as error:
        if isinstance(error, EmptyRunError):  # set aside, or it would be reported for ever
            _set_aside(journal_path(path))
        release_and_remove(lock)
        raise
    return recorder, run


def _set_aside(journal: Path) -> None:
    patiently(lambda: journal.rename(unused(journal.with_suffix(".damaged"))))


def _best_of(run: Run, journal: Path, whole: int) -> Run:
    """Cut the journal after its last whole record, or set it aside if the HDF5 file holds more."""
    with contextlib.suppress(InputError):
        folded = read_hdf5(run.path)
        complete = folded.status == "finished" and run.outcome is None
        if folded.row_count > run.row_count or (complete and folded.row_count == run.row_count):
            _set_aside(journal)
            return folded
    with journal.open("r+b") as file:
        file.seek(whole)
        rest = file.read()
        if len(rest.strip(b"\0")) > _TORN_TAIL_BYTES:
            write_new(unused(journal.with_suffix(".damaged")), rest)
        file.truncate(whole)
    return run
