"""Correcting what is found in a run's pictures, with the outlines shown at once."""

import enum
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QPointF, QRectF, QSizeF
from PyQt6.QtGui import QImage, QPainter, QPolygonF
from PyQt6.QtWidgets import QButtonGroup, QWidget

from dustbench.analysis.particles.method import Settings
from dustbench.analysis.particles.scans import TILES
from dustbench.analysis.particles.trying import Trial, try_settings
from dustbench.analysis.runs.reanalysis import reanalyze
from dustbench.data.model import Setting
from dustbench.data.parameters import declared
from dustbench.data.run import Run
from dustbench.gui.background import Background
from dustbench.gui.pages.form import Form
from dustbench.gui.views.sketch import Sketch, pen
from dustbench.gui.widgets import Elided, Menu, button, column, panel, row, styled, tip


class Tool(enum.Enum):
    CROP = "Crop"
    EXCLUDE = "Exclude a particle"
    DUST = "Paint dust"
    BACKGROUND = "Paint background"


_INKS = {
    Tool.CROP: "#00c882",
    Tool.EXCLUDE: "#ff2d55",
    Tool.DUST: "#ffd400",
    Tool.BACKGROUND: "#38b6ff",
}


class PicturesPage(QWidget):
    """The tools write into the form, which holds all that is tried. `done` gets the new run."""

    def __init__(self, back: Callable[[], object], done: Callable[[list[Path]], object]) -> None:
        super().__init__()
        self._done = done
        self.run: Run | None = None
        self._stored: dict[str, str] = {}
        self._rows: list[tuple[int, int]] = []
        self._marks: list[tuple[Tool, int, list[QPointF], str, str]] = []
        self.picture, self.tile, self.form = Sketch(), Menu().narrow(), Form()
        self.caption, self._group = Elided("strong"), QButtonGroup(self)
        self.tools = {tool: button(tool.value, lambda: None) for tool in Tool}
        for each in self.tools.values():
            each.setCheckable(True)
            self._group.addButton(each)
        self.tools[Tool.EXCLUDE].setChecked(True)
        self.undo_button = button("Undo", self._undo)
        self.apply_button = button("Apply to the run", self._apply, "primary")
        side = panel(column(self.tile, self.form, grow=[1], margin=10), "card")
        side.setFixedWidth(352)
        heading = row(
            button("‹ The run", back),
            None,
            *self.tools.values(),
            self.undo_button,
            None,
            self.apply_button,
        )
        self.setLayout(
            column(
                heading,
                row(side, column(self.caption, self.picture, grow=[1]), grow=[1], gap=12),
                grow=[1],
                gap=6,
            )
        )
        self._finder, self._writer = Background(self), Background(self)
        self._finder.failed.connect(self._refuse)
        self._writer.failed.connect(self._refuse)
        self.picture.decorate = self._paint_marks
        self.picture.drawn.connect(self._mark)
        self.tile.currentIndexChanged.connect(lambda: self._try())
        self.form.edited.connect(lambda: self._try())

    @property
    def _tool(self) -> Tool:
        return next(tool for tool, each in self.tools.items() if each.isChecked())

    def show_run(self, run: Run) -> None:
        """What was marked in this run, and not yet applied, is still there."""
        tiles = run.table(TILES)
        same, self.run = self.run is not None and run.path == self.run.path, run
        self._rows = list(zip(tiles.index.tolist(), map(int, tiles["tile"]), strict=True))
        names = zip(tiles["tile"], tiles["name"], tiles["stage"], strict=True)
        self.tile.offer([f"Picture {number:.0f}: {name or stage}" for number, name, stage in names])
        if same:
            return
        self._marks = []
        self.picture.show_image(QImage(), QSizeF())
        self._stored = {
            name: str(
                Setting(
                    run.header.parameters[name].value
                    if name in run.header.parameters
                    else each.default
                )
            )
            for name, each in declared(Settings).items()
        }
        self.form.build(Settings, self._stored)

    @property
    def unsaved(self) -> bool:
        return self.run is not None and bool(self.changes())

    def changes(self) -> dict[str, str]:
        return {
            name: text for name, text in self.form.values().items() if text != self._stored[name]
        }

    def _try(self) -> None:
        if (run := self.run) is not None:
            self.form.check()
            self.apply_button.setEnabled(False)
            self.undo_button.setEnabled(bool(self._marks))
            row_number, changes = self._rows[self.tile.currentIndex()][0], self.changes()
            self._finder.submit(lambda: try_settings(run, row_number, changes), self._show_trial)

    def _show_trial(self, trial: Trial) -> None:
        self.picture.unit_size = trial.pixel_size
        self.picture.show_picture(trial.outlined, trial.size)
        styled(self.caption, "strong").setText(trial.caption)
        self.apply_button.setEnabled(bool(self.changes()))

    def _refuse(self, text: str) -> None:
        self.setEnabled(True)
        styled(self.caption, "bad").setText(text)
        self.caption.setToolTip(tip(text))

    def _mark(self, points: list[QPointF]) -> None:
        tool = self._tool
        number = self._rows[self.tile.currentIndex()][1]
        size = self.picture.extent
        places = [
            f"{min(p.x(), size.width() - 1) // 1:.0f},{min(p.y(), size.height() - 1) // 1:.0f}"
            for p in points
        ]
        name = {Tool.CROP: "region", Tool.EXCLUDE: "exclude"}.get(tool, "strokes")
        before = self.form.fields[name].text
        if tool is Tool.CROP:
            area = QRectF(points[0], points[-1]).normalized()
            if min(area.width(), area.height()) < 1:
                return
            text = ",".join(
                str(int(each)) for each in (area.x(), area.y(), area.width(), area.height())
            )
        elif tool is Tool.EXCLUDE:
            text = f"{before}; {number}: {places[0]}"
        else:
            text = f"{before}; {tool.name.lower()} {number}: {' '.join(dict.fromkeys(places))}"
        self._marks.append((tool, number, points, name, before))
        self.form.fields[name].set(text.removeprefix("; "))

    def _undo(self) -> None:
        if self._marks:
            *_, name, before = self._marks.pop()
            self.form.fields[name].set(before)
            self.picture.update()

    def _paint_marks(self, painter: QPainter) -> None:
        number = self._rows[self.tile.currentIndex()][1]
        marks = [
            (tool, points)
            for tool, on, points, *_ in self._marks
            if on == number and tool is not Tool.CROP
        ]
        for tool, points in [*marks, (self._tool, self.picture.trail)]:
            painter.setPen(pen(_INKS[tool], 8 if tool is Tool.EXCLUDE else 3))
            if points and tool is Tool.CROP:
                painter.drawRect(QRectF(points[0], points[-1]))
            elif points and tool is Tool.EXCLUDE:
                painter.drawPoint(points[0])
            elif points:
                painter.drawPolyline(QPolygonF(points))

    def _apply(self) -> None:
        def finish(path: Path) -> None:
            self.run = None
            self.setEnabled(True)
            self._done([path])

        if (run := self.run) is not None:
            changes = self.changes()
            self.setEnabled(False)
            self.caption.setText("Measuring every picture again, into a new run…")
            self._writer.submit(lambda: reanalyze(run.path, settings=changes).path, finish)
