"""The manual's reference, as Markdown made from the installed code."""

import html
import importlib
import inspect
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from dustbench.cli.app import build
from dustbench.data.catalog import IMPORTERS, MODELS, PROCEDURES
from dustbench.data.model import Setting
from dustbench.data.parameters import declared, unit_of
from dustbench.data.tables import OPTION_HELP
from dustbench.instruments.bench.config import own_class
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.filler import Filler
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.registry import DRIVERS
from dustbench.instruments.roles.meters import MeterSettings
from dustbench.instruments.roles.table import ROLES
from dustbench.instruments.safety.supervisor import SafetySettings
from dustbench.procedures import BenchProcedure, Needs
from dustbench.procedures.core.loading import procedure_class

ROOT = Path(__file__).resolve().parents[2]
SHARED_KEYS = ("channel", "calibrated")


def plain(text: object) -> str:
    """Text that Markdown shows as it is, on one line. What is in backticks stays code."""
    parts = " ".join(str(text).split()).split("`")
    for index in range(0, len(parts), 2):
        parts[index] = html.escape(parts[index], quote=False)
        for sign in "|*[":
            parts[index] = parts[index].replace(sign, f"&#{ord(sign)};")
    return "`".join(parts)


def codes(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table, or nothing if there are no rows."""
    body = list(rows)
    if not body:
        return ""
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])


def paragraphs(parts: Iterable[str]) -> str:
    return "\n\n".join(part for part in parts if part)


def leaf_commands(command: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
        return
    for word, inner in command.commands.items():
        yield from leaf_commands(inner, f"{name} {word}".strip())


def option_row(option: Any) -> tuple[str, str, str]:
    usage, default = option.opts[0], ""
    if not option.is_flag:
        usage += f" {option.metavar or option.name.upper()}"
        if option.required:
            default = "required"
        elif option.default is not None:
            default = plain(option.default)
    return f"`{usage}`", default, plain(option.help or "")


def commands() -> str:
    parts = []
    for name, command in leaf_commands(typer.main.get_command(build())):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each.param_type_name == "option"]
        usage = " ".join([name, *(each.metavar or each.name.upper() for each in arguments)])
        parts += [
            f"## {name}",
            f"```text\ndustbench {usage}\n```",
            plain(command.help),
            table(("Option", "Default", "Meaning"), map(option_row, options)),
        ]
    return paragraphs(parts)


def parameter_table(owner: type, shared_by: type = object) -> str:
    """The parameters of `owner`, without those that it inherits unchanged from `shared_by`."""
    shared, rows = declared(shared_by), []
    for name, parameter in declared(owner).items():
        if shared.get(name) is parameter:
            continue
        default = str(Setting(parameter.default, unit_of(parameter)))
        if parameter.default is None and not parameter.optional:
            default = "required"
        rows.append((f"`{name}`", *map(plain, (default, parameter.allowed, parameter.description))))
    return table(("Parameter", "Default", "Allowed", "Meaning"), rows)


def roles_needed(procedure: type) -> str:
    needs = dict(inspect.getmembers(procedure, lambda member: isinstance(member, Needs)))
    always = [name for name, need in needs.items() if not need.when]
    sometimes = [name for name, need in needs.items() if need.when]
    sentences = []
    if always:
        sentences.append(f"The [roles](roles.md) that it always needs are: {codes(always)}.")
    if sometimes:
        sentences.append(f"Depending on its parameters and the bench, it uses {codes(sometimes)}.")
    return " ".join(sentences)


def procedures() -> str:
    parts = ["## Every procedure", parameter_table(BenchProcedure)]
    for name, entry in PROCEDURES.entries().items():
        procedure = procedure_class(name)
        parts += [
            f"## {name}",
            f"{plain(entry.summary)} {roles_needed(procedure)}",
            parameter_table(procedure, shared_by=BenchProcedure),
        ]
    return paragraphs(parts)


def imports() -> str:
    how_to_read = ((f"`{name}`", plain(text)) for name, text in OPTION_HELP.items())
    parts = ["## Every table", table(("Setting", "Meaning"), how_to_read)]
    for name, entry in IMPORTERS.entries().items():
        importer = IMPORTERS.module(name).IMPORTER
        about = f"{entry.summary} {vars(importer).get('__doc__') or ''}"
        parts += [f"## {name}", plain(about), parameter_table(importer)]
    return paragraphs(parts)


def models() -> str:
    parts = []
    for name, entry in MODELS.entries().items():
        parts += [f"## {name}", plain(entry.summary), parameter_table(MODELS.module(name).MODEL)]
    return paragraphs(parts)


def key_with_default(name: str, field: FieldInfo) -> str:
    if field.is_required():
        return f"`{name}` (required)"
    default = field.get_default(call_default_factory=True)
    if default in (None, "", {}):
        return f"`{name}`"
    unit = ""
    for rule in field.metadata:  # `in_unit` keeps the unit as a keyword of its converter
        unit = getattr(getattr(rule, "func", None), "keywords", {}).get("unit", unit)
    if isinstance(default, bool):
        default = str(default).lower()
    elif isinstance(default, float):
        default = Setting(default, unit)
    return f"`{name}` ({plain(default)})"


def keys(*sections: type[BaseModel], without: Sequence[str] = ()) -> str:
    fields = {name: field for each in sections for name, field in each.model_fields.items()}
    return ", ".join(key_with_default(*item) for item in fields.items() if item[0] not in without)


def role_keys(settings: type[BaseModel]) -> str:
    if settings is MeterSettings:
        return "a sensor's"
    return keys(settings, without=SHARED_KEYS)


def driver_keys(driver: type[Filler]) -> str:
    if not issubclass(driver.Options, Port):
        return keys(driver.Options, driver.Wiring, without=["stand_in"])  # that is for emulators
    own = driver.Options.model_fields
    usual = [name for name, key in Port.model_fields.items() if own[name].default == key.default]
    return f"a port's, {keys(driver.Options, driver.Wiring, without=usual)}".rstrip(", ")


def roles() -> str:
    drivers = {name: driver for name in DRIVERS if (driver := own_class(name))}
    role_rows = (
        (
            f"`{name}`",
            plain(spec.purpose[0].upper() + spec.purpose[1:]),
            codes(each for each, driver in drivers.items() if name in driver.roles),
            role_keys(spec.role.Settings),
        )
        for name, spec in ROLES.items()
    )
    driver_rows = ((f"`{name}`", driver_keys(driver)) for name, driver in drivers.items())
    return paragraphs(
        [
            "## Roles",
            f"A sensor's keys are {keys(MeterSettings, without=SHARED_KEYS)}.",
            table(("Role", "What it is", "Drivers that fill it", "Keys (default)"), role_rows),
            "## Drivers",
            f"A port's keys are {keys(Port)}.",
            table(("Driver", "Keys (default)"), driver_rows),
            "## The safety table",
            f"`[safety]` takes {keys(SafetySettings)}.",
        ]
    )


def packages() -> list[str]:
    """Every package that has public names."""
    names = [f"dustbench.{marker.parent.name}" for marker in ROOT.glob("*/py.typed")]
    names.append("dustbench.instruments.drivers")
    return sorted(name for name in names if name != "dustbench.cli" and public_names(name))


def public_names(package: str) -> list[str]:
    return sorted(getattr(importlib.import_module(package), "__all__", ()), key=str.lower)


def links_to_names(package: str) -> str:
    return ", ".join(f"[`{name}`]({package}.md#{package}.{name})" for name in public_names(package))


def api() -> str:
    rows = ((f"[`{name}`]({name}.md)", links_to_names(name)) for name in packages())
    return table(("Package", "Names"), rows)


def driver_members(driver: type) -> str:
    """PyMeasure makes properties as a class is defined, so mkdocstrings cannot see them."""
    rows = []
    for name, member in inspect.getmembers(driver):
        if name.startswith("_") or not getattr(member, "__doc__", None):
            continue
        summary = plain(inspect.cleandoc(member.__doc__).split("\n\n")[0])
        if isinstance(member, property) and not hasattr(Driver, name):
            rows.append((f"`{name}`", summary))
        elif name in ("zero", "close", "shutdown"):
            rows.append((f"`{name}()`", summary))
    return table(("Member", "What it does"), rows)


def api_page(package: str) -> str:
    module = importlib.import_module(package)
    parts = [f"# {package}", inspect.getdoc(module) or "", links_to_names(package)]
    for name in public_names(package):
        member = getattr(module, name)
        parts.append(f'<a id="{package}.{name}"></a>')
        if package == "dustbench.procedures" and name in public_names("dustbench.runtime"):
            link = f"dustbench.runtime.md#dustbench.runtime.{name}"
            parts += [f"## `{name}`", f"This is [`dustbench.runtime.{name}`]({link})."]
        elif package == "dustbench.instruments.drivers":
            parts += [f"## `{name}`", inspect.getdoc(member) or "", driver_members(member)]
        else:
            parts.append(f"::: {member.__module__}.{member.__name__}")
    return paragraphs(parts)


def example_files() -> list[Path]:
    found = (path for path in sorted((ROOT / "examples").rglob("*")) if path.is_file())
    return [path for path in found if path.suffix in (".csv", ".ipynb", ".md", ".py", ".toml")]


def examples() -> str:
    names = (path.relative_to(ROOT).as_posix() for path in example_files())
    return "\n".join(f"- [`{name}`](../{name})" for name in names)


SECTIONS = {
    section.__name__: section
    for section in (api, commands, examples, imports, models, procedures, roles)
}
