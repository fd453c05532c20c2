"""A logged quantity against time, with the steps marked and high voltage shaded."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QPainter

from dustbench.analysis.core.plots import Axis, Span, time_axis, trace_title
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


class TraceView(Canvas):
    """It follows the whole run until it is zoomed or dragged."""

    def __init__(self, stream: str, unit: str, names: Sequence[str]) -> None:
        super().__init__()
        self._stream, self._unit, self._names = stream, unit, tuple(names)
        self._summaries = [Summary() for _ in names]
        self.curves = [pg.PlotCurveItem(connect="finite") for _ in names]
        self._shading = _Shading()
        self._run: Run | None = None
        self._seconds, self._shaded, self._following = 0.0, False, True
        self.item.addItem(self._shading, ignoreBounds=True)
        for curve in self.curves:
            self.item.addItem(curve)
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

    def _restyle(self) -> None:
        if (run := self._run) is None:
            return
        titles = {each.name: each.title for each in run.layout[self._stream].columns}
        palette, legend = theme.current.theme.series, []
        for number, (name, curve) in enumerate(zip(self._names, self.curves, strict=True)):
            curve.setPen(palette[number % len(palette)])
            legend.append(
                ("━", palette[number % len(palette)], titles[name].removeprefix("Phase "))
            )
        legend = legend * (len(legend) > 1) + [("█", "#e6b566", "HV on")] * self._shaded
        title = trace_title(run, self._stream, self._names)
        self.set_frame(title, time_axis(run.duration)[0], Axis(pretty(self._unit)), legend)

    def _draw(self) -> None:
        if (run := self._run) is None:
            return
        start, end = (edge * self._seconds for edge in self.view.viewRange()[0])
        times = run.times(self._stream)
        for name, summary, curve in zip(self._names, self._summaries, self.curves, strict=True):
            values = floats(run.columns[self._stream][name])
            x, y = summary.outline(times, values, start, end, max(self.widget.width(), 200))
            curve.setData(x / self._seconds, y) if np.isfinite(y).any() else curve.clear()
        self._shading.update()

    def _on_zoom(self) -> None:
        self._following = False
        self._draw()

    def fit(self) -> None:
        self._following = True
        if self._run is not None:
            self.view.setXRange(0, max(self._run.duration, 1) / self._seconds, padding=0.01)
        self._draw()
