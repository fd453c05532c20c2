"""When a PV module's soiling ratio will reach the cleaning threshold, or when it did."""

from dataclasses import replace

import numpy as np
from uncertainties import UFloat, nominal_value, umath

from dustbench.analysis.framework.assumptions import RESOLVED, Assumption, is_coarse
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.outdoors.daily import Daily
from dustbench.analysis.outdoors.intervals import (
    SoilingInterval,
    gap_ends,
    is_real_misfit,
    trend_line,
)
from dustbench.analysis.outdoors.sensors import DAY
from dustbench.analysis.outdoors.soiling import is_exponential
from dustbench.calibration.uncertainty import (
    ROUNDING,
    is_clear_of_zero,
    plain_values,
    uncertain,
    wander_of,
)
from dustbench.data.results import NOT_NEGATIVE
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats, floats

STALE = 3.0  # days
_STORM = 10  # times the usual step from one day to the next
_WELL_SHOWN = 5  # standard errors of a slope that a forecast may be divided by

UP_TO_DATE = Assumption(
    "The latest ratio is of the record's last days.",
    "The latest ratio is of day {where}, and the record goes on for {days:.0f} days more.",
)
CROSSING_SEEN = Assumption(
    "The ratio was above the threshold after the last rain or cleaning.",
    "The ratio was already under the threshold on day {where}, the first of its soiling interval. The "
    "forecast is that day, so cleaning may have been due for longer.",
)
NO_OUTAGE = Assumption(
    "The record has no long gap since the last rain or cleaning.",
    "There is no ratio on day {where}, and a rain or cleaning then would not be known. The forecast "
    "follows the days after that gap, and `forecast_day` may be counted from the wrong day.",
)


def add_forecast(
    run: Run, analysis: Analysis, intervals: list[SoilingInterval], now: float, no_ratio: str
) -> SoilingInterval | None:
    """Adds the latest rate, and when to clean. Returns the days that the rate is fitted to."""
    window = run.number("window") or 7
    recent = [interval.last(window) for interval in intervals]
    trend = _latest_with_rate(recent)
    rate = forecast = days_left = None
    if not intervals:
        why = no_ratio
    elif trend is None:
        why = "A soiling rate needs three days without a cleaning."
    else:
        why = "No cleaning is forecast, since the ratio is not falling."
        level, slope = _present_line(run, analysis, intervals, trend, recent[-1])
        rate = -100 * slope
        forecast = _due_day(run, analysis, intervals[-1], recent[-1], level=level, slope=slope)
    if forecast is not None:
        days_left = forecast - (now - intervals[-1].since)
        analysis.check(NO_OUTAGE, _gaps_since_cleaning(intervals))
    analysis.add("soiling_rate", rate, "%/day", why)
    analysis.add("forecast_day", forecast, "day", why, within=NOT_NEGATIVE)
    analysis.add("days_to_cleaning", days_left, "day", why)
    if intervals:
        latest = intervals[-1].points[-1]
        age = now - latest.time
        analysis.check(UP_TO_DATE, [latest.day] if age > STALE else [], days=age)
    return trend


def _gaps_since_cleaning(intervals: list[SoilingInterval]) -> list[str]:
    """The days that each long gap leaves out."""
    points = [point for interval in intervals for point in interval.points]
    ends = gap_ends(floats([point.time for point in points]))
    return [
        f"{points[end - 1].day + 1} to {points[end].day - 1}"
        for end in ends
        if points[end].time >= intervals[-1].since
    ]


def _latest_with_rate(intervals: list[SoilingInterval]) -> SoilingInterval | None:
    for interval in reversed(intervals):
        if interval.has_rate:
            return interval
    return None


def _present_line(
    run: Run,
    analysis: Analysis,
    intervals: list[SoilingInterval],
    trend: SoilingInterval,
    latest: SoilingInterval,
) -> tuple[UFloat, UFloat]:
    """The level and the slope of the line that the ratio follows in the `latest` days.

    The slope is that of the `trend`, which is of an earlier soiling interval if the latest is too short.
    """
    exponential = is_exponential(run)
    level, slope = trend_line(intervals, trend, exponential=exponential)
    analysis.did(
        f"The rate is that of the {run.text('trend')} through days {trend.points[0].day} to "
        f"{trend.points[-1].day}."
    )
    change = nominal_value(slope) * float(np.ptp(trend.ages))
    is_rough = is_coarse(2 * change, max(point.step for point in trend.points))
    analysis.check(RESOLVED, ["the latest trend"] if is_rough else [])
    if trend is not latest:  # the dust that lies now is what the last cleaning left
        values = latest.values(exponential=exponential)
        level = sum(values) / len(values) - slope * float(latest.ages.mean())
        analysis.notes.append(
            "The last soiling interval is too short for a rate, so an earlier one's is used."
        )
    return level, slope


