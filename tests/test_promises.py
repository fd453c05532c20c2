"""What users have stored keeps opening, and what they import keeps its name."""

import importlib
import shutil
from pathlib import Path

import pytest

from dustbench.analysis import analyze
from dustbench.calibration import read_calibration
from dustbench.data import open_run
from dustbench.instruments.bench.config import load_config

pytestmark = pytest.mark.usefixtures("no_drawing")
PUBLIC = {
    "analysis": "analyze compare import_file measure_particles write_report",
    "calibration": "Calibration ExponentialFit PolynomialFit fit_exponentials fit_polynomial "
    "read_calibration",
    "data": "Choice Column Count DustbenchError Flag InputError Quantities Quantity Result Run "
    "Stream Text open_run",
    "instruments": "Balance Camera Eds Electrometer Hv InstrumentError Meter Stage Switch TripError",
    "instruments.drivers": "Controller FolderCamera Generator Glassman Grbl HP34401A Keithley2000 "
    "Keithley6514 Keithley6517B LabJack MettlerToledo MicroManager NiDaq OpenCVCamera PM100 PS300 "
    "SR05 Sartorius",
    "procedures": "BenchProcedure Needs Plan Step check_plan load_plan run_plan run_procedure",
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names(package):
    module = importlib.import_module(f"dustbench.{package}")
    assert set(PUBLIC[package].split()) <= set(module.__all__)
    assert all(callable(getattr(module, name)) for name in module.__all__)


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(Path(__file__).parent / "samples" / "format-1", tmp_path / "samples")


def test_a_format_1_run_and_its_calibration(samples):
    run = open_run(samples / "plan" / "001_soil-clean.h5")
    assert (run.status, len(run.streams["readings"]), run.text("panel")) == (
        "finished",
        6,
        "Chrome",
    )
    again = analyze(run).results
    for name, stored in run.results.items():
        assert (again[name].value, stored.interval) == (pytest.approx(stored.value), None)
        assert again[name].u == pytest.approx(stored.u, rel=0.05)  # now widened for its dof
    assert (
        read_calibration(samples / "calibration.json").id
        == run.header.calibrations["reflectometer"]["id"]
    )


def test_a_format_1_journal(cli, samples):
    assert cli("recover", samples, "--json").json["status"] == "interrupted"
    run = open_run(samples / "killed.h5")
    assert run.streams["numbers"].x.tolist() == [n / 4 for n in range(20)] + [5, 6]
    assert (run.streams["words"].word[0], run.events[0].text) == ("µm", "A note.")
    assert run.image("tile").tolist() == [[0, 1, 2], [3, 4, 5]]


def test_a_format_1_bench_file(samples):
    config = load_config(samples / "bench.toml")
    assert (len(config.roles), config.roles["hv"].settings.max_voltage) == (11, 12_000)


def test_a_format_1_plan_resumes(cli, samples):
    assert open_run(samples / "plan" / "002_soil-clean.h5").status == "failed"
    reply = cli(
        "plan", "resume", samples / "plan.toml", "--bench", "virtual", "--out", samples, "--json"
    )
    assert [run["status"] for run in reply.json["runs"]] == ["finished", "finished"]
