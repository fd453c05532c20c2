"""A PV module's soiling, day by day, and when to clean it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value, std_dev, umath

from dustbench.analysis.core.plots import Axis, Plot, Series
from dustbench.analysis.core.results import Analysis, Experiment, student
from dustbench.analysis.outdoors.economics import LONGEST_INTERVAL, Economics
from dustbench.analysis.outdoors.soiling import CLEANINGS, ELECTRICAL, LOG, compare
from dustbench.calibration.polynomial import fit_polynomial
from dustbench.calibration.records import correlated, uncertain
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats

DAY = 86_400.0
RECOVERY = 0.02  # a rise between days that is taken for rain, or a cleaning that was not logged
DEAD = 0.1  # of the reference
MOST_DAILY_RESULTS = 400


@dataclass(frozen=True)
class Daily:
    """A day's ratio, or a part's if it was cleaned that day. Times are in days."""

    day: int
    time: float
    ratio: UFloat
    cleaned_at: float


def _days(rows: pd.DataFrame) -> Floats:
    """Each row's day, from 1. Days part at solar midnight, which the light itself gives."""
    phase = np.exp(2j * np.pi * rows.time.to_numpy() / DAY)
    noon = np.angle(np.nansum(rows.irradiance.clip(lower=0).to_numpy() * phase)) / (2 * np.pi)
    days = np.floor(rows.time.to_numpy() / DAY - noon + 0.5)
    lit = days[rows.irradiance.to_numpy() > 20]
    return np.clip(days, lit.min(), lit.max()) - lit.min() + 1 if len(lit) else np.ones(len(days))


def _per_day(rows: pd.DataFrame, column: str, analysis: Analysis) -> Floats:
    """The integral of a column over each day, in thousands of its unit times hours."""
    known = rows.dropna(subset=[column])
    steps, values = np.diff(known.time), known[column].clip(lower=0).to_numpy()
    areas = steps * (values[1:] + values[:-1]) / 2 / 3.6e6
    gaps = steps > max(4 * np.median(steps), 3600) if len(steps) else np.zeros(0, bool)
    if (gaps & (areas > 0)).any() and column == "irradiance":
        analysis.warn(
            f"The log has gaps of {steps[gaps].sum() / 3600:.1f} h in all, which the totals leave out."
        )
    days = known.day.to_numpy(int)[1:] - 1
    return np.bincount(days, areas * ~gaps, int(rows.day.max()) if len(rows) else 0).astype(float)


def _daily(run: Run, rows: pd.DataFrame, analysis: Analysis) -> list[Daily]:
    found = compare({str(name): rows[name].to_numpy() for name in rows}, run.header.parameters)
    good = rows.assign(soiled=found.soiled, clean=found.clean)[found.good]
    yields = good.clean / good.irradiance
    good = good[(yields / yields.median()).between(0.5, 1.5)]  # a failing reference
    if (dead := good.soiled < DEAD * good.clean).any():
        analysis.warn(
            f"In {dead.sum()} readings the soiled module gave almost nothing, which is no dust: left out."
        )
        good = good[~dead]
    cleanings = run.table(CLEANINGS).time.to_numpy()
    points: list[Daily] = []
    last_count, since = 0, 0.0
    for _, part in good.assign(count=np.searchsorted(cleanings, good.time)).groupby(
        ["day", "count"]
    ):
        total, count = part.clean.sum(), int(part["count"].iloc[0])
        ratio, time = part.soiled.sum() / total, float(part.time @ part.clean / total / DAY)
        scatter = np.sqrt(
            ((part.soiled - ratio * part.clean) ** 2).sum() * len(part) / max(len(part) - 1, 1)
        )
        if count != last_count:
            last_count, since = count, cleanings[count - 1] / DAY
        elif points and ratio - nominal_value(points[-1].ratio) > RECOVERY:
            since = time
        u = scatter / total * student(len(part) - 1)
        points.append(
            Daily(int(part.day.iloc[0]), time, uncertain(ratio, u * (u > 1e-12), "scatter"), since)
        )
    return points


def _trend(run: Run, points: list[Daily]) -> tuple[UFloat, UFloat, list[Daily]] | None:
    """The level at the last cleaning and its daily change, from the latest window with three days."""
    exponential = run.text("trend") == "exponential"
    for since in sorted({point.cleaned_at for point in points}, reverse=True):
        own = [p for p in points if p.cleaned_at == since and nominal_value(p.ratio) > 0]
        own = [p for p in own if p.day > own[-1].day - (run.number("window") or 7)]
        if len({point.day for point in own}) >= 3:
            values = [umath.log(p.ratio) if exponential else p.ratio for p in own]
            errors = np.array([std_dev(value) for value in values])
            u = np.where(errors > 0, errors, 3 * errors.max()) if errors.any() else None
            fit = fit_polynomial(
                [p.time - since for p in own], list(map(nominal_value, values)), 1, u
            )
            level, slope = correlated(fit.coefficients, fit.covariance, "soiling rate")
            return level, slope, own
    return None


