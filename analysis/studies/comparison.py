"""What a comparison of runs has found."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from html import escape

from dustbench.analysis.plotting.plots import Plot
from dustbench.analysis.runs.labels import level_label
from dustbench.analysis.studies.design import Observation
from dustbench.data.model import Setting
from dustbench.data.notebook import html_table, html_warnings
from dustbench.data.results import Result, interval_text
from dustbench.data.units import pretty
from dustbench.data.wording import in_words, result_label

ALPHA = 0.05
Interval = tuple[float, float] | None


class End(StrEnum):
    """Which end of a result's scale is the best."""

    HIGHEST = "highest"
    LOWEST = "lowest"

    @property
    def sign(self) -> int:
        return {End.HIGHEST: 1, End.LOWEST: -1}[self]


@dataclass(frozen=True)
class Group:
    """The runs at one setting. `values` are theirs, or else the cycles of its only run."""

    levels: dict[str, Setting]
    values: list[float]
    mean: float
    interval: Interval

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def name(self) -> str:
        """As JSON gives it."""
        return ", ".join(str(setting) or "not set" for setting in self.levels.values())

    def label(self, *left_out: str) -> str:
        """Such as "900 V, 5 Hz, 30 % RH"."""
        shown = [
            level_label(name, each) for name, each in self.levels.items() if name not in left_out
        ]
        return ", ".join(shown) or "all runs"


def split_by(groups: list[Group], factors: list[str]) -> dict[str, list[Group]]:
    """The groups at each setting of these factors, by its label, such as "30 % RH"."""
    parts: dict[str, list[Group]] = {}
    for group in groups:
        label = ", ".join(level_label(name, group.levels[name]) for name in factors)
        parts.setdefault(label, []).append(group)
    return parts


@dataclass(frozen=True)
class Difference:
    """The mean of `second` less that of `first`. `interval` and `p` allow for all pairs at once."""

    first: Group
    second: Group
    value: float
    interval: Interval
    p: float | None

    @property
    def is_clear(self) -> bool:
        return is_clear(self.p)

    @property
    def changed(self) -> list[str]:
        """The factors that differ between its two settings."""
        levels = self.first.levels
        return [name for name in levels if levels[name] != self.second.levels[name]]

    def ranked(self, end: End) -> tuple[Group, Group]:
        """Its two groups, with the one that is nearer that end first."""
        if end.sign * self.value > 0:
            return self.second, self.first
        return self.first, self.second


@dataclass(frozen=True)
class Best:
    """The `groups` that may be the best, out of so many (`among`) under the conditions `where`.

    The first has the best mean, and none of the others has been shown to be worse than it.
    """

    where: dict[str, Setting]
    groups: list[Group]
    among: int


@dataclass(frozen=True)
class Effect:
    """Of a factor, or of the interaction of several. `p_adjusted` allows for all effects, by Holm.

    `size` is the largest difference between a factor's levels, averaged over the other factors.
    `p_pooled` is what `p` would be if all groups scattered alike.
    """

    factors: tuple[str, ...]
    size: float | None
    p: float | None
    p_adjusted: float | None
    p_pooled: float | None = None

    @property
    def factor(self) -> str:
        return " × ".join(self.factors)


@dataclass(frozen=True)
class Repeats:
    """So many repeats of each setting are `needed` to show `difference`; None if too many are."""

    difference: float
    needed: int | None


