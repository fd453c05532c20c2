"""Clicking through the dashboard, with a real runner process behind it."""

import psutil
import pytest
from benches import Lab, wait_until
from clicking import answer_until
from PyQt6.QtCore import Qt
from ways_out import hold

from dustbench.data import open_run
from dustbench.gui.frame import Readout
from dustbench.instruments.safety.table import Doubt
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.channel.messages import Command, Message


@pytest.mark.slow
def test_calibrate_run_reattach_hv_off_and_replay(open_window, qtbot, until, click):
    window = open_window()
    assert window.top.banner.text() == "SIMULATED"
    window.run_page.speed.setCurrentText("No waiting")
    click(window.sidebar.tabs["Calibrations"])
    click(window.calibrations_page.again)
    assert window.run_page.form.fields["mirrors"].isVisible() and not window.link.busy
    click(window.run_page.start_button)
    prompts = answer_until(window, until, lambda: window.calibrations_page.history["reflectometer"])
    assert len(prompts) == 7  # six mirrors, then the panel
    until(lambda: window.link.idle)  # the calibration can be listed before the last prompt has gone
    assert (
        "29 d left" in window.calibrations_page.roles.rows[0][1]
        or "30 d" in window.calibrations_page.roles.rows[0][1]
    )

    page = window.run_page
    page.select("soil-clean", {"stability": "0", "clean_time": "1 h", "panel": "<b>P1</b>"})
    page.speed.setCurrentText("60× speed")
    click(page.start_button)
    prompts = answer_until(window, until, lambda: window.link.status.hv == "on")
    assert prompts[0] == "High voltage of up to 1000 V will be switched on, for soil-clean."
    assert "HV ON" in window.top.indicator.text()
    qtbot.keyClicks(page.note, "sieve rattles")
    qtbot.keyClick(page.note, Qt.Key.Key_Return)
    click(page.pause_button)
    until(lambda: window.link.status.state == "paused" and window.link.status.hv == "off")
    click(page.pause_button)
    until(lambda: window.link.status.hv == "on")

    assert not window.close()
    click(window.close_card.buttons[0])
    again = open_window()
    until(lambda: again.overview.readouts.texts.get("Phase A", "").startswith("99"))
    assert again.run_page.form.values()["clean_time"] == "1 h"
    click(again.top.off_button)
    until(lambda: again.link.idle and again.link.run and again.link.run.status == "aborted")
    assert again.top.indicator.text() == "HV OFF"
    run = open_run(again.link.run.path)
    assert run.events_of("note")[0].text == "sieve rattles"

    click(again.sidebar.tabs["Runs"])
    runs = again.runs_page
    qtbot.keyClicks(runs.list.search, "<b>p1 aborted")
    until(lambda: len(runs.list.table.rows) == 1)
    runs.list.table.selectRow(0)
    click(runs.open_button)
    until(lambda: runs.player.run)
    runs.player.slider.setValue(0)
    assert (
        "readings" not in runs.player.view.run.streams
        or runs.player.view.run.streams["readings"].empty
    )
    runs.player.seek(run.events_of("hv")[0].time + 0.1)
    assert runs.player.view.progress.energized
    click(runs.repeat_button)
    assert again.run_page.form.values()["clean_time"] == "3600"


def test_the_form_shows_errors_in_place(window):
    page = window.run_page
    field = page.form.fields["voltage"]
    field.set("1 kg")
    assert "cannot be converted" in field.note.text()
    field.set("5 kV")
    assert "200 to 2000" in page.verdict.text()
    assert not page.start_button.isEnabled()
    field.set("1 kV")
    assert "about 20 min" in page.verdict.text()


@pytest.mark.slow
def test_first_run_and_a_typed_reading(open_window, qtbot, until, click, tmp_path):
    window = open_window("bench.toml")
    assert window.top.indicator.text() == "No bench yet"
    click(window.first_page.setup_button)
    click(window.setup_page.test_button)
    until(lambda: [row[2] for row in window.bench_page.table.rows] == ["ok"] * 4)
    click(window.sidebar.tabs["Run"])
    window.run_page.select("soil-clean", {"voltage": "0"})
    click(window.run_page.start_button)
    until(lambda: "EDS supply OFF" in window.overview.card.text.text())
    click(window.overview.card.buttons[0])
    until(lambda: "humidity" in window.overview.card.text.text())
    qtbot.keyClicks(window.overview.card.field, "400\r")
    until(lambda: "outside" in window.overview.card.refusal.text())
    qtbot.keyClicks(window.overview.card.field, "40\r")
    until(lambda: "Wipe" in window.overview.card.text.text())
    shown = window.run_page.view.time_left.text()
    until(lambda: window.run_page.view.time_left.text() != shown)  # though nothing is recorded
    qtbot.keyClick(window.run_page.note, Qt.Key.Key_Escape)
    until(lambda: window.link.run and window.link.run.status == "aborted")
    assert window.link.run.streams["climate"].humidity.tolist() == [40]


