"""A Prologix adapter, with emulated instruments on its bus."""

import re

from dustbench.instruments.virtual.emulators.base import SERIAL, Emulator
from dustbench.instruments.virtual.emulators.scpi import ScpiEmulator
from dustbench.instruments.virtual.world.world import World

_LINE = re.compile(rb"((?:\x1b.|[^\r\n\x1b])*)[\r\n]", re.DOTALL)


class PrologixEmulator(Emulator):
    """It starts as another program may have left it: reading after each write, from address 5."""

    def __init__(self, world: World, instruments: dict[int, Emulator]) -> None:
        super().__init__(world, ())
        self.instruments = instruments
        self.settings = {"addr": 5, "auto": 1, "mode": 1, "eot_enable": 0, "eot_char": 0}
        self._replies = dict.fromkeys(instruments, b"")
        self._listening = False
        for each in instruments.values():
            each.on_bus, each.reply_end, each.seconds_per_byte = True, "\n", 0.0

    def feed(self, content: bytes) -> bytes:
        self._input, output = self._input + content, b""
        while match := _LINE.match(self._input):
            self._input, line = self._input[match.end() :], match[1]
            if line:
                self._listening = False  # any input ends a read
                output += (
                    self._command(line[2:].decode()) if line[:2] == b"++" else self._pass_on(line)
                )
        return output

    def _command(self, text: str) -> bytes:
        name, _, value = text.partition(" ")
        instrument = self.instruments.get(self.settings["addr"])
        if name == "ver":
            return f"Prologix GPIB-USB Controller version 6.107 {SERIAL}\r\n".encode()
        if name == "read":
            return self._read()
        if name == "clr" and isinstance(instrument, ScpiEmulator):
            instrument.clear_device()
            self._replies[self.settings["addr"]] = b""
        elif value.isdigit():
            self.settings[name] = int(value)
        return b""

    def _pass_on(self, line: bytes) -> bytes:
        """An unescaped plus sign is dropped, as by the real one."""
        if (address := self.settings["addr"]) not in self.instruments:
            return b""
        data = re.sub(rb"\x1b(.)|\+", lambda match: match[1] or b"", line, flags=re.DOTALL)
        self._replies[address] = self.instruments[address].exchange(data + b"\n")
        return self._read() if self.settings["auto"] else b""

    def _read(self) -> bytes:
        self._listening = True
        reply, instrument = self.poll(), self.instruments.get(self.settings["addr"])
        if not reply and isinstance(instrument, ScpiEmulator) and instrument.due() is None:
            instrument.errors.append('-420,"Query UNTERMINATED"')
        return reply

    def poll(self) -> bytes:
        for address, instrument in self.instruments.items():
            self._replies[address] += instrument.exchange()
        if not (self._listening and (reply := self._replies.get(self.settings["addr"]))):
            return b""
        self._replies[self.settings["addr"]], self._listening = b"", False
        return reply + (bytes([self.settings["eot_char"]]) if self.settings["eot_enable"] else b"")
