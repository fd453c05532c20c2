"""A result, and how it is written: rounded to its uncertainty, as text or for Jupyter."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape

from dustbench.data.notebook import html_table
from dustbench.data.units import pretty
from dustbench.data.wording import is_numbered, result_label

LONGEST_SERIES = 31
_USUAL_DIGITS = 4  # of a value whose inputs say nothing of theirs

Bounds = tuple[float | None, float | None]
"""The least and the most that a quantity can be. None is no bound."""
UNBOUNDED: Bounds = (None, None)
NOT_NEGATIVE: Bounds = (0.0, None)
PERCENTAGE: Bounds = (0.0, 100.0)


@dataclass(frozen=True)
class Result:
    """A value with its uncertainty. Any number is None where it is undefined or unknown.

    Attributes:
        value: In `unit`.
        u: The standard uncertainty, in `unit`. Where it rests on few points it is widened, so that
            ±1.96 u is the 95 % interval.
        unit: Such as "%"; empty for a plain number.
        interval: The ends of the 95 % interval, in `unit`. It stops at `bounds`.
        dof: The degrees of freedom of `u`, if they are finite.
        bounds: The least and the most that the quantity can be, in `unit`.
        step: For a value with no interval, the last digit that its inputs bear, in `unit`. It is
            shown rounded to that.
    """

    value: float | None
    u: float | None
    unit: str
    interval: tuple[float, float] | None = field(default=None, compare=False)
    dof: float | None = field(default=None, compare=False)
    bounds: Bounds = field(default=UNBOUNDED, compare=False)
    step: float | None = field(default=None, compare=False)

    def _repr_html_(self) -> str:
        return html_results({"result": self})


def interval_within(bounds: Bounds, value: float, reach: float) -> tuple[float, float]:
    """`value` ± `reach`, cut off at the `bounds`.

    A bound that the value itself has passed does not hold for these data, and cuts nothing.
    """
    low, high = value - reach, value + reach
    least, most = bounds
    if least is not None and least <= value:
        low = max(low, least)
    if most is not None and value <= most:
        high = min(high, most)
    return low, high


def set_aside_series(results: Mapping[str, Result]) -> tuple[dict[str, Result], dict[str, Result]]:
    """The results to show first, and the long numbered series, such as a year's daily ratios."""
    stems = {key: key.partition(".")[0] for key in results if is_numbered(key)}
    lengths = Counter(stems.values())
    long = {key: results[key] for key, stem in stems.items() if lengths[stem] > LONGEST_SERIES}
    return {key: result for key, result in results.items() if key not in long}, long


def series_title(series: Mapping[str, Result]) -> str:
    """What stands in for the long series, where they are not shown."""
    first, *_, last = map(result_label, series)
    return f"{len(series):,} more results, from {first!r} to {last!r}"


def rounded(result: Result) -> str:
    """The value ± its uncertainty, which keeps two digits and decides the value's."""
    if result.value is None:
        return "undefined"
    if result.u is None:
        return _bare(result.value, result.step)
    last = math.floor(math.log10(float(f"{result.u:.1e}"))) - 1
    size = math.floor(math.log10(max(abs(result.value), result.u)))
    if not -4 <= size <= 6:
        digits, scale = max(size - last, 0), 10.0**size
        return f"({result.value / scale:.{digits}f} ± {result.u / scale:.{digits}f})e{size}"
    digits = max(-last, 0)
    return f"{round(result.value, -last) + 0:.{digits}f} ± {round(result.u, -last):.{digits}f}"


def _bare(value: float, step: float | None) -> str:
    """To the digit that `step` begins with, and to six digits at most.

    With no step, a number as short as a count or a setting is shown whole, and any other is cut.
    """
    size = math.floor(math.log10(abs(value) or step or 1.0))
    if step:
        last = max(math.floor(math.log10(step) + 1e-9), size - 5)
        size = max(size, last)
    elif math.isclose(float(f"{value:.6g}"), value, rel_tol=1e-12) and abs(value) < 1e5:
        return f"{value:z.6g}"
    else:
        last = size - _USUAL_DIGITS + 1
    if not -4 <= size <= 9:
        return f"{value:.{size - last}e}"
    if not step:
        last = min(last, 0)
    return f"{round(value, -last):z.{max(-last, 0)}f}"


def interval_text(result: Result) -> str:
    """Such as "87.7 to 102.8", to two digits of half its width. Empty if there is none."""
    if result.interval is None:
        return ""
    low, high = result.interval
    last = math.floor(math.log10(high - low or 1.0) - math.log10(2)) - 1
    size = math.floor(math.log10(max(abs(low), abs(high), 1e-300)))
    form = f".{max(-last, 0)}f" if -4 <= size <= 6 else f".{max(size - last, 0)}e"
    return f"{low:z{form}} to {high:z{form}}"


def html_results(results: Mapping[str, Result]) -> str:
    """Long series are folded away."""
    first, series = set_aside_series(results)
    if not series:
        return _results_table(first)
    title = f"<summary>{escape(series_title(series))}</summary>"
    return f"{_results_table(first)}<details>{title}{_results_table(series)}</details>"


def _results_table(results: Mapping[str, Result]) -> str:
    rows = [
        [result_label(key), rounded(r), pretty(r.unit), interval_text(r)]
        for key, r in results.items()
    ]
    return html_table([["Result", "Value ± u", "Unit", "95 % interval"], *rows]) if rows else ""


class Results(dict[str, Result]):
    """Results by name. Jupyter shows them as a table."""

    def _repr_html_(self) -> str:
        return html_results(self)
