"""Which pixels are dust: each particle cut at its own edge, or all at one grey value."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from dustbench.analysis.particles.background import Field, Pixels, sampled
from dustbench.analysis.particles.regions import Indices, Regions
from dustbench.physics.arrays import Floats

SKIRT, DETECTION = 3.0, 6.0  # times the noise: where a patch ends, and what its peak must pass
PLAY = 1 / 3  # the stricter and the looser threshold differ by this share of the threshold
_HIGHEST_CUT = 0.6  # of a patch's peak; texture inside a grain would draw the cut higher
_CLEAR = 6.0  # times a pixel's noise: a cut above this needs no smoothing
_ROUGH = 0.08  # of the brightest grey: a background this noisy may be unresolved dust
_BLUR_SPOT = 9.0  # times blur²: twice the area of a point's image at half its height
_CELL = 32  # px
_SHARP = 3.0  # px of blur that are never taken for haze


@dataclass(frozen=True)
class Cut:
    """Flat indices of pixels, each rising, and which of them are dust by three thresholds.

    A piece of dust counts only if it has a pixel that is `sure`.
    """

    pixels: Indices
    dust: NDArray[np.bool_]
    strict: NDArray[np.bool_]
    loose: NDArray[np.bool_]
    sure: NDArray[np.bool_]
    blur: float = math.nan
    in_noise: bool = False


def _without(mask: Pixels, ignored: Pixels | None) -> Pixels:
    return mask if ignored is None else mask & (ignored == 0)


def _at(picture: Pixels, pixels: Indices) -> Pixels:
    return picture.ravel().take(pixels, mode="clip")


def _edge_weights(field: Field, patches: Regions, signal: Pixels) -> Pixels:
    """The squared difference across each pixel, or 0 where noise alone could give it."""
    pixels, columns, whole = patches.pixels, field.signal.shape[1], field.signal.ravel()
    first, last = patches.starts, patches.starts + patches.lengths - 1
    across = np.empty_like(signal)
    np.subtract(signal[2:], signal[:-2], out=across[1:-1])
    for ends in (first, last):
        across[ends] = _at(whole, pixels[ends] + 1) - _at(whole, pixels[ends] - 1)
    down = _at(whole[columns:], pixels) - _at(whole, pixels - columns)
    weights = np.square(across, dtype=np.float32)
    weights += np.square(down, dtype=np.float32)
    weights *= weights > (4 * field.noise) ** 2
    # On the picture's border, the neighbours taken above are not the pixel's own.
    weights[first[patches.column == 0]] = 0
    weights[last[patches.column + patches.lengths == columns]] = 0
    top, bottom = np.searchsorted(pixels, (columns, len(whole) - columns))
    weights[:top] = weights[bottom:] = 0
    return weights


def cut_at_edges(field: Field, polarity: int, ignored: Pixels | None) -> Cut:
    """Cut each patch that stands out of the noise at the level where its edge is steepest.

    That level is the patch's mean, weighted by the squared slope. It is half the contrast for a
    large grain and a faint speck alike, so neither decides the other's size.
    """
    pixels = np.flatnonzero(_without(field.beyond(SKIRT, polarity), ignored).view(bool))
    patches = Regions(pixels, field.grey.shape[1])
    smooth = _at(field.signal, pixels)
    weights = _edge_weights(field, patches, smooth)
    value = np.subtract(_at(field.grey, pixels), _at(field.background, pixels), dtype=smooth.dtype)
    smooth *= polarity
    value *= polarity
    tops = np.maximum.reduceat(smooth, patches.starts)
    peak, steepness = patches.highest(tops), patches.sum(weights) + 1e-300
    weights *= value
    level = patches.sum(weights) / steepness
    level = np.where(level > 0, np.minimum(level, _HIGHEST_CUT * peak), peak / 2)
    cuts = _local_cuts(patches, tops, np.where(peak > DETECTION * field.noise, level, np.inf))
    # Smoothing would fatten fine dust, so it is used only where the noise demands it.
    np.copyto(value, smooth, where=np.repeat(cuts <= _CLEAR * field.pixel_noise, patches.lengths))
    ratio = np.repeat(1 / cuts.astype(np.float32), patches.lengths)
    ratio *= value
    dust = ratio > 1
    areas = patches.sum(dust)
    hazy, blur, contrast = _edges(areas, level, steepness / 4, field)
    if hazy.any():
        dust &= ~patches.spread(hazy)
    strict = dust & (ratio > 1 + PLAY)
    sure = strict & (smooth > np.float32(DETECTION * field.noise))
    specks = np.flatnonzero(patches.spread((areas > 0) & (areas < _BLUR_SPOT * blur**2)))
    strict[specks] = False
    dust[specks] &= _true_to_size(pixels[specks], value[specks], contrast, field)
    return Cut(pixels, dust, strict, ratio > 1 - PLAY, sure, blur, _is_rough(field))


def _true_to_size(pixels: Indices, value: Pixels, contrast: float, field: Field) -> Pixels:
    """A speck smaller than the blur looks wide and faint, but its summed signal is unchanged.

    Each keeps as many of its strongest pixels as would give that sum at a large grain's `contrast`.
    """
    specks = Regions(pixels, field.grey.shape[1])
    owner = specks.spread(np.arange(specks.count))
    order = np.lexsort((-value, owner))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    return np.asarray(rank < np.maximum(np.rint(specks.sum(value) / contrast), 1)[owner])


def _is_rough(field: Field) -> bool:
    """Whether the background varies too much, and too smoothly, for noise."""
    brightest = np.abs(sampled(field.grey)).max()
    return bool(field.noise > max(_ROUGH * brightest, field.pixel_noise / 1.5, 3))


def _local_cuts(patches: Regions, tops: Pixels, level: Floats) -> Floats:
    """A level for each stretch. A wide patch, as of dense dust, follows the contrast nearby."""
    cuts = level[patches.owner]
    if (wide := (patches.total(patches.lengths) > _CELL**2)[patches.owner]).any():
        middle = patches.column[wide] + patches.lengths[wide] // 2
        row, column = patches.row[wide] // _CELL, middle // _CELL
        nearby = np.zeros((row.max() + 1, column.max() + 1), np.float32)
        np.maximum.at(nearby.ravel(), row * nearby.shape[1] + column, tops[wide].astype("f4"))
        half = cv2.dilate(nearby, np.ones((3, 3), np.uint8))[row, column] / 2
        cuts[wide] = np.clip(half, (1 - PLAY) * cuts[wide], cuts[wide])
    return cuts


def _edges(
    areas: Floats, level: Floats, steepness: Floats, field: Field
) -> tuple[NDArray[np.bool_], float, float]:
    """Which patches are haze, far softer and fainter than most; and the typical blur and contrast.

    A disc of area A and contrast C, blurred by σ, has a summed squared slope of C² √A / σ.
    """
    if not (found := areas > 0).any():
        return found, math.nan, math.nan
    blurs = (2 * level) ** 2 * np.sqrt(areas) / np.maximum(steepness, field.noise**2)
    order = np.flatnonzero(found)[np.argsort(blurs[found])]
    summed = np.cumsum(steepness[order])
    typical = order[np.searchsorted(summed, summed[-1] / 2)]
    side = min(field.grey.shape)
    soft = blurs > max(min(3 * blurs[typical], side / 40), _SHARP)
    faint = level < max(level[typical] / 2, DETECTION * field.noise)
    hazy = found & ((soft & faint) | (blurs > max(side / 10, 2 * _SHARP)))
    return hazy, float(blurs[typical]), 2 * float(level[typical])


def cut_at_level(field: Field, polarity: int, ignored: Pixels | None, rule: str) -> Cut:
    """One threshold for the whole picture: Otsu's, the triangle rule's, or a grey value."""
    base = float(np.median(sampled(field.background)))
    flat = cv2.addWeighted(field.grey, 1, field.background, -1, base)
    in_noise = False
    if rule in ("otsu", "triangle"):
        level = _histogram_threshold(flat if ignored is None else flat[ignored == 0], rule, base)
        blank = not _without(field.beyond(DETECTION, polarity), ignored).any()
        if in_noise := blank or polarity * (level - base) < 2 * field.pixel_noise:
            level = base + polarity * DETECTION * field.pixel_noise
    else:
        level = float(rule)
    play = PLAY * abs(level - base)
    loose = flat >= level - play if polarity > 0 else flat <= level + play
    pixels = np.flatnonzero(_without(loose, ignored))
    excess = polarity * (_at(flat, pixels) - np.float32(level))
    dust = excess >= 0
    return Cut(pixels, dust, excess >= play, np.ones_like(dust), dust, math.nan, in_noise)


def _histogram_threshold(values: Pixels, rule: str, fallback: float) -> float:
    """The grey value between the two classes."""
    if not values.size or (low := float(values.min())) == (high := float(values.max())):
        return fallback
    start, step = (0.0, 1.0) if values.dtype == np.uint8 else (low, (high - low) / 255)
    levels = values if values.dtype == np.uint8 else np.rint((values - low) / step).astype(np.uint8)
    kind = cv2.THRESH_OTSU if rule == "otsu" else cv2.THRESH_TRIANGLE
    return start + step * (cv2.threshold(levels, 0, 1, kind)[0] + 0.5)
