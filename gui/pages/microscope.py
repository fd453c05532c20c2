"""The microscope between runs: its live picture, the stage, and the area to scan."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence

from PyQt6.QtCore import QPointF, QRectF, QSizeF
from PyQt6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from dustbench.gui import theme
from dustbench.gui.link import Link
from dustbench.gui.views.sketch import Sketch, pen
from dustbench.gui.widgets import Elided, Menu, button, card, column, label, on_any, panel, row
from dustbench.instruments.roles.actuators import StageSettings
from dustbench.runtime.channel.mailbox import FRAME
from dustbench.runtime.channel.messages import Command, Message
from dustbench.runtime.channel.requests import JogRequest

STEPS = ("0.1 mm", "1 mm", "10 mm", "100 mm")


class Histogram(QWidget):
    """Counts from black to white. Heights go as their square roots, so that a few still show."""

    def __init__(self) -> None:
        super().__init__()
        self.counts: Sequence[int] = ()
        self.setFixedSize(192, 44)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, colours = QPainter(self), theme.current.theme
        painter.fillRect(self.rect(), QColor(colours.window))
        for number, count in enumerate(self.counts):
            width = self.width() / len(self.counts)
            height = self.height() * (count / (max(self.counts) or 1)) ** 0.5
            colour = colours.bad if number == len(self.counts) - 1 else colours.accent
            painter.fillRect(
                QRectF(number * width, self.height() - height, width, height), QColor(colour)
            )


class MicroscopePage(QWidget):
    """`scan` gets the area's parameters."""

    def __init__(self, link: Link, scan: Callable[[Mapping[str, str]], None]) -> None:
        super().__init__()
        self._link, self._frame, self._best = link, b"", 0.0
        self.area = QRectF()
        self.picture, self.histogram = Sketch(), Histogram()
        self.focus, self.exposure = Elided("title"), label(look="faint")
        self.live = button("Live view", self._switch_view, "primary")
        self.live.setCheckable(True)
        self.step, self.position = Menu(STEPS), Elided("title")
        self.step.setCurrentIndex(1)
        self.home = button("Home", lambda: link.send(Message(Command.HOME)))
        moves = {"X−": (-1, 0), "X+": (1, 0), "Y−": (0, -1), "Y+": (0, 1)}
        self.jogs = {
            name: button(name, functools.partial(self._jog, *way)) for name, way in moves.items()
        }
        self.map, self.area_text = Sketch(upward=True), Elided()
        self.map.hint = "This bench has no stage."
        self.map.unit_size = 1000.0
        self.map.decorate = self._paint_map
        self.map.drawn.connect(self._take_area)
        self.scan_button = button("Scan it…", lambda: scan(self._area_settings()))
        self.caveat = Elided("faint")
        self.stage = card(
            "Stage",
            row(column(self.position, self.caveat, gap=0), self.home, grow=[0]),
            row(self.step, *self.jogs.values()),
        )
        mapping = card(
            "Scan area (the dot is the stage's position)",
            self.map,
            row(self.area_text, self.scan_button, grow=[0]),
            grow=[0],
        )
        side = panel(column(self.stage, mapping, grow=[1]))
        side.setFixedWidth(390)
        gauges = row(self.live, self.focus, self.exposure, self.histogram, grow=[1], gap=12)
        self.setLayout(
            row(
                panel(column(gauges, self.picture, grow=[1], margin=10), "card"),
                side,
                grow=[0],
                gap=12,
            )
        )
        on_any(self._show_state, link.activity_changed, link.readings_changed)
        self._show_state()

    def _switch_view(self) -> None:
        self._best = 0.0
        self._link.send(Message(Command.CAMERA, number=self.live.isChecked()))

    def _jog(self, x: int, y: int) -> None:
        step, self._best = float(self.step.currentText().split()[0]), 0.0
        self._link.send(JogRequest(str(x * step), str(y * step)).message())

    def _take_area(self, points: list[QPointF]) -> None:
        first, last = (QPointF(round(p.x(), 1), round(p.y(), 1)) for p in (points[0], points[-1]))
        self.area = QRectF(first, last).normalized()
        self._show_state()

    def _area_settings(self) -> dict[str, str]:
        area = self.area
        sides = {"x": area.x(), "y": area.y(), "width": area.width(), "height": area.height()}
        return {f"scan_{name}": f"{length:.1f}" for name, length in sides.items()}

    def _place(self) -> QPointF | None:
        status = self._link.status
        x, y = (status.readouts.get(name, (None,))[0] for name in ("stage_x", "stage_y"))
        answers = status.fresh and status.instruments.get("stage", (False,))[0]
        return QPointF(x, y) if x is not None and y is not None and answers else None

    def _paint_map(self, painter: QPainter) -> None:
        trail, colours = self.map.trail, theme.current.theme
        painter.setPen(pen(colours.accent))
        painter.drawRect(QRectF(trail[0], trail[-1]) if trail else self.area)
        if (place := self._place()) is not None:
            painter.setPen(pen(colours.bad, 8))
            painter.drawPoint(place)

    def _show_state(self) -> None:
        link, place, area = self._link, self._place(), self.area
        ended = self._frame and link.status.viewfinder is None  # the camera has failed
        if ended or not link.status.takes_requests:
            self.live.setChecked(False)
        self.live.setText("Stop the view" if self.live.isChecked() else "Live view")
        self.live.setEnabled(link.idle and link.drives("camera"))
        self.stage.setEnabled(link.idle and link.drives("stage"))
        self.position.setText(
            "Position unknown" if place is None else f"x {place.x():.2f}   y {place.y():.2f} mm"
        )
        unsure = link.drives("stage") and not link.status.homed
        self.caveat.setText("Home it first, to be sure of this." if unsure else "")
        stage = (
            link.config.roles["stage"].settings
            if link.config and "stage" in link.config.roles
            else None
        )
        travel = (
            QSizeF(stage.x_travel, stage.y_travel) if isinstance(stage, StageSettings) else QSizeF()
        )
        self.map.show_image(QImage(), travel)
        self.scan_button.setEnabled(not area.isEmpty())
        chosen = f"{area.width():.1f} × {area.height():.1f} mm, from {area.x():.1f}, {area.y():.1f}"
        how = "" if travel.isEmpty() else "Drag out an area. The wheel zooms."
        self.area_text.setText(how if area.isEmpty() else chosen)
        self._show_frame()

    def _show_frame(self) -> None:
        link, seen = self._link, self._link.status.viewfinder
        if not self.live.isChecked() or link.remote is None or seen is None:
            self.picture.hint = (
                "The live view is off."
                if link.drives("camera")
                else "This bench has no camera that can be watched."
            )
            self.picture.show_image(QImage(), QSizeF())
            self._frame, self.histogram.counts = b"", ()
            self.focus.clear()
            self.exposure.clear()
        elif self.isVisible():
            self._best, self.histogram.counts = max(self._best, seen.focus), seen.histogram
            self.focus.setText(f"Focus {seen.focus:.2f}   (best {self._best:.2f})")
            self.exposure.setText(f"Exposure\n{seen.saturated:.1f} % saturated")
            self.picture.unit_size = seen.pixel_size
            with contextlib.suppress(OSError):
                content, image = (link.remote.folder / FRAME).read_bytes(), QImage()
                if content != self._frame and image.loadFromData(content):
                    self._frame = content
                    self.picture.show_image(image, QSizeF(image.size()))
        self.histogram.update()
