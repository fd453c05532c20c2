"""Doubts that pass from one process to the next, and code that hangs. Against `bench serve`."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time

import psutil
import pytest
from benches import Lab, wait_until
from tiers import slow_except
from ways_out import hold

from dustbench.data import DustbenchError, open_run
from dustbench.instruments import Eds
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import parse_config
from dustbench.instruments.errors import CommunicationError
from dustbench.instruments.safety.table import Doubt
from dustbench.instruments.virtual.emulators.supplies import PS300Emulator
from dustbench.instruments.virtual.world.world import World
from dustbench.procedures import BenchProcedure, Needs
from dustbench.runtime import Plan, Step, open_bench, run_plan, run_procedure
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.channel.messages import Command, Message
from dustbench.runtime.channel.places import user_state
from dustbench.runtime.channel.remote import Remote
from dustbench.runtime.guardian.link import former_guardian_gone

OURS = "StanfordResearchSystems,PS375,SIMULATED,1.40"


class AnotherPS300(PS300Emulator):
    def answer(self, line):
        return (reply := super().answer(line)) and reply.replace("SIMULATED", "SIMULATED-2")


def plug_in(lab, emulator):
    server = lab.served.servers[lab.served.config.roles["hv"].instrument]
    server.emulator = emulator
    server.hang_up.set()


def another(lab):
    return AnotherPS300(World(lab.world.clock), ["hv"])


def crash(lab):
    """As if runner and guardian had died at 8 kV."""
    lab.world.act("supply:hv", 8000)
    Marker(str(lab.file)).write({"hv": Doubt("HIGH VOLTAGE MAY STILL BE ON.", OURS)})


def status(cli, *words):
    return cli("status", "--json", *words).json


@pytest.mark.parametrize(
    "command",
    slow_except(["bench off", "stop", "run hv-sweep --yes", "bench check"], "bench off", "stop"),
)
def test_no_command_takes_another_instruments_word(tmp_path, cli, command):
    with Lab(tmp_path) as lab:
        crash(lab)
        plug_in(lab, another(lab))
        assert cli(*command.split()).code == 1
        assert status(cli)["hv"] == "unknown"
        plug_in(lab, lab.emulator("hv"))
        assert cli("bench", "off").code == 0
        assert not lab.world.energized
        assert status(cli)["hv"] == "off"


def test_a_supply_with_no_serial_number_is_known_by_its_port(tmp_path, cli):
    with Lab(tmp_path, hv="glassman") as lab:
        here = lab.served.servers[lab.served.config.roles["hv"].instrument].address
        for port, voltage in (("COM9", "unknown"), (here, "off")):
            doubt = Doubt("It may be on.", f"XP Glassman, firmware revision 25 at {port}")
            Marker(str(lab.file)).write({"hv": doubt})
            cli("bench", "off")
            assert status(cli)["hv"] == voltage


@pytest.mark.slow
def test_the_guardian_waits_for_the_instrument_that_was_on(tmp_path, cli):
    with Lab(tmp_path) as lab:
        process = hold(lab, "ps300")
        plug_in(lab, another(lab))
        assert process.wait(60) == 1
        wait_until(lambda: "The instrument that answers is" in lab.log())
        assert lab.world.energized
        assert status(cli)["hv"] == "unknown"
        plug_in(lab, lab.emulator("hv"))
        assert former_guardian_gone(str(lab.file), 20)
        assert not lab.world.energized
        assert status(cli)["hv"] == "off"
        assert status(cli)["last"]["outcome"] == "tripped"


@pytest.mark.slow
def test_the_guardian_does_not_take_a_spoilt_marker_for_a_persons_word(tmp_path, cli):
    with Lab(tmp_path) as lab:
        process = hold(lab, "ps300")
        lab.emulator("hv").silent = True
        process.kill()
        wait_until(lambda: "MAY STILL BE ON" in lab.log())
        for path in (*user_state().rglob("HV-ON.json"), tmp_path / "bench.HV-ON.json"):
            path.write_text("")
        wait_until(lambda: Marker(str(lab.file)).read().keys() != {""})
        time.sleep(1)
        assert Marker(str(lab.file)).read()["hv"].instrument == OURS


class Waves(BenchProcedure):
    eds = Needs(Eds)

    def execute(self):
        with self.eds.energized(1000, 5, seconds=4):
            self.wait(4)


@pytest.mark.slow
def test_a_slow_controller_that_also_has_the_door_does_not_trip(tmp_path):
    with Lab(tmp_path) as lab:
        emulator = lab.emulator("eds")
        exchange = emulator.exchange

        def late(content=b""):
            if reply := exchange(content):
                time.sleep(0.3)
            return reply

        emulator.exchange = late
        run = run_procedure(Waves(), bench=lab.file, out=lab.out, yes=True)
    assert run.status == "finished", run.outcome.reason
    assert run.events_of("dose")[0].number("seconds") < 5


def by_a_run(lab):
    settings = {"ignore_calibration": True, "span_check": False, "stability": 0}
    run_procedure("soil-clean", bench=lab.file, out=lab.out, yes=True, **settings)


def by_a_plan(lab):
    step = Step(procedure="supply-check")
    run_plan(Plan(steps=[step]), bench=lab.file, out=lab.out, yes=True)


def by_a_script(lab):
    with open_bench(lab.file, out=lab.out, yes=True) as bench:
        bench.eds.turn_on(1000, 5)


@pytest.mark.parametrize("way", [by_a_run, by_a_plan, by_a_script])
def test_no_way_to_on_is_open_while_a_supply_is_in_doubt(tmp_path, way):
    with Lab(tmp_path) as lab:
        lab.add("timeout = 0.1\n", after="hv")
        crash(lab)
        lab.emulator("hv").silent = True
        with pytest.raises(DustbenchError, match="Nothing is switched on while a supply"):
            way(lab)
        assert not list(lab.out.glob("**/*.h5"))


@pytest.mark.parametrize("change", [shutil.copy, shutil.move])
def test_a_doubt_follows_its_supply_to_another_bench_file(tmp_path, cli, change):
    with Lab(tmp_path) as lab:
        crash(lab)
        (tmp_path / "elsewhere").mkdir()
        change(lab.file, "elsewhere/new.toml")
        assert status(cli, "--bench", "elsewhere/new.toml")["hv"] == "unknown"
        assert cli("bench", "off", "--bench", "elsewhere/new.toml").code == 0
        assert not lab.world.energized
        assert not Marker(str(lab.file)).read()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["stop", "bench off"])
def test_a_renamed_bench_file_reaches_the_run_that_holds_its_supply(tmp_path, cli, command):
    with Lab(tmp_path) as lab:
        process = hold(lab, "ps300")
        lab.file.rename("new.toml")
        assert status(cli, "--bench", "new.toml")["hv"] == "on"
        assert cli(*command.split(), "--bench", "new.toml").code == 0
        assert process.wait(30) == 130


@pytest.mark.slow
@pytest.mark.parametrize("guardian", ["lives", "dies"])
def test_a_killed_run_is_remembered_as_interrupted(tmp_path, cli, guardian):
    with Lab(tmp_path) as lab:
        process = hold(lab, "ps300")
        assert status(cli)["last"] is None
        runner = psutil.Process(process.pid)
        runner.suspend()
        for each in runner.children() if guardian == "dies" else ():
            each.kill()
        process.kill()
        process.wait()
        assert former_guardian_gone(str(lab.file), 20)
        now = status(cli)
        assert now["last"]["outcome"] == "interrupted"
        assert open_run(now["last"]["path"]).status == "interrupted"
        assert now["hv"] == ("off" if guardian == "lives" else "unknown")
        assert bool(now["trip"]) == (guardian == "lives")


class Window:
    """Starts a bench's service and speaks to it as the dashboard does."""

    def __init__(self, lab):
        service = [sys.executable, "-P", "-m", "dustbench.runtime.service"]
        lab.start("bench.toml", "runs", command=service)
        self.remote = wait_until(lambda: Remote.find(str(lab.file)))
        self.stay_until(lambda: self.remote.status().state == "idle")

    def stay_until(self, condition):
        def look():
            self.remote.send(Message(Command.HELLO))
            time.sleep(0.1)
            return condition()

        return wait_until(look)

    def ask_for(self, voltage):
        self.remote.send(Message(Command.ENERGIZE, "hv", values={"voltage": voltage}))

    def agree(self):
        question = self.stay_until(lambda: self.remote.status().question)
        self.remote.send(Message(Command.ANSWER, "yes", question.id))


