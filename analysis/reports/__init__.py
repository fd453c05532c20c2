"""Runs written out for people: HTML reports and spreadsheets."""
