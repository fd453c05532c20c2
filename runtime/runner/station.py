"""A bench in a runner's hands, and the order of a run on it: check, open, guard, save."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pymeasure.experiment import Procedure

from dustbench.analysis.framework.saving import Saved, conclude
from dustbench.calibration.store import CalibrationStore
from dustbench.data.actions import ActionKind
from dustbench.data.errors import InputError
from dustbench.data.events import Context
from dustbench.data.files import working_folder, writable_folder
from dustbench.data.model import EventKind, Header, Status
from dustbench.data.storage.naming import require_space
from dustbench.data.storage.recorder import Recorder
from dustbench.data.storage.rescue import OutputFolder
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import StopError, TripError
from dustbench.instruments.operator import NobodyError, Operator, Prompt
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.loading import check_procedure, name_of
from dustbench.procedures.core.session import Session
from dustbench.runtime.channel.memory import Account, Memory
from dustbench.runtime.channel.messages import Ending
from dustbench.runtime.runner.arming import authorize
from dustbench.runtime.runner.calibrating import RoleCalibrations
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.lifecycle import live
from dustbench.runtime.runner.listeners import Console, Listener
from dustbench.runtime.runner.oversight import Oversight
from dustbench.runtime.runner.panel import PanelLog
from dustbench.runtime.runner.run_file import Note, RunFile, header_of
from dustbench.runtime.runner.verdict import judge


@dataclass
class Underway:
    """A run in progress. Call `open_record` first. It has its `errors` and is `saved` once it ends."""

    session: Session
    open_record: Callable[[], None]
    errors: list[BaseException] = field(default_factory=list)
    saved: Saved | None = None


@dataclass
class Station:
    """Made by `open_station`. `consent` is who is asked before arming; None means `--yes`."""

    bench: Bench
    control: Control
    store: CalibrationStore
    out: OutputFolder
    console: Console
    consent: Operator | None
    listeners: Sequence[Listener]
    memory: Memory
    sleep_warning: str = ""
    """What to say before high voltage, if the computer cannot be kept awake."""
    context: Context = field(default_factory=Context)
    make_calibration: Callable[[str], None] | None = None
    problems: list[str] = field(default_factory=list)
    """What could not be confirmed off at the end of the last run."""
    lost: bool = False
    """Whether the last run failed only because an instrument stopped answering."""

    def confirm(self, text: str, what: str) -> None:
        if self.consent is None:
            return
        try:
            answer = self.consent.answer(Prompt(text, ActionKind.CONSENT, words=True, touch=False))
        except NobodyError:
            raise InputError(
                f"{text} Nobody is at the terminal to agree: pass --yes, or in Python yes=True."
            ) from None
        if answer.lower() not in ("y", "yes"):
            raise StopError(f"{what}, so nothing was started.")

    def agree_to_plain(self, name: str) -> None:
        self.confirm(
            f"{name} is a plain PyMeasure procedure: it may open instruments of its own, outside "
            "the bench's limits, interlocks and simulation.",
            "That was declined",
        )

    @property
    def calibrations(self) -> RoleCalibrations:
        return RoleCalibrations(self.bench, self.store, self.make_calibration)

    @property
    def oversight(self) -> Oversight:
        return Oversight(self.bench, self.control, self.out, self.listeners)

    def run(
        self,
        procedure: Procedure,
        *,
        context: Context | None = None,
        name: str = "",
        continuing: Path | None = None,
        in_place: bool = False,
    ) -> Saved:
        """Run it, or go on with the run at `continuing`. Raises only before anything is on.

        `in_place` says that this station itself ran that until an instrument was lost.
        """
        with self.running(
            procedure, context=context, name=name, continuing=continuing, in_place=in_place
        ) as underway:
            underway.open_record()
            live(procedure, underway.session)
        assert underway.saved is not None
        return underway.saved

    @contextlib.contextmanager
    def running(
        self,
        procedure: Procedure,
        *,
        context: Context | None = None,
        name: str = "",
        continuing: Path | None = None,
        in_place: bool = False,
    ) -> Iterator[Underway]:
        """Record the block as a run of `procedure`. Whatever it raises ends the run, and is kept."""
        work, self.lost = self.control.activity.work, False
        work.procedure = name_of(type(procedure))
        work.between_runs("Preparing")
        try:
            roles, notes = self._check(procedure)
            panel = PanelLog(self.bench, procedure, roles)
            contexts = (self.context, panel.context(), context or Context())
            header = header_of(self.bench, procedure, roles, contexts)
            file = RunFile(self.bench, procedure, header, notes)
            recorder = file.open(self.out, name=name, continuing=continuing, in_place=in_place)
            work.simulated = self.bench.simulated
            with contextlib.closing(recorder), self.memory.noting(recorder.path) as account:
                panel.note(recorder.path, file.first_header, "running")
                session = file.session(recorder)
                underway = Underway(session, functools.partial(self._open_record, file, recorder))
                with self._guarded(procedure, header, underway), self.control.interruptible():
                    yield underway
                saved = underway.saved = self._save(procedure, underway, account)
            work.position = replace(work.position, path=str(saved.path))
            panel.note(saved.path, file.first_header, saved.outcome.status)
        finally:
            work.procedure = ""
        if saved.outcome.status == "finished" and saved.analysis.calibration is not None:
            self.store.add(saved.analysis.calibration)

    def _check(self, procedure: Procedure) -> tuple[list[str], list[Note]]:
        """All that comes before a run's file. Returns its roles, and events to record in it."""
        roles, bench = check_procedure(procedure, self.bench), self.bench
        require_space(self.out.present())
        if not isinstance(procedure, BenchProcedure):
            authorize(self, roles)
            self.agree_to_plain(type(procedure).__name__)
            return roles, []
        if procedure.calibrates:
            writable_folder(self.store.folder)
        notes = [Note(EventKind.WARNING, text) for text in bench.open(roles)]
        self.control.activity.instruments = dict.fromkeys(roles, (True, "in use"))
        for role in bench.roles.values():
            role.calibration = None
        overrides = self.calibrations.require(procedure, roles)
        notes += [Note(EventKind.OVERRIDE, text) for text in overrides]
        authorize(self, roles, procedure.peak_voltage())
        bench.safety.check()
        return roles, notes

    @contextlib.contextmanager
    def _guarded(self, procedure: Procedure, header: Header, underway: Underway) -> Iterator[None]:
        """On every way out of the block, make the bench safe, and keep what was raised."""
        oversight, session, folder = self.oversight, underway.session, working_folder()
        with oversight.recording(session.recorder, header):
            self.control.activity.begin_run(session)
            try:
                yield
            except BaseException as error:
                underway.errors.append(error)
            finally:
                self.problems = oversight.switch_off(header, session)
                session.close()
                underway.errors += oversight.shut_down(procedure)
                # A log's last turn may have opened a valve, and `shutdown` may have done anything.
                if oversight.is_anything_on and not self.problems:
                    self.problems = self.bench.safety.make_safe()
                self.bench.safety.settle()
                self.control.activity.end_run()
                with contextlib.suppress(OSError):
                    os.chdir(folder)

    def _save(self, procedure: Procedure, underway: Underway, account: Account) -> Saved:
        progress = self.control.activity.progress
        verdict = judge(procedure, underway.session, underway.errors, self.problems, progress)
        self.lost = verdict.lost
        if verdict.status != "finished":  # in case it cannot be saved
            self.account_for(account, verdict.status, verdict.reason)
        saved = conclude(underway.session.recorder, verdict.status, verdict.reason, live=True)
        account.path = saved.path
        self.account_for(account, saved.outcome.status, saved.outcome.reason)
        return saved

    def account_for(self, account: Account, status: Status, reason: str) -> None:
        """Fill in, for the bench's memory, how a run or plan ended."""
        cause, account.reason = self.bench.safety.cause, reason
        if status == "finished":
            account.outcome = Ending.FINISHED
        elif status == "aborted":
            account.outcome = Ending.STOPPED
        elif isinstance(cause, TripError):
            account.outcome, account.trip = Ending.TRIPPED, str(cause)
        else:
            account.outcome = Ending.FAILED

    def note_armed(self, recorder: Recorder) -> None:
        recorder.event(EventKind.ARMED, "High voltage is armed.")
        if self.sleep_warning:
            recorder.event(EventKind.WARNING, self.sleep_warning)

    def _open_record(self, file: RunFile, recorder: Recorder) -> None:
        file.record_opening(recorder)
        while self.control.notes:
            recorder.event(EventKind.NOTE, self.control.notes.popleft())
        if self.bench.safety.armed:
            self.note_armed(recorder)
