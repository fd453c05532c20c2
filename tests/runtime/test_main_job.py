"""The job that dustbench is for, by the installed command, on Linux and under `dev.py wine`."""

import json
import os
import subprocess
import sys

import psutil
import pytest
from benches import ROOT, Lab, wait_until

from dustbench.data import open_run

PLAN = """
[[steps]]
procedure = "soil-clean"
set = { cycles = 10, frequency = 20, clean_time = 1.5, dust_time = 1, stability = 0 }
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Has new processes use a wheel of the checkout. Under wine there is nothing else."""
    if os.name != "nt":
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*pip, tmp_path / "site", f"git+{ROOT.as_uri()}"], check=True)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    where = [sys.executable, "-P", "-c", "import dustbench.runtime as r; print(r.__file__)"]
    assert "site" in subprocess.run(where, capture_output=True, text=True).stdout


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git clone")
def test_calibrate_run_stall_resume_and_report(installed, tmp_path):
    with Lab(tmp_path) as lab:
        lab.add("samples = 5\nsample_time = 0.1\n", after="reflectometer")
        (tmp_path / "plan.toml").write_text(PLAN)
        settings = ("--set", "stability=0", "--set", "readings=2")
        assert lab.call("run", "reflectometer-calibration", *settings).returncode == 0
        lab.start("plan", "run", "plan.toml", "--yes")
        journal = wait_until(lambda: next(lab.out.glob("*/*.journal"), None), 120)
        wait_until(lambda: len(open_run(journal).events_of("checkpoint")) > 3, 120)
        runner = psutil.Process(lab.remote.name.process.pid)
        wait_until(lambda: lab.world.energized)
        runner.suspend()
        wait_until(lambda: not lab.world.energized, 5)
        lab.processes[0].wait(30)
        done = lab.call("plan", "resume", "plan.toml", "--yes", "--json", timeout=300)
        assert done.returncode == 0, done.stderr
        run = open_run(json.loads(done.stdout)["runs"][0]["path"])
        assert lab.call("report", run.path, "--to", "report.html").returncode == 0
        assert json.loads(lab.call("status", "--json").stdout)["hv"] == "off"
    assert (run.status, len(run.events_of("continued"))) == ("finished", 1)
    assert run.table(run.layout["readings"]).cycle.tolist() == sorted([*range(1, 11)] * 3)
    assert run.results["final_reflectance"].value == pytest.approx(
        lab.world.panel.reflectance, abs=1
    )
    assert "SIMULATED" in (tmp_path / "report.html").read_text(encoding="utf-8")
