import re

import numpy as np
import pytest
from benches import QUICK_TRIAL, virtual
from hypothesis import given
from hypothesis import strategies as st
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage, QPainter, QPicture
from tiers import slow_except

from dustbench.analysis.framework.saving import save_figure_beside
from dustbench.data import DustbenchError
from dustbench.data.catalog import PROCEDURES
from dustbench.gui import theme
from dustbench.gui.display import require_qt
from dustbench.gui.replay import ReplayWindow
from dustbench.gui.views.summaries import Summary

SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
SHORT = {"soil-clean": QUICK_TRIAL, "pv-monitor": {"days": 3}}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("replay")


@pytest.fixture(scope="module")
def trial(out):
    return virtual(out, "soil-clean", **QUICK_TRIAL).run


def number_in(text):
    """Logarithmic axes write 2·10⁻³ and 10²."""
    if power := re.fullmatch(r"(?:(.+)·)?10([⁰¹²³⁴-⁹⁻]+)", text):
        return float(power[1] or 1) * 10.0 ** int(power[2].translate(SUPERSCRIPTS))
    return float(text)


def assert_ticks_are_true(window):
    """Each number that is drawn on an axis is the data's value at that place."""
    grid, count = window.player.view.grid, 0
    for view in (*grid.plots, *grid.traces.values()):
        if view.isHidden():
            continue
        plot = view.description()
        for side, axis in (("bottom", plot.x), ("left", plot.y)):
            if axis.categories:
                continue
            ticks, picture = view.item.getAxis(side), QPicture()
            painter = QPainter(picture)
            _, _, texts = ticks.generateDrawSpecs(painter)
            painter.end()
            low, high = view.view.viewRange()[side == "left"]
            for area, _, text in texts:
                point = view.view.mapSceneToView(ticks.mapToScene(area.center()))
                place = point.x() if side == "bottom" else point.y()
                value = number_in(text)
                drawn = np.log10(value) if axis.log else value
                assert drawn == pytest.approx(place, abs=0.05 * (high - low)), (plot.title, side)
                count += 1
    assert count >= 4


def test_it_shows_what_the_operator_saw(qtbot, trial):
    window = ReplayWindow(trial.path, trial.events_of("prompt")[1].time + 1)
    qtbot.addWidget(window)
    assert (window.top.banner.text(), window.top.off_button) == ("REPLAY  ·  SIMULATED", None)
    assert "Wipe the panel" in window.card.text.text()
    window.player.seek(trial.events_of("hv")[2].time + 10, wait=True)
    assert window.top.indicator.text().startswith("⚡ HV ON  99")
    assert window.player.view.step.text() == "Cycle 2 of 3 · Cleaning at 1000 V"
    assert [row[0] for row in window.player.view.results.rows if "in cycle" in row[0]] == [
        "Recovery in cycle 1"
    ]
    window.player.next_button.click()
    assert window.player.now == trial.events_of("dose")[1].time
    window.player.speed.setCurrentText("1000×")
    window.player.play_button.click()
    qtbot.waitUntil(lambda: not window.player.playing, timeout=30_000)
    assert window.player.now == trial.duration


@pytest.mark.parametrize("name", slow_except(PROCEDURES.entries(), "soil-clean"))
def test_every_experiment_can_be_shown_at_every_stage(qtbot, out, name):
    done = virtual(out, name, **SHORT.get(name, {}))
    run = done.run
    assert run.status == "finished"
    assert save_figure_beside(done.saved).read_bytes().startswith(b"\x89PNG")
    window = ReplayWindow(run.path)
    qtbot.addWidget(window)
    window.resize(1366, 768)
    for share in (0, 0.15, 0.5, 0.8, 1):
        window.player.seek(share * run.duration, wait=True)
        assert not any("analysis failed" in text for text in window.player.view.analysis.warnings)
        if share == 0.8:
            window.grab()  # the axes now have ranges, as they do when live data arrives
    theme.apply(theme.DARK)
    assert not window.grab().isNull()
    assert_ticks_are_true(window)
    assert window.player.view.grid.plots
    assert window.minimumSizeHint().width() <= 1366


@pytest.mark.slow
def test_a_click_on_the_map_opens_that_tile(qtbot, out):
    window = ReplayWindow(virtual(out, "dda-scan").saved.path)
    qtbot.addWidget(window)
    window.resize(1366, 768)
    window.show()
    view = window.player.view
    qtbot.wait(50)
    the_map = next(each for each in view.grid.plots if each.plot.raster and each.plot.raster.picks)
    centre = the_map.widget.mapFromScene(the_map.view.sceneBoundingRect().center())
    qtbot.mouseClick(the_map.widget.viewport(), Qt.MouseButton.LeftButton, pos=centre)
    qtbot.waitUntil(lambda: view.tabs.currentWidget() is view.tile, timeout=30_000)
    assert view.tile.plot.raster.values.ndim == 3


def test_a_screenshot_of_an_imported_run(cli, qapp, published, tmp_path):
    path = cli("import", "soil-clean", published / "stark_7_1_failed_supply.csv", "--json").json[
        "path"
    ]
    assert cli("replay", path, "--at", 5, "--screenshot", "shot.png").code == 0
    assert QImage(str(tmp_path / "shot.png")).size().width() == 1366
    assert "never overwritten" in cli("replay", path, "--screenshot", "shot.png").err


@given(st.integers(1, 300_000), st.floats(0, 1), st.floats(0, 1))
def test_a_spike_of_one_sample_always_shows(size, where, seen_first):
    times, values, summary = np.arange(size, dtype=float), np.zeros(size), Summary()
    values[int(where * (size - 1))] = 7
    summary.extend(values[: int(seen_first * size)])
    x, y = summary.outline(times, values, 0, size)
    assert (np.nanmax(y), len(x) <= 1300) == (7, True)
    assert abs(x[np.nanargmax(y)] - np.argmax(values)) <= size / 250 + 1


def test_missing_values_leave_a_gap_and_the_future_stays_hidden():
    times, values, summary = np.arange(1e5), np.ones(100_000), Summary()
    values[20_000:30_000], values[50_001] = np.nan, 9
    summary.extend(values)
    x, y = summary.outline(times[:50_001], values[:50_001], 0, 1e5)
    assert np.isnan(y[(x > 20_200) & (x < 29_800)]).all()
    assert np.nanmax(y) == 1


def test_missing_qt_libraries_are_named(monkeypatch):
    def refuse(name):
        raise ImportError("libEGL.so.1: cannot open shared object file")

    monkeypatch.setattr("dustbench.gui.display.importlib.import_module", refuse)
    with pytest.raises(DustbenchError, match="apt install libegl1"):
        require_qt(on_screen=False)


def test_a_supply_is_not_drawn_as_on_while_it_is_off():
    period = np.arange(121) / 2
    times = np.concatenate([period + 85 * cycle for cycle in range(10)])
    values = np.tile(np.where((period > 0) & (period < 60), 1000.0, 0.0), 10)
    x, y = Summary().outline(times, values, 0, times[-1], 300)
    assert not (np.interp(72 + 85 * np.arange(9), x, y) > 0).any()
