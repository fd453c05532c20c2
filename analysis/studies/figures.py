"""A comparison's figure: the points, means and intervals against each factor."""

import math

import numpy as np

from dustbench.analysis.plotting.plots import MOST_CURVES, Axis, Plot, Series, Style
from dustbench.analysis.runs.labels import level_order
from dustbench.analysis.studies.comparison import Comparison, Group, split_by
from dustbench.analysis.studies.ranking import conditions_of
from dustbench.data.model import Setting
from dustbench.data.wording import in_words, result_label
from dustbench.physics.arrays import Floats, floats

MOST_PLOTS = 8


def study_plots(found: Comparison) -> list[Plot]:
    """The other factors make the lines. If those would be too many, one of them makes panels."""
    plots, conditions = [], conditions_of(found)
    for factor in sorted(found.factors, key=lambda name: name in conditions):
        others = [name for name in found.factors if name != factor]
        others.sort(key=lambda name: name not in conditions)
        is_crowded = len(split_by(found.groups, others)) > MOST_CURVES
        panels = others[:1] if len(others) > 1 and (is_crowded or others[0] in conditions) else []
        for where, groups in split_by(found.groups, panels).items():
            plots.append(_plot(found, factor, where, split_by(groups, others[len(panels) :])))
    return plots[:MOST_PLOTS]


class _Scale:
    """Where a factor's levels lie along the x axis: at their values, or else at 0, 1, 2, …"""

    def __init__(self, factor: str, groups: list[Group]) -> None:
        self.factor = factor
        self.levels = sorted((group.levels[factor] for group in groups), key=level_order)
        self.is_numeric = all(type(level.value) in (int, float) for level in self.levels)
        self.names = tuple(dict.fromkeys(map(_name, self.levels)))

    def place(self, level: Setting) -> float:
        if self.is_numeric:
            return level_order(level)[0]
        return self.names.index(_name(level))

    @property
    def span(self) -> float:
        """The length of which the small shifts between series are shares."""
        if self.is_numeric:
            return self.place(self.levels[-1]) - self.place(self.levels[0])
        return 5.0

    @property
    def axis(self) -> Axis:
        """Numeric levels are marked themselves, if there is room for that."""
        name = in_words(self.factor)
        if not self.is_numeric:
            return Axis(name.capitalize(), categories=self.names)
        used = np.unique([self.place(level) for level in self.levels])
        has_room = (np.diff(used) > 0.08 * self.span).all()
        ticks = tuple(used.tolist()) if has_room else ()
        return Axis(name[0].upper() + name[1:], self.levels[0].unit, ticks=ticks)


def _name(level: Setting) -> str:
    return str(level) or "not set"


def _plot(found: Comparison, factor: str, where: str, lines: dict[str, list[Group]]) -> Plot:
    scale = _Scale(factor, found.groups)
    style: Style = "both" if scale.is_numeric else "points"
    shown = list(lines.items())[:MOST_CURVES]
    series = []
    for number, (label, groups) in enumerate(shown):
        x = floats([scale.place(group.levels[factor]) for group in groups])
        x = x + 0.03 * scale.span * (number - (len(shown) - 1) / 2)  # side by side
        means, reaches = [group.mean for group in groups], [_reach(group) for group in groups]
        series.append(_single_values(groups, x + 0.011 * scale.span, colour=number))
        series += _cut_intervals(groups, x, colour=number)
        series.append(Series(label, x, means, reaches, style, colour=number))
    result = result_label(found.result)
    title = f"{result} against {in_words(factor)}"
    if where:
        title = f"Against {in_words(factor)}, at {where}"
    return Plot(title, scale.axis, Axis(result, found.unit), series)


def _is_cut(group: Group) -> bool:
    """Whether a bound of the quantity has made its interval lopsided."""
    if group.interval is None:
        return False
    low, high = group.interval
    return not math.isclose(group.mean - low, high - group.mean, rel_tol=1e-3)


def _reach(group: Group) -> float:
    """Half the width of its 95 % interval; 0 if an error bar cannot show that."""
    if group.interval is None or _is_cut(group):
        return 0.0
    return group.interval[1] - group.mean


def _cut_intervals(groups: list[Group], x: Floats, *, colour: int) -> list[Series]:
    """A line for each, since an error bar is as long on both sides."""
    return [
        Series("", [place, place], group.interval, style="line", colour=colour)
        for place, group in zip(x, groups, strict=True)
        if group.interval and _is_cut(group)
    ]


def _single_values(groups: list[Group], x: Floats, *, colour: int) -> Series:
    places = np.repeat(x, [group.n for group in groups])
    values = [value for group in groups for value in group.values]
    return Series("", places, values, style="dots", colour=colour)
