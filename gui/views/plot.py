"""A plot description drawn with pyqtgraph."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, QSize, Qt, pyqtSignal
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QFrame, QGraphicsScene, QLabel, QSizePolicy

from dustbench.analysis.plotting.plots import (
    Axis,
    Plot,
    Raster,
    bar_places,
    colour_number,
    marker_number,
)
from dustbench.data.files import slug, unused
from dustbench.data.units import pretty
from dustbench.gui import theme
from dustbench.gui.files import Pages
from dustbench.gui.widgets import Elided, button, column, row, styled
from dustbench.physics.arrays import Floats, floats

_SYMBOLS = ("o", "s", "t1", "d", "t", "+")
_GLYPHS = "●■▲◆▼✚"
_MOST_IN_LEGEND = 9
_NARROW = 280
_HEADING = 70  # pixels of a plot's height that the y axis's title cannot use
_AROUND_THE_AXIS = 100  # pixels of a plot's height that its heading and its x axis take


class _Axis(pg.AxisItem):  # type: ignore[misc]
    whole = False

    def __init__(self, side: str) -> None:
        super().__init__(side)
        # Once, while there is no label: with one, this very call would rescale the ticks for good.
        self.enableAutoSIPrefix(False)

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        levels: list[tuple[float, float]] = super().tickSpacing(low, high, size)[:2]
        return [(max(round(step), 1), offset) for step, offset in levels] if self.whole else levels


class _Area(pg.PlotWidget):  # type: ignore[misc]
    """It asks for its least height. To ask for none would let a legend push its axis out."""

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSize())


@dataclass(frozen=True)
class Source:
    """What a saved figure says of where its data came from."""

    title: str = ""
    simulated: bool = False


class Canvas(QFrame):
    """A titled plot area with a legend and a readout of the cursor. A double click fits it again."""

    enlarged = pyqtSignal(arguments=[])

    def __init__(self) -> None:
        super().__init__()
        self.title, self.cursor_text, self.legend = Elided("strong"), Elided("faint"), QLabel()
        self.cursor_text.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setWordWrap(True)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.widget = _Area(axisItems={side: _Axis(side) for side in ("left", "bottom")})
        self.widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.widget.setMinimumHeight(125)
        self.item = self.widget.getPlotItem()
        self.item.setMenuEnabled(False)
        self.widget.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.item.hideButtons()
        self.item.layout.setContentsMargins(1, 8, 10, 1)
        self.view = self.item.getViewBox()
        self._axes = Axis(""), Axis("")
        self.source, self._alone = Source(), False
        self.enlarge_button = button("Enlarge", self.enlarged.emit, "small")
        self.enlarge_button.hide()
        self.save_button = button("Save…", self._choose_file, "small")
        self.enlarge_button.setToolTip("Enlarge this plot, or show them all")
        self.save_button.setToolTip("Save this plot as PNG, SVG or PDF")
        self._heading = row(
            self.title, self.cursor_text, self.enlarge_button, self.save_button, grow=[0], gap=2
        )
        self.setLayout(
            column(
                self._heading, styled(self.legend, "faint"), self.widget, grow=[2], margin=7, gap=1
            )
        )
        styled(self, "card")
        self.widget.scene().sigMouseMoved.connect(self._on_move)
        self.widget.scene().sigMouseClicked.connect(self._on_click)

    def set_frame(
        self, title: str, x: Axis, y: Axis, legend: Sequence[tuple[str, str, str]]
    ) -> None:
        """`legend` has a glyph, a colour and a label for each entry."""
        colours, self._axes = theme.current.theme, (x, y)
        self.title.setText(title)
        self.widget.setBackground(colours.card)
        self.item.showGrid(x=True, y=True, alpha=0.15)
        self.item.setLogMode(x.log, y.log)
        for side, axis in (("bottom", x), ("left", y)):
            ticks = self.item.getAxis(side)
            ticks.whole = axis.whole
            ticks.setPen(colours.faint)
            ticks.setTextPen(colours.faint)
            ticks.setTicks(
                [list(enumerate(word[:24] for word in axis.categories))]
                if axis.categories
                else None
            )
        self._name_axes()
        entries = [
            f'<span style="color:{colour}">{glyph}</span>&nbsp;'
            + html.escape(text[:40]).replace(" ", "&nbsp;")
            for glyph, colour, text in legend[:_MOST_IN_LEGEND]
        ]
        self.legend.setText(
            " &nbsp; ".join(entries + (["…"] if len(legend) > _MOST_IN_LEGEND else []))
        )
        self.legend.setVisible(bool(entries))

    def place_of(self, position: QPointF) -> tuple[float, float]:
        point, (x, y) = self.view.mapSceneToView(position), self._axes
        return (
            10 ** min(point.x(), 300) if x.log else point.x(),
            10 ** min(point.y(), 300) if y.log else point.y(),
        )

    def _on_move(self, position: QPointF) -> None:
        pairs = zip(self.place_of(position), self._axes, strict=True)
        self.cursor_text.setText(
            ", ".join(f"{value:.5g} {pretty(axis.unit)}".strip() for value, axis in pairs)
        )
        self._heading.setStretch(1, 1)

    def leaveEvent(self, event: object) -> None:
        self.cursor_text.clear()
        self._heading.setStretch(1, 0)

    def _on_click(self, event: pg.GraphicsScene) -> None:
        if event.double():
            self.fit()
        else:
            self.clicked_at(*self.place_of(event.scenePos()))

    def set_alone(self, *, alone: bool) -> None:
        self._alone = alone
        self._name_buttons()

    def resizeEvent(self, event: object) -> None:
        self._name_buttons()
        self._name_axes()

    def _name_axes(self) -> None:
        """A title that is too long for the plot's height gives way to its unit, or is cut."""
        x, y = self._axes
        metrics, height = self.fontMetrics(), self.height()
        upright = metrics.elidedText(y.title, Qt.TextElideMode.ElideRight, height - _HEADING)
        if y.unit and metrics.horizontalAdvance(y.title) >= height - _AROUND_THE_AXIS:
            upright = pretty(y.unit)
        for side, text in (("bottom", x.title), ("left", upright)):
            axis = self.item.getAxis(side)
            axis.setLabel(html.escape(text), color=theme.current.theme.faint)
            axis.resizeEvent()  # which alone centres the label

    def _name_buttons(self) -> None:
        """On a narrow plot they are signs, which leave room for the title."""
        wide = self.width() > _NARROW
        self.enlarge_button.setText("Show all" if self._alone else "Enlarge" if wide else "↗")
        self.save_button.setText("Save…" if wide else "↓")

    def description(self) -> Plot | None:
        """What is drawn, for another toolkit to draw."""
        raise NotImplementedError

    def _choose_file(self) -> None:
        plot, source, pages = self.description(), self.source, Pages.above(self)
        if plot is None or pages is None:
            return

        def write(path: Path) -> None:
            from dustbench.analysis.plotting.figures import save_figure

            save_figure([plot], path, source.title, simulated=source.simulated)

        name = unused(Path.cwd() / f"{slug(plot.title) or 'figure'}.png")
        pages.save("Save the figure as PNG, SVG or PDF", name, "*.png *.svg *.pdf", write)

    def fit(self) -> None:
        self.view.enableAutoRange()

    def clicked_at(self, x: float, y: float) -> None:
        """For plots on which something can be picked."""


