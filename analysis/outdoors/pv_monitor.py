"""A PV module's soiling, day by day, and when to clean it."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.assumptions import (
    INDEPENDENT,
    NO_SLIPS,
    Assumption,
    bends,
    is_wavy,
    strays,
)
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.outdoors.daily import Daily, Washes, daily_ratios, read_log, totals
from dustbench.analysis.outdoors.economics import add_revenue
from dustbench.analysis.outdoors.forecast import add_forecast, check_overdue
from dustbench.analysis.outdoors.intervals import (
    SoilingInterval,
    Start,
    common_fit,
    find_intervals,
    is_real_misfit,
    least_rain,
    rates_differ,
    with_scatter,
)
from dustbench.analysis.outdoors.light_rain import hides_rain
from dustbench.analysis.outdoors.sensors import DAY
from dustbench.analysis.outdoors.soiling import LOG, TOTALS_STEP, Signal, is_exponential
from dustbench.analysis.outdoors.washes import sift_washes
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import (
    WANDER,
    LinearFit,
    flattened,
    is_clear_of_zero,
    line_through,
    parts_of,
    plain_values,
    wander_of,
)
from dustbench.data.results import NOT_NEGATIVE
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats

MOST_DAILY_RESULTS = 400
NO_RATIO = "The soiling ratio is undefined: no row has good light and the power of both modules."
MISMATCH = 0.02  # how far from 1 the ratio of two clean modules may be
_WANDER_SHOWN = 0.035  # the chance of it in independent days
NO_POWER = "The energy needs the soiled module's power in W."
NO_SUN = "There is no irradiance to add up."
NO_LIGHT = "There is no irradiance to weight the ratio by."

NO_BETTER_THAN_CLEAN = Assumption(
    "The soiled module gives no more than the clean one.",
    "The soiling ratio is over 102 % on day {where}. Are the modules swapped, or unequal? "
    "`clean_ratio` corrects for that.",
)
EQUAL_WHEN_CLEAN = Assumption(
    "The ratio is 100 % when both modules are clean.",
    "The ratio is {best:.1f} % at its cleanest. If the soiled module was clean then, the modules "
    "are unequal, and every ratio, rate and forecast is off: give --set clean_ratio={setting:.4g}.",
)
RATIO_FALLS = Assumption(
    "The ratio falls between cleanings.",
    "The ratio rises steadily in soiling interval {where}. Are the two modules swapped?",
)
STEADY_RATE = Assumption(
    "Within a soiling interval, dust gathers at a steady rate.",
    "The ratio does not follow a line in soiling interval {where}, as with dust storms or rains too light "
    "to find. Its rate is only an average, and its uncertainty too small.",
)
ONE_RATE = Assumption(
    "The soiling intervals have one rate.",
    "The soiling intervals' rates differ, by the weather or by rains too light to find. The mean rate is "
    "only their average, and its uncertainty too small.",
)
RAINS_SEEN = Assumption(
    "Every rain stands out of the noise.",
    "A rain of under about {points:.2g} points can be missed in this record's noise, and the ratios "
    "suggest such rains. The mean rate is then only a lower bound, the best interval too long, and "
    "the forecast counted from too early a day.",
)


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    exponential = is_exponential(run)
    rows, washes = sift_washes(run, read_log(run, extra), extra)
    points = daily_ratios(rows, washes, extra)
    intervals = find_intervals(points, extra)
    common = common_fit(intervals, exponential=exponential)
    scattered = intervals  # the same days, each as uncertain as their scatter about the fit shows
    if common:
        scattered = with_scatter(intervals, common, exponential=exponential)
    ratios = [point.ratio for interval in scattered for point in interval.points]
    sun = totals(rows, "irradiance", extra)
    energy = _daily_energy(run, rows, extra)

    weighted = _weighted_ratio(rows, sun, points, ratios, extra)
    if common:
        wander = _wander_of_mean(intervals, common)
        if weighted is not None:
            weighted += 100 * wander
        if not is_real_misfit(common.residuals):  # the scatter leaves out what all days share
            ratios = [ratio + wander for ratio in ratios]

    analysis.add(
        "soiling_ratio", 100 * ratios[-1] if points else None, "%", NO_RATIO, within=NOT_NEGATIVE
    )
    _check_level(run, points, intervals, common, extra)
    trend = add_forecast(run, analysis, scattered, rows.time.max() / DAY, NO_RATIO)
    if points:
        check_overdue(run, analysis, points[-1], washes.cleanings)
    why = NO_LIGHT if points else NO_RATIO
    analysis.add("weighted_soiling_ratio", weighted, "%", why, within=NOT_NEGATIVE)
    if common:
        analysis.add("mean_soiling_rate", -100 * common.coefficients[0], "%/day")
        _check_mean_rate(points, intervals, common, extra, exponential=exponential)
    analysis.checked |= extra.checked
    _add_total(analysis, "peak_sun_hours", sun, "h", NO_SUN)
    _add_total(analysis, "energy", energy, "kWh", NO_POWER)
    _add_counts(analysis, washes, intervals)
    analysis.plots = _daily_plots(run, scattered, trend, sun)
    if energy is not None and common:
        rate = -nominal_value(common.coefficients[0])
        add_revenue(
            run, analysis, rows, intervals, energies=energy, cleanings=washes.cleanings, rate=rate
        )
    _add_intervals(analysis, intervals, exponential=exponential)
    _add_daily_ratios(analysis, points, ratios)
    analysis.extend(extra)
    if common:
        _check_wander(common, analysis)
    return analysis


def _daily_energy(run: Run, rows: pd.DataFrame, analysis: Analysis) -> Floats | None:
    """In kWh. None if the power is missing, or is in another unit, as a reference cell's is."""
    energy = totals(rows, "power", analysis)
    for column in run.layout.get(LOG.name, LOG).columns:
        if column.name == "power" and column.unit != "W":
            return None
    return energy