@pytest.mark.slow
def test_a_window_that_dies_during_a_ramp_stops_it(tmp_path):
    with Lab(tmp_path) as lab:
        lab.file.write_text(lab.file.read_text().replace("2 kV/s", "300 V/s"))
        window = Window(lab)
        window.ask_for("12 kV")
        window.agree()
        window.stay_until(lambda: lab.world.energized)
        wait_until(lambda: not lab.world.energized, 10)  # the ramp would take 40 s
        assert lab.world.supply.setpoint < 3000


@pytest.mark.slow
def test_zero_volts_from_the_window_means_off(tmp_path):
    with Lab(tmp_path) as lab:
        window = Window(lab)
        window.ask_for("500 V")
        window.agree()
        window.stay_until(lambda: lab.world.energized)
        window.ask_for("0 V")
        window.stay_until(lambda: window.remote.status().hv == "off")
        assert not lab.world.supply.enabled
        window.stay_until(lambda: not list(lab.out.glob("*.journal")))
        window.ask_for("0 V")
        window.ask_for("no voltage")
        window.stay_until(lambda: "no voltage" in window.remote.status().message)
        assert len({each.stem for each in lab.out.glob("manual*")}) == 1  # off begins no record


def test_a_computer_that_cannot_be_kept_awake_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.delenv("WAKEPY_FAKE_SUCCESS")
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "yes")
    with Lab(tmp_path) as lab:
        run = run_procedure(
            "hv-sweep", bench=lab.file, out=lab.out, yes=True, voltages=300, dwell=0
        )
    assert "cannot be kept awake" in " ".join(run.warnings)


