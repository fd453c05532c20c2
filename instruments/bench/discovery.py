"""Asking ports who is there. Only identity queries are sent, and only to the addresses given."""

import contextlib
import os
import re
import time
from dataclasses import dataclass
from pathlib import Path

from serial.tools import list_ports

from dustbench.instruments.bench.config import own_class
from dustbench.instruments.bench.template import toml_table
from dustbench.instruments.drivers.core import prologix
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.link import BY_SERIAL_NUMBER, Link, Port, serial_port
from dustbench.instruments.drivers.registry import DRIVERS
from dustbench.instruments.errors import CommunicationError
from dustbench.instruments.roles.table import ROLES

BY_ID = Path("/dev/serial/by-id")
RESTART_TIME = 2.0
"""Seconds for which an Arduino is deaf once its port is opened."""
_LISTEN = 0.4
_ANY_SCPI = re.compile(r"\w[ -{]*,[ -{]+,[ -{]*,[ -{]*")  # without the bars of a GRBL report


@dataclass(frozen=True)
class Found:
    """`lines` are for a bench file. `note` says why there is no `driver`, or what else to know."""

    address: str
    stable_address: str
    identity: str = ""
    driver: str = ""
    lines: str = ""
    note: str = ""


@dataclass(frozen=True)
class _Question:
    content: bytes
    baud: int
    data_bits: int = 8
    parity: str = "none"


_ADAPTERS = _Question(f"{prologix.VERSION_QUERY}\n".encode(), 115200)


def stable_address(address: str) -> str:
    """A name for a serial port that survives replugging, where it has one."""
    if (port := serial_port(address)) is None:
        return address
    for link in sorted(BY_ID.glob("*")):
        if link.resolve() == Path(port).resolve():
            return str(link)
    ports = list_ports.comports()
    numbers = [each.serial_number for each in ports]
    for each in ports:
        if each.device == port and each.serial_number and numbers.count(each.serial_number) == 1:
            return f"{BY_SERIAL_NUMBER}SER={re.escape(each.serial_number)}\\b"
    return address


def open_elsewhere(address: str) -> bool:
    """Linux lets two programs open one port, which would disturb the first. Windows refuses."""
    if (port := serial_port(address)) is None or not Path(port).exists():
        return False
    device = os.path.realpath(port)
    for folder in Path("/proc").glob("[0-9]*/fd"):
        with contextlib.suppress(OSError):  # another account's, or one that has just ended
            opened = [os.path.realpath(each) for each in folder.iterdir()]
            # The other end of a pseudo-terminal is the instrument's.
            if device in opened and not any(each.endswith("/ptmx") for each in opened):
                return True
    return False


def _questions() -> dict[_Question, list[tuple[str, type[Driver]]]]:
    """Each way of asking, with the drivers whose instruments answer it. The commonest is first."""
    questions: dict[_Question, list[tuple[str, type[Driver]]]] = {}
    for name in DRIVERS:
        kind = own_class(name)
        if kind is not None and issubclass(kind, Driver) and kind.reply_end is not None:
            port = {key: field.default for key, field in kind.Options.model_fields.items()}
            question = _Question(
                kind.identity_frame(), port["baud"], port["data_bits"], port["parity"]
            )
            questions.setdefault(question, []).append((name, kind))
    return dict(
        sorted(
            questions.items(),
            key=lambda item: (b"*IDN?" not in item[0].content, item[0].baud != 9600),
        )
    )


def discover(address: str) -> Found:
    stable = stable_address(address)
    if open_elsewhere(address):
        return Found(address, stable, note="It is in use by another program, and was left alone.")
    link = Link(address, Port(timeout=_LISTEN), None)
    try:
        return _ask_round(link, address, stable)
    except CommunicationError as error:
        return Found(address, stable, note=f"It is in use or absent: {error}.")
    finally:
        link.close()


def _ask_round(link: Link, address: str, stable: str) -> Found:
    questions, is_serial = _questions(), serial_port(address) is not None
    drivers = [each for listed in questions.values() for each in listed]
    scpi = [each for each in drivers if each[1].identity_query == "*IDN?"]
    link.send(b"")
    if is_serial:
        time.sleep(RESTART_TIME)
    if not link.is_bus:  # first, since an adapter would pass any other question on
        for line in _ask(link, _ADAPTERS):
            if prologix.VERSION.search(line):
                note = "Give each of its instruments this address, and its own number as gpib = N."
                return Found(address, stable, line.strip(), note=note)
    asked: set[bytes] = set()
    for question, listed in questions.items():
        is_scpi = b"*IDN?" in question.content
        if (not is_serial and question.content in asked) or (link.is_bus and not is_scpi):
            continue
        asked.add(question.content)
        for line in _ask(link, question):
            for name, kind in scpi if is_scpi else listed:
                if match := kind.identity_pattern.search(line):
                    identity = line[match.start() :].strip()
                    return Found(
                        address, stable, identity, name, _lines(name, kind, stable, question)
                    )
            if is_scpi and _ANY_SCPI.fullmatch(line):
                note = "We have no driver for it. Name a PyMeasure class, or any other."
                return Found(address, stable, line.strip(), note=note)
    note = "Nothing answered. Check its power and cable; only the drivers' usual baud rates were tried."
    return Found(address, stable, note=note)


def _ask(link: Link, question: _Question) -> list[str]:
    """Twice if there is only noise, since what was sent before may have spoilt the first."""
    link.retune(question.baud, question.data_bits, question.parity)
    heard = b""
    for _ in range(2):
        link.waiting()
        link.send(question.content)
        end = time.monotonic() + 5 * _LISTEN
        while (content := link.receive(_LISTEN, 1)) and time.monotonic() < end:
            heard += content
            if link.is_bus:
                break
        if link.is_bus or _ANY_SCPI.search(heard.decode("latin-1")):
            break
    return heard.decode("latin-1").splitlines()


def _lines(name: str, kind: type[Driver], address: str, question: _Question) -> str:
    role, table = kind.roles[0], {"driver": name, "address": address}
    usual = kind.Options.model_fields["baud"].default
    baud = {"baud": question.baud} if serial_port(address) and question.baud != usual else {}
    fields = {**ROLES[role].role.Settings.model_fields, **kind.Options.model_fields}
    text = toml_table(f"[roles.{role}]", {**table, **baud}).lstrip()
    if needed := [key for key, field in fields.items() if field.is_required()]:
        text += f"# also needed: {', '.join(needed)}\n"
    return text + (f"# it can also fill: {', '.join(kind.roles[1:])}\n" if kind.roles[1:] else "")
