"""A day in the laboratory, through the widgets alone, against served instruments."""

import tomllib

import cv2
import numpy as np
import pytest
from benches import Lab
from clicking import answer_until, click_cell, drag, drop, fill, name_file, pick, retype
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from dustbench.data import open_run
from dustbench.gui.band import BandState
from dustbench.instruments.virtual.world.state import Fault
from dustbench.runtime.channel.messages import Command, Message

pytestmark = pytest.mark.slow


def set_door(lab, *, is_open):
    if is_open:
        lab.world.inject(Fault.parse("door-open"))
    else:
        lab.world.state.faults.clear()


class Day:
    def __init__(self, window, lab, folder, until, click):
        self.window, self.lab, self.folder = window, lab, folder
        self.until, self.click, self.link = until, click, window.link
        self.card = window.overview.card

    def go(self, name):
        self.click(self.window.sidebar.tabs[name])

    def address(self, role):
        return tomllib.loads(self.lab.file.read_text())["roles"][role]["address"]

    def set_up(self):
        self.click(self.window.first_page.setup_button)
        page = self.window.setup_page
        click_cell(page.table, 2)
        pick(page.editor.driver, "controller")
        retype(page.editor.address.lineEdit(), str(self.folder / "no-such-port"))
        retype(page.editor.fields["max_voltage"], "1.5 kV")
        self.click(page.test_button)
        self.until(lambda: "no-such-port: it cannot be opened" in page.report.toPlainText())
        assert self.window.top.state is BandState.UNKNOWN

        retype(page.editor.address.lineEdit(), self.address("eds"))
        self.click(page.editor.identify_button)
        self.until(lambda: "Its driver is controller" in page.report.toPlainText())
        for row in (3, 4):
            click_cell(page.table, row)
            pick(page.editor.driver, "controller")
            pick(page.editor.address, self.address("eds"))
        for role, driver in (("door", "controller"), ("hv", "ps300")):
            pick(page.add, f"{role}:")
            pick(page.editor.driver, driver)
            retype(page.editor.address.lineEdit(), self.address(role))
        self.click(page.test_button)
        assert "max_voltage is missing" in page.report.toPlainText()
        retype(page.editor.fields["max_voltage"], "3 kV")
        retype(page.editor.fields["max_current"], "0.4 mA")
        assert page.editor.fields["polarity"].placeholderText() == "required: positive or negative"
        retype(page.editor.fields["polarity"], "positive")
        self.click(page.test_button)
        self.until(lambda: "The bench is ready" in page.report.toPlainText())
        assert "# nobody is asked to touch anything" in (self.folder / "bench.toml").read_text()

    def type_reading(self, text):
        def asked():
            question = self.link.status.question
            if question and question.unit is None:
                self.card.buttons[0].click()
            return question and question.unit

        self.until(asked)
        number = self.link.status.question.id
        QTest.keyClicks(self.card.field, f"{text}\r")
        self.until(lambda: (now := self.link.status.question) is None or now.id != number)

    def measure(self):
        self.go("Run")
        page, band = self.window.run_page, self.window.top
        assert "This bench: 200 to 1500 V" in page.form.fields["voltage"].note.text()
        fill(page.form, cycles="1", clean_time="1.5", dust_time="0.2", panel="P7", span_check="no")
        set_door(self.lab, is_open=True)
        self.click(page.start_button)
        self.until(lambda: "The door is open" in self.card.text.text())
        assert [each.text() for each in self.card.buttons] == ["Cancel"]
        assert band.door.text() == "DOOR OPEN"
        set_door(self.lab, is_open=False)
        self.until(lambda: "1000 V will be switched on, for soil-clean" in self.card.text.text())
        self.type_reading("92")
        self.type_reading("8.0")
        assert "far from the last reading, 92 %" in self.card.refusal.text()
        assert band.state is BandState.ARMED
        self.type_reading("70")
        self.until(lambda: band.indicator.text().startswith(("⚡ HV ON  9", "⚡ HV ON  10")))
        self.until(
            lambda: self.link.status.question and len(self.link.run.streams["readings"]) == 2
        )
        self.click(page.undo_button)
        assert "70 %" in page.undo_card.text.text()
        QTest.keyClicks(page.undo_card.field, "80\r")
        QTest.keyClicks(page.note, "sieve rattles\r")
        self.type_reading("89")
        self.until(lambda: self.link.idle and self.link.run.status == "finished")
        run = open_run(self.link.run.path)
        assert run.streams["readings"].signal.tolist() == [92, 70, 89]
        assert run.results["recovery.1"].value == pytest.approx(100 * (89 - 80) / (92 - 80))

    def plan(self):
        self.go("Plans")
        page = self.window.plans_page
        pick(page.add, "hv-sweep")
        fill(page.step.form, dwell="0.6")
        pick(page.step.add_sweep, "voltages")
        retype(page.step.sweeps["voltages"], "300 V; 600 V")
        retype(page.step.repeats, "2")
        self.click(page.check_button)
        name_file(self.window, "night.toml")
        self.until(lambda: "Peak voltage: 600 V" in page.report.toPlainText())
        assert len(page.timeline.bars) == 4
        self.click(page.run_button)
        prompts = answer_until(self.window, self.until, lambda: self.link.status.answer)
        assert prompts == [
            "High voltage of up to 600 V will be switched on, for the plan My night."
        ]
        assert self.window.run_page.answer.isVisible()

    def look_at_the_data(self):
        self.go("Runs")
        page, table = self.window.runs_page, self.window.runs_page.list.table
        self.until(lambda: len(table.rows) == 5)
        retype(page.list.search, "rattles")
        assert [row[2] for row in table.rows] == ["P7"]
        retype(page.list.search, "hv-sweep")
        page.list.header.setSortIndicator(3, Qt.SortOrder.AscendingOrder)
        assert [row[3] for row in table.rows] == ["300 V", "300 V", "600 V", "600 V"]
        click_cell(table, 0)
        click_cell(table, 3, keys=Qt.KeyboardModifier.ShiftModifier)
        self.click(page.compare_button)
        self.until(lambda: len(page.comparison.groups.rows) == 2)

        log = self.folder / "notebook.csv"
        log.write_text("cycle,start,dusty,after\n1,90,70,85\n2,85,65,75\n")
        drop(self.window, log)
        importer = page.importer
        self.until(lambda: importer.table.rows)
        pick(importer.kind, "soil-clean")
        self.until(lambda: "soiled" in importer.columns)
        for field, header in (("before", "start"), ("soiled", "dusty"), ("cleaned", "after")):
            pick(importer.columns[field], header)
        self.click(importer.import_button)
        self.until(lambda: page.opened and page.player.isVisible())
        assert page.opened[0].results["recovery.2"].value == pytest.approx(50)

        view = page.player.view
        view.tabs.setCurrentWidget(view.readings)
        place = [row[3] for row in view.readings.table.rows].index("75")
        click_cell(view.readings.table, place, 3)
        retype(view.readings.value, "80")
        retype(view.readings.reason, "misread\r")
        self.until(lambda: "reanalyzed" in page.opened[0].path.name)
        assert page.opened[0].results["recovery.2"].value == pytest.approx(75)
        assert view.readings.table.rows[place][3] == "80  (raw 75)"

    def save_a_figure(self):
        view = self.window.runs_page.player.view
        view.tabs.setCurrentIndex(0)
        self.until(lambda: len(view.grid.plots) > 1)
        first, second, *_ = view.grid.plots
        self.click(second.enlarge_button)
        assert not first.isVisible()
        for name, start in (("f.png", b"\x89PNG"), ("f.svg", b"<?xml"), ("f.pdf", b"%PDF")):
            self.click(second.save_button)
            name_file(self.window, name)
            self.until(lambda name=name: name in self.window.overview.message.text())
            assert (self.folder / name).read_bytes().startswith(start)


