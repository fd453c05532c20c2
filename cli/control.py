"""`status`, `pause`, `resume`, `stop`, `answer` and `note`: reaching a run from another terminal."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dustbench.cli import options
from dustbench.cli.find_runner import find_runner, in_use_elsewhere, send_stops
from dustbench.cli.status_output import report
from dustbench.data.commands import DEFAULT_BENCH, command
from dustbench.data.errors import DustbenchError, InputError
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, State, Voltage

if TYPE_CHECKING:
    from dustbench.runtime.channel.remote import Remote
    from dustbench.runtime.client.stopping import Order

app = typer.Typer()


def _not_running(bench: str, *words: str) -> DustbenchError:
    return DustbenchError(
        " ".join([f"No run is under way on {bench}.", *in_use_elsewhere(bench, *words)])
    )


def _runner(bench: str, *words: str) -> "Remote":
    """`words` are the command as it was typed, for the advice if another bench is meant."""
    remote = find_runner(bench)
    if remote is None:
        raise _not_running(bench, *filter(None, words))
    return remote


def _tell(remote: "Remote", message: Message, done: Callable[[RunnerStatus], bool]) -> bool:
    """Returns whether the runner took `message`, and its status became `done` in time."""
    from dustbench.runtime.client import stopping

    order = stopping.Order(remote, message)
    if order.error is not None:
        raise order.error
    return order.obeyed(stopping.TO_SETTLE, done)


def _conclude(bench: str, remote: "Remote", *, obeyed: bool, as_json: bool) -> None:
    """An unknown voltage matters more than a deaf runner, and the report tells of it."""
    if not obeyed and remote.status().hv is not Voltage.UNKNOWN:
        off = command("bench", "off", bench=bench)
        raise DustbenchError(f"The runner does not respond. {off} ends it.")
    report((remote.bench, remote), as_json=as_json)


@app.command()
def status(
    bench: options.Bench = DEFAULT_BENCH,
    seen: Annotated[
        bool, typer.Option("--seen", help="You have seen the last trip: show it no more.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Say what the bench is doing, how its last run ended, and whether its high voltage is off."""
    from dustbench.runtime.channel.memory import Memory

    remote = find_runner(bench)
    if seen:
        Memory(remote.bench if remote else bench).dismiss_trip()
    report((remote.bench if remote else bench, remote), as_json=as_json)


