"""The manual's commands and code are run, its TOML is validated, and its links lead somewhere."""

import glob
import re
import shlex
import shutil
import tomllib

import pytest
import serial
import typer
from benches import ROOT

from dustbench.analysis.core.samples import load_catalogue
from dustbench.cli.app import build
from dustbench.instruments.bench.config import parse_config
from dustbench.instruments.clock import RealClock
from dustbench.instruments.virtual.emulators.electrometers import Keithley6514Emulator
from dustbench.instruments.virtual.links import SocketServer
from dustbench.instruments.virtual.world.world import World
from dustbench.procedures import load_plan
from dustbench.runtime.plans.model import expand

PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.stem
)


def blocks(page, *languages):
    found = re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )
    return [(language, text) for language, text in found if language in languages]


def commands(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] == ["dustbench"]]


@pytest.fixture
def electrometer_on_every_port(monkeypatch):
    """The manual's driver example must reach an emulator, never a port of this computer."""
    server = SocketServer(Keithley6514Emulator(World(RealClock()), ["electrometer"]))
    real = serial.serial_for_url
    monkeypatch.setattr(
        serial, "serial_for_url", lambda _, **k: real(f"socket://127.0.0.1:{server.port}", **k)
    )
    monkeypatch.setattr("builtins.input", lambda _: "")
    yield
    server.close()


@pytest.mark.slow
@PAGES
def test_it_runs(page, cli, qapp, tmp_path, electrometer_on_every_port):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    scope = {"__name__": "manual"}
    for language, text in blocks(page, "console", "python"):
        if language == "python":
            exec(compile(text, page.name, "exec"), scope)
        for words in commands(text) if language == "console" else ():
            reply = cli(*(match for word in words for match in glob.glob(word) or [word]))  # noqa: PTH207
            assert reply.code == 0, (words, reply)


@PAGES
def test_its_commands_settings_and_links_exist(page, tmp_path):
    root = typer.main.get_command(build())
    for words in (words for _, text in blocks(page, "sh", "console") for words in commands(text)):
        command = root
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        command.make_context("dustbench", words).close()
    for _, text in blocks(page, "toml"):
        (path := tmp_path / "example.toml").write_text(text, encoding="utf-8")
        document = tomllib.loads(text)
        if "roles" in document:
            assert parse_config(text, path).roles
        else:
            assert expand(load_plan(path)) if "steps" in document else load_catalogue(path)
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


def test_the_example_procedure_is_the_one_in_the_manual():
    code = blocks(ROOT / "docs" / "extending.md", "python")[0][1]
    assert (ROOT / "examples" / "own_procedure.py").read_text(encoding="utf-8").endswith(code)
