import contextlib
import subprocess
import sys
import threading

import pytest

from dustbench.procedures.runner.channel import Mailbox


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
