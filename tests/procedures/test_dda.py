"""The dust deposition analyzer on the virtual bench, against the world's truth."""

import numpy as np
import pytest
from benches import twin, virtual, within

from dustbench.analysis import analyze
from dustbench.analysis.framework.experiments import experiment_of
from dustbench.analysis.particles.scans import TILES, picture_name
from dustbench.analysis.particles.survey import Surveyor, Tile, remeasure
from dustbench.data.errors import InputError
from dustbench.instruments.virtual.world import microscope
from dustbench.instruments.virtual.world.microscope import ELECTRODE_PITCH, ELECTRODE_WIDTH, Dusting

AREA = {"scan_width": 2.2, "scan_height": 1.6}
ONE_TILE = {"scan_width": 1.1, "scan_height": 0.8}
BOX = (10_000, 12_200, 10_000, 11_600)


def true_coverage(dusting):
    """Between the electrodes, in %."""
    x, y = np.meshgrid(np.arange(BOX[0], BOX[1], 2), np.arange(BOX[2], BOX[3], 2))
    from_electrode = np.abs((x + 0.01 * y + 400) % ELECTRODE_PITCH - 400)
    return 100 * dusting.cover(BOX, 2)[from_electrode > ELECTRODE_WIDTH / 2 + 8].mean()


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("dda")


@pytest.fixture(scope="module")
def trial(out):
    """A clearance run whose panel shifts between scans, and the dust before the cleaning."""
    soiled = []

    def note(held, event):
        if event.text.startswith("Cleaning"):
            soiled.append(held.world.microscope.dusting)

    done = virtual(out, "dda-clearance", on_event=note, carried=True, stability=0, **AREA)
    return done, soiled[0]


@pytest.mark.parametrize("standard", ["stage", "micrometer"])
def test_calibration_finds_the_pixel_and_the_vignetting(tmp_path, standard):
    done = virtual(tmp_path, "dda-calibration", seed=3, standard=standard)
    assert done["pixel_size"].value == pytest.approx(done.world.microscope.pixel, rel=1e-3)
    blank, flat = done.run.image("blank"), done.saved.analysis.calibration.extras["flat_field"]
    assert flat[0][0] / flat[11][11] == pytest.approx(
        blank[:6, :6].mean() / blank[240:260, 320:340].mean(), rel=0.02
    )
    assert not analyze(done.run.until(0)).results


def test_a_move_past_the_field_of_view_makes_no_calibration(tmp_path):
    done = virtual(tmp_path, "dda-calibration", move=2)
    assert (done.status, "quarter of the field" in done.reason) == ("failed", True)
    assert not list(tmp_path.rglob("camera_*.json"))


def test_clearance_is_the_worlds(trial):
    done, soiled = trial
    before, after = true_coverage(soiled), true_coverage(done.world.microscope.dusting)
    assert done["coverage_clean"].value < 0.02
    assert done["coverage"].value == pytest.approx(before, rel=0.05)
    assert within(done["coverage_cleaned"], after, 2)
    assert done["clearance"].value == pytest.approx(100 * (1 - after / before), abs=2)
    assert done["clearance_factor"].value == pytest.approx(
        0.886 * done["clearance"].value, rel=0.01
    )
    maps = [plot for plot in done.saved.analysis.plots if plot.raster and plot.raster.scale]
    assert len({plot.raster.limits for plot in maps}) == 1 and len(maps) == 3


def test_replay_fills_the_map_in_and_opens_its_tiles(trial):
    run = trial[0].run
    assert analyze(run.until(0)).results["clearance"].value is None
    assert "registered" in experiment_of(run).methods(run.until(0))
    early = analyze(run.until(run.times("tiles")[6]))
    soiled = early.plots[1].raster
    assert np.isfinite(soiled.values).tolist() == [[True, True], [False, True]]
    assert early.results["clearance"].value is None
    picture = soiled.picks[2].render()
    assert picture.raster.values.shape == (480, 640, 3)
    assert f"{soiled.values[1, 1]:.3g} %" in picture.title


