"""A table of coupons' mass or optical readings by day."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.outdoors.coupon_columns import (
    COUPON,
    WHEN,
    CouponColumn,
    coupon_columns,
    reading,
)
from dustbench.analysis.outdoors.rates import (
    check_line,
    check_scale,
    error_of_uneven_gains,
    fit_days,
    odds_of_uneven_gains,
)
from dustbench.analysis.outdoors.replicates import CONTROLS, tell_apart, treatments_of
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import (
    combine,
    is_clear_of_zero,
    readings,
    resolution_of,
    wander_of,
)
from dustbench.data.errors import InputError, unknown
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import OptionalQuantity, Quantity, Text
from dustbench.data.run import Run
from dustbench.data.tables import Table, WantedColumn
from dustbench.data.units import pretty
from dustbench.physics.arrays import Floats
from dustbench.physics.pv import reduction

QUANTITIES = {"mass": "g", "transmittance": "%", "reflectance": "%"}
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
MOST_ROWS = 20_000
SAME_VISIT = 0.01  # days
TOO_FEW = "A coupon needs readings on two days or more."
LONE = (
    "With one coupon to a treatment, an interval says nothing of how coupons differ. It is also too "
    "narrow if the gain varies from visit to visit, and the visits are too few to show that."
)

CONTROL_SOILED = Assumption(
    "The control gathered dust that can be measured.",
    "{where} has no clear rate to compare with: it gathered too little, or lost it again.",
)
ONE_QUANTITY = Assumption(
    "All reductions rest on one quantity.",
    "The reductions rest on different quantities, so do not compare them: {where}.",
)
WHOLE_EXPOSURE = Assumption(
    "Each coupon was weighed at the first visit and the last.",
    "{where}: weighed over only part of the exposure, so its loading is for fewer days.",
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

    def check_control(self, coupons: list[str]) -> None:
        names = {*coupons, *treatments_of(coupons).values()}
        if self.control and self.control not in names:
            raise unknown("control", self.control, names)


@dataclass(frozen=True)
class Coupon:
    """One coupon's readings of one quantity, in g or %. If `uneven`, its gains vary by chance."""

    name: str
    treatment: str
    days: Floats
    values: list[UFloat]
    uneven: bool = False

    def rate(self, first: float = -math.inf, last: float = math.inf) -> UFloat | None:
        """The change a day, from day `first` to day `last`."""
        inside = (self.days >= first - SAME_VISIT) & (self.days <= last + SAME_VISIT)
        days, values = self.days[inside], list(itertools.compress(self.values, inside))
        if (fit := fit_days(days, values)) is None:
            return None
        return fit.coefficients[1] + (
            error_of_uneven_gains(days, values, fit) if self.uneven else 0
        )

    def gain(self) -> UFloat | None:
        """The last reading less its own first, each as uncertain as the scatter shows."""
        fit, change = fit_days(self.days, self.values), self.values[-1] - self.values[0]
        if fit is None or not fit.dof:
            return fit and change
        wander = wander_of(fit.coefficients[1]) * float(np.ptp(self.days))
        return nominal_value(change) + math.sqrt(2) * fit.error() + wander


@dataclass(frozen=True)
class Reduction:
    """How much less a treatment soils than the control, in %, and the quantity that shows it."""

    percent: UFloat
    quantity: str


Groups = dict[str, list[Coupon]]
"""The coupons of each treatment, and of each replicate's own name, for one quantity."""


def _coupons(run: Run, table: pd.DataFrame, quantity: str, analysis: Analysis) -> list[Coupon]:
    rows = table[table.quantity == quantity]
    treatments, step = treatments_of(list(dict.fromkeys(table.coupon))), resolution_of(rows.value)
    least = (run.number("mass_uncertainty") or math.nan) / 1e3 if quantity == "mass" else math.nan
    coupons = []
    for given, named in rows.groupby("coupon", sort=False):
        for name, own in named.groupby(np.array(tell_apart(named, analysis)), sort=False):
            # One pooled noise for all: a few samples give too rough an estimate to weight by.
            noise = np.fmax(np.sqrt((own.u**2).mean()), least)
            values = readings(own.value, noise, quantity, step=step)
            coupons.append(Coupon(str(name), treatments[str(given)], own.day.to_numpy(), values))
            check_line(
                f"the {quantity} of {name}",
                own.day,
                values,
                step,
                analysis,
                rises=quantity == "mass",
            )
    if quantity != "mass":
        check_scale(rows.value, f"the {quantity} of " + rows.coupon, analysis)
    if sum(odds_of_uneven_gains(coupon.days, coupon.values) for coupon in coupons) <= 0:
        return coupons
    analysis.did(
        f"The changes in {quantity} vary from visit to visit, so the uncertainty of each coupon's "
        "rate is that of a random walk."
    )
    return [replace(coupon, uneven=True) for coupon in coupons]


