"""Analyses whose product is a calibration record."""
