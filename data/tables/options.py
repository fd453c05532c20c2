"""The user's word on whatever a file leaves open."""

import contextlib
import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Self, TypeVar

from dustbench.data.errors import InputError
from dustbench.data.tables.values.zones import zone_named

OPTION_HELP = {
    "column.<field>": "the header, or the number from 1, of the column that holds a field; or none",
    "unit.<field>": "the unit of that column, such as kV, % or fraction; for times, excel or unix",
    "decimal": "the decimal mark: point or comma",
    "delimiter": "what separates columns: comma, semicolon, tab, space or any one character",
    "encoding": "the encoding of a text file, such as utf-8 or cp1250",
    "sheet": "the name of a workbook's sheet, or its number from 1",
    "date_order": "the order of day, month and year: dmy, mdy or ymd",
    "time_zone": "the zone of times that state none, such as Europe/Berlin, MST or UTC+4",
    "header_row": "the line of the file that holds the headers; 0 if there are none",
    "error_codes": "the numbers that stand for no reading, such as -99,-9999; or none",
}
_Value = TypeVar("_Value")
_DECIMALS = {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_ORDERS = {order: order for order in ("dmy", "mdy", "ymd")}


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a matter to be found from the file. Marks are held as characters.

    `unused` names the fields that must not be read, even if the file has them.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    header_row: int | None = None
    error_codes: tuple[float, ...] | None = None
    time_zone: datetime.tzinfo | None = None
    unused: tuple[str, ...] = ()

    @classmethod
    def take(cls, settings: dict[str, str]) -> Self:
        """Remove the reader's own keys from `--set` pairs, and leave the rest."""
        columns = _take_group(settings, "column.")
        unused = tuple(name for name, header in columns.items() if header.lower() == "none")
        return cls(
            columns={name: header for name, header in columns.items() if name not in unused},
            unused=unused,
            units=_take_group(settings, "unit."),
            decimal=_take(settings, "decimal", lambda text: _DECIMALS.get(text.strip().lower())),
            delimiter=_take(settings, "delimiter", _delimiter),
            encoding=settings.pop("encoding", None),
            sheet=settings.pop("sheet", None),
            date_order=_take(
                settings, "date_order", lambda text: _ORDERS.get(text.strip().lower())
            ),
            header_row=_take(settings, "header_row", _row),
            error_codes=_take(settings, "error_codes", _codes),
            time_zone=_take(settings, "time_zone", zone_named),
        )


def _take_group(settings: dict[str, str], prefix: str) -> dict[str, str]:
    keys = [key for key in settings if key.startswith(prefix)]
    return {key.removeprefix(prefix): settings.pop(key).strip() for key in keys}


def _take(
    settings: dict[str, str], key: str, parse: Callable[[str], _Value | None]
) -> _Value | None:
    """`parse` returns None, or raises ValueError, for what it does not understand."""
    if key not in settings:
        return None
    text = settings.pop(key)
    with contextlib.suppress(ValueError):
        if (value := parse(text)) is not None:
            return value
    raise InputError(f"--set {key}={text} is not understood. Give {OPTION_HELP[key]}.")


def _delimiter(text: str) -> str | None:
    if len(text) == 1 and not text.isalnum() and text not in '"\r\n\0':
        return text
    return _DELIMITERS.get(text.strip().lower())


def _row(text: str) -> int | None:
    return int(text) if text.strip().isdecimal() and len(text) <= 9 else None


def _codes(text: str) -> tuple[float, ...]:
    if text.strip().lower() == "none":
        return ()
    return tuple(map(float, text.replace("−", "-").split(",")))
