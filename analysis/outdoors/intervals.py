"""Soiling intervals: the times between cleanings and rains, which are found from the ratio's noise."""

import enum
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import fdtrc, stdtrit
from uncertainties import UFloat, nominal_value, std_dev, umath

from dustbench.analysis.framework.assumptions import (
    FALSE_ALARMS,
    NO_SLIPS,
    Assumption,
    is_wavy,
    spikes,
)
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.outdoors.daily import FEWEST_DAYS, Daily
from dustbench.analysis.outdoors.sensors import LONG_GAP
from dustbench.calibration.uncertainty import (
    MAD_TO_SD,
    LinearFit,
    fit_linear,
    line_through,
    margin,
    noise_or_scatter,
    plain_values,
    uncertain,
    wander_of,
)
from dustbench.calibration.wander import find_wander
from dustbench.physics.arrays import Floats, floats

_FALSE_RAINS = 0.02  # the chance of finding one in a record that has none
_SENSORS_WANDER = 0.005  # of the ratio; a slow misfit beyond this is taken to be real dust
_MEMORY = 90  # ratios before the latest trend, that tell how it may wander
_SIDE = 15  # days before and after a rise, that help to judge it

RAIN_CONFIRMED = Assumption(
    "A rain shows in more than one reading.",
    "The ratio on day {where} is a single reading, and the rise beside it is taken for rain. If it "
    "is mistyped, so that there was no rain, the forecast is wrong.",
)


class Start(enum.Enum):
    """What a soiling interval begins with. After a gap in the record, nobody knows whether it rained."""

    RECORD = enum.auto()
    LOGGED_CLEANING = enum.auto()
    GAUGED_RAIN = enum.auto()
    RISE = enum.auto()
    GAP = enum.auto()


@dataclass(frozen=True)
class SoilingInterval:
    """`since` is the day of the last cleaning or rain that is known of, or 0."""

    points: list[Daily]
    since: float
    start: Start

    @property
    def has_rate(self) -> bool:
        return len({point.day for point in self.points}) >= FEWEST_DAYS

    @property
    def ages(self) -> Floats:
        return floats([point.time - self.since for point in self.points])

    def values(self, *, exponential: bool) -> list[UFloat]:
        return [umath.log(p.ratio) if exponential else p.ratio for p in self.points]

    def line(self, *, exponential: bool, ordered: bool = False) -> LinearFit:
        """The ratio, or its logarithm, at the interval's start; and its change a day.

        A line whose uncertainty goes into a result must be `ordered`, to allow for wander.
        """
        values = self.values(exponential=exponential)
        return fit_linear(line_through(self.ages), values, ordered=ordered)

    def last(self, days: float) -> "SoilingInterval":
        """Its last `days`, or as many more as a rate needs."""
        read = sorted({point.day for point in self.points})
        first = min(read[-1] - days + 1, read[-FEWEST_DAYS:][0])
        return SoilingInterval([p for p in self.points if p.day >= first], self.since, self.start)


def find_intervals(points: list[Daily], analysis: Analysis) -> list[SoilingInterval]:
    if not points:
        return []
    t, y = floats([p.time for p in points]), plain_values(p.ratio for p in points)
    logged = {n for n in range(1, len(t)) if points[n].cleaned_at != points[n - 1].cleaned_at}
    rained = {n for n in range(1, len(t)) if points[n].rained_at != points[n - 1].rained_at}
    known, noise = logged | rained, ratio_noise(points, t, y)
    odd = [n for n in spikes(y, noise / 2) if not known & {n, n + 1}]
    analysis.check(NO_SLIPS, [f"the ratio on day {points[n].day}" for n in odd])
    rises = find_rises(t, y, noise, known, skipped={*odd, *(n + 1 for n in odd)})
    starts = dict.fromkeys(gap_ends(t), Start.GAP)
    starts |= dict.fromkeys(rises, Start.RISE)
    starts |= dict.fromkeys(rained, Start.GAUGED_RAIN)
    starts |= dict.fromkeys(logged, Start.LOGGED_CLEANING) | {0: Start.RECORD}
    intervals, since = [], 0.0
    for first, end in itertools.pairwise([*sorted(starts), len(t)]):
        since = max(since, points[first].cleaned_at, points[first].rained_at)
        if starts[first] is Start.RISE:
            since = float(t[first])
        intervals.append(SoilingInterval(points[first:end], since, starts[first]))
    ends = [(1, points[0]), (len(t) - 1, points[-1])]
    lone = [p.day for n, p in ends if starts.get(n) is Start.RISE and p.readings == 1]
    analysis.check(RAIN_CONFIRMED, lone)
    return intervals