def _mean(values: Iterable[UFloat | None], factor: float = 1.0) -> UFloat | None:
    """Of a treatment's coupons, with their scatter."""
    mean = combine([value for value in values if value is not None])
    return None if mean is None else factor * mean


def _groups(coupons: list[Coupon]) -> Groups:
    """Each treatment's coupons, and then each replicate alone."""
    groups: Groups = {}
    for coupon in coupons:
        groups.setdefault(coupon.treatment, []).append(coupon)
    return groups | {coupon.name: [coupon] for coupon in coupons if coupon.name not in groups}


def _add_rates(run: Run, quantity: str, coupons: list[Coupon], analysis: Analysis) -> None:
    area = (run.number("area") or math.nan) / 1e4
    for name, group in _groups(coupons).items():
        rates = [coupon.rate() for coupon in group]
        if quantity != "mass":
            analysis.add(f"{quantity}_loss.{name}", _mean(rates, -1), "%/day", TOO_FEW)
            continue
        gains = [coupon.gain() for coupon in group]
        analysis.add(f"loading.{name}", _mean(gains, 1 / area), "g/m^2", TOO_FEW)
        analysis.add(f"loading_rate.{name}", _mean(rates, 1 / area), "g/m^2/day", TOO_FEW)
        if injected := run.number("injected_mass"):
            analysis.add(f"deposition_rate.{name}", _mean(gains, 100 / injected), "%", TOO_FEW)
    if quantity == "mass":
        days = run.table(VISITS).day
        short = [c.name for c in coupons if np.ptp(c.days) < days.max() - days.min() - SAME_VISIT]
        analysis.check(WHOLE_EXPOSURE, short)


def _shared_days(coupons: list[Coupon]) -> tuple[float, float]:
    """The first and last day of the time that all were exposed. One visit alone sets no limit."""
    exposed = [coupon for coupon in coupons if np.ptp(coupon.days)]
    first = max((coupon.days[0] for coupon in exposed), default=0)
    last = min((coupon.days[-1] for coupon in exposed), default=0)
    return first, last


def _soiling_rate(coupons: list[Coupon], quantity: str, first: float, last: float) -> UFloat | None:
    """Positive where dust gathers, since it adds mass but takes light."""
    sign = 1 if quantity == "mass" else -1
    return _mean([coupon.rate(first, last) for coupon in coupons], sign)


def _reduction(
    name: str, control: str, groups: dict[str, Groups], analysis: Analysis
) -> Reduction | None:
    """From the first quantity that both have, over the days that they share."""
    for quantity, named in groups.items():
        if name not in named or control not in named:
            continue
        first, last = _shared_days(named[name] + named[control])
        own = _soiling_rate(named[name], quantity, first, last)
        base = _soiling_rate(named[control], quantity, first, last)
        if own is None or base is None:
            continue
        is_soiled = nominal_value(base) > 0 and is_clear_of_zero(base)
        if not analysis.check(CONTROL_SOILED, [] if is_soiled else [control]):
            return None
        analysis.did(
            f"The reduction of {name} is (control − treated) / control, from the rate of change of "
            f"{quantity} between days {first:.3g} and {last:.3g}."
        )
        return Reduction(100 * reduction(own, base), quantity)
    return None


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    table = run.table(VISITS).dropna(subset=["day", "value"]).sort_values("day", kind="stable")
    coupons = _coupons_by_quantity(run, table, extra)
    treatment_of = treatments_of(list(dict.fromkeys(table.coupon)))
    treatments = list(dict.fromkeys(treatment_of.values()))
    control = _control(run, treatments, extra)

    groups = {quantity: _groups(own) for quantity, own in coupons.items()}
    reductions = {}
    for name in dict.fromkeys([*treatments, *treatment_of]):  # and then each replicate alone
        if name != control:
            reductions[name] = _reduction(name, control, groups, extra)
    percents = _add_reductions(analysis, reductions, control)
    _check_one_quantity(reductions, extra)
    if _has_lone_coupon(groups, treatments):
        extra.notes.append(LONE)

    for quantity, own in coupons.items():
        _add_rates(run, quantity, own, extra)
        analysis.plots.append(_plot(run, quantity, own, treatments))
    if _was_read_twice(coupons):
        extra.methods.insert(
            0, "Rates are the slopes of straight lines, fitted to each coupon alone."
        )
    analysis.extend(extra)
    if not coupons or treatments != [control]:
        analysis.plots.append(_reduction_plot(percents, treatments, control))
    return analysis


