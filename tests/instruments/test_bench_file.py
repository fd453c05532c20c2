import contextlib
import re

import pytest
from benches import Lab

from dustbench.data import InputError
from dustbench.instruments import InstrumentError, Meter
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import load_config, parse_config
from dustbench.instruments.bench.template import template
from dustbench.instruments.virtual.world.state import Fault

EDS = '[roles.eds]\ndriver = "controller"\naddress = "COM3"\n'
FOREIGN = "pymeasure.instruments.keithley.Keithley2000"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[roles.eds\n", "line 1"),
        (EDS + "max_voltage = 2 kV", "in quotes"),
        (EDS + 'max_voltag = "2 kV"', "Did you mean 'max_voltage'"),
        (EDS + 'max_voltage = "2 kg"', "cannot be converted"),
        (EDS + "max_voltage = nan", "finite"),
        (EDS + "max_voltage = 100", "min_voltage must be below"),
        (EDS.replace("eds]", "edss]"), "Did you mean 'eds'"),
        (EDS.replace("roles.", ""), r"write \[roles.eds\]"),
        (EDS.replace("controller", "controler"), "Did you mean 'controller'"),
        (EDS.replace("controller", "sbi"), "can fill only balance"),
        (EDS.replace('address = "COM3"', ""), "address is missing"),
        ("[roles.hv]\n", "ps300, glassman, generator, manual"),
        ('[roles.hv]\ndriver = "manual"', "max_voltage is missing"),
        (EDS + '[roles.balance]\ndriver = "sbi"\naddress = "COM3"', "already used"),
        ("format = 2\n" + EDS, "newer dustbench"),
        ("", "fills no role"),
        (f'[roles.probe]\ndriver = "{FOREIGN}"\naddress = "x"', "properties needs read"),
        ('[roles.probe]\ndriver = "pathlib.Path"\naddress = "x"', "properties needs read"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        parse_config(text, tmp_path / "bench.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_saved_by_notepad(tmp_path, encoding):
    path = tmp_path / "bench.toml"
    path.write_bytes(('name = "Prüfstand"\n' + EDS).replace("\n", "\r\n").encode(encoding))
    assert load_config(path).name == "Prüfstand"


def test_the_examples_in_the_template_are_valid(tmp_path):
    text = template({"COM9": "USB\nSerial"})
    assert "# COM9: USB Serial\n" in text
    head, examples = text.split("# [roles.door]")
    uncommented = head + "[roles.door]" + re.sub(r"^# ", "", examples, flags=re.MULTILINE)
    assert {"hv", "camera", "probe"} < parse_config(uncommented, tmp_path / "b.toml").roles.keys()


def test_init_then_check(cli, tmp_path):
    assert "bench init" in cli("bench", "check").err
    assert cli("bench", "init").code == cli("bench", "check").code == 0
    assert cli("bench", "init").code == 2


def test_check_says_role_by_role_what_answered(cli, tmp_path):
    with Lab(tmp_path) as lab:
        lab.world.inject(Fault("silent-balance"))
        reply = cli("bench", "check", "--json")
        roles = reply.json["roles"]
        assert (reply.code, [name for name in roles if not roles[name]["ok"]]) == (1, ["balance"])
        assert "cable" in roles["balance"]["message"]
        assert "reflectometer-calibration" in " ".join(reply.json["warnings"])
        assert (lab.world.energized, lab.world.state.on) == (False, set())


def test_a_silent_instrument_stops_a_run_before_any_voltage(cli, tmp_path):
    with Lab(tmp_path) as lab:
        lab.world.inject(Fault("silent-reflectometer"))
        reply = cli("run", "soil-clean", "--yes")
        assert (reply.code, reply.err.count("\n")) == (1, 1)
        assert "reflectometer is not ready" in reply.err


def test_emulators_cannot_pass_for_real(tmp_path):
    with Lab(tmp_path) as lab:
        text = re.sub(r"\[simulation\]\n.*\n.*\n", "", lab.file.read_text())
        with contextlib.closing(Bench(parse_config(text, lab.file))) as bench:
            assert not bench.simulated
            bench.connect("reflectometer")
            assert bench.simulated


def foreign_bench(lab, extra):
    address = lab.served.servers["virtual probe"].address
    text = f"""[roles.probe]\ndriver = "{FOREIGN}"\naddress = "{address}"\n{extra}
        arguments = {{ read_termination = "\\n", write_termination = "\\n", timeout = 300 }}"""
    return contextlib.closing(Bench(parse_config(text, lab.file)))


def test_any_pymeasure_class_fills_a_role(tmp_path):
    with (
        Lab(tmp_path) as lab,
        foreign_bench(lab, 'properties = {read = "voltage"}\nscale = 1000') as bench,
    ):
        lab.world.act("probe-voltage", 500)
        probe = bench.role("probe", Meter)
        assert probe.read() == pytest.approx(514, abs=10)
        lab.world.act("probe-voltage", 5e6)
        with pytest.raises(InstrumentError, match="beyond its range"):
            probe.read()


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ('properties = {read = "voltge"}', "Did you mean 'voltage'"),
        (
            'properties = {read = "voltage"}\nsetup = {voltage_rang = 1}',
            "Did you mean 'voltage_range'",
        ),
        ('properties = {read = "id"}', "not a number"),
    ],
)
def test_its_traps_are_closed(tmp_path, extra, message):
    with Lab(tmp_path) as lab, foreign_bench(lab, extra) as bench:
        assert message in bench.inspect("probe").message
