"""Columns that only finish the cell on their left: its unit, its AM or PM, or its time zone."""

import re

import numpy as np

from dustbench.data.tables.layout import Layout
from dustbench.data.tables.sources.grid import Cells
from dustbench.data.tables.values.cells import (
    CLOCK_ONLY,
    FOREIGN_HALF,
    STAMP,
    WORDED_CLOCK,
    ZONE,
    split_number,
)
from dustbench.data.tables.values.numbers import missing_cells
from dustbench.data.tables.values.spelling import is_plain_unit, known_unit

_UNIT_HEADER = re.compile(r"(?:.*[ _])?units?", re.IGNORECASE)
_ZONE_HEADER = re.compile(r"zone|\btz\b|(?:utc|gmt).?offset", re.IGNORECASE)
# A signed number or a Z beside a time is its zone only under such a header.
_CLOCK_ENDING = re.compile(rf"[ap]\.?m\.?|{FOREIGN_HALF}|(?![-+]\d+$|z$)(?:{ZONE})", re.IGNORECASE)


def ending_columns(layout: Layout, at: int, *, mixed: bool) -> list[int]:
    """The positions that finish the column `at`. With `mixed`, its units may differ by row."""
    found = []
    for other in range(at + 1, min(at + 3, len(layout.headers))):
        if _UNIT_HEADER.fullmatch(layout.headers[other].text):
            finishes = other == at + 1 and _has_units_beside_it(layout, at, mixed=mixed)
        else:
            finishes = _finishes_time(layout, at, other)
        if not finishes:
            break
        found.append(other)
    return found


def _rows_filled_at(layout: Layout, at: int) -> list[list[str]]:
    """Those of the first rows that have something in the column `at`, trimmed and cut after it."""
    rows = [row for row in layout.sample if len(row) > at and row[at].strip()]
    return [list(map(str.strip, row[: at + 1])) for row in rows]


def _has_units_beside_it(layout: Layout, at: int, *, mixed: bool) -> bool:
    """Whether the column `at` holds bare numbers, and the next one their units."""
    rows = _rows_filled_at(layout, at + 1)
    endings = {row[at + 1] for row in rows}
    if len(endings) > 1 and not mixed:
        return False
    numbers = filter(None, (split_number(row[at]) for row in rows))
    own_units = {unit for _, unit in numbers}
    return own_units == {""} and _are_units(layout, at, endings)


def _finishes_time(layout: Layout, at: int, other: int) -> bool:
    """Whether the column `other` holds the AM, PM or zone of a time that begins at `at`."""
    rows = _rows_filled_at(layout, other)
    is_named_zone = _ZONE_HEADER.search(layout.headers[other].text)
    if not is_named_zone and not all(_CLOCK_ENDING.fullmatch(row[other]) for row in rows):
        return False
    if not any(":" in "".join(row[at:other]) for row in rows):
        return False
    joined = [" ".join(row[at:]) for row in rows]
    if all(re.fullmatch(FOREIGN_HALF, row[other]) for row in rows):  # reading it names the words
        return any(map(WORDED_CLOCK.fullmatch, joined))
    return any(map(STAMP.fullmatch, joined)) or any(map(CLOCK_ONLY.fullmatch, joined))


def _are_units(layout: Layout, at: int, endings: set[str]) -> bool:
    """Not so for the rigs A and B beside a cycle's number, nor for units ahead of their value."""
    header, *following = layout.headers[at : at + 4]
    names = [each.text.lower() for each in following]
    if header.unit or (names[1:2] in (["value"], ["reading"]) and names[2:] != names[:1]):
        return False
    return all(known_unit(ending) and is_plain_unit(ending, header.stem) for ending in endings)


def with_endings(cells: Cells, endings: Cells) -> Cells:
    bare = missing_cells(cells) | missing_cells(endings)
    return np.where(bare, cells, np.strings.add(np.strings.add(cells, " "), endings))
