"""Surface voltage against the probe's output."""

from dustbench.analysis.calibrations.points import PointCalibration

POINTS = PointCalibration("probe", "Voltage", "V", "voltages on a test plate")
EXPERIMENT = POINTS.experiment
