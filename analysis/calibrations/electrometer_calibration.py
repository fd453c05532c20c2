"""True charge against the electrometer's reading."""

from dustbench.analysis.calibrations.points import PointCalibration

POINTS = PointCalibration("electrometer", "Charge", "nC", "charges from a known capacitor")
EXPERIMENT = POINTS.experiment
