"""A plan from one start or resume to the next stop: what it has done, and where that is kept."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dustbench.analysis.framework.experiments import analyze
from dustbench.analysis.framework.results import listed
from dustbench.analysis.framework.saving import recover
from dustbench.data.errors import InputError
from dustbench.data.events import Checkpoint
from dustbench.data.model import Event, EventKind
from dustbench.data.run import Run
from dustbench.data.storage.journal import journal_path
from dustbench.data.storage.reading import open_run, open_summary
from dustbench.runtime.plans.checks import (
    Demands,
)
from dustbench.runtime.plans.jobs import Job
from dustbench.runtime.plans.ledger import Ledger
from dustbench.runtime.plans.model import Plan
from dustbench.runtime.plans.news import News
from dustbench.runtime.runner.listeners import Listener
from dustbench.runtime.runner.station import Station


def last_run(ledger: Ledger, job: Job) -> Run | None:
    """The header and outcome of the latest attempt at `job`."""
    with contextlib.suppress(InputError, IndexError):  # a power cut may leave it with no header
        return open_summary(ledger.attempts(job)[-1])
    return None


def is_done(ledger: Ledger, job: Job) -> bool:
    if job.kind is None:
        return job.number in ledger.state.passed
    last = last_run(ledger, job)
    return last is not None and last.status == "finished"


@dataclass
class StepCounter(Listener):
    """Counts the cycles that runs finish, to tell whether an outage let any work be done."""

    done: int = 0

    def event(self, event: Event) -> None:
        if event.kind is EventKind.CHECKPOINT and not Checkpoint.of(event).opening:
            self.done += 1


@dataclass
class Sitting:
    """What the jobs of a plan share.

    Attributes:
        rehearsal: Whether figures are left out, and anything that is not simulated.
        finished: The numbers of the runs that have finished, in this sitting or an earlier one.
        just_finished: The number of the last run if it finished, and else 0.
        left_behind: The finished runs whose files are known not to be in the plan's folder.
        breakdowns: The runs' warnings that tell of a mistake in an analysis's own code.
    """

    plan: Plan
    jobs: Sequence[Job]
    station: Station
    ledger: Ledger
    news: News
    steps: StepCounter
    rehearsal: bool
    finished: list[int] = field(default_factory=list)
    just_finished: int = 0
    left_behind: set[int] = field(default_factory=set)
    breakdowns: set[str] = field(default_factory=set)

    def tell(self, title: str, text: str) -> None:
        self.news.tell(self.station.console, title, text)

    def wait(self, seconds: float) -> None:
        self.station.control.activity.work.between_runs("Waiting")
        self.station.bench.context.wait(seconds)

    def save(self) -> None:
        self.follow_folder()
        self.ledger.save()

    def follow_folder(self) -> None:
        """If the plan's folder has gone away, go on in the rescue folder."""
        ledger, folder = self.ledger, self.station.out.present()
        if folder == ledger.folder:
            return
        text = f"The folder {ledger.folder} went away, so the plan went on in {folder}."
        left = [number for number in self.finished if not self._has_file(number, folder)]
        if left:
            self.left_behind.update(left)
            text += f" Run {listed(left)} went with it, and is not in this summary."
        ledger.folder = folder
        ledger.save()
        self.tell("its folder went away", text)

    def _has_file(self, number: int, folder: Path) -> bool:
        return any(folder.glob(f"{self.ledger.stem(self.jobs[number - 1])}.*"))

    def tidy_up_after(self, job: Job, needs: Demands) -> None:
        """Finish what a kill left undone after earlier attempts at `job`."""
        if job.kind is None:
            return
        for path in self.ledger.attempts(job):
            with contextlib.suppress(InputError):
                if journal_path(path).exists():
                    recover(path)
                if needs.calibrates:
                    self._keep_calibration(open_run(path))

    def _keep_calibration(self, run: Run) -> None:
        if run.status == "finished" and (record := analyze(run).calibration):
            self.station.store.add(record)
