"""Headers: their names and units, and which field each answers to."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dustbench.data.tables.model import WantedColumn
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.values.cells import plain
from dustbench.data.tables.values.spelling import (
    is_plain_unit,
    is_unit,
    known_unit,
    standard_unit,
    words,
)

_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_JOINT = re.compile(r"[_\s]in[_\s]|\s*[/,]\s*|[_\s-]+|(?=[%°])")
_QUALIFIERS = re.compile(r"(?:[_\s]+(?:\d+|avg|mean|max|min|std|tot|smp|ch\d+))*$", re.IGNORECASE)
_LETTERED = re.compile(r"(.+?)[_\s(\[-]+([A-Za-z])[)\]]?")


class Header(NamedTuple):
    """`unit` is plainly one. `tail` may be a unit or a label, as in Probe_A; `aside` is anything
    else in closing brackets. `parts` are the stems of each row of a header of several rows.
    """

    text: str
    stem: str
    unit: str = ""
    tail: str = ""
    aside: str = ""
    parts: tuple[str, ...] = ()


def fold(name: str) -> str:
    """A name without case, spacing, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(filter(str.isalnum, letters)) or name.strip()


@functools.lru_cache(maxsize=4096)
def parse_header(cell: str) -> Header:
    text = " ".join(cell.split())
    if len(text) > 200:
        return Header(text, text)
    name = plain(text).rstrip(" :*")
    brackets = [match for match in _BRACKETS.finditer(name) if match.start()]
    for match in reversed(brackets):
        inner = (match[1] or match[2] or "").removeprefix("in ")
        if is_unit(inner):
            stem = f"{name[: match.start()].strip()} {name[match.end() :].strip()}".strip()
            return _with_unit(text, stem, inner)
    if brackets and brackets[-1].end() == len(name):
        rest, aside = _with_tail(name[: brackets[-1].start()].strip()), brackets[-1][0][1:-1]
        if re.fullmatch(r"[\d, ]+", aside):  # an index, as in Probe(2,1)
            return rest._replace(text=text, stem=f"{rest.stem}({aside})")
        return rest._replace(text=text, aside=aside.strip())
    return _with_tail(name)._replace(text=text)


def _with_tail(text: str) -> Header:
    """The unit that ends a name, or stands before a logger's _Avg or a channel's number."""
    if re.fullmatch(r"% ?[^\W\d]+", text):
        return Header(text, text[1:].strip(), "%")
    qualifiers = _QUALIFIERS.search(text)
    for end in (qualifiers.start() if qualifiers else len(text), len(text)):
        for joint in _JOINT.finditer(text[:end], 1):
            name, tail = text[: joint.start()], text[joint.end() : end]
            for spelling in (tail, tail.replace("_", "/")):
                if known_unit(spelling):
                    sure = is_plain_unit(spelling, name)
                    return _with_unit(text, name + text[end:], spelling, sure=sure)
    return Header(text, text)


def _with_unit(text: str, stem: str, spelling: str, *, sure: bool = True) -> Header:
    """Where whole words are in capitals, MW may be mega or milli."""
    unit = standard_unit(spelling, shouted=text.isupper())
    if not sure or (unit == "MW" and text.isupper() and re.search("[A-Z]{4}", stem)):
        return Header(text, stem, tail=unit)
    return Header(text, stem, unit)


def parse_headers(rows: Sequence[Sequence[str]], units: Sequence[str] = ()) -> list[Header]:
    """One header for each column, from rows of names and a row of units."""
    headers = []
    for at, parts in enumerate(zip(*map(_parse_row, rows), strict=True)):
        header = _joined(parts)
        if at < len(units) and (unit_below := standard_unit(units[at])):
            header = header._replace(unit=unit_below)
        if header.unit in ("C", "F") and "temperature" in words(header.stem):
            header = header._replace(unit=f"deg{header.unit}")  # not coulombs or farads
        headers.append(header)
    return headers


