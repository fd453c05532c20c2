"""What a result takes for granted, and the tests that show where the data say otherwise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr

from dustbench.physics.arrays import Floats, floats

FALSE_ALARMS = 0.004
"""The chance that one of these tests objects to sound data."""
SLIP = 5.0
"""A value this many times off its neighbours looks like a slipped decimal."""
_MOST_STRAYS = 10


@dataclass(frozen=True)
class Assumption:
    """Something that must hold for results to be right. `Analysis.check` records whether it does.

    Attributes:
        claim: What is taken for granted, as a sentence. Reports list it.
        failure: The warning if it does not hold, with `{where}` for the rows that offend.
        results: The names of the results that rest on it. A name also stands for those that go on
            after a dot, as "recovery" does for "recovery.3".
        withholds: Whether those results are null if it does not hold.

    Example:
        >>> from dustbench.analysis import Analysis
        >>> calm = Assumption("There is no wind.", "There was wind in cycle {where}.")
        >>> analysis = Analysis()
        >>> analysis.check(calm, [2, 5])
        False
        >>> analysis.warnings
        ['There was wind in cycle 2 and 5.']
    """

    claim: str
    failure: str
    results: tuple[str, ...] = ()
    withholds: bool = False

    def covers(self, result: str) -> bool:
        """Whether a result rests on it.

        Args:
            result: The result's name.

        Returns:
            True if that name, up to any dot, is in `results`.
        """
        return result.partition(".")[0] in self.results


NO_SLIPS = Assumption(
    "No value is mistyped or wild.",
    "{where}: far out of line with the rest, and counted all the same. Look for a typing error.",
)
RESOLVED = Assumption(
    "What is measured spans ten steps of the readings' last digit or more.",
    "{where} spans only a few steps of the readings' last digit, so what follows from it is rough.",
)
INDEPENDENT = Assumption(
    "Readings do not wander: each one's error is new, and not like the last one's.",
    "The readings wander: neighbours are off alike, as with a drifting lamp or sample, or a curve "
    "that does not fit. The interval of {where} is widened for that, but slow drift can hide more.",
)
NO_GAPS = Assumption("No reading is missing.", "{where}: a reading is missing, so it is left out.")


def is_coarse(change: float, step: float) -> bool:
    """Whether readings that are rounded to `step` are too coarse to measure `change`."""
    return abs(change) < 9.5 * step


def _basis(design: Floats) -> Floats:
    """Orthonormal columns that span the design's."""
    norms = np.fmax(np.linalg.norm(design, axis=0), 1e-300)
    vectors, sizes, _ = np.linalg.svd(design / norms, full_matrices=False)
    return floats(vectors[:, sizes > 1e-10])


def _chance(t: float, dof: int) -> float:
    return float(2 * stdtr(dof, -abs(t)))


def strays(design: ArrayLike, values: ArrayLike, least: float = 0.0) -> list[int]:
    """The places of values that a linear fit of the others cannot explain.

    The worst are set aside in turn, so that several cannot hide each other (B. Rosner,
    Technometrics 25 (1983) 165). The scatter is taken to be `least` or more.
    """
    matrix, y = floats(design), floats(values)
    kept, aside, found = np.arange(len(y)), [], 0
    least = max(least, 1e-7 * float(np.abs(y).max(initial=0.0)), 1e-300)
    for _ in range(min(max(len(y) // 5, 1), _MOST_STRAYS)):
        if (dof := len(kept) - matrix.shape[1] - 1) < 1:
            break
        basis = _basis(matrix[kept])
        residuals = y[kept] - basis @ (basis.T @ y[kept])
        squares = residuals**2 / np.fmax(1 - (basis**2).sum(axis=1), 1e-12)
        worst = int(np.argmax(squares))
        others = np.sqrt(max(residuals @ residuals - squares[worst], 0.0) / dof)
        aside.append(int(kept[worst]))
        if len(kept) * _chance(np.sqrt(squares[worst]) / max(others, least), dof) < FALSE_ALARMS:
            found = len(aside)
        kept = np.delete(kept, worst)
    return sorted(aside[:found])


def needs_term(design: ArrayLike, term: ArrayLike, values: ArrayLike, least: float = 0.0) -> bool:
    """Whether one more column, `term`, improves a linear fit by more than chance would.

    A misfit of under `least` at every point does not count.
    """
    basis, y, extra = _basis(floats(design)), floats(values), floats(term)
    dof = len(y) - basis.shape[1] - 1
    residuals, new = (each - basis @ (basis.T @ each) for each in (y, extra))
    if dof < 1 or new @ new <= 1e-20 * (extra @ extra):
        return False
    misfit = new * (new @ residuals) / (new @ new)
    if np.abs(misfit).max() <= max(least, 1e-7 * np.abs(y).max()):
        return False
    left = max(float(np.sum((residuals - misfit) ** 2)) / dof, 1e-300)
    return _chance(math.sqrt(misfit @ misfit / left), dof) < FALSE_ALARMS


def bends(x: ArrayLike, y: ArrayLike, least: float = 0.0) -> bool:
    """Whether a straight line through the points lacks fit."""
    centred = floats(x) - np.mean(floats(x))
    return needs_term(np.vander(centred, 2), centred**2, y, least)


def is_wavy(residuals: ArrayLike, least: float = 0.0) -> bool:
    """Whether neighbouring residuals are more alike than noise is (Durbin and Watson's statistic).

    A misfit whose standard deviation is under `least` does not count.
    """
    misfit = floats(residuals)
    if len(misfit) < 8 or misfit.std() <= max(least, 1e-12):
        return False
    alike = 1 - np.sum(np.diff(misfit) ** 2) / (2 * misfit @ misfit)
    return bool(alike > max(2.5 / math.sqrt(len(misfit)) - 1 / len(misfit), 0.25))


def far_out(x: ArrayLike) -> list[int]:
    """The place of an x so far beyond the others that it decides a fit alone, mistyped or not."""
    order = np.argsort(floats(x))
    low, *middle, high = floats(x)[order].tolist()
    if middle and high - middle[-1] > SLIP * (middle[-1] - low) > 0:
        return [int(order[-1])]
    return (
        [int(order[0])]
        if len(middle) > 1 and middle[0] - low > SLIP * (high - middle[0]) > 0
        else []
    )


def slips(values: ArrayLike, least: float = 0.0) -> list[int]:
    """The places of values `SLIP` times above or below the median, and over `least` from it.

    Of two values that far apart, both are named.
    """
    sizes = np.abs(floats(values))
    known = sizes[np.isfinite(sizes)]
    if len(known) < 2:
        return []
    usual = sizes[::-1] if len(sizes) == 2 else np.median(known)
    far: NDArray[np.bool_] = (sizes > SLIP * usual) | (SLIP * sizes < usual)
    return list(np.flatnonzero(far & (np.abs(sizes - usual) > least)).tolist())


def spikes(values: ArrayLike, least: float = 0.0) -> list[int]:
    """In a series that should change smoothly: the places that lie far outside both neighbours.

    Far is `SLIP` times the usual step, the step between the neighbours, and `least`.
    """
    y = floats(values)
    if len(y) < 3:
        return []
    usual = max(float(np.median(np.abs(np.diff(y)))) if len(y) > 4 else 0.0, least)
    before, here, after = y[:-2], y[1:-1], y[2:]
    outside = np.fmax(here - np.fmax(before, after), np.fmin(before, after) - here)
    far = outside > np.fmax(2 * SLIP * usual, np.abs(after - before))
    return list((np.flatnonzero(far) + 1).tolist())