def _check_level(
    run: Run,
    points: list[Daily],
    intervals: list[SoilingInterval],
    common: LinearFit | None,
    analysis: Analysis,
) -> None:
    """Warn of modules that seem unequal, with the `clean_ratio` if the record shows it."""
    too_high = [point.day for point in points if nominal_value(point.ratio) > 1 + MISMATCH]
    if common and nominal_value(common.coefficients[0]) < 0 and Signal.of(run) is not Signal.RATIO:
        best = _cleanest(intervals, common, exponential=is_exponential(run))
        setting = best * (run.number("clean_ratio") or 100)
        is_equal = abs(best - 1) <= MISMATCH
        if not analysis.require(EQUAL_WHEN_CLEAN, is_equal, best=100 * best, setting=setting):
            return
    if points:
        analysis.check(NO_BETTER_THAN_CLEAN, too_high)


def _cleanest(intervals: list[SoilingInterval], common: LinearFit, *, exponential: bool) -> float:
    """The highest ratio at which one of the `common` lines begins, as a fraction."""
    slope, *levels = plain_values(common.coefficients)
    fitted = [interval for interval in intervals if interval.has_rate]
    starts = []
    for interval, level in zip(fitted, levels, strict=True):
        half_a_day_before = max(interval.ages[0] - 0.5, 0.0)
        starts.append(float(level + slope * half_a_day_before))
    if exponential:
        return math.exp(max(starts))
    return max(starts)


def _check_mean_rate(
    points: list[Daily],
    intervals: list[SoilingInterval],
    common: LinearFit,
    analysis: Analysis,
    *,
    exponential: bool,
) -> None:
    """One rate for all soiling intervals is right only if they are alike, and no rain was missed."""
    analysis.require(ONE_RATE, not rates_differ(intervals, common, exponential=exponential))
    least = least_rain(points)
    analysis.require(RAINS_SEEN, not hides_rain(intervals, common, least), points=100 * least)
    analysis.notes.append(
        f"A rain of under about {100 * least:.2g} points can be missed in the noise."
    )


def _check_wander(common: LinearFit, analysis: Analysis) -> None:
    """All fits are of the same days, so the `common` one may speak alone, and not as one of many."""
    scatters = [source.part_of for source in parts_of(common.coefficients[0]) if source.part_of]
    chances = [each.wander_chance for each in scatters if each.wander_chance is not None]
    if min(chances, default=1.0) < _WANDER_SHOWN and analysis.checked.get(INDEPENDENT, True):
        widened = [name for name, budget in analysis.budgets.items() if WANDER in budget]
        analysis.check(INDEPENDENT, [name for name in widened if "." not in name])


def _add_total(analysis: Analysis, name: str, days: Floats | None, unit: str, why: str) -> None:
    if days is None:
        analysis.add(name, None, unit, why)
    else:
        analysis.add(name, days.sum(), unit, step=TOTALS_STEP * float(days.sum()))


def _add_counts(analysis: Analysis, washes: Washes, intervals: list[SoilingInterval]) -> None:
    analysis.add("cleanings", len(washes.cleanings))
    natural = [each for each in intervals if each.start in (Start.RISE, Start.GAUGED_RAIN)]
    analysis.add("cleanings_found", len({interval.points[0].day for interval in natural}))


def _add_daily_ratios(analysis: Analysis, points: list[Daily], ratios: list[UFloat]) -> None:
    # A cleaning parts its day in two, and the later part stands for the day.
    by_day = {point.day: ratio for point, ratio in zip(points, ratios, strict=True)}
    for day, ratio in list(by_day.items())[-MOST_DAILY_RESULTS:]:
        analysis.add(f"soiling_ratio.{day}", 100 * ratio, "%", within=NOT_NEGATIVE)


