"""Map electrode width and gap, and rank measured panels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtri, ndtr

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis, Plot, Raster, Series
from dustbench.data.errors import InputError
from dustbench.data.parameters import Quantity, Text
from dustbench.data.tables import WantedColumn, read_table
from dustbench.models.base import Model
from dustbench.models.optics import stark_panels as stark
from dustbench.models.optics.settings import Adhesion, Mirror
from dustbench.physics.arrays import Floats, floats

STEPS = 71
MOST_PANELS = 200
MOST_BARS = 20
TESTED_FIELDS = (1000 / 1000, 1000 / 300)  # V/µm, which is MV/m
_FIELDS = (
    WantedColumn("panel", kind="text", aliases=("name", "sample"), required=False),
    WantedColumn("reflectance", "%", percent_range=True),
    WantedColumn("clearance", "%", percent_range=True),
    WantedColumn("gap", "um", required=False),
)
FEWEST_PANELS = 4
GAP_MATTERS = Assumption(
    "The model follows the measured clearance better than its mean does.",
    "There is no best gap: the model misses the clearance of {count} measured panels by {rms:.2g} "
    "points RMS, and their plain mean by {mean_rms:.2g}. Its trend with gap is untested. Give "
    "your own panels, with their gaps.",
    (
        "predicted_best_gap",
        "predicted_reflectance",
        "predicted_clearance",
        "predicted_clearance_factor",
    ),
    withholds=True,
)


@dataclass(frozen=True)
class CeilingFit:
    """The clearance in % when every size lifts; and the RMS errors of that fit and of the mean."""

    ceiling: float
    rms: float
    mean_rms: float
    count: int

    @property
    def beats_the_mean(self) -> bool:
        """By an F test at 5 %. Each has one constant."""
        return bool(self.mean_rms**2 > fdtri(self.count - 1, self.count - 1, 0.95) * self.rms**2)


class ElectrodeDesign(Model, Mirror, Adhesion):
    min_width = Quantity("The narrowest electrode that can be made", "um", 25, 1, 5000)
    max_width = Quantity("The widest to consider", "um", 800, 1, 5000)
    min_gap = Quantity("The narrowest gap that can be made", "um", 300, 100, 10_000)
    max_gap = Quantity("The widest to consider", "um", 1000, 100, 10_000)
    diameter = Quantity("The dust's median diameter by mass", "um", 50, 0.1, 1000)
    spread = Quantity("Its geometric standard deviation", "", 2, 1.01, 3)
    panels = Text(
        "A table of panel, reflectance, clearance and optionally gap, in place of Stark's"
    )

    def compute(self) -> Analysis:
        widths = _steps("width", self.min_width, self.max_width)
        gaps = _steps("gap", self.min_gap, self.max_gap)
        analysis = Analysis()
        measured = _read_panels(self.panels, analysis) if self.panels else list(stark.PANELS)
        has_gaps = sum(math.isfinite(panel.gap) for panel in measured) >= FEWEST_PANELS
        is_own = bool(self.panels) and has_gaps
        fit = self.fit_ceiling(measured) if is_own else ElectrodeDesign().fit_ceiling(stark.PANELS)
        reflectance = self.reflectance(widths, gaps[:, None], across=self.is_across)
        clearance = np.broadcast_to(
            fit.ceiling * self.lifted_share(gaps)[:, None], reflectance.shape
        )
        factor = reflectance * clearance / 100
        row, column = np.unravel_index(np.argmax(factor), factor.shape)
        cleans = bool(factor.any())
        why = "No design in this range is predicted to remove dust. Raise the voltage."
        analysis.add("predicted_best_width", widths[column] if cleans else None, "um", why)
        cleans = cleans and analysis.require(
            GAP_MATTERS, fit.beats_the_mean, rms=fit.rms, mean_rms=fit.mean_rms, count=fit.count
        )
        analysis.add("predicted_best_gap", gaps[row] if cleans else None, "um", why)
        best = (
            [Series("Predicted best", [widths[column]], [gaps[row]], style="points", colour=1)]
            if cleans
            else []
        )
        for name, values in (
            ("reflectance", reflectance),
            ("clearance", clearance),
            ("clearance_factor", factor),
        ):
            analysis.add(f"predicted_{name}", values[row, column] if cleans else None, "%", why)
            analysis.plots.append(_map(name.replace("_", " "), widths, gaps, values, best))
        analysis.add("clearance_fit_rms", fit.rms, "%")
        analysis.add("clearance_mean_rms", fit.mean_rms, "%")
        _rank(measured, "your panels" if self.panels else "Stark's chrome panels", analysis)
        if cleans and (column in (0, STEPS - 1) or row in (0, STEPS - 1)):
            analysis.warn("The best design lies on the edge of the range: the limits decide it.")
        self._warn(analysis)
        return analysis

    def lifted_share(self, gap: ArrayLike) -> Floats:
        """The share of the dust's covered area that is in sizes which the field lifts."""
        smallest, largest = self.lifted(1e6 * self.voltage / floats(gap), self.separation)
        sigma = math.log(self.spread)
        area_median = math.log(self.diameter) - sigma**2
        low, high = (ndtr((np.log(each) - area_median) / sigma) for each in (smallest, largest))
        return floats(np.nan_to_num(high - low))

    def fit_ceiling(self, panels: Sequence[stark.MeasuredPanel]) -> CeilingFit:
        """To those of `panels` whose gap is known."""
        gaps, measured = floats([(p.gap, p.clearance) for p in panels if math.isfinite(p.gap)]).T
        share = self.lifted_share(gaps)
        ceiling = float(share @ measured / (share @ share)) if share.any() else 0.0
        rms = math.sqrt(np.mean((ceiling * share - measured) ** 2))
        return CeilingFit(ceiling, rms, float(measured.std()), len(gaps))

    def _warn(self, analysis: Analysis) -> None:
        analysis.warn(
            "Predicted clearance is a force balance, scaled to measured panels. It ignores width "
            "and humidity."
        )
        weakest, strongest = self.voltage / self.max_gap, self.voltage / self.min_gap
        if weakest < TESTED_FIELDS[0] or strongest > TESTED_FIELDS[1]:
            analysis.warn(
                f"Fields here run from {weakest:.3g} to {strongest:.3g} MV/m. Below 1 MV/m real "
                "screens clear far less than predicted, and above 3.3 MV/m they may arc."
            )
        if self.min_width < stark.WIDTH.min() or self.max_width > stark.WIDTH.max():
            analysis.warn("Reflectance is extrapolated outside widths of 25 to 800 µm.")


