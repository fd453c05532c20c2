"""Which groups scatter alike, so that their scatter may be pooled."""

import itertools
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
        factor: The one whose levels are the pools. None if each group is a pool.
    """

    of_group: Codes
    variances: list[Variance]
    factor: str | None = None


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
    """None if all groups scatter alike. Otherwise the levels of a factor, or else each group."""
    least = least_variance(layout.y)
    if not layout.error.dof or _p_alike(layout, least) >= limit_for(layout):
        return None
    candidates = [_pools_by(factor, layout, least) for factor in sorted(layout.factors)]
    fitting = [(p, pools) for p, pools in candidates if p >= limit_for(layout)]
    if fitting:  # the fewest pools, and of those the best fit
        return min(fitting, key=lambda each: (len(each[1].variances), -round(each[0], 9)))[1]
    own = [variance_of(layout.values(group), least) for group in range(layout.count)]
    return Pools(np.arange(layout.count), or_widest(own))


def _pools_by(factor: str, layout: Layout, least: float) -> tuple[float, Pools]:
    """The factor's levels as pools, and the least p of equal scatter within one of them."""
    levels = layout.factors[factor]
    parts = [layout.part(levels == level) for level in range(levels.max() + 1)]
    pools = Pools(levels[first_rows(layout.groups)], [part.error for part in parts], factor)
    is_each_alone = len(parts) == layout.count
    if is_each_alone or not all(part.error.value > least for part in parts):
        return 0.0, pools
    return min(_p_alike(part, least) for part in parts), pools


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
