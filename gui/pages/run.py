"""Setting up a run, and following it."""

import json
from collections.abc import Mapping
from pathlib import Path

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QStackedWidget, QWidget

from dustbench.analysis.core.progress import duration_text
from dustbench.data.catalog import PROCEDURES
from dustbench.data.errors import DustbenchError, describe
from dustbench.data.run import Run
from dustbench.gui.link import Link
from dustbench.gui.pages.files import Pages
from dustbench.gui.pages.form import Form
from dustbench.gui.views.run_view import RunView
from dustbench.gui.widgets import button, column, label, panel, row, scrolling, show_text, styled
from dustbench.instruments.bench.bench import Bench
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.loading import check_procedure, make_procedure, procedure_class
from dustbench.runtime.channel.messages import Command, Message, State
from dustbench.runtime.channel.places import VIRTUAL

SPEEDS = {"Real time": 1, "10× speed": 10, "60× speed": 60, "300× speed": 300, "No waiting": 0}
OWN_FILE = "From a Python file…"
NOT_REMEMBERED = ("ignore_calibration", "notes")


class RunPage(QWidget):
    def __init__(self, link: Link, pages: Pages, memory: QSettings) -> None:
        super().__init__()
        self._link, self._pages, self._memory = link, pages, memory
        self._valid, self._bench = False, ""
        self.choice, self.form, self.view = QComboBox(), Form(), RunView()
        self.choice.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.choice.setMaxVisibleItems(12)
        self.choice.addItems([*PROCEDURES.entries(), OWN_FILE])
        self.summary, self.verdict = label(look="faint", wrap=True), label(wrap=True)
        self.speed, self.scripted = QComboBox(), QCheckBox("Answer prompts for me")
        self.speed.addItems(SPEEDS)
        self.speed.setCurrentText("60× speed")
        self.start_button = button("Start", self.start, "primary")
        self._virtual = panel(row(self.speed, self.scripted))
        parts = (
            self.choice,
            self.summary,
            scrolling(self.form),
            self._virtual,
            self.verdict,
            self.start_button,
        )
        self.setup = panel(column(*parts, grow=[2], margin=10, gap=6), "card")
        self.setup.setFixedWidth(352)
        self.pause_button = button("Pause", self._pause_or_resume)
        self.stop_button = button("Stop", lambda: link.send(Message(Command.STOP)))
        self.note, self.plan_step = QLineEdit(), label(look="strong")
        self.note.setPlaceholderText("Add a timestamped note, and press Enter")
        self.note.returnPressed.connect(self._add_note)
        self.controls = panel(
            row(self.pause_button, self.stop_button, self.note, self.plan_step, grow=[2])
        )
        empty = label(
            "Choose a procedure and press Start.\nIts plots and results appear here.", "faint"
        )
        empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._stack = QStackedWidget()
        self._stack.addWidget(empty)
        self._stack.addWidget(self.view)
        self.setLayout(
            row(self.setup, column(self._stack, self.controls, grow=[0], gap=6), grow=[1], gap=12)
        )
        self.form.edited.connect(self._check)
        self.choice.textActivated.connect(self._chosen)
        link.changed.connect(self._show_state)
        link.reconfigured.connect(self._on_bench)
        link.run_changed.connect(self._show_run)
        remembered = str(memory.value("procedure", ""))
        self.select(remembered if remembered in PROCEDURES.entries() else "soil-clean")

    @property
    def _key(self) -> str:
        """What was tried on the virtual bench is not offered for a real sample."""
        return f"{'virtual' if self._link.bench == VIRTUAL else 'real'}/{self._name}"

    def _on_bench(self) -> None:
        if self._link.bench != self._bench:
            self._bench = self._link.bench
            self.select(self._name)
        self._check()

    def _chosen(self, name: str) -> None:
        if name != OWN_FILE:
            self.select(name)
            return
        self.choice.setCurrentText(self._name)
        self._pages.choose(
            "Choose a procedure's file", Path.cwd(), "*.py", lambda path: self.select(str(path))
        )

    def select(self, name: str, values: Mapping[str, str] | None = None) -> None:
        """Show a procedure with `values`, or else as it was last run."""
        try:
            self._kind = procedure_class(name)
        except DustbenchError as error:
            show_text(styled(self.verdict, "bad"), str(error))
            return
        self._name = name
        if self.choice.findText(name) < 0:
            self.choice.insertItem(0, name)
        self.choice.setCurrentText(name)
        entry = PROCEDURES.entries().get(name)
        show_text(self.summary, entry.summary if entry else "")
        if values is None:
            values = json.loads(str(self._memory.value(self._key, "{}")))
        self.form.build(self._kind, values or {})

    def _check(self) -> None:
        self._valid, text = self.form.check(), "Correct the marked values."
        if self._valid and self._link.config is not None:
            try:
                text = self._expectation()
            except Exception as error:  # a user's own `check` or `duration` may raise anything
                self._valid, text = False, describe(error)
        show_text(
            styled(self.verdict, "" if self._valid else "bad"), text if self._link.config else ""
        )
        self._show_state()

    def _expectation(self) -> str:
        assert self._link.config is not None
        if not issubclass(self._kind, BenchProcedure):
            return ""
        procedure = make_procedure(self._kind, self.form.values())
        check_procedure(procedure, Bench(self._link.config))
        assert isinstance(procedure, BenchProcedure)
        seconds = procedure.expected_duration()
        return f"Takes about {duration_text(seconds)}, plus prompts." if seconds else ""

    def options(self) -> dict[str, str]:
        speed = {"speed": str(SPEEDS[self.speed.currentText()])}
        return speed | ({"scripted": "yes"} if self.scripted.isChecked() else {})

    def start(self) -> None:
        if not self._valid:
            return
        values = self.form.values()
        kept = {key: text for key, text in values.items() if key not in NOT_REMEMBERED}
        self._memory.setValue("procedure", self._name)
        self._memory.setValue(self._key, json.dumps(kept))
        self._link.request(Message(Command.RUN, self._name, values=values, options=self.options()))
        self._show_state()

    def _pause_or_resume(self) -> None:
        self._link.send(
            Message(Command.RESUME if self._link.status.state is State.PAUSED else Command.PAUSE)
        )

    def _add_note(self) -> None:
        if text := self.note.text().strip():
            self._link.send(Message(Command.NOTE, text))
            self.note.clear()

    def _show_state(self) -> None:
        link = self._link
        self.setup.setVisible(not link.busy)
        self.controls.setVisible(link.busy)
        self._virtual.setVisible(link.bench == VIRTUAL)
        self.start_button.setEnabled(self._valid and link.idle)
        self.pause_button.setText("Resume" if link.status.state is State.PAUSED else "Pause")
        show_text(self.plan_step, link.status.plan_step[:60])

    def _show_run(self, run: Run) -> None:
        self._stack.setCurrentWidget(self.view)
        self.view.show_run(run)