def analyze(run: Run) -> Analysis:
    analysis, rows = Analysis(), run.table(LOG)
    details = run.table(ELECTRICAL).drop(columns="time")
    rows = rows.join(details) if len(details) else rows
    rows = rows.assign(day=_days(rows))
    points = _daily(run, rows, analysis)
    why = "The soiling ratio is undefined: no row has good light and the power of both modules."
    analysis.add("soiling_ratio", 100 * points[-1].ratio if points else None, "%", why)
    trend, exponential = _trend(run, points), run.text("trend") == "exponential"
    why = "A soiling rate needs three days without a cleaning." if points else why
    analysis.add("soiling_rate", trend and -100 * trend[1], "%/day", why)
    threshold = (run.number("cleaning_threshold") or 100) / 100
    forecast = None
    if trend and nominal_value(trend[1]) < -2 * std_dev(trend[1]) - 1e-12:
        forecast = ((math.log(threshold) if exponential else threshold) - trend[0]) / trend[1]
    why = "No cleaning is forecast, since the ratio is not falling." if trend else why
    analysis.add("forecast_day", forecast, "day", why)
    waited = rows.time.max() / DAY - points[-1].cleaned_at if points else 0.0
    analysis.add("days_to_cleaning", None if forecast is None else forecast - waited, "day", why)
    sun, energy = _per_day(rows, "irradiance", analysis), _per_day(rows, "power", analysis)
    analysis.add("peak_sun_hours", sun.sum(), "h")
    in_watts = (
        next(c.unit for c in run.layout.get(LOG.name, LOG).columns if c.name == "power") == "W"
    )
    known = in_watts and rows.power.notna().any()
    analysis.add(
        "energy",
        energy.sum() if known else None,
        "kWh",
        "The energy needs the soiled module's power in W.",
    )
    analysis.add("cleanings", len(run.table(CLEANINGS)))
    day = Axis("Day", whole=True)
    analysis.plots = [_ratio_plot(points, trend, threshold, exponential=exponential)] * bool(
        points or run.status == "running"
    )
    analysis.plots.append(
        Plot(
            "Peak sun hours",
            day,
            Axis("Sun", "h"),
            [Series("", np.arange(len(sun)) + 1, sun, None, "bars", 4)],
        )
    )
    if trend and known:
        ratios = np.interp(
            np.arange(len(energy)) + 1,
            [p.day for p in points],
            [nominal_value(p.ratio) for p in points],
        )
        money = (run.number("price") or 0.0, run.number("cleaning_cost") or 0.0)
        _add_revenue(
            run,
            analysis,
            Economics(energy / np.fmax(ratios, 0.1), -trend[1], exponential, *money),
            threshold,
        )
    for point in points[-MOST_DAILY_RESULTS:]:
        analysis.add(f"soiling_ratio.{point.day}", 100 * point.ratio, "%")
    return analysis


def _add_revenue(run: Run, analysis: Analysis, economics: Economics, threshold: float) -> None:
    schedules = {
        "never": math.inf,
        "fixed": run.number("fixed_interval") or math.inf,
        "threshold": economics.time_to(threshold),
    }
    revenues = {name: economics.revenue(interval) for name, interval in schedules.items()}
    for name, revenue in revenues.items():
        analysis.add(f"revenue.{name}", revenue)
    intervals, nets = economics.daily_net()
    best = float(intervals[np.argmax(nets)])
    analysis.add(
        "best_interval",
        best if best < LONGEST_INTERVAL else None,
        "day",
        "At this rate, cleaning does not pay within a year.",
    )
    shown = (intervals >= best / 3) & (intervals <= 4 * best)
    names = Axis("Cleaning", categories=tuple(name.capitalize() for name in schedules))
    analysis.plots += [
        Plot(
            "Predicted net revenue over the record",
            names,
            Axis("Revenue, in the price's currency"),
            [Series.of("", range(3), list(revenues.values()), "points")],
        ),
        Plot(
            "Predicted net revenue a day",
            Axis("Cleaning interval", "d"),
            Axis("Revenue a day"),
            [Series("", intervals[shown], nets[shown], style="line")],
        ),
    ]


def _ratio_plot(
    points: list[Daily],
    trend: tuple[UFloat, UFloat, list[Daily]] | None,
    threshold: float,
    *,
    exponential: bool,
) -> Plot:
    times = [point.time for point in points]
    series = [Series.of("Measured", times, [100 * point.ratio for point in points], "points")]
    series.append(
        Series(
            "Cleaning threshold",
            [0, max(times, default=1)],
            [100 * threshold] * 2,
            None,
            "dashed",
            6,
        )
    )
    if trend:
        level, slope, used = trend
        span = np.linspace(used[0].time, used[-1].time, 20)
        line = nominal_value(level) + nominal_value(slope) * (span - used[0].cleaned_at)
        series.append(
            Series("Trend", span, 100 * (np.exp(line) if exponential else line), None, "line", 1)
        )
    return Plot("Daily soiling ratio", Axis("Time", "d"), Axis("Soiling ratio", "%"), series)


def methods(run: Run) -> str:
    against = (
        "a clean reference module" if run.text("reference") == "module" else "a characterised curve"
    )
    return (
        f"The soiled module's power was compared with {against}, corrected to 25 °C by "
        f"{run.text('temperature_coefficient')} a kelvin, in steady light above "
        f"{run.text('min_irradiance')}. A day's soiling ratio is the ratio of the summed powers. "
        f"The rate is that of the {run.text('trend')} through the last {run.text('window')} days "
        f"since a cleaning, and the forecast is the day after it on which that reaches "
        f"{run.text('cleaning_threshold')}. Revenues are predicted from that rate, at "
        f"{run.text('price')} a kWh and {run.text('cleaning_cost')} a cleaning."
    )


EXPERIMENT = Experiment("PV soiling monitor", analyze, methods)
