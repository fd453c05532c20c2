"""Analysis of variance for groups that scatter alike: completely random, in blocks, or a split plot."""

import bisect
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from dustbench.analysis.studies.comparison import ALPHA
from dustbench.analysis.studies.nested import (
    Codes,
    LevelFit,
    added_by,
    codes_of,
    first_rows,
    means_of,
)
from dustbench.physics.arrays import Floats, floats

POWER = 0.8
MOST_REPEATS = 1000


class Variance(NamedTuple):
    """An estimate, and its degrees of freedom."""

    value: float
    dof: float

    def times(self, share: float) -> "Variance":
        return Variance(share * self.value, self.dof)


UNKNOWN = Variance(0.0, 0.0)


class Tested(NamedTuple):
    """A difference. Its 95 % `margin` and its `p` allow for all pairs of groups at once."""

    value: float
    variance: Variance
    margin: float
    p: float


def sum_of(*parts: Variance) -> Variance:
    """With Satterthwaite's degrees of freedom."""
    total = sum(part.value for part in parts)
    if not total or not all(part.dof for part in parts):
        return UNKNOWN
    return Variance(total, 1 / sum((part.value / total) ** 2 / part.dof for part in parts))


@dataclass(frozen=True)
class Layout:
    """Each array has an entry for each value in `y`.

    `blocks` are all 0 if there are none. The `held` factors were set once for each of the `plots`.
    """

    y: Floats
    groups: Codes
    factors: dict[str, Codes]
    blocks: Codes
    plots: Codes
    held: tuple[str, ...] = ()

    @functools.cached_property
    def count(self) -> int:
        """Of the groups."""
        return int(self.groups.max()) + 1

    @property
    def strata(self) -> Codes:
        """What is allowed for before any factor: the plots, or else the blocks."""
        if self.held:
            return self.plots
        return self.blocks

    def term(self, names: Sequence[str]) -> Codes:
        """A code for each combination of these factors' levels."""
        columns = [self.factors[name].tolist() for name in names]
        return codes_of([tuple(each[row] for each in columns) for row in range(len(self.y))])

    def part(self, rows: NDArray[np.bool_]) -> "Layout":
        """Of these rows alone. Its groups keep their order."""

        def kept(codes: Codes) -> Codes:
            return np.unique(codes[rows], return_inverse=True)[1]

        return Layout(
            y=self.y[rows],
            groups=kept(self.groups),
            factors={name: kept(codes) for name, codes in self.factors.items()},
            blocks=kept(self.blocks),
            plots=kept(self.plots),
            held=self.held,
        )

    @functools.cached_property
    def _fit(self) -> LevelFit:
        return LevelFit.of(self.y, self.groups, self.strata)

    @functools.cached_property
    def error(self) -> Variance:
        """Of one value about its group, within its block or plot."""
        basis = self._fit.basis
        centred = self.y - means_of(self.y, self.strata)[self.strata]
        squares = float(np.sum((centred - basis @ (basis.T @ centred)) ** 2))
        dof = len(self.y) - int(self.strata.max()) - 1 - basis.shape[1]
        if dof < 1 or squares <= 1e-22 * float(self.y @ self.y):
            return UNKNOWN
        return Variance(squares / dof, dof)

    @functools.cached_property
    def between_plots(self) -> "Layout":
        """The plots' means. A missing run does not shift them: each value is taken from its group."""
        slow, cells = self.term(self.held), means_of(self.y, self.groups)
        of_slow = means_of(cells, slow[first_rows(self.groups)])
        adjusted = self.y - cells[self.groups] + of_slow[slow]
        one = first_rows(self.plots)
        return Layout(
            y=means_of(adjusted, self.plots),
            groups=codes_of(slow[one].tolist()),
            factors={name: self.factors[name][one] for name in self.held},
            blocks=self.blocks[one],
            plots=np.arange(len(one)),
        )

    def values(self, group: int) -> Floats:
        return floats(self.y[self.groups == group])

    def independent_values(self, group: int) -> Floats:
        """A group's values; but of runs that shared one setting of the held factors, their mean."""
        if not self.held:
            return self.values(group)
        return means_of(self.values(group), codes_of(self.plots[self.groups == group].tolist()))

    def is_between_plots(self, term: Sequence[str]) -> bool:
        return set(term) <= set(self.held)

    def share_plots(self, first: int, second: int) -> bool:
        """Whether two groups are alike in all held factors."""
        return bool(self._held_setting[first] == self._held_setting[second])

    @functools.cached_property
    def _held_setting(self) -> Codes:
        """Of each group."""
        return self.term(self.held)[first_rows(self.groups)]

    def steps_to(self, term: Sequence[str]) -> list[list[Codes]]:
        """All terms that do not hold `term`, and then `term`: the order of a type II test."""
        others = [self.term([name for name in self.factors if name != left]) for left in term]
        return [others, [self.term(term)]]

    def p_value(self, term: Sequence[str]) -> float | None:
        """Of a factor or an interaction, by the F test.

        None if nothing is left to test it by, or it is confounded with the others.
        """
        if self.is_between_plots(term):
            return self.between_plots.p_value(term)
        if not self.error.dof:
            return None
        basis = added_by(self.steps_to(term), self.strata)[1]
        dof = basis.shape[1]
        if not dof:
            return None
        squares = np.sum((basis.T @ (self.y - self.y.mean())) ** 2)
        return float(stats.f.sf(squares / dof / self.error.value, dof, self.error.dof))

    def size(self, factor: str) -> float | None:
        """The largest difference between a factor's levels, with the other factors held alike."""
        first = first_rows(self.groups)
        own = self.factors[factor][first]
        others = [codes[first] for name, codes in self.factors.items() if name != factor]
        fit = LevelFit.of(means_of(self.y, self.groups), own, np.zeros_like(own), others)
        if fit.basis.shape[1] < own.max():
            return None  # it is confounded with them
        return float(np.ptp(fit.effects))

    def tested(self, first: int, second: int) -> Tested:
        """The second group against the first."""
        value, variance = self.difference(first, second)
        if self.held:
            return by_bonferroni(value, variance, math.comb(self.count, 2))
        return by_tukey(value, variance, self.count)

    def plain_difference(self, first: int, second: int) -> float:
        return float(self.values(second).mean() - self.values(first).mean())

    def difference(self, first: int, second: int) -> tuple[float, Variance]:
        """The second group's mean less the first's, and the variance of that."""
        plain = self.plain_difference(first, second)
        if not self.share_plots(first, second):
            return plain, self._variance_across_plots(first, second)
        share = self._fit.share(first, second)
        if share is None:
            return plain, UNKNOWN  # the two share no block
        return float(self._fit.effects[second] - self._fit.effects[first]), self.error.times(share)

    def _variance_across_plots(self, *pair: int) -> Variance:
        share = sum(1 / len(self.values(group)) for group in pair)
        plot_share = sum(1 / len(self.independent_values(group)) for group in pair)
        runs_in_plot = len(self.y) / (self.plots.max() + 1)
        # A plot's mean holds a part of its runs' own scatter already.
        rest = max(share - plot_share / runs_in_plot, 0.0)
        within = Variance(rest * self.error.value, self.error.dof or 1)
        return sum_of(self.between_plots.error.times(plot_share), within)


