"""Connected regions of a sparse set of pixels.

Working on stretches along the rows spares the picture of labels, which costs more than the rest.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dustbench.physics.arrays import Floats, floats

Indices: TypeAlias = NDArray[np.intp]


def _ranks(keys: Indices, among: Indices) -> Indices:
    """As `searchsorted`, but by one merge, since the keys rise too."""
    order = np.argsort(np.concatenate((keys, among)), kind="stable")
    return np.flatnonzero(order < len(keys)) - np.arange(len(keys))


class Regions:
    """Rising flat `pixels` of a picture, in 8-connected regions or in those that `labels` gives.

    Each stretch begins at `starts` in `pixels`, at `row` and `column`, and belongs to `owner`.
    """

    def __init__(self, pixels: Indices, columns: int, labels: Indices | None = None) -> None:
        self.pixels, self.columns = pixels, columns
        breaks = np.ones(len(pixels) + 1, bool)
        np.not_equal(pixels[1:] - pixels[:-1], 1, out=breaks[1:-1])
        breaks[np.searchsorted(pixels, np.arange(0, pixels[-1:].sum() + 1, columns))] = True
        if labels is not None:
            breaks[1:-1] |= labels[1:] != labels[:-1]
        bounds = np.flatnonzero(breaks)
        self.starts, self.lengths = bounds[:-1], np.diff(bounds)
        self.row, self.column = np.divmod(pixels[self.starts], columns)
        self.owner = self._connect() if labels is None else labels[self.starts]
        self.count = int(self.owner.max(initial=-1)) + 1

    def _links(self) -> tuple[Indices, Indices]:
        """The stretches that touch each one in the next row, and where each one's list ends."""
        pitch = self.columns + 2
        left = self.row * pitch + self.column
        right = left + self.lengths
        first = _ranks(left + pitch, right)
        below = _ranks(right + pitch + 1, left) - first
        ends = np.append(0, np.cumsum(below))
        return np.arange(ends[-1]) + np.repeat(first - ends[:-1], below), ends

    def _connect(self) -> Indices:
        # These are slow to import, and most procedures that could scan never do.
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        (links, ends), size = self._links(), len(self.starts)
        graph: Any = csr_array((np.ones(len(links)), links, ends), shape=(size, size))
        return connected_components(graph, directed=False)[1].astype(np.intp)

    def neighbours(self) -> tuple[Indices, Indices]:
        """The upper and the lower of each pair of stretches that touch."""
        links, ends = self._links()
        return np.repeat(np.arange(len(self.starts)), np.diff(ends)), links

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        """Empty all other regions."""
        if not (kept := wanted[self.owner]).all():
            self.pixels = self.pixels[np.repeat(kept, self.lengths)]
            self.row, self.column = self.row[kept], self.column[kept]
            self.owner, self.lengths = self.owner[kept], self.lengths[kept]
            self.starts = np.cumsum(self.lengths) - self.lengths

    def total(self, by_stretch: NDArray[Any]) -> Floats:
        return floats(np.bincount(self.owner, by_stretch, self.count))

    def sum(self, by_pixel: NDArray[Any]) -> Floats:
        kind = np.int32 if by_pixel.dtype == bool else np.float32
        return self.total(np.add.reduceat(by_pixel, self.starts, dtype=kind))

    def highest(self, by_stretch: NDArray[Any]) -> NDArray[Any]:
        """Of values that are not negative."""
        peaks = np.zeros(self.count, by_stretch.dtype)
        np.maximum.at(peaks, self.owner, by_stretch)
        return peaks

    def spread(self, by_region: NDArray[Any]) -> NDArray[Any]:
        """Each pixel's region's value."""
        return np.repeat(by_region[self.owner], self.lengths)
