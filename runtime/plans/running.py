"""Running a plan's jobs in order, from its start or from where it stopped."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import accumulate
from pathlib import Path

from dustbench.analysis.framework.results import listed
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.model import Status
from dustbench.data.storage.rescue import OutputFolder
from dustbench.instruments.bench.config import BenchConfig, load_config
from dustbench.instruments.errors import StopError
from dustbench.instruments.virtual.rig import virtual_config
from dustbench.runtime.channel.mailbox import Mailbox
from dustbench.runtime.channel.notices import check_addresses
from dustbench.runtime.channel.places import VIRTUAL, rescue_folder
from dustbench.runtime.plans.attempts import JobRun
from dustbench.runtime.plans.checks import (
    Demands,
    calibration_problems,
    demands_of,
    peak_voltage,
)
from dustbench.runtime.plans.closing import close
from dustbench.runtime.plans.jobs import Job, expand
from dustbench.runtime.plans.ledger import Ledger
from dustbench.runtime.plans.model import Plan
from dustbench.runtime.plans.news import News
from dustbench.runtime.plans.result import PlanResult
from dustbench.runtime.plans.sitting import Sitting, StepCounter, is_done
from dustbench.runtime.runner.arming import authorize
from dustbench.runtime.runner.listeners import Console, Listener
from dustbench.runtime.runner.opening import OpenStation, Setup, open_station
from dustbench.runtime.runner.station import Station


def config_of(setup: Setup) -> BenchConfig:
    if setup.bench == VIRTUAL:
        return setup.twin or virtual_config()
    return load_config(Path(setup.bench))


class PlanListener(Listener):
    def job(self, job: Job, held: OpenStation) -> None:
        """A run or a wait is about to begin."""


class PlanRun:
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
        self._news = News(plan.name, addresses)
        self._listeners = listeners
        self._was_finished = False

    def run(
        self,
        console: Console | None = None,
        *,
        resume: bool = False,
        mailbox: Mailbox | None = None,
    ) -> PlanResult:
        steps = StepCounter()
        listeners = [steps, self._news, *self._listeners]
        try:
            with open_station(self.setup, console, listeners=listeners, mailbox=mailbox) as held:
                station, work = held.station, held.station.control.activity.work
                work.plan = self.plan.name
                ledger = self._begin(held, resume=resume)
                station.out = OutputFolder(ledger.folder, rescue_folder())
                sitting = Sitting(
                    self.plan, self.jobs, station, ledger, self._news, steps, self.rehearsal
                )
                with station.memory.noting(ledger.folder) as account:
                    status, reason = self._carry_out(sitting, held)
                    account.path = ledger.folder
                    station.account_for(account, status, reason)
                work.plan = ""
            return close(sitting, status, reason, was_finished=self._was_finished)
        finally:
            self._news.notices.close()

    def _begin(self, held: OpenStation, *, resume: bool) -> Ledger:
        """Whatever can be refused is refused now, while someone is still there."""
        bench, out = held.station.bench, self.setup.out
        if not resume:
            self._prepare(held, self.jobs)
            return Ledger.create(
                out, self.plan, self.jobs, bench.clock.utc(), simulated=bench.pretend
            )
        ledger = Ledger.find(out, self.plan, self.jobs, simulated=bench.pretend)
        left = [job for job in self.jobs if not is_done(ledger, job)]
        if not left and ledger.state.status == "finished":
            self._news.warnings.append("The plan had finished already, so nothing was run.")
            self._was_finished = True
        self._prepare(held, left)
        return ledger

    def _prepare(self, held: OpenStation, jobs: Sequence[Job]) -> None:
        demands = [self.demands[job.number - 1] for job in jobs]
        if held.station.make_calibration is None:
            self._check_calibrations(held.station, jobs, demands)
        held.person.patient = self.setup.attended
        self._agree(held, demands)
        held.person.patient = True

    def _check_calibrations(
        self, station: Station, jobs: Sequence[Job], demands: Sequence[Demands]
    ) -> None:
        """Each must still be valid when its run is expected to start."""
        bench = station.bench
        offsets = list(accumulate((needs.duration for needs in demands), initial=0.0))[:-1]
        starts = [bench.clock.utc() + timedelta(seconds=offset) for offset in offsets]
        self._news.warnings += bench.open(_roles_of(demands))
        problems = calibration_problems(
            jobs, demands, starts, station.store, bench.config, simulated=bench.simulated
        )
        if problems:
            raise InputError(" ".join(problems))

    def _agree(self, held: OpenStation, demands: Sequence[Demands]) -> None:
        """Ask once for all that the plan will do, so that no run of it asks again."""
        station = held.station
        if any(needs.plain for needs in demands) and not self.rehearsal:
            station.consent = None if self.setup.yes else held.person
            station.agree_to_plain("A step of this plan")
        authorize(station, _roles_of(demands), peak_voltage(demands))
        if station.sleep_warning and not station.bench.safety.armed:  # else each run says it
            self._news.warnings.append(station.sleep_warning)
        station.consent = None

    def _carry_out(self, sitting: Sitting, held: OpenStation) -> tuple[Status, str]:
        state, work = sitting.ledger.state, held.station.control.activity.work
        try:
            state.status, state.reason, state.skipped = "running", "", {}
            sitting.save()
            for job, needs in zip(self.jobs, self.demands, strict=True):
                work.plan_step = f"{self.plan.name}: run {job.number} of {len(self.jobs)}"
                self._do(sitting, held, job, needs)
        except StopError as error:
            return "aborted", str(error)
        except (DustbenchError, OSError) as error:
            return "failed", str(error)
        if not state.skipped:
            return "finished", ""
        if not sitting.finished:
            return "failed", f"No run finished. The last: {list(state.skipped.values())[-1]}"
        return "finished", f"Skipped: run {listed(list(state.skipped), 40)}."

    def _do(self, sitting: Sitting, held: OpenStation, job: Job, needs: Demands) -> None:
        state, is_wait = sitting.ledger.state, job.kind is None
        if is_done(sitting.ledger, job):
            sitting.tidy_up_after(job, needs)
            if not is_wait:
                sitting.finished.append(job.number)
            return
        held.station.bench.safety.check()
        for listener in self._listeners:
            listener.job(job, held)
        if is_wait:
            sitting.wait(job.wait)
            state.passed.append(job.number)
            sitting.save()
        elif needs.plain and self.rehearsal:
            return
        elif reason := self._attempt(sitting, job, needs):
            state.skipped[job.number] = reason
            sitting.save()
        else:
            sitting.finished.append(job.number)

    def _attempt(self, sitting: Sitting, job: Job, needs: Demands) -> str:
        """Empty if the job finished, or else why it is skipped. Raises if the plan must stop."""
        return JobRun(sitting, job, needs).attempt()


def _roles_of(demands: Sequence[Demands]) -> list[str]:
    return list(dict.fromkeys(role for needs in demands for role in needs.roles))
