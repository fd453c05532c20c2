"""The one reader of users' TOML. It is quick to import, since `dustbench stop` waits for it."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from dustbench.data.errors import InputError
from dustbench.data.lookalikes import CURLY_QUOTES, name_of, remark_on
from dustbench.data.text import read_text

MAX_BYTES = 1_000_000
MAX_DEPTH = 16
"""Levels of keys and lists. `tomllib` needs memory by the square of a key's depth."""
MAX_TABLES = 100_000
"""Headings, and dots in keys: for each, `tomllib` may keep a table of about a kilobyte."""

# A closing quote is optional, so that an open string is read once, and not again from each quote.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']++|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]++|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_PUNCTUATION = re.compile(r"[][{}.=,\n]")


def read_user_file(path: Path) -> str:
    return read_text(path, limit=MAX_BYTES)


def parse_toml(text: str, source: object) -> dict[str, object]:
    """The tables that `text` holds, or an error that names `source`, the line and the remedy."""
    skeleton = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    _require_shallow(skeleton, source)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        hint = _hint(str(error), text, skeleton)
        raise InputError(f"{source} is not valid TOML: {error}. {hint}".rstrip()) from None


@dataclass
class _Nesting:
    """Follows TOML's punctuation, to tell how deep each key and value lies.

    Attributes:
        depth: The keys and lists that lead to this place.
        tables: The headings, and the dots in keys, so far.
    """

    depth: int = 1
    tables: int = 0
    in_key: bool = True
    in_heading: bool = False

    def __post_init__(self) -> None:
        self._under_heading = 1
        self._brackets: list[tuple[str, int]] = []  # each open one, and the depth of what it holds

    def take(self, mark: str) -> None:
        if mark == "=":
            self.in_key = False
        elif mark == "." and self.in_key:
            self.depth += 1
            self.tables += 1
        elif mark == "[" and self.in_key:
            self.tables += not self.in_heading
            self.depth, self.in_heading = 1, True
        elif mark in "[{":
            self._brackets.append((mark, self.depth + 1))
            self._begin_item()
        elif mark == "," and self._brackets:
            self._begin_item()
        elif mark in "]}" and self._brackets:
            self._brackets.pop()
        elif mark == "\n" and not self._brackets:
            self._begin_line()

    def _begin_item(self) -> None:
        bracket, self.depth = self._brackets[-1]
        self.in_key = bracket == "{"

    def _begin_line(self) -> None:
        if self.in_heading:
            self._under_heading = self.depth + 1
        self.depth, self.in_key, self.in_heading = self._under_heading, True, False


def _require_shallow(skeleton: str, source: object) -> None:
    """`skeleton` is TOML without its strings and comments."""
    nesting = _Nesting()
    for mark in _PUNCTUATION.finditer(skeleton):
        if nesting.depth > MAX_DEPTH and mark[0] != "\n":
            problem = f"keys and lists are nested too deep, and the limit is {MAX_DEPTH} levels"
        elif nesting.tables > MAX_TABLES:
            problem = f"there are too many headings and dotted keys; the limit is {MAX_TABLES:,}"
        else:
            nesting.take(mark[0])
            continue
        line = skeleton.count("\n", 0, mark.start()) + 1
        raise InputError(f"{source}, line {line}: {problem}. Check that it is the right file.")


def _hint(error: str, text: str, skeleton: str) -> str:
    """What the line that `error` names gives evidence for."""
    if "'\\'" in error or "hex value" in error:
        return "Put a Windows path in single quotes."
    place = re.search(r"\(at line (\d+), column \d+\)$", error)
    number = int(place[1]) - 1 if place else text.rstrip().count("\n")
    line, unquoted = text.split("\n")[number], skeleton.split("\n")[number]
    # A curly quote that closes a string is within it, as TOML sees things.
    curly = "".join(each for each in line.partition("#")[0] if each in CURLY_QUOTES)
    if remark := remark_on(unquoted + curly):
        return remark
    if "Expected newline" in error or "Invalid value" in error:
        return 'Put text, and any value with a unit, in quotes: "1 kV".'
    if foreign := re.search(r"[^\0-\x7f]", unquoted):
        return f"It holds {name_of(foreign[0])}, which is allowed only within quotes."
    return ""
