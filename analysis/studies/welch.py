"""Tests for groups that scatter differently."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from dustbench.analysis.studies.anova import Layout, Tested, Variance, by_bonferroni, sum_of
from dustbench.analysis.studies.comparison import ALPHA
from dustbench.analysis.studies.nested import added_by, first_rows, means_of
from dustbench.analysis.studies.scatter import (
    Pools,
    least_variance,
    or_widest,
    pairing_of,
    pools_of,
    variance_of,
)


@dataclass(frozen=True)
class Unpooled:
    """Answers what a `Layout` does, with a scatter for each of the `pools`."""

    layout: Layout
    pools: Pools

    @property
    def needs_a_clear_pair(self) -> bool:
        """Welch's analysis of variance finds too much where a group has under four values."""
        return any(each.dof < 3 for each in self.pools.variances)

    def p_value(self, term: Sequence[str]) -> float | None:
        """As `Layout.p_value`.

        Blocks and plots leave the test here only approximate. So their own analysis of variance
        stands for an effect that neither test finds.
        """
        layout = self.layout
        if layout.is_between_plots(term):
            return model_of(layout.between_plots).p_value(term)
        pooled = layout.p_value(term)
        if pooled is None:
            return None
        own = self._own_p(term)
        if layout.strata.any() and min(own, pooled) >= ALPHA:
            return pooled
        return own

    def size(self, factor: str) -> float | None:
        """As `Layout.size`, with each group weighted as in the test: a wide one counts little."""
        layout = self.layout
        if layout.size(factor) is None:
            return None
        first = first_rows(layout.groups)
        own = layout.factors[factor][first]
        others = layout.term([name for name in layout.factors if name != factor])[first]
        design = np.column_stack((np.eye(own.max() + 1)[own], np.eye(others.max() + 1)[others]))
        variances = np.array([each.value for each in self.pools.variances])[self.pools.of_group]
        roots = np.sqrt(np.bincount(layout.groups) / variances)
        means = means_of(layout.y, layout.groups)
        effects, _, rank, _ = np.linalg.lstsq(design * roots[:, None], means * roots)
        if rank < design.shape[1] - 1:  # empty cells part its levels, unless the others add up
            return layout.size(factor)
        return float(np.ptp(effects[: own.max() + 1]))

    def _own_p(self, term: Sequence[str]) -> float:
        if len(self.layout.factors) > 1:
            return self._welch_james(term)
        if self.layout.strata.any():
            return self._least_p_of_pairs()  # only pairing takes drift out of a group's scatter
        p = self._welch_james(term)
        if p >= ALPHA or not self.needs_a_clear_pair:
            return p
        of_pairs = self._least_p_of_pairs()
        if of_pairs >= ALPHA:
            return of_pairs
        return p

    def _least_p_of_pairs(self) -> float:
        pairs = itertools.combinations(range(self.layout.count), 2)
        return min(self.tested(*pair).p for pair in pairs)

    def _welch_james(self, term: Sequence[str]) -> float:
        """Weighted least squares, with an F that allows for the weights being estimates.

        The statistic's mean and variance are matched to first order in 1 / dof, as S. Johansen
        did (Biometrika 67, 1980). For one factor this is Welch's analysis of variance, and for
        one pool it is the F test.
        """
        layout = self.layout
        pools = self.pools.of_group[layout.groups]
        weights = 1 / np.array([each.value for each in self.pools.variances])[pools]
        steps = [*layout.steps_to(term), [layout.groups]]
        _, tested, beyond = added_by(steps, layout.strata, weights)
        centred = layout.y - np.average(layout.y, weights=weights)
        statistic = np.sum((tested.T @ (np.sqrt(weights) * centred)) ** 2)

        bias = doubt = 0.0
        for pool, variance in enumerate(self.pools.variances):
            own, other = tested[pools == pool], beyond[pools == pool]
            overlap = np.sum((own.T @ own) ** 2)
            bias += (2 * overlap + 4 * np.sum((own.T @ other) ** 2)) / variance.dof
            doubt += (2 * overlap + np.sum(own**2) ** 2) / variance.dof
        dof = tested.shape[1]
        error_dof = dof * (dof + 2) / doubt
        scale = dof + bias - 2 * dof / error_dof
        return float(stats.f.sf(statistic / scale, dof, error_dof))

    def tested(self, first: int, second: int) -> Tested:
        """As `Layout.tested`. Where there are two ways to test, both count among the tests."""
        ways = self._ways_to_test(first, second)
        tests = len(ways) * math.comb(self.layout.count, 2)
        return min(
            (by_bonferroni(value, variance, tests) for value, variance in ways),
            key=lambda each: (each.p, each.margin),
        )

    def _ways_to_test(self, first: int, second: int) -> list[tuple[float, Variance]]:
        """Estimates of the second group's mean less the first's, each with its variance."""
        layout, (pool, other_pool) = self.layout, self.pools.of_group[[first, second]]
        if pool == other_pool:
            members = np.flatnonzero(self.pools.of_group == pool).tolist()
            return [self._parts[pool].difference(members.index(first), members.index(second))]
        plain = layout.plain_difference(first, second)
        differences, is_even = pairing_of(layout, first, second)
        is_free_of_drift = is_even and all(map(self.pools.is_shared, (first, second)))
        if is_free_of_drift or not layout.strata.any():
            return [(plain, self._variance_by_pools(first, second))]
        unpaired = plain, sum_of(self._of_means[first], self._of_means[second])
        if len(differences) < 2:
            return [unpaired]
        # Pairing takes out drift, but costs degrees of freedom, of which there are few.
        variance = variance_of(differences, 2 * self._least).times(1 / len(differences))
        paired = float(differences.mean()), variance
        if layout.count == 2:
            return [paired]
        return [paired, unpaired]

    def _variance_by_pools(self, *pair: int) -> Variance:
        layout, parts = self.layout, []
        for group in pair:
            variance = self.pools.variances[self.pools.of_group[group]]
            parts.append(variance.times(1 / len(layout.values(group))))
        if not layout.share_plots(*pair):
            share = sum(1 / len(layout.independent_values(group)) for group in pair)
            parts.append(layout.between_plots.error.times(share))
        return sum_of(*parts)

    @functools.cached_property
    def _least(self) -> float:
        return least_variance(self.layout.y)

    @functools.cached_property
    def _parts(self) -> list[Layout]:
        pools = self.pools.of_group[self.layout.groups]
        return [self.layout.part(pools == pool) for pool in range(len(self.pools.variances))]

    @functools.cached_property
    def _of_means(self) -> list[Variance]:
        """The variance of each group's mean from its own values, with any drift in them."""
        samples = [self.layout.independent_values(group) for group in range(self.layout.count)]
        variances = or_widest([variance_of(each, self._least) for each in samples])
        return [each.times(1 / len(own)) for each, own in zip(variances, samples, strict=True)]


Model = Layout | Unpooled


def model_of(layout: Layout) -> Model:
    """The layout itself if its groups scatter alike."""
    pools = pools_of(layout)
    if pools is None:
        return layout
    return Unpooled(layout, pools)
