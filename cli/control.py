"""`status`, `pause`, `resume`, `stop`, `answer` and `note`: reaching a run from another terminal."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from dustbench.cli import options
from dustbench.cli.reaching import find_runner, in_use_elsewhere
from dustbench.data.commands import DEFAULT_BENCH, command
from dustbench.data.errors import DustbenchError, InputError
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, State

if TYPE_CHECKING:
    from dustbench.runtime.channel.mailbox import Remote

app = typer.Typer()
_PATIENCE = 10.0


def _report(bench: str, remote: "Remote | None", *, as_json: bool) -> None:
    from dustbench.analysis.core.progress import duration_text
    from dustbench.cli.output import print_json, say
    from dustbench.runtime.channel.mailbox import cut_off_runs, read_alarm

    now = remote.status() if remote and remote.alive else RunnerStatus(state=State.FREE)
    now.alarm = now.alarm or read_alarm(bench)
    notes = []
    if remote is None:
        lost = cut_off_runs(bench)
        notes = [f"{path} was cut off. `dustbench recover` completes its file." for path in lost]
        notes += in_use_elsewhere(bench, "status")
    active = now.state not in (State.FREE, State.IDLE)
    if as_json:
        shown = (
            "state",
            "procedure",
            "path",
            "step",
            "time_left",
            "energized",
            "plan",
            "plan_step",
            "pid",
        )
        print_json(
            {name: value for name, value in asdict(now).items() if name in shown}
            | {
                "status": "running" if active else "idle",
                "prompt": now.question and now.question.text,
            }
            | {"origin": ("simulated" if now.simulated else "measured") if active else None}
            | {"warnings": [*filter(None, [now.alarm]), *notes]}
        )
    elif active:
        say(f"{now.procedure or now.plan}: {now.state}{' (SIMULATED)' * now.simulated}", "bold")
        left = f"{duration_text(now.time_left)} left" if now.time_left else ""
        for line in filter(None, (now.plan_step, now.step, left, now.path)):
            say(line)
        if now.question:
            say(f"> {now.question.text} Reply with {command('answer', bench=bench)}.", "bold cyan")
    else:
        held = " The dashboard holds it." * (now.state is State.IDLE)
        say(f"Nothing is running on {bench}.{held}")
    for text in () if as_json else notes:
        say(text, "yellow")
    if not as_json and now.energized:
        say("High voltage is ON.", "bold red")
    if now.alarm:
        say(now.alarm, "bold white on red", errors=True)
        raise typer.Exit(1)


def _tell(
    bench: str,
    order: Command,
    done: "Callable[[RunnerStatus], bool]",
    *,
    as_json: bool,
    text: str = "",
    told: "Remote | None" = None,
) -> None:

    off = command("bench", "off", bench=bench)
    if (remote := told or find_runner(bench)) is None:
        hints = in_use_elsewhere(bench, order, *filter(None, [text]))
        hints = hints or [f"{off} turns its supplies off."] * (order is Command.STOP)
        raise DustbenchError(" ".join([f"Nothing is running on {bench}.", *hints]))
    question = remote.status().question if order is Command.ANSWER else None
    if order is Command.ANSWER and question is None:
        raise DustbenchError("No prompt is waiting.")
    if told is None:
        remote.send(Message(order, text, question.id if question else 0))
    end = time.monotonic() + _PATIENCE
    while remote.alive:
        now, unread = remote.status(), any((remote.folder / "inbox").glob("[0-9]*"))
        if not unread and done(now) and (question is None or now.question != question):
            if question and now.question and now.question.refusal:
                raise InputError(now.question.refusal)
            break
        if time.monotonic() > end:
            if order is Command.PAUSE and now.state is State.PAUSED:
                raise DustbenchError(
                    "High voltage is still ON: the pause takes effect at the next step or wait. "
                    f"{command('stop', bench=bench)} turns it off now."
                )
            raise DustbenchError(f"The runner does not respond. {off} ends it.")
        time.sleep(0.05)
    _report(bench, remote, as_json=as_json)


def _is_off(now: "RunnerStatus") -> bool:
    """Or a prompt waits, which may be the one that asks for a manual supply to be switched off."""
    return now.state is State.WAITING or not now.energized


@app.command()
def status(bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Say what the bench is doing."""
    _report(bench, find_runner(bench), as_json=as_json)


@app.command()
def pause(bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Hold the run, with high voltage off."""
    _tell(
        bench,
        Command.PAUSE,
        lambda now: now.state is not State.RUNNING and _is_off(now),
        as_json=as_json,
    )


@app.command()
def resume(bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Let a paused run go on."""
    _tell(bench, Command.RESUME, lambda now: not now.paused, as_json=as_json)


@app.command()
def stop(
    context: typer.Context, bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False
) -> None:
    """Turn high voltage off and end the run, keeping its data."""
    _tell(bench, Command.STOP, _is_off, as_json=as_json, told=context.obj)


@app.command(context_settings={"ignore_unknown_options": True})
def answer(
    text: Annotated[str, typer.Argument(help="The reading, if one is asked for.")] = "",
    bench: options.Bench = DEFAULT_BENCH,
    as_json: options.Json = False,
) -> None:
    """Answer the prompt that is waiting."""
    _tell(bench, Command.ANSWER, lambda now: True, as_json=as_json, text=text)


@app.command()
def note(text: str, bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Add a timestamped note to the run."""
    _tell(bench, Command.NOTE, lambda now: True, as_json=as_json, text=text)
