"""The SRS PS300 and XP Glassman high-voltage supplies."""

import re

from dustbench.data.units import parse_quantity
from dustbench.instruments.virtual.emulators.base import SERIAL, Emulator

_EXECUTION_ERROR, _COMMAND_ERROR = 16, 32


def _terse(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits}E}".split("E")
    return f"{mantissa}E{int(exponent)}"


class PS300Emulator(Emulator):
    """A PS375, or a PS370 if negative. It has no watchdog: the output outlives its host."""

    usual_options = {"polarity": "positive"}

    def power_on(self) -> None:
        self.sign = -1 if self.options.get("polarity") == "negative" else 1
        self.reply_end = "\n"
        self.switch_up = True
        self.reading_clears_trips = True
        self.values = {"VSET": 0.0, "VLIM": self.sign * 20e3, "ILIM": 525e-6, "ITRP": 525e-6}
        self.values |= {"TMOD": 0, "SMOD": 0}
        self._events, self._trips = 128, 0

    def poll(self) -> bytes:
        supply = self.world.supply
        if supply.enabled and supply.amps > self.values["ITRP"]:
            supply.enabled, self._trips = False, 4
        return b""

    def answer(self, line: str) -> str | None:
        replies = [self._one(part) for part in line.upper().replace(" ", "").split(";") if part]
        return ";".join(reply for reply in replies if reply is not None) or None

    def _one(self, text: str) -> str | None:
        name, rest, supply = text[:4], text[4:], self.world.supply
        if rest.startswith("?"):
            return self._query(name, rest[1:])
        if name in self.values:
            self._set(name, rest)
        elif name == "HVON" and not self.switch_up:
            self._events |= _EXECUTION_ERROR
        elif name in ("HVON", "HVOF"):
            supply.setpoint = abs(self.values["VSET"])
            supply.switch(name == "HVON")
        elif name in ("TCLR", "*CLS"):
            self._trips = 0
            self._events *= name == "TCLR"
        else:
            self._events |= _COMMAND_ERROR
        return None

    def _set(self, name: str, text: str) -> None:
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d+)?", text):
            self._events |= _COMMAND_ERROR
            return
        value, values = float(text), self.values
        low, high = {
            "VSET": (0, abs(values["VLIM"])),
            "VLIM": (abs(values["VSET"]), 20e3),
            "ILIM": (0, 525.001e-6),
            "ITRP": (0, 525.001e-6),
        }.get(name, (0, 1))
        from_rear = name == "VSET" and values["SMOD"]
        if from_rear or not low <= value * (self.sign if name[0] == "V" else 1) <= high:
            self._events |= _EXECUTION_ERROR
            return
        if name == "SMOD" and value != values[name]:
            self.world.supply.switch(False)
        values[name] = round(value) if name[0] == "V" else value
        self.world.supply.setpoint = abs(values["VSET"])

    def _query(self, name: str, bit: str) -> str | None:
        supply = self.world.supply
        if name in ("*STB", "*ESR"):
            mask = 1 << int(bit) if bit.isdigit() else 255
            if name == "*ESR":
                byte, self._events = self._events, self._events & ~mask
            else:
                stable = supply.enabled and abs(supply.volts - supply.setpoint) < 20
                byte = 128 * supply.enabled | self._trips | stable
                self._trips &= ~mask if self.reading_clears_trips else 255
            return str(int(bool(byte & mask)) if bit else byte)
        if name == "*IDN":
            return f"StanfordResearchSystems,PS{375 if self.sign > 0 else 370},{SERIAL},1.40"
        if name == "VOUT":
            return _terse(self.sign * round(supply.volts), 4)
        if name == "IOUT":
            return _terse(supply.read_amps(), 2)
        if name in self.values:
            return _terse(self.values[name], 4)
        self._events |= _COMMAND_ERROR
        return None


class GlassmanEmulator(Emulator):
    """It turns off after 1.5 s without a packet."""

    usual_options = {"polarity": "positive", "rated_voltage": "20 kV", "rated_current": "1 mA"}
    line_ends = b"\r"

    def power_on(self) -> None:
        self.reply_end = "\r"
        self.rated_volts = parse_quantity(self.options.get("rated_voltage", 20e3), "V")
        self.rated_amps = parse_quantity(self.options.get("rated_current", 1e-3), "A")
        self.watchdog, self.fault = True, False
        self._amps = 0.0
        self._heard = 0.0

    def poll(self) -> bytes:
        if (
            self.watchdog
            and self.world.supply.enabled
            and self.world.state.time - self._heard > 1.5
        ):
            self._zero()
        return b""

    def _zero(self) -> None:
        self.world.supply.switch(False)
        if not self.world.supply.enabled:
            self.world.supply.setpoint = self._amps = 0.0

    def answer(self, line: str) -> str | None:
        if "\x01" not in line:
            return None
        packet = line.rpartition("\x01")[2]
        self._heard = self.world.state.time
        size = {"S": 16, "Q": 3, "V": 3, "C": 4}.get(packet[:1])
        if size is None or len(packet) != size:
            return self._reply("E", "3" if size else "1")
        if f"{sum(packet[:-2].encode('latin-1')) & 255:02X}" != packet[-2:]:
            return self._reply("E", "2")
        if packet[0] == "V":
            return self._reply("B", "25")
        if packet[0] == "Q":
            return self._monitors()
        if packet[0] == "C":
            self.watchdog = packet[1] == "0"
            return "A"
        return self._set(packet)

    @staticmethod
    def _reply(letter: str, data: str) -> str:
        return f"{letter}{data}{sum(data.encode()) & 255:02X}"

    def _monitors(self) -> str:
        supply = self.world.supply
        limited = supply.enabled and supply.amps > self._amps
        amps = self._amps if limited else supply.read_amps()
        volts = min(round(supply.volts / self.rated_volts * 0x3FF), 0x3FF)
        current = min(round(amps / self.rated_amps * 0x3FF), 0x3FF)
        status = limited | self.fault << 1 | supply.enabled << 2
        return self._reply("R", f"{volts:03X}{current:03X}000{status:X}00")

    def _set(self, packet: str) -> str:
        if not re.fullmatch(r"S[0-9A-F]{15}", packet):
            return self._reply("E", "6")
        control, supply = int(packet[13], 16) & 7, self.world.supply
        if control not in (0, 1, 2, 4):
            return self._reply("E", "4")
        if control == 4:
            self._zero()
            self.fault = False
        elif self.fault:
            return self._reply("E", "5")
        else:
            supply.setpoint = int(packet[1:4], 16) / 0xFFF * self.rated_volts
            self._amps = int(packet[4:7], 16) / 0xFFF * self.rated_amps
            if control:
                supply.switch(control == 2)
        return "A"
