"""Comparing runs: the answer in words, its figures and its tables."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PyQt6.QtWidgets import QTabWidget, QWidget

from dustbench.analysis.runs.labels import differing
from dustbench.analysis.studies.comparison import Comparison, End
from dustbench.data.run import Run
from dustbench.data.storage.reading import open_summary
from dustbench.data.wording import in_words, result_label
from dustbench.gui.background import Background
from dustbench.gui.views.grid import PlotGrid
from dustbench.gui.views.plot import Source
from dustbench.gui.widgets import Menu, Table, button, column, label, report_box, row, scrolling


def _compared(runs: Sequence[Run], result: str, by: str | None, best: str | None) -> Comparison:
    from dustbench.analysis.studies.comparing import (
        compare,
    )  # SciPy's statistics are slow to import

    return compare([run.path for run in runs], result, by, best=best)


class ComparePage(QWidget):
    def __init__(self, back: Callable[[], object]) -> None:
        super().__init__()
        self._runs: list[Run] = []
        self.result = Menu().narrow()
        self.by = Menu().narrow()
        self.best = Menu().narrow()
        self.best.addItem("the best", None)
        for end in End:
            self.best.addItem(f"the {end}", end.value)
        self.mark = label("SIMULATED", "banner")
        self.answer, self.warnings = label(look="answer", wrap=True), report_box(60)
        self.grid, self.tabs = PlotGrid(), QTabWidget()
        self.groups, self.differences, self.effects = Table(""), Table(""), Table("")
        self.tabs.addTab(scrolling(self.grid), "Plots")
        for title, table in self._tables().items():
            self.tabs.addTab(table, title)
        choices = row(
            button("‹ All runs", back),
            self.mark,
            label("Compare"),
            self.result,
            label("by"),
            self.by,
            label("to find"),
            self.best,
            grow=[3, 5, 7],
        )
        self.setLayout(column(choices, self.answer, self.tabs, self.warnings, grow=[2], gap=6))
        self._worker = Background(self, newest_only=True)
        self._worker.failed.connect(self.answer.setText)
        self.result.activated.connect(lambda: self._compare())
        self.by.activated.connect(lambda: self._compare())
        self.best.activated.connect(lambda: self._compare())

    def _tables(self) -> dict[str, Table]:
        return {"Groups": self.groups, "Differences": self.differences, "Effects": self.effects}

    def show_runs(self, paths: Sequence[Path]) -> None:
        self._clear()
        self._worker.submit(lambda: [open_summary(path) for path in paths], self._offer)

    def _offer(self, runs: list[Run]) -> None:
        self._runs = runs
        self.result.clear()
        for key in dict.fromkeys(key for run in runs for key in run.results):
            if any(key in run.results and run.results[key].value is not None for run in runs):
                self.result.addItem(result_label(key), key)
        self.by.clear()
        self.by.addItem("all that differs", None)
        for name in differing(runs):
            self.by.addItem(in_words(name), name)
        self._compare()

    def _clear(self) -> None:
        """An answer to another question must not stay in view."""
        self.answer.setText("Comparing…")
        self.mark.hide()
        self.warnings.hide()
        self.grid.show_plots([])
        for table in self._tables().values():
            table.show_rows([])

    def _compare(self) -> None:
        self._clear()
        runs, result, by = self._runs, self.result.currentData() or "", self.by.currentData()
        best = self.best.currentData()
        self._worker.submit(lambda: _compared(runs, result, by, best), self._show)

    def _show(self, found: Comparison) -> None:
        self.answer.setText(found.answer)
        self.mark.setVisible(found.simulated)
        self.warnings.setPlainText("\n".join(found.warnings))
        self.warnings.setVisible(bool(found.warnings))
        self.grid.set_source(Source(found.title, found.simulated))
        self.grid.show_plots(found.plots)
        for title, (headings, *rows) in found.tables().items():
            self._tables().get(title, self.differences).show_table(headings, rows)
