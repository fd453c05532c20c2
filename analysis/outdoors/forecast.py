"""When a PV module's soiling ratio will reach the cleaning threshold, or when it did."""

import numpy as np
from uncertainties import UFloat, nominal_value, umath

from dustbench.analysis.framework.assumptions import RESOLVED, Assumption, is_coarse
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.outdoors.sensors import DAY
from dustbench.analysis.outdoors.soiling import CLEANINGS
from dustbench.analysis.outdoors.spells import Spell, Start
from dustbench.calibration.uncertainty import ROUNDING, is_clear_of_zero, margin, uncertain
from dustbench.data.run import Run

STALE = 3.0  # days

UP_TO_DATE = Assumption(
    "The latest ratio is of the record's last days.",
    "The latest ratio is of day {where}, and the record goes on for {days:.0f} days more.",
)
CROSSING_SEEN = Assumption(
    "The ratio was above the threshold after the last rain or cleaning.",
    "The ratio was already under the threshold on day {where}, the first of its dry spell. The "
    "forecast is that day, so cleaning may have been due for longer.",
)


def add_forecast(
    run: Run, analysis: Analysis, spells: list[Spell], now: float, no_ratio: str
) -> Spell | None:
    """Adds the latest rate, and when to clean. Returns the days that the rate is fitted to."""
    exponential, window = run.text("trend") == "exponential", run.number("window") or 7
    recent = [spell.last(window) for spell in spells]
    trend = next((spell for spell in reversed(recent) if spell.has_rate), None)
    why = "A soiling rate needs three days without a cleaning." if spells else no_ratio
    slope = forecast = None
    if trend is not None:
        level, slope = trend.line(exponential=exponential).coefficients
        why = "No cleaning is forecast, since the ratio is not falling."
        analysis.did(
            f"The rate is that of the {run.text('trend')} through days {trend.points[0].day} to "
            f"{trend.points[-1].day}."
        )
        change = nominal_value(slope) * float(np.ptp(trend.ages))
        is_rough = is_coarse(2 * change, max(point.step for point in trend.points))
        analysis.check(RESOLVED, ["the latest trend"] if is_rough else [])
        if trend is not recent[-1]:  # the dust that lies now is what the last cleaning left
            values = recent[-1].values(exponential=exponential)
            level = sum(values) / len(values) - slope * float(recent[-1].ages.mean())
            analysis.notes.append(
                "The last dry spell is too short for a rate, so an earlier one's is used."
            )
        threshold = (run.number("cleaning_threshold") or 100) / 100
        if nominal_value(slope) < 0 and is_clear_of_zero(slope, 2):
            forecast = _reaching(threshold, level, slope, exponential=exponential)
        if forecast is None or nominal_value(forecast) < recent[-1].ages[0]:
            past = _crossing(spells, threshold, analysis, exponential=exponential)
            forecast = forecast if past is None else past
    analysis.add("soiling_rate", None if slope is None else -100 * slope, "%/day", why)
    analysis.add("forecast_day", forecast, "day", why)
    left = None if forecast is None else forecast - (now - spells[-1].since)
    analysis.add("days_to_cleaning", left, "day", why)
    if spells:
        last = spells[-1].points[-1]
        percent = 100 * nominal_value(last.ratio)
        analysis.check(
            UP_TO_DATE, [last.day] if now - last.time > STALE else [], days=now - last.time
        )
        if percent < (run.number("cleaning_threshold") or 0) and last.cleaned_at >= _last_cleaning(
            run
        ):
            analysis.warn(
                f"Cleaning is overdue: the ratio is {percent:.1f} %, under the threshold of "
                f"{run.text('cleaning_threshold')}."
            )
    return trend


def _reaching(ratio: float, level: UFloat, slope: UFloat, *, exponential: bool) -> UFloat:
    """When a dry spell's line gives that ratio, in days since the last cleaning."""
    return ((umath.log(ratio) if exponential else ratio) - level) / slope


def _crossing(
    spells: list[Spell], threshold: float, analysis: Analysis, *, exponential: bool
) -> UFloat | None:
    """When the ratio fell under the threshold, in days since the last cleaning; None if it has not.

    The latest trend is not drawn backwards: the days around the crossing give it.
    """
    since = spells[-1].since
    points = [p for spell in spells if spell.since == since for p in spell.points]
    sides = [(nominal_value(p.ratio) - threshold, margin(p.ratio)) for p in points]
    above = max((n for n, (over, doubt) in enumerate(sides) if over > doubt), default=-1)
    below = next((n for n, (over, doubt) in enumerate(sides) if n > above and over < -doubt), None)
    if below is None or sides[-1][0] > 0:
        return None
    first, last = points[above].time - since if above >= 0 else 0.0, points[below].time - since
    if not analysis.check(CROSSING_SEEN, [] if below else [points[0].day]):
        return last
    analysis.did("The day on which the threshold was crossed is found from the days around it.")
    between = uncertain((first + last) / 2, ROUNDING * (last - first), "time between readings")
    more = max((below - above) // 2, 2)
    near = Spell(points[max(above - more, 0) : below + more + 1], since, Start.RECORD)
    level, slope = near.line(exponential=exponential).coefficients
    if nominal_value(slope) >= 0:
        return between
    day = _reaching(threshold, level, slope, exponential=exponential)
    return day if first <= nominal_value(day) <= last and margin(day) < margin(between) else between


def _last_cleaning(run: Run) -> float:
    return float(max(run.table(CLEANINGS).time, default=0.0) / DAY)
