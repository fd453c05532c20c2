"""The window's behaviour that needs no runner."""

import time

import pytest
from clicking import LEFT, fill, name_file, pick
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

from dustbench.gui.band import BandState, band_state, while_off
from dustbench.gui.views.sketch import Sketch
from dustbench.runtime.channel.messages import Question, RunnerStatus, State, Voltage


def test_armed_and_tripped_never_hide_a_voltage():
    states = [band_state(voltage, armed=True, tripped=True) for voltage in Voltage]
    assert states == [BandState.TRIPPED, BandState.ON, BandState.UNKNOWN]


@pytest.mark.parametrize(
    ("facts", "said"),
    [
        ({"question": Question(1, "Wipe the panel.", touch=True)}, "held off until you press Done"),
        ({"question": Question(1, "Read the dial.", unit="V")}, "may come on at any moment"),
        ({"paused": True}, "held off until you press Resume"),
        ({"unmonitored": ["hv"]}, "The HV supply is not monitored"),
    ],
)
def test_the_band_says_when_an_armed_voltage_is_held_off(facts, said):
    assert said in while_off(RunnerStatus(state=State.RUNNING, armed=True, **facts))


def test_the_band_never_gives_a_voltage_that_looks_safe_while_one_is_on(window):
    texts = []
    for age in (0.0, 60.0):
        readouts = {"eds": (2.0, "V", 0.0), "hv": (8000.0, "V", age)}
        window.link.status = RunnerStatus(updated=time.time(), hv=Voltage.ON, readouts=readouts)
        window.overview.show_state()
        texts.append(window.top.indicator.text())
    assert texts == ["⚡ HV ON  8000 V", "⚡ HV ON"]


def test_a_run_that_is_stopping_does_not_threaten_to_come_on(window):
    window.link.status = RunnerStatus(state=State.STOPPING, armed=True)
    window.overview.show_state()
    assert window.top.detail.text() == "It is off now, and the run is ending."


@pytest.mark.slow
def test_what_cannot_be_used_says_why(open_window, until, click):
    window = open_window("bench.toml")
    window.go("Plans")
    assert "Plans needs a bench" in window.overview.message.text()
    window.go("Set up")
    click(window.setup_page.test_button)
    until(lambda: "The bench is ready" in window.setup_page.report.toPlainText())
    assert {row[3] for row in window.setup_page.table.rows[1:]} == {"by hand"}
    assert "no supply that can be switched" in window.bench_page.limits.text()
    page = window.microscope_page
    assert (page.caveat.text(), page.area_text.text()) == ("", "")


def test_esc_only_closes_a_list_or_a_chooser_and_the_button_works_meanwhile(window, offs):
    menu, button = window.run_page.speed, window.top.off_button
    menu.showPopup()
    QTest.keyClick(menu.view(), Qt.Key.Key_Escape)
    assert (QApplication.activePopupWidget(), offs) == (None, [])
    menu.showPopup()
    popup = QApplication.activePopupWidget()
    QTest.mousePress(
        popup, LEFT, pos=popup.mapFromGlobal(button.mapToGlobal(button.rect().center()))
    )
    QTest.mouseRelease(popup, LEFT)
    assert offs
    menu.hidePopup()

    offs.clear()
    pick(window.run_page.choice, "From a Python file")
    name_file(window, "absent.py")
    assert "There is no" in window.pages.chooser.problem.text()
    QTest.mouseClick(button, LEFT)
    QTest.keyClick(window.pages.chooser, Qt.Key.Key_Escape)
    assert (window.pages.chooser, window.run_page.isVisible(), offs) == (None, True, [True])
    QTest.keyClick(window.run_page.note, Qt.Key.Key_Escape)
    assert len(offs) > 1


def test_a_form_folds_hides_ignores_the_wheel_and_keeps_its_buttons_still(window):
    page, form = window.run_page, window.run_page.form

    def shown():
        return {key for key, field in form.fields.items() if field.isVisible()}

    assert {"cycles", "voltage", "panel"} <= shown() and len(shown()) <= 8
    form.more.click()
    assert "scans" in shown() and not {"scan_x", "threshold", "soak_time"} & shown()
    fill(form, scans="yes", humidity="40")
    assert {"scan_x", "threshold", "soak_time"} <= shown()
    menu, still = form.fields["touching"].editor, (QPoint(), Qt.MouseButton.NoButton)
    keys, phase = Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    wheel = QWheelEvent(
        QPointF(5, 5), QPointF(5, 5), still[0], QPoint(0, -120), still[1], keys, phase, False
    )
    QApplication.sendEvent(menu, wheel)
    assert menu.currentText() == "joined"

    def places():
        QApplication.processEvents()
        return [each.mapTo(window, QPoint()) for each in (page.start_button, form.more, page.speed)]

    before = places()
    fill(form, voltage="5 kV")
    window.overview.tell("Something long went wrong. " * 30, False)
    assert "200 to 2000" in page.verdict.text() and places() == before


def test_unsaved_edits_are_never_dropped(window, tmp_path):
    window.go("Plans")
    page = window.plans_page
    pick(page.add, "a wait")
    assert not window.close()
    assert "edits under Plans" in window.close_card.text.text()
    page.new_button.click()
    assert len(page.table.rows) == 1
    window.close_card.buttons[0].click()
    name_file(window, "kept")
    assert 'wait = "10 min"' in (tmp_path / "kept.toml").read_text()
    assert not page.table.rows


@pytest.mark.slow
def test_a_plan_that_cannot_be_shown_as_steps_says_why_in_full(window):
    window.go("Plans")
    page = window.plans_page

    def write(text):
        page.tabs.setCurrentWidget(page.text)
        page.text.setPlainText(text)
        page.tabs.setCurrentIndex(0)

    write("steps = 3\n")
    assert "under [[steps]]" in page.report.toPlainText() and not page.add.isEnabled()
    write('[[steps]]\nprocedure = "nope"\n')
    assert page.add.isEnabled() and page.step.remark.isVisible()
    assert "Unknown procedure 'nope'" in page.step.remark.text()


def test_a_role_is_added_from_its_line_in_the_menu(window):
    window.go("Set up")
    page = window.setup_page
    page.add.textActivated.emit("pyranometer: irradiance on the modules")
    assert "pyranometer" in page.document.roles()


def test_a_scale_bar_is_as_long_as_it_says(qtbot):
    import numpy as np

    sketch = Sketch()
    qtbot.addWidget(sketch)
    sketch.resize(404, 304)
    sketch.unit_size = 3.0
    sketch.show_picture(np.zeros((600, 800, 3), np.uint8))
    assert sketch.scale_bar() == (pytest.approx(500 / 3 / 2), "500 µm")
