"""The 34401A and Keithley 2000 multimeters, and the PM100 power meter."""

import math
from typing import ClassVar

from dustbench.instruments.virtual.emulators.base import SERIAL
from dustbench.instruments.virtual.emulators.scpi import (
    MeterEmulator,
    ScpiEmulator,
    ScpiError,
    number,
)

_RANGES = (0.1, 1.0, 10.0, 100.0, 1000.0)
WATTS_PER_VOLT = 1e-4


class Multimeter(MeterEmulator):
    capacity: ClassVar[int]
    overload: ClassVar[str]

    def declare(self) -> None:
        self.stored: list[str] = []
        self.setting("VOLT:RANG", 10, 0, 1010)
        self.setting("TRIG:DEL", 0, 0, 3600)
        self.setting("TRIG:COUN", 1, 1, 9999)
        self.setting("SAMP:COUN", 1, 1, 50_000)
        self.flag("VOLT:RANG:AUTO", default=True)
        self.flag("CALC", default=False)
        self.word("TRIG:SOUR", "IMM", "BUS", "EXT")
        self.accept("ABOR")
        self.commands |= {
            "CONF:VOLT": self._configure,
            "INIT": self._initiate,
            "FETC?": self._fetch,
            "READ?": self._read,
            "MEAS:VOLT?": lambda text: self._configure(text) or self._read(""),
            "VOLT:RANG": self._set_range,
            "FUNC": lambda _: None,
        }

    def _set_range(self, text: str) -> None:
        wanted = number(text, 0, 1010)
        self.numbers["VOLT:RANG"] = next((r for r in _RANGES if r >= wanted), _RANGES[-1])
        self.flags["VOLT:RANG:AUTO"] = False

    def _configure(self, text: str) -> str | None:
        self.reset()
        if (wanted := text.split(",")[0].strip()) and wanted.upper() not in ("DEF", "AUTO"):
            self._set_range(wanted)
        return None

    @property
    def autozero(self) -> bool:
        raise NotImplementedError

    def _initiate(self, _: str) -> None:
        count = int(self.numbers["SAMP:COUN"] * self.numbers["TRIG:COUN"])
        if self.words["TRIG:SOUR"] != "IMM":
            raise ScpiError(-214, "Trigger deadlock")
        if count > self.capacity:
            raise ScpiError(531, "Insufficient memory")
        integration = self.numbers["VOLT:NPLC"] / 50
        interval = self.numbers["TRIG:DEL"] + integration * (1 + self.autozero)
        if count > 1:
            self.stored = [
                self._reading((n + 1) * interval - integration / 2) for n in range(count)
            ]
            self.take(count * interval)
            return
        self.stored = [self._reading(0)]
        # Unless it is paced, one reading comes at once, which keeps long virtual runs quick.
        self.take(interval if self.paced else 0)

    def _reading(self, ahead: float) -> str:
        role = self.roles[0]
        volts = (
            self.world.dish.probe_volts(ahead) if role == "probe" else self.world.signals[role]()
        )
        volts -= 0.5 if self.flags["CALC"] else 0.0  # a null that was left on
        limit = 1.2 * (1000 if self.flags["VOLT:RANG:AUTO"] else self.numbers["VOLT:RANG"])
        return f"{volts:+.8E}" if abs(volts) <= limit else self.overload

    def _fetch(self, _: str) -> str:
        if not self.stored:
            raise ScpiError(-230, "Data corrupt or stale")
        return ",".join(self.stored)

    def _read(self, _: str) -> str:
        self._initiate("")
        return self._fetch("")


class HP34401AEmulator(Multimeter):
    """As on RS-232, where it gives no reading until it is put in remote mode."""

    identity = f"HEWLETT-PACKARD,34401A,{SERIAL},11-5-2"
    no_error = '+0,"No error"'
    capacity = 512
    overload = "+9.90000000E+37"

    def declare(self) -> None:
        super().declare()
        self.remote = False
        self.setting("VOLT:NPLC", 10, 0.02, 100)
        self.flag("ZERO:AUTO", default=True)
        self.flag("INP:IMP:AUTO", default=False)
        self.flag("DISP", default=True)
        self.commands |= {
            "SYST:REM": self._remote,
            "SYST:LOC": lambda _: setattr(self, "remote", False),
            "FUNC?": lambda _: '"VOLT"',
            "DATA:POIN?": lambda _: f"{len(self.stored):+d}",
        }

    @property
    def autozero(self) -> bool:
        return self.flags["ZERO:AUTO"]

    def _remote(self, _: str) -> None:
        if self.on_bus:
            raise ScpiError(514, "Command allowed only with RS-232")
        self.remote = True

    def _read(self, _: str) -> str:
        if not (self.remote or self.on_bus):
            raise ScpiError(550, "Command not allowed in local")
        return super()._read("")


class Keithley2000Emulator(Multimeter):
    identity = f"KEITHLEY INSTRUMENTS INC.,MODEL 2000,{SERIAL},A20"
    capacity = 1024
    overload = "+9.9E37"

    def declare(self) -> None:
        super().declare()
        self.reply_end = "\n"
        self.setting("VOLT:NPLC", 1, 0.01, 10)
        self.setting("TRAC:POIN", 100, 2, 1024)
        self.flag("SYST:AZER", default=True)
        self.flag("INIT:CONT", default=False)
        self.flag("DISP:ENAB", default=True)
        self.accept("FORM:DATA", "FORM:ELEM", "TRAC:FEED", "TRAC:FEED:CONT", "SYST:REM", "SYST:LOC")
        self.commands |= {
            "FUNC?": lambda _: '"VOLT:DC"',
            "CONF?": lambda _: '"VOLT:DC"',
            "TRAC:CLE": lambda _: self.stored.clear(),
            "TRAC:DATA?": self._fetch,
            "DATA:FRES?": self._fetch,
        }

    @property
    def autozero(self) -> bool:
        return self.flags["SYST:AZER"]


class PM100Emulator(ScpiEmulator):
    identity = f"Thorlabs,PM100D,{SERIAL},2.8.1"

    def declare(self) -> None:
        self.reply_end = "\n"
        self.sensor = "S120C,12345,01-Jan-2026,1,18,289"
        self.setting("CORR:WAV", 635, 400, 1100)
        self.setting("AVER:COUN", 1, 1, 10_000)
        self.flag("POW:RANG:AUTO", default=True)
        self.word("POW:UNIT", "W", "DBM")
        self.accept("CONF:POW")
        self.commands |= {
            "SYST:IDN?": lambda _: self.sensor,
            "CORR:WAV": self._set_wavelength,
            "CORR:WAV?": self._wavelength,
            "MEAS:POW?": self._power,
            "READ?": self._power,
        }

    def _set_wavelength(self, text: str) -> None:
        if 400 <= (wavelength := number(text, 0, 1e6)) <= 1100:
            self.numbers["CORR:WAV"] = wavelength

    def _wavelength(self, text: str) -> str:
        return f"{ ({'MIN': 400, 'MAX': 1100}.get(text.upper(), self.numbers['CORR:WAV'])):.6E}"

    def _power(self, _: str) -> str:
        watts = self.world.signals[self.roles[0]]() * WATTS_PER_VOLT
        if not self.flags["POW:RANG:AUTO"]:  # left on its lowest range
            return "9.9E37"
        return (
            f"{10 * math.log10(abs(watts) * 1e3) if self.words['POW:UNIT'] == 'DBM' else watts:.9E}"
        )
