"""How a plan ended, and what it found."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from dustbench.analysis.framework.results import listed
from dustbench.analysis.reports.summary import Summary
from dustbench.data.events import Context
from dustbench.data.model import Status
from dustbench.data.run import Run

if TYPE_CHECKING:
    from dustbench.analysis.studies.comparison import Comparison


@dataclass
class PlanResult:
    """`runs` hold headers and results; `open_run(run.path)` gives the data.

    `skipped` gives the reason for each run, by its number, that was given up on. `comparisons`
    has the analysis of each step that has two settings or more.
    """

    folder: Path
    status: Status
    reason: str
    simulated: bool
    runs: list[Run]
    summary: Summary
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    skipped: dict[int, str] = field(default_factory=dict)
    comparisons: "dict[int, Comparison]" = field(default_factory=dict)

    @property
    def answer(self) -> str:
        """What the plan has shown, in plain words. Empty if no step compares settings."""
        if len(self.comparisons) == 1:
            return next(iter(self.comparisons.values())).answer
        return " ".join(f"Step {step}: {found.answer}" for step, found in self.comparisons.items())

    @property
    def run_warnings(self) -> list[str]:
        """Each text once, with the finished runs that gave it. `warnings` are the plan's own."""
        return list(warnings_of(self.runs).values())


def warnings_of(runs: list[Run]) -> dict[str, str]:
    """For each warning of a plan's finished runs: its text after the numbers of those that gave it."""
    jobs: dict[str, list[object]] = {}
    for run in runs:
        if run.outcome is None or run.status != "finished":
            continue
        for text in run.outcome.warnings:
            jobs.setdefault(text, []).append(Context.of(run.header).job)
    return {text: f"Run {listed(numbers)}: {text}" for text, numbers in jobs.items()}
