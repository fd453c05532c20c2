"""Scientific TIFF, the figures of a run, and finding its particles again."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from dustbench.analysis import analyze, measure_particles
from dustbench.analysis.framework.experiments import methods_of
from dustbench.analysis.framework.importing import import_files
from dustbench.analysis.particles.distribution import cleanliness_level
from dustbench.analysis.particles.marks import parse_points, parse_region, parse_strokes
from dustbench.analysis.runs.reanalysis import reanalyze
from dustbench.data import open_run
from dustbench.data.errors import InputError
from dustbench.data.images import read_pictures

ROWS, COLUMNS = np.indices((90, 120))
DOTS = np.hypot(ROWS % 30 - 15, COLUMNS % 30 - 15) < 5  # 12, of 69 pixels each
GREY = np.where(DOTS, 50, 200).astype(np.uint8)
EXACT = {"threshold": "120", "background": "none", "particles": "dark"}


def imported(folder, *pictures, **settings):
    with tifffile.TiffWriter(folder / "a.tif") as file:
        for picture in pictures:
            file.write(picture)
    return open_run(import_files("images", [folder / "a.tif"], settings, folder)[0].path)


def test_every_page_is_read_as_stored_but_thumbnails(tmp_path):
    planes = np.stack([GREY, GREY // 2, GREY // 3]).astype("u2") * 16
    with tifffile.TiffWriter(tmp_path / "a.tif", byteorder=">") as file:
        file.write(GREY[::2, ::2], subfiletype=1)
        file.write(planes, photometric="rgb", planarconfig="separate")
        file.write(GREY / 7)
        file.write(255 - GREY, photometric="miniswhite")
    found = [picture.values for picture in read_pictures(tmp_path / "a.tif")]
    for ours, stored in zip(found, (np.moveaxis(planes, 0, -1), GREY / 7, GREY), strict=True):
        np.testing.assert_array_equal(ours, stored)


def test_lzw_pages(tmp_path):
    cv2.imwritemulti(str(tmp_path / "a.tif"), [GREY, GREY // 2], [cv2.IMWRITE_TIFF_COMPRESSION, 5])
    assert [each.values.max() for each in read_pictures(tmp_path / "a.tif")] == [200, 100]


FEI = "[Scan]\r\nPixelWidth=5e-07\r\nPixelHeight=5e-07\r\n"
ZEISS = "0\r\n0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 500.0 nm\r\n"
OME = {"PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5}


@pytest.mark.parametrize(
    ("tags", "size"),
    [
        ({"imagej": True, "resolution": (2, 2), "metadata": {"unit": "micron"}}, 0.5),
        ({"ome": True, "metadata": OME}, 0.5),
        ({"extratags": [(34682, "s", 0, FEI)]}, 0.5),
        ({"extratags": [(34118, "s", 0, ZEISS)]}, 0.5),
        ({"imagej": True, "resolution": (2, 3), "metadata": {"unit": "um"}}, None),
        ({"resolution": (300, 300), "resolutionunit": "inch"}, None),
    ],
)
def test_the_pixel_size_comes_from_the_tags(tmp_path, tags, size):
    tifffile.imwrite(tmp_path / "a.tif", GREY, **tags)
    assert next(read_pictures(tmp_path / "a.tif")).pixel_size == size


def test_only_a_scale_that_all_pictures_share_is_used(tmp_path):
    paths = [tmp_path / f"{n}.tif" for n in range(3)]
    for path, per_micron in zip(paths, (2, 2, 4), strict=True):
        scale = {"resolution": (per_micron,) * 2, "metadata": {"unit": "um"}}
        tifffile.imwrite(path, GREY, imagej=True, **scale)
    alike, mixed = (import_files("images", paths[:n], EXACT, tmp_path)[0].outcome for n in (2, 3))
    assert alike.results["d50"].value == pytest.approx(0.5 * np.sqrt(4 * 69 / np.pi))
    assert mixed.results["d50"].unit == "px"
    assert "one pixel size" in " ".join(mixed.warnings)


def test_a_cut_file_is_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", GREY)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="not a whole"):
        measure_particles(path)


def test_scatter_between_pictures_and_runs_of_the_first_version(tmp_path):
    kept = [DOTS & (width > COLUMNS) for width in (30, 60, 120)]
    run = imported(tmp_path, *(np.where(each, 50, 200).astype("u1") for each in kept), **EXACT)
    standard_error = np.std([100 * each.mean() for each in kept], ddof=1) / np.sqrt(3)
    analysis = analyze(run)
    budget = analysis.budgets["coverage"]
    assert budget["scatter between pictures"] / budget["threshold"] == pytest.approx(
        standard_error / (0.04 * 100 * np.mean(kept))
    )
    assert "version 2" in methods_of(run, analysis)
    assert "Mass" not in methods_of(run, analysis)
    tiles = {name: column for name, column in run.columns["tiles"].items() if name != "method"}
    old = replace(run, columns=run.columns | {"tiles": tiles})
    assert analyze(old).results["coverage"].u is None  # the span of thresholds, which is 0 here
    assert "scatter" not in methods_of(old, analyze(old))


def test_one_grain_rules_the_area_and_the_volume(tmp_path):
    picture = np.tile(GREY, (3, 2))
    even = imported(tmp_path, picture, **EXACT)
    assert "Too few" not in " ".join(even.outcome.warnings)
    assert even.results["feret_max"].value == pytest.approx(np.hypot(9, 5), abs=0.1)
    picture[60:210, 60:180] = 200
    run = imported(tmp_path, cv2.circle(picture, (120, 135), 50, 50, -1), **EXACT)
    assert "Too few" in " ".join(run.outcome.warnings)
    assert run.results["d50_area"].value > 50 > 10 > run.results["d50"].value


@pytest.mark.parametrize(("size", "allowed"), [(5, 1785), (15, 265), (25, 78), (50, 11), (100, 1)])
def test_the_counts_that_level_100_allows(size, allowed):
    level, _ = cleanliness_level(np.array([size]), np.array([allowed / 10]), 0.01)
    assert level == pytest.approx(100, rel=0.01)


@pytest.mark.slow
@pytest.mark.computing
def test_reanalyze_finds_particles_again(cli, tmp_path):
    cv2.imwrite(str(tmp_path / "mask.png"), np.uint8(255) * (ROWS < 60))
    run = imported(tmp_path, GREY, GREY, mask=str(tmp_path / "mask.png"))
    stored = run.path.read_bytes()
    (tmp_path / "mask.png").unlink()
    reply = cli("reanalyze", run.path, "--set", "exclude=1: 15,15", "--json")
    assert (run.results["particle_count"].value, reply.value("particle_count")) == (16, 15)
    assert run.path.read_bytes() == stored
    assert reanalyze(run.path, settings={"mask": ""}).outcome.results["particle_count"].value == 24
    before = set(tmp_path.iterdir())
    assert cli("reanalyze", run.path, "--set", "region=0,0,500,5").code == 2
    assert set(tmp_path.iterdir()) == before


@pytest.mark.slow
def test_strokes_on_one_picture_serve_all(tmp_path):
    """Only texture tells this dust from its background."""
    random, (rows, columns) = np.random.default_rng(0), np.indices((160, 160))
    grains = [np.hypot(rows - y, columns - x) < 40 for x, y in ((60, 60), (100, 90))]
    pictures = [random.normal(120, np.where(each, 20, 2)).astype("u1") for each in grains]
    strokes = "dust 1: 64,90 136,90 100,54; background 1: 5,150 57,90 5,5 100,47 150,5"
    saved = reanalyze(imported(tmp_path, *pictures).path, settings={"strokes": strokes})
    run = open_run(saved.path)
    assert run.streams["tiles"].covered.tolist() == pytest.approx([np.pi * 40**2] * 2, rel=0.1)
    assert run.text("strokes") == strokes
    assert "strokes" in methods_of(run, saved.analysis)
    assert "threshold" not in methods_of(run, saved.analysis)


@given(
    st.lists(st.sampled_from([*",;: -.", "dust", "background", "7", "1e999", "nan"])).map("".join)
)
def test_any_marks_are_understood_or_refused(text):
    for parse in (parse_region, parse_points, parse_strokes):
        try:
            assert bool(parse(text)) == bool(text.strip(" ;"))
        except InputError as error:
            assert str(error)
