from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter


@dataclass
class Rendered:
    picture: np.ndarray
    coverage: float
    diameters: np.ndarray


def _render(
    coverage, seed=0, *, median=10, bright=False, bits=8, side=600, gap=2.0, noise=3.0, blur=1.0
):
    """Discs at least `gap` apart, blurred, vignetted and noisy. It shares no code with dustbench."""
    random = np.random.default_rng(seed)
    radii = random.lognormal(np.log(median / 2), 0.4, 20_000)
    radii = np.sort(radii[np.cumsum(np.pi * radii**2) <= coverage / 100 * side**2])[::-1]
    placed, cover = np.empty((0, 3)), np.zeros((side, side))
    for radius in radii:
        while True:
            x, y = random.uniform(radius, side - radius, 2)
            if (np.hypot(placed[:, 0] - x, placed[:, 1] - y) > placed[:, 2] + radius + gap).all():
                break
        placed = np.vstack((placed, (x, y, radius)))
        box = tuple(
            slice(max(int(c - radius - 1), 0), min(int(c + radius + 2), side)) for c in (y, x)
        )
        rows, columns = np.ogrid[box]
        disc = np.clip(radius + 0.5 - np.hypot(columns + 0.5 - x, rows + 0.5 - y), 0, 1)
        cover[box] = np.maximum(cover[box], disc)
    rows, columns = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    light = (1 + 0.1 * columns) / (1 + 0.15 * (rows**2 + columns**2)) ** 2
    shade = gaussian_filter(cover, blur)
    grey = light * (30 + 170 * shade if bright else 200 - 160 * shade)
    grey = np.clip(grey + random.normal(0, noise, grey.shape), 0, 255) * (2**bits - 1) / 255
    return Rendered(grey.round().astype(f"u{bits // 8}"), 100 * cover.mean(), 2 * radii)


@pytest.fixture(scope="session")
def render():
    return _render
