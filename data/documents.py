"""A user's TOML file, edited in place: its comments and layout stay as they were."""

import contextlib
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
import tomlkit.items

from dustbench.data.errors import InputError
from dustbench.data.files import write_atomically, write_new
from dustbench.data.toml import parse_toml, read_user_file

Table = MutableMapping[str, Any]


def value_text(value: object) -> str:
    """A value as a user would type it in a field."""
    if isinstance(value, str):
        return value
    return tomlkit.dumps({"value": _item(value)}).removeprefix("value = ").strip()


def typed_value(text: str) -> object:
    """What was typed in a field: a number, flag, list or table if it is one, and otherwise text."""
    with contextlib.suppress(InputError):
        found = parse_toml(f"value = {text}", "")
        if (
            len(found) == 1
            and "#" not in text
            and isinstance(found["value"], int | float | list | dict)
        ):
            return found["value"]
    return text.strip()


def _item(value: object) -> object:
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    if not isinstance(value, Mapping):
        return value
    inline = tomlkit.inline_table()
    inline.update({key: _item(each) for key, each in value.items()})
    return inline


def put(table: Table, key: str, value: object) -> None:
    """Set a key, keeping the comment on its line. None removes it."""
    if value is None:
        table.pop(key, None)
    elif key in table:
        if table[key] != value:
            table[key] = _item(value)
    else:
        # The comments that end a table are about what follows it, so a new key goes above them.
        body = table.value.body if isinstance(table, tomlkit.items.Table) else []
        ending = []
        while body and body[-1][0] is None and not isinstance(body[-1][1], tomlkit.items.Null):
            ending.append(body.pop())
        table[key] = _item(value)
        body.extend(reversed(ending))


class Document:
    """`text` is the whole truth, and may for a while be invalid. Every edit starts from it."""

    def __init__(self, text: str, path: Path | None = None) -> None:
        """With a `path`, `text` is what that file holds."""
        self.text, self.path, self._saved = text, path, text

    @property
    def unsaved(self) -> bool:
        return self.text.splitlines() != self._saved.splitlines()

    def values(self) -> dict[str, Any]:
        return parse_toml(self.text, self.path or "The text")

    @contextlib.contextmanager
    def editing(self) -> Iterator[Table]:
        self.values()
        # A new table would join a last line that has no line end.
        is_open_ended = self.text and not self.text.endswith("\n")
        document = tomlkit.parse(f"{self.text}\n" if is_open_ended else self.text)
        yield document
        self.text = tomlkit.dumps(document)

    def save(self, path: Path) -> None:
        """Refuses to overwrite any other file, or what another program has written to this one."""
        if path != self.path or not path.exists():
            write_new(path, self.text)
        elif self.unsaved:
            if read_user_file(path).splitlines() != self._saved.splitlines():
                raise InputError(
                    f"{path.name} was changed by another program, so it was not overwritten. "
                    "Save under another name, or open it again."
                )
            write_atomically(path, self.text)
        self.path, self._saved = path, self.text
