"""How results, comparisons and corrections are shown."""

import threading
import time

import cv2
import numpy as np
import pytest
from benches import QUICK_TRIAL, virtual
from clicking import click_cell, drag, drop, retype
from PyQt6 import sip
from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QApplication, QWidget

from dustbench.analysis import Axis, Plot, Series
from dustbench.data.results import Result
from dustbench.gui.background import Background
from dustbench.gui.frame import Readout
from dustbench.gui.pages.run_list import _natural
from dustbench.gui.views.grid import PlotGrid
from dustbench.gui.views.plot import PlotView
from dustbench.gui.views.readings import ReadingsView
from dustbench.gui.views.results import result_line
from dustbench.gui.views.trace import TraceView
from dustbench.gui.widgets import scrolling
from dustbench.runtime import run_procedure


def test_dots_are_drawn_and_an_empty_plot_has_no_scale(qtbot):
    view = PlotView()
    qtbot.addWidget(view)
    view.show_plot(Plot("", Axis("x"), Axis("y"), [Series("", [1], [np.nan])]))
    assert not view.item.getAxis("left").style["showValues"]
    view.show_plot(Plot("", Axis("x"), Axis("y"), [Series("", [1, 2], [5, 7], style="dots")]))
    (dots,) = view.item.listDataItems()
    assert dots.scatter.getData()[1].tolist() == [5, 7]
    assert view.item.getAxis("left").style["showValues"]


def test_no_axis_is_cut_off_where_plots_must_scroll(qtbot):
    grid, name = PlotGrid(), "Net revenue of the whole record, in the price's currency"
    area = scrolling(grid)
    qtbot.addWidget(area)
    series = [Series(f"A long name, number {n}", [1, 2], [n, 2]) for n in range(4)]
    grid.show_plots([Plot("", Axis("x"), Axis(name), series)] * 4)
    area.resize(700, 300)
    area.show()
    for _ in range(3):
        QApplication.processEvents()
    for view in grid.plots:
        assert view.rect().contains(view.widget.geometry())
        assert view.item.getAxis("left").label.boundingRect().width() < view.height()


def test_a_result_is_told_in_words_with_its_interval():
    found = Result(value=90.0, u=2.0, unit="%", interval=(86.0, 94.0))
    assert result_line("recovery.1", found) == (
        "Recovery in cycle 1 90.0 ± 2.0 % (95 % interval 86.0 to 94.0)"
    )
    assert result_line("steady_recovery", Result(None, None, "%")) == "Steady recovery is undefined"


@pytest.mark.slow
def test_runs_with_no_headline_are_compared_and_imports_stay_out_of_their_folder(
    open_window, until, click, tmp_path
):
    window, study = open_window("bench.toml"), tmp_path / "runs" / "study"
    for volts in (900, 1200):
        settings = {"cycles": 1, "voltage": volts, "span_check": False, "stability": 0}
        run_procedure("soil-clean", bench="virtual", out=study, **settings)
    drop(window, study)
    page = window.runs_page
    until(lambda: len(page.list.table.rows) == 2)
    assert page.list.table.rows[0][-1] == "Steady recovery is undefined"
    page.list.table.selectAll()
    click(page.compare_button)
    until(lambda: len(page.comparison.groups.rows) == 2)

    picture = np.full((120, 160), 200, np.uint8)
    cv2.circle(picture, (60, 80), 15, 40, -1)
    cv2.imwrite(str(tmp_path / "one.png"), picture)
    drop(window, tmp_path / "one.png")
    click(page.importer.import_button)
    click(page.pictures_button)
    assert page.opened[0].path.parent == tmp_path / "runs"

    until(lambda: not page.pictures.picture.image.isNull())
    drag(page.pictures.picture, (60, 80))
    page.pictures.show_run(page.opened[0])  # as on going back to the run, and coming again
    assert "exclude" in page.pictures.changes()


def test_a_readout_keeps_three_digits():
    texts = [Readout("Probe", value, "V").text for value in (3.6, 0.05, 99.97)]
    assert texts == ["3.60 V", "0.0500 V", "100 V"]


def test_values_sort_by_size_and_names_by_number():
    for texts in (["-1200 V", "-900 V", "2e-05 V", "1 V", "900 V", "1200 V"], ["P-7", "P-10"]):
        assert sorted(texts, key=_natural, reverse=True) == texts[::-1]


def test_the_answer_to_a_question_that_was_changed_is_dropped(until):
    owner, shown, go_on = QObject(), [], threading.Event()
    worker = Background(owner, newest_only=True)
    worker.submit(go_on.wait, shown.append)
    worker.submit(lambda: "newest", shown.append)
    go_on.set()
    until(lambda: not worker.busy)
    assert shown == ["newest"]


def test_a_job_may_end_just_as_its_window_is_destroyed(qtbot):
    shown, random = [], np.random.default_rng(0)
    for job_time, window_time in random.uniform(0, 3e-4, (2000, 2)):
        window = QWidget()
        Background(window).submit(lambda seconds=job_time: time.sleep(seconds), shown.append)
        time.sleep(window_time)
        sip.delete(window)
    qtbot.wait(50)
    assert shown == []


@pytest.mark.slow
def test_a_lone_reading_is_drawn_and_only_numbers_can_be_amended(qtbot, tmp_path):
    run = virtual(tmp_path, "soil-clean", **QUICK_TRIAL).run
    trace, readings = TraceView("climate", "%", ["humidity"]), ReadingsView()
    for each in (trace, readings):
        qtbot.addWidget(each)
    first = run.until(run.times("climate")[0])
    trace.show_run(first, [], np.empty(0))
    assert trace.dots[0].getData()[1].tolist() == [run.columns["climate"]["humidity"][0]]
    first.columns["climate"]["humidity"] = np.array([np.nan])
    trace.show_run(first, [], np.empty(0))
    assert not (len(trace.dots[0].data) or trace.item.getAxis("left").style["showValues"])

    readings.show()
    readings.show_run(run)
    click_cell(readings.table, 0, readings.table.rows[0].index("before"))
    assert not readings.amend_button.isEnabled()


@pytest.mark.slow
def test_an_overlay_numbers_repeats_as_they_were_made(open_window, until, click, tmp_path):
    made = [virtual(tmp_path / "runs", "soil-clean", **QUICK_TRIAL).run.path for _ in range(2)]
    window = open_window("bench.toml")
    window.go("Runs")
    page = window.runs_page
    until(lambda: len(page.list.table.rows) == 2)
    assert not page.open_button.isEnabled()
    page.list.table.selectAll()
    assert page.list.chosen() == made[::-1]
    click(page.open_button)
    until(lambda: page.opened)
    assert [run.path for run in page.opened] == made
    click(page.back_button)
    retype(page.list.search, "no such thing")
    assert page.list.place.text().startswith("The search finds 0 of 2 runs")
