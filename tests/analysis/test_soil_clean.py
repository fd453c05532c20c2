import hashlib

import pytest
from benches import QUICK_TRIAL, virtual

from dustbench.data import Result, open_run
from dustbench.data.results import rounded

pytestmark = pytest.mark.usefixtures("no_drawing")
HEADER = "cycle,before,soiled,cleaned\n"


def imported(cli, tmp_path, rows, *more):
    (tmp_path / "trial.csv").write_text(HEADER + rows)
    return cli("import", "soil-clean", "trial.csv", "--json", *more)


def test_the_failed_supply_imports_and_warns(cli, published):
    reply = cli("import", "soil-clean", published / "stark_7_1_failed_supply.csv", "--json")
    assert (reply.value("pooled_recovery"), reply.value("retention")) == pytest.approx(
        (25.926, 79.707), abs=6e-4
    )
    assert reply.value("recovery.3") == pytest.approx(-100 * 0.5 / 4.1)
    assert "failed supply" in reply.json["warnings"][0]
    assert (reply.json["origin"], reply.json["results"]["retention"]["u"]) == ("imported", None)


def test_the_healthy_supply_imports_and_does_not(cli, published):
    reply = cli("import", "soil-clean", published / "stark_7_3_healthy_supply.csv", "--json")
    names = (
        "pooled_recovery",
        "retention",
        "pooled_recovery_before_boost",
        "retention_before_boost",
    )
    assert [reply.value(name) for name in names] == pytest.approx(
        [90.580, 97.065, 84.127, 95.485], abs=6e-4
    )
    assert reply.json["warnings"] == []


def test_a_loss_within_the_noise_is_undefined(cli, tmp_path):
    reply = imported(
        cli, tmp_path, "1,90,88,89\n2,89,88.9,89\n3,89,,89\n", "--set", "reading_uncertainty=0.1"
    )
    assert (reply.code, reply.value("recovery.2")) == (0, None)
    assert reply.json["results"]["recovery.1"]["u"] == pytest.approx(100 * 0.1 / 2 * 1.5**0.5)
    assert "Cycle 3 lacks a reading" in " ".join(reply.json["warnings"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,90,88,89\n1,89,87,88\n", "twice"),
        ("1,90,880,89\n", "line 2"),
        ("1.5,90,88,89\n", "whole"),
    ],
)
def test_bad_tables_write_nothing(cli, tmp_path, rows, message):
    reply = imported(cli, tmp_path, rows)
    assert (reply.code, message in reply.err) == (2, True)
    assert not list(tmp_path.rglob("*.h5"))


def test_an_amendment_corrects_the_results_and_not_the_raw_data(cli, tmp_path):
    path = imported(cli, tmp_path, "1,90,88,98.5\n").json["path"]
    before = hashlib.sha256(open_run(path).path.read_bytes()).digest()
    amend = ("--amend", "readings.signal[2]=89.5")
    assert "--reason" in cli("reanalyze", path, *amend).err
    reply = cli("reanalyze", path, *amend, "--reason", "swapped digits", "--json")
    assert reply.value("pooled_recovery") == pytest.approx(75)
    assert "from 98.5 to 89.5: swapped digits" in reply.json["warnings"][-1]
    assert open_run(reply.json["path"]).streams["readings"].signal[2] == 98.5
    assert hashlib.sha256(open_run(path).path.read_bytes()).digest() == before
    assert cli("reanalyze", reply.json["path"], "--json").value("pooled_recovery") == pytest.approx(
        75
    )


def test_reanalysis_with_another_calibration(cli, tmp_path):
    done = virtual(tmp_path, "soil-clean", span_check=False, **QUICK_TRIAL)
    other = virtual(
        tmp_path, "reflectometer-calibration", seed=5, stability=0, readings=1
    ).saved.analysis.calibration
    reply = cli(
        "reanalyze", done.saved.path, "--calibration", other.id, "--bench", "virtual", "--json"
    )
    volts = done.run.streams["readings"].signal[0]
    assert reply.value("initial_reflectance") == pytest.approx(
        other.coefficients[0] + other.coefficients[1] * volts
    )
    assert reply.value("pooled_recovery") == pytest.approx(done["pooled_recovery"].value)
    listed = cli("reanalyze", tmp_path, "--used", other.id, "--list", "--json").json["runs"]
    assert listed == [{"path": reply.json["path"]}]


@pytest.mark.parametrize(
    ("value", "u", "text"),
    [
        (95.4853, 0.0797, "95.485 ± 0.080"),
        (1234.5, 99.7, "1230 ± 100"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (7.3205916e-7, 1.578e-10, "(7.3206 ± 0.0016)e-7"),
        (88.6, None, "88.6"),
        (None, None, "undefined"),
    ],
)
def test_rounding(value, u, text):
    assert rounded(Result(value, u, "")) == text


@pytest.mark.parametrize(
    ("row", "warns"),
    [
        ("91,8,84.0,90.9", True),
        ("91.8,8.40,90.9", True),
        ("9.18,84,90.9", True),
        ("91.8,84,9.09", True),
        ("91.8,79,90.9", False),
    ],
)
def test_a_slip_of_the_hand_is_pointed_out(cli, tmp_path, row, warns):
    rows = f"cycle,before,soiled,cleaned,notes\n1,92.4,85.1,91.8,ok\n2,{row}\n3,90.9,84,90.2\n"
    (tmp_path / "t.csv").write_text(rows)
    warnings = " ".join(cli("import", "soil-clean", "t.csv", "--json").json["warnings"])
    assert ("Cycle 2: far out of line" in warnings) == warns
