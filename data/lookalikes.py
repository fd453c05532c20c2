"""Characters that a word processor puts where a plain one, or none, seems to be."""

import re
import unicodedata

CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb\u2032\u2033\u00b4"
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_DASHES = re.compile("[\u2010-\u2013\u2212]")
_UNSEEN = re.compile("[\u200b-\u200f\u202a\u202c\u2060\ufeff]")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_USUAL_NAMES = {"\u00a0": "non-breaking space", "\ufeff": "byte-order mark"}


def as_it_looks(text: str) -> str:
    """Text with plain spaces and minus signs, and without what has no width.

    This is for a number with its unit. Names and notes are kept as they were typed.
    """
    if text.isascii():
        return text
    text = _UNSEEN.sub("", unicodedata.normalize("NFC", text))  # which makes the ohm sign an omega
    return _DASHES.sub("-", _SPACES.sub(" ", text))


def name_of(character: str) -> str:
    """Such as "a non-breaking space (U+00A0)"."""
    name = _USUAL_NAMES.get(character) or unicodedata.name(character, "odd character").lower()
    article = "an" if name[0] in "aeio" else "a"
    return f"{article} {name} (U+{ord(character):04X})"


def remark_on(text: str) -> str:
    """Sentences that name the first such character in `text`, and the remedy; empty for none."""
    for character in text:
        if remedy := _remedy(character):
            return f"It holds {name_of(character)}. {remedy}"
    return ""


def _remedy(character: str) -> str:
    if character.isascii():
        return ""
    if character in CURLY_QUOTES:
        return 'Use straight quotes ("), not curly ones.'
    category = unicodedata.category(character)
    if category == "Zs":
        return "Type an ordinary space in its place."
    if category in ("Cf", "Cc", "Zl", "Zp"):
        return "That cannot be seen, so delete it, or type the text afresh."
    if category == "Pd" or _DASHES.match(character):
        return "Type a plain - in its place."
    if _FULL_WIDTH.match(character):
        return f"Type a plain {unicodedata.normalize('NFKC', character)} in its place."
    return ""
