"""The same rules hold by every route to an instrument: a bus, a maker's package, or any class."""

import contextlib
import inspect
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import pytest
from benches import COMMAND, Lab, twin, virtual
from pymeasure.instruments.agilent import Agilent33500

from dustbench.data import open_run
from dustbench.data.errors import InputError
from dustbench.instruments import Eds, Hv, Meter, TripError
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import load_config, parse_config
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.drivers import registry
from dustbench.instruments.errors import CommunicationError, OverrangeError
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.virtual import standins
from dustbench.instruments.virtual.rig import VirtualRig

ROUTES = ["ni-daqmx", "labjack", "hp34401a+prologix", "keithley2000+prologix", "pymeasure"]
DAQS = ROUTES[:2]


@contextlib.contextmanager
def opened(lab, *roles):
    with contextlib.closing(Bench(load_config(lab.file))) as bench:
        bench.open(roles)
        yield bench


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_a_sensor_follows_the_world_fails_aloud_and_comes_back(tmp_path, route):
    foreign = route == "pymeasure"
    with Lab(tmp_path, reflectometer="hp34401a+prologix" if foreign else route) as lab:
        if foreign:
            theirs = '"pymeasure.instruments.hp.HP34401A"\nproperties = { read = "reading" }'
            lab.file.write_text(lab.file.read_text().replace('"hp34401a"', theirs))
        with opened(lab, "reflectometer") as bench:
            meter, signals = bench.role("reflectometer", Meter), lab.world.signals
            signals["reflectometer"] = lambda: 1.5
            assert (meter.read(), bench.simulated) == (pytest.approx(1.5), True)
            lab.emulator("reflectometer").silent = True
            with pytest.raises(CommunicationError):
                meter.read()
            lab.emulator("reflectometer").silent = False
            signals["reflectometer"] = lambda: -2.5
            assert meter.read() == pytest.approx(-2.5)
            signals["reflectometer"] = lambda: 1e6
            with pytest.raises(OverrangeError):
                meter.read()


def test_instruments_on_one_prologix_each_get_their_own_replies(tmp_path):
    models = {"reflectometer": "hp34401a+prologix", "light_sensor": "keithley2000+prologix"}
    with Lab(tmp_path, **models) as lab, opened(lab, *models) as bench:
        lab.world.signals |= {"reflectometer": lambda: 1.0, "light_sensor": lambda: 2.0}
        with ThreadPoolExecutor(2) as pool:
            seen = pool.map(lambda name: {bench.role(name).read() for _ in range(15)}, models)
        assert list(seen) == [{1.0}, {2.0}]


@pytest.mark.parametrize("daq", DAQS)
@pytest.mark.parametrize("inverted", [False, True])
def test_a_daq_switches_and_its_door_trips(daq, inverted):
    wiring = {"inverted": inverted}
    rig = VirtualRig(VirtualClock(), config=twin({"controller": daq}, duster=wiring, door=wiring))
    bench = rig.bench
    bench.open(["duster", "eds"])
    bench.role("duster", Switch).set(True)
    assert rig.world.state.on == {"duster"}
    bench.safety.arm()
    with pytest.raises(TripError, match="door"), bench.role("eds", Eds).energized(1000, 5):
        rig.world.act("fault:door-open")
        bench.context.wait(1)
    assert (rig.world.energized, rig.world.state.on) == (False, set())


