"""From one picture to its covered area and its particles."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from dustbench.analysis.particles import features
from dustbench.analysis.particles.background import (
    Levelled,
    Pixels,
    clearest_grey,
    enlarged,
    to_grey,
)
from dustbench.analysis.particles.edges import cut_at_edges
from dustbench.analysis.particles.holes import fill_holes
from dustbench.analysis.particles.margins import find_margins, transparent
from dustbench.analysis.particles.marks import Point, parse_region
from dustbench.analysis.particles.method import RULES, Method
from dustbench.analysis.particles.regions import Regions
from dustbench.analysis.particles.shapes import shapes_of
from dustbench.analysis.particles.thresholds import Cut, at, cut_at_level, cut_by_votes
from dustbench.data.errors import InputError
from dustbench.data.storage.journal import Image
from dustbench.physics.arrays import Floats

_LEAST_CHANCE = 0.1  # of being seen whole; a rarer particle stands for no more than ten
_MINOR = 0.1  # of a picture: a shade that covers less is hardly its background
_OTHER_SIDE = 0.2  # of what stands out on the particles' side: this much opposite is worth a word
_LEAST_OTHER = 200.0  # as `Levelled.sides` counts: about 60 clear pixels
_STRAY = 10.0  # likewise: the few pixels that noise alone may give


@dataclass(frozen=True)
class Particles:
    """Centres and areas in pixels. `weight` is 0 for a particle that is cut by an edge."""

    x: Floats
    y: Floats
    area: Floats
    weight: Floats
    feret_max: Floats
    feret_min: Floats
    circularity: Floats


@dataclass(frozen=True)
class Prepared:
    """A picture's `field`, the names of what was `left_out` of it, and whether colour was used.

    `bands` are the straight ones that are to be left out, such as electrodes.
    """

    field: Levelled
    left_out: tuple[str, ...]
    by_colour: bool
    bands: Pixels | None = None


@dataclass(frozen=True)
class Measured:
    """The areas, in pixels, and the `particles` are those of the `window`; the masks are whole.

    `doubtful` is about the polarity. `mixed` says that much stands out on the other side too.
    """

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
    contrast: float
    doubtful: bool
    mixed: bool
    left_out: tuple[str, ...]
    by_colour: bool

    @property
    def coverage(self) -> float:
        """In %."""
        return 100 * self.covered / self.examined if self.examined else np.nan


def _union(*masks: Pixels | None) -> Pixels | None:
    given = [mask for mask in masks if mask is not None and mask.any()]
    return functools.reduce(np.bitwise_or, given) if given else None


def _unmarked(shape: tuple[int, ...], method: Method, mask: Pixels | None) -> Pixels | None:
    """What lies outside the user's rectangle, or where the user's `mask` is 0."""
    rows, columns = shape[:2]
    if mask is not None and mask.shape != (rows, columns):
        raise InputError(f"The mask must have the picture's size, {columns} × {rows} pixels.")
    beyond = None
    if region := parse_region(method.region):
        x, y, width, height = region
        if x + width > columns or y + height > rows:
            raise InputError(f"The region leaves the picture, of {columns} × {rows} pixels.")
        beyond = np.ones((rows, columns), np.uint8)
        beyond[y : y + height, x : x + width] = 0
    return _union(beyond, None if mask is None else (mask == 0).view(np.uint8))


def _grey_to_threshold(picture: Image, method: Method) -> tuple[Pixels, bool]:
    """The picture in grey, and whether a mix of its colours was taken in place of its luma."""
    is_grey_value = method.threshold not in RULES
    top = 256**picture.itemsize - 1
    if is_grey_value and picture.dtype.kind == "u" and not 0 <= float(method.threshold) <= top:
        raise InputError(f"The threshold must be a grey value of the picture: 0 to {top}.")
    if method.plain or is_grey_value:  # a grey value means luma
        return to_grey(picture), False
    return clearest_grey(picture)


def _not_the_sample(picture: Image, grey: Pixels, method: Method) -> dict[str, Pixels]:
    """Margins, banners and transparent pixels, each by its name."""
    margins: dict[str, Pixels] = {}
    if method.margins == "auto" and not method.plain:
        margins = find_margins(picture, grey)
    clear = transparent(picture)
    if clear is None:
        return margins
    found = {"transparent pixels": clear}
    for name, part in margins.items():
        if np.mean(clear[part > 0]) < 0.8:  # else it is the same thing under another name
            found[name] = part
    return found


def prepare(
    picture: Image,
    method: Method,
    flat: Floats | None = None,
    mask: Pixels | None = None,
    fixed: Pixels | None = None,
) -> Prepared:
    """`flat` is the camera's relative response, on a grid from corner to corner.

    `fixed` features, such as electrodes, are known not to be the background.
    """
    grey, by_colour = _grey_to_threshold(picture, method)
    found = _not_the_sample(picture, grey, method)
    if flat is not None and method.background != "none":
        response = enlarged(255 * flat / flat.max(), grey.shape, grey.dtype)
        grey = cv2.divide(grey, response, scale=255)
    outside = _union(_unmarked(grey.shape, method, mask), *found.values())
    field = _levelled(grey, method, outside, fixed)
    if method.lines == "ignore" and (bands := features.straight_lines(features.marks(field))).any():
        if fixed is None:
            field, bands = _on_wider_stripes(field, bands, method)
        return Prepared(field, (*found, "straight bands"), by_colour, bands)
    return Prepared(field, tuple(found), by_colour)


def measure(
    prepared: Prepared,
    method: Method,
    size: tuple[int, int] | None = None,
    fixed: Pixels | None = None,
    *,
    chance: Pixels | None = None,
    excluded: Sequence[Point] = (),
) -> Measured:
    """Count in the central window of `size` (width, height), leaving out the `fixed` features.

    A classifier's `chance` of dust replaces the threshold. Particles at `excluded` are no dust.
    """
    field = prepared.field
    rows, columns = field.grey.shape
    width, height = size or (columns, rows)
    top, left = (rows - height) // 2, (columns - width) // 2
    window = slice(top, top + height), slice(left, left + width)
    fixed = _union(fixed, prepared.bands)
    ignored = _union(field.outside, None if fixed is None else features.widened(fixed))
    above, below = field.sides(ignored)
    polarity = method.polarity or (1 if above > below else -1)
    own, other = (above, below)[::polarity]
    if chance is not None:
        cut = cut_by_votes(chance, ignored)
    elif method.threshold == "auto":
        cut = cut_at_edges(field, polarity, ignored)
    else:
        cut = cut_at_level(
            field, polarity, ignored, method.threshold, even=method.background == "none"
        )
    mask, pieces = _pieces(cut, (rows, columns), method, ignored, excluded)
    covered = int(np.count_nonzero(mask[window]))
    examined = width * height - (0 if ignored is None else int(np.count_nonzero(ignored[window])))
    y, x = np.divmod(cut.pixels, columns)
    inside = (top <= y) & (y < top + height) & (left <= x) & (x < left + width)
    dust = at(mask, cut.pixels) > 0
    return Measured(
        mask,
        ignored,
        window,
        examined,
        covered,
        covered - int(np.count_nonzero(inside & dust & cut.dust & ~cut.strict)),
        covered + int(np.count_nonzero(inside & ~dust & _loose(cut, dust, columns))),
        _particles(pieces, (rows, columns), window, ignored),
        polarity,
        cut.blur,
        cut.in_noise,
        cut.contrast,
        chance is None and field.doubtful and covered > _MINOR * examined,
        chance is None and other > max(_OTHER_SIDE * own, _LEAST_OTHER),
        prepared.left_out,
        prepared.by_colour and chance is None,
    )


def _levelled(
    grey: Pixels, method: Method, outside: Pixels | None, hidden: Pixels | None
) -> Levelled:
    """Against a background that is sought neither `outside` nor in what is `hidden`."""
    avoided = outside if hidden is None else _union(outside, features.widened(hidden))
    field = Levelled.of(grey, method.polarity, even=method.background == "none", outside=avoided)
    return replace(field, outside=outside)


def _dust_seen(field: Levelled, hidden: Pixels) -> float:
    return sum(field.sides(_union(field.outside, features.widened(hidden))))


def marks_within(hidden: Pixels, field: Levelled, method: Method) -> float:
    """How much stands out of `hidden`'s own shade, as `Levelled.sides` counts. 0 if it is small."""
    if hidden.mean() < _MINOR:
        return 0.0
    rest = features.all_but(hidden)
    rest |= features.border(rest.shape)
    return _dust_seen(_levelled(field.grey, method, field.outside, rest), rest)


