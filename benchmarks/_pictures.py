"""Pictures of the dashboard's pages and states, on the virtual bench.

    python benchmarks/_pictures.py FOLDER [SCENE]...

Each is saved at two sizes and in both themes. `running-light-1366.png` is the manual's screenshot.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from PyQt6.QtCore import QPointF, QSettings
from PyQt6.QtWidgets import QApplication

from dustbench.gui import theme
from dustbench.gui.band import BandState
from dustbench.gui.window import Window
from dustbench.runtime import run_procedure
from dustbench.runtime.channel.memory import Memory

SIZES = ((1366, 768), (1920, 1080))
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
application = QApplication([])
target = Path(sys.argv[1]).resolve()
target.mkdir(parents=True, exist_ok=True)
published = Path(__file__).resolve().parents[1] / "examples" / "published"


def until(condition, patience=90):
    end = time.monotonic() + patience
    while not condition():
        if time.monotonic() > end:
            window.grab().save(str(target / "stuck.png"))
            raise TimeoutError("See stuck.png")
        application.processEvents()
        time.sleep(0.01)


def settle(seconds=0.3):
    end = time.monotonic() + seconds
    until(lambda: time.monotonic() > end)


def picture(name):
    for colours in (theme.DARK, theme.LIGHT):
        theme.apply(colours)
        for size in reversed(SIZES):
            window.resize(*size)
            settle(0.15)
            assert (window.width(), window.height()) == size, f"{name} does not fit {size}"
            window.grab().save(str(target / f"{name}-{colours.name}-{size[0]}.png"))


def answer_until(condition):
    def step():
        if window.link.status.question and window.overview.card.buttons:
            window.overview.card.buttons[0].click()
        return condition()

    until(step)


def setting_up():
    picture("first")
    window.go("Set up")
    page = window.setup_page
    page.table.selectRow(2)
    page.editor.driver.textActivated.emit("controller")
    page.editor.address.setEditText(str(Path("no-such-port").resolve()))
    page.save()
    until(lambda: "eds:" in page.report.toPlainText())
    picture("setup")
    window.link.attach("virtual")
    until(lambda: window.link.idle)


def instruments():
    window.go("Bench")
    settle(1)
    picture("bench")
    window.go("Microscope")
    page = window.microscope_page
    page.live.click()
    page.map.drawn.emit([QPointF(10, 10), QPointF(45, 30)])
    until(lambda: not page.picture.image.isNull())
    picture("microscope")
    page.live.click()
    window.go("Calibrations")
    picture("calibrations")


def running():
    window.go("Run")
    page, link = window.run_page, window.link
    picture("form")
    page.select("soil-clean", {"panel": "PEDOT:PSS", "dust": "Dubai", "stability": "0"})
    page.speed.setCurrentText("60× speed")
    page.start()
    until(lambda: link.status.question)
    picture("arming")
    answer_until(lambda: link.status.step.startswith("Cycle 8") and link.status.hv == "on")
    until(lambda: window.top.state is BandState.ON and page.view.progress.energized)
    settle(0.3)
    headings = window.overview.readouts.headings.values()
    until(lambda: window.top.state is BandState.ON and all("ago" not in h.text() for h in headings))
    link._timer.stop()  # hold this moment
    picture("running")
    page.next_button.click()
    page.start()
    page.form.fields["voltage"].set("1.2 kV")
    page.start()
    link._timer.start()
    page.view.tabs.setCurrentWidget(page.view.readings)
    settle(0.5)
    link._timer.stop()
    picture("queue")
    link._timer.start()
    link.hv_off()
    until(lambda: link.idle)
    link.queue.clear()
    page.view.tabs.setCurrentIndex(0)
    Memory(link.bench).note_trip("High voltage was turned off: the door is open.")
    until(lambda: link.status.trip)
    picture("tripped")
    link.dismiss_trip()


def planning():
    window.go("Plans")
    page = window.plans_page
    page.document.add_step("soil-clean", {"cycles": "4", "span_check": "no", "stability": "0"})
    page.document.set_sweep(0, "voltage", "700 V, 1 kV, 1.4 kV")
    page.document.set_field(0, "repeats", 2)
    page.document.save(Path("night.toml"))
    page.open(Path("night.toml"))
    page.check_button.click()
    until(lambda: page.timeline.bars)
    picture("plan")
    window.run_page.speed.setCurrentText("No waiting")
    page.run_button.click()
    answer_until(lambda: "Plan finished" in window.link.status.message)
    settle(1)
    picture("answer")


def data():
    window.go("Runs")
    page = window.runs_page
    until(lambda: len(page.list.table.rows) > 6)
    picture("runs")
    page.compare(sorted(Path("runs").glob("My*/*.h5")))
    until(lambda: page.comparison.grid.plots)
    picture("compare")
    page.take([published / "stark_7_1_failed_supply.csv"])
    until(page.importer.import_button.isEnabled)
    picture("import")
    page.take(list(Path("runs").glob("dda-scan*.h5")))
    until(page.pictures_button.isVisible)
    settle(2)
    picture("replay")
    page.pictures_button.click()
    until(lambda: not page.pictures.picture.image.isNull())
    picture("pictures")
    page.choose_files()
    picture("chooser")


with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
    os.chdir(scratch)
    os.environ["DUSTBENCH_STATE"] = str(Path(scratch, "account"))  # no real bench is in reach
    theme.apply(theme.LIGHT)
    run_procedure("dda-scan", bench="virtual")
    window = Window("bench.toml", Path("runs"), QSettings("memory.ini", QSettings.Format.IniFormat))
    window.show()
    try:
        for scene in (setting_up, instruments, running, planning, data):
            if scene is setting_up or scene.__name__ in (sys.argv[2:] or [scene.__name__]):
                scene()
    finally:
        window.link.hv_off()
        window.leave()
        os.chdir(target)
