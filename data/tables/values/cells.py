"""What a single cell looks like: missing, a number, a time or text."""

import functools
import re
from typing import Literal

from dustbench.data.tables.values.spelling import known_unit
from dustbench.data.tables.values.zones import SHARED_NAMES, ZONE_HOURS

_GAPS = ("", "nan", "-nan", "n/a", "na", "n.a.", "#n/a", "null", "none", "–", "—")
_DASHES = {"-" * count for count in range(1, 9)}
OVERFLOWS = frozenset(
    sign + word
    for word in ("INF", "Inf", "inf", "OVERFLOW", "OVERLOAD", "OVRFLW", "OVLD", "OFLO", "OL")
    for sign in ("", "+", "-")
)
MISSING = OVERFLOWS.union({"NaN"}, _DASHES, *((gap, gap.upper(), gap.title()) for gap in _GAPS))

_NUMBER = re.compile(
    r"((?:[-+] *)?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d+)*\.?|[.,]\d+)"
    r"(?:[eE][-+]?\d+)?) *(.*?)(?:(?<=A)DC)?",  # meters end a current with ADC
    re.ASCII,
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009", "--   ", "\u200b\u200e\u200f") | _FULL_WIDTH
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)"
    rf"|{_DAY}[- /]?{_MONTH}[- /,]*(?:\d{{4}}|\d\d)|{_MONTH}[- ]{_DAY}[-, ]+\d{{4}}"
    rf"|\d{{4}}[- /]{_MONTH}[- /]\d\d?)"
)
CLOCK = (
    r"(?:\d\d?(?::\d\d?:\d\d?(?:[.,]\d+|:\d{3})?|[:h]\d\d)(?: ?(?:[ap]\.?m\.?|(?-i:[ap])))?"
    r"|\d\d? ?[ap]m|\d{3,4}:\d\d:\d\d)"
)
ZONE = r"z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?|" + "|".join(ZONE_HOURS)
_ZONED_CLOCK = rf"({CLOCK}) ?(?:({ZONE})|{SHARED_NAMES})?"
STAMP = re.compile(rf"({DATE})(?:(?:[t_]|,? +(?:at )?){_ZONED_CLOCK})?", re.I | re.ASCII)
_NO_DATE = r"(?:1899-12-3[01]|1900-01-01)[t ]"  # as databases and pandas pad a time of day
CLOCK_ONLY = re.compile(rf"(?:{_NO_DATE})?{_ZONED_CLOCK}", re.I | re.ASCII)
_LETTER = r"(?:[a-z]|[^\x00-\x7f\s\d])"
_WORD = rf"{_LETTER}{{1,12}}\.?(?: ?{_LETTER}{{1,4}}\.?)?"
_DIGITAL = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
WORDED_CLOCK = re.compile(rf"(?:{DATE},? )?(?:({_WORD}) ?{_DIGITAL}|{_DIGITAL} ?({_WORD}))", re.I)
"""A time with a word before or after it, as 02:30 odp. is in Czech."""
FOREIGN_HALF = (
    r"dop\.|odp\.|vorm\.|nachm\.|[dai][eup]\.|[ap]\. m\.|[πμ]\.μ\.|[上下]午|午[前後]|오[전후]|[صم]"
)
"""AM and PM as Windows writes them in some other languages."""
_SEVERAL_NUMBERS = re.compile(r"[.,]\d\d?[.,]\d+[.,]|,\d\d?[.,]|\.\d\d?,")  # as no thousands are


def plain(cell: str) -> str:
    """Without typographic signs and spaces, or a spreadsheet's marks for "keep as text"."""
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).removeprefix("'")


def split_number(cell: str) -> tuple[str, str] | None:
    """The digits and the unit of a cell such as "88,6 %"."""
    match = _NUMBER.fullmatch(plain(cell)) if len(cell) <= 100 else None
    if match is None or match[2] in ("k", "M") or (match[2] and known_unit(match[2]) is None):
        return None  # the k of 1.2k is no kelvin
    return re.sub(r"^([-+]) +", r"\1", match[1]), match[2]


@functools.lru_cache(maxsize=8192)
def cell_kind(cell: str) -> Literal["missing", "value", "text"]:
    cell = cell.strip()
    if cell in MISSING:
        return "missing"
    if STAMP.fullmatch(plain(cell)) or CLOCK_ONLY.fullmatch(cell):
        return "value"
    if split_number(cell) and not _SEVERAL_NUMBERS.search(cell):
        return "value"
    return "text"