def test_the_stand_ins_take_what_the_makers_packages_take():
    import nidaqmx
    from labjack import ljm
    from nidaqmx.task import collections

    pairs = [(standins.Ljm, ljm, name) for name in vars(standins.Ljm) if name[0] != "_"]
    pairs += [(standins.Task, nidaqmx.Task, name) for name in ("read", "write")]
    pairs += [
        (standins.Task, collections.AIChannelCollection, "add_ai_voltage_chan"),
        (standins.Task, collections.DIChannelCollection, "add_di_chan"),
        (standins.Task, collections.DOChannelCollection, "add_do_chan"),
    ]
    for ours, theirs, name in pairs:
        given, real = (
            [each for each in inspect.signature(getattr(owner, name)).parameters if each != "self"]
            for owner in (ours, theirs)
        )
        assert given == real[: len(given)], name
    for each in standins.TerminalConfiguration:
        assert nidaqmx.constants.TerminalConfiguration[each.name].value == each.value
    assert {"product_type", "serial_num", "is_simulated"} <= set(dir(nidaqmx.system.Device))
    assert {"ai_channels", "di_channels", "do_channels"} <= set(dir(nidaqmx.Task))


@pytest.mark.parametrize("wave", ["forward", "reverse"])
def test_a_generator_gives_the_wave_that_the_controller_does(wave):
    waves = []
    for model in ("controller", "generator"):
        rig = VirtualRig(VirtualClock(), config=twin({"eds": model}))
        rig.bench.open(["eds"])
        rig.bench.safety.arm()
        with rig.bench.role("eds", Eds).energized(1200, 5, wave=wave):
            made = rig.world.state.wave
        steps = list(dict.fromkeys(made.steps))
        rises = [next(n for n, s in enumerate(steps) if s[p] > steps[n - 1][p]) for p in range(3)]
        lags = [round(360 * ((rise - rises[0]) % len(steps)) / len(steps)) for rise in rises]
        waves.append((round(made.volts, -1), made.frequency, lags, rig.world.energized))
    assert waves[0] == waves[1]


@pytest.mark.parametrize("role", ["hv", "eds"])
def test_a_wrong_gain_is_caught_by_the_monitor(role):
    rig = VirtualRig(VirtualClock(), config=twin({role: "generator"}))
    rig.bench.open([role])
    rig.bench.safety.armed, rig.emulators[role].options = True, {"gain": 3000}
    supply = rig.bench.role(role)
    with pytest.raises(TripError, match=r"1[45]\d\d V"):
        supply.turn_on(1000) if isinstance(supply, Hv) else supply.turn_on(1000, 5)
    assert not rig.world.energized


def test_pymeasures_client_agrees_with_the_generators_emulator(tmp_path):
    with Lab(tmp_path, hv="generator") as lab:
        address = lab.served.servers[lab.served.config.roles["hv"].instrument].address
        theirs = Agilent33500(address, visa_library="@py", read_termination="\n")
        theirs.shape, theirs.output_load, theirs.offset, theirs.output = "DC", "INF", 1.5, True
        assert (theirs.output, theirs.check_errors()) == (True, [])
        assert lab.world.supply.setpoint == 3000
        theirs.adapter.close()


@pytest.mark.slow
@pytest.mark.computing
def test_the_trial_gives_the_same_with_none_of_our_controller(tmp_path):
    found = [
        virtual(tmp_path, "soil-clean", config=twin(models), cycles=3, stability=0)
        for models in ({}, {"controller": "labjack"})
    ]
    ours, theirs = (each["pooled_recovery"].value for each in found)
    assert (found[1].status, theirs) == ("finished", pytest.approx(ours, abs=3))


@pytest.mark.slow
def test_ten_cycles_on_a_served_bench_with_none_of_our_controller(tmp_path):
    with Lab(tmp_path, controller="ni-daqmx", reflectometer="hp34401a+prologix") as lab:
        assert '"controller"' not in lab.file.read_text()
        lab.add("samples = 3\nsample_time = 0.2\n", after="reflectometer")
        quick = ["--set", "stability=0", "--yes", "--json"]
        done = lab.call("run", "reflectometer-calibration", "--set", "readings=1", *quick)
        assert done.returncode == 0, done.stderr
        times = ["--set", "clean_time=2", "--set", "dust_time=1", "--set", "span_check=no"]
        done = lab.call("run", "soil-clean", *times, *quick)
        assert done.returncode == 0, done.stderr
        run = open_run(tmp_path / json.loads(done.stdout)["path"])
        assert (len(run.events_of("dose")), run.origin) == (10, "simulated")
        assert run.results["final_reflectance"].value == pytest.approx(
            lab.world.panel.reflectance, abs=1
        )
        assert not lab.world.energized