def by_tukey(value: float, variance: Variance, groups: int) -> Tested:
    """A difference, allowing for all pairs of groups that share one scatter."""
    if groups == 2 or not variance.dof:
        return by_bonferroni(value, variance, tests=1)
    unit = math.sqrt(variance.value / 2)
    p = stats.studentized_range.sf(abs(value) / unit, groups, variance.dof)
    return Tested(value, variance, unit * _studentized_range(groups, variance.dof), float(p))


@functools.cache
def _studentized_range(groups: int, dof: float) -> float:
    return float(stats.studentized_range.isf(ALPHA, groups, dof))


def by_bonferroni(value: float, variance: Variance, tests: int) -> Tested:
    """A difference that is one of so many `tests`, which may each have their own scatter."""
    if not variance.dof:
        return Tested(value, variance, math.inf, 1.0)
    error, tails = math.sqrt(variance.value), 2 * tests
    p = tails * special.stdtr(variance.dof, -abs(value) / error)
    margin = -error * special.stdtrit(variance.dof, ALPHA / tails)
    return Tested(value, variance, float(margin), min(float(p), 1.0))


def by_holm(p_values: Sequence[float]) -> list[float]:
    """Each, allowing for all. statsmodels' own collects all garbage first, which is slow."""
    adjusted, so_far = {}, 0.0
    for rank, p in enumerate(sorted(p_values)):
        so_far = max(so_far, (len(p_values) - rank) * p)
        adjusted[p] = min(so_far, 1.0)
    return [adjusted[p] for p in p_values]


def terms_of(factors: Sequence[str]) -> list[tuple[str, ...]]:
    """Each factor, and the interactions of two and of three."""
    return [term for size in (1, 2, 3) for term in itertools.combinations(factors, size)]


def repeats_needed(difference: float, scatter: float, pairs: int) -> int | None:
    """Repeats of each group that show `difference` 4 times in 5; None past `MOST_REPEATS`."""

    def is_enough(count: int) -> bool:
        # The far tail adds nothing at this power, and SciPy gives NaN for it at random.
        dof, centre = 2 * count - 2, abs(difference) / scatter * math.sqrt(count / 2)
        limit = stats.t.isf(ALPHA / 2 / max(pairs, 1), dof)
        return bool(centre > 10 * limit or stats.nct.sf(limit, dof, centre) >= POWER)

    needed = bisect.bisect_left(range(MOST_REPEATS + 1), True, lo=2, key=is_enough)
    if needed > MOST_REPEATS:
        return None
    return needed
