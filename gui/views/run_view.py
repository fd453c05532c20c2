"""One run: where it stands, its plots, results, parameters and events."""

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QProgressBar, QTabWidget, QWidget

from dustbench.analysis.framework.experiments import analyze_or_explain
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.framework.saving import run_title
from dustbench.analysis.plotting.plots import Pick, Plot, Span, energized_spans, trace_groups
from dustbench.data.model import EventKind
from dustbench.data.progress import Progress, duration_text
from dustbench.data.results import interval_text, rounded
from dustbench.data.run import Run
from dustbench.data.units import pretty
from dustbench.data.wording import result_label
from dustbench.gui.background import Background
from dustbench.gui.views.grid import PlotGrid
from dustbench.gui.views.plot import PlotView, Source
from dustbench.gui.views.readings import ReadingsView
from dustbench.gui.views.results import result_line
from dustbench.gui.widgets import (
    Elided,
    Table,
    column,
    label,
    panel,
    report_box,
    row,
    scrolling,
    show_text,
    styled,
    tip,
)

_MOST_EVENTS = 2000
_HEADLINE_WIDTH = 560


class RunView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.run: Run | None = None
        self.analysis = Analysis()
        self.progress = Progress()
        self.title, self.step, self.headline = Elided("title"), Elided(), label(look="strong")
        self.time_left, self.bar = label(look="strong"), QProgressBar()
        self.warning = Elided("warn")
        self.bar.setTextVisible(False)
        self.grid, self.tile = PlotGrid(), PlotView()
        self.grid.on_pick = self._pick
        self.results = Table("Result", "Value ± standard uncertainty", "Unit", "95 % interval")
        self.readings = ReadingsView()
        self.warnings = styled(report_box(76), "warn")
        self.parameters = Table("Parameter", "Value")
        self.events = Table("Time", "Kind", "What happened")
        self.tabs = QTabWidget()
        self.tabs.addTab(scrolling(self.grid), "Plots")
        self.tabs.addTab(panel(column(self.warnings, self.results)), "Results")
        self.tabs.addTab(self.readings, "Readings")
        self.tabs.addTab(self.parameters, "Parameters")
        self.tabs.addTab(self.events, "Events")
        self._tile_tab = self.tabs.addTab(self.tile, "Picture")
        self.tabs.setTabVisible(self._tile_tab, False)
        self.tabs.currentChanged.connect(lambda: self._show_events())
        heading = (
            row(self.title, self.time_left, grow=[0]),
            row(self.step, self.headline, grow=[0]),
        )
        self.setLayout(column(*heading, self.bar, self.warning, self.tabs, grow=[4], gap=3))
        self.analyst, self._painter = Background(self), Background(self)
        self._analysed: object = None
        self._seen_events = -1
        self._spans: list[Span] = []
        self._steps = np.empty(0)
        self.warning.hide()
        self.warnings.hide()

    def show_run(self, run: Run, now: float | None = None, *, wait: bool = False) -> None:
        """Show `run` at `now`, by default its newest moment. With `wait`, results are in at once."""
        if self.run is None or run.path != self.run.path:
            self._begin(run)
        self.run, now = run, run.duration if now is None else now
        if len(run.events) != self._seen_events:
            self._take_events(run)
        spans = [
            Span(s.start, run.duration) if self.progress.energized and s is self._spans[-1] else s
            for s in self._spans
        ]
        groups = trace_groups(run)
        self.grid.set_traces(groups)
        for key in groups:
            self.grid.traces[key].show_run(run, spans, self._steps)
        self.show_time(now)
        self.readings.show_run(run)
        sizes = [len(run.times(name)) for name, stream in run.layout.items() if not stream.log]
        state = (
            sizes,
            run.status,
            len(
                run.events_of(
                    EventKind.CHECKPOINT,
                    EventKind.AMENDMENT,
                    EventKind.WARNING,
                    EventKind.NOTICE,
                    EventKind.TRIP,
                    EventKind.GAP,
                )
            ),
        )
        if state != self._analysed:
            self._analysed = state
            if wait:
                self._show_analysis(run, analyze_or_explain(run))
            else:
                self.analyst.submit(
                    lambda: analyze_or_explain(run), lambda a: self._show_analysis(run, a)
                )

    def _begin(self, run: Run) -> None:
        self.grid.forget()
        self._analysed, self._seen_events = None, -1
        self.tabs.setTabVisible(self._tile_tab, False)
        header = run.header
        self.tile.source = Source(run.path.stem, run.origin == "simulated")
        self.grid.set_source(self.tile.source)
        facts = {
            "file": run.path.name,
            "origin": run.origin,
            "started": header.started,
            "bench": header.bench,
        }
        facts |= {name: str(setting) for name, setting in header.parameters.items()}
        facts |= {
            role: each.identity for role, each in header.instruments.items() if role not in facts
        }
        facts |= {
            f"{role} calibration": str(each.get("id")) for role, each in header.calibrations.items()
        }
        self.parameters.show_rows([(name, value) for name, value in facts.items() if value])

    def _take_events(self, run: Run) -> None:
        if not 0 <= self._seen_events <= len(run.events):
            self.progress, self._seen_events = Progress(), 0
        for event in run.events[self._seen_events :]:
            self.progress.update(event)
        self._seen_events, self._spans = len(run.events), energized_spans(run)
        self._steps = np.array([event.time for event in run.events_of(EventKind.STEP)])
        self._show_events()

    def _show_events(self) -> None:
        if self.run is not None and self.tabs.currentWidget() is self.events:
            newest = reversed(self.run.events[-_MOST_EVENTS:])
            self.events.show_rows([(duration_text(e.time), e.kind, e.text) for e in newest])

    def show_time(self, now: float) -> None:
        """Time goes on even while nothing is recorded."""
        if (run := self.run) is None:
            return
        left = self.progress.time_left(now) if run.status == "running" else None
        self.title.setText(run_title(run).removesuffix(" · running"))
        ending = (
            run.outcome.reason if run.outcome and run.outcome.reason else run.status.capitalize()
        )
        self.step.setText(self.progress.text if run.status == "running" else ending)
        self.step.setToolTip(tip(self.step.text()))
        self.time_left.setText(
            duration_text(now) + ("" if left is None else f"  ·  {duration_text(left)} left")
        )
        self.bar.setValue(
            round(100 * now / (now + left or 1))
            if left is not None
            else 100 * (run.status == "finished")
        )

    def _show_analysis(self, run: Run, analysis: Analysis) -> None:
        if self.run is None or run.path != self.run.path:
            return
        self.analysis = analysis
        self.grid.show_plots(analysis.plots)
        rows = [
            (result_label(name), rounded(result), pretty(result.unit), interval_text(result))
            for name, result in analysis.results.items()
        ]
        self.results.show_rows(rows)
        known = (pair for pair in analysis.results.items() if pair[1].value is not None)
        line = next((result_line(*pair) for pair in known), "")
        self.headline.setText(
            self.headline.fontMetrics().elidedText(
                line, Qt.TextElideMode.ElideRight, _HEADLINE_WIDTH
            )
        )
        # While it runs, what is merely not measured yet is no cause for a warning.
        noted = [
            event.text
            for event in run.events_of(
                EventKind.WARNING,
                EventKind.NOTICE,
                EventKind.OVERRIDE,
                EventKind.TRIP,
                EventKind.GAP,
            )
        ]
        warnings = noted if run.status == "running" else analysis.warnings
        self.warnings.setPlainText("\n".join(analysis.warnings))
        self.warnings.setVisible(bool(analysis.warnings))
        show_text(
            self.warning,
            warnings[0] + (f"  (+{len(warnings) - 1} under Results)" if len(warnings) > 1 else "")
            if warnings
            else "",
        )

    def _pick(self, pick: Pick) -> None:
        def show(plot: Plot) -> None:
            self.tile.show_plot(plot)
            self.tabs.setTabVisible(self._tile_tab, True)
            self.tabs.setCurrentIndex(self._tile_tab)

        self._painter.submit(pick.render, show)
