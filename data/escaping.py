r"""Text that a file format cannot hold is written as an escape, such as \x1b, so none is lost."""

import re

_NOT_IN_HDF5 = re.compile("[\0\ud800-\udfff]")
_NOT_TO_SHOW = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_UNDECODED_BYTES = range(0xDC80, 0xDD00)
"""What Python makes of a byte in a file name or an argument that is not in the system's encoding."""


def storable(text: str) -> str:
    """`text` as UTF-8 and HDF5 can hold it: with no NUL, and no bytes that were not Unicode."""
    return _NOT_IN_HDF5.sub(_escape, text)


def legible(text: str) -> str:
    """`text` as XML can hold it and a font can show it. Tabs and line ends stay."""
    return _NOT_TO_SHOW.sub(_escape, text)


def _escape(found: re.Match[str]) -> str:
    code = ord(found[0])
    if code in _UNDECODED_BYTES:
        code -= 0xDC00
    if code < 0x100:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}"


def storable_within(value: object) -> object:
    """Lists and dicts, at any depth, with each text and each key made `storable`."""
    if isinstance(value, str):
        return storable(value)
    if isinstance(value, dict):
        return {storable_within(key): storable_within(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [storable_within(each) for each in value]
    return value