class PlotView(Canvas):
    picked = pyqtSignal(object, arguments=["value"])

    def __init__(self) -> None:
        super().__init__()
        self.plot: Plot | None = None
        self._scale: pg.ColorBarItem | None = None
        theme.current.changed.connect(self._redraw)

    def description(self) -> Plot | None:
        return self.plot

    def _redraw(self) -> None:
        if self.plot is not None:
            self.show_plot(self.plot)

    def show_plot(self, plot: Plot) -> None:
        self.plot, palette = plot, theme.current.theme.series
        self.item.clear()
        colours = [palette[colour_number(s, n) % len(palette)] for n, s in enumerate(plot.series)]
        legend = [
            (
                _GLYPHS[marker_number(s, n)] if s.style in ("points", "both") else "━",
                colours[n],
                s.label,
            )
            for n, s in enumerate(plot.series)
            if s.label
        ]
        self.set_frame(plot.title, plot.x, plot.y, legend if len(legend) > 1 else ())
        self.view.setAspectLocked(plot.to_scale)
        if plot.raster is not None:
            self.widget.setMinimumHeight(250)
            self._draw_raster(plot.raster)
        for position, colour in enumerate(colours):
            self._draw_series(plot, position, colour)
        drawn = bool(self.item.items)  # an empty plot's scale of 0 to 1 would mean nothing
        self.item.showGrid(x=drawn, y=drawn)
        for side in ("left", "bottom"):
            self.item.getAxis(side).setStyle(showValues=drawn)
        if plot.x.categories:
            self.view.setXRange(-0.6, len(plot.x.categories) - 0.4, padding=0)

    def _draw_series(self, plot: Plot, position: int, colour: str) -> None:
        series = plot.series[position]
        x, y = floats(series.x), floats(series.y)
        known = np.isfinite(x) & np.isfinite(y)
        if not known.any():
            return
        if series.style == "bars":
            x, width = bar_places(plot, position)
            self.item.addItem(
                pg.BarGraphItem(x=x[known], height=y[known], width=width, brush=colour, pen=colour)
            )
        elif series.style == "dots":
            pale = QColor(colour)
            pale.setAlphaF(0.5)
            self.item.plot(
                x[known], y[known], pen=None, symbolPen=None, symbolSize=6, symbolBrush=pale
            )
        else:
            dashes = Qt.PenStyle.DashLine if series.style == "dashed" else Qt.PenStyle.SolidLine
            few = len(x) < 300
            pen = (
                None
                if series.style == "points"
                else pg.mkPen(colour, width=2 if few else 1, style=dashes)
            )
            if series.style in ("line", "dashed", "both"):
                self.item.plot(x, y, pen=pen, connect="finite", antialias=few)
            if series.style in ("points", "both"):
                symbol = _SYMBOLS[marker_number(series, position)]
                marks = {
                    "symbol": symbol,
                    "symbolSize": 8 if len(x) < 100 else 3,
                    "symbolBrush": colour,
                }
                self.item.plot(
                    x[known], y[known], pen=None, symbolPen=None, antialias=True, **marks
                )
        if series.u is not None and not (plot.x.log or plot.y.log):
            ink = theme.current.theme.text if series.style == "bars" else colour
            self._draw_errors(x[known], y[known], np.nan_to_num(floats(series.u)[known]), ink)

    def _draw_errors(self, x: Floats, y: Floats, u: Floats, colour: str) -> None:
        self.item.addItem(
            pg.ErrorBarItem(x=x, y=y, height=2 * u, pen=pg.mkPen(QColor(colour), width=1.5))
        )

    def _draw_raster(self, raster: Raster) -> None:
        values, (left, right, bottom, top) = raster.values, raster.extent
        if values.ndim == 2 and not np.isfinite(values).any():
            return
        image = pg.ImageItem(values, axisOrder="row-major")
        image.setRect(QRectF(left, min(bottom, top), right - left, abs(top - bottom)))
        self.view.invertY(bottom > top)
        if bottom > top:
            image.setImage(values[::-1])
        self.item.addItem(image)
        if raster.scale is not None:
            low, high = raster.limits or (float(np.nanmin(values)), float(np.nanmax(values)))
            if self._scale is None:
                self._scale = pg.ColorBarItem(width=12, colorMap="viridis", interactive=False)
                for side in ("left", "right"):
                    self._scale.getAxis(side).enableAutoSIPrefix(False)
                self._scale.setImageItem(image, insert_in=self.item)
            self._scale.setImageItem(image)
            self._scale.setLevels((low, high if high > low else low + 1))
            self._scale.axis.setTextPen(theme.current.theme.faint)
            self._scale.getAxis("left").setLabel(
                html.escape(raster.scale.title), color=theme.current.theme.faint
            )

    def clicked_at(self, x: float, y: float) -> None:
        if self.plot is not None and self.plot.raster is not None and self.plot.raster.picks:
            self.picked.emit(min(self.plot.raster.picks, key=lambda p: np.hypot(p.x - x, p.y - y)))
