"""A stored picture with the outlines of what was counted in it."""

import cv2
import numpy as np
from uncertainties import nominal_value

from dustbench.analysis.particles.background import Pixels, clearest_grey
from dustbench.analysis.particles.method import VERSION
from dustbench.analysis.particles.scans import SAMPLE, TILES, picture_name, pixel_size
from dustbench.analysis.particles.survey import Surveyor, Tile
from dustbench.analysis.plotting.plots import Axis, Plot, Raster
from dustbench.data.errors import InputError
from dustbench.data.run import Run

_OUTLINE, _LEFT_OUT, _WINDOW = (255, 90, 0), (0, 114, 178), (0, 200, 130)


def overlay(run: Run, row: int, longest: int) -> Plot:
    """The tile in that row of the stream, measured afresh and shown at most `longest` px wide."""
    stored = run.table(TILES).loc[[row]].iloc[0]
    tile = Tile.of(stored)
    picture = run.image(picture_name(tile.tile))
    try:
        found = Surveyor.of(run, tile.place).measure(picture, tile)
    except InputError as error:  # the run's results need no classifier, so they are still shown
        return Plot(f"No outlines. {error}", Axis("x", "px"), Axis("y", "px"))
    rows, columns = picture.shape[:2]
    zoom = min(longest / max(rows, columns), 1.0)
    size = max(round(columns * zoom), 1), max(round(rows * zoom), 1)

    def shrunk(mask: Pixels) -> Pixels:
        return (cv2.resize(mask * 255, size, interpolation=cv2.INTER_AREA) > 30).view(np.uint8)

    grey = cv2.resize(clearest_grey(picture)[0], size, interpolation=cv2.INTER_AREA)
    if grey.dtype != np.uint8:
        grey = np.rint((grey - grey.min()) * (255 / (np.ptp(grey) or 1))).astype(np.uint8)
    shown = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
    if found.ignored is not None:
        tinted = shrunk(found.ignored) > 0
        shown[tinted] = shown[tinted] // 2 + np.array(_LEFT_OUT, np.uint8) // 2
    mask, pen = shrunk(found.mask), max(round(max(size) / 350), 1) if longest < 1000 else 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * pen + 1, 2 * pen + 1))
    shown[cv2.dilate(mask, disc) > mask] = _OUTLINE
    if (tile.width, tile.height) != (columns, rows):
        down, across = found.window
        first = round(across.start * zoom), round(down.start * zoom)
        last = round(across.stop * zoom) - 1, round(down.stop * zoom) - 1
        cv2.rectangle(shown, first, last, _WINDOW, pen)
    pixel = pixel_size(run)
    scale, unit = (1.0, "px") if pixel is None else (nominal_value(pixel), "um")
    name = tile.name[:32] or f"tile at {tile.x:.2f}, {tile.y:.2f} mm"
    stage = "" if tile.stage == SAMPLE else f"{tile.stage} "
    title = f"Outlines, {stage}{name}: {found.coverage:.3g} %"
    if stored.method != VERSION:
        title = f"Today's outlines, not those counted, {stage}{name}: {found.coverage:.3g} %"
    raster = Raster(shown[::-1], (0, columns * scale, 0, rows * scale))
    return Plot(title, Axis("x", unit), Axis("y", unit), raster=raster, to_scale=True)
