"""The voltage at which an electrodynamic screen begins to clean, from a logistic curve."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, fdtrc
from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis
from dustbench.calibration.uncertainty import (
    NORMAL_95,
    LinearFit,
    Source,
    fit_linear,
    margin,
    plain_values,
    uncertain,
)
from dustbench.physics.arrays import Floats, floats

FEWEST_VOLTAGES = 4
LEAST_REMOVAL = 10.0  # %
UNEQUAL_SCATTER = 0.05  # the chance under which the rise is taken to scatter more

SPANS_THE_ONSET = Assumption(
    "The voltages run from little removal to a plateau.",
    "There is no onset voltage: {reason}.",
    ("onset_voltage",),
    withholds=True,
)
ON_THE_RISE = Assumption(
    "Two voltages or more lie on the rise.",
    "Removal rises between {low:g} and {high:g} V, and the onset may lie anywhere between. Add "
    "voltages there.",
)
FITS = Assumption(
    "A logistic curve fits the removal.",
    "Lack of fit: the removal strays from the fitted curve, most of all at {where}.",
)


@dataclass(frozen=True)
class Onset:
    """Removal = `plateau` / (1 + exp((`voltage` − V) / `width`)), in % and V."""

    plateau: float
    voltage: UFloat
    width: float

    def curve(self, volts: Floats) -> Floats:
        return floats(self.plateau * expit((volts - nominal_value(self.voltage)) / self.width))


def _best_fit(x: Floats, y: Floats) -> Onset:
    def misfit(guess: Floats) -> Floats:
        return Onset(guess[0], guess[1], float(np.exp(guess[2]))).curve(x) - y

    span = float(np.ptp(x))
    starts = itertools.product(
        [y.max()], np.linspace(x.min(), x.max(), 41), np.log(span / np.array([5, 20, 80]))
    )
    start = min(map(np.array, starts), key=lambda guess: float(np.linalg.norm(misfit(guess))))
    limits = ([0, x.min() - span, np.log(span / 2000)], [3 * y.max(), x.max() + span, np.log(span)])
    plateau, middle, log_width = least_squares(
        misfit, start, bounds=limits, x_scale=(100, span, 1)
    ).x
    return Onset(float(plateau), float(middle), float(np.exp(log_width)))


def _slopes(fit: Onset, x: Floats) -> Floats:
    """How the curve at each `x` moves with the plateau, the onset and the width."""
    share = fit.curve(x) / fit.plateau
    steepness = fit.plateau * share * (1 - share) / fit.width
    return floats(np.column_stack((share, -steepness, -steepness * (x - fit.voltage) / fit.width)))


def _freedom(slopes: Floats) -> Floats:
    """The share of each point's variance that the fit leaves in its residual."""
    return floats(np.fmax(1 - np.sum(slopes * np.linalg.pinv(slopes).T, axis=1), 1e-3))


def _about_curve(fit: Onset, x: Floats, removals: Sequence[UFloat]) -> LinearFit:
    misfits = [each - value for each, value in zip(removals, fit.curve(x).tolist(), strict=True)]
    return fit_linear(_slopes(fit, x), misfits, ordered=True)


def _onset_error(fit: Onset, x: Floats, removals: Sequence[UFloat]) -> UFloat:
    """The points on the rise decide the onset. If they scatter more than the rest, each point
    brings its own misfit (J. G. MacKinnon and H. White, J. Econometrics 29 (1985) 305, HC2).
    """
    linear, slopes = _about_curve(fit, x, removals), _slopes(fit, x)
    error = linear.coefficients[1] - nominal_value(linear.coefficients[1])
    rise = np.abs(fit.curve(x) / fit.plateau - 0.5) <= 0.4
    dof, other_dof = int(rise.sum()) - 2, int((~rise).sum()) - 1
    if dof < 1 or other_dof < 1:
        return error
    squares = linear.residuals**2
    others = max(squares[~rise].sum() / other_dof, linear.floor**2, 1e-300)
    if fdtrc(dof, other_dof, squares[rise].sum() / dof / others) > UNEQUAL_SCATTER:
        return error
    shares, freedom = np.linalg.pinv(slopes)[1] ** 2, _freedom(slopes)
    u = math.sqrt(np.sum(shares * squares / freedom))
    source = Source(
        "scatter", min(shares.sum() ** 2 / np.sum(shares**2 / freedom), dof), random=True
    )
    return max(error, uncertain(0.0, u, source), key=margin)


