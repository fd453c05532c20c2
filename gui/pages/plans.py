"""Building, checking and starting plans. They are followed on the Run page."""

import sys
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QProcess, QProcessEnvironment
from PyQt6.QtWidgets import QWidget

from dustbench.data.errors import DustbenchError
from dustbench.data.files import write_atomically, write_new
from dustbench.data.userfiles import read_user_file
from dustbench.gui.link import Link
from dustbench.gui.pages.files import Pages
from dustbench.gui.pages.first_run import code_editor
from dustbench.gui.pages.run import RunPage
from dustbench.gui.widgets import Elided, button, column, label, row
from dustbench.instruments.bench.template import toml_table
from dustbench.runtime.channel.messages import Command, Message

EXAMPLE = """\
name = "My night"
wipe = false          # is the panel wiped between runs?
on_failure = "stop"   # or "skip", or "retry"

[[steps]]
procedure = "soil-clean"
set = { cycles = 5, span_check = false }
sweep = { voltage = ["900 V", "1.2 kV"] }
repeats = 2
"""


class PlansPage(QWidget):
    def __init__(
        self, link: Link, pages: Pages, run_page: RunPage, follow: Callable[[], None]
    ) -> None:
        super().__init__()
        self._link, self._pages, self._run_page, self._follow = link, pages, run_page, follow
        self.path: Path | None = None
        self._on_disk: str | None = None
        self.name, self.editor, self.report = Elided("title"), code_editor(), code_editor()
        self.report.setReadOnly(True)
        self.report.setPlaceholderText("Check rehearses the plan on a virtual twin of the bench.")
        self.check_button = button("Check", lambda: self._saved(self._check))
        self.run_button = button("Run", lambda: self._saved(lambda: self._start({})), "primary")
        self.resume_button = button(
            "Resume", lambda: self._saved(lambda: self._start({"resume": "yes"}))
        )
        files = (
            button("New", self._new),
            button("Open…", lambda: pages.choose("Open a plan", Path.cwd(), "*.toml", self.open)),
            button("Save", lambda: self._saved(lambda: None)),
        )
        self.add_button = button("Add the Run page's settings as a step", self._add_step)
        left = column(
            row(self.name, *files, grow=[0]), self.editor, row(self.add_button, None), grow=[1]
        )
        actions = row(
            label("Rehearsal", "title"),
            None,
            self.check_button,
            self.resume_button,
            self.run_button,
        )
        self.setLayout(row(left, column(actions, self.report, grow=[1]), grow=[0, 1], gap=12))
        self._checker = QProcess(self)
        self._checker.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
        environment: QProcessEnvironment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONIOENCODING", "utf-8")
        self._checker.setProcessEnvironment(environment)
        self._checker.finished.connect(
            lambda: self.report.setPlainText(self._checker.readAll().data().decode())
        )
        link.changed.connect(self._show_state)
        self._new()

    def _new(self) -> None:
        self.path = self._on_disk = None
        self.name.setText("New plan")
        self.editor.setPlainText(EXAMPLE)

    def open(self, path: Path) -> None:
        try:
            self.editor.setPlainText(read_user_file(path))
        except DustbenchError as error:
            self.report.setPlainText(str(error))
            return
        self.path, self._on_disk = path, self.editor.toPlainText()
        self.name.setText(path.name)

    def _add_step(self) -> None:
        changed = self._run_page.form.changed_values()
        step = {"procedure": self._run_page.choice.currentText(), "set": changed}
        self.editor.appendPlainText(toml_table("[[steps]]", step))

    def _saved(self, then: Callable[[], None]) -> None:
        """Save the text, asking where if it is new, and go on."""

        def save(path: Path) -> None:
            text = self.editor.toPlainText()
            try:
                if self._on_disk is None:
                    write_new(path, text)
                elif text != self._on_disk:
                    if read_user_file(path).splitlines() != self._on_disk.splitlines():
                        raise DustbenchError(
                            f"{path.name} was changed by another program. Open it again."
                        )
                    write_atomically(path, text)
            except (DustbenchError, OSError) as error:
                self.report.setPlainText(str(error))
                return
            self.path, self._on_disk = path, text
            self.name.setText(path.name)
            then()

        if self.path is None:
            self._pages.choose("Save the plan", Path.cwd() / "plan.toml", "*.toml", save, save=True)
        else:
            save(self.path)

    def _check(self) -> None:
        self.report.setPlainText("Rehearsing…")
        arguments = ["plan", "check", str(self.path), "--bench", self._link.bench]
        self._checker.start(sys.executable, ["-P", "-m", "dustbench.cli", *arguments])

    def _start(self, options: dict[str, str]) -> None:
        self._link.request(
            Message(Command.PLAN, str(self.path), options=self._run_page.options() | options)
        )
        self._follow()

    def _show_state(self) -> None:
        self.check_button.setEnabled(self._checker.state() == QProcess.ProcessState.NotRunning)
        for each in (self.run_button, self.resume_button):
            each.setEnabled(self._link.idle)
