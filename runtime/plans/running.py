"""Running a plan, and taking it up again where it stopped."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import accumulate
from pathlib import Path

from pydantic import JsonValue

from dustbench.analysis.framework.experiments import analyze, analyze_or_explain
from dustbench.analysis.framework.results import listed
from dustbench.analysis.framework.saving import recover, save_figure_beside
from dustbench.analysis.reports.summary import compare_steps, save_summary, summarize
from dustbench.data.actions import ActionKind
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.model import Event, EventKind, Status
from dustbench.data.progress import duration_text
from dustbench.data.run import Run
from dustbench.data.storage.journal import StorageError, journal_path
from dustbench.data.storage.reading import open_run, open_summary, summaries
from dustbench.data.storage.rescue import OutputFolder
from dustbench.instruments.bench.config import BenchConfig, load_config
from dustbench.instruments.errors import CommunicationError, StopError
from dustbench.instruments.operator import Prompt
from dustbench.instruments.safety.holds import Hold
from dustbench.instruments.virtual.rig import virtual_config
from dustbench.procedures.core.base import BenchProcedure
from dustbench.runtime.channel.mailbox import Mailbox
from dustbench.runtime.channel.notices import Notices, check_addresses
from dustbench.runtime.channel.places import VIRTUAL, rescue_folder
from dustbench.runtime.plans.checks import (
    Demands,
    calibration_problems,
    demands_of,
    peak_voltage,
)
from dustbench.runtime.plans.ledger import Ledger
from dustbench.runtime.plans.model import Job, Plan, expand
from dustbench.runtime.plans.outage import await_instruments
from dustbench.runtime.plans.result import PlanResult
from dustbench.runtime.runner.arming import authorize
from dustbench.runtime.runner.listeners import Console, Listener
from dustbench.runtime.runner.opening import OpenStation, Setup, open_station

RETRY_AFTER = 10.0
NOTIFY_AFTER = 2.0
MOST_FRUITLESS_OUTAGES = 5
"""Outages in a row, with no step finished in between, after which a run counts as failed."""


def config_of(setup: Setup) -> BenchConfig:
    return (
        (setup.twin or virtual_config())
        if setup.bench == VIRTUAL
        else load_config(Path(setup.bench))
    )


def _ending(status: Status) -> str:
    """For a file's name. The plain name is kept for what a resumed plan finishes."""
    return "" if status == "finished" else f"_{status}"


class PlanListener(Listener):
    def job(self, job: Job, held: OpenStation) -> None:
        """A run or a wait is about to begin."""


