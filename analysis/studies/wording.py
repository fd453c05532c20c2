"""A comparison in plain sentences."""

from dustbench.analysis.framework.results import listed
from dustbench.analysis.runs.labels import FILE, PATH, level_label
from dustbench.analysis.studies.anova import ALPHA, MOST_REPEATS, Layout
from dustbench.analysis.studies.comparison import Comparison, Difference, Effect, Group, p_text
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
    result, groups = result_label(found.result), found.groups
    lower = result if result[:2].isupper() else result[0].lower() + result[1:]
    if len(groups) == 1:
        mean = _amount(found, groups[0].mean, groups[0].interval, pretty(found.unit))
        return [f"{result} is {mean}. No setting differs, so there is nothing to compare."]
    tested = [effect for effect in found.effects if effect.p_adjusted is not None]
    clear = [effect for effect in tested if (effect.p_adjusted or 0.0) < ALPHA]
    if not any(each.p is not None for each in found.differences) and not tested:
        return [
            f"Nothing can be said of a difference in {lower}: no repeats show its scatter.",
            *_highest(found),
        ]
    if len(groups) == 2:
        (change,) = found.differences
        size = _amount(found, change.value, change.interval, _change_unit(found))
        step = (
            f"from {groups[0].label()} to {groups[1].label()} it changes by {size}, {_p(change.p)}"
        )
        if change.p is not None and change.p < ALPHA:
            low, high = sorted(groups, key=lambda group: group.mean)
            ends = sorted(map(abs, change.interval or ()))
            size = _amount(found, abs(change.value), (ends[0], ends[1]), _change_unit(found))
            return [
                f"{result} is higher with {high.label()} than with {low.label()}, by {size}, {_p(change.p)}."
            ]
        return [f"There is no evidence of a difference in {lower}: {step}."]
    if not tested:
        return [
            "The factors are confounded, so only whole settings can be compared.",
            *_highest(found),
        ]
    if not clear:
        return _nothing_clear(found, lower, min(tested, key=lambda effect: effect.p or 0.0))
    sentences = [
        *_highest(found),
        f"It depends on {listed([f'{_name(e)} ({_p(e.p_adjusted)})' for e in clear])}.",
    ]
    involved = {name for effect in clear for name in effect.factors}
    if idle := [_name(e) for e in tested if len(e.factors) == 1 and e.factor not in involved]:
        sentences.append(f"There is no evidence that it depends on {' or '.join(idle)}.")
    return sentences


def _nothing_clear(found: Comparison, result: str, nearest: Effect) -> list[str]:
    """No factor has a clear effect. The means, and what came closest, still tell something."""
    low, high = (pick(found.groups, key=lambda group: group.mean) for pick in (min, max))
    ends = [found.shown(group.mean, group.interval)[0] for group in (low, high)]
    pairs = [each for each in found.differences if each.p is not None and each.p < ALPHA]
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
    conditions, sentences = conditions_of(found), []
    alike: dict[str, list[Group]] = {}
    for group in found.groups:
        where = ", ".join(level_label(name, group.levels[name]) for name in conditions)
        alike.setdefault(where, []).append(group)
    for where, groups in list(alike.items())[:6]:
        best, result = max(groups, key=lambda group: group.mean), result_label(found.result)
        pairs = [
            (d.first if d.second is best else d.second, d.p)
            for d in found.differences
            if best in (d.first, d.second)
        ]
        close = [
            other.label(*conditions)
            for other, p in pairs
            if other in groups and p is not None and p >= ALPHA
        ]
        mean = _amount(found, best.mean, best.interval, pretty(found.unit))
        start = f"{result} at {where}" if where else result
        if close and len(close) == len(groups) - 1:
            sentences.append(
                f"{start} has no clear best setting: its highest mean is {mean}, "
                f"with {best.label(*conditions)}."
            )
            continue
        sentences.append(f"{start} is highest with {best.label(*conditions)}: {mean}.")
        if close:
            rivals = " or ".join(close) if len(close) <= 3 else f"{len(close)} other settings"
            sentences.append(f"That cannot be told apart from {rivals}.")
    return sentences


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
