"""Reflectance against the photodiode's signal."""

from dustbench.analysis.calibrations.points import PointCalibration

POINTS = PointCalibration("reflectometer", "Reflectance", "%", "reference mirrors")
EXPERIMENT = POINTS.experiment
