"""Plots, described once for every toolkit, and the figures that matplotlib draws from them."""
