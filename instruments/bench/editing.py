"""Editing a bench file: what each role can be filled by, and which keys it then takes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import tomlkit
from pydantic.fields import FieldInfo

from dustbench.data.documents import Document, put, typed_value, value_text
from dustbench.data.errors import InputError, unknown
from dustbench.data.units import pretty
from dustbench.data.userfiles import Section
from dustbench.instruments.bench.config import (
    drivers_that_fill,
    kind_of,
    options_of,
    parse_config,
    wiring_of,
)
from dustbench.instruments.drivers.registry import MANUAL
from dustbench.instruments.roles.table import ROLES
from dustbench.instruments.safety.supervisor import SafetySettings

_LIMITS = ("min_", "max_", "x_travel", "y_travel")


@dataclass(frozen=True)
class Key:
    """A key of a table. `hint` gives its default, or what it needs. `main` ones are always shown."""

    name: str
    text: str
    hint: str = ""
    main: bool = True


def drivers_for(role: str) -> list[str]:
    return [MANUAL, *drivers_that_fill(role)]


def _unit(field: FieldInfo) -> str:
    """The unit that `in_unit` gave it."""
    for rule in field.metadata:
        if unit := getattr(getattr(rule, "func", None), "keywords", {}).get("unit"):
            return str(unit)
    return ""


def _hint(field: FieldInfo) -> str:
    unit = pretty(_unit(field))
    if get_origin(field.annotation) is Literal:
        choices = " or ".join(map(str, get_args(field.annotation)))
        return f"required: {choices}" if field.is_required() else f"{field.default}, of {choices}"
    if field.is_required():
        return f"required, in {unit}" if unit else "required"
    if isinstance(field.default, str | int | float):
        return f"{value_text(field.default).removesuffix('.0')} {unit}".strip()
    return unit


def _keys(table: dict[str, Any], *models: type[Section]) -> list[Key]:
    fields = {name: field for model in models for name, field in model.model_fields.items()}
    return [
        Key(
            name,
            value_text(table.get(name, "")),
            _hint(field),
            field.is_required() or name in table or name.startswith(_LIMITS),
        )
        for name, field in fields.items()
    ]


class BenchDocument(Document):
    """A bench file that is being edited. No instrument is opened."""

    def roles(self) -> dict[str, dict[str, Any]]:
        roles = self.values().get("roles", {})
        if not (isinstance(roles, dict) and all(isinstance(each, dict) for each in roles.values())):
            raise InputError("Each role needs a table of its own, such as [roles.eds].")
        return roles

    def _models(self, role: str, driver: str) -> list[type[Section]]:
        kind = kind_of(role, self.roles()[role])
        driver = driver if "." in driver else driver.lower()
        return [kind.Settings, wiring_of(driver, role, kind), options_of(driver)]

    def role_keys(self, role: str) -> list[Key]:
        """Those beside `driver` and `address`."""
        table = self.roles()[role]
        return _keys(table, *self._models(role, str(table.get("driver", MANUAL))))

    def safety_keys(self) -> list[Key]:
        safety = self.values().get("safety")
        return _keys(safety if isinstance(safety, dict) else {}, SafetySettings)

    def add_role(self, role: str) -> None:
        """It starts as manual."""
        if role not in ROLES:
            raise unknown("role", role, ROLES)
        if role not in self.roles():
            self.text = f'{self.text.rstrip()}\n\n[roles.{role}]\ndriver = "{MANUAL}"\n'

    def remove_role(self, role: str) -> None:
        """Its lines become comments, so that neither they nor the notes among them are lost."""
        wanted = self.values()
        del wanted["roles"][role]
        lines, inside = [], False
        for line in self.text.splitlines():
            if line.lstrip().startswith("["):
                inside = line.replace(" ", "").startswith((f"[roles.{role}]", f"[roles.{role}."))
            lines.append(f"# {line}" if inside and line.strip()[:1] not in ("", "#") else line)
        commented = Document("\n".join(lines) + "\n")
        if {"roles": {}} | commented.values() == wanted:
            self.text = commented.text
            return
        with self.editing() as document:  # it was written inline, or with dotted keys
            del document["roles"][role]

    def set_driver(self, role: str, driver: str) -> None:
        """The limits stay. Keys that only the former driver took are removed."""
        known = {key for model in self._models(role, driver) for key in model.model_fields}
        known |= {"driver", "kind"} if driver == MANUAL else {"driver", "kind", "address"}
        with self.editing() as document:
            table = document["roles"][role]
            put(table, "driver", driver)
            for key in set(table) - known:
                put(table, key, None)

    def set_key(self, role: str, key: str, text: str) -> None:
        """Empty text leaves the key to its default."""
        value = text.strip() if key == "address" else typed_value(text)
        with self.editing() as document:
            put(document["roles"][role], key, None if value == "" else value)

    def set_safety(self, key: str, text: str) -> None:
        with self.editing() as document:
            table = document.setdefault("safety", tomlkit.table())
            if not isinstance(table, dict):
                raise InputError(
                    "`safety` must be a table, [safety]. Mend that in the file's text."
                )
            put(table, key, typed_value(text) if text.strip() else None)

    def set_name(self, name: str) -> None:
        with self.editing() as document:
            put(document, "name", name)

    def save(self, path: Path) -> None:
        """A file that a run would refuse is not written."""
        parse_config(self.text, path)
        super().save(path)
