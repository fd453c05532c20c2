"""A run's readings as a table, in which any number can be amended."""

from collections.abc import Callable

from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QTableView, QWidget

from dustbench.analysis.plotting.plots import Axis
from dustbench.data.errors import DustbenchError
from dustbench.data.model import Column, EventKind
from dustbench.data.run import Run
from dustbench.data.units import pretty
from dustbench.gui.widgets import (
    Elided,
    Menu,
    Table,
    button,
    column,
    entry,
    label,
    panel,
    row,
    styled,
)

Amend = Callable[[Run, str, str, str], None]
"""Takes the run, the cell, its new value and the reason. It may raise a DustbenchError."""
MOST_ROWS = 2000
_HINT = "Choose a number to amend it. The raw value stays in the file."


def _cell_text(column: Column, value: object, raw: object) -> str:
    if column.text:
        return str(value)
    shown, before = (f"{each:.10g}".replace("nan", "—") for each in (value, raw))
    return shown if shown == before else f"{shown}  (raw {before})"


class ReadingsView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._run: Run | None = None
        self._amend: Amend | None = None
        self._shown: object = None
        self._row_numbers: list[int] = []
        self.stream, self.table, self.note = Menu(), Table("").single(), Elided("faint")
        self.stream.setSizeAdjustPolicy(Menu.SizeAdjustPolicy.AdjustToContents)
        self.table.setSelectionBehavior(QTableView.SelectionBehavior.SelectItems)
        self.value, self.reason = entry("The right value"), entry("Why it is amended")
        self.value.setFixedWidth(150)
        self.unit = label()
        self.unit.setMinimumWidth(40)
        self.amend_button = button("Amend", self._submit, "primary")
        self._editor = panel(row(self.value, self.unit, self.reason, self.amend_button, grow=[2]))
        self._editor.hide()
        self.setLayout(
            column(row(self.stream, self.note, grow=[1]), self.table, self._editor, grow=[1], gap=4)
        )
        self.stream.currentIndexChanged.connect(lambda: self._refresh())
        self.table.on_choice(self._show_choice)
        for field in (self.value, self.reason):
            field.returnPressed.connect(self._submit)

    def allow(self, amend: Amend) -> None:
        self._amend = amend
        self._editor.show()

    def show_run(self, run: Run) -> None:
        self._run = run
        self._refresh()

    def showEvent(self, event: QShowEvent | None) -> None:
        self._refresh()

    def _refresh(self) -> None:
        if (run := self._run) is None or not self.isVisible():
            return
        names = sorted(run.layout, key=lambda name: run.layout[name].log)
        if names != [self.stream.itemText(n) for n in range(self.stream.count())]:
            self.stream.offer(names)
        if (name := self.stream.currentText()) not in run.layout:
            self.table.show_rows([])
            return
        state = (run.path, name, len(run.times(name)), len(run.events_of(EventKind.AMENDMENT)))
        if state == self._shown:
            return
        same_table = isinstance(self._shown, tuple) and self._shown[:2] == state[:2]
        chosen, self._shown = self._chosen() if same_table else None, state
        stream, raw = run.layout[name], run.columns[name]
        frame = run.table(stream).tail(MOST_ROWS)
        self._row_numbers = frame.index.tolist()
        cells = [
            [
                _cell_text(each, value, raw[each.name][n])
                for n, value in zip(frame.index, frame[each.name], strict=True)
            ]
            for each in stream.columns
        ]
        times = [f"{each:.1f}" for each in frame["time"]]
        headings = [Axis(c.title, c.unit).title for c in stream.all_columns]
        self.table.show_table(headings, list(zip(times, *cells, strict=True)))
        if chosen is not None and chosen[0] in self._row_numbers and (model := self.table.model()):
            self.table.setCurrentIndex(model.index(self._row_numbers.index(chosen[0]), chosen[1]))
        self._show_choice()

    def _chosen(self) -> tuple[int, int] | None:
        """The raw stream's row, and the table's column."""
        cells = self.table.selectedIndexes()
        return (self._row_numbers[cells[0].row()], cells[0].column()) if cells else None

    def _chosen_number(self) -> tuple[int, Column] | None:
        """Its raw row, and its column. Times and words are not amended."""
        chosen, name = self._chosen(), self.stream.currentText()
        if self._run is None or chosen is None or not chosen[1] or name not in self._run.layout:
            return None
        quantity = self._run.layout[name].all_columns[chosen[1]]
        return None if quantity.text else (chosen[0], quantity)

    @property
    def cell(self) -> str:
        """As `reanalyze --amend` names it; empty unless a number is chosen."""
        chosen = self._chosen_number()
        return f"{self.stream.currentText()}.{chosen[1].name}[{chosen[0]}]" if chosen else ""

    def _show_choice(self) -> None:
        chosen = self._chosen_number()
        self.amend_button.setEnabled(chosen is not None)
        self.unit.setText(pretty(chosen[1].unit) if chosen else "")
        cut = (
            f"These are the last {MOST_ROWS:,} rows. "
            if len(self._row_numbers) == MOST_ROWS
            else ""
        )
        styled(self.note, "faint").setText(self.cell or cut + (_HINT if self._amend else ""))

    def _submit(self) -> None:
        if self._run is None or self._amend is None or not self.cell:
            return
        try:
            self._amend(self._run, self.cell, self.value.text(), self.reason.text())
        except DustbenchError as error:
            styled(self.note, "bad").setText(str(error))
            return
        self.value.clear()
