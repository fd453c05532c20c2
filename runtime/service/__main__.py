"""Serve one bench to the dashboard: python -m dustbench.runtime.service BENCH OUT."""

import contextlib
import os
import sys
import traceback
from dataclasses import replace
from pathlib import Path

from dustbench.analysis.framework.saving import save_figure_beside
from dustbench.data.errors import DustbenchError, describe
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.loading import make_procedure, procedure_class
from dustbench.runtime.channel.mailbox import Mailbox
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus
from dustbench.runtime.channel.places import VIRTUAL
from dustbench.runtime.channel.requests import Pace, PlanRequest, RunRequest
from dustbench.runtime.plans.model import load_plan
from dustbench.runtime.plans.running import PlanRun
from dustbench.runtime.runner.activity import Report, Service
from dustbench.runtime.runner.opening import Setup, open_station
from dustbench.runtime.service.idle import Idle


def carry_out(request: Message, setup: Setup, mailbox: Mailbox) -> Report:
    """On a bench that is taken afresh, as the command would, so the results are the same."""
    try:
        if request.command is Command.RUN:
            return _run(RunRequest.of(request), setup, mailbox)
        if request.command is Command.PLAN:
            return _run_plan(PlanRequest.of(request), setup, mailbox)
    except Exception as error:
        return _failure(error)
    return Report()  # of a reload, which taking the bench afresh has done


def _run(request: RunRequest, setup: Setup, mailbox: Mailbox) -> Report:
    procedure = make_procedure(procedure_class(request.procedure), request.parameters)
    bare = not isinstance(procedure, BenchProcedure)
    with open_station(_paced(setup, request.pace), bare=bare, mailbox=mailbox) as held:
        try:
            saved = held.station.run(procedure)
        except Exception as error:  # it may have a file all the same
            return replace(_failure(error), path=held.station.control.activity.position.path)
    report = Report(saved.outcome.reason, saved.outcome.status == "finished", path=str(saved.path))
    try:
        save_figure_beside(saved)
    except Exception as error:  # a user's plots may hold anything
        return replace(report, message=_failure(error).message)
    return report


def _run_plan(request: PlanRequest, setup: Setup, mailbox: Mailbox) -> Report:
    plan = PlanRun(load_plan(request.file), _paced(setup, request.pace))
    result = plan.run(resume=request.resume, mailbox=mailbox)
    return Report(
        message=f"Plan {result.status}, in {result.folder}. {result.reason}",
        succeeded=result.status == "finished" and not result.skipped,
        answer=result.answer,
        path=str(result.runs[-1].path.resolve()) if result.runs else "",
    )


def _paced(setup: Setup, pace: Pace) -> Setup:
    if setup.bench != VIRTUAL:
        return setup
    return replace(setup, speed=pace.speed or None, watched=not pace.scripted)


def _failure(error: Exception) -> Report:
    if not isinstance(error, DustbenchError):
        traceback.print_exception(error)
    return Report(describe(error))


def serve(setup: Setup, mailbox: Mailbox) -> None:
    """Idle on the bench, carry out what is asked, and idle again, until told to leave."""
    report, served = Report(), 0
    while not mailbox.told_to_quit:
        with open_station(_paced(setup, Pace(speed=1.0)), mailbox=mailbox) as held:
            activity = held.station.control.activity
            activity.service = Service(takes_requests=True, served=served, report=report)
            request = Idle(held.station).serve()
            activity.service.takes_requests = False
        if request is None:
            return
        name = held.station.bench.config.name
        mailbox.publish(RunnerStatus(os.getpid(), bench=name, simulated=activity.work.simulated))
        report = carry_out(request, setup, mailbox)
        served += 1


def main() -> None:
    """Its first line of output is its mailbox; a second says why it could not take the bench."""
    setup = Setup(sys.argv[1], Path(sys.argv[2]), patient=True, attended=True)
    report = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="backslashreplace")
    os.dup2(2, 1)  # a user's procedure may print, and nobody reads this pipe for long
    with contextlib.suppress(OSError), report:
        try:
            with contextlib.closing(Mailbox(setup.bench)) as mailbox:
                print(mailbox.folder, file=report, flush=True)
                serve(setup, mailbox)
        except DustbenchError as error:
            print(error, file=report, flush=True)


if __name__ == "__main__":
    main()
