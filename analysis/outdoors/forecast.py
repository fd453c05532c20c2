"""When a PV module's soiling ratio will reach the cleaning threshold, or when it did."""

import numpy as np
from uncertainties import UFloat, nominal_value, umath

from dustbench.analysis.framework.assumptions import RESOLVED, Assumption, is_coarse
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.outdoors.daily import Daily
from dustbench.analysis.outdoors.intervals import SoilingInterval, Start, trend_line
from dustbench.analysis.outdoors.sensors import DAY
from dustbench.analysis.outdoors.soiling import is_exponential
from dustbench.calibration.uncertainty import (
    ROUNDING,
    is_clear_of_zero,
    margin,
    uncertain,
    wander_of,
)
from dustbench.data.results import NOT_NEGATIVE
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats

STALE = 3.0  # days

UP_TO_DATE = Assumption(
    "The latest ratio is of the record's last days.",
    "The latest ratio is of day {where}, and the record goes on for {days:.0f} days more.",
)
CROSSING_SEEN = Assumption(
    "The ratio was above the threshold after the last rain or cleaning.",
    "The ratio was already under the threshold on day {where}, the first of its soiling interval. The "
    "forecast is that day, so cleaning may have been due for longer.",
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
        forecast = _due_day(run, analysis, intervals, recent[-1], level=level, slope=slope)
    if forecast is not None:
        days_left = forecast - (now - intervals[-1].since)
    analysis.add("soiling_rate", rate, "%/day", why)
    analysis.add("forecast_day", forecast, "day", why, within=NOT_NEGATIVE)
    analysis.add("days_to_cleaning", days_left, "day", why)
    if intervals:
        latest = intervals[-1].points[-1]
        age = now - latest.time
        analysis.check(UP_TO_DATE, [latest.day] if age > STALE else [], days=age)
    return trend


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
    intervals: list[SoilingInterval],
    latest: SoilingInterval,
    *,
    level: UFloat,
    slope: UFloat,
) -> UFloat | None:
    """When the ratio reaches the threshold, in days since the last cleaning."""
    exponential = is_exponential(run)
    threshold = (run.number("cleaning_threshold") or 100) / 100
    forecast = None
    if nominal_value(slope) < 0 and is_clear_of_zero(slope - wander_of(slope), 2):
        forecast = _reaching(threshold, level, slope, exponential=exponential)
    if forecast is None or nominal_value(forecast) < latest.ages[0]:
        crossed = _crossing(intervals, threshold, analysis, exponential=exponential)
        if crossed is not None:
            return crossed
    return forecast


def check_overdue(run: Run, analysis: Analysis, latest: Daily, cleanings: Floats) -> None:
    """Warn if the `latest` ratio is under the threshold, and none of the `cleanings`, in s, is later."""
    percent = 100 * nominal_value(latest.ratio)
    is_low = percent < (run.number("cleaning_threshold") or 0)
    if is_low and latest.cleaned_at >= cleanings.max(initial=0.0) / DAY:
        analysis.warn(
            f"Cleaning is overdue: the ratio is {percent:.1f} %, under the threshold of "
            f"{run.text('cleaning_threshold')}."
        )


def _reaching(ratio: float, level: UFloat, slope: UFloat, *, exponential: bool) -> UFloat:
    """When a soiling interval's line gives that ratio, in days since the last cleaning."""
    return ((umath.log(ratio) if exponential else ratio) - level) / slope


def _around_crossing(points: list[Daily], threshold: float) -> tuple[int, int] | None:
    """The places of the last point clearly above the threshold, and the next one clearly below.

    The first is -1 if none was above. None if the ratio has not fallen below, or is above again.
    """
    above, below = -1, None
    for place, point in enumerate(points):
        over, doubt = nominal_value(point.ratio) - threshold, margin(point.ratio)
        if over > doubt:
            above, below = place, None
        elif over < -doubt and below is None:
            below = place
    if below is None or nominal_value(points[-1].ratio) > threshold:
        return None
    return above, below


def _crossing(
    intervals: list[SoilingInterval], threshold: float, analysis: Analysis, *, exponential: bool
) -> UFloat | None:
    """When the ratio fell under the threshold, in days since the last cleaning; None if it has not.

    The latest trend is not drawn backwards: the days around the crossing give it.
    """
    since = intervals[-1].since
    points = [
        point for interval in intervals if interval.since == since for point in interval.points
    ]
    around = _around_crossing(points, threshold)
    if around is None:
        return None
    above, below = around
    earliest, latest = 0.0, points[below].time - since
    if above >= 0:
        earliest = points[above].time - since
    if not analysis.check(CROSSING_SEEN, [points[0].day] if below == 0 else []):
        return latest
    analysis.did("The day on which the threshold was crossed is found from the days around it.")
    more = max((below - above) // 2, 2)
    near = SoilingInterval(points[max(above - more, 0) : below + more + 1], since, Start.RECORD)
    return _day_between(earliest, latest, near, threshold, exponential=exponential)


def _day_between(
    earliest: float, latest: float, near: SoilingInterval, threshold: float, *, exponential: bool
) -> UFloat:
    """Where a line through the `near` days crosses; or midway, if that line tells no more."""
    u = ROUNDING * (latest - earliest)
    midway = uncertain((earliest + latest) / 2, u, "time between readings")
    level, slope = near.line(exponential=exponential, ordered=True).coefficients
    if nominal_value(slope) >= 0:
        return midway
    day = _reaching(threshold, level, slope, exponential=exponential)
    if earliest <= nominal_value(day) <= latest and margin(day) < margin(midway):
        return day
    return midway
