"""Whether the cleanings and rains that a PV log records have really raised its soiling ratio."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special
from uncertainties import nominal_value

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.outdoors.daily import FEWEST_DAYS, Daily, Washes, daily_ratios
from dustbench.analysis.outdoors.intervals import (
    find_rises,
    gap_ends,
    is_step,
    ratio_noise,
    surprises,
)
from dustbench.analysis.outdoors.rain import rain_events
from dustbench.analysis.outdoors.sensors import DAY
from dustbench.analysis.outdoors.soiling import CLEANINGS, JUST_BEFORE, RAIN, REFERENCE_CLEANINGS
from dustbench.calibration.uncertainty import (
    MAD_TO_SD,
    fit_linear,
    is_clear_of_zero,
    line_through,
    plain_values,
)
from dustbench.data.run import Run
from dustbench.data.units import pretty
from dustbench.physics.arrays import Floats, floats

_FEWEST_FLAGS = 3  # that can show a whole column to be of something else
_BY_CHANCE = 0.1  # the least probability at which rises on flagged days may all be rain
_LEAST_DUST = 0.003  # of the ratio; a cleaning need not show if there was less to remove
_EXPECTED_RISE = 2.5  # standard errors, where a gauge shows rain
_MEDIAN_ERROR = math.sqrt(math.pi / 2)  # a median's standard error, over a mean's

Places = NDArray[np.intp]

FLAG_IS_OF_MODULE = Assumption(
    "The flag `cleaned` marks the soiled module's cleanings.",
    "The ratio does not rise at the {count} cleanings that are flagged, although the module is "
    "soiled. Are they the reference's? They are taken so, and are not counted or charged for. "
    "Confirm it with --set column.reference_cleaned=HEADER.",
)
CLEANING_WORKS = Assumption(
    "A cleaning raises the ratio.",
    "The cleaning logged for day {where} did not raise the ratio, although the module was soiled. "
    "Did it fail, or was it the reference's? It is counted and charged for all the same.",
)
REFERENCE_STAYS_CLEAN = Assumption(
    "The reference stays clean between its washes.",
    "The ratio drops by about {points:.2g} points when the reference is washed, so the reference "
    "soils too. Only the first day's readings after each of its washes are used.",
)


@dataclass(frozen=True)
class Record:
    """The daily ratios, parted at some events. Times `t` are in days, and ratios `y` fractions."""

    points: list[Daily]
    t: Floats
    y: Floats
    noise: float

    @classmethod
    def parted_at(cls, events: Floats, rows: pd.DataFrame) -> "Record | None":
        """None if there are no `events`, in s, or too few ratios to judge them by."""
        if not len(events):
            return None
        points = daily_ratios(rows, Washes(cleanings=np.sort(events)), Analysis())
        if len(points) < 3:
            return None
        t, y = floats([p.time for p in points]), plain_values(p.ratio for p in points)
        return cls(points, t, y, ratio_noise(points, t, y))

    def following(self, events: Floats) -> Places:
        """The place of the first ratio after each event."""
        return np.searchsorted(self.t, events / DAY)

    def places(self, events: Floats) -> Places:
        """As `following`, for the events that have a ratio shortly before and shortly after."""
        inner = np.intersect1d(self.following(events), np.arange(1, len(self.t)))
        return np.setdiff1d(inner, gap_ends(self.t))

    def noise_at(self, place: int) -> float:
        """Of the ratios on either side of an event, which may each rest on only part of a day."""
        usual = float(np.median([point.readings for point in self.points]))
        fewest = min(point.readings for point in self.points[place - 1 : place + 1])
        return self.noise * math.sqrt(max(usual / fewest, 1.0))

    def median_step(self, steps: Floats) -> tuple[float, float]:
        """The median of some steps from one ratio to the next, and its standard error."""
        median = float(np.median(steps))
        spread = max(MAD_TO_SD * float(np.median(np.abs(steps - median))), self.noise * 2**0.5)
        return median, _MEDIAN_ERROR * spread / math.sqrt(len(steps))

    @property
    def cleanest(self) -> float:
        """The highest ratio that lasts."""
        return float(pd.Series(self.y).rolling(3).median().max())


def sift_washes(run: Run, rows: pd.DataFrame, analysis: Analysis) -> tuple[pd.DataFrame, Washes]:
    """Hold the log's cleanings and rains against its ratio.

    Args:
        run: The log.
        rows: Its rows, from `read_log`.
        analysis: It takes the warnings.

    Returns:
        The rows, with no `clean` where the reference was itself soiled; and the soiled module's
        cleanings, with the rains that cleaned it.
    """
    logged = run.table(CLEANINGS)
    cleanings = np.sort(floats(logged.time))
    of_reference = np.sort(floats(run.table(REFERENCE_CLEANINGS).time))
    is_from_flag = logged.attempt.isna().all()  # the monitor's own brush is not in doubt
    if is_from_flag and len(cleanings) >= _FEWEST_FLAGS:
        is_foreign = _are_of_another_module(cleanings, rows)
        if not analysis.require(FLAG_IS_OF_MODULE, not is_foreign, count=len(cleanings)):
            cleanings, of_reference = cleanings[:0], np.union1d(of_reference, cleanings)
        elif np.diff(cleanings).max() < FEWEST_DAYS * DAY - 1:
            analysis.warn(
                "The cleanings that are flagged are all under three days apart, too close for a "
                "rate. If they are the reference's, use --set column.reference_cleaned=HEADER."
            )
    rows = _with_clean_reference(rows, of_reference, analysis)
    if is_from_flag:
        cleanings = _timed_by_ratio(cleanings, rows, analysis)
    _check_each_cleaning(cleanings, rows, analysis)
    return rows, Washes(cleanings, _rains(run, rows, cleanings, analysis))


def _are_of_another_module(cleanings: Floats, rows: pd.DataFrame) -> bool:
    """Whether, taken together, they leave the ratio as it is while there is dust to remove."""
    record = Record.parted_at(cleanings, rows)
    if record is None or len(places := record.places(cleanings)) < _FEWEST_FLAGS:
        return False
    if _meet_the_rises(record, places):
        return False
    steps = np.diff(record.y)
    for shift in (-1, 0, 1):  # a flag may stand a reading early or late
        rise, error = record.median_step(steps.take(places - 1 + shift, mode="clip"))
        if rise > 2 * error:
            return False
    rise, error = record.median_step(steps[places - 1])
    dust = record.cleanest - float(record.y[places - 1].mean())
    slope = fit_linear(line_through(record.t), record.y.tolist()).coefficients[1]
    keeps_falling = nominal_value(slope) < 0 and is_clear_of_zero(slope)
    is_soiled = dust > _LEAST_DUST and (keeps_falling or dust > 3 * record.noise)
    return is_soiled and rise + 2 * error < dust / 2


def _meet_the_rises(record: Record, places: Places) -> bool:
    """Whether more of the ratio's clear rises stand at these places than rain would put there."""
    rises = find_rises(record.t, record.y, record.noise, set(), skipped=set())
    met = len(rises & set(places.tolist()))
    share = len(places) / (len(record.t) - 1)
    return bool(special.bdtrc(met - 1, len(rises), share) < _BY_CHANCE)


