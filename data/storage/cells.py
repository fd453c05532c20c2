"""A value as a column of numbers holds it: converted, or refused, but never cut down."""

import math

import numpy as np

from dustbench.data.errors import InputError
from dustbench.data.model import Column


def is_quantity(value: object) -> bool:
    """Of any pint registry, and without importing pint."""
    return hasattr(value, "m_as") and hasattr(value, "units")


def magnitude_in(unit: str, value: object) -> object:
    """A pint quantity in `unit`, and anything else as it is. One lone value leaves its array."""
    if is_quantity(value):
        try:
            value = value.m_as(unit)  # type: ignore[attr-defined]
        except Exception as error:
            raise InputError(f"it cannot be given in {unit or 'no unit'}: {error}") from None
    if isinstance(value, np.ndarray) and value.size == 1:
        return None if np.ma.is_masked(value) else value.item()
    return value


def number_for(column: Column, value: object) -> float:
    """None is NaN. Raises InputError for what is not one real number."""
    try:
        plain = magnitude_in(column.unit, value)
        if plain is None:
            return math.nan
        if isinstance(plain, np.datetime64 | np.timedelta64):
            raise InputError("it is a time, which has no number without a unit")
        if isinstance(plain, complex | np.complexfloating):
            if plain.imag:
                raise InputError("it is complex")
            plain = plain.real
        number = float(plain)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The column {column.name!r} cannot hold {value!r:.60}: {error}."
        ) from None
    return number


def text_for(value: object) -> str:
    """None is empty. An array is written whole, without the dots of a shortened one."""
    if isinstance(value, str) or value is None:
        return value or ""
    return str(value.tolist() if hasattr(value, "tolist") else value)
