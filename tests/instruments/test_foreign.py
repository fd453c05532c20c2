"""Other people's classes, against small mocks written from their instruments' manuals."""

import contextlib
import re
import time

import pytest
from benches import ROOT

from dustbench.data.errors import DustbenchError, InputError
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import parse_config
from dustbench.instruments.bench.template import template
from dustbench.instruments.clock import RealClock
from dustbench.instruments.errors import InstrumentError
from dustbench.instruments.virtual.emulators.base import Emulator
from dustbench.instruments.virtual.emulators.meters import Keithley2000Emulator
from dustbench.instruments.virtual.links import PtyServer
from dustbench.instruments.virtual.world.world import World

pytest.importorskip("tty", reason="Windows has no pseudo-terminals")


class Mock(Emulator):
    def __init__(self):
        super().__init__(World(RealClock()), ())
        self.heard = []

    def answer(self, line):
        self.heard.append(line)
        return self.reply(*line.partition(" ")[::2])


class SourceMeter(Mock):
    """A Keithley 2400, whose :MEASure? turns the source on and leaves it on."""

    def power_on(self):
        self.on, self.ever_on, self.most, self.errors = False, False, 210, []
        self.held = {":SOURCE:VOLTAGE": 200.0, ":SENSE:CURRENT:PROTECTION": 0.1}

    def reply(self, head, value):
        if head.startswith(":MEASURE") or head == "OUTPUT":
            self.on = value != "0"
            self.ever_on |= self.on
        if head in self.held and abs(float(value)) > self.most:
            self.errors.append('-222,"Parameter data out of range"')
        elif head in self.held:
            self.held[head] = float(value)
        if head == "SYST:ERR?":
            return self.errors.pop() if self.errors else '0,"No error"'
        if head.startswith(":MEASURE"):
            return f"{self.held[':SOURCE:VOLTAGE']:+.6E},+1.0E-09,+9.91E+37,+1.0E+02,+2.15E+04"
        known = {f"{key}?": str(number) for key, number in self.held.items()}
        return (known | {"*IDN?": "KEITHLEY,MODEL 2400,1,C30", "OUTPUT?": f"{self.on:d}"}).get(head)


class Eurotest(Mock):
    """It works in kV and mA. Its load keeps the charge that it had."""

    def power_on(self):
        self.reply_end, self.kv, self.ma, self.charged = "\n", 0.0, 25.0, 0.0

    def reply(self, head, _):
        if match := re.fullmatch(r"U,(.*)kV", head):
            self.kv = float(match[1])
        if match := re.fullmatch(r"I,(.*)mA", head):
            self.ma = float(match[1])
        return {
            "ID": "ID, Euro Test 1.0",
            "STATUS,U": f"U, RANGE=12.000kV, VALUE={self.kv:.3f}kV",
            "STATUS,I": f"I, RANGE=25mA, VALUE={self.ma:.3f}mA",
            "STATUS,MU": f"UM, RANGE=12.000kV, VALUE={self.kv or self.charged:.3f}kV",
        }.get(head)


class Esp300(Mock):
    """It moves at its own 10 mm/s."""

    def power_on(self):
        self.moves = dict.fromkeys("12", (0.0, 0.0, 0.0))

    def at(self, axis):
        start, end, since = self.moves[axis]
        gone = min(10 * (time.monotonic() - since), abs(end - start))
        return start + gone * (1 if end > start else -1)

    def reply(self, head, _):
        axis, rest = head[0], head[1:]
        if rest.startswith("PA"):
            self.moves[axis] = self.at(axis), float(rest[2:]), time.monotonic()
        return f"{self.at(axis):.4f}" if rest == "TP" else {"*IDN?": "ESP300"}.get(head)


K2400 = """[roles.hv]
driver = "pymeasure.instruments.keithley.Keithley2400"
address = "PORT"
max_voltage = "200 V"
max_current = "100 uA"
unit = "V"
properties = { voltage = "source_voltage", enable = "source_enabled", readback = "voltage" }
"""
EUROTEST = """[safety]
discharge_time = 0.3
[roles.hv]
driver = "pymeasure.instruments.eurotest.EurotestHPP120256"
address = "PORT"
max_voltage = "12 kV"
max_current = "100 uA"
ramp_rate = "50 kV/s"
arguments = { write_delay = 0.0, query_delay = 0.0 }
properties = { voltage = "voltage_setpoint", enable = "output_enabled", readback = "voltage" }
"""
IN_KV = 'unit = "kV"\ncurrent_unit = "mA"\n'
ESP = """[roles.stage]
driver = "pymeasure.instruments.newport.ESP300"
address = "PORT"
x_travel = 100
y_travel = 100
speed = 50
properties = { x = "x.position", y = "y.position", stop = "disable" }
"""


