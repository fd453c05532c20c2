"""Drivers that call their makers' packages, each of which is imported only when it is used."""