@pytest.mark.slow
def test_manual_control_and_a_window_that_freezes(open_window, until, click, tmp_path):
    with Lab(tmp_path) as lab:
        window = open_window("bench.toml")
        page = window.bench_page
        click(window.sidebar.tabs["Bench"])
        click(page.tare)
        until(
            lambda: (
                abs(float(window.overview.readouts.texts.get("Balance", "1").split()[0])) < 0.001
            )
        )
        page.supply.setCurrentText("HV supply")
        page.voltage.setText("13 kV")
        click(page.on)
        until(lambda: "0 to 12000" in window.overview.message.text())
        page.voltage.setText("500")
        click(page.on)
        assert answer_until(window, until, lambda: lab.world.energized) == [
            "High voltage of up to 500 V will be switched on, for manual control."
        ]
        until(lambda: any(row[0] == "hv" and "ON, 500 V" in row[3] for row in page.table.rows))
        page.voltage.setText("600")
        click(page.on)
        until(lambda: window.link.status.question)
        assert "up to 600 V" in window.link.status.question.text and not lab.world.energized
        answer_until(window, until, lambda: lab.world.energized)
        until(lambda: "HV ON  600 V" in window.top.indicator.text())
        wait_until(lambda: not lab.world.energized)  # no Qt events are handled meanwhile
        until(lambda: "dashboard went away" in window.overview.message.text() and window.link.idle)
        until(lambda: not any(lab.out.glob("*.journal")))
        records = map(open_run, lab.out.glob("manual-hv*.h5"))
        endings = {(each.status, each.events_of("dose")[0].number("volts")) for each in records}
        assert endings == {("finished", 500), ("failed", 600)}
        until(lambda: window.top.indicator.text() == "HV TRIPPED")

        click(page.on)
        answer_until(window, until, lambda: lab.world.energized)
        runner = psutil.Process(window.link.status.pid)
        runner.suspend()
        for guardian in runner.children():
            guardian.kill()
        click(window.top.off_button)
        until(lambda: not lab.world.energized)
        window.link.detach()


def ask_for_hv_by_hand(window, until, click):
    click(window.sidebar.tabs["Bench"])
    window.bench_page.supply.setCurrentText("HV supply")
    click(window.bench_page.on)
    until(lambda: window.link.status.question)


@pytest.mark.slow
def test_nothing_is_switched_on_by_hand_while_a_supply_is_in_doubt(
    open_window, until, click, tmp_path
):
    with Lab(tmp_path) as lab:
        window = open_window("bench.toml")
        page, link = window.bench_page, window.link
        ask_for_hv_by_hand(window, until, click)
        window.go("Set up")
        assert "waiting for your answer" in window.setup_page.report.toPlainText()
        answer_until(window, until, lambda: "HV ON  1000 V" in window.top.indicator.text())
        lab.emulator("hv").silent = True
        until(lambda: link.status.alarm and link.idle)
        assert not page.on.isEnabled()
        link.send(Message(Command.ENERGIZE, "eds", values={"voltage": "500", "frequency": "5"}))
        until(lambda: link.status.question or "Nothing is switched on" in link.status.message)
        assert link.status.question is None
        lab.emulator("hv").silent = False
        click(window.top.off_button)
        until(lambda: not (lab.world.energized or link.status.alarm))
        link.detach()


@pytest.mark.slow
def test_a_supply_that_is_lost_as_it_is_switched_on_by_hand_shows_as_a_trip(
    open_window, until, click, tmp_path
):
    with Lab(tmp_path) as lab:
        window = open_window("bench.toml")
        link = window.link
        ask_for_hv_by_hand(window, until, click)
        lab.emulator("hv").silent = True
        answer_until(window, until, lambda: link.status.message and link.idle)
        lab.emulator("hv").silent = False
        until(lambda: window.top.indicator.text() in ("HV OFF", "HV TRIPPED"))
        assert (window.top.indicator.text(), lab.world.energized) == ("HV TRIPPED", False)
        assert "no reply" in window.top.detail.text()
        link.detach()