def dust_only_on(hidden: Pixels, field: Levelled, method: Method, when_clean: float) -> bool:
    """Whether the rest shows no dust, and `hidden` far more `marks_within` it than `when_clean`."""
    if _dust_seen(field, hidden | features.border(hidden.shape)) > _LEAST_OTHER:
        return False
    return marks_within(hidden, field, method) > 2 * when_clean + _LEAST_OTHER


def _on_wider_stripes(field: Levelled, lines: Pixels, method: Method) -> tuple[Levelled, Pixels]:
    """The field and its bands, exchanged if narrow electrodes were taken for the background.

    Wide bands stay left out only if the narrow ones show dust and they do not, being opaque.
    """
    if np.count_nonzero(lines) <= lines.size / 2:
        return field, lines
    other = _levelled(field.grey, method, field.outside, 1 - lines)
    bands = features.straight_lines(features.marks(other))
    if not bands.any():  # the dust's outlines can outvote theirs
        bands = features.all_but(lines)
    narrower = 0 < np.count_nonzero(bands) < 0.9 * np.count_nonzero(lines)
    if narrower and _dust_seen(other, bands) + _STRAY > _dust_seen(field, lines) / 2:
        return other, bands
    return field, lines


def _loose(cut: Cut, dust: NDArray[np.bool_], columns: int) -> NDArray[np.bool_]:
    """What a looser threshold would add, but not round particles that the user has left out."""
    loose, dropped = cut.loose & ~cut.dust, cut.dust & ~dust
    if dropped.any():
        patches = Regions(cut.pixels[cut.loose], columns)
        gone = (patches.sum(dropped[cut.loose]) > 0) & (patches.sum(dust[cut.loose]) == 0)
        loose[cut.loose] &= ~patches.spread(gone)
    return loose


