"""Experiments on the electrodynamic screen, with the science that only they use."""
