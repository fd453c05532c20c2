"""Instruments' addresses: how two bench files of one account are known to share an instrument."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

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


def _role_tables(bench: str, text: str | None = None) -> dict[str, Mapping[str, Any]]:
    """A bench file's roles, unchecked, since its drivers are slow to load. None if it is spoilt."""
    from dustbench.data.toml import parse_toml, read_user_file

    with contextlib.suppress(OSError, ValueError):
        if text is None:
            text = read_user_file(Path(bench))
        if isinstance(roles := parse_toml(text, bench).get("roles"), dict):
            return {name: table for name, table in roles.items() if isinstance(table, dict)}
    return {}


def supply_ports(bench: str, text: str | None = None) -> dict[str, str]:
    """Where each supply that has an address is reached.

    Args:
        bench: The bench file.
        text: Its text as a runner read it, which a later edit does not change.
    """
    ports = {}
    for name, table in _role_tables(bench, text).items():
        if name in SUPPLIES and (address := str(table.get("address", "")).strip()):
            ports[name] = f"{address}{_GPIB}{table['gpib']}" if "gpib" in table else address
    return ports


def blind_supplies(bench: str) -> list[str]:
    """As `Bench.blind_supplies`, as far as that can be told without loading a driver."""
    tables, blind = _role_tables(bench), []
    for name in SUPPLIES.keys() & tables.keys():
        driver, properties = str(tables[name].get("driver")), tables[name].get("properties")
        lacks_readback = isinstance(properties, dict) and "readback" not in properties
        is_blind = driver.lower() in ("manual", "generator") or lacks_readback
        if is_blind and f"{name}_monitor" not in tables:
            blind.append(name)
    return sorted(blind)
