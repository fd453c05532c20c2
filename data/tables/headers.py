"""Headers: their names and units, and which field each answers to."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from dustbench.data.tables.model import Field
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.values.cells import plain
from dustbench.data.tables.values.spelling import known_unit, standard_unit

_BRACKETED = re.compile(r"(.*\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])[\s:*]*")
_JOINT = re.compile(r"[_\s]in[_\s]|\s*[/,]\s*|[_\s-]+|(?=[%°])")


class Header(NamedTuple):
    """`bracketed` tells a unit that is surely meant as one from the tail of a name."""

    text: str
    stem: str
    unit: str
    bracketed: bool = False


def fold(name: str) -> str:
    """A name without case, spacing, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(filter(str.isalnum, letters)) or name.strip()


@functools.lru_cache(maxsize=4096)
def parse_header(cell: str) -> Header:
    text = " ".join(cell.split())
    if len(text) > 200:
        return Header(text, text, "")
    if match := _BRACKETED.fullmatch(plain(text)):
        inner = (match[2] or match[3] or "").removeprefix("in ")
        if re.fullmatch(r"[\d, ]+", inner) and inner != "1":  # an index, as in Probe(2,1)
            return Header(text, text, "")
        return Header(text, match[1], standard_unit(inner, shouted=text.isupper()), True)
    for joint in _JOINT.finditer(text, 1):
        tail = text[joint.end() :]
        for spelling in (tail, tail.replace("_", "/")):
            # Mirror_M1 and Probe_A2 are names, though m2 and cm3 are units.
            if known_unit(spelling) and not re.fullmatch(r"[A-Z]\d|\w1", spelling):
                unit = standard_unit(spelling, shouted=text.isupper())
                return Header(text, text[: joint.start()], unit)
    return Header(text, text, "")


def column_number(field: Field, options: ReadOptions) -> int | None:
    name = options.columns.get(field.name, field.name)
    return int(name) if name.isdecimal() and len(name) < 9 else None


def wanted_names(field: Field, options: ReadOptions) -> tuple[str, ...]:
    chosen = options.columns.get(field.name)
    return (field.name, *field.aliases) if chosen is None else (chosen,)


class HeaderIndex:
    """The cells of a row, ready to be looked up as headers."""

    def __init__(self, cells: Sequence[str]) -> None:
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        for position, header in enumerate(map(parse_header, cells)):
            if header.text:
                self._exact.setdefault(header.text, []).append(position)
                for name in {fold(header.text), fold(header.stem)}:
                    self._folded.setdefault(name, []).append(position)

    def find(self, name: str, *, literal: bool = False) -> list[int]:
        """The positions that answer to `name`. With `literal`, an exact spelling beats the rest."""
        exact = self._exact.get(" ".join(name.split())) if literal else None
        return exact or self._folded.get(fold(name), [])

    def count(self, fields: Sequence[Field], options: ReadOptions) -> int:
        return sum(
            any(self.find(name) for name in wanted_names(field, options))
            for field in fields
            if column_number(field, options) is None
        )
