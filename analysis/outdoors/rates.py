"""The rate at which a coupon or a mirror soils, from readings on several days."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.framework.assumptions import (
    NO_SLIPS,
    RESOLVED,
    Assumption,
    bends,
    is_coarse,
    is_wavy,
    slips,
    strays,
)
from dustbench.analysis.framework.results import Analysis
from dustbench.calibration.uncertainty import (
    LinearFit,
    Source,
    fit_linear,
    line_through,
    margin,
    plain_values,
    uncertain,
    wander_of,
)
from dustbench.physics.arrays import Floats, floats

STEADY_RATE = Assumption(
    "Dust gathers at a steady rate.",
    "{where}: the readings do not follow a straight line, as after rain or a dust storm. The rate "
    "is only an average.",
)
GATHERS_DUST = Assumption(
    "Exposure adds mass, and lowers reflectance and transmittance.",
    "{where}: it grows cleaner with time. Are the days in order, and is this the right quantity?",
)
ONE_SCALE = Assumption(
    "All optical readings are in percent.",
    "{where}: the readings look like fractions, beside others in percent. If so, its rate is 100 "
    "times too small, and no comparison with it holds: multiply them by 100.",
)
FRACTION = 1.5  # no larger optical reading is one


def fit_days(days: ArrayLike, values: list[UFloat]) -> LinearFit | None:
    """A straight line, whose second coefficient is the change a day. None for a single day."""
    if len(np.unique(floats(days))) < 2:
        return None
    return fit_linear(line_through(days), values, ordered=True)


def _gains(days: Floats, values: list[UFloat]) -> float:
    """The variance that each day adds, if all scatter is that of the gains between visits."""
    gains, waits = np.diff(plain_values(values)), np.diff(days)
    return float(np.sum((gains - waits * gains.sum() / waits.sum()) ** 2 / waits) / (len(days) - 2))


def odds_of_uneven_gains(days: Floats, values: list[UFloat]) -> float:
    """The log of how much likelier the scatter is to lie in the gains than in the readings.

    Uneven gains add up, as a random walk. The odds are the ratio of the restricted likelihoods.
    """
    waits = np.diff(days)
    fit = fit_days(days, values) if len(days) > 3 and waits.all() else None
    if fit is None or fit.scatter <= 2 * fit.noise:
        return 0.0
    line = fit.dof * math.log(fit.scatter**2) + math.log(len(days) ** 2 * days.var())
    walk = fit.dof * math.log(_gains(days, values)) + np.log(waits).sum() + math.log(waits.sum())
    return float(line - walk) / 2


def error_of_uneven_gains(days: Floats, values: list[UFloat], fit: LinearFit) -> UFloat | float:
    """What a random walk adds to the error of the slope of `fit`, at zero.

    Dust that has settled stays, so this goes beyond wander, which comes back to the line.
    """
    if not fit.dof or not np.diff(days).all():
        return 0.0
    weights = np.linalg.pinv(line_through(days))[1]
    walk = _gains(days, values) * np.cumsum(weights)[:-1] ** 2 @ np.diff(days)
    allowed = fit.scatter**2 * weights @ weights + std_dev(wander_of(fit.coefficients[1])) ** 2
    more = max(walk - allowed, 0.0)
    return uncertain(0.0, math.sqrt(more), Source("uneven gains", fit.dof, random=True))


def check_scale(values: "pd.Series[float]", names: "pd.Series[str]", analysis: Analysis) -> None:
    """`values` are optical readings in %, and `names` say what each is of."""
    usual = values.groupby(names, sort=False).median()
    analysis.check(
        ONE_SCALE, list(usual.index[(usual <= FRACTION) & (usual.max() > 10 * FRACTION)])
    )


def check_line(
    name: str,
    days: ArrayLike,
    values: list[UFloat],
    step: float,
    analysis: Analysis,
    *,
    rises: bool,
) -> None:
    """`step` is the readings' resolution. Dust `rises` a mass, and lowers an optical reading."""
    x, y = floats(days), plain_values(values)
    if (fit := fit_days(x, values)) is None:
        return
    least, slope = max(step, fit.noise), fit.coefficients[1]
    # Against the whole change, a stray of 2 % harms nothing.
    odd = set(strays(line_through(x), y, max(least, 0.005 * float(np.ptp(y)))))
    if np.min(y) > 0 and (not rises or np.median(y) > 1):  # a mass under 1 g may be dust alone
        odd.update(slips(y))
    analysis.check(NO_SLIPS, [f"{name} on day {x[n]:.4g} ({y[n]:.6g})" for n in sorted(odd)])
    misfit, gains = max(least, 0.03 * float(np.ptp(y))), np.diff(y) if rises else -np.diff(y)
    is_washed = -gains.min() > max(10 * least, 0.3 * np.ptp(y)) and gains.max() > 0
    is_bent = not odd and (is_washed or bends(x, y, misfit) or is_wavy(fit.residuals, misfit / 2))
    analysis.check(STEADY_RATE, [name] if is_bent else [])
    soiling = nominal_value(slope) if rises else -nominal_value(slope)
    analysis.check(
        GATHERS_DUST, [name] if soiling < -min(margin(slope), 2 * least / np.ptp(x)) else []
    )
    analysis.check(RESOLVED, [f"the change in {name}"] if is_coarse(np.ptp(y), step) else [])
