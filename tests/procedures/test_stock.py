"""Unmodified PyMeasure procedures."""

import os
import subprocess

import numpy as np
import pytest
from benches import COMMAND, wait_until

from dustbench.data import open_run

pytestmark = pytest.mark.usefixtures("no_drawing")
SOURCE = """
import time
from pathlib import Path
import numpy as np
from pymeasure.experiment import FloatParameter, IntegerParameter, Metadata, Procedure
from pymeasure.units import ureg

class Ramp(Procedure):
    points = IntegerParameter("Points", default=3)
    top = FloatParameter("Top", units="V", default=1)
    serial = Metadata("Serial", fget=lambda: "A7")
    DATA_COLUMNS = ["time", "Voltage (V)", "a/b"]

    def execute(self):
        print("chatter")
        for n in range(self.points):
            self.emit("results", {"time": n, "Voltage (V)": self.top * n, "a/b": 1})
            self.emit("progress", 100 * n / self.points)
        self.emit("results", {"Voltage (V)": 5 * ureg.mV, "a/b": "OVER", "extra": 7})
        self.emit("batch results", {"time": np.arange(2), "Voltage (V)": [8, 9]})

class Deaf(Procedure):
    DATA_COLUMNS = ["Label", "x"]

    def execute(self):
        self.emit("results", {"Label": "first", "x": 1})
        Path("sleeping").touch()
        time.sleep(600)

    def shutdown(self):
        Path("shut down").touch()
"""


@pytest.fixture(autouse=True)
def source(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)


def test_it_records_to_hdf5(cli):
    reply = cli("run", "mine.py:Ramp", "--set", "top=2 kV", "--yes", "--json")
    run = open_run(reply.json["path"])
    data = run.streams["data"]
    assert (reply.code, run.origin, run.text("top")) == (0, "measured", "2000 V")
    assert data["Voltage (V)"].tolist() == [0, 2000, 4000, 0.005, 8, 9]
    np.testing.assert_equal(data["time (emitted)"].tolist(), [0, 1, 2, np.nan, 0, 1])
    assert run.streams["unfit"].value.tolist() == ["OVER", "7"]
    assert run.events_of("metadata")[0].text == "Serial: A7"


@pytest.mark.slow
@pytest.mark.parametrize("bench", [(), ("--bench", "virtual")])
def test_it_asks_first(tmp_path, bench):
    command = [*COMMAND, "run", "mine.py:Ramp", *bench]
    done = subprocess.run(command, cwd=tmp_path, input="no\n", capture_output=True, text=True)
    assert "instruments of its own" in done.stderr
    assert done.returncode == 130
    assert not list(tmp_path.rglob("*.h5"))


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM")
def test_sigterm_reaches_shutdown_even_if_it_never_looks_up(tmp_path):
    with subprocess.Popen([*COMMAND, "run", "mine.py:Deaf", "--yes"], cwd=tmp_path) as process:
        wait_until((tmp_path / "sleeping").exists)
        process.terminate()
        assert process.wait(30) == 130
    run = open_run(next(tmp_path.rglob("*.h5")))
    assert (tmp_path / "shut down").exists()
    assert (run.status, run.streams["data"].Label.tolist()) == ("aborted", ["first"])


@pytest.mark.parametrize(
    ("name", "message"), [("mine.py:Rampp", "Did you mean"), ("none.py:A", "no file")]
)
def test_mistakes(cli, name, message):
    reply = cli("run", name, "--yes")
    assert (reply.code, message in reply.err) == (2, True)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM")
def test_a_hung_shutdown_can_be_interrupted(tmp_path):
    (tmp_path / "hung.py").write_text(
        "import pathlib, time\nfrom pymeasure.experiment import Procedure\n"
        "class Hung(Procedure):\n"
        "    def shutdown(self):\n"
        "        pathlib.Path('there').touch()\n"
        "        time.sleep(100)\n"
    )
    with subprocess.Popen([*COMMAND, "run", "hung.py", "--yes"], cwd=tmp_path) as process:
        wait_until((tmp_path / "there").exists)
        process.terminate()
        assert process.wait(30) == 130
    assert "shutdown() did not end" in open_run(next(tmp_path.rglob("*.h5"))).outcome.reason
