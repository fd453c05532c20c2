"""Building, rehearsing and starting plans. They are followed on the Run page."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QWIDGETSIZE_MAX, QCheckBox, QTabWidget, QWidget

from dustbench.data.catalog import PROCEDURES
from dustbench.data.errors import DustbenchError, describe
from dustbench.data.files import unused
from dustbench.data.progress import duration_text
from dustbench.data.toml import read_user_file
from dustbench.gui.command import CommandRunner, Reply
from dustbench.gui.files import Pages
from dustbench.gui.link import Link
from dustbench.gui.pages.plan_step import StepEditor
from dustbench.gui.pages.run import RunPage
from dustbench.gui.views.timeline import Bar, Timeline
from dustbench.gui.widgets import (
    Ask,
    Elided,
    Menu,
    Table,
    button,
    code_editor,
    column,
    entry,
    label,
    on_any,
    panel,
    report_box,
    row,
)
from dustbench.runtime.channel.requests import PlanRequest
from dustbench.runtime.plans.editing import NEW_PLAN, PlanDocument, setting_text, sweep_text

ADD, WAIT, FROM_RUN_PAGE = "Add a step…", "a wait", "the Run page's settings"
_UNREHEARSED = "Rehearse the plan on a virtual twin, to see its length and when it needs you."


def _step_row(number: int, step: dict[str, Any]) -> tuple[str, ...]:
    settings = ", ".join(
        f"{name} {setting_text(value)}" for name, value in step.get("set", {}).items()
    )
    sweeps = "  ×  ".join(
        f"{name}: {sweep_text(spec)}" for name, spec in step.get("sweep", {}).items()
    )
    what = str(step.get("procedure", "")) or f"wait {step.get('wait', '')}"
    return f"{number}. {what[-30:]}", sweeps[:60], str(step.get("repeats", 1)), settings


def _rehearsal_text(reply: Reply) -> str:
    found = {name: result["value"] for name, result in reply["results"].items()}
    peak = "not stated" if found["peak_voltage"] is None else f"{found['peak_voltage']:g} V"
    end = datetime.fromisoformat(reply["finishes"]).astimezone()
    lines = [
        "The plan is ready, by a rehearsal on a SIMULATED twin."
        if reply["ok"]
        else "THE PLAN IS NOT READY.",
        f"Runs: {found['runs']:.0f}, in {duration_text(found['duration'])}. Peak voltage: {peak}.",
        f"Started now, it ends at {end:%H:%M on %A}.",
        *reply["warnings"],
        *reply["assumptions"],
    ]
    people = [
        f"After {duration_text(each['time'])}, in run {each['run']}: {each['text']}"
        for each in reply["people"]
    ]
    return "\n".join([*lines, *(people or ["Nobody is needed after arming."])])


class PlansPage(QWidget):
    def __init__(
        self, link: Link, pages: Pages, ask: Ask, run_page: RunPage, follow: Callable[[], None]
    ) -> None:
        super().__init__()
        self._link, self._pages, self._ask = link, pages, ask
        self._run_page, self._follow, self._rehearsed = run_page, follow, ""
        self.document = PlanDocument(NEW_PLAN)
        self.place, self.text, self.tabs = Elided("title"), code_editor(), QTabWidget()
        self.report, self.timeline = report_box(132), Timeline()
        self.step = StepEditor(link, self._show_steps)
        self.check_button = button("Rehearse", lambda: self._saved(self._check))
        self.run_button = button(
            "Run", lambda: self._saved(lambda: self._start(resume=False)), "primary"
        )
        self.resume_button = button("Resume", lambda: self._saved(lambda: self._start(resume=True)))
        self.new_button = button(
            "New", lambda: self._guarded(lambda: self._load(PlanDocument(NEW_PLAN)))
        )
        self.save_button = button("Save", lambda: self._saved(lambda: None))
        files = (
            self.new_button,
            button(
                "Open…",
                lambda: self._guarded(
                    lambda: pages.choose("Open a plan", Path.cwd(), "*.toml", self.open)
                ),
            ),
            self.save_button,
            button("Save as…", lambda: self._save_as(lambda: None)),
        )
        self._steps = self._steps_tab()
        self.tabs.addTab(self._steps, "Steps")
        self.tabs.addTab(self.text, "As text")
        self._side = panel(column(self.step, margin=10), "card")
        self._side.setFixedWidth(410)
        self.report.setMaximumHeight(QWIDGETSIZE_MAX)
        left = column(self.tabs, self.timeline, self.report, gap=4)
        left.setStretch(0, 2)
        left.setStretch(2, 1)
        heading = row(
            self.place, *files, self.check_button, self.resume_button, self.run_button, grow=[0]
        )
        self.setLayout(column(heading, row(left, self._side, grow=[0], gap=12), grow=[1], gap=6))
        self._checker = CommandRunner(self, self._show_rehearsal)
        self._checker.failed.connect(self.report.setPlainText)
        self.text.textChanged.connect(self._take_text)
        self.tabs.currentChanged.connect(lambda: self._show_document())
        on_any(self._show_state, link.activity_changed, self._checker.busy_changed)
        self._load(self.document)

    def _steps_tab(self) -> QWidget:
        self.name, self.wipe = entry("The plan's name"), QCheckBox("Wipe between runs")
        self.on_failure = Menu(("stop", "skip", "retry"))
        self.table = Table("Step", "Sweep", "Repeats", "Settings").single()
        self.add = Menu([ADD, FROM_RUN_PAGE, WAIT, *PROCEDURES.entries()])
        self.up_button = button("Earlier", lambda: self._move(-1))
        self.down_button = button("Later", lambda: self._move(1))
        self.remove_button = button("Remove", self._remove)
        self.name.textEdited.connect(lambda text: self._set_option("name", text))
        self.wipe.clicked.connect(lambda on: self._set_option("wipe", on))
        self.on_failure.textActivated.connect(lambda text: self._set_option("on_failure", text))
        self.add.textActivated.connect(self._add)
        self.table.on_choice(self._show_step)
        options = row(self.name, self.wipe, label("If a run fails"), self.on_failure, grow=[0])
        actions = row(self.add, None, self.up_button, self.down_button, self.remove_button)
        return panel(column(options, self.table, actions, grow=[1], gap=5))

    @property
    def unsaved(self) -> bool:
        return self.document.unsaved

    def _guarded(self, action: Callable[[], object]) -> None:
        if self.unsaved:
            choices = {
                "Save it": lambda: self._saved(action),
                "Discard them": action,
                "Cancel": lambda: None,
            }
            self._ask("This plan has edits that are not saved.", choices)
        else:
            action()

    def open(self, path: Path) -> None:
        try:
            self._load(PlanDocument(read_user_file(path), path))
        except DustbenchError as error:
            self.report.setPlainText(str(error))

    def _load(self, document: PlanDocument) -> None:
        self.document, self._rehearsed = document, ""
        self._show_document()

    def _take_text(self) -> None:
        if self.tabs.currentWidget() is self.text:
            self.document.text = self.text.toPlainText()
            self._forget_rehearsal()

    def _edit(self, change: Callable[[], None], then_show: int) -> None:
        try:
            change()
        except DustbenchError as error:
            self.report.setPlainText(str(error))
            return
        self._show_document(then_show)

    def _set_option(self, key: str, value: object) -> None:
        try:
            self.document.set_option(key, value)
        except DustbenchError as error:
            self.report.setPlainText(str(error))
            return
        self._forget_rehearsal()
        if key == "wipe":
            self._show_step()

    def _add(self, choice: str) -> None:
        self.add.setCurrentIndex(0)
        procedure, settings = "" if choice == WAIT else choice, {}
        if choice == FROM_RUN_PAGE:
            procedure = self._run_page.choice.currentText()
            settings = self._run_page.form.changed_values()
        if choice != ADD:
            self._edit(lambda: self.document.add_step(procedure, settings), len(self.table.rows))

    def _move(self, by: int) -> None:
        if (chosen := self.table.chosen()) and 0 <= (to := chosen[0] + by) < len(self.table.rows):
            self._edit(lambda: self.document.move_step(chosen[0], to), to)

    def _remove(self) -> None:
        if chosen := self.table.chosen():
            self._edit(lambda: self.document.remove_step(chosen[0]), max(chosen[0] - 1, 0))

    def _show_document(self, step: int = 0) -> None:
        self.text.blockSignals(True)
        self.text.setPlainText(self.document.text)
        self.text.blockSignals(False)
        self._side.setVisible(self.tabs.currentWidget() is not self.text)
        self.table.clearSelection()
        self.step.show_nothing()
        try:
            self._show_steps()
        except DustbenchError as error:
            self.table.show_rows([])
            self._steps.setEnabled(False)
            self.report.setPlainText(f"{error} Correct it under “As text”.")
            return
        plan = self.document.values()
        self._steps.setEnabled(True)
        self.name.setText(str(plan.get("name", "")))
        self.wipe.setChecked(plan.get("wipe") is True)
        self.on_failure.setCurrentText(str(plan.get("on_failure", "stop")))
        self.table.selectRow(step)

    def _show_steps(self) -> None:
        self._forget_rehearsal()
        self.table.update_rows(
            [_step_row(n, step) for n, step in enumerate(self.document.steps(), 1)]
        )

    def _show_step(self) -> None:
        for number in self.table.chosen():
            self.step.show_step(self.document, number)

    def _forget_rehearsal(self) -> None:
        """After every edit. A rehearsal of another text says nothing of this."""
        self._show_state()
        if self.document.text != self._rehearsed:
            self.timeline.show_plan((), ())
            self.report.setPlainText(_UNREHEARSED)

    def _save(self, path: Path, then: Callable[[], object]) -> None:
        try:
            self.document.save(path)
        except (DustbenchError, OSError) as error:
            self.report.setPlainText(describe(error))
            return
        self._show_state()
        then()

    def _save_as(self, then: Callable[[], object]) -> None:
        name = unused(self.document.path or Path.cwd() / "plan.toml")
        self._pages.choose(
            "Save the plan", name, "*.toml", lambda path: self._save(path, then), save=True
        )

    def _saved(self, then: Callable[[], object]) -> None:
        """Save the plan, asking where if it is new, and go on."""
        if self.document.path is None:
            self._save_as(then)
        else:
            self._save(self.document.path, then)

    def _check(self) -> None:
        self._rehearsed = self.document.text
        self.report.setPlainText("Rehearsing…")
        self._checker.start("plan", "check", str(self.document.path), "--bench", self._link.bench)

    def _show_rehearsal(self, reply: Reply) -> None:
        bars = [Bar(each["start"], each["end"], each["step"]) for each in reply["timeline"]]
        self.timeline.show_plan(bars, [each["time"] for each in reply["people"]])
        self.report.setPlainText(_rehearsal_text(reply))
        self._forget_rehearsal()

    def _start(self, *, resume: bool) -> None:
        request = PlanRequest(str(self.document.path), resume, self._run_page.pace())
        self._link.request(request.message())
        self._follow()

    def _show_state(self) -> None:
        name = self.document.path.name if self.document.path else "New plan"
        self.place.setText(f"{name}  (not saved)" if self.unsaved else name)
        self.check_button.setEnabled(not self._checker.busy)
        for each in (self.run_button, self.resume_button):
            each.setEnabled(self._link.idle)
