"""Numbers with units, at the edges: "1 kV" comes in, a float in a stated unit goes on."""

import functools
import math
import re
from typing import TYPE_CHECKING

from dustbench.data.errors import InputError
from dustbench.data.lookalikes import as_it_looks, remark_on

if TYPE_CHECKING:
    import pint

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.ASCII)
# Names joined by / or *, each with at most a one-digit power: pint would evaluate any arithmetic.
_NAME = r"(?:[A-Za-zµμΩ°%_]{1,24}(?:\^?-?\d|[²³])?)"
_UNIT = re.compile(rf"(?:1/)?{_NAME}(?:\s?[/*·]\s?{_NAME}){{0,3}}")
_FAR = 2.0**40  # so far from zero that an offset costs the factor no digits
_ALIASES = {"%RH": "%", "pct": "%", "rpm": "1/min", "1": "", "fraction": "", "days": "day"}
_EVERYDAY = {("kV", "V"): 1e3, ("kV/s", "V/s"): 1e3, ("mA", "A"): 1e-3}
"""Factors that nearly every bench needs. Loading pint's definitions takes a quarter of a second."""


@functools.cache
def _registry() -> "pint.UnitRegistry[float]":
    from pymeasure.units import ureg

    return ureg  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=256)
def conversion(source: str, target: str) -> tuple[float, float]:
    """The factor and offset that take a value in `source` to `target`."""
    if source == target:
        return 1.0, 0.0
    if (source, target) in _EVERYDAY:
        return _EVERYDAY[source, target], 0.0
    start, end = _pint_name(source), _pint_name(target)
    try:
        zero, far = (float(_registry().Quantity(x, start).to(end).magnitude) for x in (0.0, _FAR))
    except Exception as error:  # pint raises a dozen unrelated types
        text = f"{source!r} cannot be converted to {target or 'a number'!r}"
        raise InputError(text + _respelt(source, target)) from error
    return float(f"{(far - zero) / _FAR:.15g}"), float(f"{zero:.14g}")


@functools.lru_cache(maxsize=1024)
def convertible(source: str, target: str) -> bool:
    try:
        conversion(source, target)
    except InputError:
        return False
    return True


def _respelt(source: str, target: str) -> str:
    """A hint where only the case is wrong. An m is never guessed at: it may be milli or mega."""
    for meant in (target, f"k{target}"):
        if meant.lower() == source.lower():
            return f"; did you mean {meant!r}"
    return ""


def _pint_name(unit: str) -> str:
    unit = _ALIASES.get(unit, unit)
    if unit and not _UNIT.fullmatch(unit):
        raise InputError(f"{unit!r} is not a unit")
    return re.sub(r"(?<=[A-Za-z])(-?\d)", r"^\1", unit)


def parse_quantity(value: object, unit: str) -> float:
    """A finite number in `unit`, from a bare number or from text such as "1.2 kV"."""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(as_it_looks(value)) if len(value) <= 100 else None
        if match is None:
            raise _no_number(value[:100], "is not a number")
        if match[2].startswith(","):
            raise InputError(f"{value!r} is not one number; write decimals with a point")
        if match[2] and not _UNIT.fullmatch(_ALIASES.get(match[2], match[2])):
            raise _no_number(value, "is not a number, with or without a unit")
        factor, offset = conversion(match[2], unit) if match[2] else (1.0, 0.0)
        number = float(match[1])
        if (factor, offset) != (1.0, 0.0):
            number = float(f"{number * factor + offset:.15g}")  # 1.1 kV is 1100, not 1100.0000002
    elif isinstance(value, bool) or not hasattr(value, "__float__"):
        raise InputError(f"{value!r} is not a number")
    else:
        try:
            number = float(value)
        except (OverflowError, TypeError):
            raise InputError("the value is too large, or not one number") from None
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number")
    return number


def _no_number(text: str, problem: str) -> InputError:
    """It names a look-alike only if that is not one of those that are understood."""
    return InputError(f"{text!r} {problem}. {remark_on(as_it_looks(text))}".rstrip(". "))


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit of text such as "0.5 s"; None if it is anything else."""
    match = _QUANTITY.fullmatch(text) if len(text) <= 100 else None
    if (
        match is None
        or not math.isfinite(float(match[1]))
        or (match[2] and not _UNIT.fullmatch(match[2]))
    ):
        return None
    return float(match[1]), match[2]


def with_unit(value: float, unit: str) -> str:
    return f"{value:g} {unit}".rstrip()


def pretty(unit: str) -> str:
    """A stored unit as it is typeset: µm for um, m² for m^2."""
    spelt = {"degC": "°C", "deg": "°"}.get(unit, unit).replace("^2", "²").replace("^3", "³")
    return re.sub(r"\bu(?=[mCgA]\b)", "µ", spelt)
