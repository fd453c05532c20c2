"""The list of a folder's runs, which sorts and is searched."""

import re
import textwrap
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from dustbench.analysis.runs.listing import Listed, list_runs
from dustbench.gui.background import Background
from dustbench.gui.views.results import result_line
from dustbench.gui.widgets import Elided, Item, Table, column, entry, row

_HEADINGS = ("Started (UTC)", "Procedure", "Sample", "What differs", "Status", "Origin", "Result")
_HINT = "Choose several to overlay or compare them. Drop tables or pictures to import them."
_DIGITS = re.compile(r"((?:(?<!\S)-)?\d+(?:\.\d+)?(?:e[-+]\d\d)?)")


def _line(listed: Listed) -> tuple[str, ...]:
    run = listed.run
    result = result_line(*listed.headline) if listed.headline else ""
    sample = " / ".join(
        filter(None, (str(run.header.sample.get(key) or "") for key in ("panel", "dust")))
    )
    origin = run.origin.upper() if run.origin == "simulated" else run.origin
    started = run.header.started[:16].replace("T", " ")
    return (
        started,
        run.procedure[:30],
        sample[:24],
        textwrap.shorten(listed.differs, 40, placeholder=" …"),
        run.status,
        origin,
        result,
    )


def _natural(text: str) -> list[tuple[str, float]]:
    """So that -1200 V comes before -900 V, and 900 V before 1200 V. The dash of P-7 is no sign."""
    parts = [*_DIGITS.split(text.lower()), "0"]
    return [(word, float(number)) for word, number in zip(parts[::2], parts[1::2], strict=True)]


def _sort_key(place: int, listed: Listed, line: tuple[str, ...]) -> list[tuple[str, float]]:
    if place == 0:
        return [(listed.run.header.started, 0.0)]
    if place == len(_HEADINGS) - 1 and listed.headline is not None:
        name, result = listed.headline
        return [(name, float("-inf") if result.value is None else result.value)]
    return _natural(line[place])


class RunList(QWidget):
    def __init__(self, activated: Callable[[], None], *buttons: Item) -> None:
        super().__init__()
        self._all: list[tuple[Listed, tuple[str, ...]]] = []
        self._shown: list[Listed] = []
        self._found = ""
        self.search = entry("Search samples, notes, dates and values, such as voltage=900")
        self.table, self.place = Table(*_HEADINGS), Elided("faint")
        header = self.table.horizontalHeader()
        assert header is not None
        self.header = header
        header.setSectionsClickable(True)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.DescendingOrder)
        header.sortIndicatorChanged.connect(lambda: self._arrange())
        self.search.textChanged.connect(lambda: self._arrange())
        self.table.doubleClicked.connect(lambda: activated())
        self.setLayout(
            column(row(self.search, *buttons, grow=[0]), self.table, self.place, grow=[1])
        )
        self.lister = Background(self)
        self.lister.failed.connect(self.place.setText)

    def show_folder(self, folder: Path) -> None:
        def read() -> tuple[list[tuple[Listed, tuple[str, ...]]], list[str]]:
            runs, problems = list_runs(folder)
            return [(each, _line(each)) for each in runs], problems

        def show(found: tuple[list[tuple[Listed, tuple[str, ...]]], list[str]]) -> None:
            self._all, problems = found
            unreadable = f", and {len(problems)} unreadable files" if problems else ""
            self._found = f"{len(self._all)} runs{unreadable} in the folder {folder.name or folder}"
            self._arrange()

        self.place.setText(f"Reading {folder}…")
        self.lister.submit(read, show)

    def _arrange(self) -> None:
        place, query = self.header.sortIndicatorSection(), self.search.text()
        matching = [pair for pair in self._all if pair[0].matches(query)]
        falling = self.header.sortIndicatorOrder() is Qt.SortOrder.DescendingOrder
        matching.sort(key=lambda pair: _sort_key(place, *pair), reverse=falling)
        shown = [listed for listed, _ in matching]
        if [each.run.path for each in shown] != [each.run.path for each in self._shown]:
            self.table.clearSelection()  # runs may look alike, so the rows may not have changed
        self._shown = shown
        matches = f"The search finds {len(shown)} of " if query.strip() else ""
        self.place.setText(f"{matches}{self._found}.  {_HINT}")
        self.table.show_rows([line for _, line in matching])

    def chosen(self) -> list[Path]:
        return [self._shown[place].run.path for place in self.table.chosen()]
