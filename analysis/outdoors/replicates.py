"""Which coupon each reading is of, and which treatment each coupon has."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis

CONTROLS = ("control", "bare", "reference", "untreated", "uncoated")
_MARK = re.compile(r"\s*#.*")
_NUMBER = re.compile(r"[-_ .]?\d{1,2}$|[-_ ][A-Za-z]$")

SAME_COUPONS = Assumption(
    "A treatment has the same coupons at each visit.",
    "{where}: more or fewer readings than on other days. Each is taken to be of the coupon that "
    "it is nearest to. Give each coupon a name of its own, as in `bare #2`.",
)


def treatments_of(names: list[str]) -> dict[str, str]:
    """`bare #2` is a coupon of `bare`. So is `bare-2`, if that is how the controls are named."""
    if not _controls_are_numbered(names):
        return {name: _MARK.sub("", name) or name for name in names}
    # `tilt-30` is a setting, and no thirtieth coupon.
    settings = {_stem(name) for name in names if _number(name) > len(names)}
    treatments = {}
    for name in names:
        if _stem(name) in settings:
            treatments[name] = name
        else:
            treatments[name] = _stem(name) or name
    return treatments


def _stem(name: str) -> str:
    """The name without a number or a letter at its end."""
    return _NUMBER.sub("", name)


def _number(name: str) -> int:
    """The number at its end, or 0."""
    ending = name[len(_stem(name)) :]
    return int(re.sub(r"\D", "", ending) or 0)


def _controls_are_numbered(names: list[str]) -> bool:
    """Whether there are several, named such as `bare-1` and `bare-2`."""
    controls = [name for name in names if _stem(name).lower() in CONTROLS and "#" not in name]
    return len(controls) > 1 and all(_stem(name) != name for name in controls)


def tell_apart(rows: pd.DataFrame, analysis: Analysis) -> list[str]:
    """A coupon's name for each of one name's readings of one quantity, which are sorted by day.

    Several on each day are of as many coupons, in the table's order unless their values deny it.
    """
    name, days = str(rows.coupon.iloc[0]), [part for _, part in rows.groupby("day")]
    count = int(pd.Series([len(part) for part in days]).mode().max())
    uneven = [f"{name} on day {part.day.iloc[0]:g}" for part in days if len(part) != count]
    analysis.check(SAME_COUPONS, uneven)
    if count == 1:
        return [name] * len(rows)
    analysis.notes.append(f"{name} is read {count} times a visit: it is taken as {count} coupons.")
    last = next(part for part in days if len(part) == count).value.to_numpy(copy=True)
    numbers: list[int] = []
    for part in days:
        values = part.value.to_numpy()
        matched = _match(values, last)
        last[matched] = values
        numbers += matched.tolist()
    return [f"{name} #{number + 1}" for number in numbers]


def _match(values: NDArray[np.float64], last: NDArray[np.float64]) -> NDArray[np.intp]:
    cost = np.subtract.outer(values, last) ** 2
    rows, columns = linear_sum_assignment(cost)
    if len(values) == len(last) and np.trace(cost) <= 2 * cost[rows, columns].sum():
        return np.arange(len(values))
    matched: NDArray[np.intp] = cost.argmin(axis=1)
    matched[rows] = columns
    return matched
