import contextlib
import gc
import time

import pytest
from benches import wait_until
from PyQt6.QtCore import QSettings

from dustbench.data import DustbenchError
from dustbench.gui import theme
from dustbench.gui.window import Window
from dustbench.runtime.channel.messages import Command, Message
from dustbench.runtime.channel.remote import Remote


@pytest.fixture(autouse=True)
def collect_on_this_thread_only():
    """As the dashboard does: Qt objects must not be collected on a background thread."""
    gc.disable()
    yield
    gc.collect()
    gc.enable()


def gone(link):
    if remote := Remote.find(link.bench):
        with contextlib.suppress(DustbenchError):
            remote.send(Message(Command.QUIT))
        time.sleep(0.2)
    return not (remote or link._starting or link.stopping)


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
        return window

    yield make
    for window in windows:
        window.leave()
        wait_until(lambda link=window.link: not link.bench or gone(link))
        window.deleteLater()
