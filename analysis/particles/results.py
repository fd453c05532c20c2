"""A scan's coverage, sizes and mass, with their uncertainties."""

import math

import numpy as np
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.particles import checks
from dustbench.analysis.particles.distribution import Sizes, cleanliness_level
from dustbench.analysis.particles.method import VERSION, Method
from dustbench.analysis.particles.scans import Scan, pixel_size, scans_of
from dustbench.calibration.uncertainty import Source, uncertain
from dustbench.data.results import NOT_NEGATIVE, PERCENTAGE
from dustbench.data.run import Run
from dustbench.physics.charge import QUARTZ_DENSITY

FEWEST_FOR_VOLUME = 20  # equal particles; counting alone then leaves the volume unsure by 22 %
SENSITIVE = 0.6  # the span of coverage between the stricter and looser threshold, over coverage
OUTLINE_ERROR = (
    0.04  # of coverage: how far sharp outlines typically are from those that people draw
)
SMALLEST_SURE = 5.0  # px of diameter
_SHARES = (10, 50, 90)


def threshold_error() -> UFloat:
    """How far off the thresholds are, in standard uncertainties. Scans of one run share it."""
    return uncertain(0, 1, "threshold")


def coverage(scan: Scan, error: UFloat) -> UFloat:
    """In %. The outlines may lie anywhere between the stricter and the looser threshold.

    Where edges are sharp that span is next to nothing, but what counts as a grain is still unsure.
    """
    if scan.tiles.in_noise.all() and not scan.share() and Method.of(scan.run).threshold == "auto":
        return math.nan * error
    span = scan.share("covered_high") - scan.share("covered_low")
    unseen = OUTLINE_ERROR * scan.share() if scan.version > 1 else 0.0
    return 100 * (scan.share() + math.hypot(span / math.sqrt(12), unseen) * error)


def density_of(run: Run) -> float:
    known = run.header.sample.get("density_kg_m3")
    return run.number("density") or (known if isinstance(known, float) else QUARTZ_DENSITY)


def scatter(scan: Scan) -> UFloat | float:
    """The error of coverage, in points, in that the tiles are only a sample of the surface.

    It is that of a ratio estimate. Runs of the first version keep the uncertainty that they had.
    """
    tiles = scan.tiles[scan.tiles.examined > 0]
    if (count := len(tiles)) < 2 or scan.version < 2:
        return 0.0
    squares = float(((tiles.covered - scan.share() * tiles.examined) ** 2).sum())
    u = 100 * math.sqrt(squares * count / (count - 1)) / scan.examined
    return uncertain(0.0, u, Source("scatter between pictures", count - 1, random=True))


def add_coverage(analysis: Analysis, scan: Scan, covered: UFloat) -> None:
    why = "Coverage is undefined: no bare background is in view. Magnify more, or set a threshold."
    if not scan.examined:
        why = "Coverage is undefined: all of the picture was left out."
    analysis.add("coverage", covered, "%", why, within=PERCENTAGE)
    low, high = 100 * scan.share("covered_low"), 100 * scan.share("covered_high")
    sensitive = high - low > max(SENSITIVE * nominal_value(covered), 0.02)
    analysis.require(checks.FIRM_THRESHOLD, not sensitive, low=low, high=high)


def add_dust(analysis: Analysis, scan: Scan, error: UFloat) -> None:
    outlined = coverage(scan, error)
    covered = outlined + (between := scatter(scan))
    if std_dev(between):
        analysis.did("The uncertainty of coverage includes the scatter between the pictures.")
    add_coverage(analysis, scan, covered)
    analysis.add("particle_count", float(scan.tally.counts.sum()))
    _add_sizes(analysis, scan, covered, outlined - nominal_value(outlined))
    if math.isnan(nominal_value(covered)):
        return
    for end in ("low", "high"):
        share = 100 * scan.share(f"covered_{end}")
        analysis.add(f"coverage_{end}", share, "%", step=std_dev(covered) / 10)
    if (pixel := pixel_size(scan.run)) is not None:
        analysis.add("examined_area", scan.examined * (pixel / 1000) ** 2, "mm^2")
        if scan.version > 1:
            _add_cleanliness(analysis, scan, nominal_value(pixel))


def _add_cleanliness(analysis: Analysis, scan: Scan, pixel: float) -> None:
    longest = scan.tally_by("feret_max")
    area = scan.examined * (1e-6 * pixel) ** 2
    if level := cleanliness_level(longest.values * pixel, longest.counts, area):
        analysis.add("cleanliness_level", uncertain(*level, "counting"), within=NOT_NEGATIVE)


def _median(scan: Scan, column: str) -> tuple[float, float]:
    """Of the whole particles, by number, and its standard uncertainty from counting."""
    tally = scan.tally_by(column)
    whole = tally.weights > 0
    return Sizes(tally.values[whole], tally.weights[whole], tally.counts[whole]).quantile(0.5)


