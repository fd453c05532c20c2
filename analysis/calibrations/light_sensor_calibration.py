"""Transmittance against the light sensor's signal."""

from dustbench.analysis.calibrations.points import PointCalibration

POINTS = PointCalibration("light_sensor", "Transmittance", "%", "levels (dark and clean)")
EXPERIMENT = POINTS.experiment
