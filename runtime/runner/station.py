"""A bench in a runner's hands, from the checks before a run to its saved file."""

import contextlib
import functools
import os
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import JsonValue
from pymeasure.experiment import Procedure

from dustbench.analysis.framework.saving import Saved, conclude
from dustbench.calibration.store import CalibrationStore
from dustbench.data.actions import ActionKind
from dustbench.data.errors import DustbenchError, InputError, describe
from dustbench.data.files import working_folder, writable_folder
from dustbench.data.model import Event, EventKind, Header, Status
from dustbench.data.parameters import settings_of
from dustbench.data.progress import Progress
from dustbench.data.software import versions
from dustbench.data.storage.journal import StorageError
from dustbench.data.storage.naming import require_space
from dustbench.data.storage.reading import open_run
from dustbench.data.storage.recorder import Recorder, stamp
from dustbench.data.storage.recovery import reopen
from dustbench.data.storage.rescue import OutputFolder
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import CommunicationError, StopError, TripError
from dustbench.instruments.operator import NobodyError, Operator, Prompt
from dustbench.instruments.safety.dose import LEAST_SLEEP
from dustbench.instruments.safety.supervisor import SafetyListener
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.loading import check_procedure, name_of
from dustbench.procedures.core.session import Session
from dustbench.runtime.channel.memory import Account, Memory
from dustbench.runtime.channel.messages import Ending
from dustbench.runtime.runner.arming import authorize
from dustbench.runtime.runner.calibrations import calibration_command, lapsed, unfit
from dustbench.runtime.runner.continuation import Continuation
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.lifecycle import live
from dustbench.runtime.runner.listeners import Console, Listener
from dustbench.runtime.runner.panel import PanelLog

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
    context: dict[str, JsonValue] = field(default_factory=dict)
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

    def prepare(self, procedure: Procedure) -> tuple[list[str], list[tuple[EventKind, str]]]:
        """All that comes before a run's file. Returns its roles, and events to record in it."""
        roles, bench = check_procedure(procedure, self.bench), self.bench
        require_space(self.out.present())
        if not isinstance(procedure, BenchProcedure):
            authorize(self, roles)
            self.agree_to_plain(type(procedure).__name__)
            return roles, []
        if procedure.calibrates:
            writable_folder(self.store.folder)
        notes = [(EventKind.WARNING, text) for text in bench.open(roles)]
        self.control.status.instruments = dict.fromkeys(roles, (True, "in use"))
        for role in bench.roles.values():
            role.calibration = None
        notes += [(EventKind.OVERRIDE, text) for text in self.calibrate(procedure, roles)]
        authorize(self, roles, procedure.peak_voltage())
        bench.safety.check()
        return roles, notes

    def calibrate(self, procedure: BenchProcedure, roles: list[str]) -> list[str]:
        """Give these roles their calibrations. Returns what the operator chose to run without."""
        overrides = []
        for name in roles:
            if not self.bench.role(name).needs_calibration or name == procedure.calibrates:
                continue
            problem = self.use_calibration(name)
            if problem and self.make_calibration is not None:
                self.make_calibration(name)
                problem = self.use_calibration(name)
            text = f"The {name.replace('_', ' ')} has no valid calibration: {problem}."
            if problem and not procedure.ignore_calibration:
                raise InputError(
                    f"{text} Run {calibration_command(name, self.bench.config)}, or go ahead "
                    "without it by --set ignore_calibration=yes."
                )
            if problem:
                overrides.append(f"{text} The operator chose to run all the same.")
        return overrides

    def calibration_warnings(self, roles: list[str]) -> list[str]:
        """For those of `roles` whose calibration a run would refuse."""
        if self.make_calibration is not None:
            return []
        config = self.bench.config
        wanting = [name for name in roles if self.bench.role(name).needs_calibration]
        return [
            f"The {name.replace('_', ' ')} needs {calibration_command(name, config)}: {problem}."
            for name in wanting
            if (problem := self.use_calibration(name))
        ]

    def use_calibration(self, name: str) -> str:
        """Give a role its latest calibration. Returns what is wrong with it, if anything."""
        bench, record = self.bench, self.store.latest(name)
        role, identity = bench.role(name), bench.connect(name)
        problem = unfit(record, identity=identity, unit=role.unit, simulated=bench.simulated)
        role.calibration = None if problem else record
        return problem or (lapsed(record, bench.clock.utc()) if record else "")

    def header(
        self, procedure: Procedure, roles: list[str], context: Mapping[str, JsonValue]
    ) -> Header:
        bench = self.bench
        ours = procedure if isinstance(procedure, BenchProcedure) else None
        records = {name: bench.role(name).calibration for name in roles}
        return Header(
            procedure=name_of(type(procedure)),
            origin="simulated" if bench.simulated else "measured",
            started=stamp(bench.clock.utc()),
            parameters=settings_of(procedure),
            sample=ours.sample() if ours else {},
            operator=ours.operator if ours else "",
            bench=bench.config.name,
            instruments=bench.records(roles),
            calibrations={name: record.stored() for name, record in records.items() if record},
            software=versions(),
            expected_duration=ours.expected_duration() if ours else None,
            context={**self.context, **context},
        )

    def run(
        self,
        procedure: Procedure,
        *,
        context: Mapping[str, JsonValue] | None = None,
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
        context: Mapping[str, JsonValue] | None = None,
        name: str = "",
        continuing: Path | None = None,
        in_place: bool = False,
    ) -> Iterator[Underway]:
        """Record the block as a run of `procedure`. Whatever it raises ends the run, and is kept."""
        status, self.lost = self.control.status, False
        status.procedure = name_of(type(procedure))
        status.step = "Preparing"
        status.time_left = None
        try:
            roles, notes = self.prepare(procedure)
            panel = PanelLog(self.bench, procedure, roles)
            header = self.header(procedure, roles, {**panel.context(), **(context or {})})
            going_on = Continuation(open_run(continuing), in_place) if continuing else None
            calibrates = procedure.calibrates if isinstance(procedure, BenchProcedure) else ""
            if going_on and (obstacle := going_on.obstacle(header, calibrates)):
                text = f"This starts again what {going_on.earlier.path.name} began: {obstacle}."
                notes, going_on = [*notes, (EventKind.WARNING, text)], None
            if going_on is None:
                recorder = Recorder.create(self.out.present(), header, self.bench.clock, name)
            else:
                recorder, earlier = reopen(going_on.earlier.path, self.bench.clock)
                going_on = Continuation(earlier, in_place)
            status.simulated = self.bench.simulated
            with contextlib.closing(recorder), self.memory.noting(recorder.path) as account:
                first = going_on.earlier.header if going_on else header
                panel.note(recorder.path, first, "running")
                earlier_run = going_on.earlier if going_on else None
                session = Session(
                    self.bench,
                    recorder,
                    header.expected_duration,
                    earlier_run,
                    in_place=in_place and bool(going_on),
                )
                opening = functools.partial(self._open_record, recorder, header, going_on, notes)
                underway = Underway(session, opening)
                with self._guarded(procedure, header, underway), self.control.interruptible():
                    yield underway
                ending = self._ending(procedure, session, underway.errors)
                if ending[0] != "finished":  # in case it cannot be saved
                    self.account_for(account, *ending)
                saved = underway.saved = conclude(recorder, *ending, live=True)
                account.path = saved.path
                self.account_for(account, saved.outcome.status, saved.outcome.reason)
            status.path = str(saved.path)
            panel.note(saved.path, first, saved.outcome.status)
        finally:
            status.procedure = ""
        if saved.outcome.status == "finished" and saved.analysis.calibration is not None:
            self.store.add(saved.analysis.calibration)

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

    def _open_record(
        self,
        recorder: Recorder,
        header: Header,
        going_on: Continuation | None,
        notes: list[tuple[EventKind, str]],
    ) -> None:
        if going_on is not None:
            going_on.record(recorder, header)
        for kind, text in notes:
            recorder.event(kind, text)
        while self.control.notes:
            recorder.event(EventKind.NOTE, self.control.notes.popleft())
        if self.bench.safety.armed:
            self.note_armed(recorder)

    @contextlib.contextmanager
    def _guarded(self, procedure: Procedure, header: Header, underway: Underway) -> Iterator[None]:
        """On every way out of the block, make the bench safe, and keep what was raised."""
        bench, control, folder = self.bench, self.control, working_folder()
        session, errors = underway.session, underway.errors
        with self.recording(session.recorder, header):
            control.session = session
            try:
                yield
            except BaseException as error:
                errors.append(error)
            finally:
                session.stop_logs()
                self.problems = bench.safety.make_safe() if _uses_roles(header) else []
                session.close()
                errors += self._shut_down(procedure)
                # A log's last turn may have opened a valve, and `shutdown` may have done anything.
                left_on = bench.safety.live or any(each.is_on for each in bench.safety.others)
                if left_on and not self.problems:
                    self.problems = bench.safety.make_safe()
                bench.safety.settle()
                control.session = None
                with contextlib.suppress(OSError):
                    os.chdir(folder)

    def _shut_down(self, procedure: Procedure) -> list[BaseException]:
        try:
            with self.control.interruptible(shutting_down=True):
                procedure.shutdown()
        except KeyboardInterrupt:
            return [StopError("Its shutdown() did not end, and was interrupted.")]
        except BaseException as error:
            return [error]
        return []

    @contextlib.contextmanager
    def recording(self, recorder: Recorder, header: Header) -> Iterator[None]:
        """Send what the bench does to `recorder`, and what that records to the listeners."""
        bench, link = self.bench, _RecorderLink(recorder)

        def on_event(event: Event) -> None:
            self.control.progress.update(event)
            for listener in self.listeners:
                listener.event(event)

        recorder.on_event, recorder.on_trouble = on_event, bench.safety.halt
        recorder.keep_in(self.out)
        if bench.clock.concurrent and _uses_roles(header):
            recorder.write_behind()
        self.control.progress = Progress()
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

    def _ending(
        self, procedure: Procedure, session: Session, errors: list[BaseException]
    ) -> tuple[Status, str]:
        for error in errors:
            if not isinstance(error, DustbenchError | KeyboardInterrupt):
                with contextlib.suppress(StorageError):
                    session.recorder.event(
                        EventKind.ERROR, "".join(traceback.format_exception(error))
                    )
        cause = self.bench.safety.cause
        causes = [
            *filter(None, [cause]),
            *(e for e in errors if not isinstance(e, KeyboardInterrupt)),
        ]
        supplies_off = not self.bench.safety.bequest()
        lost = bool(causes) and all(isinstance(each, CommunicationError) for each in causes)
        self.lost = lost and supplies_off
        if self.problems and not self.lost:
            self.bench.safety.latch(TripError(self.problems[0]))
        if session.complete:  # a stop at its last prompt takes nothing from it
            causes, errors = [each for each in causes if not isinstance(each, StopError)], []
        reasons = dict.fromkeys((*self.problems, *map(describe, causes)))
        status: Status = "finished"
        if self.problems or any(not isinstance(each, StopError) for each in causes):
            status, procedure.status = "failed", Procedure.FAILED
        elif causes or errors:
            status, procedure.status = "aborted", Procedure.ABORTED
        else:
            procedure.status = Procedure.FINISHED
        step, cycle = self.control.progress.step, self.control.progress.cycle
        where = f" ({', '.join(filter(None, (cycle, step)))})" if reasons and step else ""
        return status, " ".join(reasons) + where
