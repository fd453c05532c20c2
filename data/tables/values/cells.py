"""What a single cell looks like: missing, a number, a time or text."""

import re
from typing import Literal

from dustbench.data.tables.values.spelling import known_unit

_GAPS = ("", "nan", "-nan", "n/a", "na", "n.a.", "#n/a", "null", "none", "-", "--", "–", "—")
MISSING = frozenset(form for gap in _GAPS for form in (gap, gap.upper(), gap.title())) | {"NaN"}

_NUMBER = re.compile(
    r"([-+]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d+)*\.?|[.,]\d+)"
    r"(?:[eE][-+]?\d+)?) ?(.*)",
    re.ASCII,
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009", "--   ") | _FULL_WIDTH
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)"
    rf"|{_DAY}[- /]?{_MONTH}[- /,]*(?:\d{{4}}|\d\d)|{_MONTH}[- ]{_DAY}[-, ]+\d{{4}}"
    rf"|\d{{4}}[- /]{_MONTH}[- /]\d\d?)"
)
CLOCK = r"\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?| ?[ap]m)"
_ZONE = r"z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?"
STAMP = re.compile(rf"({DATE})(?:(?:[t_]|,? +(?:at )?)({CLOCK}) ?({_ZONE})?)?", re.I | re.ASCII)
CLOCK_ONLY = re.compile(CLOCK, re.I | re.ASCII)


def plain(cell: str) -> str:
    """Without typographic signs and spaces, or a spreadsheet's marks for "keep as text"."""
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).removeprefix("'")


def split_number(cell: str) -> tuple[str, str] | None:
    """The digits and the unit of a cell such as "88,6 %"."""
    match = _NUMBER.fullmatch(plain(cell)) if len(cell) <= 100 else None
    if match is None or (match[2] and known_unit(match[2]) is None):
        return None
    return match[1], match[2]


def cell_kind(cell: str) -> Literal["missing", "value", "text"]:
    cell = cell.strip()
    if cell in MISSING:
        return "missing"
    if split_number(cell) or STAMP.fullmatch(plain(cell)) or CLOCK_ONLY.fullmatch(cell):
        return "value"
    return "text"
