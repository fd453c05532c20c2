"""A table of dust loading and reflectance, transmittance or PV power."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from uncertainties import UFloat, nominal_value, std_dev, umath

from dustbench.analysis.framework.assumptions import (
    NO_SLIPS,
    RESOLVED,
    Assumption,
    far_out,
    is_coarse,
    needs_term,
    slips,
    strays,
)
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.readings import SIGNAL, calibrated, in_unit, signal_unit, signals
from dustbench.analysis.framework.reflectance import reflectances
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import (
    EXACT,
    RESOLUTION,
    fit_linear,
    margin,
    parts_of,
    plain_values,
    resolution_of,
    shows_noise,
)
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import OptionalQuantity, Quantity
from dustbench.data.results import NOT_NEGATIVE, PERCENTAGE
from dustbench.data.run import Run
from dustbench.data.tables import Table, WantedColumn
from dustbench.physics.arrays import Floats, floats

MEASURES = ("reflectance", "transmittance", "power")
_MOST_DEPOSITS = 20  # that could fall between two weighings
OPTICS = Stream("readings", (Column("step"), *SIGNAL, Column("measure", text=True)))
WEIGHINGS = Stream("weighings", (Column("step"), *SIGNAL))
LOADINGS = Stream("loadings", (Column("step"), Column("loading", "g/m^2")))
POOR_FIT = 3.0  # times the scatter that the readings' own noise explains
DIMMEST = 0.1  # of the clean signal
TOO_FEW = "The fit needs three different loadings or more."

DUST_DIMS = Assumption(
    "More dust lets less light through.",
    "The {measure} rises with the loading, which dust does not do. Is it a loss, or are the rows "
    "in another order?",
)
FOLLOWS_THE_LAW = Assumption(
    "The points follow the Beer–Lambert law.",
    "Lack of fit: the points stray from the Beer–Lambert law, most of all at {where}. The "
    "extinction is only an average over this range.",
)
THIN_LAYER = Assumption(
    "A tenth of the light or more is left.",
    "Under a tenth of the light is left at {where}, where stray light counts and the law seldom holds.",
)
POSITIVE = Assumption(
    "Readings are above zero, and loadings not below.",
    "At {where} the reading is zero or less, or the loading negative: left out of the fit.",
)
CLEAN_AT_MOST_ALL = Assumption(
    "The clean panel gives no more than all of the light.",
    "The fit puts the clean {measure} at {value:.0f} %. Do the masses include the panel? Then give "
    "its mass with --set tare=VALUE.",
    ("clean_value", "max_loading"),
)


class Geometry:
    angle = OptionalQuantity(
        "Angle of incidence; by default 15° for a mirror, else 0°", "deg", None, 0, 80
    )
    area = Quantity("The dusted area that is weighed", "cm^2", 100, 0.01, 1e6)


@dataclass(frozen=True)
class Law:
    """The Beer–Lambert law as it was fitted: signal = `clean` exp(−`rate` w), for w in g/m²."""

    clean: UFloat
    rate: UFloat

    def curve(self, loadings: Floats) -> Floats:
        return floats(nominal_value(self.clean) * np.exp(-nominal_value(self.rate) * loadings))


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
    grams = signals(run, "balance", weighed, "mass", least)
    grams = calibrated(run, "balance", grams, weighed.time, analysis) or grams
    area = (run.number("area") or math.nan) / 1e4
    # The clean panel's own error shifts every point alike, and the fit's intercept takes it up.
    return {
        n: (g - nominal_value(grams[0])) / area for n, g in zip(weighed.step, grams, strict=True)
    }


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    by_step = _loadings(run, extra)
    table = run.table(OPTICS).dropna(subset=["signal"])
    table = table[table.step.isin(list(by_step))]
    measure = _measure(run, table)
    light, unit = _light(run, table, measure, extra)
    loadings, light = _usable_points([by_step[step] for step in table.step], light, extra)

    law = None
    if len(set(plain_values(loadings))) >= 3:
        law = _fit(loadings, light, measure, extra)
    is_share = unit == "%" and measure != "power"
    _add_law(analysis, law, path_length(run, measure))
    clean = law and law.clean
    bounds = PERCENTAGE if is_share else NOT_NEGATIVE
    analysis.add("clean_value", clean, unit, TOO_FEW, within=bounds)
    analysis.add(
        "max_loading",
        max(loadings, key=nominal_value, default=None),
        "g/m^2",
        TOO_FEW,
        within=NOT_NEGATIVE,
    )
    analysis.add("passes", 2 if measure == "reflectance" else 1)
    analysis.extend(extra)
    if law:
        if is_share:
            _check_clean_value(analysis, law, light, measure)
        _describe_fit(run, analysis, measure, count=len(loadings))
    analysis.plots = [_plot(plain_values(loadings), light, law, Axis(measure.capitalize(), unit))]
    return analysis


def _measure(run: Run, table: pd.DataFrame) -> str:
    """Which of `MEASURES` was read; or before the first reading, which will be."""
    if len(table):
        return str(table.measure.iloc[0])
    return run.text("quantity") or MEASURES[0]


def _light(
    run: Run, table: pd.DataFrame, measure: str, analysis: Analysis
) -> tuple[list[UFloat], str]:
    """The readings, calibrated where they can be, and their unit."""
    if measure == "reflectance":
        percent = reflectances(run, OPTICS, table, analysis)
        if percent is None:
            analysis.warn(
                "An uncalibrated reflectometer's signal is not proportional to reflectance."
            )
            return [], "%"
        return percent, "%"
    raw = signals(run, "light_sensor", table)
    if measure == "transmittance":
        percent = calibrated(run, "light_sensor", raw, table.time, analysis)
        if percent:
            return percent, "%"
    return raw, signal_unit(run, OPTICS)


def _usable_points(
    loadings: list[UFloat], light: list[UFloat], analysis: Analysis
) -> tuple[list[UFloat], list[UFloat]]:
    """The loadings and the light, without the points where there is no light or less than no dust."""
    kept_loadings, kept_light, left_out = [], [], []
    for loading, reading in zip(loadings, light, strict=False):  # there may be no usable light
        if nominal_value(reading) > 0 and nominal_value(loading) >= -5 * std_dev(loading):
            kept_loadings.append(loading)
            kept_light.append(reading)
        else:
            left_out.append(_at(loading))
    analysis.check(POSITIVE, left_out)
    return kept_loadings, kept_light


def _add_law(analysis: Analysis, law: Law | None, passes: float) -> None:
    extinction = initial_slope = None
    if law:
        extinction = law.rate / passes
        initial_slope = 100 * law.rate
    analysis.add("extinction", extinction, "m^2/g", TOO_FEW, within=NOT_NEGATIVE)
    analysis.add("loss_per_loading", initial_slope, "%/(g/m^2)", TOO_FEW, within=NOT_NEGATIVE)


def _check_clean_value(analysis: Analysis, law: Law, light: list[UFloat], measure: str) -> None:
    """Masses that include the panel shift every loading, which puts the clean value over 100 %."""
    clean = nominal_value(law.clean)
    brightest = max(100, *map(nominal_value, light))
    is_possible = clean - margin(law.clean) <= brightest + 2
    analysis.require(CLEAN_AT_MOST_ALL, is_possible, measure=measure, value=clean)


def _describe_fit(run: Run, analysis: Analysis, measure: str, *, count: int) -> None:
    if run.number("angle") is None and measure == "reflectance":
        analysis.notes.append(
            "The light is taken to fall at 15°. Give another with --set angle=VALUE."
        )
    passes = path_length(run, measure)
    analysis.did(
        f"The {measure} at {count} dust loadings w was fitted as S₀ exp(−p k w) by least "
        f"squares. The light crosses the dust p = {passes:.3f} times, counting its angle, so "
        "the extinction k is for one pass at normal incidence."
    )


def _plot(loadings: Floats, light: list[UFloat], law: Law | None, y: Axis) -> Plot:
    series = [Series.of("Readings", loadings, light, "points")]
    if law:
        grid = np.linspace(min(loadings.min(), 0), loadings.max(), 100)
        series.append(Series("Beer–Lambert fit", grid, law.curve(grid), style="line"))
    return Plot("Loss against dust loading", Axis("Dust loading", "g/m²"), y, series)


def _at(loading: UFloat) -> str:
    return f"{nominal_value(loading):.4g} g/m²"


def _fit(w: list[UFloat], signal: list[UFloat], measure: str, analysis: Analysis) -> Law:
    """S₀ and b of S₀ exp(−b w), with errors in both S and w.

    The signal itself is fitted: in its logarithm, the dimmest readings would weigh most.
    """
    x, y = plain_values(w), plain_values(signal)
    slope, intercept = np.polyfit(x / x.max(), np.log(y / y.max()), 1, w=y)

    def misfit(guess: Floats) -> Floats:
        return floats(np.exp(np.clip(guess[0] + guess[1] * x / x.max(), -50, 50)) - y / y.max())

    best = least_squares(misfit, (intercept, slope), xtol=1e-13, ftol=1e-13, gtol=1e-13).x
    best = np.clip(best, -100, 100)
    clean, rate = float(y.max() * np.exp(best[0])), float(-best[1] / x.max())
    curve = clean * np.exp(-rate * x)
    design = np.column_stack((curve / clean, -x * curve))
    errors = [s - clean * umath.exp(-rate * each) for s, each in zip(signal, w, strict=True)]
    is_noisy = shows_noise(y - curve, EXACT * np.ptp(y))
    fit, step = fit_linear(design, errors, ordered=is_noisy), resolution_of(y)
    least = max(step, fit.noise, 1e-4 * clean)
    odd = set(strays(design, fit.residuals, least))
    odd.update(far_out(x))
    if len(x) < 5:  # too few for the scatter to show one up
        odd.update(slips(y))
    analysis.check(NO_SLIPS, [f"the reading at {_at(w[n])} ({y[n]:.4g})" for n in sorted(odd)])
    analysis.require(DUST_DIMS, rate >= 0, measure=measure)
    has_known_noise = any(each.name != RESOLUTION for s in signal for each in parts_of(s))
    bends = needs_term(design, np.ones_like(x), fit.residuals, least) or (
        has_known_noise and fit.scatter > POOR_FIT * fit.noise
    )
    analysis.check(FOLLOWS_THE_LAW, [_at(w[np.argmax(np.abs(fit.residuals))])] if bends else [])
    analysis.check(THIN_LAYER, [_at(w[n]) for n in np.flatnonzero(y < DIMMEST * clean)])
    analysis.check(RESOLVED, [f"the loss of {measure}"] if is_coarse(np.ptp(y), step) else [])
    return Law(clean=clean + fit.coefficients[0], rate=rate + fit.coefficients[1])


class DustLoadingImporter(Geometry, Importer):
    """Columns: loading or mass; one of reflectance, transmittance and power."""

    tare = OptionalQuantity(
        "The clean panel's mass, which the masses include; 0 if none", "g", None, 0
    )

    def read(self, path: Path) -> Imported:
        table = self.table(
            path,
            WantedColumn(
                "loading",
                "g/m^2",
                ("dust loading", "dust load", "mass loading", "w", "dust density", "dust"),
                required=False,
                usual_size=(1e-2, 500),
            ),
            WantedColumn("mass", "g", ("dust mass",), required=False, no_usual_unit=True),
            WantedColumn("reflectance", "%", ("r",), required=False, percent_range=True),
            WantedColumn(
                "transmittance", "%", ("transmission",), required=False, percent_range=True
            ),
            WantedColumn("power", "W", ("pv power", "p"), required=False),
            most=2000,
        )
        frame = table.frame
        found = [name for name in MEASURES if name in frame]
        if len(found) != 1 or not ("loading" in frame or "mass" in frame):
            wanted = f"a column `loading` or `mass`, and exactly one of {', '.join(MEASURES)}"
            if len(found) > 1:
                raise InputError(f"{path.name} needs {wanted}. It has {' and '.join(found)}.")
            raise self.lacking(table, "loading" if found else "reflectance", wanted)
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
        loading = (floats(table.frame["mass"]) - (self.tare or 0.0)) / (self.area / 1e4)
        if "area" not in self.given:
            table.warnings.append(
                f"The masses are taken to lie on {self.area:g} cm², and the extinction depends on "
                "that. Give yours with --set area=VALUE."
            )
        least = np.fmin.reduce(loading)
        if self.tare is None and least > np.fmax.reduce(loading) - least:
            table.warnings.append(
                "The masses seem to include the panel, so the least is taken as clean. If it is "
                "not, give the panel's mass with --set tare=VALUE, or 0 for masses of dust alone."
            )
            loading -= least
        return loading


EXPERIMENT = Experiment("Dust loading", analyze)
IMPORTER = DustLoadingImporter
