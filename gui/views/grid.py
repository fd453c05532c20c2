"""Result plots and traces, laid out in rows."""

from collections.abc import Callable, Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from dustbench.analysis.plotting.plots import Pick, Plot
from dustbench.gui.views.plot import Canvas, PlotView, Source
from dustbench.gui.views.trace import TraceView
from dustbench.gui.widgets import (
    column,
    label,
    row,
)


class PlotGrid(QWidget):
    """The first row of results, then the traces, then the other results."""

    def __init__(self) -> None:
        super().__init__()
        self.plots: list[PlotView] = []
        self.traces: dict[tuple[str, str, tuple[str, ...]], TraceView] = {}
        self._source = Source()
        self._alone: Canvas | None = None
        self._wanted: list[TraceView] = []
        self.on_pick: Callable[[Pick], None] = lambda pick: None
        self.hint, self._has_maps = label("There is nothing to plot yet.", "faint"), False
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._rows = column(gap=6)
        self.setLayout(column(self.hint, self._rows, grow=[0, 1], gap=0))

    def set_source(self, source: Source) -> None:
        self._source = source
        for view in (*self.plots, *self.traces.values()):
            view.source = source

    def _adopt(self, view: Canvas) -> None:
        view.source = self._source
        view.enlarge_button.show()
        view.enlarged.connect(lambda: self._enlarge(view))

    def _enlarge(self, view: Canvas) -> None:
        """An enlarged plot is the same plot with the others hidden, so it stays live."""
        self._alone = None if self._alone is view else view
        self._arrange()

    def show_plots(self, plots: Sequence[Plot]) -> None:
        kinds = [plot.raster is None for plot in plots]
        if kinds != [view.plot is None or view.plot.raster is None for view in self.plots]:
            self._drop(self.plots)
            self._has_maps = not all(kinds)
            self.plots = [PlotView() for _ in plots]
            for view in self.plots:
                view.picked.connect(self.on_pick)
                self._adopt(view)
            self._arrange()
        for view, plot in zip(self.plots, plots, strict=True):
            view.show_plot(plot)

    def set_traces(self, groups: Sequence[tuple[str, str, tuple[str, ...]]]) -> None:
        """A trace that is not wanted now is hidden, and keeps its summaries for a later seek."""
        for key in groups:
            if key not in self.traces:
                self.traces[key] = TraceView(*key)
                self._adopt(self.traces[key])
        if (wanted := [self.traces[key] for key in groups]) != self._wanted:
            self._wanted = wanted
            self._arrange()

    def forget(self) -> None:
        self._drop([*self.plots, *self.traces.values()])
        self.plots, self.traces, self._wanted = [], {}, []

    def _empty_rows(self) -> None:
        while (item := self._rows.takeAt(0)) is not None:
            while (layout := item.layout()) is not None and layout.takeAt(0) is not None:
                pass  # a row must not outlive the widgets that it points to

    def _drop(self, views: Sequence[Canvas]) -> None:
        self._empty_rows()
        for view in views:
            view.hide()
            view.deleteLater()

    def _arrange(self) -> None:
        self._empty_rows()
        plots: list[Canvas] = [*self.plots]
        traces: list[Canvas] = [*self._wanted]
        if self._alone is not None and self._alone in plots + traces:
            plots, traces = [self._alone], []
        across = 4 if len(traces) == 4 else 3
        results = [plots[n : n + 2] for n in range(0, len(plots), 2)]
        logged = [traces[n : n + across] for n in range(0, len(traces), across)]
        first = len(results) if self._has_maps else 1  # maps belong together
        self.hint.setVisible(not (results or logged))
        for views in (*results[:first], *logged, *results[first:]):
            self._rows.addLayout(row(*views, grow=range(4), gap=6), 5 if views[0] in traces else 6)
        for view in (*self.plots, *self.traces.values()):
            view.setVisible(view in plots or view in traces)
            view.set_alone(alone=view is self._alone)