def _daily_plots(
    run: Run, intervals: list[SoilingInterval], trend: SoilingInterval | None, sun: Floats | None
) -> list[Plot]:
    plots = []
    if intervals or run.status == "running":
        plots.append(_ratio_plot(run, intervals, trend))
    if sun is not None:
        bars = Series("", np.arange(len(sun)) + 1, sun, style="bars", colour=4)
        plots.append(Plot("Peak sun hours", Axis("Day", whole=True), Axis("Sun", "h"), [bars]))
    return plots


def _weighted_ratio(
    rows: pd.DataFrame,
    sun: Floats | None,
    points: list[Daily],
    ratios: list[UFloat],
    analysis: Analysis,
) -> UFloat | None:
    """In %. A day with no ratio of its own lends its sun to the days on either side."""
    if not points or not (rows.light > 0).any():
        return None
    weight = "insolation"
    if sun is None:
        light = rows.light.clip(lower=0).groupby(rows.day).mean().fillna(0.0)
        sun, weight = np.bincount(light.index.to_numpy(int) - 1, light).astype(float), "irradiance"
    if rows.irradiance.isna().all():
        weight = "modules' output"
    places = np.interp(np.arange(len(sun)) + 1, [p.day for p in points], np.arange(len(points)))
    below, share = places.astype(int), places % 1
    weights = np.bincount(below, sun * (1 - share), len(points) + 1)
    weights[1:] += np.bincount(below, sun * share, len(points))
    if not weights.any():
        return None
    analysis.did(f"The weighted ratio is the mean of the days' ratios, weighted by their {weight}.")
    shares = (100 * weights[:-1] / weights.sum()).tolist()
    return sum(share * ratio for share, ratio in zip(shares, ratios, strict=True))


def _wander_of_mean(intervals: list[SoilingInterval], common: LinearFit) -> UFloat | float:
    """What wander adds to the error of the days' mean ratio: as to that of their lines."""
    slope, *levels = common.coefficients
    fitted = [interval for interval in intervals if interval.has_rate]
    total = sum(
        len(interval.points) * level + float(interval.ages.sum()) * slope
        for interval, level in zip(fitted, levels, strict=True)
    )
    return flattened(wander_of(total) / len(common.residuals))


def _add_intervals(
    analysis: Analysis, intervals: list[SoilingInterval], *, exponential: bool
) -> None:
    rising, bent, odd = [], [], []
    for number, interval in enumerate(intervals, 1):
        if not interval.has_rate:
            continue
        line = interval.line(exponential=exponential, ordered=True)
        y = plain_values(interval.values(exponential=exponential))
        analysis.add(f"spell_rate.{number}", -100 * line.coefficients[1], "%/day")
        analysis.add(f"spell_start.{number}", interval.points[0].day, "day")
        if nominal_value(line.coefficients[1]) > 0 and is_clear_of_zero(line.coefficients[1]):
            rising.append(number)
        misfit = max(0.05 * float(np.ptp(y)), line.noise)
        if bends(interval.ages, y, misfit) or is_wavy(line.residuals, misfit / 3):
            bent.append(number)
        else:
            odd += [
                interval.points[n].day
                for n in strays(line_through(interval.ages), y, max(line.noise, 0.001))
            ]
    if not any(interval.has_rate for interval in intervals):
        return
    analysis.did("The mean rate is that of parallel lines through the soiling intervals.")
    analysis.check(RATIO_FALLS, rising)
    analysis.check(STEADY_RATE, bent)
    analysis.check(NO_SLIPS, [f"the ratio on day {day}" for day in odd])
    if any(interval.start is Start.RISE for interval in intervals):
        analysis.did("A rise beyond the noise between days was taken for rain or a cleaning.")


def _ratio_plot(run: Run, intervals: list[SoilingInterval], trend: SoilingInterval | None) -> Plot:
    points = [point for interval in intervals for point in interval.points]
    times, exponential = [point.time for point in points], is_exponential(run)
    threshold = [run.number("cleaning_threshold") or 100] * 2
    series = [
        Series.of("Measured", times, [100 * point.ratio for point in points], "points"),
        Series("Cleaning threshold", [0, max(times, default=1)], threshold, None, "dashed", 6),
    ]

    def line(interval: SoilingInterval) -> Series:
        level, slope = map(nominal_value, interval.line(exponential=exponential).coefficients)
        y = level + slope * interval.ages
        return Series(
            "",
            interval.since + interval.ages,
            100 * (np.exp(y) if exponential else y),
            None,
            "line",
            2,
        )

    lines = [line(interval) for interval in intervals if interval.has_rate]
    series += [*lines[1:], *(replace(each, label="Soiling intervals") for each in lines[:1])]
    if trend:
        series.append(replace(line(trend), label="Latest trend", colour=1))
    return Plot("Daily soiling ratio", Axis("Time", "d"), Axis("Soiling ratio", "%"), series)


EXPERIMENT = Experiment("PV soiling monitor", analyze)
