"""What is typed or marked goes where it was meant to, and is not lost."""

import cv2
import numpy as np
import pytest
from clicking import LEFT, answer_until, click_cell, drag, drop, fill, pick, retype
from PyQt6.QtTest import QTest

from dustbench.data import open_run
from dustbench.gui.band import BandState
from dustbench.gui.frame import Card
from dustbench.gui.widgets import column, entry, panel
from dustbench.runtime.channel.messages import RunnerStatus
from dustbench.runtime.channel.requests import RunRequest


@pytest.fixture
def desk(qtbot):
    """A prompt, a correction and a note in one window."""
    prompt, correction, note = Card(), Card(), entry()
    window = panel(column(prompt, correction, note))
    qtbot.addWidget(window)
    window.show()
    return window, prompt, correction, note


def test_a_prompt_takes_the_keyboard_from_nothing_that_is_half_typed(desk):
    window, prompt, correction, note = desk
    note.setFocus()
    prompt.ask("Read it.", {"Enter": print}, unit="%")
    assert window.focusWidget() is prompt.field
    note.setFocus()
    QTest.keyClicks(note, "fan set to 1")
    prompt.ask("Read the next.", {"Enter": print}, unit="%")
    assert window.focusWidget() is note
    correction.ask("In place of 70 %:", {"Replace": print}, unit="%")
    correction.take_keyboard()
    prompt.ask("And the next.", {"Enter": print}, unit="%")
    assert window.focusWidget() is correction.field


def test_a_prompt_that_goes_hands_the_keyboard_to_no_other_field(desk, qtbot):
    window, prompt, *_ = desk
    with qtbot.waitActive(window):
        window.activateWindow()
    prompt.ask("Read it.", {"Enter": print}, unit="%")
    prompt.hide()
    assert window.focusWidget() is None


@pytest.mark.slow
def test_a_prompt_that_waited_for_a_note_gets_the_keyboard_after_it(window, monkeypatch):
    note, card = window.run_page.note, window.overview.card
    window.run_page.controls.show()
    note.setFocus()
    QTest.keyClicks(note, "fan set to 1")
    card.ask("Read it.", {"Enter": print}, unit="%")
    QTest.keyClicks(note, "2\r")
    assert note.text() == "fan set to 12"  # no runner has taken it
    monkeypatch.setattr(window.link, "send", lambda message: True)
    QTest.keyClicks(note, "\r")
    assert (note.text(), window.focusWidget()) == ("", card.field)


def test_a_double_click_answers_one_question(desk):
    _, prompt, *_ = desk
    answers = []
    prompt.ask("Switch the supply off.", {"Done": lambda: answers.append("off")})
    QTest.mouseDClick(prompt.buttons[0], LEFT)  # the second half alone
    QTest.mouseRelease(prompt.buttons[0], LEFT)
    assert not answers
    QTest.mouseClick(prompt.buttons[0], LEFT)
    assert answers == ["off"]


@pytest.mark.slow
def test_a_form_is_found_as_it_was_left(window):
    page = window.run_page
    fill(page.form, cycles="3", panel="P7")
    pick(page.choice, "hv-sweep")
    pick(page.choice, "soil-clean")
    assert page.form.changed_values() == {"cycles": "3", "panel": "P7"}


@pytest.mark.slow
def test_a_sweep_that_is_removed_leaves_its_first_value(window):
    window.go("Plans")
    page = window.plans_page
    pick(page.add, "soil-clean")
    fill(page.step.form, voltage="600")
    for sweep in ("600, 900", "600 to 900 step 100"):
        pick(page.step.add_sweep, "voltage")
        retype(page.step.sweeps["voltage"], sweep)
        page.step._end_sweep("voltage")
        assert page.document.steps() == [{"procedure": "soil-clean", "set": {"voltage": 600}}]


