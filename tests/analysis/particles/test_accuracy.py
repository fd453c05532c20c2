"""`measure_particles` on pictures whose truth is known, of each kind that was once misread."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from grains import scene
from skimage import filters
from skimage import measure as skimage_measure

from dustbench.analysis import measure_particles
from dustbench.analysis.particles.method import Method
from dustbench.analysis.particles.survey import Surveyor, Tile
from dustbench.data.errors import InputError

CASES = Path(__file__).parent / "cases"
ROWS, COLUMNS = np.indices((180, 240))
DOTS = np.hypot(ROWS % 30 - 15, COLUMNS % 30 - 15) < 5  # 48 of them


def photo(shade, blur=1.0, noise=2.0):
    soft = cv2.GaussianBlur(np.asarray(shade, float), (0, 0), blur)
    noisy = soft + np.random.default_rng(0).normal(0, noise, soft.shape)
    return noisy.round().clip(0, 255).astype(np.uint8)


def jpeg(picture, quality):
    return cv2.imdecode(cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], -1)


DUSTY = photo(np.where(DOTS, 50, 200))


@pytest.mark.parametrize(
    ("name", "coverage", "count"),
    [
        ("swallow_a", 44.60, None),
        ("dense_a", 70.3, None),
        ("flip_a", 50.0, None),
        ("translucent_a", 25.1, None),
        ("glare_a", 15.41, 357),
        ("hollow_a", 16.07, 20),
    ],
)
def test_dense_clear_and_glaring_dust(name, coverage, count):
    found = measure_particles(CASES / f"{name}.png")
    assert found.coverage == pytest.approx(coverage, rel=0.04)
    assert count in (None, len(found.particles))


def test_soft_grains_are_not_haze():
    found = measure_particles(CASES / "soft_a.png")
    assert (found.coverage, len(found.particles)) == (pytest.approx(19.66, rel=0.04), 12)


def test_the_slope_of_a_halo_is_no_edge_though_specks_lie_on_it():
    grain = np.hypot(ROWS - 90, COLUMNS - 120) < 20
    specks = (np.hypot(ROWS % 15 - 7, COLUMNS % 15 - 7) < 2) & ~grain
    halo = 450 * cv2.GaussianBlur(grain.astype(float), (0, 0), 14)
    found = measure_particles(photo(12 + 800 * grain + 80 * specks + halo))
    assert found.coverage == pytest.approx(100 * (grain | specks).mean(), rel=0.15)
    assert found.mask[7::15, 7::15].mean() > 0.9


@pytest.mark.parametrize(("particles", "dust", "bare"), [("dark", 50, 200), ("bright", 200, 50)])
def test_dust_that_leaves_only_narrow_gaps_is_not_the_background(particles, dust, bare):
    grains = np.hypot(ROWS % 16 - 7.5, COLUMNS % 16 - 7.5) < 8.6
    found = measure_particles(photo(np.where(grains, dust, bare)), particles=particles)
    assert found.coverage == pytest.approx(100 * grains.mean(), rel=0.05)


def crowded(coverage):
    """Discs at random. Near 63 % their outline is as much concave as convex."""
    grains = np.zeros(DOTS.shape, np.uint8)
    random = np.random.default_rng(0)
    while 100 * grains.mean() < coverage:
        cv2.circle(grains, random.integers(0, (240, 180)).tolist(), 4, 1, -1)
    return photo(200 - 150 * grains)


@pytest.mark.parametrize("coverage", [63, 64, 70])
def test_crowded_dust_is_measured_or_its_polarity_doubted(coverage):
    picture = crowded(coverage)
    assert measure_particles(picture, particles="dark").coverage == pytest.approx(coverage, rel=0.1)
    assert "polarity in doubt" in " ".join(measure_particles(picture).warnings)


def test_a_smooth_grain_in_the_middle_of_a_rough_ground_is_not_the_background():
    grain = abs(COLUMNS - 120) / 1.4 + abs(ROWS - 90) < 80
    texture = cv2.GaussianBlur(np.random.default_rng(1).normal(0, 60, DOTS.shape), (0, 0), 2)
    found = measure_particles(photo(np.where(grain, 20, 150 + texture), noise=1))
    assert found.coverage == pytest.approx(100 * grain.mean(), rel=0.05)


def test_a_clear_grain_is_filled_where_the_edge_cuts_it_but_a_fibre_closes_no_corner():
    reach = np.hypot(ROWS - 90, COLUMNS - 8)
    fibre = abs(COLUMNS - ROWS - 190) < 3
    found = measure_particles(photo(np.where((abs(reach - 28) < 2) | fibre, 50, 200)))
    assert found.coverage == pytest.approx(100 * ((reach < 30) | fibre).mean(), rel=0.05)


@pytest.mark.parametrize("particles", ["auto", "dark"])
def test_narrow_bright_electrodes_are_left_out_and_not_the_glass(particles):
    electrodes = (0.8 * COLUMNS + 0.6 * ROWS) % 80 < 20
    picture = photo(np.where(DOTS, 40, np.where(electrodes, 240, 190)))
    found = measure_particles(picture, lines="ignore", particles=particles)
    assert found.left_out[electrodes].mean() > 0.95
    assert found.coverage == pytest.approx(100 * DOTS[~found.left_out].mean(), rel=0.05)


def test_wide_electrodes_that_hide_the_dust_stay_left_out():
    electrodes = COLUMNS % 80 > 30
    picture = photo(np.where(DOTS | electrodes, 50, 200))
    found = measure_particles(picture, lines="ignore", particles="dark")
    assert found.left_out[electrodes].all()
    assert found.coverage == pytest.approx(100 * DOTS[~found.left_out].mean(), rel=0.05)


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize("shade", [120, 240])
@pytest.mark.parametrize("width", [14, 40])
@pytest.mark.parametrize("offset", [0, 14, 50])
def test_a_scan_examines_the_glass_wherever_the_electrodes_lie(shade, width, offset):
    electrodes = (COLUMNS + offset) % 120 < width
    panel = np.where(electrodes, shade, 190)
    surveyor = Surveyor(Method(lines="ignore", margins="count"))
    for stage, dust in (("clean", DOTS & False), ("soiled", DOTS), ("cleaned", DOTS & (ROWS < 60))):
        # A camera's noise grows with the light, so dark electrodes are the smoother shade.
        picture = photo(np.where(dust, 40, panel), noise=2 * panel / 190)
        found = surveyor.measure(picture, Tile(0, 1, stage, 0, 1, 1, *panel.shape[::-1]))
        examined = found.ignored == 0
        assert not examined[electrodes].any()
        assert examined[~electrodes].mean() > 0.8
        assert found.coverage == pytest.approx(100 * dust[examined].mean(), rel=0.05)


def scanned(method, electrodes, pictures):
    """Each stage's dust, as (measured, true) coverage, with no electrode in the examined part."""
    surveyor, coverages = Surveyor(method), []
    for stage, dust in (("clean", DOTS & False), ("soiled", DOTS), ("cleaned", DOTS & (ROWS < 60))):
        found = surveyor.measure(pictures(dust), Tile(0, 1, stage, 0, 1, 1, *DOTS.shape[::-1]))
        if stage != "clean":
            assert found.ignored[electrodes].all()
            coverages.append((found.coverage, 100 * dust[found.ignored == 0].mean()))
    return np.transpose(coverages), found


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize("particles", ["auto", "dark"])
@pytest.mark.parametrize(("width", "offset"), [(30, 20), (40, 0), (40, 20), (50, 0), (50, 20)])
def test_a_scan_finds_the_dust_between_opaque_electrodes_of_any_width(particles, width, offset):
    electrodes = (COLUMNS + offset) % 80 < width
    method = Method(lines="ignore", margins="count", particles=particles)
    (measured, truth), last = scanned(
        method, electrodes, lambda dust: photo(np.where(dust | electrodes, 50, 200))
    )
    assert truth.min() > 1
    assert measured == pytest.approx(truth, rel=0.1)
    if width != 40:
        assert last.doubtful == (width > 40)


