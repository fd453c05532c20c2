import math

import numpy as np
import pytest
from PIL import Image

from dustbench.data import open_run


@pytest.fixture
def discs(tmp_path):
    """Nine discs, 50 pixels wide, in a picture 600 pixels square."""
    y, x = np.mgrid[:600, :600] % 200 - 99.5
    Image.fromarray(np.where(np.hypot(x, y) < 25, 200, 20).astype("u1")).save(tmp_path / "d.png")
    return tmp_path / "d.png"


@pytest.mark.usefixtures("no_drawing")
def test_imported_pictures_give_the_loading(cli, model, discs):
    run = cli("import", "images", discs, "--set", "pixel_size=1", "--json").json["path"]
    reply = model("soiling-loss", run=run, incidence=0, clean=90, measured=81)
    shadow = 9 * math.pi * 25**2 / 600**2
    expected = 90 * math.exp(-2 * shadow * 1.2129)
    assert reply.value("predicted_reflectance") == pytest.approx(expected, abs=0.3)
    assert reply.value("measured_ratio") == pytest.approx(90)
    assert not any("SIMULATED" in warning for warning in reply.json["warnings"])


@pytest.mark.slow
@pytest.mark.computing
def test_a_simulated_trial_stands_beside_its_prediction(cli, model, tmp_path):
    settings = ("scans=yes", "cycles=1", "scan_width=1", "scan_height=1")
    pairs = [part for setting in settings for part in ("--set", setting)]
    run = cli("run", "soil-clean", "--bench", "virtual", "--yes", "--seed", 1, "--json", *pairs)
    reply = model("soiling-loss", "--plot", "loss.svg", run=run.json["path"])
    soiled = open_run(run.json["path"]).streams["readings"].set_index("stage").signal["soiled"]
    assert reply.value("measured_reflectance") == pytest.approx(49 * soiled - 87, abs=1)
    assert reply.value("predicted_ratio") == pytest.approx(reply.value("measured_ratio"), abs=3)
    assert "SIMULATED" in reply.json["warnings"][0]
    assert "SIMULATED" in (tmp_path / "loss.svg").read_text(encoding="utf-8")