@pytest.mark.slow
@pytest.mark.parametrize("cost", ["not confirmed to be off", "lose the queued runs"])
def test_switching_bench_asks_first_and_takes_no_queue_along(window, cost):
    window.go("Set up")
    link = window.link
    if "queued" in cost:
        link.queue.add(RunRequest("hv-sweep"))
    else:
        link.status = RunnerStatus(alarm="HIGH VOLTAGE MAY STILL BE ON.")
    window.setup_page.test_button.click()
    assert cost in window.close_card.text.text() and link.bench == "virtual"
    window.close_card.buttons[1].click()
    assert (link.bench, link.queue.runs) == ("bench.toml", [])


@pytest.mark.slow
def test_marks_on_pictures_are_not_dropped_unasked(open_window, until, click, tmp_path):
    window = open_window("bench.toml")
    runs = window.runs_page

    def correct(name):
        picture = np.full((120, 160), 200, np.uint8)
        cv2.circle(picture, (60, 80), 15, 40, -1)
        cv2.imwrite(str(tmp_path / name), picture)
        drop(window, tmp_path / name)
        click(runs.importer.import_button)
        click(runs.pictures_button)

    correct("one.png")
    until(lambda: not runs.pictures.picture.image.isNull())
    drag(runs.pictures.picture, (60, 80))
    assert not window.close()
    assert "edits under Runs" in window.close_card.text.text()
    correct("two.png")
    assert "not applied" in window.close_card.text.text()
    click(window.close_card.buttons[0])
    click(runs.pictures.apply_button)
    until(lambda: "reanalyzed" in runs.opened[0].path.name)
    assert runs.opened[0].results["coverage"].value == 0
    assert window.close()


@pytest.mark.slow
def test_an_import_keeps_what_is_typed_and_names_its_own_controls(open_window, until, tmp_path):
    window = open_window("bench.toml")
    (tmp_path / "log.csv").write_text("n,a,b,c\n1,90,70,85\n")
    drop(window, tmp_path / "log.csv")
    page = window.runs_page.importer
    until(lambda: page.table.rows)
    fill(page.form, panel="P7")
    pick(page.kind, "soil-clean")
    until(lambda: "has no column" in page.report.toPlainText())
    assert page.form.changed_values() == {"panel": "P7"}
    said = page.report.toPlainText().splitlines()
    assert said[0].endswith("list “Before”; or the line of the headers with the box “Header row”.")
    assert "  column 2, 'a': no unit, 90" in said


@pytest.mark.slow
def test_a_batch_leaves_its_refused_files_waiting(open_window, until, tmp_path):
    page = open_window("bench.toml").runs_page.importer
    (bad := tmp_path / "bad.csv").write_text("")
    (good := tmp_path / "good.csv").write_text("x\n1\n")
    page.offer([bad, good], tmp_path / "out")
    until(page.import_button.isEnabled)
    page.import_button.click()
    until(lambda: "Imported 1 of 2 files" in page.report.toPlainText())
    assert "bad.csv is empty" in page.report.toPlainText()
    page.import_button.click()
    until(lambda: page.report.toPlainText().startswith("bad.csv is empty"))
    assert len(list(tmp_path.glob("out/*.h5"))) == 1


@pytest.mark.slow
def test_a_run_that_is_going_is_amended_from_the_list_of_runs_too(open_window, until, click):
    window = open_window()
    link = window.link
    window.run_page.select("hv-sweep", {"voltages": "500", "dwell": "1000"})
    window.run_page.speed.setCurrentText("Real time")
    click(window.run_page.start_button)
    answer_until(window, until, lambda: window.top.state is BandState.ON)
    until(lambda: link.run and "climate" in link.run.layout and len(link.run.times("climate")))
    drop(window, link.run.path)
    view = window.runs_page.player.view
    until(view.isVisible)
    view.tabs.setCurrentWidget(view.readings)
    pick(view.readings.stream, "climate")
    click_cell(view.readings.table, 0, 1)
    assert view.readings.unit.text() == "%"
    retype(view.readings.value, "55")
    retype(view.readings.reason, "breathed on\r")
    until(lambda: view.readings.table.rows[0][1].startswith("55  (raw "))
    click(window.top.off_button)
    until(lambda: link.idle)
    assert len(open_run(link.run.path).events_of("amendment")) == 1
