"""A function generator that drives a high-voltage amplifier, such as a Trek."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from dustbench.data.errors import InputError
from dustbench.instruments.devices import Abilities, Drive, Output, Ratings, Supply, Wave
from dustbench.instruments.drivers.core.base import number
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.core.scpi import ScpiDriver
from dustbench.instruments.errors import InstrumentError
from dustbench.instruments.limits import within

MOST_VOLTS = 10.0
"""What such a generator gives into a high impedance."""
_LEADS = {"forward": (0, 240, 120), "reverse": (0, 120, 240), "single": (0,)}  # degrees
_FUNCTIONS = {"square": "SQU", "sine": "SIN", "triangle": "RAMP"}
_DUTY = (20.0, 80.0)  # %; what the oldest of these models gives


class GeneratorOptions(Port):
    """`gain` is the amplifier's volts out for each volt in. `channels` are those of A, B and C."""

    gain: float = Field(gt=0, allow_inf_nan=False)
    channels: list[Annotated[int, Field(ge=1, le=8)]] = [1]
    polarity: Literal["positive", "negative"] = "positive"

    @field_validator("channels")
    @classmethod
    def _one_or_three(cls, channels: list[int]) -> list[int]:
        if len(channels) not in (1, 3) or len(set(channels)) < len(channels):
            raise ValueError("give one channel, or three different ones")
        return channels


class Generator(ScpiDriver, Supply):
    """A function generator behind an amplifier: a wave from 0 V up for an EDS, or DC.

    It knows only its own outputs. On a bench, a monitor role reads the amplifier's.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. You must give `gain`, the amplifier's volts out for
            each volt in. `channels` lists one channel, or those of phases A, B and C. `polarity` is
            "positive" or "negative". The others are a port's, such as `baud` and `timeout` in s.
    """

    Options = GeneratorOptions
    model = "function generator"
    roles = ("eds", "hv")
    identity_pattern = re.compile(
        r"(Agilent|Keysight|Rigol)[^,]*,\s*(33[2-6]\d\d|DG\d)", re.IGNORECASE
    )
    reply_end = "\n"
    reads_back = False
    config: GeneratorOptions

    def prepare(self) -> None:
        self._limits_current = False

    def configure(self) -> None:
        self.clear_errors()

    def _suffix(self, channel: int) -> str:
        """A one-channel generator knows no numbers."""
        return "" if self.config.channels == [1] else str(channel)

    def limit(self, ratings: Ratings) -> None:
        self._limits_current = ratings.amps > 0
        if ratings.volts[1] > MOST_VOLTS * self.config.gain:
            raise InputError(
                f"With a gain of {self.config.gain:g}, a generator reaches at most "
                f"{MOST_VOLTS * self.config.gain:g} V. Lower max_voltage, or correct the gain."
            )

    def abilities(self) -> Abilities:
        """One channel drives its one phase whatever is asked, but has no direction to reverse."""
        waves: tuple[Wave, ...] = ("forward", "reverse", "single")
        if len(self.config.channels) == 1:
            waves = ("forward", "single")
        return Abilities(waves, ("square", "sine", "triangle"), _DUTY)

    def cautions(self) -> list[str]:
        if not self._limits_current:
            return []
        return ["max_current cannot be sent through a generator. Set the amplifier's own limit."]

    def _levels(self, drive: Drive) -> dict[str, float]:
        """In the order in which they can be set, without one passing the other."""
        most = MOST_VOLTS * self.config.gain
        volts = within(drive.volts, (0, most), "The voltage") / self.config.gain
        within(drive.frequency, (0, 1e5), "The frequency")
        positive = self.config.polarity == "positive"
        if not drive.frequency:
            return {"VOLT:OFFS": volts if positive else -volts}
        far, near = ("VOLT:HIGH", "VOLT:LOW") if positive else ("VOLT:LOW", "VOLT:HIGH")
        levels = {"FREQ": drive.frequency, far: volts if positive else -volts, near: 0.0}
        if drive.waveform == "triangle":
            levels["FUNC:RAMP:SYMM"] = 50.0
        elif drive.waveform == "square" and not drive.is_plain:
            levels["FUNC:SQU:DCYC"] = drive.duty if positive else 100 - drive.duty
        return levels

    def _driven(self, drive: Drive) -> dict[int, int]:
        """The channels that `drive` uses, each with its phase."""
        leads = _LEADS[drive.wave if drive.frequency else "single"]
        return dict(zip(self.config.channels, leads, strict=False))

    def _set(self, channel: int, values: dict[str, float]) -> None:
        """Each is read back, since a generator clips what it cannot give."""
        source = f"SOUR{self._suffix(channel)}"
        self.command(
            ";:".join(f"{source}:{header} {value:.9G}" for header, value in values.items())
        )
        for header, value in values.items():
            held = self.once(f"{source}:{header}?", number)
            if abs(held - value) > 0.005 * abs(value) + 2e-3:
                raise InstrumentError(f"{self.name} kept {header} {held:g} when set to {value:g}.")

    def turn_on(self, drive: Drive) -> None:
        levels, driven = self._levels(drive), self._driven(drive)
        with self.exchange():
            self.command("*RST")  # no modulation, burst, inversion or coupling is left over
            for channel, phase in driven.items():
                n = self._suffix(channel)
                shape = _FUNCTIONS[drive.waveform] if drive.frequency else "DC"
                self.command(f"OUTP{n}:LOAD INF;:SOUR{n}:FUNC {shape}")
                self._set(channel, levels | ({"PHAS": phase} if len(driven) > 1 else {}))
            if len(driven) > 1:
                self.command(f"SOUR{self.config.channels[0]}:PHAS:SYNC")
            self.command(";:".join(f"OUTP{self._suffix(channel)} ON" for channel in driven))

    def adjust(self, drive: Drive) -> None:
        levels = self._levels(drive)
        with self.exchange():
            for channel in self._driven(drive):
                self._set(channel, levels)

    def turn_off(self) -> None:
        self.off_command(";:".join(f"OUTP{self._suffix(n)} OFF" for n in self.config.channels))

    make_safe = turn_off

    def output(self) -> Output:
        states = {"0": False, "OFF": False, "1": True, "ON": True}
        queries = [f"OUTP{self._suffix(channel)}?" for channel in self.config.channels]
        return Output(
            any(self.query(each, lambda reply: states[reply.strip()]) for each in queries), ()
        )
