"""`import images`, against ImageJ, published masks and rendered fields."""

import cv2
import numpy as np
import pandas as pd
import pytest

from dustbench.analysis import analyze
from dustbench.analysis.framework.importing import import_files
from dustbench.analysis.particles.distribution import size_distribution
from dustbench.analysis.particles.survey import remeasure
from dustbench.data import open_run
from dustbench.data.errors import InputError

IMAGEJ = {"threshold": "otsu", "background": "none", "particles": "bright"}


def imported(out, *paths, **settings):
    (saved,) = import_files("images", paths, settings, out)
    return open_run(saved.path)


def written(path, picture):
    cv2.imwrite(str(path), picture)
    return path


@pytest.mark.parametrize("threshold", ["otsu", "128"])
def test_blobs_are_those_of_imagej(reference, tmp_path, threshold):
    settings = IMAGEJ | {"threshold": threshold}
    run = imported(tmp_path, reference / "images" / "blobs.tif", **settings)
    theirs = pd.read_csv(reference / "images" / "blobs_imagej_results.csv")
    ours = run.streams["particles"]
    assert run.results["particle_count"].value == 64
    assert run.results["coverage"].value == pytest.approx(34.207, abs=5e-4)
    np.testing.assert_allclose(ours[["area", "x", "y"]], theirs[["Area", "X", "Y"]], atol=1e-3)
    assert ((ours.weight > 0).sum(), ours.area[ours.weight > 0].sum()) == (46, 17686)
    assert (run.results["d50"].unit, run.results["mass_per_area"].value) == ("px", None)
    with pytest.raises(InputError, match="pixel_size"):
        size_distribution(run)


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    ("name", "published", "error"),
    [
        ("emps_b95828224e", 16.41, 0.15),
        ("emps_85f5efb77d", 37.02, 0.15),
        ("emps_e8e39c913a", 10.83, 0.15),
        ("emps_391ef00939", 20.29, 0.15),
        ("mpnet_012", 100 * 95 / 65536, 0.4),
        ("mpnet_023", 100 * 156 / 65536, 0.4),
    ],
)
def test_the_default_is_near_published_masks(reference, tmp_path, name, published, error):
    run = imported(tmp_path, reference / "images" / f"{name}.png")
    assert run.results["coverage"].value == pytest.approx(published, rel=error)


def test_sizes_and_mass_of_several_colour_pictures(render, tmp_path):
    fields = [render(8, seed, side=300, median=14) for seed in range(3)]
    colours = [(f.picture[..., None] * (0.5, 0.9, 1.0)).astype(np.uint8) for f in fields]
    paths = [written(tmp_path / f"{n}.png", picture) for n, picture in enumerate(colours)]
    run = imported(tmp_path, *paths, pixel_size="500 nm", density="2 g/cm^3")
    d, area = 0.5e-6 * np.concatenate([f.diameters for f in fields]), 3 * (300 * 0.5e-6) ** 2
    truths = {
        **{f"d{share}": 1e6 * np.percentile(d, share) for share in (10, 50, 90)},
        "d32": 1e6 * np.sum(d**3) / np.sum(d**2),
        "mass_per_area": 2e6 * np.pi / 6 * np.sum(d**3) / area,
        "particle_count": len(d),
    }
    assert {name: run.results[name].value for name in truths} == pytest.approx(truths, rel=0.05)
    diameters, per_area = size_distribution(run)
    assert per_area @ diameters**2 == pytest.approx(np.sum(d**2) / area, rel=0.03)
    assert per_area.sum() == pytest.approx(len(d) / area, rel=0.05)
    np.testing.assert_array_equal(run.image("tile_00002"), colours[2][..., ::-1])
    by_number, by_volume = analyze(run).plots[-1].series
    assert np.diff(by_number.x) == pytest.approx(5)
    assert (sum(by_number.y), sum(by_volume.y)) == pytest.approx((100, 100))


def test_results_can_be_worked_out_again_from_the_pictures(render, tmp_path):
    path = written(tmp_path / "a.tif", render(5, side=200, bits=16).picture)
    run = imported(tmp_path, path, pixel_size="2")
    assert remeasure(run.path).outcome.results == run.results
    direct = imported(tmp_path, path, pixel_size="2", threshold="triangle")
    assert (
        remeasure(run.path, threshold="triangle").outcome.results == direct.results != run.results
    )


def test_a_blank_picture_has_no_sizes(cli, tmp_path):
    reply = cli("import", "images", written(tmp_path / "a.png", np.zeros((40, 40), "u1")), "--json")
    assert (reply.code, reply.value("coverage"), reply.value("d50")) == (0, 0, None)


def test_dust_too_dense_to_resolve_is_not_passed_as_clean(render, tmp_path):
    picture = render(35, side=200, median=5, blur=2, gap=0).picture
    run = imported(tmp_path, written(tmp_path / "a.png", picture))
    assert "Look at the outlines" in " ".join(run.outcome.warnings)
    assert run.results["coverage"].value > 20


@pytest.mark.parametrize(
    ("side", "setting", "message"),
    [
        (40, "threshold=high", "no threshold"),
        (40, "threshold=300", "0 to 255"),
        (40, "pixel_size=0", "out of range"),
        (4, "particles=dark", "at least 16 pixels"),
    ],
)
def test_mistakes_write_nothing(cli, tmp_path, side, setting, message):
    path = written(tmp_path / "a.png", np.zeros((side, side), "u1"))
    reply = cli("import", "images", path, "--set", setting)
    assert (reply.code, message in reply.err, list(tmp_path.rglob("*.h5"))) == (2, True, [])
