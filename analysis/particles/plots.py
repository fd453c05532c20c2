"""Maps of coverage, size distributions and outlines."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from uncertainties import nominal_value

from dustbench.analysis.particles.distribution import Sizes
from dustbench.analysis.particles.scans import SAMPLE, Scan, pixel_size
from dustbench.analysis.plotting.plots import Axis, Pick, Plot, Raster, Series
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats, floats

BIN = 5.0  # µm, or px
_MOST_BINS = 200
_PREVIEW, _FULL = 800, 2600  # px


def size_axis(run: Run) -> tuple[Axis, float]:
    """The axis of diameters, and the length of a pixel in its unit."""
    pixel = pixel_size(run)
    if pixel is None:
        return Axis("Diameter", "px"), 1.0
    return Axis("Diameter", "um"), nominal_value(pixel)


def bin_edges(largest: float) -> Floats:
    """5 units wide; ten times finer or wider until the sizes fill a sensible number of bins."""
    width = BIN
    while largest / width > _MOST_BINS:
        width *= 10
    while largest < width:
        width /= 10
    return floats(width * np.arange(math.floor(largest / width) + 2))


def size_plot(scan: Scan) -> Plot:
    sizes, (axis, pixel) = Sizes.of(scan), size_axis(scan.run)
    title, series = "Size distribution", []
    if len(sizes.diameters):
        edges = bin_edges(sizes.diameters[-1] * pixel)
        series = [
            Series(
                label, edges[:-1] + edges[1] / 2, sizes.binned(edges / pixel, power), style="bars"
            )
            for label, power in (("By number", 0), ("By volume", 3))
        ]
    return Plot(title, axis, Axis("Share in each bin", "%"), series)


def _outlines(run: Run, row: int, longest: int) -> Plot:
    from dustbench.analysis.particles.overlay import overlay  # OpenCV is slow to load

    return overlay(run, row, longest)


def _coverages(scan: Scan) -> Floats:
    return floats(100 * scan.tiles.covered / scan.tiles.examined.where(scan.tiles.examined > 0))


def outline_plot(scan: Scan) -> Plot:
    """The newest tile of a scan under way, or else the one of median coverage."""
    order = np.argsort(_coverages(scan))
    position = order[len(order) // 2] if scan.complete else -1
    row = int(scan.tiles.index[position])
    plot = _outlines(scan.run, row, _PREVIEW)
    full = functools.partial(_outlines, scan.run, row, _FULL)
    return replace(plot, raster=plot.raster and replace(plot.raster, picks=(Pick(0, 0, full),)))


def maps(scans: Sequence[Scan]) -> list[Plot]:
    """On one colour scale."""
    top = max(np.fmax.reduce(_coverages(scan), initial=0.01) for scan in scans)
    return [_map(scan, float(top)) for scan in scans]


def _map(scan: Scan, top: float) -> Plot:
    run, tiles = scan.run, scan.tiles
    across = int(tiles.across.iloc[0])
    down = math.ceil(tiles.places.iloc[0] / across)
    row, column = np.divmod(tiles.place.to_numpy(int), across)
    values = np.full((down, across), np.nan)
    values[row, column] = _coverages(scan)
    if placed := bool(tiles.x.notna().all()):
        left, bottom = run.number("scan_x") or 0.0, run.number("scan_y") or 0.0
        width, height = run.number("scan_width") or 1.0, run.number("scan_height") or 1.0
        axes = Axis("x", "mm"), Axis("y", "mm")
    else:
        left, bottom, width, height = 0.5, 0.5, across, down
        axes = Axis("Pictures in order, row by row", whole=True), Axis("Row", whole=True)
    xs, ys = left + (column + 0.5) * width / across, bottom + (row + 0.5) * height / down
    picks = tuple(
        Pick(x, y, functools.partial(_outlines, run, number, _FULL))
        for x, y, number in zip(xs.tolist(), ys.tolist(), tiles.index.tolist(), strict=True)
    )
    extent = (left, left + width, bottom, bottom + height)
    raster = Raster(values, extent, Axis("Coverage", "%"), (0.0, top), picks)
    title = "Coverage" if scan.stage == SAMPLE else f"Coverage, {scan.stage}"
    if scan.cycle > 1:
        title += f" in cycle {scan.cycle}"
    return Plot(title, *axes, raster=raster, to_scale=placed and 0.2 < width / height < 5)