@pytest.mark.parametrize(("lines", "particles"), [("count", "auto"), ("ignore", "dark")])
def test_dark_dust_does_not_make_bright_electrodes_a_scans_background(lines, particles):
    electrodes = (COLUMNS + 20) % 80 < 14
    panel = np.where(electrodes, 240, 190)
    method = Method(lines=lines, margins="count", particles=particles)
    (measured, truth), _ = scanned(
        method, electrodes, lambda dust: photo(np.where(dust, 40, panel))
    )
    assert measured == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(("blur", "grain"), [(0.7, 50), (2.0, 50), (1.0, 10)])
def test_a_dusting_that_left_nothing_does_not_exchange_glass_and_electrodes(blur, grain):
    electrodes = COLUMNS % 80 < 25
    picture = photo(np.where(electrodes, np.where(DOTS, grain, 50), 200), blur)
    surveyor = Surveyor(Method(lines="ignore", margins="count"))
    for stage in ("clean", "soiled"):
        found = surveyor.measure(picture, Tile(0, 1, stage, 0, 1, 1, *DOTS.shape[::-1]))
    assert (found.coverage, found.doubtful) == (0, False)
    assert found.ignored[electrodes].all()


@pytest.mark.parametrize(("width", "dusty"), [(25, False), (50, True)])
def test_a_stripe_that_a_shift_brings_in_is_no_dust_to_choose_the_glass_by(width, dusty):
    surveyor = Surveyor(Method(lines="ignore", margins="count"))
    for stage, shift, dust in (("clean", 0, DOTS & False), ("soiled", -10, DOTS & dusty)):
        electrodes = (COLUMNS + shift) % 80 < width
        picture = photo(np.where(dust | electrodes, 50, 200))
        found = surveyor.measure(picture, Tile(0, 1, stage, 0, 1, 1, 200, 150))
    assert found.ignored[found.window][electrodes[found.window]].all()
    assert (found.coverage > 1, found.doubtful) == (dusty, dusty)


