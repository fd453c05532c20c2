"""What a user's own analysis made, kept in the run so that it shows without that user's file."""

import numpy as np
from pydantic import BaseModel, ValidationError

from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series, Style, envelope
from dustbench.data.model import EventKind
from dustbench.data.run import Run
from dustbench.physics.arrays import floats

MOST_PLOTS, MOST_SERIES, MOST_POINTS = 8, 20, 1000
Numbers = list[float | None]


class _Series(BaseModel):
    label: str
    x: Numbers
    y: Numbers
    u: Numbers | None
    style: Style
    colour: int | None

    @classmethod
    def of(cls, series: Series) -> "_Series":
        x, y = envelope(series.x, series.y, MOST_POINTS)
        is_whole = series.u is not None and floats(series.u).shape == floats(y).shape
        u = floats(series.u).tolist() if series.u is not None and is_whole else None
        return cls(
            label=series.label,
            x=floats(x).tolist(),
            y=floats(y).tolist(),
            u=u,
            style=series.style,
            colour=series.colour,
        )

    def restored(self) -> Series:
        x, y, u = (np.array(each or [], float) for each in (self.x, self.y, self.u))
        return Series(self.label, x, y, u if self.u else None, self.style, self.colour)


class _Plot(BaseModel):
    title: str
    x: Axis
    y: Axis
    series: list[_Series]


class Kept(BaseModel):
    """It is data alone: nothing in it names code. The results are in the run's outcome."""

    title: str
    methods: str
    plots: list[_Plot]
    repeats: dict[str, list[float]]

    @classmethod
    def of(cls, title: str, methods: str, analysis: Analysis) -> "Kept":
        """Pictures and maps are not kept, and long curves are thinned."""
        plots = [
            _Plot(
                title=plot.title,
                x=plot.x,
                y=plot.y,
                series=[_Series.of(s) for s in plot.series[:MOST_SERIES]],
            )
            for plot in analysis.plots[:MOST_PLOTS]
            if plot.raster is None
        ]
        methods = " ".join([methods, *analysis.methods]).strip()
        return cls(title=title, methods=methods, plots=plots, repeats=analysis.repeats)

    @classmethod
    def in_run(cls, run: Run) -> "Kept | None":
        try:
            return cls.model_validate(run.events_of(EventKind.ANALYSIS)[-1].details)
        except (IndexError, ValidationError):
            return None

    @property
    def experiment(self) -> Experiment:
        return Experiment(self.title, self._analysis, lambda run: self.methods)

    def _analysis(self, run: Run) -> Analysis:
        plots = [
            Plot(each.title, each.x, each.y, [s.restored() for s in each.series])
            for each in self.plots
        ]
        warnings = list(run.outcome.warnings) if run.outcome else []
        note = "These results are as they were stored. To work them out again, give `reanalyze` their file."
        return Analysis(dict(run.results), warnings, plots, notes=[note], repeats=self.repeats)
