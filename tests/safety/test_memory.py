"""How the last run ended stays with the bench, and a trip is shown until it has been seen."""

import itertools
import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
from benches import ROOT

from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import load_config
from dustbench.instruments.safety.table import Doubt
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.channel.memory import Memory, recall
from dustbench.runtime.channel.messages import Ending
from dustbench.runtime.channel.places import shared_folder, user_state

pytestmark = pytest.mark.usefixtures("no_drawing")
SWEEP = ("run", "hv-sweep", "--bench", "virtual", "--set", "voltages=1000", "--set", "dwell=20")
SAMPLES = ROOT / "tests" / "samples" / "format-1"


def status(cli, *words):
    return cli("status", "--bench", "virtual", "--json", *words).json


def test_a_bench_that_has_done_nothing_has_no_last(cli):
    assert status(cli)["last"] is None


@pytest.mark.parametrize(
    ("faults", "outcome", "named"),
    [((), "finished", ""), (("--fault", "door-open@10"), "tripped", "the door is open")],
)
def test_the_last_run_is_kept(cli, faults, outcome, named):
    path = cli(*SWEEP, *faults, "--json").json["path"]
    last = status(cli)["last"]
    assert last["outcome"] == outcome
    assert named in last["reason"]
    assert Path(last["path"]) == Path(path).absolute()
    assert abs((datetime.now(UTC) - datetime.fromisoformat(last["ended"])).total_seconds()) < 300


def test_a_refused_run_leaves_the_last_alone(cli):
    cli(*SWEEP)
    assert cli("run", "hv-sweep", "--bench", "virtual", "--set", "voltages=99000").code == 2
    assert status(cli)["last"]["outcome"] == "finished"


def test_a_plan_is_kept_as_a_whole_and_a_rehearsal_is_not(cli):
    Path("p.toml").write_text('[[steps]]\nprocedure = "hv-sweep"\nrepeats = 2\n')
    assert cli("plan", "check", "p.toml", "--bench", "virtual").code == 0
    assert status(cli)["last"] is None
    folder = cli("plan", "run", "p.toml", "--bench", "virtual", "--json").json["path"]
    assert Path(status(cli)["last"]["path"]) == Path(folder).absolute()


@pytest.mark.parametrize("how", ["--seen", "arming"])
def test_a_trip_outlasts_a_run_that_arms_nothing(cli, how):
    cli(*SWEEP, "--fault", "door-open@10")
    cli("run", "balance-calibration", "--bench", "virtual")
    reply = cli("status", "--bench", "virtual")
    assert reply.code == 0
    assert "TRIPPED" in reply.out
    status(cli, "--seen") if how == "--seen" else cli(*SWEEP)
    assert status(cli)["trip"] is None


def test_the_memory_raises_no_alarm_of_its_own(cli):
    cli(*SWEEP, "--fault", "silent-hv@10")
    said = cli("status", "--bench", "virtual").out
    assert "was not confirmed off then" in " ".join(said.split())
    assert "MAY STILL BE ON" not in said


def test_every_short_history_shows_a_trip_until_it_is_seen(tmp_path):
    def run(memory, outcome, trip=""):
        with memory.noting(tmp_path / "run.h5") as account:
            account.outcome, account.trip = outcome, trip

    doings = {  # what is done, and whether a trip is shown after it; None if that is unchanged
        "finish": (lambda memory: run(memory, Ending.FINISHED), None),
        "trip": (lambda memory: run(memory, Ending.TRIPPED, "The door."), True),
        "takeover while on": (lambda memory: memory.note_takeover("Killed.", was_live=True), True),
        "takeover": (lambda memory: memory.note_takeover("Killed.", was_live=False), None),
        "see, or arm": (Memory.dismiss_trip, False),
    }
    for history in itertools.product(doings, repeat=3):
        shutil.rmtree(user_state(), ignore_errors=True)
        shown = False
        for name in history:
            do, then = doings[name]
            do(Memory("virtual"))
            shown = shown if then is None else then
            assert bool(recall("virtual").trip) == shown, history


