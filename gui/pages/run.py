"""Setting up a run, and following it."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt6.QtCore import QSettings, Qt, pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QLineEdit, QStackedWidget, QWidget

from dustbench.data.catalog import PROCEDURES
from dustbench.data.errors import DustbenchError, describe
from dustbench.data.progress import duration_text
from dustbench.data.run import Run
from dustbench.data.units import pretty
from dustbench.gui.files import Pages
from dustbench.gui.frame import Card
from dustbench.gui.link import Link
from dustbench.gui.pages.form import Form
from dustbench.gui.pages.queue import QueueView
from dustbench.gui.views.readings import Amend
from dustbench.gui.views.run_view import RunView
from dustbench.gui.widgets import (
    Menu,
    button,
    column,
    label,
    on_any,
    panel,
    row,
    show_text,
    styled,
    tip,
)
from dustbench.instruments.bench.bench import Bench
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.hints import bench_limits
from dustbench.procedures.core.loading import check_procedure, make_procedure, procedure_class
from dustbench.runtime.channel.messages import Command, Message, State
from dustbench.runtime.channel.places import VIRTUAL
from dustbench.runtime.channel.requests import Pace, RunRequest
from dustbench.runtime.service.amending import TypedReading, last_typed

SPEEDS = {"Real time": 1, "10× speed": 10, "60× speed": 60, "300× speed": 300, "No waiting": 0}
OWN_FILE = "From a Python file…"
NOT_REMEMBERED = ("ignore_calibration", "notes")


class RunPage(QWidget):
    """`show_runs` lists a folder's runs. `typing_done` follows a note or a correction."""

    typing_done = pyqtSignal(arguments=[])

    def __init__(
        self,
        link: Link,
        pages: Pages,
        memory: QSettings,
        amend: Amend,
        show_runs: Callable[[Path], None],
    ) -> None:
        super().__init__()
        self._link, self._pages, self._memory = link, pages, memory
        self._valid, self._bench, self._amend = False, link.bench, amend
        self._built = False
        self._drafts: dict[str, dict[str, str]] = {}
        self._typed: TypedReading | None = None
        self.view, self.queue, self.undo_card = RunView(), QueueView(link), Card()
        self.view.readings.allow(self._amend)
        self.setup, self.controls = self._setup_panel(), self._run_controls()
        self.answer = label(look="answer", wrap=True)
        self.study_button = button(
            "Show its runs", lambda: show_runs(Path(link.status.path).parent)
        )
        self._ending = panel(row(self.answer, self.study_button, grow=[0]))
        self._empty = label(look="faint")
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._stack = QStackedWidget()
        self._stack.addWidget(self._empty)
        self._stack.addWidget(self.view)
        following = column(
            self._ending, self._stack, self.queue, self.undo_card, self.controls, grow=[1], gap=6
        )
        self.setLayout(row(self.setup, following, grow=[1], gap=12))
        self.form.edited.connect(self._on_edit)
        self.choice.textActivated.connect(self._chosen)
        on_any(self._show_state, link.activity_changed, link.news_changed)
        link.readings_changed.connect(self._show_time)
        link.reconfigured.connect(self._on_bench)
        link.run_changed.connect(self._show_run)
        remembered = str(memory.value("procedure", ""))
        self.select(remembered if PROCEDURES.find(remembered) else "soil-clean")
        self._show_run(link.run)
        self.queue.show_queue()

    def _setup_panel(self) -> QWidget:
        self.choice, self.form = Menu([*PROCEDURES.entries(), OWN_FILE]).narrow(), Form()
        self.summary, self.verdict = label(look="faint", wrap=True), label(wrap=True)
        self.verdict.setFixedHeight(48)  # so that no error moves a button
        self.speed, self.scripted = Menu(SPEEDS), QCheckBox("Skip prompts")
        self.speed.setCurrentText("60× speed")
        self.start_button = button("Start", self.start, "primary")
        self._virtual = panel(row(self.speed, self.scripted))
        parts = (
            self.choice,
            self.summary,
            self.form,
            self.verdict,
            row(self._virtual, self.start_button, grow=[1]),
        )
        made = panel(column(*parts, grow=[2], margin=10, gap=4), "card")
        made.setFixedWidth(400)
        return made

    def _run_controls(self) -> QWidget:
        self.pause_button = button("Pause", self._pause_or_resume)
        self.stop_button = button("Stop", lambda: self._link.send(Message(Command.STOP)))
        self.undo_button = button("Undo last reading", self._undo)
        self.next_button = button("Queue a run…", self._show_state)
        self.next_button.setCheckable(True)
        self.note, self.plan_step = QLineEdit(), label(look="strong")
        self.note.setPlaceholderText("Add a timestamped note, and press Enter")
        self.note.returnPressed.connect(self._add_note)
        buttons = (self.pause_button, self.stop_button, self.undo_button, self.next_button)
        return panel(row(*buttons, self.note, self.plan_step, grow=[len(buttons)]))

    @property
    def _key(self) -> str:
        """What was tried on the virtual bench is not offered for a real sample."""
        return f"{'virtual' if self._link.bench == VIRTUAL else 'real'}/{self._name}"

    def _on_bench(self) -> None:
        if self._link.bench != self._bench:
            self._bench = self._link.bench
            self.select(self._name)
        else:  # its limits may have changed
            self.select(self._name, self.form.values())

    def _chosen(self, name: str) -> None:
        if name != OWN_FILE:
            self.select(name)
            return
        self.choice.setCurrentText(self._name)
        self._pages.choose(
            "Choose a procedure's file", Path.cwd(), "*.py", lambda path: self.select(str(path))
        )

    def select(self, name: str, values: Mapping[str, str] | None = None) -> None:
        """Show a procedure with `values`, or else as it was left or last run."""
        try:
            self._kind = procedure_class(name)
        except DustbenchError as error:
            self._pages.told.emit(str(error), False)
            return
        self._name = name
        if self.choice.findText(name) < 0:
            self.choice.insertItem(0, name)
        self.choice.setCurrentText(name)
        entry = PROCEDURES.find(name)
        show_text(self.summary, entry.summary if entry else "")
        if values is None:
            last_run = json.loads(str(self._memory.value(self._key, "{}")))
            values = self._drafts.get(self._key, last_run)
        config = self._link.config
        self.next_button.setChecked(
            self.next_button.isChecked() or (self._link.busy and self._built)
        )
        self.form.build(
            self._kind, values or {}, bench_limits(self._kind, config) if config else {}
        )
        self._built = True

    def scan(self, area: Mapping[str, str]) -> None:
        """Give the area to the procedure in view if that scans, and else to a plain scan."""
        if "scan_x" not in self.form.values():
            self.select("dda-scan")
        for name, text in area.items():
            self.form.fields[name].set(text)

    def _on_edit(self, key: str) -> None:
        if key:
            self._drafts[self._key] = self.form.values()
        self._check()

    def _check(self) -> None:
        self._valid, text = self.form.check(), "Correct the marked values."
        if self._valid and self._link.config is not None:
            try:
                text = self._expectation()
            except Exception as error:  # a user's own `check` or `duration` may raise anything
                self._valid, text = False, describe(error)
        styled(self.verdict, "" if self._valid else "bad").setText(
            text if self._link.config else ""
        )
        self.verdict.setToolTip(tip(text))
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

    def pace(self) -> Pace:
        return Pace(SPEEDS[self.speed.currentText()], self.scripted.isChecked())

    def start(self) -> None:
        if not self._valid:
            return
        values = self.form.values()
        kept = {key: text for key, text in values.items() if key not in NOT_REMEMBERED}
        self._drafts.pop(self._key, None)
        self._memory.setValue("procedure", self._name)
        self._memory.setValue(self._key, json.dumps(kept))
        summary = ", ".join(f"{key} {text}" for key, text in self.form.changed_values().items())
        request = RunRequest(self._name, values, self.pace(), summary or "the defaults")
        if self._link.busy:
            self._link.queue.add(request)
        else:
            self._link.request(request.message())
            self.next_button.setChecked(False)
        self._show_state()

    def _pause_or_resume(self) -> None:
        self._link.send(
            Message(Command.RESUME if self._link.status.state is State.PAUSED else Command.PAUSE)
        )

    def _add_note(self) -> None:
        if (text := self.note.text().strip()) and self._link.send(Message(Command.NOTE, text)):
            self.note.clear()
            self.typing_done.emit()

    def _undo(self) -> None:
        """The run has moved on, so the reading is typed again, and recorded as an amendment."""
        run, typed = self._link.run, self._typed
        if run is None or typed is None:
            return

        def close() -> None:
            self.undo_card.hide()
            self.typing_done.emit()

        def replace() -> None:
            try:
                self._amend(
                    self._link.run or run, typed.cell, self.undo_card.field.text(), "typed again"
                )
                close()
            except DustbenchError as error:
                show_text(self.undo_card.refusal, str(error))

        text = f"In place of {typed.value:g} {pretty(typed.unit)} from the {typed.role.replace('_', ' ')}:"
        self.undo_card.ask(text, {"Replace": replace, "Cancel": close}, unit=typed.unit)
        self.undo_card.take_keyboard()

    def _show_state(self) -> None:
        link, status = self._link, self._link.status
        self.setup.setVisible(not link.busy or self.next_button.isChecked())
        self.controls.setVisible(link.busy)
        self._virtual.setVisible(link.bench == VIRTUAL)
        self.start_button.setText("Queue it" if link.busy else "Start")
        self.start_button.setEnabled(self._valid and (link.idle or link.busy))
        self.pause_button.setText("Resume" if status.state is State.PAUSED else "Pause")
        show_text(self.plan_step, "" if self.next_button.isChecked() else status.plan_step[:50])
        self.answer.setText(status.answer[:900])
        self._ending.setVisible(bool(status.answer))
        idle = "Choose a procedure and press Start.\nIts plots and results appear here."
        self._empty.setText(f"Preparing {status.plan or status.procedure}…" if link.busy else idle)

    def _show_time(self) -> None:
        link, status = self._link, self._link.status
        if link.run is not None and link.run.status == "running" and status.procedure:
            self.view.show_time(max(status.elapsed, link.run.duration))

    def _show_run(self, run: Run | None) -> None:
        if run is None or self.view.run is None or run.path != self.view.run.path:
            self.undo_card.hide()
        self._stack.setCurrentWidget(self._empty if run is None else self.view)
        self._typed = last_typed(run) if run else None
        self.undo_button.setVisible(self._typed is not None)
        if run is not None:
            going = run.status == "running"
            self.view.show_run(run, max(self._link.status.elapsed, run.duration) if going else None)
