"""`calibration fit`: a polynomial through two columns of any table."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from uncertainties import UFloat

from dustbench.analysis.calibrations.points import coefficient_unit, curve_plots
from dustbench.analysis.framework.assumptions import (
    NO_SLIPS,
    Assumption,
    far_out,
    needs_term,
    strays,
)
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis
from dustbench.calibration.polynomial import PolynomialFit, evaluate, fit_polynomial
from dustbench.calibration.uncertainty import (
    NORMAL_95,
    RESOLUTION,
    ROUNDING,
    Source,
    fit_errors,
    is_series,
    noise_or_scatter,
    resolution_of,
    shows_noise,
    student,
)
from dustbench.data.errors import InputError, unknown
from dustbench.data.tables import OPTION_HELP, ReadOptions, WantedColumn, read_table
from dustbench.physics.arrays import Floats

NOTABLY_WIDER = 1.15
CURVE_FITS = Assumption(
    "The polynomial fits.",
    "Lack of fit: the points follow a curve that this one cannot. Try {remedy}.",
)


def _check_fit(
    analysis: Analysis,
    x: Floats,
    y: Floats,
    lines: NDArray[np.int64],
    degree: int,
    *,
    through_origin: bool,
) -> None:
    scaled = x / np.abs(x).max() if through_origin else (x - x.mean()) / (np.ptp(x) or 1.0)
    design = np.vander(scaled, degree + 1, increasing=True)[:, int(through_origin) :]
    step = resolution_of(y)
    odd = {*strays(design, y, step / 2), *(far_out(x) if len(x) > 2 else ())}
    analysis.check(NO_SLIPS, [f"line {lines[n]}" for n in sorted(odd)])
    is_bent = needs_term(design, scaled ** (degree + 1), y, step)
    analysis.require(CURVE_FITS, not is_bent, remedy=f"--degree {degree + 1}")
    if through_origin:
        is_offset = needs_term(design, np.ones_like(x), y, step)
        analysis.require(CURVE_FITS, not is_offset, remedy="it without --through-origin")


def fit_table(
    path: Path,
    x: str,
    y: str,
    degree: int,
    *,
    origin: float = 0.0,
    at: float | None = None,
    through_origin: bool = False,
    settings: Mapping[str, str] | None = None,
) -> Analysis:
    options = _read_options(settings or {})
    if x == y:
        raise InputError("--x and --y must name different columns.")
    if not (math.isfinite(origin) and math.isfinite(at or 0)):
        raise InputError("--origin and --at must be finite numbers.")
    table = read_table(path, [WantedColumn(x, None), WantedColumn(y, None)], options)
    analysis = Analysis(warnings=list(table.warnings))
    frame = table.frame.dropna()
    xs, ys, y_unit = frame[x].to_numpy(), frame[y].to_numpy(), table.units[y]
    fit, source = _fit(xs - origin, ys, degree, through_origin=through_origin)
    errors = fit_errors({source.name: fit.covariance}, source, fit.wander)
    coefficients = [c + error for c, error in zip(fit.coefficients.tolist(), errors, strict=True)]

    _add_coefficients(analysis, coefficients, source, x_unit=table.units[x], y_unit=y_unit)
    _check_fit(
        analysis, xs - origin, ys, table.lines[frame.index], degree, through_origin=through_origin
    )
    why = "The curve passes through every point, so it has no uncertainties. Add more points."
    analysis.add("residual_sd", fit.residual_sd, y_unit, why)
    _add_correlations(analysis, fit)
    analysis.add("points", len(xs))
    if at is not None:
        prediction = sum(c * (at - origin) ** power for power, c in enumerate(coefficients))
        analysis.add("prediction", prediction, y_unit, widen=False)
        if not xs.min() <= at <= xs.max():
            analysis.warn(f"{at:g} lies outside the fitted range, {xs.min():g} to {xs.max():g}.")
    analysis.plots = curve_plots(
        xs, ys, lambda each: evaluate(fit.coefficients, each - origin), Axis(x), Axis(y)
    )
    return analysis


def _read_options(settings: Mapping[str, str]) -> ReadOptions:
    """How to read the table. A fit has no other settings."""
    rest = dict(settings)
    options = ReadOptions.take(rest)
    if rest:
        raise unknown("option", next(iter(rest)), OPTION_HELP)
    return options


def _fit(
    x: Floats, y: Floats, degree: int, *, through_origin: bool
) -> tuple[PolynomialFit, Source]:
    """The fit, and what its covariance rests on: the scatter, or the rounding if that is more."""
    fit = fit_polynomial(x, y, degree, through_origin=through_origin, ordered=is_series(x))
    rounding, dof = ROUNDING * resolution_of(y), fit.degrees_of_freedom
    u, source = noise_or_scatter(rounding, fit.residual_sd, dof, RESOLUTION)
    if source.name == RESOLUTION and dof and u:
        rounded_only = fit_polynomial(x, np.zeros_like(y), degree, u, through_origin=through_origin)
        fit = replace(fit, covariance=rounded_only.covariance)
    if not shows_noise(fit.residuals, max(rounding, 1e-12 * np.abs(y).max())):
        fit = replace(fit, wander=None)
    return fit, source


def _add_coefficients(
    analysis: Analysis, coefficients: list[UFloat], source: Source, *, x_unit: str, y_unit: str
) -> None:
    """With their plain standard errors, as a statistics program gives them."""
    for power, coefficient in enumerate(coefficients):
        unit = coefficient_unit(x_unit, y_unit, power)
        analysis.add(f"c{power}", coefficient, unit, widen=False)
    if student(source.dof) > NOTABLY_WIDER:
        analysis.warn(
            f"With so few points the 95 % interval is ±{NORMAL_95 * student(source.dof):.3g} u, "
            "and not ±1.96 u: here u is the plain standard error."
        )


def _add_correlations(analysis: Analysis, fit: PolynomialFit) -> None:
    u = fit.uncertainties
    for i, j in itertools.combinations(range(len(u)), 2):
        if u[i] * u[j] > 0:
            analysis.add(f"correlation.c{i}.c{j}", fit.covariance[i, j] / (u[i] * u[j]))
