"""Keeps scripts working that import these names from here. They live in `plotting.plots`."""

from dustbench.analysis.plotting.plots import Axis, Plot, Series, energized_spans

__all__ = ["Axis", "Plot", "Series", "energized_spans"]
