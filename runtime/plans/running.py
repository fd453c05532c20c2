"""Running a plan, and taking it up again where it stopped."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import accumulate
from pathlib import Path

from pydantic import JsonValue

from dustbench.analysis.core.experiments import analyze
from dustbench.analysis.core.results import listed
from dustbench.analysis.core.saving import recover, save_figure_beside
from dustbench.analysis.reports.summary import Summary, save_summary, summarize
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.model import Event, EventKind, Status
from dustbench.data.run import Run
from dustbench.data.storage.journal import StorageError, journal_path
from dustbench.data.storage.reading import open_run, open_summary, summaries
from dustbench.instruments.bench.config import BenchConfig, load_config
from dustbench.instruments.errors import StopError
from dustbench.instruments.operator import Prompt
from dustbench.instruments.virtual.rig import virtual_config
from dustbench.procedures.core.base import BenchProcedure
from dustbench.runtime.channel.mailbox import Mailbox
from dustbench.runtime.channel.notices import Notices, check_addresses
from dustbench.runtime.channel.places import VIRTUAL
from dustbench.runtime.plans.checks import (
    Demands,
    calibration_problems,
    demands_of,
    peak_voltage,
)
from dustbench.runtime.plans.ledger import Ledger
from dustbench.runtime.plans.model import Job, Plan, expand
from dustbench.runtime.runner.listeners import Console, Listener
from dustbench.runtime.runner.opening import Held, Setup, open_station

RETRY_AFTER = 10.0
NOTIFY_AFTER = 2.0
HISTORY_KEPT = 50


@dataclass
class PlanResult:
    """`runs` hold headers and results; `open_run(run.path)` gives the data."""

    folder: Path
    status: Status
    reason: str
    simulated: bool
    runs: list[Run]
    summary: Summary
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    @property
    def run_warnings(self) -> list[str]:
        """Each text once, with the finished runs that gave it. `warnings` are the plan's own."""
        jobs: dict[str, list[object]] = {}
        for run in self.runs:
            for text in run.outcome.warnings if run.outcome and run.status == "finished" else ():
                jobs.setdefault(text, []).append(run.header.context.get("job"))
        return [f"Run {listed(numbers)}: {text}" for text, numbers in jobs.items()]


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
    def job(self, job: Job, held: Held) -> None:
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
        self._history: dict[str, list[JsonValue]] = {}
        self._wiped = self._summarized = False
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
                station.out = ledger.folder
                status, reason = self._carry_out(ledger)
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
        if (peak := peak_voltage(demands)) != 0:
            station.arm(peak)
        station.consent = None

    @staticmethod
    def _last_run(ledger: Ledger, job: Job) -> Run | None:
        with contextlib.suppress(InputError, IndexError):  # a power cut may leave it with no header
            return open_summary(ledger.attempts(job)[-1])
        return None

    def _is_done(self, ledger: Ledger, job: Job) -> bool:
        if job.number in ledger.state.passed or job.kind is None:
            return job.number in ledger.state.passed
        last = self._last_run(ledger, job)
        return last is not None and last.status == "finished"

    def _carry_out(self, ledger: Ledger) -> tuple[Status, str]:
        station = self._held.station
        try:
            ledger.state.status, ledger.state.reason = "running", ""
            ledger.save()
            for job, needs in zip(self.jobs, self.demands, strict=True):
                station.control.status.plan_step = (
                    f"{self.plan.name}: run {job.number} of {len(self.jobs)}"
                )
                if self._is_done(ledger, job):
                    self._recall(ledger, job, needs)
                    continue
                station.bench.safety.check()
                for listener in self._listeners:
                    listener.job(job, self._held)
                if job.kind is None:
                    self._wait(job.wait)
                elif not (needs.plain and self.rehearsal) and self._attempt(ledger, job, needs):
                    continue
                ledger.state.passed.append(job.number)
                ledger.save()
        except StopError as error:
            return "aborted", str(error)
        except (DustbenchError, OSError) as error:
            return "failed", str(error)
        return "finished", ""

    def _wait(self, seconds: float) -> None:
        status = self._held.station.control.status
        status.step, status.time_left = "Waiting", None
        self._held.station.bench.context.wait(seconds)

    def _recall(self, ledger: Ledger, job: Job, needs: Demands) -> None:
        """Take in a job that an earlier sitting did, and finish what a kill left undone after it."""
        for path in ledger.attempts(job) if job.kind else ():
            with contextlib.suppress(InputError):
                if journal_path(path).exists():
                    recover(path)
                run = open_run(path)
                if (
                    needs.calibrates
                    and run.status == "finished"
                    and (record := analyze(run).calibration)
                ):
                    self._held.station.store.add(record)
                actions = [
                    str(event.details.get("action")) for event in run.events_of(EventKind.ANSWER)
                ]
                for action in actions:
                    self._held.station.bench.context.follow(action)
                self._wiped = "wipe-panel" in actions
                self._remember(run, needs)

    def _remember(self, run: Run, needs: Demands) -> None:
        history = self._history.setdefault(run.text("panel"), [])
        if self._wiped:
            history.clear()
        if {"duster", "eds"} & set(needs.roles):
            kept = ("cycles", "voltage", "dust", "dust_time", "humidity")
            facts = {"run": run.path.name, "procedure": run.procedure, "status": run.status}
            history.append({**facts, **{name: run.text(name) for name in kept if run.text(name)}})
        self._wiped = False

    def _attempt(self, ledger: Ledger, job: Job, needs: Demands) -> bool:
        """True if the job finished, False if it is skipped. Raises if the plan must stop."""
        station, last, continuing = self._held.station, self._last_run(ledger, job), None
        assert job.kind is not None
        if last and issubclass(job.kind, BenchProcedure) and job.kind.continuable:
            continuing = last.path
        else:
            self._recall(ledger, job, needs)
        for attempt in range(1, job.attempts + 1):
            station.console.say(station.control.status.plan_step)
            if not (reason := self._once(ledger, job, needs, continuing)):
                return True
            continuing, text = None, f"Run {job.number} (step {job.step}) failed: {reason}"
            if isinstance(station.bench.safety.cause, StopError) and not station.problems:
                raise station.bench.safety.cause
            if station.bench.safety.cause or (attempt == job.attempts and job.on_failure != "skip"):
                raise DustbenchError(text)
            self._warnings.append(text)
            self.notices.send(f"{self.plan.name}: a run failed, and the plan goes on", text)
            self._wait(RETRY_AFTER * (attempt < job.attempts))
        return False

    def _once(self, ledger: Ledger, job: Job, needs: Demands, continuing: Path | None) -> str:
        """Returns why it did not finish; empty if it did."""
        station, procedure = self._held.station, job.procedure()
        history = self._history.get(str(job.values.get("panel", "")), [])
        context: dict[str, JsonValue] = {
            "plan": self.plan.name,
            "job": job.number,
            "step": job.step,
        }
        context |= {
            "swept": list(job.swept),
            "panel_runs": len(history),
            "panel_history": history[-HISTORY_KEPT:],
        }
        if isinstance(procedure, BenchProcedure):
            procedure.wipe_first = (
                self.plan.wipe
                and "duster" in needs.roles
                and "wiped" not in job.values
                and not continuing
            )
        try:
            saved = station.run(
                procedure, context=context, name=ledger.stem(job), continuing=continuing
            )
        except StorageError:
            raise
        except DustbenchError as error:
            return str(error)
        if not self.rehearsal:
            with contextlib.suppress(DustbenchError):  # a figure can be drawn again later
                save_figure_beside(saved, ending=_ending(saved.outcome.status))
        self._remember(Run(saved.path, saved.header, saved.outcome.status), needs)
        return (
            ""
            if saved.outcome.status == "finished"
            else saved.outcome.reason or saved.outcome.status
        )

    def event(self, event: Event) -> None:
        self._wiped |= (
            event.kind is EventKind.ANSWER and event.details.get("action") == "wipe-panel"
        )
        if event.kind is EventKind.NOTICE or (
            event.kind is EventKind.PAUSE and not event.details.get("asked")
        ):
            self.notices.send(self.plan.name, event.text)

    def waiting(self, prompt: Prompt, seconds: float) -> None:
        if seconds > NOTIFY_AFTER and prompt is not self._notified and prompt.action != "consent":
            self._notified = prompt
            self.notices.send(f"{self.plan.name} is waiting for you", prompt.text)

    def _close(self, ledger: Ledger, status: Status, reason: str) -> PlanResult:
        ledger.state.status, ledger.state.reason = status, reason
        runs = summaries(ledger.folder)[0]
        simulated = ledger.state.simulated or any(run.origin == "simulated" for run in runs)
        result = PlanResult(
            ledger.folder, status, reason, simulated, runs, summarize(runs), self._warnings
        )
        try:
            ledger.save()
            if self._summarized:
                result.files = sorted(ledger.folder.glob("summary.*"))
            if not (self.rehearsal or result.files):
                table = ledger.folder / f"summary{_ending(status)}.csv"
                result.files = save_summary(
                    result.summary, table, self.plan.name, simulated=simulated
                )
        except (DustbenchError, OSError) as error:
            result.warnings.append(f"The plan's summary was not saved: {error}")
        done = sum(run.status == "finished" for run in runs)
        body = f"{done} of {sum(job.kind is not None for job in self.jobs)} runs finished. {reason}"
        self.notices.send(f"{self.plan.name} {status}{' (SIMULATED)' * simulated}", body.strip())
        self.notices.close()
        if self.notices.failures:
            result.warnings.append(f"{self.notices.failures} notices could not be delivered.")
        return result
