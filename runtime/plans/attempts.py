"""One run of a plan: its attempts, and the outages that it waits out."""

from pathlib import Path

from pymeasure.experiment import Procedure

from dustbench.analysis.framework.experiments import analyze_or_explain
from dustbench.analysis.framework.saving import Saved, save_figure_beside
from dustbench.data.errors import DustbenchError
from dustbench.data.progress import duration_text
from dustbench.data.storage.journal import StorageError
from dustbench.data.storage.reading import open_run
from dustbench.instruments.errors import CommunicationError, StopError
from dustbench.instruments.safety.holds import Hold
from dustbench.procedures.core.base import BenchProcedure
from dustbench.runtime.plans.checks import (
    Demands,
)
from dustbench.runtime.plans.closing import name_ending
from dustbench.runtime.plans.jobs import Job
from dustbench.runtime.plans.outage import await_instruments
from dustbench.runtime.plans.sitting import Sitting, last_run

RETRY_AFTER = 10.0
"""Seconds between a failed attempt and the next."""
MOST_FRUITLESS_OUTAGES = 5
"""Outages in a row, with no step finished in between, after which a run counts as failed."""


class JobRun:
    """Each method that returns text returns why the run did not finish; empty if it did."""

    def __init__(self, sitting: Sitting, job: Job, needs: Demands) -> None:
        self._sitting, self._job, self._needs = sitting, job, needs
        self._station, self._ledger, self._plan = sitting.station, sitting.ledger, sitting.plan

    def attempt(self) -> str:
        """Try as often as the plan allows. Raises if the whole plan must stop."""
        station, job = self._station, self._job
        for number in range(1, job.attempts + 1):
            reason = self._through_outages(in_place=number > 1)
            if not reason:
                return ""
            text = f"Run {job.number} (step {job.step}) failed: {reason}"
            halt, is_last = station.bench.safety.cause, number == job.attempts
            if isinstance(halt, StopError) and not station.problems:
                raise halt
            if halt or station.problems or (is_last and job.on_failure != "skip"):
                raise DustbenchError(text)
            self._sitting.tell("a run failed, and the plan goes on", text)
            self._sitting.wait(0.0 if is_last else RETRY_AFTER)
        return reason

    def _through_outages(self, *, in_place: bool) -> str:
        """As `_once`, and again whenever an instrument that was lost comes back in time."""
        sitting, patience, fruitless = self._sitting, self._plan.patience, 0
        while True:
            steps_before = sitting.steps.done
            reason = self._once(in_place=in_place)
            if not (reason and self._station.lost and patience):
                return reason
            if sitting.steps.done > steps_before:
                fruitless = 0
            if fruitless >= MOST_FRUITLESS_OUTAGES:
                return f"{reason} It came back {fruitless} times, but no step could be finished."
            fruitless += 1
            begun = last_run(self._ledger, self._job)
            if not self._wait_out(reason):
                return f"{reason} It did not come back within {duration_text(patience)}."
            sitting.follow_folder()
            if begun is not None and last_run(self._ledger, self._job) is None:
                sitting.tell(
                    "a run's file went away",
                    f"{begun.path} went away while run {self._job.number} waited. The run starts "
                    "again from its first step, on the sample as it is now.",
                )
            in_place = True

    def _wait_out(self, reason: str) -> bool:
        """Wait for the lost instrument, with the voltage off. Returns whether it came back."""
        station, patience, number = self._station, self._plan.patience, self._job.number
        bench = station.bench
        since = bench.clock.now()
        text = f"Run {number} waits up to {duration_text(patience)} with the voltage off. {reason}"
        station.console.say(text)
        self._sitting.news.notices.send(f"{self._plan.name} has lost an instrument", text)
        station.control.activity.work.between_runs(text)
        bench.context.hold(Hold.OUTAGE, text)
        try:
            if not await_instruments(bench, self._needs.roles, patience):
                return False
        finally:
            bench.context.hold(Hold.OUTAGE, None)
        station.problems = []
        waited = duration_text(bench.clock.now() - since)
        self._sitting.tell(
            "it goes on", f"Run {number} lost an instrument, and went on after {waited}."
        )
        return True

    def _once(self, *, in_place: bool) -> str:
        sitting, station, job = self._sitting, self._station, self._job
        procedure = self._procedure()
        sitting.follow_folder()
        station.console.say(station.control.activity.work.plan_step)
        continuing = self._file_to_continue()
        if continuing is None:
            sitting.tidy_up_after(job, self._needs)
        context = job.design.updated(
            plan=self._plan.name, job=job.number, step=job.step, swept=list(job.swept)
        )
        try:
            saved = station.run(
                procedure,
                context=context,
                name=self._ledger.stem(job),
                continuing=continuing,
                in_place=in_place,
            )
        except StorageError:
            raise
        except FileNotFoundError:  # the folder may have gone just as the run's files were made
            if station.out.present() == self._ledger.folder:
                raise
            return self._once(in_place=in_place)
        except DustbenchError as error:
            station.lost = isinstance(error, CommunicationError)
            return str(error)
        if continuing is not None and saved.path != continuing:
            sitting.tidy_up_after(job, self._needs)
        return self._take_note_of(saved)

    def _take_note_of(self, saved: Saved) -> str:
        sitting, outcome = self._sitting, saved.outcome
        sitting.breakdowns.update(saved.analysis.breakdowns)
        if not (sitting.rehearsal or self._station.lost):
            save_figure_beside(saved, ending=name_ending(outcome.status))
        if outcome.status == "finished":
            sitting.just_finished = self._job.number
            return ""
        sitting.just_finished = 0
        return outcome.reason or outcome.status

    def _procedure(self) -> Procedure:
        job, procedure = self._job, self._job.procedure()
        if isinstance(procedure, BenchProcedure):
            procedure.soaked = job.soaked and self._sitting.just_finished == job.number - 1
            wipes_by_itself = "wiped" in job.values
            dusts = "duster" in self._needs.roles
            procedure.wipe_first = self._plan.wipe and dusts and not wipes_by_itself
        return procedure

    def _file_to_continue(self) -> Path | None:
        """The job's last file, unless it must start again or only its results were found wanting."""
        kind, last = self._job.kind, last_run(self._ledger, self._job)
        assert kind is not None
        if last is None or not (issubclass(kind, BenchProcedure) and kind.continuable):
            return None
        if kind.calibrates and last.outcome is not None:
            failure = analyze_or_explain(open_run(last.path)).failure
            if failure and last.outcome.reason == failure:
                return None
        return last.path
