"""A comparison in plain sentences."""

from dustbench.analysis.framework.results import listed
from dustbench.analysis.runs.labels import FILE, PATH
from dustbench.analysis.studies.anova import ALPHA, MOST_REPEATS, Layout
from dustbench.analysis.studies.comparison import (
    Comparison,
    Difference,
    Effect,
    Group,
    p_text,
    split_by,
)
from dustbench.data.units import pretty
from dustbench.data.wording import in_words, result_label

_CONDITIONS = ("humidity", "dust")
"""Factors that one meets, and does not choose. The best setting is given for each of their levels."""


def conditions_of(found: Comparison) -> list[str]:
    given = [name for name in found.factors if name in (*found.held, *_CONDITIONS)]
    return given if len(given) < len(found.factors) else []


def _p(p: float | None) -> str:
    return f"p {p_text(p)}" if p is not None and p < 0.001 else f"p = {p_text(p)}"


def _amount(
    found: Comparison, value: float, interval: tuple[float, float] | None, unit: str
) -> str:
    number, reach = found.shown(value, interval)
    text = f"{number} {unit}".rstrip()
    return f"{text} (95 % interval {reach})" if reach else text


def _change_unit(found: Comparison) -> str:
    return "points" if found.unit == "%" else pretty(found.unit)


def _name(effect: Effect) -> str:
    words = ["run" if name in (FILE, PATH) else in_words(name) for name in effect.factors]
    return words[0] if len(words) == 1 else f"the interaction of {listed(words)}"


def answer(found: Comparison) -> str:
    sentences = _findings(found)
    if found.replicate == "cycle":
        sentences.append("This rests on the cycles of single runs.")
    if found.repeats is not None:
        needed = found.repeats.needed or f"over {MOST_REPEATS}"
        size = f"{float(f'{found.repeats.difference:.2g}'):g} {_change_unit(found)}".rstrip()
        sentences.append(
            f"To show a difference of {size} between two settings would take {needed} "
            f"{found.replicate}s of each."
        )
    if found.simulated:
        sentences.append("This rests on SIMULATED data, which is no evidence about real dust.")
    return " ".join(sentences)


def _findings(found: Comparison) -> list[str]:
    if len(found.groups) == 1:
        (only,) = found.groups
        mean = _amount(found, only.mean, only.interval, pretty(found.unit))
        result = result_label(found.result)
        return [f"{result} is {mean}. No setting differs, so there is nothing to compare."]
    tested = [effect for effect in found.effects if effect.p_adjusted is not None]
    if not tested and all(each.p is None for each in found.differences):
        result = _result_in_sentence(found)
        return [
            f"Nothing can be said of a difference in {result}: no repeats show its scatter.",
            *_highest(found),
        ]
    if len(found.groups) == 2:
        return [_two_settings(found)]
    if not tested:
        return [
            "The factors are confounded, so only whole settings can be compared.",
            *_highest(found),
        ]
    return _effects(found, tested)


def _result_in_sentence(found: Comparison) -> str:
    """Its name with a small first letter, unless that is part of such as "LED"."""
    result = result_label(found.result)
    if result[:2].isupper():
        return result
    return result[0].lower() + result[1:]


def _is_clear(p: float | None) -> bool:
    return p is not None and p < ALPHA


def _two_settings(found: Comparison) -> str:
    (change,) = found.differences
    if _is_clear(change.p):
        low, high = sorted(found.groups, key=lambda group: group.mean)
        least, most = sorted(map(abs, change.interval or ()))
        size = _amount(found, abs(change.value), (least, most), _change_unit(found))
        return (
            f"{result_label(found.result)} is higher with {high.label()} than with {low.label()}, "
            f"by {size}, {_p(change.p)}."
        )
    first, second = found.groups
    size = _amount(found, change.value, change.interval, _change_unit(found))
    return (
        f"There is no evidence of a difference in {_result_in_sentence(found)}: from "
        f"{first.label()} to {second.label()} it changes by {size}, {_p(change.p)}."
    )


def _effects(found: Comparison, tested: list[Effect]) -> list[str]:
    """Which setting is best, and which of the factors that could be `tested` matter."""
    clear = [effect for effect in tested if _is_clear(effect.p_adjusted)]
    if not clear:
        nearest = min(tested, key=lambda effect: effect.p or 0.0)
        return _nothing_clear(found, _result_in_sentence(found), nearest)
    causes = [f"{_name(effect)} ({_p(effect.p_adjusted)})" for effect in clear]
    sentences = [*_highest(found), f"It depends on {listed(causes)}."]
    if idle := _idle_factors(tested, clear):
        sentences.append(f"There is no evidence that it depends on {' or '.join(idle)}.")
    return sentences


