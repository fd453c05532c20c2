"""Finding particles, against rendered fields whose truth is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage

from dustbench.analysis.particles.measuring import measure, prepare
from dustbench.analysis.particles.method import Method
from dustbench.analysis.particles.regions import Regions
from dustbench.analysis.particles.scale import rule_positions, shift_between
from dustbench.analysis.particles.survey import Surveyor, Tile
from dustbench.data.errors import DustbenchError


def measured(picture, size=None, **choices):
    method = Method(**choices)
    return measure(prepare(picture, method), method, size)


def median_diameter(found):
    return np.median(np.sqrt(4 / np.pi * found.particles.area))


def photographed(shade, seed=0):
    noise = np.random.default_rng(seed).normal(0, 2, shade.shape)
    return np.clip(ndimage.gaussian_filter(shade, 1.0) + noise, 0, 255).astype(np.uint8)


def disc(shape, x, y, radius):
    rows, columns = np.indices(shape)
    return np.hypot(columns - x, rows - y) <= radius


@pytest.mark.parametrize("coverage", [0.1, 1, 10, 40])
@pytest.mark.parametrize("kind", [{}, {"bright": True, "bits": 16}])
def test_coverage_and_median_size_are_within_5_percent(render, coverage, kind):
    truth = render(coverage, side=1000 if coverage < 1 else 400, **kind)
    found = measured(truth.picture)
    assert found.coverage == pytest.approx(truth.coverage, rel=0.05)
    assert median_diameter(found) == pytest.approx(np.median(truth.diameters), rel=0.05)
    assert found.covered_low < truth.coverage / 100 * found.examined < found.covered_high


@pytest.mark.parametrize("threshold", ["auto", "otsu", "triangle"])
@pytest.mark.parametrize("kind", [{}, {"bright": True}, {"bits": 16, "noise": 12}, {"noise": 0}])
def test_an_empty_field_is_not_noise_cut_in_two(render, threshold, kind):
    assert measured(render(0, **kind).picture, threshold=threshold).coverage < 0.02


def test_faint_fine_dust_counts_beside_a_bright_grain():
    shade = np.full((300, 300), 20.0)
    grain = disc(shade.shape, 220, 150, 60)
    fine = np.any([disc(shade.shape, x, y, 4) for x in (30, 70) for y in range(20, 290, 30)], 0)
    shade[grain], shade[fine] = 240, 60
    found = measured(photographed(shade))
    assert len(found.particles.area) == ndimage.label(grain | fine)[1]
    assert np.sort(found.particles.area)[:-1].sum() == pytest.approx(fine.sum(), rel=0.1)
    assert found.particles.area.max() == pytest.approx(grain.sum(), rel=0.02)


def test_specks_smaller_than_the_blur_are_not_fattened():
    shade = np.full((200, 200), 200.0)
    shade[disc(shade.shape, 150, 100, 30)] = 40
    specks = np.zeros(shade.shape, bool)
    specks[20:180:20, 30:32] = specks[21:181:20, 30:32] = True
    found = measured(photographed(np.where(specks, 40, shade)))
    assert np.sort(found.particles.area)[:-1] == pytest.approx([4] * 8, abs=1)


def test_touching_discs_can_be_split(render):
    truth = render(40, gap=0, side=300)
    joined, split = (measured(truth.picture, touching=rule) for rule in ("joined", "split"))
    assert len(joined.particles.area) < 0.85 * len(truth.diameters)
    assert len(split.particles.area) == pytest.approx(len(truth.diameters), rel=0.03)
    assert median_diameter(split) == pytest.approx(np.median(truth.diameters), rel=0.05)


def test_a_particle_at_the_edge_has_area_but_no_size():
    shade = np.full((100, 100), 200.0)
    shade[disc(shade.shape, 0, 20, 10) | disc(shade.shape, 50, 50, 10)] = 40
    particles = measured(photographed(shade)).particles
    assert particles.weight.tolist() == pytest.approx([0, (100 / 80) ** 2], rel=0.02)


def test_overlapping_tiles_count_each_particle_once(render):
    truth = render(10, side=400)
    picture = np.pad(truth.picture, 30, "reflect")
    corners = [(y, x) for y in (0, 200) for x in (0, 200)]
    tiles = [measured(picture[y : y + 260, x : x + 260], (200, 200)) for y, x in corners]
    assert sum(len(t.particles.area) for t in tiles) == pytest.approx(len(truth.diameters), abs=2)
    assert np.mean([t.coverage for t in tiles]) == pytest.approx(truth.coverage, rel=0.03)


def test_bright_electrodes_and_a_scratch_are_followed_when_the_panel_shifts():
    rows, columns = np.indices((300, 400))
    panel = np.where((rows + columns) % 200 < 30, 230.0, 150.0)
    panel[120:122, 130:230] = 60
    dust = disc(panel.shape, 60, 50, 9) | disc(panel.shape, 280, 230, 12)
    soiled = np.where(dust, 30, ndimage.shift(panel, (7, -11), order=0, mode="nearest"))
    surveyor = Surveyor(Method())
    clean = surveyor.measure(photographed(panel), Tile(0, 1, "clean", 0, 1, 1, 360, 260))
    found = surveyor.measure(photographed(soiled, 1), Tile(1, 1, "soiled", 0, 1, 1, 360, 260))
    assert (clean.covered, len(found.particles.area)) == (0, 2)
    assert found.covered == pytest.approx(dust.sum(), rel=0.03)


@given(arrays(bool, st.tuples(st.integers(1, 12), st.integers(1, 12))))
def test_regions_are_those_of_scipy(mask):
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    regions = Regions(np.flatnonzero(mask), mask.shape[1])
    pairs = set(zip(labels[mask], regions.spread(np.arange(regions.count)), strict=True))
    assert regions.count == count == len(pairs)


@given(
    arrays(st.sampled_from(["u1", "u2"]), st.sampled_from([(16, 16), (17, 40), (20, 16, 3)])),
    st.sampled_from(["auto", "otsu", "triangle", "100"]),
    st.sampled_from(["joined", "split"]),
)
def test_any_picture_gives_areas_that_add_up(picture, threshold, touching):
    found = measured(picture, threshold=threshold, touching=touching, lines="ignore")
    assert found.covered_low <= found.covered <= found.covered_high <= found.examined
    assert found.particles.area.sum() == found.covered


def test_a_shift_is_found_to_a_tenth_of_a_pixel(render):
    picture = render(10, side=300).picture
    moved = ndimage.shift(picture, (-12.3, 30.6), mode="reflect")
    assert shift_between(picture, moved) == pytest.approx((30.6, -12.3), abs=0.1)
    with pytest.raises(DustbenchError, match="not found again"):
        shift_between(picture, render(10, 1, side=300).picture)


@pytest.mark.parametrize("degrees", [0, 37, 92])
def test_a_micrometer_is_read_at_any_angle(degrees):
    rows, columns = np.indices((300, 300)) - 150.0
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    along, aside = columns * cos + rows * sin, rows * cos - columns * sin
    length = np.where(np.round(along / 13.7) % 5 == 0, 60, 35)
    ink = np.clip(2 - np.abs((along + 6.85) % 13.7 - 6.85), 0, 1) * (np.abs(aside) < length)
    numbers, places = rule_positions(photographed(200 - 150 * ink))
    assert np.polyfit(numbers, places, 1)[0] == pytest.approx(13.7, rel=0.002)
