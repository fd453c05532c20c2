"""True mass against the balance's reading."""

from dustbench.analysis.calibrations.points import PointCalibration

POINTS = PointCalibration("balance", "Mass", "g", "check masses")
EXPERIMENT = POINTS.experiment
