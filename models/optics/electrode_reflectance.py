"""Specular reflectance of a mirror with electrodes."""

import math

import numpy as np

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import Source, uncertain
from dustbench.data.parameters import Quantity
from dustbench.models.base import Model
from dustbench.models.optics import stark_panels as stark
from dustbench.models.optics.settings import MICRON, Mirror
from dustbench.physics.arrays import Floats
from dustbench.physics.optics.electrodes import electrode_coverage, electrode_reflectance

_SIDES = (("along", False, stark.ALONG), ("across", True, stark.ACROSS))


def fitted_table(*, across: bool) -> Floats:
    """The model's reflectance in % for each panel that it was fitted to."""
    width, gap, angle = stark.WIDTH * MICRON, stark.GAP * MICRON, math.radians(stark.INCIDENCE)
    return 100 * electrode_reflectance(
        width, gap, stark.FILMS["chrome"], stark.FITTED, angle, across
    )


class ElectrodeReflectance(Model, Mirror):
    width = Quantity("Of an electrode", "um", 100, 1, 5000)
    gap = Quantity("Between electrodes, edge to edge", "um", 700, 100, 10_000)

    def compute(self) -> Analysis:
        analysis = Analysis(plots=[self._width_plot(), _fit_plot()])
        errors = np.concatenate([fitted_table(across=side) - seen for _, side, seen in _SIDES])
        source = Source("error on panels left out of the fit", len(errors))
        predicted = float(self.reflectance(self.width, self.gap, across=self.is_across))
        analysis.add(
            "predicted_reflectance", uncertain(predicted, stark.LEAVE_ONE_OUT_RMS, source), "%"
        )
        if (measured := self._measured()) is not None:
            analysis.add("measured_reflectance", measured, "%")
            analysis.warn(
                "The model was made with this measurement in view, so it is no test of it."
            )
        for name, across, _ in _SIDES:
            value = float(self.reflectance(self.width, self.gap, across=across))
            analysis.add(f"predicted_{name}", value, "%")
        analysis.add("coverage", 100 * float(electrode_coverage(self.width, self.gap)), "%")
        analysis.add("fit_rms", math.sqrt(np.mean(errors**2)), "%")
        analysis.add("leave_one_out_rms", stark.LEAVE_ONE_OUT_RMS, "%")
        self._warn(analysis)
        return analysis

    def _measured(self) -> float | None:
        """What was published for this very panel, if anything."""
        if not self.is_published_stack:
            return None
        same = (self.width == stark.WIDTH) & (self.gap == stark.GAP)
        if self.material == "chrome" and same.any():
            return float((stark.ACROSS if self.is_across else stark.ALONG)[same][0])
        return stark.SEEN_BUT_NOT_FITTED.get((self.material, self.width, self.gap))

    def _warn(self, analysis: Analysis) -> None:
        for name, value, fitted in (
            ("width", self.width, stark.WIDTH),
            ("gap", self.gap, stark.GAP),
        ):
            if not fitted.min() <= value <= fitted.max():
                analysis.warn(
                    f"The model was fitted for a {name} of {fitted.min():g} to {fitted.max():g} µm; "
                    f"{value:g} µm is an extrapolation."
                )
        if self.material != "chrome" or not self.is_published_stack:
            analysis.warn(
                "The model was fitted to chrome on one kind of mirror at 15°. The uncertainty is "
                "that fit's error, and does not cover other films, mirrors or angles."
            )

    def _width_plot(self) -> Plot:
        widths = np.linspace(min(5, self.width), max(800, 1.1 * self.width), 300)
        series = [
            Series(
                f"{name.capitalize()} the plane of incidence",
                widths,
                self.reflectance(widths, self.gap, across=across),
                None,
                "line",
            )
            for name, across, _ in _SIDES
        ]
        here = self.reflectance([self.width], self.gap, across=self.is_across)
        series.append(Series("This panel", [self.width], here, style="points"))
        if (measured := self._measured()) is not None:
            series.append(Series("Measured (Stark)", [self.width], [measured], style="points"))
        title = f"Predicted: {self.material}, {self.gap:g} µm gap, {self.incidence:g}° incidence"
        return Plot(title, Axis("Electrode width", "um"), Axis("Specular reflectance", "%"), series)


def _fit_plot() -> Plot:
    series = [
        Series(
            f"{name.capitalize()} the plane of incidence",
            measured,
            fitted_table(across=across),
            style="points",
        )
        for name, across, measured in _SIDES
    ]
    ends = [stark.ACROSS.min(), stark.ALONG.max()]
    series.append(Series("Equal", ends, ends, style="dashed", colour=6))
    x, y = Axis("Measured reflectance", "%"), Axis("Fitted reflectance", "%")
    return Plot("The fit to Stark's chrome panels", x, y, series)


MODEL = ElectrodeReflectance