def _pieces(
    cut: Cut,
    shape: tuple[int, int],
    method: Method,
    ignored: Pixels | None,
    excluded: Sequence[Point],
) -> tuple[Pixels, Regions]:
    """The mask of the dust, and its particles."""
    mask = np.zeros(shape, np.uint8)
    mask.ravel()[cut.pixels[cut.dust]] = 1
    if method.fills_holes:
        fill_holes(mask, every=method.holes == "fill")
        if ignored is not None:
            mask[ignored > 0] = 0
    pieces = Regions(np.flatnonzero(mask.view(bool)), shape[1])
    if method.touching == "split":
        from dustbench.analysis.particles.splitting import split

        labels = split(mask, pieces.pixels, pieces.spread(np.arange(pieces.count)))
        pieces = Regions(pieces.pixels, shape[1], labels)
    wanted = pieces.total(pieces.lengths) >= np.pi / 4 * method.min_size**2
    for x, y in excluded:
        if x >= shape[1] or y >= shape[0]:
            raise InputError(
                f"The point {x},{y} is outside the picture, of {shape[1]} × {shape[0]}."
            )
        under = (pieces.row == y) & (pieces.column <= x) & (x < pieces.column + pieces.lengths)
        wanted[pieces.owner[under]] = False
    if not wanted.all():
        mask.ravel()[pieces.pixels[~pieces.spread(wanted)]] = 0
        pieces.keep(wanted)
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
    return Particles(x[own], y[own], area[own], whole[own] / chance, *shapes_of(pieces, own))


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