def _coupons_by_quantity(
    run: Run, table: pd.DataFrame, analysis: Analysis
) -> dict[str, list[Coupon]]:
    read = [quantity for quantity in QUANTITIES if quantity in set(table.quantity)]
    return {quantity: _coupons(run, table, quantity, analysis) for quantity in read}


def _control(run: Run, treatments: list[str], analysis: Analysis) -> str:
    """The one that was named, or that is called such as "bare", or else the first."""
    if named := run.text("control"):
        return named
    for name in treatments:
        if name.lower() in CONTROLS:
            return name
    if not treatments:
        return ""
    if len(treatments) > 1:
        analysis.warn(
            f"{treatments[0]} comes first, so it is taken as the control. Name yours with "
            "--set control=NAME."
        )
    return treatments[0]


def _add_reductions(
    analysis: Analysis, reductions: dict[str, Reduction | None], control: str
) -> dict[str, UFloat]:
    """Returns those that are defined, in %."""
    percents = {name: found.percent for name, found in reductions.items() if found}
    for name in reductions:
        why = f"{name} has no reduction: it must share a quantity, on two days, with a soiled {control}."
        analysis.add(f"reduction.{name}", percents.get(name), "%", why)
    return percents


def _check_one_quantity(reductions: dict[str, Reduction | None], analysis: Analysis) -> None:
    examples = {found.quantity: name for name, found in reductions.items() if found}
    unlike = []
    if len(examples) > 1:
        unlike = [f"{name} by {quantity}" for quantity, name in examples.items()]
    analysis.check(ONE_QUANTITY, unlike)


def _has_lone_coupon(groups: dict[str, Groups], treatments: list[str]) -> bool:
    """Whether some treatment has no replicate."""
    return any(len(named.get(name, [])) == 1 for named in groups.values() for name in treatments)


def _was_read_twice(coupons: dict[str, list[Coupon]]) -> bool:
    """Whether any coupon has a rate."""
    return any(np.ptp(coupon.days) for coupon in itertools.chain(*coupons.values()))


def _reduction_plot(percents: dict[str, UFloat], treatments: list[str], control: str) -> Plot:
    treated = tuple(name for name in treatments if name != control)
    heights = [percents.get(name) for name in treated]
    bars = Series.of("", range(len(treated)), heights, "bars", colour=2)
    title = f"Reduction against {control or 'the control'}"
    return Plot(title, Axis("Treatment", categories=treated), Axis("Reduction", "%"), [bars])


def _plot(run: Run, quantity: str, coupons: list[Coupon], treatments: list[str]) -> Plot:
    area, series, named = (run.number("area") or math.nan) / 1e4, [], set()
    for coupon in coupons:
        values = coupon.values
        if quantity == "mass":
            values = [(value - nominal_value(values[0])) / area for value in values]
        label = "" if coupon.treatment in named else coupon.treatment
        series.append(
            Series.of(label, coupon.days, values, colour=treatments.index(coupon.treatment))
        )
        named.add(coupon.treatment)
    y = Axis("Dust loading", "g/m²") if quantity == "mass" else Axis(quantity.capitalize(), "%")
    return Plot(y.label, Axis("Exposure", "d"), y, series)


def methods(run: Run) -> str:
    table = run.table(VISITS).dropna(subset=["day", "value"])
    if table.empty:
        return ""
    size = f" of {pretty(run.text('area'))}" if (table.quantity == "mass").any() else ""
    return (
        f"Coupons{size} were read on {table.day.nunique()} days, over "
        f"{table.day.max() - table.day.min():.3g} days in all."
    )