def _steps(name: str, low: float, high: float) -> Floats:
    if low >= high:
        raise InputError(
            f"min_{name} is {low:g} µm and max_{name} {high:g} µm. Make min the smaller."
        )
    return floats(np.linspace(low, high, STEPS))


def _map(name: str, widths: Floats, gaps: Floats, values: Floats, marks: list[Series]) -> Plot:
    dx, dy = (widths[1] - widths[0]) / 2, (gaps[1] - gaps[0]) / 2
    extent = (widths[0] - dx, widths[-1] + dx, gaps[0] - dy, gaps[-1] + dy)
    raster = Raster(values, extent, Axis(name.capitalize(), "%"))
    title = f"Predicted {name}" + (" (square: best design)" if marks else "")
    return Plot(title, Axis("Electrode width", "um"), Axis("Gap", "um"), marks, raster)


def _read_panels(path: str, analysis: Analysis) -> list[stark.MeasuredPanel]:
    table = read_table(path, _FIELDS)
    analysis.warnings += table.warnings
    frame = table.frame.dropna(subset=["reflectance", "clearance"])
    if not 0 < len(frame) <= MOST_PANELS:
        raise InputError(f"{table.source} has {len(frame)} complete rows. Give 1 to {MOST_PANELS}.")
    if not frame.reflectance.between(0, 100).all():
        raise InputError(f"{table.source} has a reflectance outside 0 to 100 %. Correct it.")
    if "gap" in frame and (frame.gap <= 0).any():
        raise InputError(f"{table.source} has a gap of zero or less. Correct it.")
    panels: dict[str, stark.MeasuredPanel] = {}
    for row, each in frame.iterrows():
        line = table.lines[int(str(row))]
        name = str(each.get("panel", "")) or f"line {line}"
        name = f"{name} (line {line})" if name in panels else name
        panels[name] = stark.MeasuredPanel(
            name, each.reflectance, each.clearance, gap=each.get("gap", math.nan)
        )
    return list(panels.values())


def _rank(panels: list[stark.MeasuredPanel], whose: str, analysis: Analysis) -> None:
    factors = {panel.name: panel.reflectance * panel.clearance / 100 for panel in panels}
    ranked = sorted(factors, key=lambda name: -factors[name])
    for name in ranked:
        analysis.add(f"measured_clearance_factor.{name}", factors[name], "%")
    shown = tuple(ranked[:MOST_BARS])
    bars = Series(
        "Measured", np.arange(len(shown)), [factors[name] for name in shown], None, "bars"
    )
    x, y = Axis("Panel, best first", categories=shown), Axis("Clearance factor", "%")
    analysis.plots.append(Plot(f"Measured: {whose}", x, y, [bars]))


MODEL = ElectrodeDesign
