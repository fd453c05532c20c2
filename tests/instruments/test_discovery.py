import contextlib

import pytest
from benches import Lab

from dustbench.instruments.bench import discovery
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import parse_config
from dustbench.instruments.clock import RealClock
from dustbench.instruments.virtual.emulators.prologix import PrologixEmulator
from dustbench.instruments.virtual.links import PtyServer
from dustbench.instruments.virtual.rig import EMULATORS
from dustbench.instruments.virtual.world.world import World

pytest.importorskip("tty", reason="Windows has no pseudo-terminals")


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(discovery, "RESTART_TIME", 0)
    monkeypatch.setattr(discovery, "_LISTEN", 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["keithley2000", "keithley6514", "controller", "mt-sics", "grbl"])
def test_its_lines_open_the_instrument_by_a_stable_name(cli, tmp_path, monkeypatch, name):
    role = {"keithley6514": "electrometer", "mt-sics": "balance"}.get(name, "reflectometer")
    emulator, heard = EMULATORS[name](World(RealClock()), (role,)), []
    feed = emulator.feed
    emulator.feed = lambda content: heard.append(content) or feed(content)
    with contextlib.closing(PtyServer(emulator)) as server:
        (tmp_path / "usb-maker-1").symlink_to(server.address)
        monkeypatch.setattr(discovery, "BY_ID", tmp_path)
        (found,) = cli("bench", "discover", server.address, "--json").json["found"]
        assert (found["driver"], found["stable_address"]) == (name, str(tmp_path / "usb-maker-1"))
        asked = {each.content for each in (*discovery._questions(), discovery._ADAPTERS)}
        assert set(b"".join(heard).split()) <= set(b" ".join(asked).split())
        if "also needed" not in found["lines"]:
            bench = Bench(parse_config(found["lines"], tmp_path / "bench.toml"))
            with contextlib.closing(bench):
                assert all(each.ok for each in bench.inspect_all())


def test_no_port_is_opened_without_agreement(cli, monkeypatch):
    listed = {"/dev/ttyUSB9": "a port"}
    monkeypatch.setattr("dustbench.instruments.bench.template.available_addresses", lambda: listed)
    monkeypatch.setattr(discovery, "discover", lambda address: pytest.fail("it was opened"))
    monkeypatch.setattr("sys.stdin.readline", lambda: "no\n")
    reply = cli("bench", "discover")
    assert (reply.code, "restarts an Arduino" in reply.err) == (2, True)


@pytest.mark.slow
def test_an_instrument_in_use_is_left_alone(cli, tmp_path):
    with Lab(tmp_path) as lab:
        lab.energize("hv-sweep", "voltages=1000", "dwell=60")
        address = lab.served.servers[lab.served.config.roles["hv"].instrument].address
        assert "left alone" in cli("bench", "discover", address).out
        assert lab.world.energized


def test_an_adapter_is_not_taken_for_the_instrument_behind_it():
    world = World(RealClock())
    adapter = PrologixEmulator(world, {5: EMULATORS["keithley2000"](world, ("probe",))})
    with contextlib.closing(PtyServer(adapter)) as server:
        assert "gpib = N" in discovery.discover(server.address).note
