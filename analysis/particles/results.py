"""A scan's coverage, sizes and mass, with their uncertainties."""

import math

import numpy as np
from uncertainties import UFloat, nominal_value, std_dev, ufloat

from dustbench.analysis.core.results import Analysis
from dustbench.analysis.particles.distribution import Sizes
from dustbench.analysis.particles.method import Method
from dustbench.analysis.particles.scans import Scan, pixel_size
from dustbench.calibration.records import uncertain
from dustbench.data.run import Run
from dustbench.physics.charge import QUARTZ_DENSITY

MOST_SATURATED = 20.0  # % of a picture
SENSITIVE = 1.0  # the span of coverage between the stricter and looser threshold, over coverage
SMALLEST_SURE = 5.0  # px of diameter
_SHARES = (10, 50, 90)


def threshold_error() -> UFloat:
    """How far off the thresholds are, in standard uncertainties. Scans of one run share it."""
    return ufloat(0, 1, "threshold")


def coverage(scan: Scan, error: UFloat) -> UFloat:
    """In %. The truth is taken to lie anywhere between the stricter and the looser threshold."""
    if scan.tiles.in_noise.all() and not scan.share() and Method.of(scan.run).threshold == "auto":
        return math.nan * error
    span = scan.share("covered_high") - scan.share("covered_low")
    return 100 * (scan.share() + span / math.sqrt(12) * error)


def density_of(run: Run) -> float:
    known = run.header.sample.get("density_kg_m3")
    return run.number("density") or (known if isinstance(known, float) else QUARTZ_DENSITY)


def add_dust(analysis: Analysis, scan: Scan, error: UFloat) -> None:
    covered = coverage(scan, error)
    why = "Coverage is undefined: no bare background is in view. Magnify more, or set a threshold."
    analysis.add("coverage", covered, "%", why)
    analysis.add("particle_count", float(scan.tally.counts.sum()))
    _add_sizes(analysis, scan, covered)
    if math.isnan(nominal_value(covered)):
        return
    low, high = 100 * scan.share("covered_low"), 100 * scan.share("covered_high")
    analysis.add("coverage_low", low, "%")
    analysis.add("coverage_high", high, "%")
    if (pixel := pixel_size(scan.run)) is not None:
        analysis.add("examined_area", scan.examined * (pixel / 1000) ** 2, "mm^2")
    if high - low > max(SENSITIVE * nominal_value(covered), 0.02):
        analysis.warn(
            f"Coverage depends strongly on the threshold, from {low:.3g} to {high:.3g} %. "
            "Look at the outlines."
        )


def _add_sizes(analysis: Analysis, scan: Scan, covered: UFloat) -> None:
    sizes, pixel = Sizes.of(scan), pixel_size(scan.run)
    unit = "px" if pixel is None else "um"
    if not len(sizes.diameters):
        why = "No whole particle was found, so there are no sizes."
        for name in (*(f"d{share}" for share in _SHARES), "d32"):
            analysis.add(name, None, unit, why)
        analysis.add("mass_per_area", 0.0 if pixel and covered.n == 0 else None, "g/m^2", why)
        return
    # A threshold moves every outline by the same distance: the change in area over the perimeter.
    growth = 2 * (covered - nominal_value(covered)) / 100 / (np.pi * sizes.moment(1))

    def length(pixels: float, u: float) -> UFloat:
        return (uncertain(pixels, u, "counting") + growth) * (1.0 if pixel is None else pixel)

    for share in _SHARES:
        analysis.add(f"d{share}", length(*sizes.quantile(share / 100)), unit)
    sauter = sizes.moment(3) / sizes.moment(2)
    d32 = length(sauter, sauter * sizes.ratio_error(3, 2))
    analysis.add("d32", d32, unit)
    mass = None if pixel is None else 2 / 3 * density_of(scan.run) * d32 * covered * 1e-5
    why = "Sizes are in pixels, and there is no mass: give --set pixel_size=MICROMETRES."
    analysis.add("mass_per_area", mass, "g/m^2", why)
    for share in _SHARES:
        analysis.add(f"d{share}_volume", length(*sizes.quantile(share / 100, 3)), unit)
    if sizes.quantile(0.5)[0] < SMALLEST_SURE:
        analysis.warn(
            f"Most particles are under {SMALLEST_SURE:g} pixels wide, so the count and the sizes "
            "by number are set partly by the optics. Magnify more if fine dust matters."
        )
    if nominal_value(covered) - std_dev(covered) > 15 and Method.of(scan.run).touching == "joined":
        analysis.warn(
            "At this coverage many particles touch and count as one, which raises sizes and mass. "
            "--set touching=split parts round ones."
        )


def add_picture_warnings(analysis: Analysis, scans: list[Scan]) -> None:
    for scan in scans:
        tiles, where = scan.tiles, f"of the {len(scan.tiles)} {scan.stage} pictures"
        where = where.replace(" sample ", " ")
        dusty = tiles[tiles.covered > 1e-3 * tiles.examined]
        faults = {
            "are overexposed": (tiles.saturated > MOST_SATURATED).sum(),
            "seem out of focus": (tiles.blur > (scan.run.number("max_blur") or np.inf)).sum(),
            "show no clear step from background to particles, and may hide dust": tiles.in_noise.sum(),
            "show particles of the other brightness; set `particles` to bright or dark": min(
                (dusty.polarity > 0).sum(), (dusty.polarity < 0).sum()
            ),
        }
        for fault, count in faults.items():
            if count:
                analysis.warn(f"{count:.0f} {where} {fault}.")
        if not scan.complete and scan.run.status != "running":
            analysis.warn(f"A scan stopped after {len(tiles)} of {tiles.places.iloc[0]:.0f} tiles.")


def methods(run: Run) -> str:
    method, pixel = Method.of(run), pixel_size(run)
    text = ""
    if run.number("scan_width"):
        text = (
            f"An area of {run.text('scan_width')} × {run.text('scan_height')} was imaged tile by "
            "tile, and overlap was counted once. "
        )
    if pixel is not None:
        text += f"A pixel was {nominal_value(pixel):.4g} µm wide. "
    rule = {
        "auto": "at the level of steepest slope of each patch that stood out of the noise",
        "otsu": "by Otsu's threshold",
        "triangle": "by the triangle threshold",
    }.get(method.threshold, f"at the grey value {method.threshold}")
    return text + (
        f"{'After removal of uneven lighting, p' if method.background == 'auto' else 'P'}articles "
        f"were outlined {rule}. Those that touched were "
        f"{'counted as one' if method.touching == 'joined' else 'split at their necks'}. Diameters "
        "are of circles of equal area; particles cut by an edge count towards coverage but not "
        f"size. Mass assumes spheres of {density_of(run):g} kg/m³."
    )
