"""Instruments' addresses: how two bench files of one account are known to share an instrument."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from dustbench.data.errors import InputError
from dustbench.runtime.channel.places import digest, user_state

SUPPLIES = {"eds": "EDS supply", "hv": "HV supply"}
_GPIB = ", GPIB "


def address_lock(address: str) -> Path:
    """A port has one lock under all of its names, /dev/serial/by-id among them."""
    return user_state() / "addresses" / digest(_plain(address))


def _plain(address: str) -> str:
    name = os.path.realpath(address) if address.startswith("/") else address
    return name.lower()


def address_in_use(address: str) -> bool:
    from dustbench.data.storage.locks import is_held  # which is slow to import, for `stop`

    return is_held(address_lock(address))


def share_a_port(some: Iterable[str], others: Iterable[str]) -> bool:
    """Whether any of these ports, as `supply_ports` gives them, leads where any of those does."""
    return not set(map(_destination, some)).isdisjoint(map(_destination, others))


def _destination(port: str) -> tuple[str, str]:
    address, _, number = port.partition(_GPIB)
    return _plain(address), number


def supply_tables(bench: str, text: str | None = None) -> dict[str, Mapping[str, object]]:
    """The supplies' tables of a bench file, unchecked, since its drivers are slow to load.

    Args:
        bench: The bench file. One that cannot be read has no supplies.
        text: Its text as a runner read it, which a later edit does not change.
    """
    import tomllib

    from dustbench.data.text import read_text

    with contextlib.suppress(InputError, OSError, ValueError, RecursionError):
        if text is None:
            text = read_text(Path(bench), limit=1_000_000)
        if isinstance(roles := tomllib.loads(text).get("roles"), dict):
            return {name: roles[name] for name in SUPPLIES if isinstance(roles.get(name), dict)}
    return {}


def supply_ports(bench: str, text: str | None = None) -> dict[str, str]:
    """Where each supply that has an address is reached. The arguments are `supply_tables`'s."""
    ports = {}
    for name, table in supply_tables(bench, text).items():
        if address := str(table.get("address", "")).strip():
            ports[name] = f"{address}{_GPIB}{table['gpib']}" if "gpib" in table else address
    return ports


def manual_supplies(bench: str) -> list[str]:
    tables = supply_tables(bench)
    return [name for name in tables if str(tables[name].get("driver")).lower() == "manual"]
