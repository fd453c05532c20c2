"""The user's word on whatever a file leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from dustbench.data.errors import InputError

OPTION_HELP = {
    "column.<field>": "the header, or the number from 1, of the column that holds a field",
    "unit.<field>": "the unit of that column, such as kV, % or fraction; for times, excel or unix",
    "decimal": "the decimal mark: point or comma",
    "delimiter": "what separates columns: comma, semicolon, tab, space or any one character",
    "encoding": "the encoding of a text file, such as utf-8 or cp1250",
    "sheet": "the name of a workbook's sheet, or its number from 1",
    "date_order": "the order of day, month and year: dmy, mdy or ymd",
    "header_row": "the line of the file that holds the headers; 0 if there are none",
}
_DECIMALS = {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_ORDERS = {order: order for order in ("dmy", "mdy", "ymd")}


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a matter to be found from the file. Marks are held as characters."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    header_row: int | None = None

    @classmethod
    def take(cls, settings: dict[str, str]) -> Self:
        """Remove the reader's own keys from `--set` pairs, and leave the rest."""
        return cls(
            columns=_take_group(settings, "column."),
            units=_take_group(settings, "unit."),
            decimal=_take_choice(settings, "decimal", _DECIMALS),
            delimiter=_take_delimiter(settings),
            encoding=settings.pop("encoding", None),
            sheet=settings.pop("sheet", None),
            date_order=_take_choice(settings, "date_order", _ORDERS),
            header_row=_take_row(settings),
        )


def _take_group(settings: dict[str, str], prefix: str) -> dict[str, str]:
    keys = [key for key in settings if key.startswith(prefix)]
    return {key.removeprefix(prefix): settings.pop(key).strip() for key in keys}


def _take_choice(settings: dict[str, str], key: str, choices: dict[str, str]) -> str | None:
    value = settings.pop(key, None)
    if value is None:
        return None
    if value.strip().lower() not in choices:
        raise _refusal(key, value)
    return choices[value.strip().lower()]


def _take_delimiter(settings: dict[str, str]) -> str | None:
    value = settings.get("delimiter", "")
    if len(value) == 1 and not value.isalnum() and value not in '"\r\n\0':
        return settings.pop("delimiter")
    return _take_choice(settings, "delimiter", _DELIMITERS)


def _take_row(settings: dict[str, str]) -> int | None:
    value = settings.pop("header_row", None)
    if value is None:
        return None
    if not value.strip().isdecimal() or len(value) > 9:
        raise _refusal("header_row", value)
    return int(value)


def _refusal(key: str, value: str) -> InputError:
    return InputError(f"--set {key}={value} is not understood. Give {OPTION_HELP[key]}.")
