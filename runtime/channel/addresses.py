"""The locks by which two benches of one account are kept from sharing an instrument."""

import os
from pathlib import Path

from dustbench.data.storage.locks import is_held
from dustbench.runtime.channel.places import digest, user_state


def address_lock(address: str) -> Path:
    """A port has one lock under all of its names, /dev/serial/by-id among them."""
    name = os.path.realpath(address) if address.startswith("/") else address
    return user_state() / "addresses" / digest(name.lower())


def address_in_use(address: str) -> bool:
    return is_held(address_lock(address))
