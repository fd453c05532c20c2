"""The Hukseflux SR05 pyranometer, on Modbus RTU."""

import struct

from dustbench.instruments.virtual.emulators.base import SERIAL, Emulator


def crc(frame: bytes) -> bytes:
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return value.to_bytes(2, "little")


class SR05Emulator(Emulator):
    def power_on(self) -> None:
        self.unit_address = int(str(self.options.get("unit_address", 1)))
        self.base = 0x1000 if self.options.get("variant") == "D1A3-PV" else 0
        self.echo = False
        self.irradiance = self.world.displays["pyranometer"]

    def feed(self, content: bytes) -> bytes:
        self._input += content
        reply = content if self.echo else b""
        while len(self._input) >= 8:
            frame, self._input = self._input[:8], self._input[8:]
            if crc(frame[:6]) != frame[6:]:
                self._input = b""
            elif frame[0] == self.unit_address:
                body = frame[:1] + self._serve(*struct.unpack(">BHH", frame[1:6]))
                reply += body + crc(body)
        return reply

    def _serve(self, function: int, address: int, count: int) -> bytes:
        first = address - self.base
        if function not in (3, 4):
            return bytes([function | 0x80, 1])
        if not (0 <= first <= 63 - count and 1 <= count <= 5):
            return bytes([function | 0x80, 2])
        table = bytearray(126)
        level = round(100 * self.irradiance())
        struct.pack_into(">HHi4xhHHH", table, 0, self.unit_address, 5, level, 2480, 550, 100, 100)
        struct.pack_into(">16sHf", table, 64, f"SR05 {SERIAL}".encode(), 0, 15.2)
        return bytes([function, 2 * count]) + table[2 * first : 2 * (first + count)]
