"""What the calibrations share: readings of known values, fitted into a record."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from pydantic import JsonValue

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.readings import SIGNAL, signal_unit
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.polynomial import PolynomialFit, fit_polynomial
from dustbench.calibration.records import Calibration
from dustbench.calibration.uncertainty import (
    EXACT,
    ROUNDING,
    covariance_by_rule,
    resolution_of,
)
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats

POOR_FIT = 25.0  # reduced chi-square: the points scatter five times more than they should
RISES = Assumption(
    "The signal rises with the known value.",
    "The signal falls as the known value rises. Check the order of the {standards}, and the wiring.",
)
CAN_BE_CHECKED = Assumption(
    "There are more standards than coefficients.",
    "The curve passes through every point, so a wrong standard would not show. Add one.",
)


def points_stream(unit: str) -> Stream:
    known = (Column("known", unit), Column("known_u", unit, "Uncertainty of the known value"))
    return Stream("points", (*SIGNAL, *known))


@dataclass(frozen=True)
class PointCalibration:
    """A polynomial from a role's signal to the known values of some `standards`."""

    role: str
    quantity: str
    unit: str
    standards: str

    @property
    def stream(self) -> Stream:
        return points_stream(self.unit)

    @property
    def experiment(self) -> Experiment:
        title = f"{self.role.replace('_', ' ').capitalize()} calibration"
        return Experiment(title, self.analyze, self.methods)

    def analyze(self, run: Run) -> Analysis:
        analysis = Analysis()
        # Repeats share their standard's error, so each standard counts as one point.
        groups = run.table(self.stream).dropna(subset=["signal"]).groupby("known")
        x = groups.signal.mean().to_numpy()
        y = groups.known.first().to_numpy()
        noise = np.fmax(groups.signal.sem(), groups.signal_u.mean() / np.sqrt(groups.size()))
        noise = np.fmax(noise, ROUNDING * resolution_of(run.table(self.stream).signal))
        known_u = groups.known_u.first().fillna(0.0).to_numpy()
        x_unit, degree = signal_unit(run, self.stream), int(run.number("degree") or 1)
        try:
            slope = fit_polynomial(x, y).coefficients[1]
            u = np.hypot(known_u, slope * np.nan_to_num(noise))
            fit = fit_polynomial(x, y, degree, np.fmax(u, 1e-9 * np.ptp(y)))
        except InputError as error:
            analysis.failure = f"No calibration was made. {error}"
            return analysis
        covariance, dof = covariance_by_rule(
            fit.covariance, fit.reduced_chi_square, fit.degrees_of_freedom
        )
        fit, extras = with_scale_error(run, replace(fit, covariance=covariance), dof)
        extras["standard_u"] = float(known_u[-1])
        record = make_record(run, self.role, fit, x.tolist(), y.tolist(), x_unit, self.unit, extras)
        describe_record(record, analysis, self.quantity)
        analysis.require(CAN_BE_CHECKED, fit.degrees_of_freedom or self.role == "light_sensor")
        analysis.require(RISES, slope > 0, standards=self.standards)
        analysis.did(
            f"A polynomial of degree {degree} was fitted to the mean for each by weighted least "
            "squares, keeping the full covariance of its coefficients."
        )
        if fit.reduced_chi_square > POOR_FIT and np.abs(fit.residuals).max() > 0.01 * np.ptp(y):
            worst = y[np.argmax(np.abs(fit.residuals))]
            analysis.failure = (
                f"No calibration was made: the points do not follow the curve, least of all the "
                f"one at {worst:g} {self.unit}. Check the {self.standards} and their order."
            )
        else:
            analysis.calibration = record
        return analysis

    def methods(self, run: Run) -> str:
        known = run.table(self.stream).known
        return (
            f"The {self.role.replace('_', ' ')} was read against {known.nunique()} "
            f"{self.standards} from {known.min():g} to {known.max():g} {self.unit}."
        )


def with_scale_error(
    run: Run, fit: PolynomialFit, dof: float
) -> tuple[PolynomialFit, dict[str, JsonValue]]:
    """Add the error of the standards' common scale, which no fit averages away.

    Also returns what a record must keep to tell it from the fit's own, which has `dof`.
    """
    scale = (run.number("scale_uncertainty") or 0.0) / 100
    shared = fit.coefficients * scale
    extras: dict[str, JsonValue] = {"scale_u": scale}
    if math.isfinite(dof):
        extras["dof"] = dof
    return replace(fit, covariance=fit.covariance + np.outer(shared, shared)), extras


def make_record(
    run: Run,
    role: str,
    fit: PolynomialFit,
    x: list[float],
    y: list[float],
    x_unit: str,
    y_unit: str,
    extras: dict[str, JsonValue],
) -> Calibration:
    created = datetime.fromisoformat(run.header.started)
    instrument = run.header.instruments.get(role)
    return Calibration(
        role=role,
        created=created,
        expires=created + timedelta(days=run.number("valid_for") or 30),
        simulated=run.origin == "simulated",
        instrument=instrument.identity if instrument else "",
        operator=run.header.operator,
        run=run.path.name,
        x_unit=x_unit,
        y_unit=y_unit,
        coefficients=tuple(fit.coefficients.tolist()),
        covariance=tuple(map(tuple, fit.covariance.tolist())),
        x=tuple(x),
        y=tuple(y),
        extras=extras,
    )


def coefficient_unit(x_unit: str, y_unit: str, power: int) -> str:
    if not power or not x_unit:
        return y_unit
    if power == 1 and x_unit == y_unit:
        return ""
    if not x_unit.isalpha() and x_unit != "%":
        x_unit = f"({x_unit})"
    if power > 1:
        x_unit += f"^{power}"
    return f"{y_unit or 1}/{x_unit}"


def describe_record(record: Calibration, analysis: Analysis, quantity: str = "Known value") -> None:
    """Add a record's coefficients, its curve and its residuals to `analysis`."""
    for power, c in enumerate(record.curve().coefficients):
        analysis.add(f"c{power}", c, coefficient_unit(record.x_unit, record.y_unit, power))
    largest = float(np.abs(record.residuals).max())
    if largest < EXACT * np.ptp(record.y):
        largest = 0.0
    analysis.add("largest_residual", largest, record.y_unit, step=largest / 10)
    axes = Axis("Reading", record.x_unit), Axis(quantity, record.y_unit)
    analysis.plots += curve_plots(np.array(record.x), np.array(record.y), record.apply, *axes)


def curve_plots(
    x: Floats, y: Floats, curve: Callable[[Floats], Floats], x_axis: Axis, y_axis: Axis
) -> list[Plot]:
    line = np.linspace(x.min(), x.max(), 100)
    fitted = [
        Series("Fit", line, curve(line), style="line"),
        Series("Points", x, y, style="points"),
    ]
    residuals = [
        Series("", line[[0, -1]], (0, 0), style="line"),
        Series("", x, y - curve(x), style="points"),
    ]
    return [
        Plot("Calibration curve", x_axis, y_axis, fitted, main=1),
        Plot("Residuals", x_axis, Axis("Point − fit", y_axis.unit), residuals, main=1),
    ]
