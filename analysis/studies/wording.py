"""A comparison in plain sentences."""

from dustbench.analysis.framework.results import listed
from dustbench.analysis.runs.labels import FILE, PATH, level_label
from dustbench.analysis.studies.anova import MOST_REPEATS
from dustbench.analysis.studies.comparison import (
    Best,
    Comparison,
    Difference,
    Effect,
    End,
    Group,
    is_clear,
    p_text,
)
from dustbench.data.units import pretty
from dustbench.data.wording import in_words, result_label

MOST_CONDITIONS = 12  # that get a sentence each
_BETTER = {End.HIGHEST: "higher", End.LOWEST: "lower"}
_WORSE = {End.HIGHEST: "lower", End.LOWEST: "higher"}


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
            *_bests(found),
        ]
    if len(found.groups) == 2:
        return [_two_settings(found)]
    if not tested:
        return [
            "The factors are confounded, so only whole settings can be compared.",
            *_bests(found),
        ]
    return _effects(found, tested)


def _result_in_sentence(found: Comparison) -> str:
    """Its name with a small first letter, unless that is part of such as "LED"."""
    result = result_label(found.result)
    if result[:2].isupper():
        return result
    return result[0].lower() + result[1:]


def _two_settings(found: Comparison) -> str:
    (change,) = found.differences
    if change.is_clear:
        better, worse = change.ranked(found.end)
        least, most = sorted(map(abs, change.interval or ()))
        size = _amount(found, abs(change.value), (least, most), _change_unit(found))
        return (
            f"{result_label(found.result)} is {_BETTER[found.end]} with {better.label()} than with "
            f"{worse.label()}, by {size}, {_p(change.p)}."
        )
    first, second = found.groups
    size = _amount(found, change.value, change.interval, _change_unit(found))
    return (
        f"There is no evidence of a difference in {_result_in_sentence(found)}: from "
        f"{first.label()} to {second.label()} it changes by {size}, {_p(change.p)}."
    )


def _effects(found: Comparison, tested: list[Effect]) -> list[str]:
    """Which setting is best, and which of the factors that could be `tested` matter."""
    clear = [effect for effect in tested if is_clear(effect.p_adjusted)]
    pairs = [pair for pair in found.differences if pair.is_clear]
    confounded = [_name(e) for e in found.effects if len(e.factors) == 1 and e.p is None]
    if not clear and pairs and confounded:
        together = f"The effects of {listed(sorted(confounded))} are confounded."
        return [*_bests(found), f"It is {_clearest(found, pairs)}.", together]
    if not clear and not (pairs and found.scatter_by):
        return _nothing_clear(found, tested, pairs)
    sentences = _bests(found)
    if not clear:  # a wide group can hide a factor's effect, but not the difference of two others
        return [*sentences, f"It is {_clearest(found, pairs)}."]
    causes = [f"{_name(effect)} ({_p(effect.p_adjusted)})" for effect in clear]
    sentences.append(f"It depends on {listed(causes, len(causes))}.")
    idle = []
    for effect in _unexplained(tested, clear):
        if own := [pair for pair in pairs if pair.changed == [effect.factor]]:
            sentences.append(f"It is also {_clearest(found, own)}.")
        else:
            idle.append(_name(effect))
    if idle:
        sentences.append(f"There is no evidence that it depends on {' or '.join(idle)}.")
    return sentences


def _unexplained(tested: list[Effect], clear: list[Effect]) -> list[Effect]:
    """The factors with no clear effect, alone or in an interaction."""
    involved = {name for effect in clear for name in effect.factors}
    single = [effect for effect in tested if len(effect.factors) == 1]
    return [effect for effect in single if effect.factor not in involved]


def _clearest(found: Comparison, pairs: list[Difference]) -> str:
    """Such as "higher with 1200 V than with 900 V (p = 0.01)", of the pair that differs least else."""
    pair = min(pairs, key=lambda each: (len(each.changed), _rank(each.p), -abs(each.value)))
    better, worse = pair.ranked(found.end)
    return f"{_BETTER[found.end]} with {better.label()} than with {worse.label()} ({_p(pair.p)})"


def _rank(p: float | None) -> float:
    """Without the last digits, which must not choose between equals."""
    return round(p or 0.0, 9)


def _nothing_clear(found: Comparison, tested: list[Effect], pairs: list[Difference]) -> list[str]:
    """No factor has a clear effect. The means, and what came closest, still tell something."""
    nearest = min(tested, key=lambda effect: (_rank(effect.p), sorted(effect.factors)))
    low, high = (pick(found.groups, key=lambda group: group.mean) for pick in (min, max))
    ends = [found.shown(group.mean, group.interval)[0] for group in (low, high)]
    scope = f"between these {len(found.groups)} settings"
    if pairs:
        scope = "that any one factor explains"
    result = _result_in_sentence(found)
    sentences = [
        f"There is no evidence of a difference in {result} {scope} ({_p(nearest.p_adjusted)}).",
        f"The means run from {ends[0]} to {ends[1]} {pretty(found.unit)}".rstrip() + ".",
    ]
    if is_clear(nearest.p):
        sentences.append(
            f"The likeliest effect is that of {_name(nearest)}, with {_p(nearest.p)} if it had been "
            "the only question."
        )
    if pairs:
        sentences.append(f"The result is {_clearest(found, pairs)}, so more repeats may settle it.")
    return sentences


def _bests(found: Comparison) -> list[str]:
    """The best settings, for each level of the conditions that one does not choose."""
    if len(found.best) > MOST_CONDITIONS:
        conditions = listed([in_words(name) for name in found.best[0].where])
        return [f"The table of groups marks what may be {found.end} at each {conditions}."]
    return [sentence for best in found.best for sentence in _best(found, best)]


def _best(found: Comparison, best: Best) -> list[str]:
    leader, *rivals = best.groups
    setting = leader.label(*best.where)
    mean = _amount(found, leader.mean, leader.interval, pretty(found.unit))
    result = result_label(found.result)
    if best.where:
        result += " at " + ", ".join(level_label(*each) for each in best.where.items())
    if best.among == 1:
        return [f"{result} was measured only with {setting}: {mean}."]
    if not rivals:
        return [f"{result} is {found.end} with {setting}: {mean}."]

    sentences = [
        f"{result} has no clear best setting: its {found.end} mean is {mean}, with {setting}, but "
        f"that cannot be told apart from {_any_of(rivals, best)}."
    ]
    worse = best.among - len(best.groups)
    if worse == 1:
        sentences.append(f"The other setting is {_WORSE[found.end]}.")
    elif worse:
        sentences.append(f"The other {worse} settings are {_WORSE[found.end]}.")
    # A leader that scatters widely is like all the rest, though they may differ from each other.
    within = [pair for pair in found.differences if {pair.first, pair.second} <= set(rivals)]
    if clear := [pair for pair in within if pair.is_clear]:
        sentences.append(f"Among its rivals, it is {_clearest(found, clear)}.")
    return sentences


def _any_of(rivals: list[Group], best: Best) -> str:
    """Names them all, unless they are many and are all that there are."""
    if len(best.groups) == best.among and len(rivals) > 8:
        return f"any of the other {len(rivals)}"
    labels = [group.label(*best.where) for group in rivals]
    if any("," in label for label in labels):
        return "; or ".join(labels)
    return " or ".join(labels)
