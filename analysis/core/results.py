"""What an analysis gives, and how its numbers are written."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.core.plots import Plot
from dustbench.calibration.records import Calibration, uncertain
from dustbench.data.model import Result
from dustbench.data.run import Run


@dataclass
class Analysis:
    """`budgets` gives, for each result, the standard uncertainty that each source brings."""

    results: dict[str, Result] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    budgets: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What was assumed or skipped in reading an imported file."""
    calibration: Calibration | None = None
    failure: str = ""
    """Why the run counts as failed although it ran to its end, as a check or calibration can."""

    def add(self, name: str, value: UFloat | float | None, unit: str = "", why: str = "") -> None:
        """Add a result. One that is None or not finite is undefined, and `why` is its warning."""
        nominal, u = (value.n, value.s) if isinstance(value, UFloat) else (value, math.nan)
        if nominal is None or not math.isfinite(nominal):
            self.results[name] = Result(None, None, unit)
            self.warn(why or f"{name} is undefined.")
            return
        self.results[name] = Result(float(nominal), float(u) if 0 < u < math.inf else None, unit)
        if isinstance(value, UFloat):
            budget: dict[str, float] = {}
            for variable, part in value.error_components().items():
                if part > 1e-6 * u:
                    budget[variable.tag] = math.hypot(budget.get(variable.tag, 0.0), part)
            self.budgets[name] = dict(sorted(budget.items(), key=lambda item: -item[1]))

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


@dataclass(frozen=True)
class Experiment:
    """An analysis file's `EXPERIMENT`. `analyze` must cope with a run at any stage, even empty.

    `methods` writes the paragraph that a paper would have, from the run's own parameters.
    """

    title: str
    analyze: Callable[[Run], Analysis]
    methods: Callable[[Run], str] = lambda run: ""


def student(degrees_of_freedom: float) -> float:
    """Enlarges a scatter estimated from few values, so that ±1.96 u still covers 95 %."""
    return float(stdtrit(degrees_of_freedom, 0.975)) / 1.959964 if degrees_of_freedom > 0 else 1.0


def mean_of(values: ArrayLike, source: str) -> UFloat | float:
    """The mean of repeated readings, with its uncertainty where there are several."""
    readings = np.asarray(values, dtype=float)
    count = len(readings)
    spread = readings.std(ddof=1) / math.sqrt(count) * student(count - 1) if count > 1 else 0.0
    return uncertain(float(readings.mean()), float(spread), source)


def combine(values: Sequence[UFloat | float]) -> UFloat | float | None:
    """The mean of repeats. Scatter beyond what their own uncertainties explain is added to it."""
    if len(values) < 2:
        return values[0] if values else None
    count = len(values)
    mean = sum(values) / count
    explained = sum(std_dev(value - mean) ** 2 for value in values) / (count - 1) / count
    observed = std_dev(mean_of([nominal_value(value) for value in values], "scatter")) ** 2
    return mean + uncertain(0.0, math.sqrt(max(observed - explained, 0.0)), "scatter")


def rounded(result: Result) -> str:
    """The value ± its uncertainty, which keeps two digits and decides the value's."""
    if result.value is None:
        return "undefined"
    if result.u is None:
        return f"{result.value:.0f}" if 1e5 <= abs(result.value) < 1e10 else f"{result.value:.6g}"
    last = math.floor(math.log10(float(f"{result.u:.1e}"))) - 1
    size = math.floor(math.log10(max(abs(result.value), result.u)))
    if not -4 <= size <= 6:
        digits, scale = max(size - last, 0), 10.0**size
        return f"({result.value / scale:.{digits}f} ± {result.u / scale:.{digits}f})e{size}"
    digits = max(-last, 0)
    return f"{round(result.value, -last) + 0:.{digits}f} ± {round(result.u, -last):.{digits}f}"


def listed(items: Sequence[object], most: int = 8) -> str:
    """ "1, 2 and 3", cut short past `most`."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
