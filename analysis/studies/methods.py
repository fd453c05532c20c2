"""Which statistics a comparison used, and where they are weak."""

import numpy as np

from dustbench.analysis.framework.results import listed
from dustbench.analysis.framework.wandering import FALSE_WARNINGS
from dustbench.analysis.studies.anova import Layout
from dustbench.analysis.studies.comparison import Comparison, Group
from dustbench.analysis.studies.scatter import limit_for
from dustbench.analysis.studies.welch import Model, Unpooled
from dustbench.calibration.wander import FEWEST_READINGS, find_wander
from dustbench.data.wording import in_words
from dustbench.physics.arrays import floats


def limits(found: Comparison, model: Model) -> list[str]:
    """Warnings about what the statistics rest on."""
    if isinstance(model, Layout) and not model.error.dof and len(found.groups) > 1:
        return ["No setting has repeats that differ, so there are no intervals. Repeat the runs."]
    warnings = []
    if alike := [g.label() for g in found.groups if g.n > 1 and len(set(g.values)) == 1]:
        warnings.append(
            f"Every {found.replicate} gave the same value, so the mean has no interval, with: "
            f"{'; '.join(alike)}."
        )
    if found.replicate == "cycle":
        warnings += _of_cycles(found)
    elif isinstance(model, Unpooled) and min(group.n for group in found.groups) < 3:
        warnings.append(
            "The groups scatter differently, and some have fewer than three runs to show by how "
            "much. So the p values are only rough: make more runs."
        )
    return warnings


def _of_cycles(found: Comparison) -> list[str]:
    warnings = []
    if wandering := [group.label() for group in found.groups if _wanders(group, len(found.groups))]:
        warnings.append(
            f"The cycles wander with: {'; '.join(wandering)}. The intervals and p values allow for "
            "that, but slow drift can hide more. Repeat the runs."
        )
    single = (
        "Each group has one run, so its cycles count as the repeats. That tells nothing about "
        "other days or panels."
    )
    if min(group.n for group in found.groups) < FEWEST_READINGS:
        single += (
            f" Under {FEWEST_READINGS} cycles cannot show whether they wander, which would pass "
            "for a difference."
        )
    return [*warnings, single]


def _wanders(group: Group, groups: int) -> bool:
    values = floats(group.values)
    wander = find_wander(np.ones((group.n, 1)), values - group.mean, float(values.std(ddof=1)))
    return wander is not None and wander.chance < FALSE_WARNINGS / groups


def method(found: Comparison, model: Model) -> str:
    """A description of the statistics, for a paper."""
    counted = f"Each {found.replicate} counted as one value."
    if len(found.groups) == 1:
        return counted
    if isinstance(model, Unpooled):
        tests = [_why_unpooled(found, model), _unpooled_effects(model), _unpooled_pairs(model)]
    elif model.error.dof:
        tests = [_pooled(model)]
    else:
        return counted
    return " ".join([counted, *tests, "A group's interval is from its own scatter."])


def _anova(layout: Layout) -> str:
    if layout.held:
        held = listed([in_words(name) for name in layout.held])
        return f"a split-plot analysis of variance, with {held} on the whole plots"
    if layout.blocks.any():
        return "an analysis of variance for randomised blocks"
    return "an analysis of variance with type II sums of squares"


def _pooled(layout: Layout) -> str:
    pairs = "Tukey and Kramer's method"
    if layout.held:
        pairs = "Bonferroni's method"
    return (
        "The groups' scatter was pooled, since it was not shown to differ. Effects were tested by "
        f"{_anova(layout)}, and adjusted by Holm's method. Differences were adjusted for all pairs "
        f"by {pairs}."
    )


def _why_unpooled(found: Comparison, model: Unpooled) -> str:
    if found.replicate == "cycle":
        return (
            "Each run kept its own scatter, which allows for serial correlation, as an AR(1) "
            f"process, if it has {FEWEST_READINGS} cycles or more."
        )
    test = "Bartlett's test"
    if model.layout.strata.any():
        test += ", and a test of the pairs' differences within blocks"
    pools, kept = model.pools, "it was pooled"
    if pools.is_each_alone:
        kept = "each group kept its own"
    if pools.factor:
        kept += f" only within each level of {in_words(pools.factor)}"
    if pools.apart is not None:
        kept += f" without {found.groups[pools.apart].label()}, which kept its own"
    return f"The groups' scatter differed ({test}; p < {limit_for(model.layout)}), so {kept}."


def _unpooled_effects(model: Unpooled) -> str:
    layout = model.layout
    test = "the Welch–James test (weighted least squares, type II)"
    if len(layout.factors) == 1:
        if model.pools.is_each_alone:
            test = "Welch's analysis of variance"
        if model.needs_a_clear_pair:
            test += ", counted only if a pair differed too"
        if layout.strata.any():
            test = "the least adjusted p of the pairs"
    text = f"Effects were tested by {test}, and adjusted by Holm's method."
    if layout.held:
        text += " Held factors were tested on the means of their plots."
    if layout.strata.any():
        text += (
            f" An effect keeps the p of {_anova(layout)}, if that and this are both 0.05 or more."
        )
    return text


def _unpooled_pairs(model: Unpooled) -> str:
    test = "Welch's t test"
    if model.layout.strata.any() and model.layout.count == 2:
        test = "a t test paired by block"
    elif model.layout.strata.any():
        test += " (or, if clearer for a group with its own scatter, one paired by block or plot)"
    if not model.pools.is_each_alone:
        test = f"a t test within a pool and otherwise by {test}"
    return f"Differences were tested by {test}, and adjusted for all tests by Bonferroni's method."