def test_from_an_empty_folder_to_a_saved_figure(
    open_window, until, click, tmp_path, tmp_path_factory
):
    with Lab(tmp_path_factory.mktemp("instruments")) as lab:
        window = open_window("bench.toml")
        day = Day(window, lab, tmp_path, until, click)
        day.set_up()
        day.measure()
        day.plan()
        day.look_at_the_data()
        day.save_a_figure()
        assert (lab.world.energized, window.top.state) == (False, BandState.OFF)
        window.link.detach()


def test_a_trip_is_told_holds_the_queue_and_a_lost_instrument_loses_its_tick(
    open_window, until, click, tmp_path
):
    with Lab(tmp_path) as lab:
        window = open_window("bench.toml")
        page, link = window.run_page, window.link
        page.select("hv-sweep", {"voltages": "500", "dwell": "100"})
        click(page.start_button)
        answer_until(window, until, lambda: window.top.state is BandState.ON)
        click(page.next_button)
        for volts in ("200", "300"):
            fill(page.form, voltages=volts, dwell="0.6")
            click(page.start_button)
        until(lambda: len(page.queue.table.rows) == 2)
        click_cell(page.queue.table, 1)
        click(page.queue.up_button)
        set_door(lab, is_open=True)
        until(lambda: link.idle and link.queue.held and window.top.door.text() == "DOOR OPEN")
        assert (window.top.state, len(link.queue.runs)) == (BandState.TRIPPED, 2)
        assert "the door is open" in window.top.detail.text()
        set_door(lab, is_open=False)
        click(page.queue.release_button)
        prompts = answer_until(window, until, lambda: link.idle and not link.queue.runs)
        assert [text.split()[5] for text in prompts] == ["300", "200"]
        assert window.top.state is BandState.OFF

        chip = window.sidebar.chips[link.config.roles["stage"].instrument]
        until(lambda: chip.text().startswith("✔"))
        lab.emulator("stage").silent = True
        until(lambda: chip.text().startswith("✖"))
        link.detach()