@pytest.fixture
def bench_of(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(text, mock):
            port = stack.enter_context(contextlib.closing(PtyServer(mock))).address
            (path := tmp_path / "bench.toml").write_text(
                text := text.replace('"PORT"', f'"{port}"')
            )
            bench = stack.enter_context(contextlib.closing(Bench(parse_config(text, path))))
            bench.safety.arm()
            return bench

        yield make


@pytest.mark.parametrize("words", [("bench", "check"), ("bench", "off")])
def test_looking_at_a_source_meter_never_turns_it_on(cli, bench_of, words):
    bench_of(K2400, meter := SourceMeter())
    assert (cli(*words).code, meter.ever_on) == (0, False)


def test_a_source_meter_gets_its_limit_and_ends_at_zero_and_off(bench_of):
    bench = bench_of(K2400, meter := SourceMeter())
    bench.open(["hv"])
    with bench.role("hv").energized(150):
        assert (meter.on, *meter.held.values()) == (True, 150, 1e-4)
    assert meter.heard.index(":SOURCE:FUNCTION VOLT") < meter.heard.index("OUTPUT 1")
    assert (bench.safety.make_safe(), meter.on) == ([], False)
    assert [line for line in meter.heard if "?" not in line][-2:] == [
        ":SOURCE:VOLTAGE 0",
        "OUTPUT 0",
    ]


def test_a_setting_that_is_refused_leaves_the_output_off(bench_of):
    bench = bench_of(K2400, meter := SourceMeter())
    bench.open(["hv"])
    meter.most = 0
    with pytest.raises(InstrumentError, match="kept"), bench.role("hv").energized(150):
        pass
    assert not meter.ever_on


@pytest.mark.slow
def test_a_class_in_kv_gets_kv_and_ma(bench_of):
    bench = bench_of(EUROTEST + IN_KV, unit := Eurotest())
    bench.open(["hv"])
    with (
        pytest.raises(DustbenchError, match="still reads 3000 V"),
        bench.role("hv").energized(3000),
    ):
        assert (unit.kv, unit.ma) == (3, 0.1)
        unit.charged = 3


def test_with_no_unit_it_is_not_armed_and_its_readback_confirms_nothing(cli, bench_of):
    bench = bench_of(EUROTEST, unit := Eurotest())
    bench.open(["hv"])
    with pytest.raises(InputError, match='unit = "kV"'):
        bench.role("hv").turn_on(10)
    bench.close()
    assert (cli("bench", "off").code, "HV,ON" in unit.heard) == (1, False)


def test_a_property_that_cannot_be_set_is_refused_at_opening(bench_of):
    bench = bench_of(K2400.replace('"source_voltage"', '"voltage"'), SourceMeter())
    with pytest.raises(InputError, match="cannot be set"):
        bench.open(["hv"])


@pytest.mark.parametrize(("speed", "seconds"), [(50, 0.5), (4, 1.25)])
def test_another_makers_stage_has_arrived_when_it_is_there(bench_of, speed, seconds):
    bench = bench_of(ESP, unit := Esp300())
    bench.open(["stage"])
    bench.role("stage").home()
    start = time.monotonic()
    bench.role("stage").move_to(5, 0, speed)
    assert (unit.at("1"), time.monotonic() - start >= seconds) == (5, True)


def examples():
    """Each role table in the docs and the template that names a PyMeasure class."""
    texts = [
        path.read_text(encoding="utf-8") for path in (*ROOT.glob("docs/*.md"), ROOT / "README.md")
    ]
    texts.append(re.sub(r"(?m)^# ", "", template({})))
    tables = [
        table for text in texts for table in re.findall(r"\[roles\.\w+\].*\n(?:\w.*\n)+", text)
    ]
    return [table for table in tables if 'driver = "pymeasure.' in table]


@pytest.mark.slow
@pytest.mark.parametrize("table", examples())
def test_every_documented_example_works(bench_of, table):
    mocks = {
        "Keithley2000": lambda: Keithley2000Emulator(World(RealClock()), ("probe",)),
        "Keithley2400": SourceMeter,
        "EurotestHPP120256": Eurotest,
        "ESP300": Esp300,
    }
    mock = mocks[re.search(r'pymeasure[\w.]*\.(\w+)"', table)[1]]()
    bench = bench_of(re.sub(r'address = ".*"', 'address = "PORT"', table), mock)
    (finding,) = bench.inspect_all()
    assert finding.ok, finding.message


def test_a_2450_is_seen_to_be_on_and_is_read_in_volts(bench_of):
    class Model2450(Mock):
        senses = "CURR"

        def reply(self, head, value):
            if head == ":SENS:FUNC":
                self.senses = value[1:5]
            reading = "200" if self.senses == "VOLT" else "1e-9"
            return {"OUTPUT?": "1", ":READ?": reading, "SYST:ERR?": "0,ok", "*IDN?": "K"}.get(head)

    methods = 'on = "enable_source", off = "disable_source"'
    text = K2400.replace("2400", "2450").replace('enable = "source_enabled"', methods)
    assert bench_of(text, Model2450()).inspect("hv").message == "ON, 200 V"


class InKilovolts:
    """All voltages are in KV."""

    def set_level(self, level):
        pytest.fail(f"{level} was sent") if level else None

    def start(self):
        """It is never asked to."""

    def stop(self):
        """It ignores this."""

    def wave(self):
        return 1.5 * (time.monotonic() % 1 < 0.5)


def plain(role, more=""):
    return (
        f'[roles.{role}]\ndriver = "{__name__}.InKilovolts"\nmax_voltage = "2 kV"\n{more}\n'
        'properties = { voltage = "set_level", on = "start", off = "stop" }\n'
    )


def test_a_unit_in_the_class_docstring_counts(bench_of):
    with pytest.raises(InputError, match='unit = "kV"'):
        bench_of(plain("hv", 'max_current = "1 mA"'), Esp300()).role("hv").turn_on(10)


def test_the_low_half_of_a_wave_is_not_off(bench_of):
    monitor = f'[roles.eds_monitor]\ndriver = "{__name__}.InKilovolts"\nscale = 1000\n'
    monitor += 'properties = { read = "wave" }\n[safety]\ndischarge_time = 1\n'
    bench = bench_of(plain("eds", 'unit = "kV"') + monitor, Esp300())
    bench.include_actuators()
    assert "still reads 1500 V" in bench.safety.make_safe()[0]
