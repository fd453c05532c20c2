"""Soil/clean cycles: their recovery and retention, and what those assume."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.framework.assumptions import (
    NO_SLIPS,
    RESOLVED,
    Assumption,
    is_coarse,
    needs_term,
    slips,
    strays,
)
from dustbench.analysis.framework.results import Analysis, listed
from dustbench.calibration.uncertainty import (
    combine,
    flattened,
    is_clear_of_zero,
    plain_values,
    resolution_of,
    without_interval,
)
from dustbench.physics.arrays import floats

STAGES = ("before", "soiled", "cleaned")
STRAY = 10.0  # points that a cycle must at least differ by, to be out of line
HIGHEST = 105.0  # %; a reflectometer may read a little over 100
SAME_VOLTAGE = 0.02  # a measured amplitude wavers by this share

DUST_DARKENS = Assumption(
    "Dust lowers the reflectance.",
    "Dust raises the reflectance in cycle {where}. The columns may be swapped.",
)
REGAINS_AT_MOST_THE_LOSS = Assumption(
    "Cleaning regains no more than was lost.",
    "Cleaning regained more than was lost, most of all in cycle {where}. The panel may not have "
    "been clean at first, as after a run that left dust on it; or two readings are swapped.",
)
FOLLOWS_ON = Assumption(
    "Each cycle starts where the last one ended.",
    "Cycle {where} does not start where the one before it ended. Either the panel was touched in "
    "between, which spoils the retention, or a reading is mistyped.",
)
ONE_VOLTAGE = Assumption(
    "The pooled cycles had one voltage.",
    "Cycle {where} had another voltage than the first, so unlike cycles are pooled.",
)
IS_STEADY = Assumption(
    "After the run-in, recovery has no trend.",
    "Recovery is still changing over cycles {where}, so the steady recovery is only their average. "
    "Try a longer run_in.",
)


@dataclass(frozen=True)
class Cycle:
    number: int
    voltage: float
    before: UFloat
    soiled: UFloat
    cleaned: UFloat

    @cached_property
    def loss(self) -> UFloat:
        return flattened(self.before - self.soiled)

    @cached_property
    def gain(self) -> UFloat:
        return flattened(self.cleaned - self.soiled)


def recovery(cycles: list[Cycle]) -> UFloat | None:
    """Σ(cleaned − soiled) / Σ(before − soiled), in %. None unless the loss is above the noise."""
    if not cycles:
        return None
    first, *others = cycles
    loss = sum((cycle.loss for cycle in others), start=first.loss)
    if nominal_value(loss) <= 0 or not is_clear_of_zero(loss):
        return None
    return 100 * sum((cycle.gain for cycle in others), start=first.gain) / loss


@dataclass(frozen=True)
class Pool:
    """Cycles that are taken together. Sums of uncertain numbers are slow, so each is made once."""

    cycles: list[Cycle]

    @cached_property
    def recovery(self) -> UFloat | None:
        """In %, with the uncertainty of the readings alone."""
        return recovery(self.cycles)

    def recovery_with_scatter(self) -> UFloat | float | None:
        """As `recovery`, with the scatter between cycles in its uncertainty. One cycle shows none."""
        gains = [cycle.gain for cycle in self.cycles]
        losses = [cycle.loss for cycle in self.cycles]
        shares = self._shares(gains, losses)
        if len(shares) == 1:
            return without_interval(shares[0])
        return combine(shares, ordered=True)

    def repeats(self) -> list[float]:
        """Each cycle's share in the recovery, as a plain number in %."""
        gains = [nominal_value(cycle.gain) for cycle in self.cycles]
        losses = [nominal_value(cycle.loss) for cycle in self.cycles]
        return self._shares(gains, losses)

    def _shares(self, gains: list[UFloat], losses: list[UFloat]) -> list[UFloat]:
        """Each cycle's recovery in %, weighted by its loss so that their mean is the pooled one.

        Their scatter gives a ratio's standard error (W. G. Cochran, Sampling Techniques, chapter 6).
        """
        if self.recovery is None:
            return []
        pooled = float(nominal_value(self.recovery))
        mean_loss = sum(map(nominal_value, losses)) / len(losses)
        return [
            pooled + (100 * gain - pooled * loss) / mean_loss
            for gain, loss in zip(gains, losses, strict=True)
        ]


def retention(cycles: list[Cycle]) -> UFloat | None:
    """Last cleaned / first before, in %."""
    if not cycles or nominal_value(cycles[0].before) <= 0:
        return None
    return 100 * cycles[-1].cleaned / cycles[0].before


def without_boost(cycles: list[Cycle]) -> list[Cycle]:
    if len(cycles) > 1 and cycles[-1].voltage > (1 + SAME_VOLTAGE) * max(
        cycle.voltage for cycle in cycles[:-1]
    ):
        return cycles[:-1]
    return cycles


def check_cycles(analysis: Analysis, cycles: list[Cycle], *, is_calibrated: bool) -> None:
    def numbers(offends: ArrayLike) -> list[int]:
        return [cycles[place].number for place in np.flatnonzero(offends)]

    table = np.array([[nominal_value(getattr(c, stage)) for stage in STAGES] for c in cycles])
    loss, gain = table[:, 0] - table[:, 1], table[:, 2] - table[:, 1]
    noise = floats([std_dev(cycle.loss) for cycle in cycles])
    typical = float(np.median(loss))
    analysis.check(DUST_DARKENS, numbers(loss < -3 * noise))
    # An unusually good cleaning is no slip: a boost or a mended supply gives one.
    odd = np.zeros(len(cycles), bool)
    odd[strays(np.ones((len(loss), 1)), loss, max(noise.max(), 0.15 * abs(typical)))] = True
    if is_calibrated:
        far = max(4 * abs(typical), STRAY)
        odd |= (abs(loss - typical) > far) | (gain < -far) | (table > HIGHEST).any(axis=1)
        odd[[place for column in table.T for place in slips(column, STRAY)]] = True
    analysis.check(NO_SLIPS, [f"cycle {number}" for number in numbers(odd)])
    jumps = np.append(0.0, np.abs(table[1:, 0] - table[:-1, 2]))
    follows = np.diff([cycle.number for cycle in cycles], prepend=0) == 1
    analysis.check(FOLLOWS_ON, numbers(follows & (jumps > np.fmax(abs(typical) / 2, 5 * noise))))
    is_over = gain.sum() > 1.1 * loss.sum() + 3 * math.hypot(*noise) and loss.sum() > 0
    analysis.check(REGAINS_AT_MOST_THE_LOSS, numbers(is_over & (gain - loss == max(gain - loss))))
    main = without_boost(cycles)
    analysis.check(
        ONE_VOLTAGE,
        [
            c.number
            for c in main
            if abs(c.voltage - main[0].voltage) > SAME_VOLTAGE * main[0].voltage
        ],
    )
    step = resolution_of(table)
    is_rough = (loss > 3 * noise) & (loss < 4 * step) | is_coarse(typical, step)
    analysis.check(
        RESOLVED, [f"the loss in cycle {listed(numbers(is_rough))}"] if is_rough.any() else []
    )


def check_steady(analysis: Analysis, steady: list[Cycle]) -> None:
    if len(steady) < 3:
        return
    loss = plain_values(cycle.loss for cycle in steady)
    gain = plain_values(cycle.gain for cycle in steady)
    drifts = needs_term(loss[:, None], loss * np.arange(len(loss)), gain, 0.05 * abs(loss.mean()))
    analysis.check(IS_STEADY, [f"{steady[0].number} to {steady[-1].number}"] if drifts else [])
