"""Mettler Toledo (MT-SICS) and Sartorius (SBI) balances."""

import re
from dataclasses import dataclass
from typing import Literal

from dustbench.data.userfiles import Seconds
from dustbench.instruments.devices import ZeroingSensor
from dustbench.instruments.drivers.core.base import Driver, number
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.errors import InstrumentError, NotZeroedError, OverrangeError

GRAMS = {"g": 1.0, "mg": 1e-3, "ug": 1e-6, "µg": 1e-6, "kg": 1e3, "ct": 0.2}
_POLL = 0.2


@dataclass(frozen=True)
class Weight:
    """`grams` is None while the balance shows no number."""

    grams: float | None
    stable: bool


class BalanceOptions(Port):
    stability_time: Seconds = 30.0


class Balance(Driver, ZeroingSensor):
    """Stability is polled for. A balance's own wait can outlast ours, and then answer late."""

    roles = ("balance",)
    unit = "g"
    command_end = "\r\n"
    reply_end = "\n"
    config: BalanceOptions

    @property
    def weight(self) -> Weight:
        """Measure the net weight now, stable or not."""
        raise NotImplementedError

    def measure(self) -> float:
        """The next stable net weight, in grams."""
        for _ in self.clock.ticks(_POLL, round(self.config.stability_time / _POLL) + 1):
            weight = self.weight
            if weight.stable and weight.grams is not None:
                return weight.grams
        raise InstrumentError(
            f"{self.name} was not stable within {self.config.stability_time:g} s. "
            "Shield it from draughts, vibration and static charge."
        )

    def grams(self, value: float, unit: str) -> float:
        if unit not in GRAMS:
            raise InstrumentError(f"{self.name} weighs in {unit!r}. Set it to grams.")
        return value * GRAMS[unit]

    def beyond_range(self, *, over: bool) -> OverrangeError:
        cause = "is overloaded" if over else "is underloaded: is its pan in place?"
        return OverrangeError(f"{self.name} {cause}{'.' if over else ''}")


class MettlerOptions(BalanceOptions):
    handshake: Literal["none", "xonxoff", "rtscts", "dsrdtr"] = "xonxoff"


class MettlerToledo(Balance):
    """Any balance whose port is set to MT-SICS.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `stability_time` is the longest wait for a steady
            reading, in s. The others are a port's, such as `baud` and `timeout` in s.

    Example:
        ```python
        with MettlerToledo("COM6") as balance:
            print(balance.measure(), balance.unit)
        ```
    """

    Options = MettlerOptions
    model = "MT-SICS balance"
    identity_query = "I2"
    identity_pattern = re.compile(r'I2 A "')

    def prepare(self) -> None:
        self._awaited = ""
        self._restarted = self._serial_asked = self._taring = False

    def configure(self) -> None:
        # SI ends a stream that another program left running; the identity marks the stream's end.
        self.once("SI", str)
        self.identify()

    def readable(self, identity: str) -> str:
        return "Mettler Toledo " + " ".join(identity[4:].replace('"', " ").split())

    def frame(self, command: str) -> bytes:
        name = command.partition(" ")[0]
        self._awaited = {"SI": "S", "SIR": "S", "SIU": "S", "SU": "S", "@": "I4"}.get(name, name)
        self._serial_asked = self._awaited == "I4"
        return super().frame(command)

    def heard(self, line: str) -> None:
        if "I4 A" in line:
            self._restarted |= bool(self.identity) and not self._serial_asked
            self._serial_asked = False

    def is_stray(self, line: str) -> bool:
        return line.split()[:1] not in ([self._awaited], ["ES"], ["ET"], ["EL"])

    @property
    def weight(self) -> Weight:
        """Measure the net weight now, stable or not."""
        weight = self.query("SI", self._parse)
        if self._restarted and not self._taring:
            raise NotZeroedError(f"{self.name} restarted, so its zero is lost. Tare it again.")
        return weight

    def _parse(self, reply: str) -> Weight:
        _, status, *data = reply.split()
        if status in ("+", "-"):
            raise self.beyond_range(over=status == "+")
        if status == "I":
            return Weight(None, stable=False)
        if "Error" in reply:
            raise InstrumentError(f"{self.name} reports a fault: {reply.strip()}.")
        value, unit = data
        if unit not in GRAMS:
            self.grams(0.0, unit)
        return Weight(self.grams(number(value), unit), {"S": True, "D": False}[status])

    def zero(self) -> None:
        """Tare, once the pan is at rest."""
        self._taring = True
        try:
            self.measure()
        finally:
            self._taring = False
        with self.lock:
            if not self.once("T", self._parse, self.config.stability_time).stable:
                raise InstrumentError(f"{self.name} was busy or unstable, and did not tare.")
            self._restarted = False


class SartoriusOptions(BalanceOptions):
    parity: Literal["none", "even", "odd"] = "odd"
    handshake: Literal["none", "xonxoff", "rtscts", "dsrdtr"] = "rtscts"


class Sartorius(Balance):
    """Any balance whose port is set to SBI, printing on request and without stability.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `stability_time` is the longest wait for a steady
            reading, in s. The others are a port's, such as `baud` and `timeout` in s.

    Example:
        ```python
        with Sartorius("COM6") as balance:
            print(balance.measure(), balance.unit)
        ```
    """

    Options = SartoriusOptions
    model = "Sartorius SBI balance"
    identity_query = "\x1bx1_"
    # A model's name is free text. It begins with two letters, which no weight line does but these.
    identity_pattern = re.compile(
        r"^\s*(?!Stat|Err|ERR|High|Low|Cal|APP\.|DIS\.|PRT\.|.*[-+] +\d)[A-Za-z]{2}[\w ./+-]{2,30}$"
    )

    def prepare(self) -> None:
        self._unit = ""

    def readable(self, identity: str) -> str:
        return "Sartorius " + " ".join(identity.split())

    @property
    def weight(self) -> Weight:
        """Measure the net weight now, stable or not."""
        return self.query("\x1bP", self._parse)

    def _parse(self, line: str) -> Weight:
        if len(line) not in (14, 20):
            raise ValueError(line)
        label, body = line[:-14].strip(), line[-14:]
        word = body.strip()
        if word in ("High", "H", "Low", "L"):
            raise self.beyond_range(over=word.startswith("H"))
        if "ERR" in word.upper():
            raise InstrumentError(f"{self.name} reports a fault: {word}.")
        if label == "Stat" or not any(character.isdigit() for character in word):
            return Weight(None, stable=False)
        if label not in ("", "N", "G", "G#"):
            raise ValueError(line)
        match = re.fullmatch(r"([-+ ]) *(\d+\.?\d*) *([A-Za-zµ%]*) *", re.sub(r"[][]", "", body))
        if match is None:
            raise ValueError(line)
        self._unit = match[3] or self._unit
        value = -number(match[2]) if match[1] == "-" else number(match[2])
        return Weight(self.grams(value, self._unit) if self._unit else None, bool(match[3]))

    def zero(self) -> None:
        """Tare. The balance does not acknowledge it, so the reading must show it."""
        before = self.measure()
        self.command("\x1bT")
        for _ in self.clock.ticks(0.5, 8):
            if abs(self.measure()) <= max(0.002, 1e-4 * abs(before)):
                return
        raise InstrumentError(f"{self.name} did not tare.")
