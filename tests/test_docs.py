"""The manual's commands and code are run, its TOML is validated, and its links lead somewhere."""

import glob
import re
import runpy
import shlex
import shutil
import sys
import threading
import tomllib

import pytest
import serial
import typer
from benches import ROOT

from dustbench.analysis.framework.samples import load_catalogue
from dustbench.cli.app import build
from dustbench.instruments.bench.config import parse_config
from dustbench.instruments.clock import RealClock
from dustbench.instruments.virtual.emulators.electrometers import Keithley6514Emulator
from dustbench.instruments.virtual.links import SocketServer
from dustbench.instruments.virtual.world.world import World
from dustbench.procedures import load_plan
from dustbench.runtime.plans.jobs import expand

DOCS = ROOT / "docs"
PAGES = pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))],
    ids=lambda page: page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/"),
)


def script(name):
    return runpy.run_path(str(DOCS / "scripts" / f"{name}.py"))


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
    scope, printed = {"__name__": "manual"}, ""
    for language, text in blocks(page, "console", "python", "toml", "text"):
        if language == "python":
            exec(compile(text, page.name, "exec"), scope)
        elif language == "toml" and (named := re.match(r"# (\w+\.toml)\n", text)):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        elif language == "text" and page.parent.name == "tutorial":
            for line in text.replace("─", "").splitlines():
                assert " ".join(line.split()) in " ".join(printed.split())
        for words in commands(text) if language == "console" else ():
            reply = cli(*(match for word in words for match in glob.glob(word) or [word]))  # noqa: PTH207
            assert reply.code == 0, (words, reply)
            printed += reply.out


@PAGES
def test_its_commands_settings_and_links_exist(page, tmp_path):
    root = typer.main.get_command(build())
    for words in (words for _, text in blocks(page, "sh", "console") for words in commands(text)):
        command = root
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        command.make_context("dustbench", words).close()
    for _, text in blocks(page, "toml"):
        shutil.copy(ROOT / "examples" / "own_procedure.py", tmp_path)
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


def test_the_reference_gives_what_the_help_gives(cli):
    pages = script("reference_pages")
    for section, command, name in [
        ("procedures", "run", "soil-clean"),
        ("imports", "import", "pv-log"),
        ("models", "model", "extinction"),
    ]:
        parts = pages["SECTIONS"][section]().split("## ")
        text = "".join(part for part in parts if part.startswith((f"{name}\n", "Every ")))
        rows = re.split(r"─+\n", cli(command, name, "--help").out)[1].split("\n\n")[0]
        in_help = re.findall(r"^([a-z_]+)  ", rows, re.MULTILINE)
        assert len(in_help) > 3
        assert [each for each in in_help if f"| `{each}` |" not in text] == []
    assert "## plan resume" in pages["commands"]()
    assert "`max_voltage` (required)" in pages["roles"]()
    assert "`safe_voltage` (50 V)" in pages["roles"]()


def test_the_table_of_states_is_the_codes():
    drawing = script("draw_states")
    assert drawing["TARGET"].read_text(encoding="utf-8") == drawing["page"]()
    assert "| DISCHARGING |" in drawing["page"]()


def test_the_diagram_is_the_one_that_its_script_draws():
    drawing = script("draw_diagram")
    assert drawing["TARGET"].read_text(encoding="utf-8") == drawing["diagram"]()


@pytest.mark.slow
def test_a_run_whose_door_opens_calls_what_the_diagram_shows(cli):
    drawing, called = script("draw_diagram"), set()

    def note(frame, event, _):
        called.add(frame.f_code)

    assert cli("run", "reflectometer-calibration", "--bench", "virtual").code == 0
    settings = ("--set", "stability=0", "--set", "span_check=no", "--set", "clean_time=100")
    threading.settrace(note)
    sys.settrace(note)
    try:
        reply = cli(
            "run", "soil-clean", "--bench", "virtual", *settings, "--fault", "door-open@60.25"
        )
    finally:
        sys.settrace(None)
        threading.settrace(None)
    assert "the door is open" in reply.out + reply.err
    boxes = [*drawing["READING"], *drawing["DOOR_OPENS"]]
    missed = [box.name for box in boxes if box.function.__code__ not in called]
    assert missed == ["Marker.write"]  # a virtual bench has no marker
