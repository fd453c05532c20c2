"""Reaching a runner, with stand-ins that obey as each test says."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from benches import wait_until

from dustbench.instruments.safety.table import Doubt
from dustbench.runtime.channel.mailbox import Mailbox
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, State, Voltage
from dustbench.runtime.channel.places import shared_folder, user_state
from dustbench.runtime.channel.processes import ProcessId
from dustbench.runtime.channel.remote import Remote
from dustbench.runtime.client.finding import runners_to_stop


class StandIn:
    def __init__(self, mailbox):
        self.mailbox, self.heard = mailbox, []

    def say(self, hv=Voltage.OFF, state=State.RUNNING, procedure="trial", age=0):
        made = time.time() - age
        self.mailbox.publish(RunnerStatus(updated=made, state=state, hv=hv, procedure=procedure))
        path = self.mailbox.folder / "status.json"
        wait_until(lambda: repr(made) in path.read_text())


@pytest.fixture
def runner_on(cli):
    with contextlib.ExitStack() as stack:

        def start(bench="bench.toml", **status):
            Path(bench).parent.mkdir(exist_ok=True)
            Path(bench).touch()
            runner = StandIn(stack.enter_context(contextlib.closing(Mailbox(bench))))
            receiving = runner.mailbox.delivering_to(lambda m: runner.heard.append(m.command))
            stack.enter_context(receiving)
            runner.say(**status)
            return runner

        yield start


@pytest.mark.parametrize(
    ("words", "stops"),
    [
        ([], 1),
        (["--json", "--bench", "bench.toml"], 1),
        (["--bench=bench.toml"], 1),
        (["--all", "--json"], 1),
        (["--help"], 0),
    ],
)
def test_each_spelling_reaches_the_runner_once(cli, runner_on, words, stops):
    runner = runner_on()
    assert cli("stop", *words).code == 0
    time.sleep(0.1)
    assert runner.heard == ["stop"] * stops


def test_it_is_sent_before_the_parser_is_imported(runner_on):
    runner = runner_on()
    code = "import sys; sys.modules['typer'] = None; from dustbench.cli import main; main()"
    subprocess.run([sys.executable, "-P", "-c", code, "stop"], capture_output=True)
    assert runner.heard == ["stop"]


@pytest.mark.parametrize(
    "words", [["stop", "--bench", "bench.toml"], ["pause"], ["status"], ["bench", "off"]]
)
def test_a_run_on_another_bench_is_named_and_left_alone(cli, runner_on, words):
    cli("bench", "init")
    other = runner_on("second one.toml")
    reply = cli(*words)
    named = " ".join(word for word in words if word not in ("--bench", "bench.toml"))
    assert f'`dustbench {named} --bench "second one.toml"`' in reply.out + reply.err
    assert not other.heard
    other.mailbox.close()
    assert "second one" not in "".join(cli(*words)[1:])


def test_with_no_bench_named_stop_finds_the_one_at_work(cli, runner_on):
    idle = runner_on(state=State.IDLE, procedure="")
    first = runner_on("lab/one.toml")
    assert cli("stop").code == 0
    assert (idle.heard, first.heard) == ([], ["stop"])
    second = runner_on("lab/two.toml")
    reply = cli("stop")
    assert (reply.code, "--all" in reply.err, second.heard) == (1, True, [])
    assert len(cli("stop", "--all", "--json").json["benches"]) == 3
    assert (idle.heard, first.heard, second.heard) == (["stop"], ["stop"] * 2, ["stop"])


@pytest.mark.parametrize("word", ["stop", "status"])
@pytest.mark.parametrize("hv", [Voltage.ON, Voltage.UNKNOWN])
def test_off_is_not_the_last_word_while_another_bench_is_live(cli, runner_on, word, hv):
    runner_on()
    assert cli(word).out.splitlines()[-1] == "High voltage is off."
    runner_on("two.toml", hv=hv)
    ours, theirs = cli(word).out.splitlines()[-2:]
    assert ours == "High voltage is off on bench.toml."
    assert theirs.startswith(f"High voltage is {hv.upper()} on another bench, two.toml.")
    assert cli(word, "--json").json["warnings"] == [theirs]


def test_a_stop_that_worked_does_not_say_that_nothing_ran(cli, runner_on):
    runner = runner_on()
    with runner.mailbox.delivering_to(lambda _: runner.mailbox._closing.set()):
        runner.say(hv=Voltage.ON)
        assert cli("stop").out.splitlines()[0] == "The bench bench.toml is stopped."


@pytest.mark.parametrize(
    ("status", "is_news"),
    [
        ({"hv": Voltage.ON}, True),
        ({"hv": Voltage.ON, "age": 90}, False),
        ({"procedure": ""}, False),
    ],
)
def test_stop_reports_a_killed_run_whose_guardian_was_quicker(
    cli, runner_on, monkeypatch, status, is_news
):
    runner_on("lab/one.toml", **status)
    monkeypatch.setattr(ProcessId, "alive", False)
    reply = cli("stop", "--json")
    assert reply.code == (0 if is_news else 2)
    assert reply.json.get("bench") == (str(Path("lab/one.toml")) if is_news else None)


def test_all_with_a_bench_stops_all_and_says_so(cli, runner_on):
    runner_on()
    other = runner_on("two.toml")
    assert "not only bench.toml" in cli("stop", "--all", "--bench", "bench.toml").out
    assert other.heard == ["stop"]


def test_pause_never_succeeds_with_the_voltage_on(cli, runner_on, monkeypatch):
    monkeypatch.setattr("dustbench.runtime.client.stopping.TO_SETTLE", 0.3)
    runner = runner_on(hv=Voltage.ON, state=State.WAITING)
    reply = cli("pause")
    assert (reply.code, "still ON" in reply.err) == (1, True)
    runner.say(state=State.PAUSED)
    reply = cli("pause", "--json").json
    assert (reply["state"], reply["hv"], reply["energized"]) == ("paused", "off", False)


def test_a_status_that_is_old_or_unreadable_is_no_evidence(cli, runner_on):
    def shown():
        reply = cli("status", "--json")
        return reply.code, reply.json["hv"], reply.json["energized"]

    runner = runner_on(hv=Voltage.ON)
    assert shown() == (0, "on", True)
    runner.say(hv=Voltage.ON, age=10)
    time.sleep(0.2)
    assert shown() == (1, "unknown", True)
    runner.say(age=10)
    time.sleep(0.2)
    assert shown() == (0, "off", False)  # by the marker, which comes before any voltage
    Marker("bench.toml").write({"hv": Doubt("It may be on.")})
    assert shown() == (1, "unknown", True)
    Marker("bench.toml").write({})
    for path in (*user_state().rglob("status.json"), *Path().rglob("status.json")):
        path.write_text("{")
    assert shown() == (1, "unknown", True)


@pytest.fixture
def leaves_as_it_is_read(monkeypatch):
    """The runner goes, in order, after it was found alive and before its status is read."""

    def arrange(runner):
        read = Remote.status

        def read_too_late(remote):
            if remote.name == runner.mailbox.name:
                runner.mailbox.close()
            return read(remote)

        monkeypatch.setattr(Remote, "status", read_too_late)

    return arrange


@pytest.mark.parametrize(("marked", "hv"), [(False, "off"), (True, "unknown")])
def test_a_runner_that_has_just_left_leaves_the_word_to_the_marker(
    cli, runner_on, leaves_as_it_is_read, marked, hv
):
    leaves_as_it_is_read(runner_on())
    if marked:
        Marker("bench.toml").write({"hv": Doubt("HIGH VOLTAGE MAY STILL BE ON.")})
    shown = cli("status", "--json").json
    assert (shown["hv"], shown["state"]) == (hv, "free")


def test_a_runner_that_has_just_left_is_in_the_way_of_no_stop(runner_on, leaves_as_it_is_read):
    runner_on(state=State.IDLE, procedure="")
    at_work = runner_on("lab/one.toml", hv=Voltage.ON)
    leaves_as_it_is_read(runner_on("lab/two.toml", state=State.IDLE, procedure=""))
    assert [each.name for each in runners_to_stop(None, every=False)] == [at_work.mailbox.name]


@pytest.mark.parametrize("lost", ["nothing", "state folders", "its content", "an old alarm"])
def test_a_marker_with_no_runner_is_unknown_to_every_command(cli, lost):
    cli("bench", "init")
    assert cli("status", "--json").json["hv"] == "off"
    Marker("bench.toml").write({"eds": Doubt("It may be on.")})
    if lost == "state folders":
        shutil.rmtree(user_state())
    elif lost == "its content":
        Path("bench.HV-ON.json").write_text("")
    elif lost == "an old alarm":
        Marker("bench.toml").write({})
        shared_folder("bench.toml").mkdir()
        (shared_folder("bench.toml") / "ALARM.txt").write_text("It may be on.")
    reply = cli("status")
    assert (reply.code, "UNKNOWN" in reply.out, "Nothing" in reply.out) == (1, True, False)
    assert cli("status", "--json").json["hv"] == "unknown"
    for words in (["list", "."], ["calibration", "list"], ["pause"]):
        assert "UNKNOWN" in cli(*words).err
    assert cli("stop").code == 1  # nobody has confirmed the manual supply


def test_a_deleted_mailbox_comes_back(runner_on):
    runner = runner_on()
    for folder in (user_state(), shared_folder("bench.toml")):
        shutil.rmtree(folder, ignore_errors=True)
    wait_until(lambda: Remote.find("bench.toml")).send(Message(Command.STOP))
    assert wait_until(lambda: runner.heard) == ["stop"]


def test_a_held_inbox_file_is_obeyed_once_and_hides_no_other(runner_on, monkeypatch):
    unlink, read = Path.unlink, Path.read_bytes

    def held(original, name):
        def attempt(path, *arguments, **options):
            if name in path.name:
                raise PermissionError(13, "used by another process")
            return original(path, *arguments, **options)

        return attempt

    runner = runner_on()
    monkeypatch.setattr(Path, "unlink", held(unlink, "-held"))
    monkeypatch.setattr(Path, "read_bytes", held(read, "-held.json"))
    for name in ("1-held.json", "2-held.quit"):
        (runner.mailbox.folder / "inbox" / name).touch()
    Remote.find("bench.toml").send(Message(Command.PAUSE))
    wait_until(lambda: "pause" in runner.heard)
    time.sleep(0.2)
    assert sorted(runner.heard) == ["pause", "quit"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no umask")
def test_the_inbox_is_private_whatever_the_umask(runner_on):
    former = os.umask(0)
    try:
        runner_on()
    finally:
        os.umask(former)
    inboxes = [*user_state().rglob("inbox"), *Path().rglob("inbox")]
    modes = [(path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) for path in inboxes]
    assert modes == [(0o700, 0o755)] * 2


@pytest.mark.parametrize("change", ["its role is removed", "it is deleted"])
def test_bench_off_clears_no_alarm_for_a_supply_that_it_did_not_ask(cli, change):
    Path("b.toml").write_text('[roles.probe]\ndriver = "manual"\n')
    Marker("b.toml").write({"hv": Doubt("It may be on.")})
    if change == "it is deleted":
        Path("b.toml").unlink()
    reply = cli("bench", "off", "--bench", "b.toml")
    assert (reply.code, "no longer names it" in reply.err) == (1, True)
    assert cli("stop", "--all", "--json").json["hv"] == "unknown"


def test_with_no_bench_stop_says_nothing_of_any_voltage(cli):
    reply = cli("stop", "--all")
    assert (reply.code, "no bench in use" in reply.out, "off" in reply.out) == (0, True, False)


def test_an_unreadable_state_folder_is_in_the_way_of_no_stop(cli, runner_on, monkeypatch):
    runner, iterdir = runner_on(), Path.iterdir

    def refuse(path):
        if path == user_state() / "state":
            raise PermissionError(13, "Permission denied")
        return iterdir(path)

    monkeypatch.setattr(Path, "iterdir", refuse)
    assert (cli("stop", "--all").code, runner.heard) == (0, ["stop"])


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
def test_a_bench_has_one_marker_by_whatever_link(cli):
    Path("real.toml").touch()
    Path("link.toml").symlink_to("real.toml")
    Marker("link.toml").write({"hv": Doubt("It may be on.")})
    Marker("real.toml").write({})
    assert not Marker("link.toml").read()
