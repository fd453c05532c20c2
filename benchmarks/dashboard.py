"""The dashboard's refresh and seek on a long run, and a list of a thousand runs."""

import gc
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from _measuring import report
from PyQt6.QtWidgets import QApplication
from released import lay_out

from dustbench.data import Column, Stream
from dustbench.data.model import Header
from dustbench.data.storage.reading import Follower
from dustbench.data.storage.recorder import Recorder, stamp
from dustbench.gui import theme
from dustbench.gui.files import Pages
from dustbench.gui.pages.runs import RunsPage
from dustbench.gui.replay import Player

LOG = Stream("log", (Column("signal", "V"),), log=True)
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
application = QApplication([])
theme.apply(theme.LIGHT)
random = np.random.default_rng(0)


FIRST_WINDOW = """
import os, sys, time
from dustbench.cli.entry import main
from dustbench.gui.window import Window

open_bench = Window.open_bench

def timed(window):
    window.repaint()
    print(time.process_time())
    open_bench(window)
    window.repaint()
    print(time.process_time(), flush=True)
    window.leave()
    os._exit(0)

Window.open_bench = timed
sys.argv[0] = "dustbench"
main()
"""


def first_window(folder, *arguments, environment=None):
    """CPU seconds from the start of `dustbench gui` to its painted window, and to its page."""
    command = [sys.executable, "-P", "-c", FIRST_WINDOW, "gui", *arguments]
    printed = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )
    time.sleep(3)  # for the runner that it started to finish loading
    return [float(each) for each in printed.stdout.split()]


def painted(change):
    """CPU seconds for the change, and all the layout and painting that follow from it."""

    start = time.process_time()
    change()
    for _ in range(3):  # the scene's update, then the widget's, then what those have caused
        application.processEvents()
    return time.process_time() - start


def measure(folder, points):
    """Median ms to take in 100 new rows and paint, and the worst ms to seek."""
    made = Recorder.create(folder, Header("long", "simulated", stamp(datetime.now(UTC))))
    signal = random.normal(size=points)
    signal[points // 3] = 50
    made.block(LOG, {"time": np.arange(points) / 1e3, "signal": signal})
    follower, player, refreshes = Follower(made.path), Player(), []
    player.resize(1200, 560)
    player.show()
    player.load(follower, follower.poll(), wait=True)
    for start in range(points, points + 4000, 100):
        made.block(
            LOG, {"time": np.arange(start, start + 100) / 1e3, "signal": random.normal(size=100)}
        )
        refreshes.append(painted(lambda: player.view.show_run(follower.poll())))
    (trace,) = player.view.grid.traces.values()
    assert np.nanmax(trace.curves[0].getData()[1]) == 50, "the spike is lost"
    seeks = [painted(lambda at=at: player.seek(at)) for at in random.uniform(0, points / 1e3, 30)]
    player.close()
    made.finish(made.outcome("finished"))
    return 1e3 * statistics.median(refreshes), 1e3 * max(seeks), signal


with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
    empty, _ = min(first_window(scratch) for _ in range(3))
    sides = (lay_out(Path(scratch, "released")), None)
    starts = [
        [
            first_window(tempfile.mkdtemp(dir=scratch), "--bench", "virtual", environment=side)
            for side in sides
        ]
        for _ in range(3)
    ]
    (_, released_page), (window, page) = (min(each) for each in zip(*starts, strict=True))
    report("The first window, in an empty folder", f"{empty:.1f} s of CPU")
    report("With a bench", f"{window:.1f} s, and its Run page at {page:.1f} s")
    report("That page beside the latest release", f"{released_page / page:.2f} times as fast")
    small, _, _ = measure(Path(scratch, "small"), 100_000)
    large, seek, signal = measure(Path(scratch, "large"), 10_000_000)
    peer = pg.PlotWidget()
    peer.resize(1200, 500)
    peer.show()
    curve = peer.plot(autoDownsample=True, downsampleMethod="peak")
    theirs = 1e3 * min(painted(lambda: curve.setData(signal)) for _ in range(3))
    peer.close()
    found = f"{large:.0f} ms, {large / small:.1f} × its cost at 100,000, "
    found += f"{large / theirs:.2f} × pyqtgraph's own"
    report("A refresh at 10 million points, spike visible", found)
    report("The slowest seek there", f"{seek:.0f} ms")

    many = Path(scratch, "many")
    made = Recorder.create(many, Header("short", "simulated", stamp(datetime.now(UTC))))
    made.finish(made.outcome("finished"))
    for number in range(999):
        shutil.copy(made.path, many / f"{number}.h5")
    page, pauses = RunsPage(many, Pages(), print, print, print), []
    gc.freeze()  # as the dashboard does with what it has loaded
    start = last = time.perf_counter()
    page.show()
    while len(page.list.table.rows) < 1000:
        application.processEvents()
        time.sleep(0.002)
        pauses.append(time.perf_counter() - last)
        last = time.perf_counter()
    report(
        "Listing 1,000 runs",
        f"{last - start:.1f} s; the window's longest pause {1e3 * max(pauses):.0f} ms",
    )
