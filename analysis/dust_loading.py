"""A table of dust loading and reflectance, transmittance or PV power."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from uncertainties import UFloat, nominal_value, umath

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.core.plots import Axis, Plot, Series
from dustbench.analysis.core.readings import SIGNAL, calibrated, in_unit, signal_unit, signals
from dustbench.analysis.core.reflectance import reflectances
from dustbench.analysis.core.results import Analysis, Experiment
from dustbench.calibration.polynomial import fit_polynomial
from dustbench.calibration.records import correlated, uncertain
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import OptionalQuantity, Quantity
from dustbench.data.run import Run
from dustbench.data.tables import Field, Table
from dustbench.physics.arrays import Floats, floats

MEASURES = ("reflectance", "transmittance", "power")
_MOST_DEPOSITS = 20  # that could fall between two weighings
OPTICS = Stream("readings", (Column("step"), *SIGNAL, Column("measure", text=True)))
WEIGHINGS = Stream("weighings", (Column("step"), *SIGNAL))
LOADINGS = Stream("loadings", (Column("step"), Column("loading", "g/m^2")))
POOR_FIT = 9.0


class Geometry:
    angle = OptionalQuantity(
        "Angle of incidence; by default 15° for a mirror, else 0°", "deg", None, 0, 80
    )
    area = Quantity("The dusted area that is weighed", "cm^2", 100, 0.01, 1e6)


def path_length(run: Run, measure: str) -> float:
    """How many layers' worth of dust the light crosses: a mirror's twice, and more if oblique."""
    angle, mirror = run.number("angle"), measure == "reflectance"
    return (1 + mirror) / math.cos(math.radians(15.0 * mirror if angle is None else angle))


def _on_one_zero(run: Run, weighed: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    """Up to the first interruption over which the mass falls, or jumps as no deposit does."""
    gains = np.diff(weighed.signal)
    across = np.diff(run.stretch_numbers(weighed.time)) > 0
    usual = np.median(np.abs(gains[~across])) if (~across).any() else math.inf
    broken = np.flatnonzero(across & ((gains <= 0) | (gains > _MOST_DEPOSITS * usual)))
    if not len(broken):
        return weighed
    analysis.warn(
        f"The balance's reading changed by {gains[broken[0]]:.4g} g over an interruption, as if it "
        f"was zeroed. Deposit {weighed.step.iloc[broken[0] + 1]:g} and those after it are left out."
    )
    return weighed.iloc[: broken[0] + 1]


def _loadings(run: Run, analysis: Analysis) -> dict[float, UFloat]:
    given, weighed = run.table(LOADINGS).dropna(), run.table(WEIGHINGS)
    if weighed.empty:
        return dict(zip(given.step, given.loading, strict=True))
    weighed = _on_one_zero(run, weighed, analysis)
    least = (run.number("mass_uncertainty") or 0.0) / 1e3
    grams = [
        uncertain(x, np.fmax(u, least), "mass")
        for x, u in zip(weighed.signal, weighed.signal_u, strict=True)
    ]
    grams = calibrated(run, "balance", grams, weighed.time, analysis) or grams
    area = (run.number("area") or math.nan) / 1e4
    # The clean panel's own error shifts every point alike, and the fit's intercept takes it up.
    return {
        n: (g - nominal_value(grams[0])) / area for n, g in zip(weighed.step, grams, strict=True)
    }


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    loadings, table = _loadings(run, extra), run.table(OPTICS).dropna(subset=["signal"])
    table = table[table.step.isin(list(loadings))]
    measure = str(table.measure.iloc[0]) if len(table) else run.text("quantity") or MEASURES[0]
    values, unit = signals(table), signal_unit(run, OPTICS)
    if measure == "reflectance":
        percent = reflectances(run, OPTICS, table, extra)
        if percent is None:
            extra.warn("An uncalibrated reflectometer's signal is not proportional to reflectance.")
        values, unit = percent or [], "%"
    elif measure == "transmittance" and (
        percent := calibrated(run, "light_sensor", values, table.time, extra)
    ):
        values, unit = percent, "%"
    points = [
        (loadings[n], v) for n, v in zip(table.step, values, strict=False) if nominal_value(v) > 0
    ]
    if len(points) < len(values):
        extra.warn("Readings of zero or less are left out of the fit.")
    w, y = [point[0] for point in points], [point[1] for point in points]
    x, series = np.array([nominal_value(each) for each in w]), []
    line = _fit(w, [umath.log(each) for each in y], extra) if len(set(x)) >= 3 else None
    why = "The fit needs three different loadings or more."
    analysis.add("extinction", line and -line[1] / path_length(run, measure), "m^2/g", why)
    analysis.add("loss_per_loading", line and -100 * line[1], "%/(g/m^2)", why)
    analysis.add("clean_value", line and umath.exp(line[0]), unit, why)
    analysis.add("max_loading", max(w, key=nominal_value, default=None), "g/m^2", why)
    analysis.add("passes", 2 if measure == "reflectance" else 1)
    analysis.results |= extra.results
    analysis.warnings += extra.warnings
    series = [Series.of("Readings", x, y, "points")]
    if line:
        grid = np.linspace(min(x.min(), 0), x.max(), 100)
        curve = np.exp(nominal_value(line[0]) + nominal_value(line[1]) * grid)
        series.append(Series("Beer–Lambert fit", grid, curve, style="line"))
    analysis.plots = [
        Plot(
            "Loss against dust loading",
            Axis("Dust loading", "g/m²"),
            Axis(measure.capitalize(), unit),
            series,
        )
    ]
    return analysis


def _own_noise(value: UFloat, *sources: str) -> float:
    parts = value.error_components().items() if isinstance(value, UFloat) else ()
    return math.hypot(*(part for variable, part in parts if variable.tag in sources))


def _fit(w: list[UFloat], logs: list[UFloat], analysis: Analysis) -> list[UFloat]:
    """The intercept and slope of ln(signal) against loading, with errors in both."""
    x, y = (np.array([nominal_value(each) for each in values]) for values in (w, logs))
    plain = fit_polynomial(x, y)
    slope = plain.coefficients[1]
    errors = [each - slope * loading for each, loading in zip(logs, w, strict=True)]
    u = np.array([_own_noise(error, "mass", "reading noise") for error in errors])
    if not (u > 0).all():
        return correlated(plain.coefficients, plain.covariance, "scatter")
    fit = fit_polynomial(x, y, 1, u)
    if fit.reduced_chi_square > POOR_FIT:
        analysis.warn("The points stray from the Beer–Lambert law by more than their uncertainty.")
    # The fit is a weighted sum of the points, so errors that they share carry through it.
    weights = np.linalg.pinv(np.vander(x, 2, increasing=True) / u[:, None]) / u
    excess = correlated(
        [0, 0], fit.covariance * (1 - 1 / max(fit.reduced_chi_square, 1)), "scatter"
    )
    return [
        value
        + more
        + sum(
            k * (error - nominal_value(error))
            for k, error in zip(row.tolist(), errors, strict=True)
        )
        for value, more, row in zip(fit.coefficients.tolist(), excess, weights, strict=True)
    ]


def methods(run: Run) -> str:
    table = run.table(OPTICS)
    measure = str(table.measure.iloc[0]) if len(table) else MEASURES[0]
    return (
        f"The {measure} was read at {len(table)} dust loadings w, and fitted as S₀ exp(−p k w), "
        f"where the light crosses the dust p = {path_length(run, measure):.3f} times, counting its "
        "angle. The extinction k is for one pass at normal incidence."
    )


class DustLoadingImporter(Geometry, Importer):
    """Columns: loading or mass; one of reflectance, transmittance and power."""

    def read(self, path: Path) -> Imported:
        table = self.table(
            path,
            Field(
                "loading",
                "g/m^2",
                ("dust loading", "mass loading", "w", "dust density", "dust"),
                required=False,
            ),
            Field("mass", "g", ("dust mass",), required=False, no_usual_unit=True),
            Field("reflectance", "%", ("r",), required=False, percent_range=True),
            Field("transmittance", "%", ("transmission",), required=False, percent_range=True),
            Field("power", "W", ("pv power", "p"), required=False),
            most=2000,
        )
        frame = table.frame
        found = [name for name in MEASURES if name in frame]
        if len(found) != 1 or not ("loading" in frame or "mass" in frame):
            raise InputError(
                f"{path.name} needs a column `loading` or `mass`, and exactly one of "
                f"{', '.join(MEASURES)}. Name yours with --set column.loading=HEADER."
            )
        loading = frame["loading"] if "loading" in frame else self._from_masses(table)
        steps = np.arange(len(frame))
        optics: dict[str, ArrayLike] = {
            "step": steps,
            "signal": frame[found[0]],
            "measure": found * len(frame),
        }
        return Imported(
            {
                in_unit(OPTICS, table.units[found[0]]): optics,
                LOADINGS: {"step": steps, "loading": loading},
            }
        )

    def _from_masses(self, table: Table) -> Floats:
        loading = floats(table.frame["mass"]) / (self.area / 1e4)
        if "area" not in self.given:
            table.warnings.append(
                f"The masses are taken to lie on {self.area:g} cm², and the extinction depends on "
                "that. Give yours with --set area=VALUE."
            )
        least = np.fmin.reduce(loading)
        if least > np.fmax.reduce(loading) - least:
            table.warnings.append(
                "The masses seem to include the panel, so the least is taken as clean."
            )
            loading -= least
        return loading


EXPERIMENT = Experiment("Dust loading", analyze, methods)
IMPORTER = DustLoadingImporter