def test_saturated_rims_in_a_row_are_no_lettering():
    rims = abs(np.hypot(ROWS % 30 - 15, COLUMNS % 30 - 15) - 9) < 1
    assert not measure_particles(photo(np.where(rims, 400, 20))).left_out.any()


def test_a_stray_mark_of_the_other_shade_does_not_make_a_blank_dusty():
    picture = photo(np.where(DOTS & (ROWS < 30), 50, 200))
    assert measure_particles(picture, particles="bright").coverage == 0


@pytest.mark.parametrize("width", [4, 14])
def test_electrodes_of_the_other_shade_do_not_make_a_blank_dusty(width):
    picture = photo(np.where(width > COLUMNS % 60, 220, 120))
    assert measure_particles(picture, particles="dark", lines="ignore").coverage == 0


def test_a_given_polarity_that_the_shapes_belie_is_doubted():
    assert "polarity in doubt" in " ".join(measure_particles(DUSTY, particles="bright").warnings)


def test_the_blurred_rim_of_a_field_stop_is_no_dust():
    lit = cv2.GaussianBlur((RADIUS < 0.95).astype(float), (0, 0), 3.5)
    found = measure_particles(photo(10 + 190 * lit))
    assert found.coverage == 0
    assert not found.left_out[RADIUS < 0.8].any()


def test_what_is_left_out_does_not_darken_the_pixels_beside_it():
    picture = photo(np.full(DOTS.shape, 200), noise=4)
    picture[150:] = 90
    assert measure_particles(picture, region="0,0,240,150", particles="dark").coverage == 0


def test_holes_can_be_kept_and_gaps_filled():
    assert measure_particles(CASES / "hollow_a.png", holes="keep").coverage < 10
    assert measure_particles(CASES / "swallow_a.png", holes="fill").coverage > 46