def _idle_factors(tested: list[Effect], clear: list[Effect]) -> list[str]:
    """Those with no clear effect, alone or in an interaction."""
    involved = {name for effect in clear for name in effect.factors}
    single = [effect for effect in tested if len(effect.factors) == 1]
    return [_name(effect) for effect in single if effect.factor not in involved]


def _nothing_clear(found: Comparison, result: str, nearest: Effect) -> list[str]:
    """No factor has a clear effect. The means, and what came closest, still tell something."""
    low, high = (pick(found.groups, key=lambda group: group.mean) for pick in (min, max))
    ends = [found.shown(group.mean, group.interval)[0] for group in (low, high)]
    pairs = [each for each in found.differences if _is_clear(each.p)]
    scope = (
        "that any one factor explains" if pairs else f"between these {len(found.groups)} settings"
    )
    sentences = [
        f"There is no evidence of a difference in {result} {scope} ({_p(nearest.p_adjusted)}).",
        f"The means run from {ends[0]} to {ends[1]} {pretty(found.unit)}".rstrip() + ".",
    ]
    if (nearest.p or 0.0) < ALPHA:
        sentences.append(
            f"The likeliest effect is that of {_name(nearest)}, with {_p(nearest.p)} if it had been "
            "the only question."
        )
    if pairs:
        pair = min(pairs, key=lambda each: (_changed(each), each.p or 0.0))
        low, high = sorted((pair.first, pair.second), key=lambda group: group.mean)
        sentences.append(
            f"The result is higher with {high.label()} than with {low.label()} ({_p(pair.p)}), so more "
            "repeats may settle it."
        )
    return sentences


def _changed(pair: Difference) -> int:
    """How many factors differ between its two settings."""
    return sum(level != pair.second.levels[name] for name, level in pair.first.levels.items())


def _highest(found: Comparison) -> list[str]:
    """The best setting, for each level of the conditions that one does not choose."""
    conditions = conditions_of(found)
    sentences = []
    for where, groups in list(split_by(found.groups, conditions).items())[:6]:
        best = max(groups, key=lambda group: group.mean)
        setting = best.label(*conditions)
        rivals = [group.label(*conditions) for group in _rivals(found, best) if group in groups]
        mean = _amount(found, best.mean, best.interval, pretty(found.unit))
        result = result_label(found.result)
        if where:
            result += f" at {where}"
        if rivals and len(rivals) == len(groups) - 1:
            sentences.append(
                f"{result} has no clear best setting: its highest mean is {mean}, with {setting}."
            )
            continue
        sentences.append(f"{result} is highest with {setting}: {mean}.")
        if len(rivals) > 3:
            sentences.append(f"That cannot be told apart from {len(rivals)} other settings.")
        elif rivals:
            sentences.append(f"That cannot be told apart from {' or '.join(rivals)}.")
    return sentences


def _rivals(found: Comparison, best: Group) -> list[Group]:
    """The groups that were tested against `best`, and cannot be told apart from it."""
    rivals = []
    for pair in found.differences:
        is_close = pair.p is not None and pair.p >= ALPHA
        if is_close and pair.second == best:
            rivals.append(pair.first)
        elif is_close and pair.first == best:
            rivals.append(pair.second)
    return rivals


def limits(found: Comparison, layout: Layout) -> list[str]:
    """Warnings about what the statistics rest on."""
    if found.replicate == "cycle":
        return [
            "Each group has one run, so its cycles count as the repeats. That tells nothing about "
            "other days or panels."
        ]
    if not layout.error.dof and len(found.groups) > 1:
        return ["No setting has repeats that differ, so there are no intervals. Repeat the runs."]
    if layout.scatters_differ and layout.is_pooled:
        return ["Some groups scatter far more than others, so the p values are only rough."]
    return []


def method(found: Comparison, layout: Layout) -> str:
    text = f"Each {found.replicate} counted as one value. "
    if len(found.groups) == 1 or not layout.error.dof:
        return text.strip()
    plan = "an analysis of variance with type II sums of squares"
    if layout.held:
        held = listed([in_words(name) for name in layout.held])
        plan = f"a split-plot analysis of variance, with {held} on the whole plots"
    elif layout.blocks.any():
        plan = "an analysis of variance for randomised blocks"
    elif not layout.is_pooled and len(found.factors) == 1:
        plan = "Welch's analysis of variance"
    pairs = (
        "Tukey and Kramer's method"
        if layout.is_pooled and not layout.held
        else "Bonferroni's method"
    )
    return (
        f"{text}Effects were tested by {plan}, and adjusted by Holm's method. Differences were "
        f"adjusted for all pairs by {pairs}. A group's interval is from its own scatter."
    )
