"""What belongs to the panel and is no dust: electrodes and scratches."""

import cv2
import numpy as np

from dustbench.analysis.particles.background import Field, Pixels
from dustbench.analysis.particles.thresholds import DETECTION, SKIRT

MARGIN = 3  # px left out on each side of a feature
REACH = 0.08  # of the shorter side: how far the panel may have shifted between scans
_SHORTEST_SCRATCH = 40  # px
_SLENDER = 12.0  # length² / area; a disc has 2.5


def marks(field: Field) -> Pixels:
    """All that stands out of the background, whether bright or dark."""
    return field.beyond(SKIRT + 1, 1) | field.beyond(SKIRT + 1, -1)


def widened(mask: Pixels, by: int = MARGIN) -> Pixels:
    return cv2.dilate(mask, np.ones((2 * by + 1, 2 * by + 1), np.uint8))


def straight_lines(marked: Pixels) -> Pixels:
    """Bands from one side of the picture to the other, roughly along its rows or columns."""
    lines = np.zeros_like(marked)
    for axis, side in enumerate(marked.shape[::-1]):
        length = side // 3 | 1
        if cv2.reduce(marked, axis, cv2.REDUCE_MAX).min() == 0:
            continue
        size = (1, length) if axis else (length, 1)
        core = (cv2.blur(marked * 255, size) >= 254).view(np.uint8)
        if not core.any():
            continue
        runs = (cv2.boxFilter(core, cv2.CV_16U, size, normalize=False) > 0).view(np.uint8)
        _, labels, stats, _ = cv2.connectedComponentsWithStats(runs)
        boxes = stats[:, :4]
        # A tilted band may leave by a side, and then spans only part of the picture.
        other = marked.shape[axis]
        leaves = (boxes[:, 1 - axis] == 0) | (boxes[:, 1 - axis] + boxes[:, 3 - axis] == other)
        thin = boxes[:, 2 + axis] > 5 * boxes[:, 3 - axis]
        spanning = (boxes[:, 2 + axis] == side) | (leaves & thin)
        spanning[0] = False
        lines |= spanning[labels]  # `take` would copy the labels at twice their size
    return lines


def fixed_features(field: Field) -> Pixels:
    """In a picture of the clean panel: whatever is long and thin, or meets two of its sides."""
    marked = marks(field)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(widened(marked, 1))
    left, top, width, height, area = stats.T
    rows, columns = marked.shape
    length = np.hypot(width, height)
    sides = np.sum([left == 0, top == 0, left + width == columns, top + height == rows], axis=0)
    slender = (length >= _SHORTEST_SCRATCH) & (length**2 >= _SLENDER * area)
    clear = np.bincount(labels[np.abs(field.signal) > DETECTION * field.noise], minlength=count) > 0
    fixed = ((sides >= 2) | slender) & clear
    fixed[0] = False
    found: Pixels = marked & fixed[labels]
    return found


def registered(features: Pixels, marked: Pixels) -> Pixels:
    """`features` of the clean picture, moved to where their outlines lie among `marked`."""
    if not features.any():
        return features
    shrink = max(min(features.shape) // 700, 1)
    before, now = (_outlines(each, shrink) for each in (features, marked))
    reach = max(round(REACH * min(before.shape)), 1)
    padded = cv2.copyMakeBorder(now, reach, reach, reach, reach, cv2.BORDER_CONSTANT)
    match = cv2.matchTemplate(padded, before, cv2.TM_CCORR)
    y, x = np.unravel_index(np.argmax(match), match.shape)
    shift = np.array([[1, 0, (x - reach) * shrink], [0, 1, (y - reach) * shrink]], float)
    size = features.shape[::-1]
    return cv2.warpAffine(features, shift, size, None, cv2.INTER_NEAREST, cv2.BORDER_REPLICATE)


def _outlines(mask: Pixels, shrink: int) -> Pixels:
    small = cv2.resize(mask.astype("f4"), None, None, 1 / shrink, 1 / shrink, cv2.INTER_AREA)
    return cv2.Laplacian(cv2.GaussianBlur(small, (0, 0), 1.5), cv2.CV_32F)
