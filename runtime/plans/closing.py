"""The end of a plan's sitting: its summary, its files and its last notice."""

import contextlib
from pathlib import Path

from dustbench.analysis.framework.results import listed
from dustbench.analysis.reports.summary import compare_steps, save_summary, summarize
from dustbench.data.errors import DustbenchError
from dustbench.data.events import Context
from dustbench.data.model import Status
from dustbench.data.run import Run
from dustbench.data.storage.reading import summaries
from dustbench.runtime.plans.result import PlanResult
from dustbench.runtime.plans.sitting import Sitting


def name_ending(status: Status) -> str:
    """For a file's name. The plain name is kept for what a resumed plan finishes."""
    if status == "finished":
        return ""
    return f"_{status}"


def close(sitting: Sitting, status: Status, reason: str, *, was_finished: bool) -> PlanResult:
    """Sum up a plan that has ended. One that `was_finished` already keeps the summary it has."""
    ledger = sitting.ledger
    ledger.state.status, ledger.state.reason = status, reason
    with contextlib.suppress(DustbenchError, OSError):
        sitting.follow_folder()
    result = _result(sitting, status, reason)
    try:
        ledger.save()
        if was_finished:
            result.files = [
                *sorted(ledger.folder.glob("summary.*")),
                *ledger.folder.glob("runs.csv"),
            ]
        if not sitting.rehearsal:
            result.comparisons = compare_steps(result.summary, result.warnings)
            result.files = result.files or _save_summary(result, sitting.plan.name)
    except (DustbenchError, OSError) as error:
        result.warnings.append(f"The plan's summary was not saved: {error}")
    _send_last_notice(sitting, result)
    return result


def _result(sitting: Sitting, status: Status, reason: str) -> PlanResult:
    ledger = sitting.ledger
    runs: list[Run] = []
    if ledger.folder.is_dir():
        runs, _ = summaries(ledger.folder)
    result = PlanResult(
        folder=ledger.folder,
        status=status,
        reason=reason,
        simulated=ledger.state.simulated or any(run.origin == "simulated" for run in runs),
        runs=runs,
        summary=summarize(runs),
        warnings=sitting.news.warnings,
        skipped=dict(ledger.state.skipped),
    )
    found = {Context.of(run.header).job for run in runs if run.status == "finished"}
    accounted_for = found | sitting.left_behind
    gone = [number for number in sitting.finished if number not in accounted_for]
    if gone:
        result.warnings.append(
            f"Run {listed(gone)} finished, but its file has gone, and is not in this summary."
        )
    return result


def _save_summary(result: PlanResult, title: str) -> list[Path]:
    ending = name_ending(result.status)
    if result.skipped and not ending:
        ending = "_incomplete"
    table = result.folder / f"summary{ending}.csv"
    return save_summary(
        result.summary, result.comparisons, table, title, simulated=result.simulated
    )


def _send_last_notice(sitting: Sitting, result: PlanResult) -> None:
    notices = sitting.news.notices
    done = sum(run.status == "finished" for run in result.runs)
    wanted = sum(job.kind is not None for job in sitting.jobs)
    title = f"{sitting.plan.name} {result.status}"
    if result.simulated:
        title += " (SIMULATED)"
    body = f"{done} of {wanted} runs finished. {result.reason}".strip()
    notices.send(title, f"{body} {result.answer}".strip())
    notices.close()
    if notices.failures:
        result.warnings.append(f"{notices.failures} notices could not be delivered.")
