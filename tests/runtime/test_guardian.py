"""Real processes against `bench serve`. How long each takes is in benchmarks/safety.py."""

import os
import subprocess
from unittest.mock import Mock

import h5py
import psutil
import pytest
from benches import COMMAND, Lab, wait_until
from ways_out import SUPPLIES, WAYS, end, hold, lab_for

from dustbench.data import open_run
from dustbench.instruments.virtual.world.state import Fault

ENDINGS = {
    "exception": (1, "failed"),
    "open door": (1, "failed"),
    "Ctrl+C": (130, "aborted"),
    "SIGTERM": (130, "aborted"),
    "stop": (130, "aborted"),
}


def the_run(lab):
    return open_run(next(lab.out.glob("*.h5")))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "supply", [s if s == "ps300" else pytest.param(s, marks=pytest.mark.slow) for s in SUPPLIES]
)
def test_every_way_out_ends_with_the_voltage_off(tmp_path, supply, way):
    if os.name == "nt" and way in ("Ctrl+C", "SIGTERM"):
        pytest.skip("Windows cannot send these to one process")
    with lab_for(tmp_path, supply) as lab:
        process = hold(lab, supply)
        end(lab, process, way)
        code = process.wait(30)
        run = the_run(lab)
        assert run.origin == "simulated"
        if way in ENDINGS:
            assert (code, run.status) == ENDINGS[way]
            assert "Traceback" not in lab.log()
        else:
            assert run.status == "interrupted"
            wait_until(lambda: "guardian turned the bench off" in lab.log())


def test_one_bench_one_run_and_bench_off_overrules_it(tmp_path, cli):
    with Lab(tmp_path) as lab:
        process = hold(lab, "ps300")
        (tmp_path / "copy.toml").write_bytes(lab.file.read_bytes())
        for bench in ("bench.toml", "copy.toml"):
            assert "in use" in cli("run", "hv-sweep", "--yes", "--bench", bench).err
        assert cli("status", "--json").json["energized"]
        assert cli("pause", "--json").json["state"] == "paused"
        wait_until(lambda: not lab.world.energized)
        assert cli("note", "looks fine").code == cli("resume").code == 0
        wait_until(lambda: lab.world.energized)
        assert cli("bench", "off").code == 0
        assert not lab.world.energized
        assert process.wait(30) == 130
        assert the_run(lab).events_of("note")[0].text == "looks fine"


def test_bench_off_with_a_frozen_runner_no_guardian_and_a_broken_file(tmp_path, cli):
    with Lab(tmp_path) as lab:
        runner = psutil.Process(hold(lab, "ps300").pid)
        runner.suspend()
        for guardian in runner.children(recursive=True):
            guardian.kill()
        lab.file.write_text("not toml")
        assert cli("bench", "off").code == 0
        assert not lab.world.energized


def test_losing_the_guardian_ends_the_run(tmp_path):
    with Lab(tmp_path) as lab:
        process = hold(lab, "ps300")
        for guardian in psutil.Process(process.pid).children(recursive=True):
            guardian.kill()
        assert process.wait(30) == 1
        assert not lab.world.energized
        assert "guardian" in the_run(lab).outcome.reason


def test_an_unconfirmed_off_raises_an_alarm_that_lasts(tmp_path, cli):
    with Lab(tmp_path) as lab:
        lab.file.write_text(lab.file.read_text() + '[safety]\ndischarge_time = "0.2 s"\n')
        lab.world.act("supply:hv", 5000)
        lab.world.inject(Fault("stuck-on"))
        for command in (("bench", "off"), ("status",)):
            reply = cli(*command)
            assert (reply.code, "MAY STILL BE ON" in reply.err) == (1, True)
        lab.world.act("mend:stuck-on")
        lab.file.write_text(lab.file.read_text().replace("0.2 s", "5 s"))
        assert cli("bench", "off").code == cli("status").code == 0


@pytest.mark.parametrize(("typed", "code"), [("", 2), ("no\n", 130), ("yes\n", 0)])
def test_arming_asks_once(tmp_path, typed, code):
    with Lab(tmp_path) as lab:
        command = [*COMMAND, "run", "hv-sweep", "--set", "voltages=300,0,300", "--set", "dwell=0"]
        done = subprocess.run(command, cwd=tmp_path, input=typed, capture_output=True, text=True)
        assert (done.returncode, done.stderr.count("> High voltage of up to 300 V")) == (code, 1)
        assert (lab.world.supply.setpoint > 0) == (code == 0)


def test_a_killed_trial_is_recovered_with_every_row(tmp_path, cli):
    command = [
        *COMMAND,
        "run",
        "soil-clean",
        "--bench",
        "virtual",
        "--speed",
        "100",
        "--set",
        "stability=0",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        path = wait_until(lambda: next((tmp_path / "runs").glob("*.h5"), None))
        wait_until(lambda: len(open_run(path).streams.get("readings", ())) >= 4)
        seen = open_run(path)
        process.kill()
    assert "was cut off" in cli("status", "--bench", "virtual").out
    assert cli("recover", "--json").json["status"] == "interrupted"
    with h5py.File(path) as file:
        signal = file["entry/readings/signal"][:].tolist()
    assert signal[: len(seen.streams["readings"])] == seen.streams["readings"].signal.tolist()
    assert open_run(path).row_count >= seen.row_count
    assert open_run(path).results["recovery.1"].value is not None


def test_bench_off_asks_about_a_manual_supply(cli, monkeypatch):
    cli("bench", "init")
    assert cli("bench", "off").code == cli("status").code == 1
    monkeypatch.setattr("sys.stdin", Mock(isatty=lambda: True, readline=lambda: "\n"))
    reply = cli("bench", "off")
    assert (reply.code, "EDS supply OFF" in reply.err, cli("status").code) == (0, True, 0)
