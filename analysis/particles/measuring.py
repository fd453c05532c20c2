"""From one picture to its covered area and its particles."""

from dataclasses import dataclass

import cv2
import numpy as np

from dustbench.analysis.particles import features
from dustbench.analysis.particles.background import Field, Pixels, enlarged, to_grey
from dustbench.analysis.particles.method import Method
from dustbench.analysis.particles.regions import Regions
from dustbench.analysis.particles.thresholds import Cut, cut_at_edges, cut_at_level
from dustbench.data.storage.journal import Image
from dustbench.physics.arrays import Floats

_LEAST_CHANCE = 0.1  # of being seen whole; a rarer particle stands for no more than ten


@dataclass(frozen=True)
class Particles:
    """Centres and areas in pixels. `weight` is 0 for a particle that is cut by an edge."""

    x: Floats
    y: Floats
    area: Floats
    weight: Floats


@dataclass(frozen=True)
class Measured:
    """The areas, in pixels, and the `particles` are those of the `window`; the masks are whole."""

    mask: Pixels
    ignored: Pixels | None
    window: tuple[slice, slice]
    examined: int
    covered: int
    covered_low: int
    covered_high: int
    particles: Particles
    polarity: int
    blur: float
    in_noise: bool

    @property
    def coverage(self) -> float:
        """In %."""
        return 100 * self.covered / self.examined if self.examined else np.nan


def prepare(picture: Image, method: Method, flat: Floats | None = None) -> Field:
    """`flat` is the camera's relative response, on a grid from corner to corner."""
    grey, even = to_grey(picture), method.background == "none"
    if flat is not None and not even:
        response = enlarged(255 * flat / flat.max(), grey.shape, grey.dtype)
        grey = cv2.divide(grey, response, scale=255)
    return Field.of(grey, method.polarity, even=even)


def measure(
    field: Field, method: Method, size: tuple[int, int] | None = None, fixed: Pixels | None = None
) -> Measured:
    """Count in the central window of `size` (width, height), leaving out the `fixed` features."""
    rows, columns = field.grey.shape
    width, height = size or (columns, rows)
    top, left = (rows - height) // 2, (columns - width) // 2
    window = slice(top, top + height), slice(left, left + width)
    if method.lines == "ignore":
        lines = features.straight_lines(features.marks(field))
        fixed = lines if fixed is None else fixed | lines
    ignored = features.widened(fixed) if fixed is not None and fixed.any() else None
    polarity = method.polarity or field.polarity(ignored, window)
    if method.threshold == "auto":
        cut = cut_at_edges(field, polarity, ignored)
    else:
        cut = cut_at_level(field, polarity, ignored, method.threshold)
    mask, pieces = _pieces(cut, (rows, columns), method)
    covered, strict, loose = int(np.count_nonzero(mask[window])), cut.strict, cut.loose
    if (width, height) != (columns, rows):
        counted = np.zeros((rows, columns), bool)
        counted[window] = True
        inside = counted.ravel().take(cut.pixels)
        strict, loose = strict & inside, loose & inside
    return Measured(
        mask,
        ignored,
        window,
        width * height - (0 if ignored is None else int(np.count_nonzero(ignored[window]))),
        covered,
        min(int(np.count_nonzero(strict)), covered),
        int(np.count_nonzero(loose)),
        _particles(pieces, (rows, columns), window, ignored),
        polarity,
        cut.blur,
        cut.in_noise,
    )


def _pieces(cut: Cut, shape: tuple[int, int], method: Method) -> tuple[Pixels, Regions]:
    """The mask of the dust, and its particles."""
    pieces = Regions(cut.pixels[cut.dust], shape[1])
    pieces.keep(pieces.sum(cut.sure[cut.dust]) > 0)
    mask = np.zeros(shape, np.uint8)
    mask.ravel()[pieces.pixels] = 1
    if method.touching == "split":
        from dustbench.analysis.particles.splitting import split

        labels = split(mask, pieces.pixels, pieces.spread(np.arange(pieces.count)))
        pieces = Regions(pieces.pixels, shape[1], labels)
    return mask, pieces


def _particles(
    pieces: Regions, shape: tuple[int, int], window: tuple[slice, slice], ignored: Pixels | None
) -> Particles:
    """Those whose centre is in the window, so that overlapping tiles count each one once."""
    row, column, lengths = pieces.row, pieces.column, pieces.lengths
    area = pieces.total(lengths)
    x = pieces.total(lengths * (column + lengths / 2)) / np.maximum(area, 1)
    y = pieces.total(lengths * (row + 0.5)) / np.maximum(area, 1)
    at_edge = (row == 0) | (row == shape[0] - 1) | (column == 0) | (column + lengths == shape[1])
    whole = pieces.total(at_edge) == 0
    if ignored is not None:
        whole &= pieces.sum(features.widened(ignored, 1).ravel().take(pieces.pixels)) == 0
    down, across = window
    own = (area > 0) & (across.start <= x) & (x < across.stop) & (down.start <= y) & (y < down.stop)
    chance = _chance_whole(np.sqrt(area[own] / np.pi), shape, window, ignored)
    return Particles(x[own], y[own], area[own], whole[own] / chance)


def _chance_whole(
    radius: Floats, shape: tuple[int, int], window: tuple[slice, slice], ignored: Pixels | None
) -> Floats:
    """That a disc centred in the window touches no edge: large ones would be undercounted."""
    chance = np.ones_like(radius)
    for side, span in zip(shape, window, strict=True):
        chance *= np.clip((side - 2 * radius) / (span.stop - span.start), 0, 1)
    if ignored is not None:
        step = max(min(shape) // 200, 1)
        free = (ignored[window][::step, ::step] == 0).view(np.uint8)
        room = np.sort(step * cv2.distanceTransform(free, cv2.DIST_L2, 5)[free > 0])
        chance *= 1 - np.searchsorted(room, radius + step / 2) / max(len(room), 1)
    return np.maximum(chance, _LEAST_CHANCE)