def _due_day(
    run: Run,
    analysis: Analysis,
    interval: SoilingInterval,
    latest: SoilingInterval,
    *,
    level: UFloat,
    slope: UFloat,
) -> UFloat | None:
    """When the ratio reaches the threshold, in days since the last cleaning.

    `level` and `slope` are of the `latest` days of the `interval`. The whole interval's line takes
    their place if the crossing is before those days, or if they are too few for its noise.
    """
    exponential = is_exponential(run)
    threshold = (run.number("cleaning_threshold") or 100) / 100
    day = _reaching(threshold, level, slope, exponential=exponential)
    is_past = day is not None and nominal_value(day) < latest.ages[0]
    is_low = nominal_value(latest.points[-1].ratio) < threshold
    is_noisy = _is_lost_in_noise(interval, latest, exponential=exponential)
    if interval.has_rate and (is_past or is_noisy or (day is None and is_low)):
        analysis.did("The forecast is from the line of the latest soiling interval.")
        day = _crossing(interval, threshold, exponential=exponential)
    first = interval.points[0]
    if day is None:
        began_low = is_low and nominal_value(first.ratio) < threshold
    else:
        began_low = nominal_value(day) < 0
    if analysis.check(CROSSING_SEEN, [first.day] if began_low else []):
        return day
    return first.time - interval.since


def _is_lost_in_noise(
    interval: SoilingInterval, latest: SoilingInterval, *, exponential: bool
) -> bool:
    """Whether the `latest` days can show neither the `interval`'s slope, nor that theirs is another.

    A forecast from them would be given only where chance had made them steep.
    """
    if not interval.has_rate or len(latest.points) == len(interval.points):
        return False
    whole, own = (each.line(exponential=exponential) for each in (interval, latest))
    slope, own_slope = plain_values([whole.coefficients[1], own.coefficients[1]])
    error = whole.scatter / np.linalg.norm(latest.ages - latest.ages.mean())
    is_faint = abs(slope) < _WELL_SHOWN * error and abs(own_slope - slope) < 3 * error
    return bool(is_faint) and not is_real_misfit(whole.residuals)


def check_overdue(run: Run, analysis: Analysis, latest: Daily, cleanings: Floats) -> None:
    """Warn if the `latest` ratio is under the threshold, and none of the `cleanings`, in s, is later."""
    percent = 100 * nominal_value(latest.ratio)
    is_low = percent < (run.number("cleaning_threshold") or 0)
    if is_low and latest.cleaned_at >= cleanings.max(initial=0.0) / DAY:
        analysis.warn(
            f"Cleaning is overdue: the ratio is {percent:.1f} %, under the threshold of "
            f"{run.text('cleaning_threshold')}."
        )


def _reaching(ratio: float, level: UFloat, slope: UFloat, *, exponential: bool) -> UFloat | None:
    """When a line falls to that ratio, in days since the last cleaning. None if it does not fall."""
    if nominal_value(slope) >= 0 or not is_clear_of_zero(slope - wander_of(slope), 2):
        return None
    if exponential:
        return (umath.log(ratio) - level) / slope
    return (ratio - level) / slope


def _crossing(interval: SoilingInterval, threshold: float, *, exponential: bool) -> UFloat | None:
    """As `_reaching`, for a soiling interval's line.

    While the dust follows no line, the days that are furthest from the crossing are left out. A
    sudden fall through the threshold, as in a dust storm, lies between its two readings.
    """
    ratios = plain_values(point.ratio for point in interval.points)
    is_above = ratios > threshold
    place = int(np.argmax(np.append(0, np.cumsum(is_above - 0.5))))  # parts above from below best
    usual_step = max(float(np.median(np.abs(np.diff(ratios)))), interval.points[0].step)
    if 0 < place < len(ratios) and ratios[place - 1] - ratios[place] > _STORM * usual_step:
        before, after = interval.ages[place - 1 : place + 1].tolist()
        return uncertain((before + after) / 2, ROUNDING * (after - before), "time between readings")
    near, reach = interval, len(interval.points)
    while is_real_misfit(near.line(exponential=exponential).residuals):
        reach //= 2
        near = replace(interval, points=interval.points[max(place - reach, 0) : place + reach])
    level, slope = near.line(exponential=exponential, ordered=True).coefficients
    return _reaching(threshold, level, slope, exponential=exponential)