def test_the_window_takes_the_bench_again_once_a_lost_supply_is_off(
    open_window, until, click, tmp_path
):
    with Lab(tmp_path) as lab:
        window = open_window("bench.toml")
        link, alarm = window.link, window.overview.alarm
        window.run_page.select("hv-sweep", {"voltages": "500", "dwell": "100"})
        click(window.run_page.start_button)
        answer_until(window, until, lambda: window.top.state is BandState.ON)
        chip = window.sidebar.chips[link.config.roles["hv"].instrument]
        lab.emulator("hv").silent = True

        def refused():
            assert not (alarm.isVisible() and chip.text().startswith("✔"))
            return "guardian is still trying" in link.trouble

        until(refused)
        assert window.top.state is BandState.UNKNOWN
        assert alarm.text().endswith("“Switch off now” tries again.")
        lab.emulator("hv").silent = False
        until(lambda: link.idle and window.top.state is BandState.TRIPPED)
        assert not (lab.world.energized or alarm.isVisible() or link.trouble)
        link.detach()


def test_the_microscope_is_set_up_and_an_area_is_dragged_out(open_window, until, click):
    window = open_window()
    click(window.sidebar.tabs["Microscope"])
    page = window.microscope_page
    click(page.home)
    until(lambda: window.link.status.homed)
    click(page.jogs["X+"])
    until(lambda: page.position.text() == "x 1.00   y 0.00 mm")
    click(page.live)
    until(lambda: not page.picture.image.isNull())
    assert sum(page.histogram.counts) == page.picture.image.width() * page.picture.image.height()
    assert page.picture.scale_bar()[1].endswith(" px")  # there is no calibration yet
    window.link.send(Message(Command.CAMERA, number=0))  # the frames end, as when a camera fails
    until(lambda: page.picture.image.isNull() and not page.live.isChecked())
    drag(page.map, (500, 300), (100, 100))
    click(page.scan_button)
    values = window.run_page.form.values()
    area = [float(values[f"scan_{side}"]) for side in ("x", "y", "width", "height")]
    assert area == pytest.approx([100, 100, 400, 200], abs=6)


def test_a_picture_is_imported_cropped_and_a_particle_excluded(open_window, until, click, tmp_path):
    picture = np.random.default_rng(0).normal(200, 2, (300, 400)).astype(np.uint8)
    for centre in ((60, 80), (150, 200), (330, 100)):
        cv2.circle(picture, centre, 15, 40, -1)
    cv2.imwrite(str(tmp_path / "three.png"), picture)
    window = open_window("bench.toml")
    drop(window, tmp_path / "three.png")
    runs = window.runs_page
    click(runs.importer.import_button)
    click(runs.pictures_button)
    page = runs.pictures
    until(lambda: not page.picture.image.isNull())
    crop, exclude, dust, _ = page.tools.values()
    click(dust)
    drag(page.picture, (55, 80), (65, 80))
    until(lambda: "one on background" in page.caption.text())
    click(page.undo_button)
    click(crop)
    drag(page.picture, (0, 0), (250, 300))
    click(exclude)
    drag(page.picture, (60, 80))
    click(page.apply_button)
    caption = page.caption.text()
    until(lambda: "reanalyzed" in runs.opened[0].path.name)
    one_disc = 100 * np.pi * 15**2 / (250 * 300)
    assert runs.opened[0].results["coverage"].value == pytest.approx(one_disc, rel=0.05)
    assert caption