def between_cleanings(voltages: Sequence[float], removals: Sequence[UFloat]) -> list[UFloat]:
    """For each cleaning, an error at zero from how the others scatter; none if they are too few.

    The scatter is that about the means of repeats where there are some, or else about the curve.
    """
    x, y = floats(voltages), plain_values(removals)
    levels, groups = np.unique(x, return_inverse=True)
    if len(x) > len(levels):
        repeats = fit_linear(np.eye(len(levels))[groups], removals)
        return [repeats.error() for _ in x]
    if len(levels) <= FEWEST_VOLTAGES or y.max() < LEAST_REMOVAL:
        return []
    fit = _best_fit(x, y)
    linear, dof = _about_curve(fit, x, removals), len(x) - 4
    squares = linear.residuals**2
    others = np.fmax(squares.sum() - squares / _freedom(_slopes(fit, x)), 0.0) / dof
    return [
        uncertain(0.0, u, Source("scatter", dof, random=True)) for u in np.sqrt(others).tolist()
    ]


def fit_onset(
    voltages: Sequence[float], removals: Sequence[UFloat], analysis: Analysis
) -> Onset | None:
    """Where the curve reaches half of its plateau. None, with a warning, if the points cannot tell."""
    x, y = floats(voltages), plain_values(removals)
    levels = np.unique(x)
    if len(levels) < FEWEST_VOLTAGES or y.max() < LEAST_REMOVAL:
        reason = (
            "it needs four voltages or more"
            if len(levels) < FEWEST_VOLTAGES
            else "hardly any dust was removed"
        )
        analysis.require(SPANS_THE_ONSET, False, reason=reason)
        return None
    fit = _best_fit(x, y)
    reached = fit.curve(levels) / fit.plateau
    means = floats([y[x == level].mean() for level in levels])
    reason = ""
    if reached[0] > 0.35 or means[0] > 0.35 * means.max():
        reason = f"the screen already cleans at {levels[0]:g} V. Add lower voltages"
    elif reached[-1] < 0.85:
        reason = f"removal is still rising at {levels[-1]:g} V. Add higher voltages"
    if not analysis.require(SPANS_THE_ONSET, not reason, reason=reason):
        return None
    analysis.did(
        "The onset is where a logistic curve, fitted by least squares, reaches half of its plateau."
    )
    worst = int(np.argmax(np.abs(y - fit.curve(x))))
    analysis.check(
        FITS, [f"{x[worst]:g} V"] if abs(y - fit.curve(x))[worst] > 0.15 * fit.plateau else []
    )
    error = _onset_error(fit, x, removals)
    # With fewer points on the rise, the curve's middle and its width cannot be told apart.
    low = levels[reached < 0.1].max(initial=levels[0])
    high = levels[reached > 0.9].min(initial=levels[-1])
    is_resolved = np.sum((reached >= 0.1) & (reached <= 0.9)) >= 2 or (
        np.sum((reached > 0.02) & (reached < 0.98)) >= 3 and margin(error) < (high - low) / 2
    )
    if not analysis.require(ON_THE_RISE, is_resolved, low=low, high=high):
        middle = fit.voltage if np.any((reached >= 0.1) & (reached <= 0.9)) else (low + high) / 2
        reach = max(middle - low, high - middle)
        return Onset(
            fit.plateau,
            uncertain(middle, 0.95 * reach / NORMAL_95, "spacing of the voltages"),
            fit.width,
        )
    return Onset(fit.plateau, fit.voltage + error, fit.width)
