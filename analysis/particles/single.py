"""Measuring one picture from Python, with no run on disk."""

import contextlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.particles import checks, results
from dustbench.analysis.particles.distribution import diameter_of
from dustbench.analysis.particles.method import Settings
from dustbench.analysis.particles.scans import PARTICLES, SAMPLE, TILES, Scan, scans_of
from dustbench.analysis.particles.survey import Surveyor, Tile, read_mask, rows_of
from dustbench.data.errors import InputError
from dustbench.data.images import MAX_PIXELS, Picture, plainest, read_pictures
from dustbench.data.model import Header
from dustbench.data.parameters import settings_of
from dustbench.data.results import Result
from dustbench.data.run import Run


@dataclass(frozen=True)
class Measurement:
    """The particles of one picture.

    Attributes:
        mask: For each pixel, whether it is dust.
        left_out: For each pixel, whether it was not examined.
        coverage: The dust's share of the examined area, in %. It is NaN if that is undefined.
        particles: A row for each, with `x`, `y`, `area`, `diameter`, `feret_max` and `feret_min` in
            pixels, `circularity`, and a `weight` that is 0 if an edge cuts it.
        warnings: Why the outlines may be wrong.
        notes: What was left out.
    """

    mask: NDArray[np.bool_] = field(repr=False)
    left_out: NDArray[np.bool_] = field(repr=False)
    coverage: float
    particles: pd.DataFrame = field(repr=False)
    warnings: list[str]
    notes: list[str]
    _scan: Scan = field(repr=False)

    @cached_property
    def results(self) -> dict[str, Result]:
        """Those of `dustbench import images`, with their uncertainties and units."""
        analysis = Analysis()
        results.add_dust(analysis, self._scan, results.threshold_error())
        return analysis.results


def measure_particles(image: ArrayLike | str | Path, **settings: object) -> Measurement:
    """Find and measure the particles in one picture, as `dustbench import images` does.

    These settings mark places, in pixels from the top left:

    - `region="x,y,width,height"` examines only that rectangle.
    - `mask`, a path or an array, examines only where that is not 0.
    - `exclude="x,y; x,y"` leaves out the particles at those points.
    - `strokes="dust: x,y x,y x,y; background: x,y x,y"` trains a pixel classifier on polylines.
      Give any number of each kind, in at most 10,000 characters.

    In a run of several pictures, `exclude="3: x,y"` and `strokes="dust 3: x,y x,y"` name tile 3.

    Args:
        image: A file's path, or an array of rows × columns of grey, RGB or RGBA.
        **settings: Those of `import images`, such as `particles="dark"` or `pixel_size="0.5 um"`.

    Returns:
        The `coverage` in %, the `mask` of the dust, a table of the `particles` in pixels, and the
        `results` with their uncertainties.

    Raises:
        InputError: If the picture or a setting cannot be used.

    Example:
        >>> picture = np.full((100, 100), 200, np.uint8)
        >>> picture[40:60, 40:60] = 50
        >>> found = measure_particles(picture, particles="dark")
        >>> len(found.particles), round(found.coverage)
        (1, 4)
    """
    analysis = Analysis()
    picture = _first_picture(image, analysis)
    mask = settings.pop("mask", None)
    chosen = Settings(**settings)
    chosen.pixel_size = chosen.pixel_size or picture.pixel_size
    if mask is None or isinstance(mask, str | Path):
        examined = read_mask(str(mask or ""))
    else:
        examined = (np.asarray(mask) != 0).view(np.uint8)
    rows, columns = picture.values.shape[:2]
    tile = Tile(0, 1, SAMPLE, 0, 1, 1, columns, rows)
    # The one picture stands for whichever tile the marks name.
    surveyor = Surveyor(chosen.method, None, lambda number: picture.values, examined)
    found = surveyor.measure(picture.values, tile)
    run = Run(
        Path(),
        Header("images", "imported", "", settings_of(chosen)),
        "finished",
        layout={TILES.name: TILES, PARTICLES.name: PARTICLES},
        columns=rows_of(found, picture.values, tile, 0.0),
    )
    (scan,) = scans_of(run)
    results.add_coverage(analysis, scan, results.coverage(scan, results.threshold_error()))
    checks.check_pictures(analysis, [scan])
    table = pd.DataFrame(vars(found.particles))
    table.insert(3, "diameter", diameter_of(found.particles.area))
    return Measurement(
        found.mask.view(bool),
        np.zeros((rows, columns), bool) if found.ignored is None else found.ignored > 0,
        np.nan if analysis.results["coverage"].value is None else found.coverage,
        table,
        analysis.warnings,
        analysis.notes,
        scan,
    )


def _first_picture(image: ArrayLike | str | Path, analysis: Analysis) -> Picture:
    if isinstance(image, str | Path):
        with contextlib.closing(read_pictures(Path(image))) as pictures:
            first = next(pictures)
            if next(pictures, None) is not None:
                analysis.warn("Only the file's first page was measured; `import images` takes all.")
        return first
    values = np.asarray(image)
    shaped = values.ndim == 2 or (values.ndim == 3 and 1 <= values.shape[2] <= 4)
    if not shaped or values.dtype.kind not in "buif":
        raise InputError("A picture is an array of numbers: rows × columns of grey, RGB or RGBA.")
    if values.shape[0] * values.shape[1] > MAX_PIXELS:
        raise InputError(f"The picture has over {MAX_PIXELS / 1e6:.0f} megapixels.")
    return Picture(plainest(values))
