"""The recorded runs of a folder: search, replay, overlay, export and repeat."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QLineEdit, QStackedWidget, QWidget

from dustbench.analysis.core.experiments import analyze_or_explain
from dustbench.analysis.core.plots import Plot, overlay
from dustbench.analysis.core.results import rounded
from dustbench.analysis.core.saving import short_names
from dustbench.analysis.reports.export import export
from dustbench.data.catalog import PROCEDURES
from dustbench.data.model import Setting
from dustbench.data.run import Run
from dustbench.data.storage.reading import Follower, open_run, summaries
from dustbench.data.units import pretty
from dustbench.gui.background import Background
from dustbench.gui.pages.files import Pages
from dustbench.gui.replay import Player, banners
from dustbench.gui.views.grid import PlotGrid
from dustbench.gui.widgets import Elided, Table, button, column, label, panel, row, scrolling, tip

MOST_OVERLAID = 7


def _line(run: Run) -> tuple[str, ...]:
    name, first = next(iter(run.results.items()), ("", None))
    result = f"{name.replace('_', ' ')} {rounded(first)} {pretty(first.unit)}" if first else ""
    sample = " / ".join(
        filter(None, (str(run.header.sample.get(key) or "") for key in ("panel", "dust")))
    )
    origin = run.origin.upper() if run.origin == "simulated" else run.origin
    return (
        run.header.started[:16].replace("T", " "),
        run.procedure[:30],
        sample[:30],
        run.status,
        origin,
        result,
    )


class RunsPage(QWidget):
    def __init__(
        self, folder: Path, pages: Pages, repeat: Callable[[str, Mapping[str, str]], None]
    ) -> None:
        super().__init__()
        self.folder, self._pages, self._repeat = folder, pages, repeat
        self._runs: list[tuple[Run, tuple[str, ...], str]] = []
        self._listed: list[Run] = []
        self.opened: list[Run] = []
        self.search, self.place = QLineEdit(), Elided("faint")
        self.search.setPlaceholderText(
            "Search by procedure, sample, operator, notes, status or date"
        )
        self.search.textChanged.connect(lambda: self._filter())
        self.table = Table("Started (UTC)", "Procedure", "Sample", "Status", "Origin", "Result")
        self.table.doubleClicked.connect(lambda: self._open_chosen())
        self.open_button = button("Open", self._open_chosen, "primary")
        self.table.on_choice(
            lambda: self.open_button.setText("Overlay" if len(self.table.chosen()) > 1 else "Open")
        )
        choose = button(
            "Folder…",
            lambda: pages.choose("Choose a folder of runs", self.folder, "", self.show_folder),
        )
        listing = column(
            row(self.search, choose, self.open_button, grow=[0]), self.table, self.place, grow=[1]
        )
        self.player, self.grid, self.mark, self.message = (
            Player(),
            PlotGrid(),
            label(look="banner"),
            Elided(),
        )
        self._views = QStackedWidget()
        self._views.addWidget(self.player)
        self._views.addWidget(scrolling(self.grid))
        self.repeat_button = button("Run again", self._again)
        self.export_button = button(
            "Export…", lambda: self._save("xlsx", "*.xlsx *.csv", self.export_to)
        )
        self.report_button = button(
            "Report…", lambda: self._save("html", "*.html *.svg *.pdf", self.report_to)
        )
        back = button("‹ All runs", lambda: self._stack.setCurrentIndex(0))
        actions = row(
            back,
            self.mark,
            self.message,
            self.report_button,
            self.export_button,
            self.repeat_button,
            grow=[2],
        )
        self._stack = QStackedWidget()
        self._stack.addWidget(panel(listing))
        self._stack.addWidget(panel(column(actions, self._views, grow=[1], gap=4)))
        self.setLayout(column(self._stack))
        self.lister, self.worker = Background(self), Background(self)
        self.lister.failed.connect(self.place.setText)
        self.worker.failed.connect(self.place.setText)
        self.worker.failed.connect(self.message.setText)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.show_folder(self.folder)

    def show_folder(self, folder: Path) -> None:
        def read() -> tuple[list[tuple[Run, tuple[str, ...], str]], list[str]]:
            runs, problems = summaries(folder) if folder.is_dir() else ([], [])
            lines = [(run, _line(run)) for run in reversed(runs)]
            more = ("operator", "notes")
            return [
                (r, line, " ".join((*line, r.path.name, *map(r.text, more))).lower())
                for r, line in lines
            ], problems

        def show(found: tuple[list[tuple[Run, tuple[str, ...], str]], list[str]]) -> None:
            self._runs, unreadable = (
                found[0],
                f", and {len(found[1])} unreadable files" * bool(found[1]),
            )
            hint = "Choose several to overlay them, or drag files in."
            self.place.setText(f"{len(self._runs)} runs{unreadable} in {folder.resolve()}.  {hint}")
            self._filter()

        self.folder = folder
        self.place.setText(f"Reading {folder}…")
        self.lister.submit(read, show)

    def _filter(self) -> None:
        words = self.search.text().lower().split()
        matching = [
            (run, line) for run, line, text in self._runs if all(word in text for word in words)
        ]
        self._listed = [run for run, _ in matching]
        self.table.show_rows([line for _, line in matching])

    def _open_chosen(self) -> None:
        self.open([self._listed[place].path for place in self.table.chosen()])

    def open(self, paths: Sequence[Path]) -> None:
        if len(paths) > MOST_OVERLAID:
            self.place.setText(f"At most {MOST_OVERLAID} runs can be told apart in an overlay.")
        elif len(paths) > 1:
            self.worker.submit(lambda: _overlaid(paths), lambda found: self._show_overlay(*found))
        elif paths:
            follower = Follower(paths[0])
            self.worker.submit(follower.poll, lambda run: self._show_one(follower, run))

    def _show_one(self, follower: Follower, run: Run) -> None:
        self._reveal([run], banners(run), run.path.name)
        self.player.load(follower, run)

    def _show_overlay(self, runs: list[Run], plots: list[Plot]) -> None:
        marks = ["OVERLAY", *["SIMULATED"] * any(run.origin == "simulated" for run in runs)]
        pairs = zip(short_names(runs), runs, strict=True)
        self._reveal(runs, marks, ";  ".join(f"{name}: {run.path.stem}" for name, run in pairs))
        self.grid.show_plots(plots)

    def _reveal(self, runs: list[Run], marks: list[str], text: str) -> None:
        self.opened, single = runs, len(runs) == 1
        self.mark.setText("  ·  ".join(marks))
        self.message.setText(text)
        self.message.setToolTip(tip(text))
        self.export_button.setEnabled(single)
        self.repeat_button.setEnabled(single and runs[0].procedure in PROCEDURES.entries())
        self._views.setCurrentIndex(0 if single else 1)
        self._stack.setCurrentIndex(1)

    def _save(self, suffix: str, pattern: str, write: Callable[[Path], None]) -> None:
        self._pages.choose(
            "Save as", self.opened[0].path.with_suffix(f".{suffix}"), pattern, write, save=True
        )

    def export_to(self, path: Path) -> None:
        run = self.player.run or self.opened[0]
        self.worker.submit(
            lambda: export(run, path), lambda _: self.message.setText(f"Saved {path}")
        )

    def report_to(self, path: Path) -> None:
        def write() -> None:
            from dustbench.analysis.reports.page import write_report

            write_report([run.path for run in self.opened], path)

        self.worker.submit(write, lambda _: self.message.setText(f"Saved {path}"))

    def _again(self) -> None:
        run = self.opened[0]
        values = {name: str(Setting(each.value)) for name, each in run.header.parameters.items()}
        self._repeat(run.procedure, values | {"ignore_calibration": "no"})


def _overlaid(paths: Sequence[Path]) -> tuple[list[Run], list[Plot]]:
    runs = [open_run(path) for path in paths]
    return runs, overlay(
        list(zip(short_names(runs), (analyze_or_explain(run).plots for run in runs), strict=True))
    )
