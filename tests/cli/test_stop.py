import contextlib
import subprocess
import sys
import threading
import time

import pytest
from benches import wait_until

from dustbench.runtime.channel.mailbox import Mailbox
from dustbench.runtime.channel.messages import RunnerStatus, State


@pytest.fixture
def mailbox(cli, tmp_path):
    (tmp_path / "bench.toml").touch()
    with contextlib.closing(Mailbox(str(tmp_path / "bench.toml"))) as made:
        yield made


@pytest.mark.parametrize(
    ("words", "stops"),
    [
        ([], 1),
        (["--json", "--bench", "bench.toml"], 1),
        (["--bench=bench.toml"], 1),
        (["--help"], 0),
    ],
)
def test_each_spelling_reaches_the_runner_once(cli, mailbox, words, stops):
    heard, done = [], threading.Event()

    def listen():
        while not done.wait(0.01):
            heard.extend(message.command for message in mailbox.messages())

    listener = threading.Thread(target=listen)
    listener.start()
    reply = cli("stop", *words)
    done.set()
    listener.join()
    assert (reply.code, heard + list(mailbox.messages())) == (0, ["stop"] * stops)


def test_it_is_sent_before_the_parser_is_imported(mailbox):
    code = "import sys; sys.modules['typer'] = None; from dustbench.cli import main; main()"
    subprocess.run([sys.executable, "-P", "-c", code, "stop"], capture_output=True)
    assert [message.command for message in mailbox.messages()] == ["stop"]


@pytest.mark.parametrize("words", [["stop"], ["pause"], ["status"], ["bench", "off"]])
def test_a_run_on_another_bench_is_named_and_left_alone(cli, tmp_path, words):
    cli("bench", "init")
    (tmp_path / "second one.toml").touch()
    with contextlib.closing(Mailbox("second one.toml")) as other:
        reply = cli(*words)
        assert f'`dustbench {" ".join(words)} --bench "second one.toml"`' in reply.out + reply.err
        assert not list(other.messages())
    assert "second one" not in "".join(cli(*words)[1:])


def test_pause_answers_once_the_voltage_is_off(cli, mailbox):
    def obey():
        wait_until(lambda: list(mailbox.messages()))
        mailbox.publish(RunnerStatus(state=State.PAUSED, energized=True))
        time.sleep(0.3)
        mailbox.publish(RunnerStatus(state=State.PAUSED))

    mailbox.publish(RunnerStatus(state=State.RUNNING, energized=True))
    runner = threading.Thread(target=obey)
    runner.start()
    reply = cli("pause", "--json")
    runner.join()
    assert (reply.json["state"], reply.json["energized"]) == ("paused", False)
