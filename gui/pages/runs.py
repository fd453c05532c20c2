"""The recorded runs of a folder: replay, overlay, compare, correct, export, repeat and import."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QStackedWidget, QWidget

from dustbench.analysis.framework.experiments import analyze_or_explain
from dustbench.analysis.particles.scans import TILES
from dustbench.analysis.plotting.plots import MOST_CURVES, Plot, overlay
from dustbench.analysis.runs.labels import run_labels
from dustbench.analysis.runs.reanalysis import amendment, reanalyze
from dustbench.data.catalog import PROCEDURES
from dustbench.data.errors import InputError
from dustbench.data.model import Setting
from dustbench.data.run import Run
from dustbench.data.storage.reading import Follower, open_run
from dustbench.gui.background import Background
from dustbench.gui.files import Pages
from dustbench.gui.pages.run_list import RunList
from dustbench.gui.replay import Player, banners
from dustbench.gui.views.grid import PlotGrid
from dustbench.gui.views.plot import Source
from dustbench.gui.views.readings import Amend
from dustbench.gui.widgets import Ask, Elided, button, column, label, panel, row, scrolling, tip

if TYPE_CHECKING:
    from dustbench.gui.pages.comparing import ComparePage
    from dustbench.gui.pages.importing import ImportPage
    from dustbench.gui.pages.pictures import PicturesPage

_RUN_FILES = (".h5", ".journal")


class RunsPage(QWidget):
    def __init__(
        self,
        folder: Path,
        pages: Pages,
        ask: Ask,
        repeat: Callable[[str, Mapping[str, str]], None],
        amend: Amend,
    ) -> None:
        super().__init__()
        self.folder, self._pages, self._repeat = folder, pages, repeat
        self._imports, self._ask = folder, ask
        self.opened: list[Run] = []
        self.open_button = button("Open", self._open_chosen, "primary")
        self.compare_button = button("Compare", lambda: self.compare(self.list.chosen()))
        self.import_button = button("Import…", self.choose_files)
        choose = button(
            "Folder…",
            lambda: pages.choose("Choose a folder of runs", self.folder, "", self._use_folder),
        )
        self.list = RunList(
            self._open_chosen, choose, self.import_button, self.compare_button, self.open_button
        )
        self.list.table.on_choice(self._show_choice)
        self.player, self.grid = Player(), PlotGrid()
        self.mark, self.message = label(look="banner"), Elided()
        self.player.view.readings.allow(amend)
        self._views = QStackedWidget()
        self._views.addWidget(self.player)
        self._views.addWidget(scrolling(self.grid))
        self.repeat_button = button("Run again", self._again)
        self.pictures_button = button("Correct pictures", self._edit_pictures)
        self.export_button = button(
            "Export…", lambda: self._save("xlsx", "*.xlsx *.csv", self.export_to)
        )
        self.report_button = button(
            "Report…", lambda: self._save("html", "*.html *.svg *.pdf", self.report_to)
        )
        self.back_button = button("‹ All runs", self._show_list)
        actions = (self.pictures_button, self.report_button, self.export_button, self.repeat_button)
        heading = row(self.back_button, self.mark, self.message, *actions, grow=[2])
        self._viewer = panel(column(heading, self._views, grow=[1], gap=4))
        self._stack = QStackedWidget()
        self._stack.addWidget(self.list)
        self._stack.addWidget(self._viewer)
        self.setLayout(column(self._stack))
        self.worker = Background(self)
        self.worker.failed.connect(lambda text: pages.told.emit(text, False))
        self._show_choice()

    @functools.cached_property
    def importer(self) -> "ImportPage":
        from dustbench.gui.pages.importing import ImportPage

        return ImportPage(self._show_list, self._show_imported)

    @functools.cached_property
    def pictures(self) -> "PicturesPage":
        from dustbench.gui.pages.pictures import PicturesPage

        return PicturesPage(lambda: self._show(self._viewer), self._show_new)

    @functools.cached_property
    def comparison(self) -> "ComparePage":
        from dustbench.gui.pages.comparing import ComparePage

        return ComparePage(self._show_list)

    @property
    def unsaved(self) -> bool:
        """Whether pictures have corrections that are not applied."""
        return "pictures" in vars(self) and self.pictures.unsaved

    def _show(self, page: QWidget) -> None:
        if self._stack.indexOf(page) < 0:
            self._stack.addWidget(page)
        self._stack.setCurrentWidget(page)

    def _show_list(self) -> None:
        self.show_folder(self.folder)
        self._show(self.list)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.show_folder(self.folder)

    def show_folder(self, folder: Path) -> None:
        self.folder = folder
        self.list.show_folder(folder)

    def _use_folder(self, folder: Path) -> None:
        """Imports go to a folder that was chosen, never to a plan's that is only being shown."""
        self._imports = folder
        self.show_folder(folder)

    def _show_choice(self) -> None:
        count = len(self.list.table.chosen())
        self.open_button.setText("Overlay" if count > 1 else "Open")
        self.open_button.setEnabled(count > 0)
        self.compare_button.setEnabled(count > 1)

    def choose_files(self) -> None:
        self._pages.choose_several("Choose tables or pictures to import", Path.cwd(), self.take)

    def take(self, paths: Sequence[Path]) -> None:
        """A folder is listed, runs are opened, and anything else is offered for import."""
        if len(paths) == 1 and paths[0].is_dir():
            self.folder = paths[0]
            self._show_list()
        elif all(path.suffix in _RUN_FILES for path in paths):
            self.open(paths)
        else:
            self.importer.offer(paths, self._imports)
            self._show(self.importer)

    def _show_imported(self, paths: Sequence[Path]) -> None:
        self.folder = self._imports
        self._show_new(paths)

    def _show_new(self, paths: Sequence[Path]) -> None:
        self._pages.told.emit(f"Saved {', '.join(path.name for path in paths[:5])}", True)
        if len(paths) == 1:
            self.open(paths)
        else:
            self._show_list()

    def compare(self, paths: Sequence[Path]) -> None:
        self.comparison.show_runs(paths)
        self._show(self.comparison)

    def amend(self, run: Run, cell: str, value: str, reason: str) -> None:
        """Into a new run, which is then shown."""
        amendment(run, cell, value)
        if not reason.strip():
            raise InputError("Give the reason, which is recorded with the amendment.")
        self.worker.submit(
            lambda: [reanalyze(run.path, amendments={cell: value}, reason=reason).path],
            self._show_new,
        )

    def _edit_pictures(self) -> None:
        page, run = self.pictures, self.opened[0]

        def begin() -> None:
            page.show_run(run)
            self._show(page)

        if page.unsaved and page.run is not None and page.run.path != run.path:
            self._ask(
                f"The corrections to {page.run.path.name} are not applied.",
                {"Go back to them": lambda: self._show(page), "Discard them": begin},
            )
        else:
            begin()

    def _open_chosen(self) -> None:
        self.open(self.list.chosen())

    def open(self, paths: Sequence[Path]) -> None:
        if len(paths) > MOST_CURVES:
            self._pages.told.emit(
                f"At most {MOST_CURVES} runs can be told apart in an overlay.", False
            )
        elif len(paths) > 1:
            self.worker.submit(lambda: _overlaid(paths), lambda found: self._show_overlay(*found))
        elif paths:
            follower = Follower(paths[0])
            self.worker.submit(follower.poll, lambda run: self._show_one(follower, run))

    def _show_one(self, follower: Follower, run: Run) -> None:
        self._reveal([run], banners(run), run.path.name)
        self.player.load(follower, run)

    def _show_overlay(self, runs: list[Run], plots: list[Plot]) -> None:
        simulated = any(run.origin == "simulated" for run in runs)
        pairs = zip(run_labels(runs), runs, strict=True)
        marks = ["OVERLAY", "SIMULATED"] if simulated else ["OVERLAY"]
        self._reveal(runs, marks, ";  ".join(f"{name}: {run.path.stem}" for name, run in pairs))
        self.grid.set_source(Source("", simulated))
        self.grid.show_plots(plots)

    def _reveal(self, runs: list[Run], marks: list[str], text: str) -> None:
        self.opened, single = runs, len(runs) == 1
        self.mark.setText("  ·  ".join(marks))
        self.message.setText(text)
        self.message.setToolTip(tip(text))
        self.export_button.setEnabled(single)
        self.repeat_button.setEnabled(single and PROCEDURES.find(runs[0].procedure) is not None)
        self.pictures_button.setVisible(single and len(runs[0].table(TILES)) > 0)
        self._views.setCurrentIndex(0 if single else 1)
        self._show(self._viewer)

    def _save(self, suffix: str, pattern: str, write: Callable[[Path], None]) -> None:
        self._pages.save("Save as", self.opened[0].path.with_suffix(f".{suffix}"), pattern, write)

    def export_to(self, path: Path) -> None:
        from dustbench.analysis.reports.export import export

        export(self.player.run or self.opened[0], path)

    def report_to(self, path: Path) -> None:
        from dustbench.analysis.reports.page import write_report

        write_report([run.path for run in self.opened], path)

    def _again(self) -> None:
        run = self.opened[0]
        values = {name: str(Setting(each.value)) for name, each in run.header.parameters.items()}
        self._repeat(run.procedure, values | {"ignore_calibration": "no"})


def _overlaid(paths: Sequence[Path]) -> tuple[list[Run], list[Plot]]:
    """In the order in which they were made, since that is how repeats are numbered."""
    runs = sorted(map(open_run, paths), key=lambda run: run.header.started)
    return runs, overlay(
        list(zip(run_labels(runs), (analyze_or_explain(run).plots for run in runs), strict=True))
    )