class Thermometer:
    """No PyMeasure class: as a maker's own package might have it."""

    def __init__(self, address, gain=1):
        self.celsius = len(address) * gain


def test_any_class_fills_a_role_and_a_package_can_name_it(tmp_path, monkeypatch):
    entry = metadata.EntryPoint("acme", f"{__name__}:Thermometer", registry.ENTRY_POINTS)
    monkeypatch.setattr(metadata, "entry_points", lambda group: [entry] * (group == entry.group))
    registry._installed.cache_clear()
    text = (
        '[roles.temperature]\ndriver = "acme"\naddress = "COM3"\narguments = { gain = 5 }\n'
        'properties = { read = "celsius" }\n'
    )
    try:
        bench = Bench(parse_config(text, tmp_path / "bench.toml"))
        bench.open(["temperature"])
        assert bench.role("temperature").read() == 20  # so the address was not made a VISA one
        with pytest.raises(InputError, match="acme"):
            parse_config(text.replace("acme", "acne"), tmp_path / "bench.toml")
    finally:
        registry._installed.cache_clear()


@pytest.mark.slow
def test_a_whole_scan_on_micro_managers_demo_devices(tmp_path):
    adapters = Path(pytest.importorskip("mm_test_adapters").device_adapter_path())
    # The demo camera's own picture is stripes. Its beads lie still under the stage.
    beads = "Property,Camera,Mode,Fluorescent Beads\n"
    (tmp_path / "mm.cfg").write_text((adapters / "MMConfig_demo.cfg").read_text() + "\n" + beads)
    shared = f"driver = 'micro-manager'\naddress = 'mm.cfg'\nadapters = '{adapters}'\n"
    (tmp_path / "bench.toml").write_text(
        f"[roles.camera]\n{shared}[roles.stage]\n{shared}x_travel = 20\ny_travel = 20\nspeed = 10\n"
    )
    settings = ["scan_width=1.5", "scan_height=1.5", "scan_x=0.5", "scan_y=0.5", "settle_time=0"]
    settings += ["ignore_calibration=yes", "pixel_size=2", "max_blur=1000"]
    command = [*COMMAND, "run", "dda-scan", "--json", *(f"--set={each}" for each in settings)]
    done = subprocess.run(command, cwd=tmp_path, input="\n" * 5, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    run = open_run(tmp_path / json.loads(done.stdout)["path"])
    tiles = run.streams["tiles"]
    assert (run.origin, len(tiles), len(run.images)) == ("simulated", 4, 4)
    assert (tiles.x.nunique(), tiles.y.nunique()) == (2, 2)


@pytest.mark.parametrize("gain", [4000, 2000])
def test_a_wrong_gain_or_a_dead_monitor_trips_low_on_the_ramp(gain):
    rig, seen = VirtualRig(VirtualClock(), config=twin({"hv": "generator"})), []
    rig.bench.open(["hv"])
    rig.bench.safety.armed, rig.emulators["hv"].options = True, {"gain": gain}
    if gain == 2000:
        rig.world.signals["hv_monitor"] = lambda: 0.0
    rig.bench.clock.every(0.05, lambda: seen.append(rig.world.supply.setpoint))
    with pytest.raises(TripError, match="instead of"):
        rig.bench.role("hv", Hv).turn_on(11_000)
    assert max(seen) < 7000


def test_a_generator_with_no_monitor_still_says_that_it_is_on():
    rig = VirtualRig(VirtualClock(), config=twin({"hv": "generator"}, hv_monitor=None))
    rig.bench.connect("hv")
    rig.emulators["hv"].exchange(b"OUTP ON\n")
    assert rig.bench.inspect("hv").message.startswith("ON")
