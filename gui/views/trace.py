"""A logged quantity against time, with the steps marked and high voltage shaded."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QPainter

from dustbench.analysis.plotting.plots import (
    Axis,
    Plot,
    Span,
    time_axis,
    trace_groups,
    trace_title,
    traces,
)
from dustbench.data.run import Run
from dustbench.data.units import pretty
from dustbench.gui import theme
from dustbench.gui.views.plot import Canvas
from dustbench.gui.views.summaries import Summary
from dustbench.physics.arrays import Floats, floats

_HV_COLOUR = QColor(230, 159, 0, 55)
_MOST_MARKS = 120


class _Shading(pg.GraphicsObject):  # type: ignore[misc]
    """Bands over the whole height. One item, since a long run has thousands of them."""

    def __init__(self) -> None:
        super().__init__()
        self.spans: Floats = np.empty((0, 2))
        self.steps: Floats = np.empty(0)
        self.setZValue(-10)

    def boundingRect(self) -> QRectF:
        return QRectF(self.viewRect() or QRectF())

    def paint(self, painter: QPainter, *_: object) -> None:
        area, tint = self.boundingRect(), QColor(theme.current.theme.faint)
        tint.setAlpha(20)
        steps = self.steps[: len(self.steps) // 2 * 2].reshape(-1, 2)
        for bands, colour in ((steps, tint), (self.spans, _HV_COLOUR)):
            seen = bands[(bands[:, 1] >= area.left()) & (bands[:, 0] <= area.right())]
            if len(seen) > _MOST_MARKS and colour is tint:
                continue
            for start, end in seen[:: len(seen) // 500 + 1].tolist():
                painter.fillRect(QRectF(start, area.top(), end - start, area.height()), colour)


def _alone(known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The readings with no neighbour, which no line would show."""
    alone = known.copy()
    alone[1:] &= ~known[:-1]
    alone[:-1] &= ~known[1:]
    return alone


class TraceView(Canvas):
    """It follows the whole run until it is zoomed or dragged."""

    def __init__(self, stream: str, unit: str, names: Sequence[str]) -> None:
        super().__init__()
        self._stream, self._unit, self._names = stream, unit, tuple(names)
        self._summaries = [Summary() for _ in names]
        self.curves = [pg.PlotCurveItem(connect="finite") for _ in names]
        self.dots = [pg.ScatterPlotItem(pen=None, size=6) for _ in names]
        self._shading = _Shading()
        self._run: Run | None = None
        self._seconds, self._shaded, self._following = 0.0, False, True
        self.item.addItem(self._shading, ignoreBounds=True)
        for drawn in (*self.curves, *self.dots):
            self.item.addItem(drawn)
        self.view.setMouseEnabled(x=True, y=False)
        self.view.sigRangeChangedManually.connect(self._on_zoom)
        theme.current.changed.connect(self._restyle)

    def show_run(self, run: Run, spans: Sequence[Span], steps: Floats) -> None:
        self._run, seconds = run, time_axis(run.duration)[1]
        if (seconds, bool(spans)) != (self._seconds, self._shaded):
            self._following |= seconds != self._seconds
            self._seconds, self._shaded = seconds, bool(spans)
            self._restyle()
        self._shading.spans = (
            floats([(span.start, span.end) for span in spans]).reshape(-1, 2) / seconds
        )
        self._shading.steps = steps / seconds
        if self._following:
            self.view.setXRange(0, max(run.duration, 1) / seconds, padding=0.01)
        self._draw()

    def description(self) -> Plot | None:
        if self._run is None:
            return None
        return traces(self._run)[
            trace_groups(self._run).index((self._stream, self._unit, self._names))
        ]

    def _restyle(self) -> None:
        if (run := self._run) is None:
            return
        titles = {each.name: each.title for each in run.layout[self._stream].columns}
        palette, legend = theme.current.theme.series, []
        for number, (name, curve) in enumerate(zip(self._names, self.curves, strict=True)):
            curve.setPen(palette[number % len(palette)])
            self.dots[number].setBrush(palette[number % len(palette)])
            legend.append(
                ("━", palette[number % len(palette)], titles[name].removeprefix("Phase "))
            )
        legend = (legend if len(legend) > 1 else []) + (
            [("█", "#e6b566", "HV on")] if self._shaded else []
        )
        title = trace_title(run, self._stream, self._names)
        self.set_frame(title, time_axis(run.duration)[0], Axis(pretty(self._unit)), legend)

    def _draw(self) -> None:
        if (run := self._run) is None:
            return
        start, end = (edge * self._seconds for edge in self.view.viewRange()[0])
        times = run.times(self._stream)
        lines = zip(self._names, self._summaries, self.curves, self.dots, strict=True)
        any_known = False
        for name, summary, curve, dots in lines:
            values = floats(run.columns[self._stream][name])
            x, y = summary.outline(times, values, start, end, max(self.widget.width(), 200))
            known = np.isfinite(y)
            any_known |= bool(known.any())
            curve.setData(x / self._seconds, y) if known.any() else curve.clear()
            if (alone := _alone(known)).any() or len(dots.data):
                dots.setData(x[alone] / self._seconds, y[alone])
        if (axis := self.item.getAxis("left")).style["showValues"] != any_known:
            axis.setStyle(showValues=any_known)  # a scale of 0 to 1 would mean nothing
        self._shading.update()
        self.view.prepareForPaint()  # a range that is settled while painting costs a second paint

    def _on_zoom(self) -> None:
        self._following = False
        self._draw()

    def fit(self) -> None:
        self._following = True
        if self._run is not None:
            self.view.setXRange(0, max(self._run.duration, 1) / self._seconds, padding=0.01)
        self._draw()