@pytest.mark.slow
@pytest.mark.computing
def test_the_stored_tiles_give_the_same_results(trial):
    again = remeasure(trial[0].saved.path)
    assert again.outcome.results == trial[0].saved.outcome.results
    assert again.header.origin == "simulated"


@pytest.mark.slow
@pytest.mark.computing
def test_overlap_is_counted_once(out):
    small, large = (virtual(out, "dda-scan", overlap=share, **AREA) for share in (5, 45))
    assert len(large.run.images) > 2 * len(small.run.images)
    for name in ("coverage", "particle_count", "examined_area"):
        assert large[name].value == pytest.approx(small[name].value, rel=0.04)
    assert within(small["coverage"], true_coverage(small.world.microscope.dusting))
    tiles = large.run.streams["tiles"]
    assert np.hypot(tiles.x.diff(), tiles.y.diff()).max() < 0.6


def test_the_control_trial_clears_nothing_and_needs_no_reflectometer(out):
    config = twin(reflectometer=None)
    done = virtual(out, "dda-clearance", config=config, voltage=0, panel="Chrome", **ONE_TILE)
    assert done["clearance"].value == pytest.approx(0, abs=1)
    assert done["initial_reflectance"].value == 81.9


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    ("fault", "value", "words"),
    [("blur", 5, "out of focus"), ("lamp", 400, "overexposed"), ("lamp", 0, "black")],
)
def test_a_bad_picture_is_mended_before_the_scan(out, fault, value, words):
    done = virtual(
        out,
        "dda-scan",
        prepare=lambda held: setattr(held.world.microscope, fault, value),
        **ONE_TILE,
    )
    assert words in done.run.events_of("prompt")[-1].text
    assert (done.status, words in done.warnings) == ("finished", False)


def test_an_unplugged_camera_keeps_the_tiles_so_far(out):
    done = virtual(out, "dda-scan", faults=["silent-camera@60"], settle_time=10)
    assert (done.status, "A scan stopped after" in done.warnings) == ("failed", True)
    assert done["coverage"].value > 0


@pytest.mark.parametrize(
    ("area", "message"),
    [({"scan_width": 900, "scan_height": 900}, "at most 10,000"), ({"scan_x": 1699}, "stage's x")],
)
def test_too_large_an_area_is_refused(out, area, message):
    with pytest.raises(InputError, match=message):
        virtual(out, "dda-scan", **area)


@pytest.mark.slow
@pytest.mark.computing
def test_soil_clean_can_scan_at_each_stage(out):
    done = virtual(out, "soil-clean", scans=True, cycles=2, dust_time=40, stability=0, **ONE_TILE)
    assert done.run.streams["tiles"].stage.tolist() == ["clean", "soiled", "cleaned"] * 2
    assert within(done["clearance"], done["pooled_recovery"].value)


def test_the_rendered_grains_weigh_what_the_panel_holds(trial):
    soiled = trial[1]
    grains = Dusting(1, soiled.loading).grains((0, 20_000, 0, 20_000))
    grams = 2650e3 * np.pi / 6 * np.sum((1e-6 * grains[:, 2]) ** 3)
    assert grams / 0.02**2 == pytest.approx(soiled.loading.sum(), rel=0.05)


@pytest.mark.slow
@pytest.mark.computing
def test_glass_between_wide_opaque_electrodes_is_examined_in_replay_too(tmp_path, monkeypatch):
    monkeypatch.setattr(microscope, "ELECTRODE_WIDTH", 500.0)
    monkeypatch.setitem(microscope._SHADE, "electrode", microscope._SHADE["dust"])
    done = virtual(tmp_path, "dda-clearance", stability=0, **ONE_TILE)
    assert "polarity in doubt" in " ".join(done.saved.outcome.warnings)
    cleaned = done.run.table(TILES).iloc[-1]
    tile = Tile.of(cleaned)
    again = Surveyor.of(done.run).measure(done.run.image(picture_name(tile.tile)), tile)
    assert again.covered == cleaned.covered > 0
