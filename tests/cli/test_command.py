import json
import subprocess
import sys

import pytest
from benches import COMMAND, wait_until

from dustbench.data.catalog import IMPORTERS, MODELS, PROCEDURES


def test_demo_list_and_show(cli, tmp_path):
    reply = cli("demo", "--no-gui", "--json")
    assert (reply.code, reply.json["origin"], reply.json["status"]) == (0, "simulated", "finished")
    assert reply.json["results"]["retention"].keys() == {"value", "u", "unit", "interval", "dof"}
    assert next((tmp_path / "runs").glob("*.png")).read_bytes().startswith(b"\x89PNG")
    (tmp_path / "runs" / "other.h5").write_text("not a run")
    listing = cli("list", "--json").json
    assert ([run["path"] for run in listing["runs"]], len(listing["warnings"])) == (
        [reply.json["path"]],
        1,
    )
    assert cli("show", reply.json["path"], "--json").json["results"] == reply.json["results"]
    assert "SIMULATED" in cli("show", reply.json["path"]).out
    assert "cleaned" in cli("show", reply.json["path"], "--stream", "readings").out
    assert "valid, SIMULATED" in cli("calibration", "list", "--bench", "virtual").out
    assert cli("calibration", "show", "--bench", "virtual", "--json").value("c1") == pytest.approx(
        49, abs=0.5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--set", "voltage=nan"), "not a number"),
        (("--set", "voltage=5 kV"), "200 to 2000"),
        (("--set", "voltage=5 s"), "cannot be converted"),
        (("--set", "voltge=5"), "Did you mean 'voltage'"),
        (("--set", "voltage"), "NAME=VALUE"),
        (("--set", "cycles=1", "--set", "cycles=2"), "twice"),
        (("--fault", "dead-fase"), "Did you mean 'dead-phase'"),
        (("--fault", "dead-phase@soon"), "not a number"),
        (("--speed", "0"), "--speed"),
        (("--out", "a-file/runs"), "Cannot write in"),
    ],
)
def test_a_mistake_gets_one_message(cli, tmp_path, arguments, message):
    (tmp_path / "a-file").touch()
    reply = cli("run", "soil-clean", "--bench", "virtual", *arguments)
    assert (reply.code, reply.err.count("\n"), reply.out) == (2, 1, "")
    assert message in reply.err
    assert not list(tmp_path.rglob("*.h5"))


def test_it_never_falls_back_to_simulation(cli):
    assert "bench init" in cli("run", "soil-clean").err
    assert "only for --bench virtual" in cli("run", "soil-clean", "--seed", 1).err


def test_help_lists_everything_without_heavy_imports():
    code = "import sys, atexit; atexit.register(lambda: print(*sys.modules))\n"
    code += "from dustbench.cli import main; main()"
    words = subprocess.run(
        [sys.executable, "-P", "-c", code, "--help"], capture_output=True, text=True
    ).stdout.split()
    assert {*PROCEDURES.entries(), *IMPORTERS.entries(), *MODELS.entries(), "soil-clean"} <= set(
        words
    )
    assert not {"numpy", "pydantic", "pymeasure.experiment", "PyQt6"} & set(words)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (c, n)
        for c, each in (("run", PROCEDURES), ("import", IMPORTERS), ("model", MODELS))
        for n in each.entries()
    ],
)
def test_each_name_has_help(cli, command, name):
    reply = cli(command, name, "--help")
    assert (reply.code, "Default" in reply.out) == (0, True)


def test_users_text_cannot_drive_the_terminal(cli, published):
    cli(
        "import",
        "soil-clean",
        published / "stark_7_1_failed_supply.csv",
        "--set",
        "panel=[/b]\x1b[2J",
    )
    assert r"[/b]\x1b[2J" in cli("list").out


@pytest.mark.slow
def test_bench_serve(cli, tmp_path):
    (tmp_path / "mine.toml").write_text("precious")
    assert cli("bench", "serve", "--write", "mine.toml").code == 2
    arguments = [
        "bench",
        "serve",
        "--write",
        "b.toml",
        "--state",
        "s.json",
        "--model",
        "hv=glassman",
    ]
    with subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path) as server:
        try:
            wait_until((tmp_path / "b.toml").exists)
            assert json.loads((tmp_path / "s.json").read_text())["energized"] is False
            roles = cli("bench", "check", "--bench", "b.toml", "--json").json["roles"]
            assert (roles["hv"]["driver"], all(role["ok"] for role in roles.values())) == (
                "glassman",
                True,
            )
        finally:
            server.terminate()
