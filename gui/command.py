"""A `dustbench` command in a process of its own, for work that opens ports or takes long."""

import json
import sys
from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QObject, QProcess, QProcessEnvironment, pyqtSignal

Reply = dict[str, Any]


class CommandRunner(QObject):
    """`answered` gets what the command prints with `--json`."""

    failed = pyqtSignal(str, arguments=["value"])
    busy_changed = pyqtSignal(arguments=[])

    def __init__(self, parent: QObject, answered: Callable[[Reply], object]) -> None:
        super().__init__()
        QObject.setParent(self, parent)
        self._answered, self._process = answered, QProcess(self)
        environment: QProcessEnvironment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONIOENCODING", "utf-8")
        self._process.setProcessEnvironment(environment)
        self._process.finished.connect(lambda: self._finished())
        self._process.stateChanged.connect(self.busy_changed)

    @property
    def busy(self) -> bool:
        return self._process.state() != QProcess.ProcessState.NotRunning

    def start(self, *arguments: str) -> None:
        if not self.busy:
            self._process.start(sys.executable, ["-P", "-m", "dustbench.cli", *arguments, "--json"])

    def _finished(self) -> None:
        try:
            reply = json.loads(self._process.readAllStandardOutput().data())
        except ValueError:
            complaint = self._process.readAllStandardError().data().decode(errors="replace")
            reply = {"error": complaint.strip() or "The command ended without an answer."}
        if "error" in reply:
            self.failed.emit(reply["error"])
        else:
            self._answered(reply)
