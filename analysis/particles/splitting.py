"""Parting particles that touch."""

import cv2
import numpy as np
from scipy.spatial import KDTree

from dustbench.analysis.particles.background import Pixels
from dustbench.analysis.particles.regions import Indices

_SMALLEST_RADIUS = 2.0  # px
_NECK = 1.1  # a circle is a particle of its own if its centre is this many radii from a larger's


def split(mask: Pixels, pixels: Indices, clump: Indices) -> Indices:
    """New numbers for the pixels of each `clump`, shared out among the circles that fit in it."""
    depth = cv2.distanceTransform(mask, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    radius = depth.ravel()[pixels]
    summit = radius >= cv2.dilate(depth, np.ones((5, 5), np.uint8)).ravel()[pixels]
    seeds = np.flatnonzero(summit & (radius >= _SMALLEST_RADIUS) & (radius <= max(mask.shape)))
    if not len(seeds):
        return clump
    seeds = seeds[np.argsort(-radius[seeds], kind="stable")]
    # The third coordinate keeps clumps apart.
    places = np.column_stack((*np.divmod(pixels, mask.shape[1]), clump * 4.0 * max(mask.shape)))
    tree, kept = KDTree(places[seeds]), np.ones(len(seeds), bool)
    for number, seed in enumerate(seeds):
        if kept[number]:
            near = np.array(tree.query_ball_point(places[seed], _NECK * radius[seed]))
            kept[near[near > number]] = False
    seeds = seeds[kept]
    shared = (np.bincount(clump[seeds], minlength=clump.max() + 1) > 1)[clump]
    # With this fourth coordinate the nearest seed is that of least distance² − radius², whose
    # borders are the chords in which circles meet.
    lift = np.sqrt(radius[seeds].max() ** 2 - radius[seeds] ** 2)
    queries = np.column_stack((places[shared], np.zeros(np.count_nonzero(shared))))
    _, nearest = KDTree(np.column_stack((places[seeds], lift))).query(queries)
    numbers = clump.copy()
    numbers[shared] = clump.max() + 1 + nearest
    return numbers
