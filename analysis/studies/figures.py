"""A comparison's figure: the points, means and intervals against each factor."""

import numpy as np

from dustbench.analysis.plotting.plots import MOST_CURVES, Axis, Plot, Series
from dustbench.analysis.runs.labels import level_label, level_order
from dustbench.analysis.studies.comparison import Comparison, Group
from dustbench.analysis.studies.wording import conditions_of
from dustbench.data.wording import in_words, result_label

MOST_PLOTS = 8


def study_plots(found: Comparison) -> list[Plot]:
    """The other factors make the lines. If those would be too many, one of them makes panels."""
    plots, conditions = [], conditions_of(found)
    for factor in sorted(found.factors, key=lambda name: name in conditions):
        others = [name for name in found.factors if name != factor]
        others.sort(key=lambda name: name not in conditions)
        is_crowded = len(_split(found.groups, others)) > MOST_CURVES
        panels = others[:1] if len(others) > 1 and (is_crowded or others[0] in conditions) else []
        for where, groups in _split(found.groups, panels).items():
            plots.append(_plot(found, factor, where, _split(groups, others[len(panels) :])))
    return plots[:MOST_PLOTS]


def _split(groups: list[Group], factors: list[str]) -> dict[str, list[Group]]:
    parts: dict[str, list[Group]] = {}
    for group in groups:
        label = ", ".join(level_label(name, group.levels[name]) for name in factors)
        parts.setdefault(label, []).append(group)
    return parts


def _plot(found: Comparison, factor: str, where: str, lines: dict[str, list[Group]]) -> Plot:
    levels = sorted((group.levels[factor] for group in found.groups), key=level_order)
    is_numeric = all(type(level.value) in (int, float) for level in levels)
    names = tuple(dict.fromkeys(str(level) or "not set" for level in levels))
    span = level_order(levels[-1])[0] - level_order(levels[0])[0] if is_numeric else 5.0
    series = []
    for number, (label, groups) in enumerate(list(lines.items())[:MOST_CURVES]):
        own = [group.levels[factor] for group in groups]
        x = np.array(
            [level_order(s)[0] if is_numeric else names.index(str(s) or "not set") for s in own],
            float,
        )
        x += 0.03 * span * (number - (min(len(lines), MOST_CURVES) - 1) / 2)  # side by side
        reach = [g.interval[1] - g.mean if g.interval else 0.0 for g in groups]
        dots = np.repeat(x, [g.n for g in groups]) + 0.011 * span
        series += [
            Series("", dots, [value for g in groups for value in g.values], None, "dots", number),
            Series(
                label,
                x,
                [g.mean for g in groups],
                reach,
                "both" if is_numeric else "points",
                number,
            ),
        ]
    name = in_words(factor)
    x_axis = Axis(name.capitalize(), categories=names)
    if is_numeric:
        used = np.unique([level_order(level)[0] for level in levels])
        has_room = bool((np.diff(used) > 0.08 * span).all())
        ticks = tuple(used.tolist()) if has_room else ()
        x_axis = Axis(name[0].upper() + name[1:], levels[0].unit, ticks=ticks)
    result = result_label(found.result)
    title = f"Against {name}, at {where}" if where else f"{result} against {name}"
    return Plot(title, x_axis, Axis(result, found.unit), series)