def _joined(parts: Sequence[Header]) -> Header:
    """One header from those that stand over a column, top first. The lowest unit counts."""
    distinct = list(dict.fromkeys(part for part in parts if part.text))
    if len(distinct) == 1:
        return distinct[0]
    return Header(
        text=" ".join(part.text for part in distinct),
        stem=" ".join(map(_without_unit, distinct)),
        unit=_first_stated(part.unit for part in reversed(distinct)),
        tail=_first_stated(part.tail for part in distinct),
        aside=_first_stated(part.aside for part in distinct),
        parts=tuple(part.stem for part in distinct),
    )


def _without_unit(header: Header) -> str:
    """The name, with any ending that is not plainly a unit left on."""
    if header.unit:
        return header.stem
    return header.text


def _first_stated(texts: Iterable[str]) -> str:
    return next(filter(None, texts), "")


def _parse_row(cells: Sequence[str]) -> list[Header]:
    """The letter of one in a series is a label, and no unit. So is (min) beside (max)."""
    lettered = [_LETTERED.fullmatch(cell.strip()[:200]) for cell in cells]
    series = _series_among(filter(None, lettered))
    least = {cell.lower().replace("(max)", "(min)") for cell in cells if "(max)" in cell.lower()}
    return [
        Header(header.text, header.text)
        if (match and match[1] in series) or header.text.lower() in least
        else header
        for header, match in zip(map(parse_header, cells), lettered, strict=True)
    ]


def _series_among(lettered: Iterable[re.Match[str]]) -> set[str]:
    """The names whose letters tell sensors apart: Current_A and _B, or Temp (N) and (S)."""
    letters: dict[str, set[str]] = {}
    for match in lettered:
        letters.setdefault(match[1], set()).add(match[2])
    series = set()
    for name, found in letters.items():
        is_north_and_south = {"N", "S"} <= found
        if is_north_and_south or not all(map(known_unit, found)):
            series.add(name)
    return series


def column_names(headers: Sequence[Header]) -> list[str]:
    """A distinct name for each column: its header, or its number if it has none."""
    names: dict[str, None] = {}
    for number, header in enumerate(headers, 1):
        name = header.text or str(number)
        while name in names:
            name = f"{name}.{number}"
        names[name] = None
    return list(names)


def column_number(field: WantedColumn, options: ReadOptions) -> int | None:
    name = options.columns.get(field.name, field.name)
    return int(name) if name.isdecimal() and len(name) < 9 else None


def wanted_names(field: WantedColumn, options: ReadOptions) -> tuple[str, ...]:
    chosen = options.columns.get(field.name)
    return (field.name, *field.aliases) if chosen is None else (chosen,)


class HeaderIndex:
    """Headers, ready to be looked up by name."""

    def __init__(self, headers: Sequence[Header]) -> None:
        self._exact = {name: at for at, name in enumerate(column_names(headers))}
        self._folded: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for at, header in enumerate(headers):
            if not header.text:
                del self._exact[str(at + 1)]
                continue
            for name in {fold(header.text), fold(header.stem)}:
                self._folded.setdefault(name, []).append(at)
            for name in {"".join(words(stem)) for stem in (header.stem, *header.parts)} - {""}:
                self._loose.setdefault(name, []).append(at)

    def find(self, name: str, *, literal: bool = False) -> list[int]:
        """The positions that answer to `name`. With `literal`, an exact spelling beats the rest."""
        if literal and (at := self._exact.get(" ".join(name.split()))) is not None:
            return [at]
        return self._folded.get(fold(name)) or self._loose.get("".join(words(name)), [])

    def count(self, fields: Sequence[WantedColumn], options: ReadOptions) -> int:
        return sum(
            self._has_any(wanted_names(field, options))
            for field in fields
            if column_number(field, options) is None
        )

    def _has_any(self, names: tuple[str, ...]) -> bool:
        folded, loose = _keys(names)
        return not (folded.isdisjoint(self._folded) and loose.isdisjoint(self._loose))


@functools.lru_cache(maxsize=256)
def _keys(names: tuple[str, ...]) -> tuple[frozenset[str], frozenset[str]]:
    """A field may have dozens of names, and is looked for in hundreds of rows."""
    return frozenset(map(fold, names)), frozenset("".join(words(name)) for name in names)