class CouponImporter(CouponSettings, Importer):
    """Columns: day or date; coupon; any of mass, transmittance and reflectance; optionally
    treatment. Or day or date, and a column for each coupon.
    """

    quantity = Text("What a coupon's own column holds: mass, transmittance or reflectance")

    def read(self, path: Path) -> Imported:
        if self.quantity and self.quantity not in QUANTITIES:
            raise unknown("quantity", self.quantity, QUANTITIES)
        try:
            table = self.table(
                path,
                COUPON,
                WantedColumn(
                    "treatment", kind="text", aliases=("coating", "group"), required=False
                ),
                *WHEN,
                *(reading(name, name, unit) for name, unit in QUANTITIES.items()),
                most=MOST_ROWS,
            )
        except InputError:
            columns = coupon_columns(path, self.options, self.quantity)
            if not columns:
                raise
            return self._read_columns(path, columns)
        frame = table.frame
        frame["day"] = self._days(table)
        self.require(table, "coupon", frame["coupon"].fillna("") != "", "a name")
        # One coupon, however its name was typed that day.
        plain = frame["coupon"].str.normalize("NFKC").str.casefold().str.strip(" .")
        frame["coupon"] = frame["coupon"].groupby(plain).transform(lambda each: each.mode().iloc[0])
        if (
            "treatment" in frame
            and (frame["treatment"].str.casefold() != frame["coupon"].str.casefold()).any()
        ):
            self.require(table, "treatment", frame["treatment"] != "", "a name")
            frame["coupon"] = frame["treatment"] + " #" + frame["coupon"]
        if not (found := [name for name in QUANTITIES if name in table.frame]):
            raise self.lacking(table, "mass", f"a column {' or '.join(QUANTITIES)}")
        self.check_control(list(frame["coupon"].unique()))
        self._note_area(table, found)
        rows = table.frame.melt(["day", "coupon"], found, "quantity")
        return Imported({VISITS: {str(name): rows[name].to_numpy() for name in rows}})

    def _note_area(self, table: Table, quantities: list[str]) -> None:
        if "mass" in quantities and "area" not in self.given:
            table.notes.append(
                f"Each coupon is taken as {self.area:g} cm². The loadings depend on that, and the "
                "reductions do not. Give yours with --set area=VALUE."
            )

    def _days(self, table: Table) -> Floats:
        if "day" in table.frame:
            return table.frame["day"].to_numpy()
        if table.seconds is None:
            raise self.lacking(table, "day", "a column `day` or `date`")
        return table.seconds / 86_400

    def _read_columns(self, path: Path, columns: list[CouponColumn]) -> Imported:
        """A table with a column for each coupon."""
        self.remarks.clear()
        units = dict(self.options.units)
        shared = {name: units.pop(name) for name in QUANTITIES if name in units}
        units = {
            each.key: shared[each.quantity] for each in columns if each.quantity in shared
        } | units
        self.options = replace(self.options, units=units)
        fields = [reading(each.key, each.quantity, QUANTITIES[each.quantity]) for each in columns]
        table = self.table(path, *WHEN, *fields, most=MOST_ROWS)
        taken = "; ".join(f"{each.quantity} of {each.coupon!r}" for each in columns)
        table.notes.append(f"Each column is taken as one coupon's readings: {taken}.")
        if assumed := [each.coupon for each in columns if each.assumed]:
            table.warnings.append(
                f"Nothing says what was measured on {', '.join(assumed)}, so it is taken as "
                "transmittance. If not, use --set quantity=reflectance or --set quantity=mass."
            )
        self.check_control([each.coupon for each in columns])
        self._note_area(table, [each.quantity for each in columns])
        days = self._days(table)
        rows = {
            "day": np.tile(days, len(columns)),
            "coupon": np.repeat([each.coupon for each in columns], len(days)),
            "quantity": np.repeat([each.quantity for each in columns], len(days)),
            "value": np.concatenate([table.frame[each.key] for each in columns]),
        }
        return Imported({VISITS: rows})


EXPERIMENT = Experiment("Coupon exposure", analyze, methods)
IMPORTER = CouponImporter