def _add_sizes(analysis: Analysis, scan: Scan, covered: UFloat, misplaced: UFloat) -> None:
    """`misplaced` is the error of coverage that comes from where the outlines are drawn."""
    sizes, pixel = Sizes.of(scan), pixel_size(scan.run)
    unit = "px" if pixel is None else "um"
    if not len(sizes.diameters):
        _add_no_sizes(analysis, unit, is_bare=bool(pixel) and covered.n == 0)
        return
    # A threshold moves every outline by the same distance: the change in area over the perimeter.
    growth = 2 * misplaced / 100 / (np.pi * sizes.moment(1))

    def length(pixels: float, u: float) -> UFloat:
        return (uncertain(pixels, u, "counting") + growth) * (1.0 if pixel is None else pixel)

    def add_percentiles(suffix: str, *, power: int) -> None:
        for share in _SHARES:
            analysis.add(
                f"d{share}{suffix}",
                length(*sizes.quantile(share / 100, power)),
                unit,
                within=NOT_NEGATIVE,
            )

    add_percentiles("", power=0)
    sauter = sizes.moment(3) / sizes.moment(2)
    d32 = length(sauter, sauter * sizes.ratio_error(3, 2))
    analysis.add("d32", d32, unit, within=NOT_NEGATIVE)
    mass = None
    if pixel is not None:
        mass = 2 / 3 * density_of(scan.run) * d32 * covered * 1e-5
    why = "Sizes are in pixels, and there is no mass: give --set pixel_size=MICROMETRES."
    analysis.add("mass_per_area", mass, "g/m^2", why, within=NOT_NEGATIVE)
    add_percentiles("_volume", power=3)
    add_percentiles("_area", power=2)
    if scan.version > 1:
        analysis.add("feret_max", length(*_median(scan, "feret_max")), unit, within=NOT_NEGATIVE)
        analysis.add("feret_min", length(*_median(scan, "feret_min")), unit, within=NOT_NEGATIVE)
        analysis.add(
            "circularity", uncertain(*_median(scan, "circularity"), "counting"), within=(0.0, 1.0)
        )
    _check_sizes(analysis, scan, sizes, covered)


def _add_no_sizes(analysis: Analysis, unit: str, *, is_bare: bool) -> None:
    """A surface of known size that `is_bare` still has a mass of dust: none."""
    why = "No whole particle was found, so there are no sizes."
    for share in _SHARES:
        analysis.add(f"d{share}", None, unit, why)
    analysis.add("d32", None, unit, why)
    analysis.add("mass_per_area", 0.0 if is_bare else None, "g/m^2", why)


def _check_sizes(analysis: Analysis, scan: Scan, sizes: Sizes, covered: UFloat) -> None:
    """Warn of particles that are too few, too small or too crowded to be sized well."""
    behind = sizes.effective_count(3)
    analysis.require(checks.ENOUGH_FOR_VOLUME, behind >= FEWEST_FOR_VOLUME, count=behind)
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


def methods(run: Run) -> str:
    method, pixel, scans = Method.of(run), pixel_size(run), scans_of(run)
    version = min((scan.version for scan in scans), default=VERSION)
    sentences = []
    if run.number("scan_width"):
        sentences.append(
            f"An area of {run.text('scan_width')} × {run.text('scan_height')} was imaged tile by "
            "tile, and overlap was counted once."
        )
    if pixel is not None:
        sentences.append(f"A pixel was {nominal_value(pixel):.4g} µm wide.")
    if method.region:
        sentences.append(f"Only the rectangle {method.region} (x, y, width, height) was examined.")
    if run.text("mask"):
        sentences.append("A mask gave the region to examine.")
    sentences.append(f"{_outlining(method, version)} (method version {version}).")
    if version > 1 and method.fills_holes:
        which = (
            "Holes" if method.holes == "fill" else "Holes that looked like a clear grain's middle"
        )
        sentences.append(f"{which} were filled.")
    touching = "counted as one" if method.touching == "joined" else "split at their necks"
    sentences.append(f"Particles that touched were {touching}.")
    if method.min_size:
        sentences.append(f"Those under {method.min_size:g} pixels wide were left out.")
    if method.exclude:
        sentences.append("Particles at points that the user chose were left out.")
    sentences.append(
        "Diameters are of circles of equal area; particles cut by an edge count towards coverage "
        "but not size."
    )
    if pixel is not None:
        sentences.append(f"Mass assumes spheres of {density_of(run):g} kg/m³.")
    return " ".join(sentences)


def _outlining(method: Method, version: int) -> str:
    if method.strokes:
        return "Particles were outlined by a forest of randomized trees, trained on drawn strokes"
    by_itself = "near half the height of their own edges"
    if version == 1:
        by_itself = "at the level of steepest slope of each patch that stood out of the noise"
    rule = {
        "auto": by_itself,
        "otsu": "by Otsu's threshold",
        "triangle": "by the triangle threshold",
    }.get(method.threshold, f"at the grey value {method.threshold}")
    if method.background == "auto":
        return f"After removal of uneven lighting, particles were outlined {rule}"
    return f"Particles were outlined {rule}"
