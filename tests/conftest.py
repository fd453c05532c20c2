import gc
import json
import os
import shutil
import sys
import uuid
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["WAKEPY_FAKE_SUCCESS"] = "yes"  # so that no warning depends on this computer's desktop

settings.register_profile("quick", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays to the end, so the garbage collector need never search through it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    """A test that takes minutes starts first, so that no core is left idle while it ends."""
    items.sort(key=lambda item: item.get_closest_marker("takes_minutes") is None)


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data with known answers, which is not part of the repository."""
    folder = Path(os.environ.get("DUSTBENCH_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        pytest.skip("the outside reference data is absent (set DUSTBENCH_REFERENCE to its folder)")
    return folder


@pytest.fixture(scope="session")
def published():
    return ROOT / "examples" / "published"


@pytest.fixture(scope="session", autouse=True)
def private_state(tmp_path_factory):
    """Keep locks and mailboxes out of the user's own state folder."""
    os.environ["DUSTBENCH_STATE"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True)
def own_state(private_state, monkeypatch):
    """And each test's apart, since `stop` and the alarms reach every bench of an account."""
    state = Path(os.environ["DUSTBENCH_STATE"]) / uuid.uuid4().hex[:12]
    monkeypatch.setenv("DUSTBENCH_STATE", str(state))


@pytest.fixture
def no_drawing(monkeypatch, request):
    """Figures are put together and their files are made, but nothing is drawn in them.

    Drawing the figure beside a run takes longer than most runs do. A test that is marked
    `draws` is exempt.
    """
    if request.node.get_closest_marker("draws"):
        return
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture(scope="session")
def virtual_calibrations(tmp_path_factory):
    """The folder with the calibration of the usual virtual bench's reflectometer."""
    from benches import virtual

    out = tmp_path_factory.mktemp("calibrations")
    assert virtual(out, "reflectometer-calibration").status == "finished"
    return out / "virtual.calibrations"


@pytest.fixture
def calibrated(virtual_calibrations, tmp_path):
    """Virtual runs that are saved in `tmp_path` find that calibration, and do not make it again."""
    shutil.copytree(virtual_calibrations, tmp_path / virtual_calibrations.name)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, from an empty folder."""
    from dustbench.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["dustbench", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Reply(ending.value.code or 0, *capsys.readouterr())

    return call


class Reply(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def value(self, name):
        return self.json["results"][name]["value"]
