"""Procedures whose product is a calibration record."""
