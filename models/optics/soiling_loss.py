"""Light lost to dust on a mirror or on glass."""

import math

import numpy as np
from uncertainties import nominal_value

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis, Plot, Series, Style
from dustbench.data.errors import InputError
from dustbench.data.parameters import Choice, OptionalQuantity, Quantity, Text
from dustbench.data.storage.reading import open_run
from dustbench.data.tables import ReadOptions, WantedColumn, read_table
from dustbench.models.base import Model
from dustbench.models.optics.dust_layer import Dusty, Layer
from dustbench.models.optics.scanned import Readings, readings_of, scanned_layer
from dustbench.models.optics.settings import MICRON, Scattering
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.optics.mie import bulk_efficiencies, size_parameter
from dustbench.physics.optics.soiling import soiling_ratio
from dustbench.physics.optics.spectra import solar_spectrum, spectral_bands

MOST_SIZES = 10_000
CROWDED = 0.3  # shadow per unit area
_SPECTRUM = (
    WantedColumn("wavelength", "nm", ("lambda",)),
    WantedColumn("intensity", None, ("source intensity", "irradiance", "power", "weight")),
)


class SoilingLoss(Model, Dusty, Scattering):
    surface = Choice("Light passes the dust twice on a mirror, once on glass", "mirror", "glass")
    incidence = Quantity("Angle from the normal", "deg", 15, 0, 80)
    spectrum = Text("In place of wavelength: solar, global, or a table of wavelength and intensity")
    sheet = Text("The sheet that holds the spectrum, in a workbook")
    clean = OptionalQuantity("The clean reflectance or transmittance", "%", None, 0.1, 100)
    measured = OptionalQuantity("The soiled one, to stand beside the prediction", "%", None, 0, 100)

    def compute(self) -> Analysis:
        self.check_one_source()
        analysis, read = Analysis(), Readings()
        wavelengths, shares = self._light(analysis)
        if self.run:
            run = open_run(self.run)
            self.rests_on_simulated_data = run.origin == "simulated"
            layer = scanned_layer(run, self.density, analysis)
            read = readings_of(run, analysis) if self.surface == "mirror" else read
        else:
            layer = self.described_layer(analysis)
        read = Readings(
            self.clean or read.clean, read.soiled if self.measured is None else self.measured
        )
        if read.soiled is not None and read.clean is None:
            raise InputError(f"To compare with a measured {self.quantity}, give clean as well.")
        layer = _thinned(layer)
        x = size_parameter(layer.diameters[:, None], wavelengths)
        q = bulk_efficiencies(x, self.complex_index(), self.half_angle / 1e3)
        depths = {"q_eff": layer.areas @ q.effective, "q_ext": layer.areas @ q.extinction}
        ratios = {name: float(self._ratio(depth) @ shares) for name, depth in depths.items()}
        self._add_ratios(analysis, ratios, read)
        area = float(layer.areas.sum())
        analysis.add("loading", layer.loading, "g/m^2")
        analysis.add("shadow_area", 100 * area, "%")
        none = "There is no dust, so it has no mean size or efficiency."
        sauter = float(layer.areas @ layer.diameters) / MICRON
        analysis.add("d32", sauter / area if area else None, "um", none)
        for name, depth in depths.items():
            analysis.add(name, float(depth @ shares) / area if area else None, "", none)
        self._warn(analysis, area)
        analysis.plots = [self._loading_plot(layer, depths, shares, read)]
        if area and len(layer.diameters) > 1:
            analysis.plots.append(_size_plot(layer, q.effective @ shares))
        return analysis

    @property
    def quantity(self) -> str:
        return "reflectance" if self.surface == "mirror" else "transmittance"

    def _ratio(self, depth: Floats) -> Floats:
        passes = 2 if self.surface == "mirror" else 1
        return 100 * soiling_ratio(depth, passes, math.radians(self.incidence))

    def _light(self, analysis: Analysis) -> tuple[Floats, Floats]:
        if not self.spectrum:
            return floats([self.wavelength * 1e-9]), np.ones(1)
        if (word := self.spectrum.lower()) in ("solar", "global"):
            return solar_spectrum(direct=word == "solar")
        table = read_table(self.spectrum, _SPECTRUM, ReadOptions(sheet=self.sheet or None))
        analysis.warnings += table.warnings
        at, intensity = floats(table.frame.dropna().sort_values("wavelength")).T
        if len(np.unique(at)) < max(len(at), 2) or intensity.min() < 0 or not intensity.any():
            raise InputError(
                f"{table.source} is not a spectrum. Give two or more wavelengths, each once, "
                "with intensities that are not negative and not all zero."
            )
        limits = Scattering.wavelength
        if at[0] < limits.minimum or at[-1] > limits.maximum:
            raise InputError(
                f"{table.source} runs from {at[0]:g} to {at[-1]:g} nm. Give {limits.allowed}, "
                "and name any other unit in the header."
            )
        return spectral_bands(at * 1e-9, intensity)

    def _add_ratios(self, analysis: Analysis, ratios: dict[str, float], read: Readings) -> None:
        if read.clean is not None:
            predicted = nominal_value(read.clean) * ratios["q_eff"] / 100
            analysis.add(f"predicted_{self.quantity}", predicted, "%")
        if read.soiled is not None:
            analysis.add(f"measured_{self.quantity}", read.soiled, "%")
        if read.clean is not None:
            analysis.add(f"clean_{self.quantity}", read.clean, "%")
        analysis.add("predicted_ratio", ratios["q_eff"], "%")
        if read.ratio is not None:
            analysis.add("measured_ratio", read.ratio, "%")
        analysis.add("predicted_loss", 100 - ratios["q_eff"], "%")
        analysis.add("predicted_ratio_q_ext", ratios["q_ext"], "%")

    def _warn(self, analysis: Analysis, area: float) -> None:
        if area > CROWDED:
            analysis.warn(
                f"The particles' shadows add up to {100 * area:.0f} % of the surface. The model "
                "is for sparse dust: piling and repeated scattering are left out."
            )
        if self.surface == "glass" and self.half_angle < 1000:
            analysis.warn(
                "This is the direct beam alone. A PV cell also collects the light that is "
                "scattered forwards: for that, give half_angle=90deg."
            )

    def _loading_plot(
        self, layer: Layer, depths: dict[str, Floats], shares: Floats, read: Readings
    ) -> Plot:
        scale, here = np.linspace(0, 2, 101), [layer.loading]
        labels = {
            "q_eff": f"Predicted, {self.half_angle:g} mrad half-angle",
            "q_ext": "Predicted with q_ext",
        }
        curves = {name: self._ratio(np.outer(scale, d)) @ shares for name, d in depths.items()}
        series = [
            Series(labels["q_eff"], scale * layer.loading, curves["q_eff"], style="line"),
            Series(labels["q_ext"], scale * layer.loading, curves["q_ext"], style="dashed"),
            Series("", here, [self._ratio(depths["q_eff"]) @ shares], None, "points", 0),
        ]
        if read.ratio is not None:
            series.append(Series.of("Measured", here, [read.ratio], "points", 2))
        light = "over the spectrum" if self.spectrum else f"at {self.wavelength:g} nm"
        title = f"{self.surface.capitalize()} {light}, {self.incidence:g}° incidence"
        y = Axis(f"Soiled / clean {self.quantity}", "%")
        return Plot(title, Axis("Dust loading", "g/m^2"), y, series)


def _thinned(layer: Layer) -> Layer:
    """In order of size; where there are very many sizes, neighbours are merged."""
    order = np.argsort(layer.diameters)
    diameters, areas = layer.diameters[order], layer.areas[order]
    if len(diameters) > MOST_SIZES and areas.any():
        bins = np.digitize(diameters, np.geomspace(diameters[0], diameters[-1], MOST_SIZES))
        areas, moments = (floats(np.bincount(bins, each)) for each in (areas, areas * diameters))
        diameters, areas = moments[areas > 0] / areas[areas > 0], areas[areas > 0]
    return Layer(diameters, areas, layer.density)


def _size_plot(layer: Layer, efficiency: Floats) -> Plot:
    parts = {"Light lost": layer.areas * efficiency, "Mass": layer.areas * layer.diameters}
    style: Style = "line" if len(layer.diameters) > 30 else "both"
    series = [
        Series(name, layer.diameters / MICRON, 100 * np.cumsum(part) / part.sum(), None, style)
        for name, part in parts.items()
        if part.any()
    ]
    y = Axis("Share up to this size", "%")
    return Plot("Which sizes take the light", Axis("Diameter", "um", log=True), y, series)


MODEL = SoilingLoss