SUSPENDED = """
from dustbench.runtime import open_bench
def volts():
    with open_bench("bench.toml", yes=True) as bench, bench.hv.energized(500):
        while True:
            yield bench.hv.read()
readings = volts()
next(readings)
"""


@pytest.mark.slow
def test_a_script_that_ends_within_a_suspended_generator_exits(tmp_path):
    with Lab(tmp_path) as lab:
        done = subprocess.run(
            [sys.executable, "-P", "-c", SUSPENDED], cwd=tmp_path, capture_output=True, timeout=60
        )
        assert (done.returncode, done.stderr) == (0, b"")
        assert not lab.world.energized
        assert open_run(next(lab.out.glob("*.h5"))).status == "finished"


HANGING = """
import os, threading
class Hygrometer:
    def read(self):
        if os.path.exists("hang"):
            threading.Event().wait()
        return 30.0
"""


@pytest.mark.slow
def test_a_class_that_hangs_does_not_keep_a_plan_from_ending(tmp_path):
    (tmp_path / "mine.py").write_text(HANGING)
    (tmp_path / "p.toml").write_text('[[steps]]\nprocedure = "hv-sweep"\nset = { dwell = 300 }\n')
    with Lab(tmp_path, humidity="manual") as lab:
        own = 'driver = "mine.Hygrometer"\nproperties = { read = "read" }\nunit = "%"'
        lab.file.write_text(lab.file.read_text().replace('driver = "manual"', own))
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        process = lab.start("plan", "run", "p.toml", "--yes", env=environment)
        wait_until(lambda: lab.world.energized)
        (tmp_path / "hang").touch()
        assert process.wait(40) == 1
        assert not lab.world.energized
        assert json.loads(next(lab.out.glob("*/plan.json")).read_text())["status"] == "failed"


class Blocking:
    free = threading.Event()

    def read(self):
        self.free.wait()
        return 7.0


def test_a_call_that_hangs_is_given_up_and_the_class_is_used_again_once_it_returns(monkeypatch):
    monkeypatch.setitem(sys.modules, "blocking", sys.modules[__name__])
    text = '[roles.probe]\ndriver = "blocking.Blocking"\nproperties = { read = "read" }\n'
    probe = Bench(parse_config(f"{text}call_timeout = 0.5\n", None)).role("probe")
    for _ in range(2):
        with pytest.raises(CommunicationError, match="has not returned from a call"):
            probe.read()
    Blocking.free.set()
    time.sleep(0.3)
    assert probe.read() == 7