class PlanRun(Listener):
    """One sitting of a plan. `rehearsal` leaves out figures, and anything that is not simulated."""

    def __init__(
        self,
        plan: Plan,
        setup: Setup,
        listeners: Sequence[PlanListener] = (),
        *,
        rehearsal: bool = False,
    ) -> None:
        self.plan, self.rehearsal = plan, rehearsal
        self.jobs = expand(plan)
        self.demands = demands_of(plan, self.jobs, config_of(setup))
        addresses = [] if rehearsal else plan.addresses()
        check_addresses(addresses)
        self.setup = replace(setup, notify=addresses, patient=True)
        self.notices = Notices(addresses)
        self._listeners = listeners
        self._warnings: list[str] = []
        self._summarized = False
        self._steps_done = 0
        self._just_finished = 0
        self._finished: list[int] = []
        self._left_behind: set[int] = set()
        self._notified: Prompt | None = None

    def run(
        self,
        console: Console | None = None,
        *,
        resume: bool = False,
        mailbox: Mailbox | None = None,
    ) -> PlanResult:
        try:
            listeners = [self, *self._listeners]
            with open_station(self.setup, console, listeners=listeners, mailbox=mailbox) as held:
                self._held, station = held, held.station
                station.control.status.plan = self.plan.name
                ledger = self._begin(resume=resume)
                station.out = OutputFolder(ledger.folder, rescue_folder())
                with station.memory.noting(ledger.folder) as account:
                    status, reason = self._carry_out(ledger)
                    account.path = ledger.folder
                    station.account_for(account, status, reason)
                station.control.status.plan = ""
            return self._close(ledger, status, reason)
        finally:
            self.notices.close()

    def _begin(self, *, resume: bool) -> Ledger:
        """Whatever can be refused is refused now, while someone is still there."""
        station, setup = self._held.station, self.setup
        bench, ledger = station.bench, None
        if resume:
            ledger = Ledger.find(setup.out, self.plan, self.jobs, simulated=bench.pretend)
        left = [
            (j, d)
            for j, d in zip(self.jobs, self.demands, strict=True)
            if not (ledger and self._is_done(ledger, j))
        ]
        if ledger and not left and ledger.state.status == "finished":
            self._warnings.append("The plan had finished already, so nothing was run.")
            self._summarized = True
        jobs, demands = [job for job, _ in left], [needs for _, needs in left]
        if station.make_calibration is None:
            offsets = list(accumulate((needs.duration for needs in demands), initial=0.0))[:-1]
            starts = [bench.clock.utc() + timedelta(seconds=offset) for offset in offsets]
            self._warnings += bench.open(
                dict.fromkeys(role for needs in demands for role in needs.roles)
            )
            if problems := calibration_problems(
                jobs, demands, starts, station.store, bench.config, simulated=bench.simulated
            ):
                raise InputError(" ".join(problems))
        self._held.person.patient = setup.attended
        self._agree(demands)
        self._held.person.patient = True
        return ledger or Ledger.create(
            setup.out, self.plan, self.jobs, bench.clock.utc(), simulated=bench.pretend
        )

    def _agree(self, demands: Sequence[Demands]) -> None:
        station = self._held.station
        if any(needs.plain for needs in demands) and not self.rehearsal:
            station.consent = None if self.setup.yes else self._held.person
            station.agree_to_plain("A step of this plan")
        roles = [role for needs in demands for role in needs.roles]
        authorize(station, roles, peak_voltage(demands))
        if station.sleep_warning and not station.bench.safety.armed:  # else each run says it
            self._warnings.append(station.sleep_warning)
        station.consent = None

    @staticmethod
    def _last_run(ledger: Ledger, job: Job) -> Run | None:
        with contextlib.suppress(InputError, IndexError):  # a power cut may leave it with no header
            return open_summary(ledger.attempts(job)[-1])
        return None

    def _is_done(self, ledger: Ledger, job: Job) -> bool:
        if job.kind is None:
            return job.number in ledger.state.passed
        last = self._last_run(ledger, job)
        return last is not None and last.status == "finished"

    def _carry_out(self, ledger: Ledger) -> tuple[Status, str]:
        station, state = self._held.station, ledger.state
        try:
            state.status, state.reason, state.skipped = "running", "", {}
            self._save(ledger)
            for job, needs in zip(self.jobs, self.demands, strict=True):
                station.control.status.plan_step = (
                    f"{self.plan.name}: run {job.number} of {len(self.jobs)}"
                )
                self._do(ledger, job, needs)
        except StopError as error:
            return "aborted", str(error)
        except (DustbenchError, OSError) as error:
            return "failed", str(error)
        if not state.skipped:
            return "finished", ""
        if not self._finished:
            return "failed", f"No run finished. The last: {list(state.skipped.values())[-1]}"
        return "finished", f"Skipped: run {listed(list(state.skipped), 40)}."

    def _do(self, ledger: Ledger, job: Job, needs: Demands) -> None:
        if self._is_done(ledger, job):
            self._recall(ledger, job, needs)
            self._finished += [job.number] if job.kind else []
            return
        self._held.station.bench.safety.check()
        for listener in self._listeners:
            listener.job(job, self._held)
        if job.kind is None:
            self._wait(job.wait)
            ledger.state.passed.append(job.number)
            self._save(ledger)
        elif not (needs.plain and self.rehearsal):
            if reason := self._attempt(ledger, job, needs):
                ledger.state.skipped[job.number] = reason
                self._save(ledger)
            else:
                self._finished.append(job.number)

    def _save(self, ledger: Ledger) -> None:
        self._follow_folder(ledger)
        ledger.save()

    def _follow_folder(self, ledger: Ledger) -> None:
        """If the plan's folder has gone away, go on in the rescue folder."""
        if (folder := self._held.station.out.present()) == ledger.folder:
            return
        text = f"The folder {ledger.folder} went away, so the plan went on in {folder}."
        if left := [
            n for n in self._finished if not any(folder.glob(f"{ledger.stem(self.jobs[n - 1])}.*"))
        ]:
            self._left_behind |= set(left)
            text += f" Run {listed(left)} went with it, and is not in this summary."
        ledger.folder = folder
        ledger.save()
        self._tell("its folder went away", text)

    def _tell(self, title: str, text: str) -> None:
        """What the plan gets over, but somebody should know."""
        self._warnings.append(text)
        self._held.station.console.say(text)
        self.notices.send(f"{self.plan.name}: {title}", text)

    def _wait(self, seconds: float) -> None:
        status = self._held.station.control.status
        status.step, status.time_left = "Waiting", None
        self._held.station.bench.context.wait(seconds)

    def _recall(self, ledger: Ledger, job: Job, needs: Demands) -> None:
        """Finish what a kill left undone after a job that an earlier sitting ran."""
        for path in ledger.attempts(job) if job.kind else ():
            with contextlib.suppress(InputError):
                if journal_path(path).exists():
                    recover(path)
                run = open_run(path) if needs.calibrates else None
                if run and run.status == "finished" and (record := analyze(run).calibration):
                    self._held.station.store.add(record)

    def _attempt(self, ledger: Ledger, job: Job, needs: Demands) -> str:
        """Empty if the job finished, or else why it is skipped. Raises if the plan must stop."""
        station = self._held.station
        for attempt in range(1, job.attempts + 1):
            if not (reason := self._through_outages(ledger, job, needs, in_place=attempt > 1)):
                return ""
            text = f"Run {job.number} (step {job.step}) failed: {reason}"
            if isinstance(station.bench.safety.cause, StopError) and not station.problems:
                raise station.bench.safety.cause
            last = attempt == job.attempts
            if (
                station.bench.safety.cause
                or station.problems
                or (last and job.on_failure != "skip")
            ):
                raise DustbenchError(text)
            self._tell("a run failed, and the plan goes on", text)
            self._wait(0.0 if last else RETRY_AFTER)
        return reason

    def _through_outages(self, ledger: Ledger, job: Job, needs: Demands, *, in_place: bool) -> str:
        """As `_once`, and again whenever an instrument that was lost comes back in time."""
        station, fruitless = self._held.station, 0
        while True:
            steps_done = self._steps_done
            reason = self._once(ledger, job, needs, in_place=in_place)
            if not (reason and station.lost and self.plan.patience):
                return reason
            fruitless = 1 if self._steps_done > steps_done else fruitless + 1
            if fruitless > MOST_FRUITLESS_OUTAGES:
                return (
                    f"{reason} It came back {fruitless - 1} times, but no step could be finished."
                )
            begun = self._last_run(ledger, job)
            if not self._hold(job, needs, reason):
                return f"{reason} It did not come back within {duration_text(self.plan.patience)}."
            self._follow_folder(ledger)
            if begun is not None and self._last_run(ledger, job) is None:
                self._tell(
                    "a run's file went away",
                    f"{begun.path} went away while run {job.number} waited. The run starts again "
                    "from its first step, on the sample as it is now.",
                )
            in_place = True

    def _hold(self, job: Job, needs: Demands, reason: str) -> bool:
        station, patience = self._held.station, self.plan.patience
        bench, status = station.bench, station.control.status
        since = bench.clock.now()
        text = (
            f"Run {job.number} waits up to {duration_text(patience)} with the voltage off. {reason}"
        )
        station.console.say(text)
        self.notices.send(f"{self.plan.name} has lost an instrument", text)
        status.step, status.time_left = text, None
        bench.context.hold(Hold.OUTAGE, text)
        try:
            if not await_instruments(bench, needs.roles, patience):
                return False
        finally:
            bench.context.hold(Hold.OUTAGE, None)
        station.problems = []
        waited = duration_text(bench.clock.now() - since)
        self._tell(
            "it goes on", f"Run {job.number} lost an instrument, and went on after {waited}."
        )
        return True

    def _to_continue(self, ledger: Ledger, job: Job) -> Path | None:
        """The job's last file, unless it must start again or only its results were found wanting."""
        assert job.kind is not None
        last = self._last_run(ledger, job)
        if last is None or not (issubclass(job.kind, BenchProcedure) and job.kind.continuable):
            return None
        failure = analyze_or_explain(open_run(last.path)).failure if job.kind.calibrates else ""
        return None if failure and last.outcome and last.outcome.reason == failure else last.path

    def _once(self, ledger: Ledger, job: Job, needs: Demands, *, in_place: bool) -> str:
        """Returns why it did not finish; empty if it did."""
        station, procedure = self._held.station, job.procedure()
        self._follow_folder(ledger)
        station.console.say(station.control.status.plan_step)
        context: dict[str, JsonValue] = {
            "plan": self.plan.name,
            "job": job.number,
            "step": job.step,
        }
        context |= {"swept": list(job.swept), **job.design}
        if (continuing := self._to_continue(ledger, job)) is None:
            self._recall(ledger, job, needs)
        if isinstance(procedure, BenchProcedure):
            procedure.soaked = job.soaked and self._just_finished == job.number - 1
            procedure.wipe_first = (
                self.plan.wipe and "duster" in needs.roles and "wiped" not in job.values
            )
        try:
            saved = station.run(
                procedure,
                context=context,
                name=ledger.stem(job),
                continuing=continuing,
                in_place=in_place,
            )
        except StorageError:
            raise
        except FileNotFoundError:  # the folder may have gone just as the run's files were made
            if station.out.present() == ledger.folder:
                raise
            return self._once(ledger, job, needs, in_place=in_place)
        except DustbenchError as error:
            station.lost = isinstance(error, CommunicationError)
            return str(error)
        if continuing is not None and saved.path != continuing:
            self._recall(ledger, job, needs)
        if not (self.rehearsal or station.lost):
            save_figure_beside(saved, ending=_ending(saved.outcome.status))
        self._just_finished = job.number if saved.outcome.status == "finished" else 0
        if self._just_finished:
            return ""
        return saved.outcome.reason or saved.outcome.status

    def event(self, event: Event) -> None:
        if event.kind is EventKind.CHECKPOINT and not event.details.get("opening"):
            self._steps_done += 1
        suspended = event.kind is EventKind.PAUSE and not event.details.get("asked")
        if event.kind is EventKind.NOTICE or suspended:
            self.notices.send(self.plan.name, event.text)

    def waiting(self, prompt: Prompt, seconds: float) -> None:
        if (
            seconds > NOTIFY_AFTER
            and prompt is not self._notified
            and prompt.kind is not ActionKind.CONSENT
        ):
            self._notified = prompt
            self.notices.send(f"{self.plan.name} is waiting for you", prompt.text)

    def _close(self, ledger: Ledger, status: Status, reason: str) -> PlanResult:
        ledger.state.status, ledger.state.reason = status, reason
        with contextlib.suppress(DustbenchError, OSError):
            self._follow_folder(ledger)
        runs = summaries(ledger.folder)[0] if ledger.folder.is_dir() else []
        simulated = ledger.state.simulated or any(run.origin == "simulated" for run in runs)
        result = PlanResult(
            ledger.folder, status, reason, simulated, runs, summarize(runs), self._warnings
        )
        result.skipped = dict(ledger.state.skipped)
        found = {run.header.context.get("job") for run in runs if run.status == "finished"}
        if gone := [n for n in self._finished if n not in found | self._left_behind]:
            result.warnings.append(
                f"Run {listed(gone)} finished, but its file has gone, and is not in this summary."
            )
        try:
            ledger.save()
            if not self.rehearsal:
                result.comparisons = compare_steps(result.summary, result.warnings)
            if self._summarized:
                result.files = [
                    *sorted(ledger.folder.glob("summary.*")),
                    *ledger.folder.glob("runs.csv"),
                ]
            if not (self.rehearsal or result.files):
                ending = _ending(status) or ("_incomplete" if result.skipped else "")
                table = ledger.folder / f"summary{ending}.csv"
                result.files = save_summary(
                    result.summary, result.comparisons, table, self.plan.name, simulated=simulated
                )
        except (DustbenchError, OSError) as error:
            result.warnings.append(f"The plan's summary was not saved: {error}")
        done = sum(run.status == "finished" for run in runs)
        body = f"{done} of {sum(job.kind is not None for job in self.jobs)} runs finished. {reason}"
        title = f"{self.plan.name} {status}{' (SIMULATED)' if simulated else ''}"
        self.notices.send(title, f"{body.strip()} {result.answer}".strip())
        self.notices.close()
        if self.notices.failures:
            result.warnings.append(f"{self.notices.failures} notices could not be delivered.")
        return result
