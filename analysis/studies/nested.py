"""Least squares for nested models of categories, on designs of full rank.

A column for every level makes a singular matrix, whose rank a solver has to guess from rounding
errors. Here each model keeps only the directions that are new, so the rank is counted once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from dustbench.physics.arrays import Floats, floats

Codes = NDArray[np.intp]
_NOTHING_NEW = 1e-7  # what is left of a column of zeros and ones that the others already span


def codes_of(labels: Sequence[object]) -> Codes:
    """A number from 0 for each different label."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[label] for label in labels], np.intp)


def means_of(y: Floats, codes: Codes) -> Floats:
    """The mean of `y` for each code."""
    return floats(np.bincount(codes, y) / np.bincount(codes))


def first_rows(codes: Codes) -> Codes:
    """Where each code first occurs."""
    return np.unique(codes, return_index=True)[1]


def _indicators(*terms: Codes) -> Floats:
    columns = [term[:, None] == np.arange(term.max() + 1) for term in terms]
    return floats(np.hstack(columns))


def _centred(columns: Floats, strata: Codes, weights: Floats) -> Floats:
    """Each column less its weighted mean in each stratum."""
    sums = np.zeros((strata.max() + 1, columns.shape[1]))
    np.add.at(sums, strata, weights[:, None] * columns)
    return floats(columns - (sums / np.bincount(strata, weights)[:, None])[strata])


def added_by(
    steps: Sequence[Sequence[Codes]], strata: Codes, weights: Floats | None = None
) -> list[Floats]:
    """What each step's terms add to a model of the strata and of the steps before it.

    Args:
        steps: The terms that each step brings in. A term has a code for each value.
        strata: Each value's block or plot.
        weights: One over each value's variance, if those differ.

    Returns:
        Orthonormal columns for each step, one for each of its degrees of freedom. With weights,
        they are for the values times the roots of their weights.
    """
    basis, ends = np.zeros((len(strata), 0)), []
    for terms in steps:
        if terms:
            rest = _centred(_indicators(*terms), strata, np.ones(len(strata)))
            rest -= basis @ (basis.T @ rest)
            columns, triangle, _ = linalg.qr(rest, mode="economic", pivoting=True)
            is_new = np.abs(np.diag(triangle)) > _NOTHING_NEW
            basis = np.hstack([basis, columns[:, is_new]])
        ends.append(basis.shape[1])
    if weights is not None:
        basis = np.linalg.qr(np.sqrt(weights)[:, None] * _centred(basis, strata, weights)).Q
    return np.hsplit(basis, ends[:-1])


class LevelFit(NamedTuple):
    """The effects of one term's levels, after the strata and any other terms.

    Attributes:
        basis: What the term adds to the model, as `added_by` gives it.
        design: Each level's column, in that basis. Its rows are independent.
        solver: The inverse of `design`, which turns values in that basis into effects.
        effects: Of each level. Only their differences mean anything.
    """

    basis: Floats
    design: Floats
    solver: Floats
    effects: Floats

    @classmethod
    def of(cls, y: Floats, term: Codes, strata: Codes, others: Sequence[Codes] = ()) -> "LevelFit":
        basis = added_by([others, [term]], strata)[1]
        design = basis.T @ _indicators(term)
        solver = floats(np.linalg.pinv(design))
        return cls(basis, design, solver, solver @ (basis.T @ (y - y.mean())))

    def share(self, first: int, second: int) -> float | None:
        """The variance of two levels' difference, over that of one value. None if it is confounded."""
        contrast = np.zeros(len(self.effects))
        contrast[[first, second]] = -1, 1
        in_basis = contrast @ self.solver
        if not np.allclose(in_basis @ self.design, contrast, atol=1e-6):
            return None
        return float(in_basis @ in_basis)
