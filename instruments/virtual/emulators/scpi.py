"""The SCPI grammar: long and short forms, compound lines, and the error queue."""

import functools
import random
import re
from collections.abc import Callable
from typing import ClassVar

from dustbench.instruments.virtual.emulators.base import Emulator

Handler = Callable[[str], str | None]


class ScpiError(Exception):
    """Its arguments are the error's number and text."""


@functools.lru_cache(maxsize=1024)
def _short(node: str) -> str:
    word = node.rstrip("0123456789")
    if len(word) > 4:
        return word[: 3 if word[3] in "AEIOU" else 4] + node[len(word) :]
    return node


def number(text: str, low: float, high: float) -> float:
    try:
        value = float({"MIN": low, "MAX": high}.get(text.upper(), text))
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if not low <= value <= high:
        raise ScpiError(-222, "Data out of range")
    return value


def boolean(text: str) -> bool:
    if text.upper() not in ("ON", "OFF", "1", "0"):
        raise ScpiError(-224, "Illegal parameter value")
    return text.upper() in ("ON", "1")


class ScpiEmulator(Emulator):
    """A subclass fills `commands`, keyed by short headers without their optional nodes."""

    identity: ClassVar[str]
    optional_nodes: ClassVar[frozenset[str]] = frozenset({"SENS", "UPP", "SEQ", "IMM", "DC"})
    no_error: ClassVar[str] = '0,"No error"'

    def power_on(self) -> None:
        self.errors: list[str] = []
        self.numbers: dict[str, float] = {}
        self.flags: dict[str, bool] = {}
        self.words: dict[str, str] = {}
        self._choices: dict[str, tuple[str, ...]] = {}
        self._limits: dict[str, tuple[float, float]] = {}
        self.commands: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*CLS": lambda _: self.errors.clear(),
            "*RST": lambda _: self.reset(),
            "*OPC?": lambda _: "1",
            "SYST:ERR?": lambda _: self.errors.pop(0) if self.errors else self.no_error,
        }
        self._commands_in = functools.lru_cache(maxsize=256)(self._parse)  # hosts repeat themselves
        self.declare()
        self._defaults = dict(self.numbers), dict(self.flags), dict(self.words)

    def declare(self) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        self.numbers |= self._defaults[0]
        self.flags |= self._defaults[1]
        self.words |= self._defaults[2]

    def scramble(self, chance: random.Random) -> None:
        """Leave it as its last user might have: any setting at any value, and errors in the queue."""
        for header, (low, high) in self._limits.items():
            self.numbers[header] = chance.choice((low, high, self.numbers[header]))
        self.flags = {header: chance.random() < 0.5 for header in self.flags}
        self.words = {header: chance.choice(self._choices[header]) for header in self.words}
        self.errors = ['-113,"Undefined header"'] * chance.randrange(3)

    def word(self, header: str, *choices: str) -> None:
        """A setting that is one of `choices`, at first the first."""

        def choose(text: str) -> None:
            if (word := _short(text.upper())) not in choices:
                raise ScpiError(-224, "Illegal parameter value")
            self.words[header] = word

        self.words[header], self._choices[header] = choices[0], choices
        self.commands |= {header: choose, f"{header}?": lambda _: self.words[header]}

    def clear_device(self) -> None:
        """Drop what is being done, and what has not been sent."""
        self._input = b""
        self._on_the_line.clear()

    def setting(self, header: str, default: float, low: float, high: float) -> None:
        self.numbers[header], self._limits[header] = default, (low, high)
        self.commands[header] = lambda text: self.numbers.update({header: number(text, low, high)})
        self.commands[f"{header}?"] = lambda _: f"{self.numbers[header]:+.8E}"

    def flag(self, header: str, *, default: bool) -> None:
        self.flags[header] = default
        self.commands[header] = lambda text: self.flags.update({header: boolean(text)})
        self.commands[f"{header}?"] = lambda _: str(int(self.flags[header]))

    def accept(self, *headers: str) -> None:
        """Commands that are valid, and change nothing that is emulated."""
        self.commands |= {header: lambda _: None for header in headers}

    def answer(self, line: str) -> str | None:
        replies: list[str] = []
        try:
            for key, argument in self._commands_in(line):
                if key not in self.commands:
                    raise ScpiError(-113, "Undefined header")
                if (reply := self.commands[key](argument)) is not None:
                    replies.append(reply)
        except ScpiError as error:  # the rest of the line is dropped
            self.errors[19:] = []
            self.errors.append('{:+d},"{}"'.format(*error.args))
        return ";".join(replies) if replies else None

    def _parse(self, line: str) -> list[tuple[str, str]]:
        """The key and the argument of each command. A header goes on from the path of the last."""
        commands = []
        path: list[str] = []
        for part in filter(str.strip, line.split(";")):
            header, argument = (*re.split(r"\s+", part.strip(), maxsplit=1), "")[:2]
            key = header.upper()
            if not key.startswith("*"):
                nodes = key.strip(":?").split(":")
                if not key.startswith(":"):
                    nodes = path + nodes
                path = nodes[:-1]
                key = self._key(nodes) + ("?" if key.endswith("?") else "")
            commands.append((key, argument))
        return commands

    def _key(self, nodes: list[str]) -> str:
        short = [_short(node) for node in nodes]
        if len(short) > 1 and short[-1] == "STAT":
            short.pop()
        return ":".join(node for node in short if node not in self.optional_nodes)


class MeterEmulator(ScpiEmulator):
    """While it measures it answers nothing, and only a device clear ends that."""

    def power_on(self) -> None:
        self.busy_until = 0.0
        self._waiting = b""
        super().power_on()

    def take(self, seconds: float) -> None:
        self.busy_until = max(self.busy_until, self.world.state.time) + seconds

    def clear_device(self) -> None:
        super().clear_device()
        self.busy_until, self._waiting = 0.0, b""

    def feed(self, content: bytes) -> bytes:
        if b"\x03" in content and not self.on_bus:
            self.clear_device()
            content = content.rpartition(b"\x03")[2]
        reply = super().feed(content)
        self._waiting += reply
        return self.poll()

    def poll(self) -> bytes:
        if self.world.state.time < self.busy_until - 1e-9:
            return b""
        reply, self._waiting = self._waiting, b""
        return reply

    def due(self) -> float | None:
        return self.busy_until if self._waiting else None
