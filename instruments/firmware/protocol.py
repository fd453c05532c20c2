"""The grammar of the line protocol: arguments, values, status flags and error numbers."""

from math import isfinite

MAX_LINE = 80

EDS_ON = 1
DOOR_OPEN = 2
DOOR_TRIPPED = 4
SILENCE_TRIPPED = 8
RESTARTED = 16

ERR_UNKNOWN = 1
ERR_ARGUMENT = 2
ERR_RANGE = 3
ERR_LINE = 4
ERR_DOOR = 5
ERR_TRIPPED = 6
ERR_SENSOR = 7
ERR_OVERRANGE = 8
ERR_NOT_READY = 9
ERR_BUSY = 10


class CommandError(Exception):
    """A refused command. Its arguments are the error number and the text."""


def split(line: bytes) -> tuple[str, list[str]]:
    """The header and arguments of a line that is not blank, in upper case."""
    if min(line) < 32 or max(line) > 126:
        raise CommandError(ERR_LINE, "line is not printable ASCII")
    words = line.decode().upper().split(None, 1)
    return words[0], [word.strip() for word in words[1].split(",")] if len(words) > 1 else []


def _unsigned(text: str) -> str:
    return text[1:] if text[:1] in ("+", "-") else text


def number(text: str, low: float, high: float) -> float:
    # float() alone would take NAN, INF and 1_0, and differs between the two Pythons.
    mantissa, marker, exponent = _unsigned(text).partition("E")
    if not mantissa.replace(".", "", 1).isdigit() or (marker and not _unsigned(exponent).isdigit()):
        raise CommandError(ERR_ARGUMENT, "expected a number")
    value = float(text)
    if not low <= value <= high:
        raise CommandError(ERR_RANGE, f"outside {low:.6g} to {high:.6g}")
    return value


def integer(text: str, low: int, high: int) -> int:
    if not _unsigned(text).isdigit():
        raise CommandError(ERR_ARGUMENT, "expected a whole number")
    return int(number(text, low, high))


def choice(text: str, options: tuple[str, ...]) -> str:
    if text not in options:
        raise CommandError(ERR_ARGUMENT, "expected " + "|".join(options))
    return text


def switch(text: str) -> bool:
    return choice(text, ("ON", "OFF")) == "ON"


def values(*readings: float) -> str:
    for reading in readings:
        if not isfinite(reading):
            raise CommandError(ERR_OVERRANGE, "reading is not finite")
    return ",".join([f"{reading:.6g}" for reading in readings])
