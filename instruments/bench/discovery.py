"""Asking ports who is there. Only identity queries are sent, and only to the addresses given."""

import contextlib
import itertools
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

    @property
    def is_scpi(self) -> bool:
        return b"*IDN?" in self.content


_Drivers = list[tuple[str, type[Driver]]]
"""Drivers, each with its name in a bench file."""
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


def _questions() -> dict[_Question, _Drivers]:
    """Each way of asking, with the drivers whose instruments answer it. The commonest is first."""
    questions: dict[_Question, _Drivers] = {}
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
            key=lambda item: (not item[0].is_scpi, item[0].baud != 9600),
        )
    )


def discover(address: str) -> Found:
    stable = stable_address(address)
    if open_elsewhere(address):
        return Found(address, stable, note="It is in use by another program, and was left alone.")
    link = Link(address, Port(timeout=_LISTEN), None)
    try:
        return _Interview(link, address, stable).hold()
    except CommunicationError as error:
        return Found(address, stable, note=f"It is in use or absent: {error}.")
    finally:
        link.close()


class _Interview:
    """Puts one question after another to an address, until something is recognised."""

    def __init__(self, link: Link, address: str, stable: str) -> None:
        self._link, self._address, self._stable = link, address, stable
        self._is_serial = serial_port(address) is not None
        self._questions = _questions()

    def hold(self) -> Found:
        self._link.send(b"")  # which opens it
        if self._is_serial:
            time.sleep(RESTART_TIME)
        # The adapter is asked first, since it would pass any other question on.
        if adapter := self._find_adapter():
            return adapter
        for question in self._worth_asking():
            for line in _ask(self._link, question):
                if found := self._recognise(line, question):
                    return found
        note = "Nothing answered. Check its power and cable; only the drivers' usual baud rates were tried."
        return Found(self._address, self._stable, note=note)

    def _find_adapter(self) -> Found | None:
        if self._link.is_bus:
            return None
        for line in _ask(self._link, _ADAPTERS):
            if prologix.VERSION.search(line):
                note = "Give each of its instruments this address, and its own number as gpib = N."
                return Found(self._address, self._stable, line.strip(), note=note)
        return None

    def _worth_asking(self) -> list[_Question]:
        """Only a serial port is asked the same thing at several baud rates. A bus speaks only SCPI."""
        if self._is_serial:
            questions = list(self._questions)
        else:
            by_content: dict[bytes, _Question] = {}
            for question in self._questions:
                by_content.setdefault(question.content, question)
            questions = list(by_content.values())
        if self._link.is_bus:
            return [question for question in questions if question.is_scpi]
        return questions

    def _who_might_answer(self, question: _Question) -> _Drivers:
        """Any SCPI instrument may answer *IDN?, whichever baud rate is usual for it."""
        if not question.is_scpi:
            return self._questions[question]
        drivers = itertools.chain.from_iterable(self._questions.values())
        return [(name, kind) for name, kind in drivers if kind.identity_query == "*IDN?"]

    def _recognise(self, line: str, question: _Question) -> Found | None:
        for name, kind in self._who_might_answer(question):
            if match := kind.identity_pattern.search(line):
                return Found(
                    self._address,
                    self._stable,
                    identity=line[match.start() :].strip(),
                    driver=name,
                    lines=_lines(name, kind, self._stable, question),
                )
        if question.is_scpi and _ANY_SCPI.fullmatch(line):
            note = "We have no driver for it. Name a PyMeasure class, or any other."
            return Found(self._address, self._stable, line.strip(), note=note)
        return None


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