@dataclass
class Comparison:
    """What `compare` has found.

    Attributes:
        result: The name of the result that was compared.
        unit: Its unit, which is also that of every mean, difference and interval here.
        factors: The parameters by which the runs were grouped.
        held: Those factors that a plan set once for a whole plot of runs.
        replicate: What counts as one value: "run", or "cycle" where each group has one run.
        observations: Each run that was counted, with its result.
        groups: The values, the mean and its 95 % interval at each setting.
        differences: Between pairs of groups, each with its 95 % interval and p value.
        effects: Of each factor, and of their interactions.
        repeats: How many repeats would show a difference, where that can be told.
        answer: What all this shows, in plain words.
        method: A description of the statistics, for a paper.
        warnings: What could mislead.
        plots: The means against each factor.
        end: Whether the "highest" or the "lowest" value counts as the best.
        best: The settings that may be the best, for each humidity, dust or held factor.
        scatter_by: The factors between whose levels the scatter was not pooled.
    """

    result: str
    unit: str
    factors: list[str]
    held: list[str]
    replicate: str
    observations: list[Observation] = field(repr=False)
    groups: list[Group] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)
    repeats: Repeats | None = None
    answer: str = ""
    method: str = ""
    warnings: list[str] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list, repr=False)
    end: End = End.HIGHEST
    best: list[Best] = field(default_factory=list)
    scatter_by: list[str] = field(default_factory=list)

    @property
    def simulated(self) -> bool:
        """Whether any of its runs is simulated."""
        return any(each.run.origin == "simulated" for each in self.observations)

    @property
    def title(self) -> str:
        """Such as "Steady recovery by voltage"."""
        factors = " and ".join(map(in_words, self.factors))
        return result_label(self.result) + (f" by {factors}" if factors else "")

    def shown(self, value: float, interval: Interval) -> tuple[str, str]:
        """Write a number to the digits that its interval allows.

        Args:
            value: A mean or a difference, in `unit`.
            interval: Its 95 % interval in that unit, or None.

        Returns:
            The value and the interval as text, such as "95.2" and "87.7 to 102.8". With no interval,
            the second is empty.
        """
        if interval is None:
            return f"{value:.4g}", ""
        reach = interval_text(Result(value, None, self.unit, interval))
        decimals = len(reach.partition(" ")[0].partition(".")[2])
        return f"{value:.4g}" if "e" in reach else f"{value:.{decimals}f}", reach

    def tables(self) -> dict[str, list[list[str]]]:
        """The groups, the effects and the differences, as a report shows them.

        Returns:
            Each table's rows of text by its title, with the headings first. Of more than 15
            differences, only the 15 clearest are listed.
        """
        unit = f" ({pretty(self.unit)})" if self.unit else ""
        change = " (points)" if self.unit == "%" else unit
        clearest = self.differences
        if len(clearest) > 15:
            clearest = sorted(clearest, key=lambda each: (each.p or 0.0, -abs(each.value)))[:15]
        tables = {
            "Groups": self._group_rows(unit),
            "Effects": [["Factor", f"Largest change{change}", "p", "p, allowing for all effects"]]
            + [
                [
                    in_words(e.factor),
                    "" if e.size is None else f"{e.size:.3g}",
                    p_text(e.p),
                    p_text(e.p_adjusted),
                ]
                for e in self.effects
            ],
            "Differences" if clearest is self.differences else "The clearest differences": [
                ["From", "To", f"Change{change}", "95 % interval", "p"]
            ]
            + [
                [d.first.label(), d.second.label(), *self.shown(d.value, d.interval), p_text(d.p)]
                for d in clearest
            ],
        }
        return {title: rows for title, rows in tables.items() if len(rows) > 1}

    def _group_rows(self, unit: str) -> list[list[str]]:
        headings = ["Setting", f"{self.replicate.capitalize()}s", f"Mean{unit}", "95 % interval"]
        rows = [[g.label(), str(g.n), *self.shown(g.mean, g.interval)] for g in self.groups]
        marks: dict[Group, str] = {}
        for best in self.best:
            if len(best.groups) > 1:
                marks |= dict.fromkeys(best.groups, "may be")
            elif best.among > 1:
                marks[best.groups[0]] = "yes"
        if marks:
            headings.append(self.end.capitalize())
            for row, group in zip(rows, self.groups, strict=True):
                row.append(marks.get(group, ""))
        return [headings, *rows]

    def _repr_html_(self) -> str:
        from dustbench.analysis.plotting.figures import html_figure

        tables = "".join(
            f"<p><b>{title}</b></p>{html_table(rows)}" for title, rows in self.tables().items()
        )
        figure = html_figure(self.plots, simulated=self.simulated)
        return f"<p>{escape(self.answer)}</p>{html_warnings(self.warnings)}{figure}{tables}"

    def to_json(self) -> dict[str, object]:
        """What `dustbench compare --json` prints.

        Returns:
            The answer, the groups, the differences and the effects, with numbers in `unit`.
        """
        return {
            "answer": self.answer,
            "result": self.result,
            "unit": self.unit,
            "simulated": self.simulated,
            "replicate": self.replicate,
            "groups": [
                {
                    "levels": _as_text(group.levels),
                    "n": group.n,
                    "mean": group.mean,
                    "interval": group.interval,
                }
                for group in self.groups
            ],
            "differences": [
                {
                    "between": [d.first.name, d.second.name],
                    "value": d.value,
                    "interval": d.interval,
                    "p": d.p,
                }
                for d in self.differences
            ],
            "effects": [
                {
                    "factor": e.factor,
                    "size": e.size,
                    "p": e.p,
                    "p_adjusted": e.p_adjusted,
                    "p_pooled": e.p_pooled,
                }
                for e in self.effects
            ],
            "end": self.end.value,
            "best": [
                {
                    "where": _as_text(best.where),
                    "levels": [_as_text(group.levels) for group in best.groups],
                }
                for best in self.best
            ],
            "scatter_by": self.scatter_by,
            "repeats": self.repeats and asdict(self.repeats),
            "method": self.method,
            "warnings": self.warnings,
        }


def _as_text(levels: dict[str, Setting]) -> dict[str, str]:
    return {name: str(setting) for name, setting in levels.items()}


def is_clear(p: float | None) -> bool:
    return p is not None and p < ALPHA


def p_text(p: float | None) -> str:
    if p is None:
        return "unknown"
    return "< 0.001" if p < 0.001 else f"{p:.2g}"