def gap_ends(t: Floats) -> list[int]:
    """The places of the first ratios after the record's long gaps. `t` is in days."""
    waits = np.diff(t, prepend=t[0])
    return list(np.flatnonzero(waits > LONG_GAP * max(np.median(waits), 1)).tolist())


def least_rain(points: list[Daily]) -> float:
    """The rise of the ratio, as a fraction, that is taken for rain from one day to the next."""
    t, y = floats([p.time for p in points]), plain_values(p.ratio for p in points)
    return _limit(len(t)) * math.sqrt(2) * ratio_noise(points, t, y)


def _limit(count: int) -> float:
    """How many standard errors a rise must reach, in a record of so many days."""
    # A median tells the noise about as well as a variance from 37 % of the points would.
    return -float(stdtrit(max(0.37 * count, 3), _FALSE_RAINS / count))


def surprises(t: Floats, y: Floats) -> Floats:
    """Each step from one day to the next, less the usual soiling."""
    steps, waits = np.diff(y), np.fmax(np.diff(t), 1e-9)
    return floats(steps - min(float(np.median(steps / waits)), 0.0) * waits)


def ratio_noise(points: list[Daily], t: Floats, y: Floats) -> float:
    """Of one day's ratio: from the steps between days, which a few rains do not disturb."""
    within = float(np.median([std_dev(p.ratio) for p in points]))
    between = 0.0
    if len(t) > 2:
        sizes = np.abs(surprises(t, y))
        between = MAD_TO_SD * float(np.median(sizes))
        between = MAD_TO_SD * float(np.median(sizes[sizes <= 3 * between]))  # without the rains
    return max(between / math.sqrt(2), within, 1e-6)


def find_rises(
    t: Floats, y: Floats, noise: float, known: set[int], *, skipped: set[int]
) -> set[int]:
    """The places, other than the `known`, at which the ratio rises more than by chance."""
    if len(t) < FEWEST_DAYS:
        return set()
    steps, found, least = surprises(t, y), set[int](), _limit(len(t)) * noise
    likely = np.flatnonzero((steps > 2 * noise) & (np.diff(y) > 0))
    candidates = [n + 1 for n in likely[np.argsort(-steps[likely])].tolist()]
    is_plain = steps > least * math.sqrt(2)
    beside = np.fmin(np.append(0, steps[:-1]), np.append(steps[1:], 0))
    is_undone = is_plain & (beside < -steps / 2)  # the way to or from one odd day
    candidates = [n for n in candidates if n not in known | skipped and not is_undone[n - 1]]
    plain = {n for n in candidates if is_plain[n - 1]}
    for place in 2 * candidates:
        if place in plain or is_step(t, y, place, known | found, least=least):
            found.add(place)
    if found == plain:
        return found
    # Wander parts two lines too, though it makes no plain jump from one day to the next.
    breaks = known | found
    widening = _widening(t, y, sorted(breaks | set(gap_ends(t))), noise)
    return plain | {n for n in found if is_step(t, y, n, breaks, least=least * widening[n])}


def _widening(t: Floats, y: Floats, breaks: list[int], noise: float) -> dict[int, float]:
    """For the step between parallel lines at each break: how many times wander widens its error."""
    steps = np.arange(len(t))[:, None] >= breaks
    design = floats(np.column_stack((steps, line_through(t))))
    weights = np.linalg.pinv(design)
    wander = find_wander(design, y - design @ (weights @ y), noise)
    if wander is None:
        return dict.fromkeys(breaks, 1.0)
    excess = np.diag(wander.covariance) / (noise**2 * np.sum(weights**2, axis=1))
    return {place: math.sqrt(1 + excess[column]) for column, place in enumerate(breaks)}