@pytest.mark.parametrize(("name", "count"), [("split_a", 12), ("hollow_a", 20)])
def test_splitting_shatters_no_fibre_or_ring(name, count):
    assert len(measure_particles(CASES / f"{name}.png", touching="split").particles) == count


def test_otsu_with_no_background_is_plain_otsu():
    picture = cv2.imread(str(CASES / "otsu_a.png"), -1)
    found = measure_particles(picture, threshold="otsu", background="none", particles="dark")
    np.testing.assert_array_equal(found.mask, picture <= filters.threshold_otsu(picture))


@pytest.mark.slow
@pytest.mark.parametrize("dark_field", [False, True])
@pytest.mark.parametrize(("coverage", "error"), [(5, 0.05), (25, 0.05), (40, 0.1)])
def test_irregular_overlapping_grains(dark_field, coverage, error):
    truth = scene(coverage, 7, dark_field=dark_field)
    found = measure_particles(truth.picture)
    assert found.coverage == pytest.approx(truth.coverage, rel=error)
    assert abs(found.coverage - truth.coverage) < 2 * found.results["coverage"].u
    assert truth.are_found(found.mask).sum() >= 0.8 * len(truth.specks)


def hot_pixels():
    picture = photo(np.full(DOTS.shape, 10))
    picture[7::31, 5::43] = 250
    return picture


RADIUS = np.hypot(ROWS - 90, COLUMNS - 120) / 90
BLANKS = {
    "vignetted": photo(220 / (1 + 0.35 * RADIUS**2) ** 2),
    "glow": photo(150 + 25 * np.exp(-(RADIUS**2) / 0.3)),
    "hot pixels": hot_pixels(),
    "coarse JPEG": jpeg(photo(np.full(DOTS.shape, 128), noise=6), 40),
    "clipped JPEG": jpeg(photo(np.full(DOTS.shape, -2), noise=3), 75),
    "quiet 16 bits": photo(np.full(DOTS.shape, 100), noise=0.3).astype("u2") + 3000,
}


@pytest.mark.parametrize("name", BLANKS)
def test_blanks(name):
    assert measure_particles(BLANKS[name]).coverage < 0.01


@pytest.mark.parametrize(
    "picture",
    [
        jpeg(DUSTY, 50),
        DUSTY / 255 - 3,
        photo(np.where(DOTS[..., None], (150, 88, 40), (60, 101, 205))),
    ],
    ids=["JPEG", "negative floats", "equal luma"],
)
def test_other_kinds_of_picture(picture):
    found = measure_particles(picture)
    assert len(found.particles) == 48
    assert found.coverage == pytest.approx(100 * DOTS.mean(), rel=0.05)
    assert any("Colour" in note for note in found.notes) == (picture.ndim == 3)


def with_scale_bar():
    picture = DUSTY.copy()
    picture[171:176, 150:230] = 0
    return cv2.putText(picture, "50 um", (165, 156), 0, 0.4, 0, 1)


def with_banner():
    picture = np.where(ROWS < 150, DUSTY, 255).astype(np.uint8)
    return cv2.putText(picture, "WD 5 mm", (10, 170), 0, 0.5, 0, 1)


def written(picture, ink):
    return cv2.putText(picture.copy(), "ROW 12", (20, 36), 0, 0.55, ink, 2)


def with_red_bar():
    picture = np.dstack([DUSTY] * 3)
    picture[172:177, 150:230] = 255, 0, 0
    return picture


