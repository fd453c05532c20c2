"""A table of coupons' mass or optical readings by day."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.core.plots import Axis, Plot, Series
from dustbench.analysis.core.results import Analysis, Experiment
from dustbench.calibration.polynomial import fit_polynomial
from dustbench.calibration.records import uncertain
from dustbench.data.errors import InputError, unknown
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import OptionalQuantity, Quantity, Text
from dustbench.data.run import Run
from dustbench.data.tables import Field
from dustbench.physics.pv import reduction

QUANTITIES = {"mass": "g", "transmittance": "%", "reflectance": "%"}
CONTROLS = ("control", "bare", "reference", "untreated", "uncoated")
VISITS = Stream(
    "visits",
    (
        Column("coupon", text=True),
        Column("quantity", text=True),
        Column("day", "day"),
        Column("value", label="Calibrated value, in g or %"),
        Column("u", label="Its standard uncertainty"),
    ),
)


class CouponSettings:
    control = Text("The untreated coupon; by default one named control or bare, or the first")
    area = Quantity("Each coupon's exposed area", "cm^2", 100, 0.01, 1e6)
    injected_mass = OptionalQuantity(
        "Dust injected for each coupon, where it is known", "g", None, 1e-9
    )
    mass_uncertainty = Quantity(
        "Standard uncertainty of one weighing, at least", "mg", 0.1, 0, 1000
    )


def slope_of(days: pd.Series, values: pd.Series, u: pd.Series | None = None) -> UFloat | None:
    """The change a day, by least squares: weighted where every value has an uncertainty."""
    if days.nunique() < 2:
        return None
    fit = fit_polynomial(days, values, 1, u if u is not None and (u > 0).all() else None)
    return uncertain(float(fit.coefficients[1]), float(fit.uncertainties[1]), "scatter")


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    table = run.table(VISITS).dropna(subset=["day", "value"]).sort_values("day", kind="stable")
    names = list(dict.fromkeys(table.coupon))
    area, why = (
        (run.number("area") or math.nan) / 1e4,
        "A coupon needs readings on two days or more.",
    )
    rates: dict[str, UFloat | None] = {}
    plots = []
    for quantity in (each for each in QUANTITIES if each in set(table.quantity)):
        series = []
        for name in names:
            rows = table[(table.quantity == quantity) & (table.coupon == name)]
            if rows.empty:
                continue
            if quantity == "mass":
                # One pooled noise for all: a few samples give too rough an estimate to weight by.
                noise = (
                    np.fmax(
                        np.sqrt((rows.u**2).mean()), (run.number("mass_uncertainty") or 0) / 1e3
                    )
                    / area
                )
                values = (rows.value - rows.value.iloc[0]) / area
                rate = slope_of(rows.day, values, pd.Series(noise, rows.index))
                gained = (
                    uncertain(values.iloc[-1], math.sqrt(2) * noise, "mass")
                    if rate is not None
                    else None
                )
                extra.add(f"loading.{name}", gained, "g/m^2", why)
                extra.add(f"loading_rate.{name}", rate, "g/m^2/day", why)
                if injected := run.number("injected_mass"):
                    extra.add(
                        f"deposition_rate.{name}",
                        None if gained is None else 100 * gained * area / injected,
                        "%",
                        why,
                    )
            else:
                noise, values = np.sqrt((rows.u**2).mean()), rows.value
                rate = slope_of(rows.day, -values, pd.Series(noise, rows.index))
                extra.add(f"{quantity}_loss.{name}", rate, "%/day", why)
            rates.setdefault(name, rate)
            series.append(
                Series(name, rows.day, values, np.full(len(rows), noise), colour=names.index(name))
            )
        y = Axis("Dust loading", "g/m²") if quantity == "mass" else Axis(quantity.capitalize(), "%")
        plots.append(Plot(y.label, Axis("Exposure", "d"), y, series))
    obvious = [name for name in names if name.lower() in CONTROLS]
    control = run.text("control") or next(iter(obvious + names), "")
    base: UFloat = rates.get(control)
    treated = [name for name in names if name != control]
    usable = base is not None and nominal_value(base) > 3 * std_dev(base)
    reductions = [
        100 * reduction(rate, base) if usable and (rate := rates.get(n)) is not None else None
        for n in treated
    ]
    for name, value in zip(treated, reductions, strict=True):
        analysis.add(
            f"reduction.{name}",
            value,
            "%",
            why if base is None or usable else f"{control} gathered too little to compare with.",
        )
    analysis.results |= extra.results
    analysis.budgets |= extra.budgets
    for warning in extra.warnings:
        analysis.warn(warning)
    bars = [Series.of("", range(len(treated)), reductions, "bars", 2)]
    versus = Plot(
        f"Reduction against {control or 'the control'}",
        Axis("Coupon", categories=tuple(treated)),
        Axis("Reduction", "%"),
        bars,
    )
    analysis.plots = [*plots, versus] if treated or not plots else plots
    return analysis


def methods(run: Run) -> str:
    table = run.table(VISITS)
    return (
        f"{table.coupon.nunique()} coupons of {run.text('area')} were read on {table.day.nunique()} "
        f"days, over {table.day.max() - table.day.min():.3g} days in all. Rates are the slopes of "
        "straight lines. Reduction is (control − treated) / control, from the rate of mass gain "
        "where the coupons were weighed, and otherwise from the optical loss."
    )


class CouponImporter(CouponSettings, Importer):
    """Columns: day or date; coupon; any of mass, transmittance and reflectance."""

    def read(self, path: Path) -> Imported:
        fields = [
            Field(n, unit, required=False, percent_range=unit == "%", no_usual_unit=unit == "g")
            for n, unit in QUANTITIES.items()
        ]
        fields[0] = replace(fields[0], aliases=("weight",))
        table = self.table(
            path,
            Field("coupon", kind="text", aliases=("sample", "treatment", "name")),
            Field("day", "day", ("days", "exposure"), required=False),
            Field("date", kind="time", required=False),
            *fields,
            most=20_000,
        )
        frame = table.frame
        if "day" not in frame and "date" not in frame:
            raise InputError(f"{path.name} needs a column `day` or `date`.")
        if "day" not in frame:
            frame["day"] = (frame["date"] - frame["date"].min()).dt.total_seconds() / 86_400
        self.require(table, "coupon", frame["coupon"].fillna("") != "", "a name")
        # One coupon, however its name was typed that day.
        plain = frame["coupon"].str.normalize("NFKC").str.casefold().str.strip(" .")
        frame["coupon"] = frame["coupon"].groupby(plain).transform(lambda each: each.mode().iloc[0])
        if not (found := [name for name in QUANTITIES if name in table.frame]):
            raise InputError(f"{path.name} needs a column {' or '.join(QUANTITIES)}.")
        if self.control and self.control not in set(table.frame["coupon"]):
            raise unknown("control", self.control, set(table.frame["coupon"]))
        rows = table.frame.melt(["day", "coupon"], found, "quantity")
        return Imported({VISITS: {str(name): rows[name].to_numpy() for name in rows}})


EXPERIMENT = Experiment("Coupon exposure", analyze, methods)
IMPORTER = CouponImporter
