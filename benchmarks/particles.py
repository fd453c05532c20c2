"""The speed of particle analysis, against scikit-image."""

import time

import cv2
import numpy as np

from dustbench.analysis.particles.measuring import measure, prepare
from dustbench.analysis.particles.method import Method

SHAPE = (1944, 2592)


def tile(count, median):
    random = np.random.default_rng(0)
    shade = np.full(SHAPE, 200, np.uint8)
    for radius in random.lognormal(np.log(median / 2), 0.5, count):
        centre = random.uniform((0, 0), SHAPE[::-1])
        cv2.circle(shade, tuple(int(16 * c) for c in centre), int(16 * radius), 40, -1, shift=4)
    blurred = cv2.GaussianBlur(shade.astype("f4"), (0, 0), 1)
    return (blurred + random.normal(0, 3, SHAPE)).clip(0, 255).astype(np.uint8)


def with_dustbench(picture):
    return len(measure(prepare(picture, Method()), Method()).particles.area)


def with_scikit_image(picture):
    from skimage import filters, measure

    regions = measure.regionprops(measure.label(picture < filters.threshold_otsu(picture)))
    return len([(each.area, each.centroid, each.equivalent_diameter_area) for each in regions])


def with_bare_opencv(picture):
    """The least that can be done: one threshold, no lighting, no uncertainty."""
    _, mask = cv2.threshold(picture, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)
    return cv2.connectedComponentsWithStats(mask)[0] - 1


def speed():
    for count, median in ((1000, 8), (5000, 8), (10_000, 5), (30_000, 5)):
        picture, best, found = tile(count, median), {}, {}
        for analyse in (with_dustbench, with_scikit_image, with_bare_opencv) * 7:
            start = time.perf_counter()
            found[analyse] = analyse(picture)
            best[analyse] = min(best.get(analyse, np.inf), time.perf_counter() - start)
        ours, theirs, bare = best.values()
        print(
            f"5 megapixels, {100 * np.mean(picture < 120):4.1f} % covered, "
            f"{found[with_dustbench]:>6,} particles: {1e3 * ours:.0f} ms against scikit-image's "
            f"{1e3 * theirs:.0f} ms, {theirs / ours:.1f} times faster (bare OpenCV {theirs / bare:.1f})"
        )


if __name__ == "__main__":
    speed()
