"""Which settings may be the best."""

import math
from collections.abc import Sequence

from dustbench.analysis.studies.comparison import (
    Best,
    Comparison,
    End,
    Group,
    split_by,
)
from dustbench.data.errors import unknown

_CONDITIONS = ("humidity", "dust")
"""Factors that one meets, and does not choose. The best setting is given for each of their levels."""
_LESS_IS_BETTER = {
    "clearing_time",
    "decline_per_cycle",
    "electrode_power",
    "energy_per_area",
    "energy_per_area_with_motors",
    "mean_soiling_rate",
    "onset_voltage",
    "soiling_rate",
}


def best_end(result: str, asked: str | None) -> End:
    """The end that was `asked` for, or else the one that is better for this result."""
    if asked is not None:
        if asked not in list(End):
            raise unknown("best end", asked, list(End))
        return End(asked)
    if result.partition(".")[0] in _LESS_IS_BETTER:
        return End.LOWEST
    return End.HIGHEST


def conditions_of(found: Comparison) -> list[str]:
    given = [name for name in found.factors if name in (*found.held, *_CONDITIONS)]
    if len(given) == len(found.factors):
        return []
    return given


def leaders(groups: Sequence[Group], end: End) -> list[Group]:
    """The group whose mean is at that end, with any that tie with it."""
    extreme = max(end.sign * group.mean for group in groups)
    return [group for group in groups if math.isclose(end.sign * group.mean, extreme)]


def _place(group: Group, end: End) -> tuple[float, int, list[str]]:
    """The best mean first. Of equals, the one with most values, in whatever order factors stand."""
    levels = [str(group.levels[name]) for name in sorted(group.levels)]
    return float(f"{-end.sign * group.mean:.10g}"), -group.n, levels


def bests(found: Comparison) -> list[Best]:
    """Under each condition, all groups that have not been shown to be worse than a leader."""
    beaten = {pair.ranked(found.end) for pair in found.differences if pair.is_clear}
    conditions, bests = conditions_of(found), []
    for groups in split_by(found.groups, conditions).values():
        ahead = leaders(groups, found.end)
        kept = [each for each in groups if all((one, each) not in beaten for one in ahead)]
        kept.sort(key=lambda group: _place(group, found.end))
        where = {name: groups[0].levels[name] for name in conditions}
        bests.append(Best(where, kept, among=len(groups)))
    return bests
