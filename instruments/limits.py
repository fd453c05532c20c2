"""Refusing a value that is out of range. Nothing is ever clamped."""

from dustbench.data.errors import InputError


def within(value: float, limits: tuple[float, float], what: str = "The value") -> float:
    """`value`, unless it is out of range, NaN or no number."""
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (number and limits[0] <= value <= limits[1]):
        hint = " Give a plain number here, with no unit." if isinstance(value, str) else ""
        raise InputError(f"{what} must be {limits[0]:g} to {limits[1]:g}, not {value!r}.{hint}")
    return value