def is_step(t: Floats, y: Floats, place: int, breaks: set[int], *, least: float) -> bool:
    """Whether two parallel lines part at `place` by more than `least` of noise in each point allows.

    The lines reach no further than the nearest `breaks`.
    """
    start = max(place - _SIDE, 0, *(n for n in breaks if n < place))
    end = min(place + _SIDE, len(t), *(n for n in breaks if n > place))
    t, y, at = t[start:end], y[start:end], place - start
    if len(t) < 4:
        return False
    weights = np.linalg.pinv(np.column_stack((line_through(t - t[at]), np.arange(len(t)) >= at)))
    slope, step = weights[1:] @ y
    # At a mere bend the lines part too, but the ratio does not jump.
    jump = y[at] - y[at - 1] - slope * (t[at] - t[at - 1])
    return bool(step > least * np.linalg.norm(weights[2]) and jump > step / 2)


def common_fit(intervals: list[SoilingInterval], *, exponential: bool) -> LinearFit | None:
    """Parallel lines through the intervals that have a rate. The first coefficient is their slope."""
    if not (used := [interval for interval in intervals if interval.has_rate]):
        return None
    which = np.repeat(np.arange(len(used)), [len(interval.points) for interval in used])
    design = np.column_stack((np.concatenate([s.ages for s in used]), np.eye(len(used))[which]))
    values = [value for interval in used for value in interval.values(exponential=exponential)]
    return fit_linear(design, values, ordered=True)


def trend_line(
    intervals: list[SoilingInterval], trend: SoilingInterval, *, exponential: bool
) -> list[UFloat]:
    """The level and the slope of the `trend`, which is the last days of one of the `intervals`.

    Those are too few to show whether the ratios wander, so the days before are asked too. They
    get lines of their own, and change only the uncertainty.
    """
    before = [
        point for each in intervals for point in each.points if point.time < trend.points[0].time
    ]
    times = {point.time for point in before[-_MEMORY:]}
    parts = [
        replace(each, points=[p for p in each.points if p.time in times]) for each in intervals
    ]
    parts = [*(part for part in parts if part.has_rate), trend]
    design = block_diag(*(line_through(part.ages) for part in parts))
    values = [value for part in parts for value in part.values(exponential=exponential)]
    level, slope = fit_linear(design, values, ordered=True).coefficients[-2:]
    if std_dev(wander_of(slope)) > 0:
        return [level, slope]
    return trend.line(exponential=exponential).coefficients


def is_real_misfit(residuals: Floats) -> bool:
    """Whether ratios leave their lines slowly, and by more than sensors wander: as dust does."""
    return is_wavy(residuals, _SENSORS_WANDER)


def with_scatter(
    intervals: list[SoilingInterval], common: LinearFit, *, exponential: bool
) -> list[SoilingInterval]:
    """With each ratio as uncertain as the days' scatter about their `common` lines shows.

    A day keeps its own uncertainty if that is larger, or if the readings' noise explains the scatter.
    """
    scatter = common.scatter
    if is_real_misfit(common.residuals):  # the dust's course is no error of a day's ratio
        scatter = min(scatter, math.sqrt(np.mean(np.diff(common.residuals, 2) ** 2) / 6))
    u, source = noise_or_scatter(common.floor, scatter, common.dof, "scatter")
    within = sum(p.readings - 1 for interval in intervals for p in interval.points)
    is_more = fdtrc(common.dof, max(within, 1), (scatter / max(common.noise, 1e-12)) ** 2) < 0.1

    def widened(point: Daily) -> Daily:
        value = nominal_value(point.ratio)
        ratio = uncertain(value, u * value if exponential else u, source)
        is_wider = is_more and margin(ratio) > margin(point.ratio)
        return replace(point, ratio=ratio) if is_wider or point.readings == 1 else point

    return [replace(interval, points=list(map(widened, interval.points))) for interval in intervals]


def rates_differ(intervals: list[SoilingInterval], common: LinearFit, *, exponential: bool) -> bool:
    """Whether a slope for each interval fits better than the `common` one, by an F test."""
    lines = [interval.line(exponential=exponential) for interval in intervals if interval.has_rate]
    left, dof = sum(line.scatter**2 * line.dof for line in lines), sum(line.dof for line in lines)
    if len(lines) < 2 or not common.scatter > common.floor:
        return False
    gain = (common.scatter**2 * common.dof - left) / (len(lines) - 1)
    return bool(fdtrc(len(lines) - 1, dof, gain / max(left / dof, 1e-300)) < FALSE_ALARMS)