@pytest.mark.parametrize(
    "content",
    [
        "",
        "[]",
        '{"last": 3}',
        "[" * 100_000,
        '{"revision": 1e999, "last": null, "trip": "", "tripped": "", "underway": null}',
    ],
    ids=range(5),
)
def test_one_spoilt_copy_loses_nothing(cli, content):
    Path("bench.toml").touch()
    Memory("bench.toml").note_trip("The door.")
    (shared_folder("bench.toml") / "last.json").write_text(content)
    assert "The door." in cli("status", "--json").json["trip"]


def test_a_renamed_bench_file_keeps_its_trip_and_a_strange_one_does_not_get_it(cli):
    text = '[roles.hv]\ndriver = "ps300"\naddress = "COM3"\n'
    Path("old.toml").write_text(text)
    Memory("old.toml").note_trip("The door.")
    (shared_folder("old.toml") / "last-bench.toml").write_text(text)
    Path("old.toml").rename("new.toml")
    Path("strange.toml").write_text(text.replace("COM3", "COM4"))
    assert "The door." in cli("status", "--bench", "new.toml", "--json").json["trip"]
    assert cli("status", "--bench", "strange.toml", "--json").json["trip"] is None
    assert cli("status", "--bench", "new.toml", "--json", "--seen").json["trip"] is None


def test_a_doubt_stays_with_the_port_that_was_on_though_the_file_is_edited(cli):
    text = '[roles.hv]\ndriver = "ps300"\naddress = "COM3"\n'
    for name in ("bench.toml", "copy.toml"):
        Path(name).write_text(text)
    Marker("bench.toml").write({"hv": Doubt("It may be on.", "A PS300")})
    Path("bench.toml").write_text(text.replace("COM3", "COM4"))
    marker = Marker("bench.toml")
    marker.write(marker.read())
    assert cli("status", "--bench", "copy.toml", "--json").json["hv"] == "unknown"


def test_a_format_1_memory(cli):
    Path("bench.toml").touch()
    shared_folder("bench.toml").mkdir()
    shutil.copy(SAMPLES / "last.json", shared_folder("bench.toml"))
    now = cli("status", "--json").json
    assert now["last"]["outcome"] == "tripped"
    assert "the door is open" in now["trip"]


def test_a_format_1_marker_names_no_instrument_and_is_an_alarm_all_the_same(cli):
    cli("bench", "init")
    shutil.copy(SAMPLES / "bench.HV-ON.json", ".")
    assert cli("status", "--json").json["hv"] == "unknown"
    marker = Marker("bench.toml")
    assert marker.read()["hv"].instrument == ""
    marker.write(marker.read())
    stored, sample = (
        json.loads(each.read_text())
        for each in (Path("bench.HV-ON.json"), SAMPLES / "bench.HV-ON.json")
    )
    assert stored["supplies"] == sample["supplies"]  # which is all that the release reads


SOURCE_METER = """
driver = "pymeasure.instruments.keithley.Keithley2400"
address = "COM3"
[roles.eds.properties]
voltage = "source_voltage"
on = "enable_source"
off = "disable_source"
"""


@pytest.mark.parametrize(
    ("tables", "blind"),
    [
        ('driver = "manual"', True),
        ('driver = "generator"\naddress = "COM3"\ngain = 200', True),
        ('driver = "controller"\naddress = "COM3"', False),
        (SOURCE_METER, True),
        (SOURCE_METER + 'readback = "voltage"', False),
        (
            'driver = "generator"\naddress = "COM3"\ngain = 200\n'
            '[roles.eds_monitor]\ndriver = "hp34401a"\naddress = "COM4"\nscale = 1000',
            False,
        ),
    ],
)
def test_a_supply_with_no_readback_is_not_said_to_be_off(cli, tables, blind):
    Path("bench.toml").write_text(f"[roles.eds]\n{tables}\n")
    said = cli("status").out
    assert ("not monitored" in said) == blind
    assert ("is off" in said) != blind
    assert Bench(load_config(Path("bench.toml"))).blind_supplies() == ["eds"] * blind
