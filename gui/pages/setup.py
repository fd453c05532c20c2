"""Setting a bench up: its roles, drivers, ports and limits. The runner does the testing."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QTabWidget, QWidget

from dustbench.data.errors import DustbenchError, describe
from dustbench.data.files import unused
from dustbench.data.toml import read_user_file
from dustbench.gui.files import Pages
from dustbench.gui.link import Link
from dustbench.gui.pages.role_editor import RoleEditor
from dustbench.gui.widgets import (
    Ask,
    Elided,
    Menu,
    Table,
    button,
    code_editor,
    column,
    on_any,
    panel,
    report_box,
    row,
)
from dustbench.instruments.bench.editing import BenchDocument
from dustbench.instruments.bench.template import template
from dustbench.instruments.roles.table import ROLES
from dustbench.runtime.channel.messages import Voltage
from dustbench.runtime.channel.places import VIRTUAL

ADD = "Add a role…"
_HOW = (
    "Choose a driver and a port for each role, then save and test. "
    "You are prompted for whatever stays manual."
)
_WHOLE_BENCH = "name and safety"


class SetupPage(QWidget):
    def __init__(self, link: Link, pages: Pages, ask: Ask, path: Path) -> None:
        super().__init__()
        self._link, self._pages, self._ask = link, pages, ask
        self._roles: dict[str, dict[str, object]] = {}
        self._offered: dict[str, str] = {}
        """The role that each choice of the Add menu stands for."""
        self._remark = ""
        self.editor = RoleEditor()
        self.place, self.report, self.text = Elided("title"), report_box(104), code_editor()
        self.table = Table("Role", "Driver", "Port", "Test", wide=2).single()
        self.add = Menu().narrow()
        self.remove_button = button(
            "Remove", lambda: self._restructure(self.document.remove_role, self.role)
        )
        self.test_button = button("Save and test", self.save, "primary")
        self.virtual_button = button(
            "Use the virtual bench",
            lambda: self._guarded(lambda: self._leave_bench(lambda: link.attach(VIRTUAL))),
        )
        self.open_button = button(
            "Open…", lambda: self._guarded(lambda: self._leave_bench(self._choose))
        )
        self.new_button = button("New…", lambda: self._guarded(self._choose_new))
        self.tabs = QTabWidget()
        roles = column(self.table, row(self.add, self.remove_button, grow=[0]), grow=[0])
        self.tabs.addTab(panel(row(roles, self.editor, grow=[0, 1], gap=12)), "Roles")
        self.tabs.addTab(self.text, "As text")
        heading = row(
            self.place,
            self.new_button,
            self.open_button,
            self.virtual_button,
            self.test_button,
            grow=[0],
        )
        self.setLayout(column(heading, self.tabs, self.report, grow=[1], gap=6))
        self.editor.said.connect(self._say)
        self.table.on_choice(self._show_role)
        self.add.textActivated.connect(self._add)
        self.text.textChanged.connect(self._take_text)
        self.tabs.currentChanged.connect(lambda: self._show_document())
        on_any(
            self._show_state,
            link.reconfigured,
            link.activity_changed,
            link.voltage_changed,
            link.question_changed,
            link.news_changed,
            link.instruments_changed,
            self.editor.discoverer.busy_changed,
        )
        self.load(path)

    @property
    def role(self) -> str:
        """Empty while the bench as a whole is chosen."""
        return ["", *self._roles][(self.table.chosen() or [0])[0]]

    @property
    def unsaved(self) -> bool:
        return self.document.unsaved

    def load(self, path: Path) -> None:
        """A file that is not there yet starts from the commented template."""
        self.path, self._remark = path, ""
        self.document = BenchDocument(template({}))
        if path.exists():
            try:
                self.document = BenchDocument(read_user_file(path), path)
            except DustbenchError as error:
                self._remark = str(error)
        self._show_document()

    def _guarded(self, action: Callable[[], object]) -> None:
        if not self.unsaved:
            action()
            return

        def discard() -> None:
            self.load(self.path)
            action()

        self._ask(
            f"{self.path.name} has edits that are not saved.",
            {"Keep editing": lambda: None, "Discard them": discard},
        )

    def _leave_bench(self, switch: Callable[[], object]) -> None:
        """Another bench's band would say OFF, and its button would not reach this one."""
        link, costs = self._link, []
        if link.bench and link.status.alarm:
            costs.append("High voltage is not confirmed to be off on this bench.")
        if link.queue.runs:
            costs.append("Switching would lose the queued runs.")
        if costs:
            self._ask(" ".join(costs), {"Stay": lambda: None, "Switch all the same": switch})
        else:
            switch()

    def _choose(self) -> None:
        def use(path: Path) -> None:
            self.load(path)
            self._link.attach(str(path))

        self._pages.choose("Open a bench file", self.path.absolute(), "*.toml", use)

    def _choose_new(self) -> None:
        self._pages.choose(
            "Name the new bench file",
            unused(Path.cwd() / "bench.toml"),
            "*.toml",
            self.load,
            save=True,
        )

    def _say(self, text: str) -> None:
        self._remark = text
        with contextlib.suppress(DustbenchError):  # `text` says what is wrong
            self._roles = self.document.roles()
        self._show_state()

    def _restructure(self, change: Callable[[str], None], role: str) -> None:
        try:
            change(role)
            self._remark = ""
        except DustbenchError as error:
            self._remark = str(error)
        self._show_document(role)

    def _add(self, choice: str) -> None:
        if choice != ADD:
            self._restructure(self.document.add_role, self._offered[choice])

    def _take_text(self) -> None:
        if self.tabs.currentWidget() is self.text:
            self.document.text, self._remark = self.text.toPlainText(), ""
            self._show_state()

    def _show_document(self, role: str = "") -> None:
        self.text.blockSignals(True)
        self.text.setPlainText(self.document.text)
        self.text.blockSignals(False)
        self.table.clearSelection()
        try:
            self._roles = self.document.roles()
        except DustbenchError as error:
            self._roles, self._remark = {}, f"{error} Correct it under “As text”."
        missing = [spec for name, spec in ROLES.items() if name not in self._roles]
        self._offered = {f"{spec.name}: {spec.purpose}": spec.name for spec in missing}
        self.add.offer([ADD, *self._offered], ADD)
        self._show_table()
        self.table.selectRow(["", *self._roles].index(role) if role in self._roles else 0)
        self._show_state()

    def _show_role(self) -> None:
        if self.table.chosen():
            self.editor.show_role(self.document, self.role)
        self.remove_button.setEnabled(bool(self.role))

    def save(self) -> None:
        try:
            self.document.save(self.path)
        except (DustbenchError, OSError) as error:
            self._say(f"Not saved. {describe(error)}")
            return
        self._remark = ""
        self._show_state()
        if self._in_use:
            self._link.attach(self._link.bench)
        else:
            self._leave_bench(lambda: self._link.attach(str(self.path)))

    @property
    def _in_use(self) -> bool:
        return (
            self._link.bench != VIRTUAL and Path(self._link.bench).resolve() == self.path.resolve()
        )

    def _findings(self) -> dict[str, tuple[bool, str]]:
        """Only those that are of the file as it is shown."""
        current = self._in_use and not self.unsaved and self._link.idle
        return self._link.status.instruments if current else {}

    def _show_table(self) -> None:
        findings, rows = self._findings(), [(_WHOLE_BENCH, "", "", "")]
        for role, table in self._roles.items():
            verdict = self._verdict_on(role, findings)
            rows.append(
                (
                    role.replace("_", " "),
                    str(table.get("driver", ""))[-24:],
                    str(table.get("address", "")),
                    verdict,
                )
            )
        self.table.update_rows(rows)

    def _verdict_on(self, role: str, findings: dict[str, tuple[bool, str]]) -> str:
        if role not in findings:
            return ""
        answers, _ = findings[role]
        if not answers:
            return "✖ failed"
        return "✔ ok" if self._link.drives(role) else "by hand"

    def _verdict(self) -> str:
        link, findings = self._link, self._findings()
        if link.busy:
            return "A run is under way. The bench can be changed when it has ended."
        if self.unsaved or not self._in_use:
            return _HOW
        if link.status.question:
            return "The bench is waiting for your answer above."
        if link.trouble or not findings:
            return link.trouble or "Testing. Nothing is energized or moved…"
        failures: dict[str, list[str]] = {}
        for role, (ok, message) in findings.items():
            if not ok:
                failures.setdefault(message, []).append(role)
        lines = [f"{', '.join(roles)}: {message}" for message, roles in failures.items()]
        return "\n".join(lines) or "Every role answers or is worked by hand. The bench is ready."

    def _show_state(self) -> None:
        link = self._link
        self.place.setText(
            f"{self.path.name}  (not saved)"
            if self.unsaved or not self.document.path
            else self.path.name
        )
        self._show_table()
        if (text := self._remark or self._verdict()) != self.report.toPlainText():
            self.report.setPlainText(text)
        free = not link.busy and link.status.hv is not Voltage.ON
        for each in (self.test_button, self.open_button):
            each.setEnabled(free)
        self.virtual_button.setEnabled(free and link.bench != VIRTUAL)
        self.remove_button.setEnabled(bool(self.role))
        self.editor.identify_button.setEnabled(not (self.editor.discoverer.busy or link.busy))
