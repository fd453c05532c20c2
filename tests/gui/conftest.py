import contextlib
import gc
import time

import pytest
from benches import wait_until
from PyQt6.QtCore import QCoreApplication, QEvent, QSettings, Qt
from PyQt6.QtWidgets import QApplication

from dustbench.data import DustbenchError
from dustbench.gui import theme
from dustbench.gui.link import Link
from dustbench.gui.window import Window
from dustbench.runtime.channel.messages import Command, Message
from dustbench.runtime.channel.remote import Remote
from dustbench.runtime.client.launching import Launcher


@pytest.fixture(autouse=True)
def collect_on_this_thread_only():
    """As the dashboard does: Qt objects must not be collected on a background thread."""
    gc.disable()
    yield
    QCoreApplication.sendPostedEvents(
        None, QEvent.Type.DeferredDelete
    )  # or each theme restyles them
    gc.collect()
    gc.enable()


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)


@pytest.fixture
def click(qtbot, until):
    def press(button):
        until(lambda: button.isVisible() and button.isEnabled())
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    return press


def gone(link):
    if remote := Remote.find(link.bench):
        with contextlib.suppress(DustbenchError):
            remote.send(Message(Command.QUIT))
        time.sleep(0.2)
    return not (remote or link.launcher.started or link.stopping)


@pytest.fixture
def open_window(qtbot, tmp_path, monkeypatch):
    """Opens dashboards in an empty folder, and ends the runners that they start."""
    monkeypatch.chdir(tmp_path)
    theme.apply(theme.LIGHT)
    windows = []

    def make(bench="virtual"):
        memory = QSettings(str(tmp_path / "memory.ini"), QSettings.Format.IniFormat)
        windows.append(window := Window(bench, tmp_path / "runs", memory))
        window.resize(1366, 768)
        window.show()
        window.open_bench()
        return window

    yield make
    for window in windows:
        window.leave()
        wait_until(lambda link=window.link: not link.bench or gone(link))
        window.deleteLater()


@pytest.fixture
def offs(monkeypatch):
    pressed = []
    monkeypatch.setattr(Link, "hv_off", lambda link: pressed.append(True))
    return pressed


@pytest.fixture
def window(open_window, monkeypatch, offs):
    """On the virtual bench, with no runner behind it."""
    monkeypatch.setattr(Launcher, "start", lambda *_: None)
    made = open_window()
    made.go("Run")
    QApplication.processEvents()
    return made
