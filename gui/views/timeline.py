"""A rehearsal along time: a bar for each run, and a mark wherever a person is needed."""

from collections.abc import Sequence
from dataclasses import dataclass

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPolygonF
from PyQt6.QtWidgets import QWidget

from dustbench.data.progress import duration_text
from dustbench.gui import theme

_MARGIN, _TOP, _HEIGHT = 8, 16, 24


@dataclass(frozen=True)
class Bar:
    """In seconds from the plan's start. `step` counts from 1."""

    start: float
    end: float
    step: int


class Timeline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bars: Sequence[Bar] = ()
        self.people: Sequence[float] = ()
        self.setFixedHeight(60)

    def show_plan(self, bars: Sequence[Bar], people: Sequence[float]) -> None:
        self.bars, self.people = bars, people
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, colours = QPainter(self), theme.current.theme
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        width, length = self.width() - 2 * _MARGIN, self.bars[-1].end if self.bars else 0.0
        painter.fillRect(QRectF(_MARGIN, _TOP, width, _HEIGHT), QColor(colours.line))
        if not length:
            painter.setPen(QColor(colours.faint))
            track = QRectF(_MARGIN, _TOP, width, _HEIGHT)
            painter.drawText(
                track, Qt.AlignmentFlag.AlignCenter, "No timeline until it is rehearsed"
            )
            return
        scale = width / length
        for bar in self.bars:
            area = QRectF(
                _MARGIN + bar.start * scale,
                _TOP,
                max((bar.end - bar.start) * scale - 1, 1),
                _HEIGHT,
            )
            painter.fillRect(area, QColor(colours.series[(bar.step - 1) % len(colours.series)]))
            if area.width() > 50:
                painter.setPen(QColor(colours.card))
                painter.drawText(area, Qt.AlignmentFlag.AlignCenter, f"Step {bar.step}")
        painter.setPen(QColor(colours.faint))
        below = QRectF(_MARGIN, _TOP + _HEIGHT + 2, width, 18)
        painter.drawText(below, Qt.AlignmentFlag.AlignLeft, "Start")
        painter.drawText(below, Qt.AlignmentFlag.AlignRight, duration_text(length))
        if self.people:
            painter.drawText(below, Qt.AlignmentFlag.AlignHCenter, "▼ a person is needed")
        painter.setBrush(QColor(colours.text))
        for time in self.people:
            x = _MARGIN + time * scale
            painter.drawPolygon(
                QPolygonF([QPointF(x - 6, 2), QPointF(x + 6, 2), QPointF(x, _TOP - 2)])
            )