def _timed_by_ratio(flags: Floats, rows: pd.DataFrame, analysis: Analysis) -> Floats:
    """When each cleaning was done, in s. A flag may give only its date, and so come too early."""
    record = Record.parted_at(flags, rows)
    if record is None:
        return flags
    rises, places = np.append(surprises(record.t, record.y), 0.0), record.following(flags)
    read, cleanings = rows.dropna(subset=["soiled", "clean"]), flags.copy()
    for number, place in enumerate(places.tolist()):
        is_followed_by_flag = place + 1 in places
        if place >= len(rises) or is_followed_by_flag:
            continue
        if rises[place] > _EXPECTED_RISE * math.sqrt(2) * record.noise_at(max(place, 1)):
            days = [point.day for point in record.points[max(place - 1, 0) : place + 2]]
            cleanings[number] = _time_of_rise(read[read.day.isin(days)], flags[number])
    if (cleanings != flags).any():
        analysis.did("A cleaning was timed by the ratio, where that rose within a day of its flag.")
    return np.sort(cleanings)


def _time_of_rise(read: pd.DataFrame, flag: float) -> float:
    """When, in the day from the `flag` on, one step up fits these readings' ratios best. In s."""
    times, ratios = floats(read.time), floats(read.soiled / read.clean)
    before = np.arange(1, len(times))
    heights = np.cumsum(ratios.mean() - ratios)[:-1] / np.sqrt(before * before[::-1])
    is_that_day = (times[1:] > flag) & (times[:-1] < flag + DAY - 1)
    last = int(np.argmax(np.where(is_that_day, heights, -np.inf)))
    if times[last] < flag:
        return flag
    return float(times[last] + min(times[last + 1] - times[last], DAY / 2) / 2)


