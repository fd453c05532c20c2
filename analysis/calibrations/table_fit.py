"""`calibration fit`: a polynomial through two columns of any table."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path

from dustbench.analysis.calibrations.points import coefficient_unit, curve_plots
from dustbench.analysis.core.plots import Axis
from dustbench.analysis.core.results import Analysis
from dustbench.calibration.polynomial import evaluate, fit_polynomial
from dustbench.calibration.records import uncertain
from dustbench.data.errors import InputError, unknown
from dustbench.data.tables import OPTION_HELP, Field, ReadOptions, read_table


def fit_table(
    path: Path,
    x: str,
    y: str,
    degree: int,
    *,
    origin: float = 0.0,
    at: float | None = None,
    settings: Mapping[str, str] | None = None,
) -> Analysis:
    rest = dict(settings or {})
    options = ReadOptions.take(rest)
    for name in rest:
        raise unknown("option", name, OPTION_HELP)
    if x == y:
        raise InputError("--x and --y must name different columns.")
    if not (math.isfinite(origin) and math.isfinite(at or 0)):
        raise InputError("--origin and --at must be finite numbers.")
    table = read_table(path, [Field(x, None), Field(y, None)], options)
    analysis = Analysis(warnings=list(table.warnings))
    frame = table.frame.dropna()
    xs, ys = frame[x].to_numpy(), frame[y].to_numpy()
    fit = fit_polynomial(xs - origin, ys, degree)
    x_unit, y_unit, spread = table.units[x], table.units[y], fit.uncertainties
    for power, (value, u) in enumerate(zip(fit.coefficients, spread, strict=True)):
        analysis.add(
            f"c{power}", uncertain(value, u, "fit"), coefficient_unit(x_unit, y_unit, power)
        )
    why = "The curve passes through every point, so it has no uncertainties. Add more points."
    analysis.add("residual_sd", fit.residual_sd, y_unit, why)
    for i, j in itertools.combinations(range(degree + 1), 2):
        if spread[i] * spread[j] > 0:
            analysis.add(f"correlation.c{i}.c{j}", fit.covariance[i, j] / (spread[i] * spread[j]))
    analysis.add("points", len(xs))
    if at is not None:
        analysis.add("prediction", uncertain(*fit.predict(at - origin), "fit"), y_unit)
        if not xs.min() <= at <= xs.max():
            analysis.warn(f"{at:g} lies outside the fitted range, {xs.min():g} to {xs.max():g}.")
    analysis.plots = curve_plots(
        xs, ys, lambda each: evaluate(fit.coefficients, each - origin), Axis(x), Axis(y)
    )
    return analysis