@app.command()
def pause(bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Hold the run, with high voltage off and every motor still."""
    from dustbench.runtime.client.stopping import is_settled

    def held(now: RunnerStatus) -> bool:
        return now.state is not State.RUNNING and is_settled(now) and not now.still_going

    remote = _runner(bench, Command.PAUSE)
    obeyed = _tell(remote, Message(Command.PAUSE), held)
    now = remote.status()
    if remote.alive and now.hv is Voltage.ON:
        advice = now.question.text if now.question else f"Try {command('stop', bench=bench)}."
        raise DustbenchError(f"High voltage is still ON. {advice}")
    if remote.alive and now.still_going:
        raise DustbenchError(
            f"The run will pause, but has yet to stop the {' and the '.join(now.still_going)}."
        )
    _conclude(bench, remote, obeyed=obeyed, as_json=as_json)


@app.command()
def resume(bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Let a paused run go on."""
    end = time.monotonic() + 1.5  # something else, such as the humidity, may hold it still

    def going(now: RunnerStatus) -> bool:
        return (not now.paused and now.state is not State.PAUSED) or time.monotonic() > end

    remote = _runner(bench, Command.RESUME)
    obeyed = _tell(remote, Message(Command.RESUME), going)
    now = remote.status()
    if obeyed and remote.alive and now.paused:
        raise DustbenchError(f"The run did not go on. {now.step}")
    _conclude(bench, remote, obeyed=obeyed, as_json=as_json)


@app.command()
def stop(
    context: typer.Context,
    bench: Annotated[
        str | None,
        typer.Option(metavar="FILE|virtual", help="The bench file. Default: the bench in use."),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Stop every bench of this account.")] = False,
    as_json: options.Json = False,
) -> None:
    """Turn high voltage off and end the run, keeping its data."""
    from dustbench.runtime.channel.remote import Remote
    from dustbench.runtime.client.stopping import see_stopped
    from dustbench.runtime.client.taking_over import bench_off

    told: list[Order] = send_stops(bench, every=every) if context.obj is None else context.obj
    named = bench or DEFAULT_BENCH
    benches = _benches_to_turn_off(told, bench, every=every)
    warnings = []
    if every and bench:
        warnings.append(f"--all stops every bench of this account, and not only {bench}.")
    if not benches and not every:
        raise _nothing_to_stop(named)
    if not benches and not Path(named).is_file():
        _say_none_in_use(warnings, as_json=as_json)
        return
    if disobeyed := see_stopped(told, benches, bench_off):
        raise DustbenchError(_not_stopped(disobeyed[0]))
    shown = [(name, Remote.find(name)) for name in benches or [named]]
    report(*shown, as_json=as_json, after_stop=bool(benches), warnings=warnings)
    if any(_voltage_of(name) is not Voltage.OFF for name in benches):
        raise typer.Exit(1)


def _voltage_of(bench: str) -> Voltage:
    from dustbench.runtime.channel.remote import Remote, status_of

    return status_of(bench, Remote.find(bench)).hv


def _benches_to_turn_off(told: "list[Order]", bench: str | None, *, every: bool) -> list[str]:
    """Those whose runner was `told` to stop, and those that are meant but have none to tell."""
    from dustbench.runtime.channel.remote import benches_in_doubt, benches_just_lost

    named = bench or DEFAULT_BENCH
    benches = [order.remote.bench for order in told]
    if every or not (told or bench):
        benches += benches_in_doubt() + benches_just_lost()
    if (every or not told) and _voltage_of(named) is Voltage.UNKNOWN:
        benches.append(named)
    by_file = {Path(name).resolve(): name for name in benches}
    return list(by_file.values())


def _nothing_to_stop(bench: str) -> DustbenchError:
    find_runner(bench)  # which refuses a bench that does not exist
    advice = in_use_elsewhere(bench, "stop")
    if not advice:
        advice = [f"{command('bench', 'off', bench=bench)} turns its supplies off."]
    return DustbenchError(" ".join([f"Nothing is running on {bench}.", *advice]))


def _say_none_in_use(warnings: list[str], *, as_json: bool) -> None:
    """With no bench to ask, there is no evidence about any voltage."""
    from dustbench.cli.output import print_json, say

    text = "This account has no bench in use. For another account's, name it with --bench."
    if as_json:
        print_json({"status": "idle", "benches": [], "warnings": [text, *warnings]})
    else:
        say(" ".join([text, *warnings]))


def _not_stopped(told: "Order") -> str:
    from dustbench.runtime.channel.remote import status_of

    remote = told.remote
    now = status_of(remote.bench, remote)
    state = f"High voltage is {now.hv.upper()}."
    if now.fresh and told.error:
        return f"{told.error} {state} Stop it from there, or use the supply's own switch."
    if now.fresh and told.taken:
        return f"The runner took the stop, but the supply has not gone off. {state} Use its switch."
    off = command("bench", "off", bench=remote.bench)
    return f"{told.error or 'The runner does not respond.'} {state} Try {off}, or its own switch."


@app.command(context_settings={"ignore_unknown_options": True})
def answer(
    text: Annotated[str, typer.Argument(help="The reading, if one is asked for.")] = "",
    bench: options.Bench = DEFAULT_BENCH,
    as_json: options.Json = False,
) -> None:
    """Answer the prompt that is waiting."""
    remote = _runner(bench, Command.ANSWER, text)
    question = remote.status().question
    if question is None:
        raise DustbenchError("No prompt is waiting.")
    message = Message(Command.ANSWER, text, question.id)
    obeyed = _tell(remote, message, lambda now: now.question != question)
    next_question = remote.status().question
    if next_question and next_question.refusal:
        raise InputError(next_question.refusal)
    _conclude(bench, remote, obeyed=obeyed, as_json=as_json)


@app.command()
def note(text: str, bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Add a timestamped note to the run."""
    remote = _runner(bench, Command.NOTE, text)
    obeyed = _tell(remote, Message(Command.NOTE, text), lambda now: True)
    _conclude(bench, remote, obeyed=obeyed, as_json=as_json)
