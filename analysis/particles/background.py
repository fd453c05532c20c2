"""A picture as grey values, its lighting and its noise."""

import functools
from dataclasses import dataclass
from typing import Any, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.storage.journal import Image
from dustbench.physics.arrays import Floats, floats

Pixels: TypeAlias = NDArray[Any]  # OpenCV's functions keep whichever depth they are given
SMALLEST_SIDE = 16
_SAMPLES = 64
_MAD_TO_SD = 1.4826


def to_grey(picture: Image) -> Pixels:
    """uint8 stays so, for speed; every other depth becomes float32."""
    if min(picture.shape[:2]) < SMALLEST_SIDE:
        raise InputError(f"A picture needs at least {SMALLEST_SIDE} pixels each way.")
    grey: Pixels = np.ascontiguousarray(picture, np.uint8 if picture.dtype == np.uint8 else "f4")
    if picture.dtype.kind == "f" and not (np.abs(grey) < 1e12).all():
        raise InputError("A picture holds values that are not numbers, or are above 1e12.")
    return cv2.cvtColor(grey, cv2.COLOR_RGB2GRAY) if grey.ndim == 3 else grey


def enlarged(grid: Floats, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Pixels:
    """Interpolate a grid whose corner points lie on the corner pixels of `shape`."""
    rows, columns = (max(side // 8, min(side, 256)) for side in shape)
    matrix = np.zeros((2, 3))
    for axis, points, side, size in zip((1, 0), grid.shape, shape, (rows, columns), strict=True):
        pitch = (points - 1) / (side - 1)
        matrix[axis, axis], matrix[axis, 2] = pitch * side / size, pitch * (side / size - 1) / 2
    flags, edge = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
    middle = cv2.warpAffine(grid.astype("f4"), matrix, (columns, rows), None, flags, edge)
    if dtype == np.uint8:
        middle = np.rint(middle).clip(0, 255).astype(np.uint8)
    return cv2.resize(middle, shape[::-1])


def sampled(picture: Pixels, down: int = 0, across: int = 0) -> Floats:
    """The pixels on a grid from corner to corner, or their neighbours at an offset."""
    rows, columns = (
        (np.linspace(0, n - 1, min(n, _SAMPLES)).round().astype(int) + offset).clip(0, n - 1)
        for n, offset in zip(picture.shape, (down, across), strict=True)
    )
    return floats(picture[rows[:, None], columns])


def _off_edges(smooth: Pixels) -> NDArray[np.bool_]:
    """Which samples lie on no particle's edge. In dense dust, most pixels do."""
    around = floats([sampled(smooth, down, across) for down in (-2, 0, 2) for across in (-2, 0, 2)])
    relief = np.ptp(around, axis=0)
    contrast = np.ptp(np.quantile(around[4], (0.02, 0.98)))
    return np.asarray(relief <= max(2.5 * np.quantile(relief, 0.05), 0.2 * contrast))


def core_spread(residuals: Floats, floor: float = 0.0) -> float:
    """The standard deviation of the peak about zero, however many values lie outside it."""
    sizes = np.sort(np.abs(residuals), axis=None)
    count = len(sizes) // 2
    for _ in range(8):
        spread = max(_MAD_TO_SD * float(sizes[count // 2]), floor)
        count = int(np.searchsorted(sizes, 3 * spread, "right"))
    return spread


@functools.lru_cache(maxsize=8)
def _terms(rows: int, columns: int, degree: int) -> Floats:
    y, x = np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j].reshape(2, -1)
    return floats([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])


def _surface(samples: Floats, weights: Floats, degree: int) -> Floats:
    terms = _terms(*samples.shape, degree)
    weighted = terms * weights.ravel()
    normal = weighted @ terms.T
    normal += (1e-10 * normal[0, 0] + 1e-300) * np.eye(len(terms))
    return floats(np.linalg.solve(normal, weighted @ samples.ravel()) @ terms).reshape(
        samples.shape
    )


def lighting(samples: Floats, usable: NDArray[np.bool_], polarity: int, floor: float) -> Floats:
    """The background under a grid of samples: a surface through those that no particle covers.

    A quantile fit finds the background; ever suppler surfaces then follow the samples near it.
    """

    def near(level: Floats) -> Floats:
        """Tukey's weights."""
        residuals = samples - level
        reach = 3.5 * core_spread(residuals[usable], floor)
        return floats(usable * np.maximum(1 - (residuals / reach) ** 2, 0.0) ** 2)

    level = np.full_like(samples, np.quantile(samples[usable], 0.5 - 0.25 * polarity))
    for _ in range(8):
        residuals = samples - level
        lean = 1 - 0.6 * polarity * np.sign(residuals)
        level = _surface(samples, usable * lean / np.maximum(np.abs(residuals), floor), 2)
    for degree in (2, 2, 2, 4, 4):
        level = _surface(samples, near(level), degree)
    for _ in range(3):
        weights = near(level)
        total, weight = (
            cv2.GaussianBlur(each.astype("f4"), (19, 19), 3.2)
            for each in ((samples - level) * weights, weights)
        )
        level = level + total / (weight + 0.05)
    return level


@dataclass(frozen=True)
class Field:
    """`signal` is the lightly smoothed picture less its `background`, and `noise` its scatter."""

    grey: Pixels
    background: Pixels
    signal: Pixels
    noise: float
    pixel_noise: float

    @classmethod
    def of(cls, grey: Pixels, polarity: int = 0, *, even: bool = False) -> "Field":
        """`even` takes the lighting to be the same everywhere."""
        smooth = cv2.GaussianBlur(grey, (3, 3), 0)
        samples = sampled(smooth)
        whole = grey.dtype == np.uint8
        # Noise is never taken as less than the rounding, so that a noiseless picture works too.
        floor = 0.8 if whole else max(float(np.ptp(smooth)), 1e-3 * samples.max(), 1e-20) / 1000
        usable = _off_edges(smooth)
        level = lighting(samples, usable, polarity, floor)
        if even:
            level = np.full_like(level, np.median(level))
        background = enlarged(level, grey.shape, grey.dtype)
        signal = cv2.subtract(smooth, background, dtype=cv2.CV_16S if whole else cv2.CV_32F)
        # Samples off the edges understate the noise a little; in dense dust, all together overstate it.
        noises = (
            min(core_spread(each, floor), 1.3 * core_spread(each[usable], floor))
            for each in (samples - level, sampled(grey) - level)
        )
        return cls(grey, background, signal, *noises)

    def beyond(self, sigmas: float, polarity: int) -> Pixels:
        """Where the signal passes that many times the noise, upward (1) or downward (−1)."""
        limit = sigmas * self.noise
        limit = int(limit) if self.signal.dtype.kind == "i" else limit
        found: Pixels = self.signal > limit if polarity > 0 else self.signal < -limit
        return found.view(np.uint8)

    def polarity(self, ignored: Pixels | None, window: tuple[slice, slice] = np.s_[:, :]) -> int:
        """The side of the background on which more stands out of the noise."""
        for step in (max(min(self.signal.shape) // 250, 1), 1):
            signal = self.signal[window][::step, ::step]
            far = np.abs(signal) > 5 * self.noise
            if ignored is not None:
                far &= ignored[window][::step, ::step] == 0
            if np.count_nonzero(far) >= 100:
                break
        return 1 if signal[far].sum(dtype=float) > 0 else -1
