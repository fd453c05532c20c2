"""Which groups scatter alike, so that their scatter may be pooled."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from dustbench.analysis.studies.anova import UNKNOWN, Layout, Variance
from dustbench.analysis.studies.nested import Codes, first_rows
from dustbench.calibration.uncertainty import combine, resolution_of, spread_of
from dustbench.physics.arrays import Floats, floats

_UNLIKE = 0.05
"""The p value under which scatters are not pooled."""
_UNLIKE_IF_BALANCED = 0.02
"""The same for equal groups of three or more, where a mild difference does pooling little harm."""


@dataclass(frozen=True)
class Pools:
    """Sets of groups that scatter alike.

    Attributes:
        of_group: The pool of each group.
        variances: Of one value in each pool.
        factor: The one whose levels are the pools, if any is.
        apart: The group that is a pool by itself since it is the widest, if any is.
    """

    of_group: Codes
    variances: list[Variance]
    factor: str | None = None
    apart: int | None = None

    @property
    def is_each_alone(self) -> bool:
        return len(self.variances) == len(self.of_group)

    def is_shared(self, group: int) -> bool:
        """Whether other groups are in its pool."""
        return bool(np.count_nonzero(self.of_group == self.of_group[group]) > 1)


def least_variance(y: Floats) -> float:
    """That of rounding: values that are all the same show only that their scatter is below it."""
    step = max(resolution_of(y), 1e-6 * float(np.ptp(y)))
    return step**2 / 12


def variance_of(values: Floats, least: float) -> Variance:
    if len(values) < 2:
        return UNKNOWN
    return Variance(max(float(values.var(ddof=1)), least), len(values) - 1)


def variance_in_series(values: Floats, least: float) -> Variance:
    """As `variance_of`, for values in the order taken: wander widens it, as it does their mean."""
    plain = variance_of(values, least)
    mean = combine(values.tolist(), ordered=True)
    assert mean is not None
    return Variance(max(len(values) * spread_of(mean).u ** 2, plain.value), plain.dof)


def or_widest(variances: list[Variance]) -> list[Variance]:
    """A group of one value shows no scatter, and is given the widest that the others show."""
    widest = max(variances)
    return [each if each.dof else widest for each in variances]


class Pairing(NamedTuple):
    """Of two groups, in the plots or blocks that they share.

    Attributes:
        differences: The second less the first, in each of those. Empty if there are none.
        is_even: Whether both have as many values in every one, so that drift cancels.
    """

    differences: Floats
    is_even: bool


def pairing_of(layout: Layout, first: int, second: int) -> Pairing:
    strata = layout.blocks
    if layout.share_plots(first, second):
        strata = layout.strata
    if not strata.any():
        return Pairing(floats([]), is_even=True)
    size = strata.max() + 1
    rows = [layout.groups == group for group in (first, second)]
    counts = np.array([np.bincount(strata[each], minlength=size) for each in rows])
    sums = np.array([np.bincount(strata[each], layout.y[each], size) for each in rows])
    has_both = counts.all(axis=0)
    one, other = sums[:, has_both] / counts[:, has_both]
    return Pairing(floats(other - one), is_even=np.array_equal(*counts))


def limit_for(layout: Layout) -> float:
    """The p value under which these groups are taken to scatter differently."""
    counts = np.bincount(layout.groups)
    if counts.min() == counts.max() > 2:
        return _UNLIKE_IF_BALANCED
    return _UNLIKE


def pools_of(layout: Layout) -> Pools | None:
    """None if all groups scatter alike. Otherwise the fewest pools that fit.

    A few runs tell a group's scatter poorly, and among many groups that would hide every difference.
    So the levels of a factor are tried first, then all but the widest group, and last each by itself.
    """
    least, limit = least_variance(layout.y), limit_for(layout)
    if not layout.error.dof or _p_alike(layout, least) >= limit:
        return None
    own = or_widest([variance_of(layout.values(group), least) for group in range(layout.count)])
    if found := _best_pools(layout, sorted(layout.factors), None, limit):
        return found
    widest = [group for group, each in enumerate(own) if each == max(own)]
    if len(widest) == 1 and layout.count > 3:
        found = _best_pools(layout, [None, *sorted(layout.factors)], widest[0], limit)
    return found or Pools(np.arange(layout.count), own)


def _best_pools(
    layout: Layout, factors: Sequence[str | None], apart: int | None, limit: float
) -> Pools | None:
    """By one of these factors, where None is one pool: the fewest that fit, and of those the best."""
    least, fitting = least_variance(layout.y), []
    for factor in factors:
        codes = np.zeros(layout.count, np.intp)
        if factor is not None:
            codes = layout.factors[factor][first_rows(layout.groups)]
        own = []
        if apart is not None:
            codes[apart] = codes.max() + 1
            own = [variance_of(layout.values(apart), least)]
        codes = np.unique(codes, return_inverse=True)[1]
        shared = range(codes.max() + 1 - len(own))
        parts = [layout.part(codes[layout.groups] == pool) for pool in shared]
        pools = Pools(codes, [part.error for part in parts] + own, factor, apart)
        if pools.is_each_alone or not all(part.error.value > least for part in parts):
            continue
        p = min(_p_alike(part, least) for part in parts)
        if p >= limit:
            fitting.append(((len(parts), -round(p, 9)), pools))
    if not fitting:
        return None
    return min(fitting, key=lambda each: each[0])[1]


def _p_alike(layout: Layout, least: float) -> float:
    """Of the hypothesis that all groups scatter alike."""
    samples = [layout.independent_values(group) for group in range(layout.count)]
    p = _bartlett([variance_of(each, least) for each in samples if len(each) > 1])
    if not layout.strata.any():
        return p
    return min(2 * min(p, _p_of_closest_pair(layout, least)), 1.0)


def _bartlett(variances: list[Variance]) -> float:
    """Bartlett's test. SciPy's takes the values, so it cannot be told of their rounding."""
    if len(variances) < 2:
        return 1.0
    values, dofs = np.transpose(variances)
    statistic = dofs @ np.log(np.average(values, weights=dofs) / values)
    correction = 1 + (np.sum(1 / dofs) - 1 / dofs.sum()) / (3 * (len(dofs) - 1))
    return float(stats.chi2.sf(statistic / correction, len(dofs) - 1))


def _p_of_closest_pair(layout: Layout, least: float) -> float:
    """The chance that any two groups keep as close in step as two do, if all scatter alike.

    Drift from block to block widens every group, and hides from Bartlett's test that some are quiet.
    """
    error, chances = layout.error, []
    counts = np.bincount(layout.groups)
    for pair in itertools.combinations(range(layout.count), 2):
        if not layout.share_plots(*pair):
            continue
        differences = pairing_of(layout, *pair).differences
        own = variance_of(differences, 2 * least)
        if 0 < own.dof < error.dof:
            share = float(np.sum(len(differences) / counts[list(pair)]))
            part = own.dof * own.value / share / (error.dof * error.value)
            chances.append((part, own.dof / 2, (error.dof - own.dof) / 2))
    if not chances:
        return 1.0
    return len(chances) * float(stats.beta.cdf(*np.transpose(chances)).min())
