"""Real processes against `bench serve`. How long each takes is in benchmarks/safety.py."""

import os
import shutil
import subprocess
import time
from unittest.mock import Mock

import h5py
import psutil
import pytest
from benches import COMMAND, Lab, wait_until
from tiers import slow_except
from ways_out import HOLDER, SUPPLIES, WAYS, end, hold, lab_for

from dustbench.data import open_run
from dustbench.instruments.virtual.world.state import Fault
from dustbench.runtime.channel.places import user_state
from dustbench.runtime.guardian.link import former_guardian_gone

POSIX = pytest.mark.skipif(os.name == "nt", reason="Windows has no fork")
ENDINGS = {
    "exception": (1, "failed"),
    "open door": (1, "failed"),
    "Ctrl+C": (130, "aborted"),
    "SIGTERM": (130, "aborted"),
    "stop": (130, "aborted"),
}


def the_run(lab):
    return open_run(next(lab.out.glob("*.h5")))


@pytest.mark.parametrize("way", slow_except(WAYS, "kill -9", "frozen runner", "open door", "stop"))
@pytest.mark.parametrize("supply", slow_except(SUPPLIES, "ps300"))
def test_every_way_out_ends_with_the_voltage_off(tmp_path, supply, way):
    if os.name == "nt" and way in ("Ctrl+C", "SIGTERM"):
        pytest.skip("Windows cannot send these to one process")
    with lab_for(tmp_path, supply) as lab:
        process = hold(lab, supply)
        assert end(lab, process, way) < (5 if way == "frozen runner" else 2.5)
        code = process.wait(30)
        run = the_run(lab)
        assert run.origin == "simulated"
        if way in ENDINGS:
            assert (code, run.status) == ENDINGS[way]
            assert "Traceback" not in lab.log()
        else:
            assert run.status == "interrupted"
            wait_until(lambda: "guardian turned the bench off" in lab.log())


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(("typed", "code"), [("", 2), ("no\n", 130), ("yes\n", 0)])
def test_arming_asks_once(tmp_path, typed, code):
    with Lab(tmp_path) as lab:
        command = [*COMMAND, "run", "hv-sweep", "--set", "voltages=300,0,300", "--set", "dwell=0"]
        done = subprocess.run(command, cwd=tmp_path, input=typed, capture_output=True, text=True)
        assert (done.returncode, done.stderr.count("> High voltage of up to 300 V")) == (code, 1)
        assert (lab.world.supply.setpoint > 0) == (code == 0)


@pytest.mark.slow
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


def hv_of(cli):
    reply = cli("status", "--json")
    return reply.code, reply.json["hv"]


@pytest.mark.slow
def test_runner_and_guardian_die_together_and_the_state_is_deleted(tmp_path, cli):
    with Lab(tmp_path) as lab:
        process = hold(lab, "ps300")
        assert hv_of(cli) == (0, "on")
        runner = psutil.Process(process.pid)
        runner.suspend()
        for each in (*runner.children(recursive=True), runner):
            each.kill()
        process.wait()
        for folder in (lab.file.with_suffix(".state"), user_state()):
            shutil.rmtree(folder)
        assert (lab.world.energized, hv_of(cli)) == (True, (1, "unknown"))
        assert cli("stop").code == 0
        assert (lab.world.energized, hv_of(cli)) == (False, (0, "off"))


@pytest.mark.slow
def test_nothing_is_energized_unless_the_marker_is_on_disk(tmp_path):
    with Lab(tmp_path) as lab:
        (tmp_path / "bench.HV-ON.json").mkdir()
        done = lab.call("run", "hv-sweep", "--yes")
        assert (done.returncode, "cannot be noted" in done.stdout) == (1, True)
        assert lab.world.supply.setpoint == 0
        (tmp_path / "bench.HV-ON.json").rmdir()


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["the cable comes back", "a person confirms"])
def test_the_guardian_never_gives_up(tmp_path, cli, monkeypatch, ending):
    with Lab(tmp_path) as lab:
        process = hold(lab, "ps300")
        lab.emulator("hv").silent = True
        process.kill()
        wait_until(lambda: "MAY STILL BE ON" in lab.log(), 5)
        time.sleep(15)
        assert (lab.world.energized, hv_of(cli)) == (True, (1, "unknown"))
        if ending == "the cable comes back":
            lab.emulator("hv").silent = False
            wait_until(lambda: not lab.world.energized, 10)
        else:
            for typed, code in (("\n", 1), ("off\n", 0)):
                monkeypatch.setattr(
                    "sys.stdin", Mock(isatty=lambda: True, readline=lambda t=typed: t)
                )
                assert cli("bench", "off").code == code
        assert former_guardian_gone(str(lab.file), 20)
        assert hv_of(cli) == (0, "off")


FORKER = """
import multiprocessing, os, time
class Forks(HoldHv):
    def execute(self):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.apply(abs, [-1])  # and then it is sent SIGTERM, which is not meant for us
        worker = multiprocessing.get_context("fork").Process(target=time.sleep, args=[60])
        worker.start()
        Path("worker").write_text(str(worker.pid))
        super().execute()
"""


@pytest.mark.slow
@POSIX
@pytest.mark.parametrize("guardian", ["lives", "dies"])
def test_a_forked_worker_does_not_keep_the_port(tmp_path, cli, guardian):
    with Lab(tmp_path) as lab:
        (tmp_path / "forks.py").write_text(HOLDER + FORKER)
        runner = psutil.Process(lab.energize("forks.py:Forks").pid)
        worker = psutil.Process(int((tmp_path / "worker").read_text()))
        try:
            runner.suspend()
            for each in set(runner.children()) - {worker} if guardian == "dies" else ():
                each.kill()
            runner.kill()
            if guardian == "dies":
                assert cli("bench", "off").code == 0
            wait_until(lambda: not lab.world.energized, 3)
        finally:
            if worker.is_running():
                worker.kill()


@pytest.mark.slow
def test_stop_ends_a_frozen_runner_before_its_lease_does(tmp_path, cli):
    with Lab(tmp_path) as lab:
        psutil.Process(hold(lab, "ps300").pid).suspend()
        assert (cli("stop").code, lab.world.energized) == (0, False)
        assert "ended without confirming" in wait_until(lambda: "runner" in lab.log() and lab.log())


@pytest.mark.slow
def test_pause_cuts_the_voltage_at_a_typed_reading(tmp_path, cli):
    asks = "class Asks(HoldHv):\n    def hold(self):\n        self.warn(str(self.ask_number('Dial?', 'V')))\n"
    (tmp_path / "asks.py").write_text(HOLDER + asks)
    (tmp_path / "plan.toml").write_text('[[steps]]\nprocedure = "asks.py:Asks"\n')
    with Lab(tmp_path) as lab:
        process = lab.start("plan", "run", "plan.toml", "--yes")
        wait_until(lambda: "Dial?" in lab.log())
        assert (cli("pause").code, lab.world.energized) == (0, False)
        assert "No prompt" in cli("answer", "1").err
        cli("resume")
        wait_until(lambda: lab.remote.status().question)
        assert (lab.world.energized, cli("answer", "2").code, process.wait(30)) == (True, 0, 0)
    assert open_run(next(lab.out.glob("*/*.h5"))).outcome.warnings == ["2.0"]
