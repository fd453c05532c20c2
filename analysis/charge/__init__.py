"""Experiments on the charge of dust, with the science that only they use."""
