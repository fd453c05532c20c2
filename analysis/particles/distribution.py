"""Size distributions. A diameter is that of the circle with the particle's area."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from uncertainties import nominal_value

from dustbench.analysis.particles.scans import Scan, main_scan, pixel_size, scans_of
from dustbench.data.errors import InputError
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats, floats

_SLOPE = 0.926
_TABULATED = (1, 5, 15, 25, 50, 100, 250, 500, 750, 1000)  # µm


@dataclass(frozen=True)
class Sizes:
    """Rising `diameters` in pixels, the `density` of each per pixel, and how many were `seen`."""

    diameters: Floats
    density: Floats
    seen: Floats

    @classmethod
    def of(cls, scan: Scan) -> "Sizes":
        """The whole particles give the shape, which is scaled to the measured coverage."""
        tally = scan.tally
        whole = tally.weights > 0
        areas, weights = tally.values[whole], tally.weights[whole]
        density = weights * scan.share() / (weights @ areas) if whole.any() else weights
        return cls(diameter_of(areas), density, tally.counts[whole])

    def moment(self, power: int) -> float:
        return float(self.density @ self.diameters**power)

    def quantile(self, share: float, power: int = 0) -> tuple[float, float]:
        """The diameter below which lies `share` of the number (power 0), area (2) or volume (3).

        Also returns its standard uncertainty from counting.
        """
        weights = self.density * self.diameters**power
        weights = weights / weights.sum()
        spread = np.sqrt(share * (1 - share) * np.sum(weights**2 / self.seen))
        # Each size holds a stretch of the sum, less half a particle at either end.
        tops, half = np.cumsum(weights), weights / self.seen / 2
        knots = np.column_stack((tops - weights + half, tops - half)).ravel()
        shares = (share - spread, share, share + spread)
        low, middle, high = np.interp(shares, knots, np.repeat(self.diameters, 2))
        return float(middle), float(high - low) / 2

    def ratio_error(self, upper: int, lower: int | None = None) -> float:
        """The relative standard uncertainty, from counting, of a moment or a ratio of two."""
        parts = self.density * self.diameters**upper / self.moment(upper)
        if lower is not None:
            parts = parts - self.density * self.diameters**lower / self.moment(lower)
        return float(np.sqrt(np.sum(parts**2 / self.seen)))

    def effective_count(self, power: int) -> float:
        """How many equal particles would give that moment as surely (Kish's sample size)."""
        return self.ratio_error(power) ** -2

    def binned(self, edges: Floats, power: int = 0) -> Floats:
        """The percentage of the number (power 0) or volume (power 3) between `edges`."""
        weights = self.density * self.diameters**power
        return floats(100 * np.histogram(self.diameters, edges, weights=weights)[0] / weights.sum())


def diameter_of(area: ArrayLike) -> Floats:
    """Of the circle that has this area."""
    return floats(np.sqrt(4 / np.pi * floats(area)))


def cleanliness_level(sizes: Floats, counts: Floats, area: float) -> tuple[float, float] | None:
    """The IEST-STD-CC1246 level of `counts` particles of these `sizes` in µm, on `area` m².

    Level L allows 10^(0.926 (log² L − log² x)) particles of size x or more on 0.1 m² (E. N. Borson,
    "IEST-STD-CC1246D: Product Cleanliness Levels and Contamination Control Program", 2005). Returns
    the least level that is met at every tabulated size, and its standard uncertainty from counting.
    None if no particle reaches the smallest size.
    """
    levels = []
    for size in _TABULATED:
        if count := float(counts[sizes >= size].sum()):
            log = np.sqrt(max(np.log10(count * 0.1 / area) / _SLOPE + np.log10(size) ** 2, 1e-6))
            levels.append((float(10**log), float(10**log / (2 * _SLOPE * log * np.sqrt(count)))))
    return max(levels, default=None)


def size_distribution(run: Run) -> tuple[Floats, Floats]:
    """The sizes of the dust in a run's only scan, or in its last soiled one.

    Args:
        run: A run of dda-scan, dda-clearance or `import images`, from `open_run`.

    Returns:
        The diameters in m, ascending, and the number of particles per m² at each. A diameter is that
        of the circle with the particle's area.

    Raises:
        InputError: If the run has no whole particle, or no pixel size.
    """
    scan, pixel = main_scan(scans_of(run)), pixel_size(run)
    if scan is None or not len((sizes := Sizes.of(scan)).diameters):
        raise InputError(
            f"{run.path.name} holds no size distribution. Use a run of dda-scan, dda-clearance "
            "or `import images` in which particles were found."
        )
    if pixel is None:
        raise InputError(
            f"The sizes in {run.path.name} are in pixels. Import its pictures again with "
            "--set pixel_size=MICROMETRES."
        )
    metres = 1e-6 * nominal_value(pixel)
    return sizes.diameters * metres, sizes.density / metres**2
