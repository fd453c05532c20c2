"""The plots of a prediction."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from uncertainties import UFloat

from dustbench.analysis.plotting.plots import Axis, Plot, Raster, Series
from dustbench.models.shield.air import Air
from dustbench.models.shield.geometry import Geometry, Patch, Point
from dustbench.models.shield.measured import Measured
from dustbench.models.shield.tracking import Deposit, at_inlet, paths
from dustbench.physics.arrays import Floats
from dustbench.physics.particle_motion import Sphere, Vectors

Window = tuple[float, float, float, float]

_TRACKS, _PIXELS = 24, 400
_DIAMETER = Axis("Particle diameter", "um")
_BLUE, _RED, _GREEN, _PINK, _GREY = 0, 1, 2, 3, 6


def window_on(geometry: Geometry) -> Window:
    """Left, right, bottom and top: the sheets with room around them, twice as wide as high."""
    corners = np.array(list(geometry.sheets.values())).reshape(-1, 2)
    (x, y), (width, height) = (corners.max(0) + corners.min(0)) / 2, np.ptp(corners, axis=0)
    half = (max(height, width / 2) + geometry.length) / 2
    bottom = max(y - half, 0.0)
    return max(x - 2 * half, geometry.inlet), x + 2 * half, bottom, bottom + 2 * half


def heights_to_show(geometry: Geometry, deposits: Sequence[Deposit]) -> Floats:
    """Release heights around those from which particles reach the panel."""
    landed = np.concatenate([each.heights[each.fates == Patch.FRONT] for each in deposits])
    low, high = np.percentile(landed, (5, 95)) if len(landed) else (geometry.height,) * 2
    margin = geometry.length / 4
    ends = np.clip((low - margin, high + margin), 0.001 * geometry.sky, 0.999 * geometry.sky)
    return np.linspace(ends[0], ends[1], _TRACKS)


def speed_map(air: Air, window: Window, wind_speed: float) -> Raster:
    left, right, bottom, top = window
    across, up = ((np.arange(count) + 0.5) / count for count in (_PIXELS, _PIXELS // 2))
    grid = left + (right - left) * across + 1j * (bottom + (top - bottom) * up[:, None])
    velocity, _ = air.sample(air.locate(grid.ravel()), grid.ravel())
    speed = np.abs(velocity).reshape(grid.shape)
    return Raster(speed, window, Axis("Air speed", "m/s"), (0, 1.75 * wind_speed))


def flow_plot(
    title: str, air: Air, geometry: Geometry, sphere: Sphere, heights: Floats, speeds: Raster
) -> Plot:
    tracks, fates = paths(air, sphere, at_inlet(geometry, heights), np.random.default_rng(0))
    landed = [track for track, fate in zip(tracks, fates, strict=True) if fate == Patch.FRONT]
    missed = [track for track, fate in zip(tracks, fates, strict=True) if fate != Patch.FRONT]
    thickness = (speeds.extent[1] - speeds.extent[0]) / 300
    panel, *others = (_thickened(*ends, thickness) for ends in geometry.sheets.values())
    groups = (
        ("Misses", missed, _GREY),
        ("Lands", landed, _RED),
        ("Panel", [panel], _BLUE),
        ("Shield, plate" if geometry.plate_length else "Shield", others, _GREEN),
    )
    series = [
        Series(label, *_joined(lines, speeds.extent), None, "line", colour)
        for label, lines, colour in groups
        if lines
    ]
    return Plot(
        f"{title}: predicted tracks at {sphere.diameter * 1e6:g} µm",
        Axis("Distance downwind", "m"),
        Axis("Height", "m"),
        series,
        speeds,
        to_scale=True,
    )


def _thickened(start: Point, end: Point, thickness: float) -> Vectors:
    """A line drawn to and fro, side by side."""
    ends = np.array([complex(*start), complex(*end)])
    across = 1j * thickness * np.exp(1j * np.angle(ends[1] - ends[0]))
    return np.concatenate([ends + share * across for share in (-0.5, -0.17, 0.17, 0.5)])


def _joined(lines: Sequence[Vectors], window: Window) -> tuple[Floats, Floats]:
    """One line with gaps, cut to the window."""
    places = np.concatenate([np.append(line, math.nan) for line in lines])
    x, y, (left, right, bottom, top) = places.real, places.imag, window
    inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
    return np.where(inside, x, math.nan), np.where(inside, y, math.nan)


def rate_plot(diameters: Sequence[float], rates: Mapping[str, Sequence[UFloat]], mark: str) -> Plot:
    series = [Series.of(name.capitalize(), diameters, values) for name, values in rates.items()]
    return Plot(f"Predicted deposition{mark}", _DIAMETER, Axis("Deposition rate", "%"), series)


def reduction_plot(
    diameters: Sequence[float],
    reductions: Sequence[UFloat | None],
    measured: Measured | None,
    mark: str,
) -> Plot:
    axis, title = Axis("Reduction", "%"), "Predicted reduction"
    if measured is None:
        series = [Series.of("Predicted", diameters, reductions, colour=_GREEN)]
        return Plot(title + mark, _DIAMETER, axis, series)
    count, found = len(diameters), measured.reduction
    value = math.nan if found.value is None else found.value
    series = [
        Series.of("Predicted", range(count), reductions, "points", _GREEN),
        Series(measured.kind.capitalize(), [count], [value], [found.u or 0], "points", _PINK),
    ]
    names = (*(f"{diameter:g} µm" for diameter in diameters), f"Coupon {measured.coupon}")
    title = f"Predicted and {measured.kind} reduction{mark}"
    return Plot(title, Axis("Dust", categories=names), axis, series)