WEDGES = abs(np.cos(0.2) * (ROWS - 90) + np.sin(0.2) * (COLUMNS - 120)) > 90
BANDS = (0.8 * COLUMNS + 0.6 * ROWS) % 110 < 12
MARGINS = {
    "transparent": (np.dstack([DUSTY] * 3 + [np.uint8(255) * (COLUMNS >= 60)]), COLUMNS < 60),
    "margin": (photo(np.where(COLUMNS < 60, 3, np.where(DOTS, 50, 200))), COLUMNS < 60),
    "round": (photo(np.where(RADIUS > 1.1, 3, np.where(DOTS, 50, 200))), RADIUS > 1.1),
    "round field": (photo(np.where(RADIUS > 1.1, 15, np.where(DOTS, 200, 40))), RADIUS > 1.1),
    "padding": (DUSTY * ~WEDGES, WEDGES),
    "label": (written(DUSTY, 0), written(DUSTY, 0) == 0),
    "bar": (with_red_bar(), with_red_bar()[..., 0] == 255),
    "banner": (with_banner(), ROWS >= 150),
    "scale bar": (with_scale_bar(), with_scale_bar() == 0),
    "bands": (photo(np.where(DOTS, 50, np.where(BANDS, 110, 200))), BANDS),
}


@pytest.mark.parametrize("name", MARGINS)
def test_what_is_not_the_sample_is_left_out(name):
    picture, foreign = MARGINS[name]
    found = measure_particles(picture, lines="ignore")
    assert found.left_out[foreign].mean() > 0.97
    assert found.left_out[~foreign].mean() < 0.15
    assert found.coverage == pytest.approx(100 * DOTS[~found.left_out].mean(), rel=0.05)
    assert name in " ".join(found.notes)


@pytest.mark.parametrize(
    ("picture", "words"),
    [
        (CASES / "defocus_a.png", "out of focus"),
        (photo(np.where(DOTS, 50, 300)).astype("u2") * 16 + 15, "overexposed"),
        (photo(np.where(DOTS, np.where(ROWS < 60, 230, 30), 128)), "both bright and dark"),
        (photo(np.where((ROWS // 30 + COLUMNS // 30) % 2, 60, 180)), "polarity in doubt"),
        (photo(np.where(DOTS, 192, 200), noise=4), "low contrast"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_warning_names_the_cause(picture, words):
    assert words in " ".join(measure_particles(picture).warnings)


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({}, 48),
        ({"region": "30,0,90,60"}, 6),
        ({"mask": ROWS < 30}, 8),
        ({"exclude": "15,15; 46,14; 0,0"}, 46),
        ({"min_size": 8}, 48),
        ({"min_size": 11}, 0),
    ],
)
def test_the_user_chooses_what_counts(settings, count):
    found = measure_particles(DUSTY, **settings)
    assert (len(found.particles), found.warnings) == (count, [])
    assert found.coverage == pytest.approx(100 * count * 69 / (~found.left_out).sum(), rel=0.05)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"region": "200,0,50,50"}, "leaves the picture"),
        ({"region": "1,2,3"}, "x,y,width,height"),
        ({"exclude": "240,5"}, "outside the picture"),
        ({"exclude": "nan,5"}, "not x,y"),
        ({"mask": np.ones((5, 5))}, "picture's size"),
        ({"strokes": "dust: 1,1"}, "one on background"),
        ({"strokes": "sand: 1,1"}, "is not 'dust"),
    ],
)
def test_marks_that_cannot_be_used(settings, words):
    with pytest.raises(InputError, match=words):
        measure_particles(DUSTY, **settings)


def test_shapes_are_those_of_geometry_and_scikit_image():
    shade = np.full(DOTS.shape, 200, np.uint8)
    cv2.ellipse(shade, (70, 60), (45, 15), 30, 0, 360, 40, -1)
    cv2.circle(shade, (170, 130), 25, 40, -1)
    found = measure_particles(shade, threshold=120, background="none", particles="dark")
    ours = found.particles
    assert ours.feret_max.tolist() == pytest.approx([91, 51], abs=1.5)
    assert ours.feret_min.tolist() == pytest.approx([31, 51], abs=1.5)
    theirs = skimage_measure.regionprops(skimage_measure.label(shade < 120))
    circularity = [min(4 * np.pi * each.area / each.perimeter_crofton**2, 1) for each in theirs]
    assert ours.circularity.tolist() == pytest.approx(circularity)
