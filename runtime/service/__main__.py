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
from dustbench.runtime.plans.model import load_plan
from dustbench.runtime.plans.running import PlanRun
from dustbench.runtime.runner.opening import Setup, open_station
from dustbench.runtime.service.idle import Idle


def carry_out(request: Message, setup: Setup, mailbox: Mailbox) -> RunnerStatus:
    """On a bench that is taken afresh, as the command would, so the results are the same."""
    status = RunnerStatus()
    if setup.bench == VIRTUAL:
        speed, watched = float(request.options.get("speed", 0)), "scripted" not in request.options
        setup = replace(setup, speed=speed or None, watched=watched)
    try:
        if request.command is Command.RUN:
            procedure = make_procedure(procedure_class(request.text), request.values)
            bare = not isinstance(procedure, BenchProcedure)
            with open_station(setup, bare=bare, mailbox=mailbox) as held:
                status = held.station.control.status
                saved = held.station.run(procedure)
                status.message = saved.outcome.reason
                status.succeeded = saved.outcome.status == "finished"
            save_figure_beside(saved)
        elif request.command is Command.PLAN:
            sitting = PlanRun(load_plan(request.text), setup)
            result = sitting.run(resume="resume" in request.options, mailbox=mailbox)
            status.path = str(result.runs[-1].path.resolve()) if result.runs else ""
            status.message = f"Plan {result.status}, in {result.folder}. {result.reason}"
            status.answer = result.answer
            status.succeeded = result.status == "finished" and not result.skipped
    except Exception as error:
        status.message = describe(error)
        if not isinstance(error, DustbenchError):
            traceback.print_exc()
    return status


def serve(setup: Setup, mailbox: Mailbox) -> None:
    last, served = RunnerStatus(), 0
    idling = replace(setup, speed=1.0, watched=True) if setup.bench == VIRTUAL else setup
    while not mailbox.told_to_quit:
        with open_station(idling, mailbox=mailbox) as held:
            status = held.station.control.status
            status.path, status.message = last.path, last.message
            status.answer, status.served = last.answer, served
            status.succeeded, status.takes_requests = last.succeeded, True
            request = Idle(held.station).serve()
            status.takes_requests = False
        if request is None:
            return
        mailbox.publish(RunnerStatus(status.pid, bench=status.bench, simulated=status.simulated))
        last, served = carry_out(request, setup, mailbox), served + 1


def main() -> None:
    """Its first line of output is its mailbox; a second says why it could not take the bench."""
    setup = Setup(sys.argv[1], Path(sys.argv[2]), patient=True, attended=True)
    report = os.fdopen(os.dup(1), "w", encoding="utf-8")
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
