"""Fitting one charge decay, and what its times assume."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc
from uncertainties import UFloat, nominal_value, umath

from dustbench.analysis.charge.zero_drift import fit_zero_drift
from dustbench.analysis.framework.assumptions import (
    FALSE_ALARMS,
    NO_SLIPS,
    RESOLVED,
    Assumption,
    is_coarse,
    is_wavy,
    needs_term,
    spikes,
    strays,
)
from dustbench.analysis.framework.results import Analysis
from dustbench.calibration.exponential import ExponentialFit, fit_exponentials
from dustbench.calibration.uncertainty import (
    EXACT,
    ROUNDING,
    fit_errors,
    is_clear_of_zero,
    is_dithered,
    noise_or_scatter,
    resolution_of,
    shows_noise,
    uncertain,
)
from dustbench.calibration.wander import find_wander
from dustbench.data.errors import InputError
from dustbench.physics.arrays import Floats, floats

LEVELS = {"tau": 1 / math.e, "half_life": 0.5, "time_to_10_percent": 0.1}
ENOUGH_TIME_CONSTANTS = 3.0
SMALL_OFFSET = 0.03  # of the first voltage; more is no mere error of the probe's zero
LEAST_FALL = 0.3  # of the first voltage, for a record that ends in mid-decay
EVIDENCE_OF_DRIFT = (0.07, FALSE_ALARMS / 2)
"""The chances, in each direction, under which a drift is allowed for, and is warned of."""
EVIDENCE_OFF_ZERO = (0.4, 0.02)
"""The same, for a drift that could be why the record ends off zero."""
NOTABLE_SHIFT = 0.005  # of tau

_TIMES = (*LEVELS, "tau_slow", "tau_fast", "slow_share")
DECAYS = Assumption(
    "The voltage falls towards zero.",
    "The voltage does not fall towards zero in {where}: it goes from {first:.4g} to {last:.4g} V. "
    "There is no decay to time.",
    _TIMES,
)
FALLS_FAR = Assumption(
    "The voltage falls far enough to show a time constant.",
    "No time constant can be found in {where}: the record is too short, or shows no decay. The "
    "voltage goes from {first:.4g} to {last:.4g} V.",
    _TIMES,
)
LONG_ENOUGH = Assumption(
    "The record covers three time constants.",
    "The record is too short in {where}: it covers {covered:.2g} time constants, and three are "
    "needed to tell the decay from the offset.",
    _TIMES,
)
FAST_ENOUGH = Assumption(
    "Several readings fall within the decay.",
    "The decay is too fast for the sampling in {where}: few readings fall within it.",
    _TIMES,
)
REACHES_ZERO = Assumption(
    "The voltage levels off near zero.",
    "The voltage levels off at {share:.0f} % of its first value in {where}. The times are those of "
    "the part that decays, and none is given for a level that is never reached.",
    _TIMES,
)
ONE_EXPONENTIAL = Assumption(
    "One exponential fits.",
    "One exponential does not fit {where}: two do much better, with time constants of {fast:.3g} "
    "and {slow:.3g} s. {advice}",
    _TIMES,
)
FITS = Assumption(
    "The fit leaves nothing but noise.",
    "Lack of fit in {where}: the readings stray from the curve, most of all at {time:.4g} s, so it "
    "describes them only roughly.",
    _TIMES,
)
STEADY_ZERO = Assumption(
    "The probe's zero does not drift.",
    "The probe's zero seems to drift in {where}, by about {volts:.2g} V, or the decay is not "
    "quite exponential. The intervals are widened for that. Zero the probe on a grounded plate, "
    "before and after.",
    _TIMES,
)
STARTS_AT_PEAK = Assumption(
    "The record starts with the decay.",
    "The voltage peaks {delay:.3g} s after the first reading of {where}. The readings before that "
    "are no part of the decay, and spoil the fit: start the record later.",
    _TIMES,
)


@dataclass(frozen=True)
class Decay:
    amplitudes: list[UFloat]
    rates: list[UFloat]
    offset: UFloat

    @classmethod
    def of(cls, fit: ExponentialFit, record: "Record") -> "Decay":
        """`record` holds the readings that were fitted."""
        dof, volts = fit.degrees_of_freedom, record.volts
        scatter = max(math.sqrt(fit.sum_of_squares / dof), 1e-150)
        rounding = ROUNDING * record.step
        if not is_dithered(volts):  # readings that stick to one value share one error
            rounding *= math.sqrt(len(volts) / len(np.unique(volts)))
        u, source = noise_or_scatter(rounding, scatter, dof, "resolution")
        wander = None
        if shows_noise(fit.residuals, max(rounding, record.exact)):
            wander = find_wander(record.slopes(fit), fit.residuals, u)
        errors = fit_errors({source.name: fit.covariance * (u / scatter) ** 2}, source, wander)
        numbers = floats([*fit.amplitudes, *fit.rates, fit.offset]).tolist()
        values = [number + error for number, error in zip(numbers, errors, strict=True)]
        terms = len(fit.rates)
        return cls(values[:terms], values[terms:-1], values[-1])

    def shifted(self, shifts: Floats, error: UFloat) -> "Decay":
        """With each parameter moved by `error` times its own of the `shifts`."""
        pairs = zip([*self.amplitudes, *self.rates, self.offset], shifts.tolist(), strict=True)
        moved = [value + shift * error for value, shift in pairs]
        terms = len(self.rates)
        return Decay(moved[:terms], moved[terms:-1], moved[-1])

    @property
    def floor(self) -> float:
        """The share of the first voltage at which it levels off."""
        first = nominal_value(sum(self.amplitudes) + self.offset)
        return float(nominal_value(self.offset) / first) if first else math.inf

    def share_left(self, time: float) -> UFloat:
        pairs = zip(self.amplitudes, self.rates, strict=True)
        return sum(a * umath.exp(-r * time) for a, r in pairs) / sum(self.amplitudes)

    def time_to(self, level: float) -> UFloat:
        """From the first reading, until this share of the decaying part is left."""
        if len(self.rates) == 1:
            return -math.log(level) / self.rates[0]
        longest = 100 / nominal_value(self.rates[0])
        time = brentq(lambda t: nominal_value(self.share_left(t)) - level, 0, longest)
        slope = (nominal_value(self.share_left(1.0001 * time)) - level) / (0.0001 * time)
        return time + (level - self.share_left(time)) / slope  # carries the uncertainty


@dataclass(frozen=True)
class Record:
    """One decay: seconds from its first reading, and volts. `name` is how warnings call it."""

    name: str
    t: Floats
    volts: Floats

    def where(self, offends: object) -> list[str]:
        return [self.name] if offends else []

    @functools.cached_property
    def step(self) -> float:
        """The readings' resolution, in V."""
        return resolution_of(self.volts)

    @functools.cached_property
    def noise(self) -> float:
        """Of one reading, from the steps in the record's second half."""
        steps = np.diff(self.volts[max(len(self.volts) // 2 - 1, 0) :])
        return max(float(np.median(np.abs(steps))), self.step)

    @functools.cached_property
    def weights(self) -> Floats:
        """All 1, unless the noise plainly shrinks with the voltage. The late readings have about 1."""
        third, even = len(self.volts) // 3, np.ones(len(self.volts))
        if third < 5:
            return even
        try:
            residuals = fit_exponentials(self.t, self.volts).residuals
        except InputError:
            return even
        # Second differences hold the noise, and little of any misfit.
        jitter, size = np.abs(np.diff(residuals, 2)), np.abs(self.volts - residuals)
        early = np.median(jitter[:third])
        late = max(np.median(jitter[-third:]), self.step)
        is_noise = not is_wavy(np.diff(residuals[: 2 * third]))
        if not (is_noise and late and early > late * math.exp(4.5 / math.sqrt(third))):
            return even
        share = np.median(jitter[:third] / np.fmax(size[1 : third + 1], late))
        floor = max(late**2 - (share * np.median(size[-third:])) ** 2, late**2 / 4)
        weights = floats(late / np.sqrt(floor + (share * size) ** 2))
        # Late readings that are still for another reason, as when grounded, must not decide the fit.
        weighted = fit_exponentials(self.t, self.volts, weights=weights).residuals / weights
        return even if weighted.std() > 2 * residuals.std() else weights

    @property
    def exact(self) -> float:
        """A misfit under this, in V, is the arithmetic's own."""
        return EXACT * float(np.ptp(self.volts))

    def slopes(self, fit: ExponentialFit) -> Floats:
        """How each weighted reading moves with the amplitudes, the rates and the offset."""
        terms = np.exp(-np.outer(self.t, fit.rates))
        by_rate = -fit.amplitudes * self.t[:, None] * terms
        return floats(
            np.column_stack((terms, by_rate, np.ones_like(self.t))) * self.weights[:, None]
        )

    @property
    def ends(self) -> tuple[float, float]:
        """The first and the last voltage."""
        few = max(len(self.volts) // 20, 1)
        return float(self.volts[0]), float(np.median(self.volts[-few:]))

    def least_tau(self) -> float | None:
        """A charge that decays to zero any faster would have fallen further."""
        first, last = self.ends
        left = (math.copysign(1, first) * last - 4 * self.noise) / abs(first or math.inf)
        return float(self.t[-1]) / -math.log(left) if 0 < left < 1 else None


def fit_record(record: Record, terms: int, analysis: Analysis) -> ExponentialFit | None:
    t, volts = record.t, record.volts
    try:
        one = fit_exponentials(t, volts, weights=record.weights)
        two = one
        if terms == 2 or one.degrees_of_freedom > 5:
            two = fit_exponentials(t, volts, 2, weights=record.weights)
    except InputError as error:
        analysis.warn(str(error))
        return None
    gain = (one.sum_of_squares - two.sum_of_squares) / 2 * two.degrees_of_freedom
    chance = fdtrc(2, two.degrees_of_freedom, max(gain, 0) / max(two.sum_of_squares, 1e-300))
    misfit = math.sqrt(one.sum_of_squares / len(t))
    is_better = chance < 1e-4 and misfit > max(1e-4 * np.ptp(volts), record.step / 2)
    is_usable = is_better and two.amplitudes[0] * two.amplitudes[1] > 0
    if terms == 1:
        times = {"fast": 1 / two.rates[-1], "slow": 1 / two.rates[0]}
        advice = "Ask for two with --set exponentials=2."
        if times["slow"] > t.max():
            advice = "The record is too short to tell the slower from a drift of the probe's zero."
        analysis.check(ONE_EXPONENTIAL, record.where(is_usable), advice=advice, **times)
    elif not is_usable:
        analysis.warn("The data do not show two decaying exponentials, so one is fitted.")
    return two if terms == 2 and is_usable else one


def check_readings(record: Record, fit: ExponentialFit, analysis: Analysis) -> None:
    t, volts, step = record.t, record.volts, record.step
    charge = np.abs(volts - volts[-1])
    peak = int(np.argmax(charge))
    is_late = charge[0] < charge[peak] / 2 and peak < len(t) / 2 and charge[peak] > 8 * record.noise
    analysis.check(STARTS_AT_PEAK, record.where(is_late), delay=t[peak])
    design = record.slopes(fit)
    least = max(step, 1e-4 * float(np.ptp(volts)))
    odd = set(strays(design, fit.residuals, least))
    odd.update(n for n in spikes(volts, record.noise) if record.weights[n] == 1)
    analysis.check(
        NO_SLIPS, [f"the reading at {t[n]:.4g} s ({volts[n]:.4g} V)" for n in sorted(odd)]
    )
    residuals = fit.residuals
    lacks_fit = is_wavy(residuals, least)
    drifts = needs_term(design, t * record.weights, residuals, 10 * least)
    if analysis.checked.get(ONE_EXPONENTIAL, True):
        # Among a few points, a wild one bends the curve and does not stand out.
        is_loose = len(t) < 12 and residuals.std() > 0.008 * np.ptp(volts)
        worst = t[np.argmax(np.abs(residuals))]
        analysis.check(FITS, record.where(lacks_fit or drifts or is_loose), time=worst)
    analysis.check(RESOLVED, ["the decay"] if is_coarse(np.ptp(volts) / 3, step) else [])


def with_zero_drift(record: Record, fit: ExponentialFit, decay: Decay, analysis: Analysis) -> Decay:
    """At a hint of a drift, the parameters are uncertain by as much as it would move them.

    A record that ends clearly off zero needs less evidence, if a drift from zero could explain it.
    """
    drift = fit_zero_drift(record.slopes(fit), fit.residuals, record.t)
    if drift is None or fit.residuals.std() <= record.exact:
        return decay
    times = 0.0
    if is_clear_of_zero(decay.offset):
        times = drift.times_to_explain(fit.offset)
    shift = abs(drift.shifts[len(fit.rates)] / fit.rates[0])
    hint, proof = EVIDENCE_OF_DRIFT
    if times * shift > NOTABLE_SHIFT:
        hint, proof = EVIDENCE_OFF_ZERO
    is_shown = drift.chance < proof and shift > NOTABLE_SHIFT
    analysis.check(STEADY_ZERO, record.where(is_shown), volts=drift.volts)
    if drift.chance > hint:
        return decay
    analysis.did("The intervals allow for a drift of the probe's zero.")
    u = max(1.0, times / math.sqrt(3))  # anywhere up to what would explain all of the offset
    return decay.shifted(drift.shifts, uncertain(0.0, u, "drift of the zero"))


def shows_decay(record: Record, fit: ExponentialFit, decay: Decay, analysis: Analysis) -> bool:
    first, last = record.ends
    grows = abs(last) > abs(first) + 5 * record.noise
    if not analysis.check(DECAYS, record.where(grows), first=first, last=last):
        return False
    fall, covered = 1 - last / (first or math.inf), record.t.max() * fit.rates[0]
    is_known = all(is_clear_of_zero(each, 2) for each in (decay.amplitudes[0], decay.rates[0]))
    is_far = fall > (LEAST_FALL if covered < ENOUGH_TIME_CONSTANTS else LEAST_FALL / 3)
    if not analysis.check(
        FALLS_FAR, record.where(not (is_known and is_far)), first=first, last=last
    ):
        return False
    analysis.check(LONG_ENOUGH, record.where(covered < ENOUGH_TIME_CONSTANTS), covered=covered)
    analysis.check(FAST_ENOUGH, record.where(np.sum(record.t * fit.rates[-1] < 2) < 2))
    levels_off = abs(decay.floor) > SMALL_OFFSET and is_clear_of_zero(decay.offset)
    analysis.check(REACHES_ZERO, record.where(levels_off), share=100 * decay.floor)
    return True