def _check_each_cleaning(cleanings: Floats, rows: pd.DataFrame, analysis: Analysis) -> None:
    record = Record.parted_at(cleanings, rows)
    if record is None:
        return
    rises, clean, idle = surprises(record.t, record.y), max(record.cleanest, 1.0), []
    for place in record.places(cleanings).tolist():
        doubt = 2 * math.sqrt(2) * record.noise_at(place)
        dust = clean - record.y[place - 1]
        is_raised = rises[max(place - 2, 0) : place + 1].max() > doubt
        if not is_raised and dust > max(_LEAST_DUST, 2 * (max(rises[place - 1], 0) + doubt)):
            idle.append(record.points[place].day)
    analysis.check(CLEANING_WORKS, list(dict.fromkeys(idle)))


def _with_clean_reference(rows: pd.DataFrame, washes: Floats, analysis: Analysis) -> pd.DataFrame:
    """If the ratio drops at the reference's `washes`, it is right only just after them."""
    record = Record.parted_at(washes, rows)
    if record is None or not len(places := record.places(washes)):
        return rows
    rise, error = record.median_step(surprises(record.t, record.y)[places - 1])
    if analysis.require(
        REFERENCE_STAYS_CLEAN, -rise < max(3 * error, _LEAST_DUST), points=-100 * rise
    ):
        return rows
    read = rows.dropna(subset=["clean"])
    last = np.searchsorted(washes, read.time) - 1
    first_day = read.day.groupby(last).transform("min")
    is_fresh = (last >= 0) & (read.day == first_day) & (read.time - washes[last] < 1.5 * DAY)
    return rows.assign(clean=read.clean[is_fresh])


def _rains(run: Run, rows: pd.DataFrame, cleanings: Floats, analysis: Analysis) -> Floats:
    """The times of the gauge's rains that raised the ratio, in s."""
    gauge = run.table(RAIN)
    if gauge.empty:
        return floats([])
    events = rain_events(gauge, run.number("rain_threshold") or 0.0)
    analysis.add("rainfall", gauge.rain.sum(), "mm", step=0.1)
    analysis.add("rain_events", len(events))
    times = np.unique(floats(events)) - JUST_BEFORE
    record = Record.parted_at(np.union1d(times, cleanings), rows)
    if record is None:
        return floats([])
    analysis.did(
        f"A rain of {pretty(run.text('rain_threshold'))} or more was taken for a natural cleaning, "
        "at no cost, if the ratio rose with it."
    )
    logged = set(record.following(cleanings).tolist())
    raised = _raised_by_rain(record, set(record.places(times).tolist()) - logged, logged)
    return floats(times[np.isin(record.following(times), list(raised))])


def _raised_by_rain(record: Record, rains: set[int], logged: set[int]) -> set[int]:
    """Those of the `rains` that show alone; and the rest too, if they show when taken together."""
    t, y = record.t, record.y
    breaks = logged | set(gap_ends(t)) | find_rises(t, y, record.noise, logged, skipped=set())
    clear = set()
    for place in rains:
        least = _EXPECTED_RISE * record.noise_at(place)
        is_plain = place in breaks and y[place] - y[place - 1] > least * math.sqrt(2)
        if is_plain or is_step(t, y, place, breaks, least=least):
            clear.add(place)
    faint, places = sorted(rains - clear), np.arange(len(t))
    steps = [places >= place for place in breaks | clear if 0 < place < len(t)]
    count = np.searchsorted(faint, places, side="right")
    design = np.column_stack((count, line_through(t), *steps))
    if not faint or len(t) <= design.shape[1]:
        return clear
    rise = fit_linear(design, y.tolist()).coefficients[0]
    if nominal_value(rise) > 0 and is_clear_of_zero(rise, 2):
        return rains
    return clear