@pytest.mark.slow
def test_the_mornings_window_shows_last_nights_trip_until_it_is_seen(
    open_window, until, click, cli
):
    cli("run", "hv-sweep", "--bench", "virtual", "--fault", "door-open@3")
    window = open_window()
    until(lambda: window.top.indicator.text() == "HV TRIPPED")
    assert "the door is open" in window.top.detail.text()
    click(window.top.seen_button)
    until(lambda: window.top.indicator.text() == "HV OFF")


@pytest.mark.slow
def test_a_supply_that_was_left_on_shows_and_goes_off(open_window, until, click, tmp_path):
    with Lab(tmp_path) as lab:
        lab.world.act("supply:hv", 3000)
        window = open_window("bench.toml")
        until(lambda: "HV ON" in window.top.indicator.text())
        click(window.top.off_button)
        until(lambda: window.top.indicator.text() == "HV OFF")
        assert not lab.world.energized
        window.link.detach()


@pytest.mark.slow
def test_hv_off_on_the_first_page_stops_the_bench_in_use(open_window, until, click, tmp_path):
    (tmp_path / "lab").mkdir()
    with Lab(tmp_path / "lab") as lab:
        process = hold(lab, "ps300")
        window = open_window("bench.toml")
        until(lambda: window.top.indicator.isVisible() and "ON" in window.top.indicator.text())
        click(window.top.off_button)
        assert (process.wait(30), lab.world.energized) == (130, False)


@pytest.mark.slow
def test_stop_it_and_close_stays_until_a_manual_supply_is_off(
    open_window, until, click, cli, tmp_path
):
    (tmp_path / "bench.toml").write_text(
        '[roles.hv]\ndriver = "manual"\nmax_voltage = "5 kV"\nmax_current = "1 mA"\n'
    )
    window = open_window("bench.toml")
    window.run_page.select("hv-sweep", {"voltages": "1 kV", "dwell": "1000"})
    click(window.run_page.start_button)
    answer_until(window, until, lambda: window.link.run and window.link.run.events_of("answer"))
    assert not window.close()
    click(window.close_card.buttons[1])
    until(lambda: window.link.status.question and "supply OFF" in window.overview.card.text.text())
    assert (window.isVisible(), window.link.status.hv) == (True, "on")
    click(window.overview.card.buttons[0])
    until(lambda: not window.isVisible())
    assert open_run(window.link.run.path).status == "aborted"
    assert cli("status", "--json").json["hv"] == "off"


@pytest.mark.slow
def test_hv_off_clears_no_alarm_without_a_persons_word(open_window, until, click, cli):
    cli("bench", "init")
    Marker("bench.toml").write({"eds": Doubt("HIGH VOLTAGE MAY STILL BE ON.")})
    window = open_window("bench.toml")
    until(lambda: window.link.idle)
    click(window.top.off_button)
    until(lambda: "EDS supply OFF" in window.overview.card.text.text())
    assert (window.overview.alarm.isVisible(), cli("status", "--json").json["hv"]) == (
        True,
        "unknown",
    )
    click(window.overview.card.buttons[0])
    until(lambda: window.top.indicator.text() == "HV OFF" and not Marker("bench.toml").read())
    window.link.attach("bench.toml")  # a new runner, to whom nobody has said anything
    until(lambda: window.top.indicator.text() == "HV NOT MONITORED")


def test_a_readout_shows_its_age_once_it_is_stale():
    headings = [Readout("HV", 8, "V", *times).heading for times in ((2, 0), (75, 0), (75, 60))]
    assert headings == ["HV", "1 min 15 s ago · HV", "HV"]


@pytest.mark.slow
def test_a_window_tells_of_another_bench_that_is_on_and_asks_before_leaving_an_alarm(
    open_window, until, cli
):
    cli("bench", "init")
    Marker("bench.toml").write({"eds": Doubt("HIGH VOLTAGE MAY STILL BE ON.")})
    window = open_window("virtual")
    until(lambda: "UNKNOWN on another bench, bench.toml" in window.overview.message.text())
    window = open_window("bench.toml")
    until(window.overview.alarm.isVisible)
    assert not window.close()
