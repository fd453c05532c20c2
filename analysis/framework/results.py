"""What an analysis gives, and how its numbers are written."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.assumptions import INDEPENDENT, Assumption
from dustbench.analysis.framework.wandering import Wandering
from dustbench.analysis.plotting.plots import Plot
from dustbench.calibration.records import Calibration
from dustbench.calibration.uncertainty import (
    NORMAL_95,
    ROUNDING,
    WANDER,
    Source,
    parts_of,
    spread_of_parts,
)
from dustbench.data.errors import InputError
from dustbench.data.notebook import SIMULATED, html_warnings
from dustbench.data.results import UNBOUNDED, Bounds, Result, html_results, interval_within
from dustbench.data.run import Run


@dataclass
class Analysis:
    """What has been worked out from a run. An experiment's `analyze` makes one, and fills it.

    Attributes:
        results: Each `Result` by its name, from `add`. The first is the headline.
        warnings: What a reader must know before trusting them, from `warn` and `check`.
        plots: The figures, as descriptions that the dashboard and reports both draw.
        budgets: For each result, the standard uncertainty that each source brings, in its unit.
        notes: What is worth knowing but casts no doubt, such as how an imported file was read.
        calibration: The record that a calibration's run has given.
        failure: Why the run counts as failed although it ran to its end, as a check can.
        checked: Each assumption that was checked, and whether it held.
        repeats: For a result that is a mean, its cycles or repeats, in its unit. `compare` uses
            them where a setting has only one run.
        methods: A sentence for each thing that was really done to the data, from `did`.
        simulated: Whether the data came from a virtual bench.

    Example:
        >>> from dustbench.calibration import mean_of
        >>> analysis = Analysis()
        >>> analysis.add("wind", mean_of([4.98, 5.03, 5.01, 4.94]), "m/s")
        >>> round(analysis.results["wind"].value, 2)
        4.99
    """

    results: dict[str, Result] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    budgets: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    calibration: Calibration | None = None
    failure: str = ""
    checked: dict[Assumption, bool] = field(default_factory=dict)
    repeats: dict[str, list[float]] = field(default_factory=dict)
    methods: list[str] = field(default_factory=list)
    simulated: bool = False
    breakdowns: list[str] = field(default_factory=list)
    """The warnings that tell of a mistake in the analysis's own code, and not in the data."""
    _wandering: Wandering = field(default_factory=Wandering, init=False, repr=False, compare=False)

    def _repr_html_(self) -> str:
        from dustbench.analysis.plotting.figures import html_figure

        figure = html_figure(self.plots, simulated=self.simulated)
        mark = SIMULATED if self.simulated else ""
        return mark + html_results(self.results) + html_warnings(self.warnings) + figure

    def add(
        self,
        name: str,
        value: UFloat | float | None,
        unit: str = "",
        why: str = "",
        *,
        widen: bool = True,
        within: Bounds = UNBOUNDED,
        step: float | None = None,
    ) -> None:
        """Add a result. One that is None or not finite is undefined, and `why` is its warning.

        Args:
            name: Its key, such as "clearing_time". Tables show it in words.
            value: A plain number, or an uncertain one from `mean_of`, `fit_line` or `fit_curve`.
            unit: Such as "s" or "%".
            why: The warning to give if it is undefined.
            widen: If false, its `u` stays the plain standard uncertainty. Its interval is the same.
            within: The least and the most that the quantity can be, such as (0, 100) or (0, None).
                Its interval stops there.
            step: For a plain number, the last digit that its inputs bear, such as 0.1.
        """
        if isinstance(value, str):
            raise InputError(f"The result {name} must be a number or None, not text.")
        if name in self.results:
            self.warn(f"The result {name} was added twice, and only the last is kept.")
        if any(each.covers(name) for each in self._withholding()):
            self.results[name] = Result(None, None, unit)
        elif value is None or not math.isfinite(nominal_value(value)):
            self.results[name] = Result(None, None, unit)
            self.warn(why or f"{name} is undefined.")
        else:
            bare = Result(float(nominal_value(value)), None, unit, bounds=within, step=step)
            self._add_number(name, bare, parts_of(value), widen=widen)

    def _add_number(
        self, name: str, bare: Result, parts: dict[Source, float], *, widen: bool
    ) -> None:
        assert bare.value is not None
        spread = spread_of_parts(parts)
        if not 0 < spread.widened < math.inf:
            self.results[name] = bare
            return
        if any(each.only_rounding for each in parts):
            self.results[name] = replace(bare, step=spread.u / ROUNDING)
            return
        u = spread.widened
        if not widen:
            u = math.hypot(*(part for source, part in parts.items() if source.name != WANDER))
        interval = interval_within(bare.bounds, bare.value, NORMAL_95 * spread.widened)
        dof = round(spread.dof, 2) if math.isfinite(spread.dof) else None
        self.results[name] = replace(bare, u=u, interval=interval, dof=dof)
        self._wandering.note(name, parts)
        self._check_wander()
        budget: dict[str, float] = {}
        for source, part in parts.items():
            budget[source.name] = math.hypot(budget.get(source.name, 0.0), part * u / spread.u)
        self.budgets[name] = dict(sorted(budget.items(), key=lambda item: -item[1]))

    def _check_wander(self) -> None:
        """The verdict is on all series so far, so each new one may change it."""
        if not self._wandering.chances:
            return
        opening = INDEPENDENT.failure.partition("{")[0]
        self.warnings[:] = [text for text in self.warnings if not text.startswith(opening)]
        self.checked.pop(INDEPENDENT, None)
        self.check(INDEPENDENT, self._wandering.offenders())
        if self._wandering.widened:
            self.did("Intervals allow for serial correlation of the readings, as an AR(1) process.")

    def check(self, assumption: Assumption, offenders: Sequence[object], **facts: object) -> bool:
        """Record whether an assumption holds, which it does if no row offends. Else warn, naming them.

        Args:
            assumption: What the results take for granted.
            offenders: The rows that speak against it, such as cycle numbers. They fill `{where}`.
            **facts: Values for the other blanks of its warning.

        Returns:
            Whether it holds.
        """
        self.checked[assumption] = self.checked.get(assumption, True) and not offenders
        if not offenders:
            return True
        text = assumption.failure.format(where=listed(offenders), **facts)
        self.warn(
            re.sub(r"^(the|a|at|cycle|line|mirror) ", lambda word: word[0].capitalize(), text)
        )
        for name, result in self.results.items():
            if assumption.withholds and assumption.covers(name):
                self.results[name] = Result(None, None, result.unit)
                self.budgets.pop(name, None)
        return False

    def require(self, assumption: Assumption, holds: object, **facts: object) -> bool:
        """As `check`, for an assumption about the whole of the data.

        Args:
            assumption: What the results take for granted.
            holds: True if nothing speaks against it.
            **facts: Values for the blanks of its warning.

        Returns:
            Whether it holds.
        """
        return self.check(assumption, [] if holds else [""], **facts)

    def _withholding(self) -> list[Assumption]:
        return [each for each, held in self.checked.items() if each.withholds and not held]

    def warn(self, text: str) -> None:
        """Add a warning, unless it is there already.

        Args:
            text: A sentence that says what is in doubt, and what to do about it.
        """
        if text not in self.warnings:
            self.warnings.append(text)

    def did(self, sentence: str) -> None:
        """Add to the methods paragraph, unless it says so already.

        Args:
            sentence: What was done to the data, as a paper would say it.
        """
        if sentence not in self.methods:
            self.methods.append(sentence)

    def extend(self, other: "Analysis") -> None:
        """Add what `other` found after this one's own, so that the headline stays first.

        Args:
            other: Its results, budgets, notes, checks and warnings go last, and its methods first.
                Its plots and repeats are not taken.
        """
        self.results |= other.results
        self.budgets |= other.budgets
        self.notes += other.notes
        for assumption, held in other.checked.items():
            self.checked[assumption] = self.checked.get(assumption, True) and held
        self.methods = list(dict.fromkeys(other.methods + self.methods))
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))
        self._wandering.extend(other._wandering)
        self._check_wander()


@dataclass(frozen=True)
class Experiment:
    """How a procedure's runs are analysed. Assign it to `EXPERIMENT` in the procedure's file.

    Attributes:
        title: The heading of its figures and reports.
        analyze: Works out the results from a run at any stage, even an empty one.
        methods: Says how the data were taken, from the run's own parameters.
    """

    title: str
    analyze: Callable[[Run], Analysis]
    methods: Callable[[Run], str] = lambda run: ""


def listed(items: Sequence[object], most: int = 8) -> str:
    """ "1, 2 and 3", cut short past `most`."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
