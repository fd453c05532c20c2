"""Micrometres against the camera's pixels, and its flat field."""

import math

import numpy as np

from dustbench.analysis.calibrations.points import curve_plots, make_record, with_scale_error
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Raster
from dustbench.calibration.polynomial import fit_polynomial
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run

LENGTHS = Stream(
    "lengths",
    (
        Column("known", "um"),
        Column("pixels", "px"),
        Column("angle", "deg", "Of the stage's x axis in the picture"),
    ),
)
FLAT = Stream(
    "flat_field", (Column("row"), Column("column"), Column("response", label="Of the brightest"))
)
FRAME = Stream("frame", (Column("width", "px"), Column("height", "px")))
WORST_RESIDUAL = 0.02  # of the longest length
WORST_SKEW = 5.0  # degrees


def analyze(run: Run) -> Analysis:
    analysis, table = Analysis(), run.table(LENGTHS)
    x, y = table.pixels.to_numpy(), table.known.to_numpy()
    try:
        fit = fit_polynomial(x, y) if len(x) > 2 else None
    except InputError:
        fit = None
    if fit is None:
        analysis.failure = "No calibration was made: too few different lengths were measured."
        return analysis
    fit, extras = with_scale_error(run, fit, fit.degrees_of_freedom)
    record = make_record(run, "camera", fit, x.tolist(), y.tolist(), "px", "um", extras)
    pixel = record.curve().coefficients[1]
    analysis.add("pixel_size", pixel, "um")
    for width, height in run.table(FRAME)[["width", "height"]].to_numpy().tolist():
        extras |= {"width": width, "height": height}
        analysis.add("field_width", width * pixel / 1000, "mm")
        analysis.add("field_height", height * pixel / 1000, "mm")
    if len(angles := table.angle.dropna()):
        extras["angle"] = angle = float(angles.iloc[-1])
        analysis.add("camera_angle", angle, "deg", step=0.01)
        if abs(math.remainder(angle, 90)) > WORST_SKEW:
            analysis.warn("The camera is askew to the stage, so tiles will not meet. Turn it.")
    axes = Axis("In the picture", "px"), Axis("On the sample", "um")
    record = record.model_copy(update={"extras": extras})
    analysis.plots = curve_plots(x, y, record.apply, *axes)
    if len(flat := run.table(FLAT)):
        grid = flat.pivot_table("response", "row", "column").to_numpy()
        record = record.model_copy(update={"extras": extras | {"flat_field": grid.tolist()}})
        analysis.add("vignetting", 100 * (1 - grid.min()), "%", step=0.1)
        raster = Raster(100 * grid[::-1], (0, 100, 0, 100), Axis("Response", "%"))
        analysis.plots.append(
            Plot("Flat field", Axis("Width", "%"), Axis("Height", "%"), (), raster)
        )
    if np.abs(fit.residuals).max() > WORST_RESIDUAL * y.max():
        analysis.failure = (
            "No calibration was made: the lengths in pixels are not in proportion to the known "
            "ones. Check the stage for backlash or lost steps, and that the target is held fast."
        )
    else:
        analysis.calibration = record
    return analysis


def methods(run: Run) -> str:
    source = {
        "stage": f"the shift of a target over stage moves of {run.text('move')} along each axis",
        "micrometer": f"the lines of a stage micrometer ruled at {run.text('pitch')}",
    }.get(run.text("standard"), "known lengths")
    flat = " The flat field is the smoothed lighting of a blank." if len(run.table(FLAT)) else ""
    return f"The pixel size was fitted by least squares to {source}.{flat}"


EXPERIMENT = Experiment("Camera calibration", analyze, methods)
