"""How the electrodynamic screen is driven, for the procedures that measure how well it cleans."""

import contextlib
from collections.abc import Iterator
from typing import cast

from dustbench.analysis.eds.cleaning import SINGLE_PHASE
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Choice, OptionalQuantity, Quantity
from dustbench.instruments.devices import EVEN_DUTY, Wave, Waveform
from dustbench.instruments.roles.eds import Eds
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs


class DriveChoice(Choice):
    def convert(self, value: object) -> str:
        return super().convert(SINGLE_PHASE if value == "single" else value)


class Cleans(BenchProcedure):
    frequency = Quantity("EDS frequency", "Hz", 5, 0.1, 1000)
    clean_time = Quantity("How long the EDS runs, once it is at voltage", "s", 60, 0.1, 7000)
    drive = DriveChoice("Which way the wave travels", "forward", "reverse", SINGLE_PHASE)
    waveform = Choice("The wave's shape, where the supply has others", "square", "sine", "triangle")
    duty = Quantity(
        "The share of a square wave's period at voltage, where the supply allows",
        "%",
        EVEN_DUTY,
        1,
        99,
    )
    tilt = OptionalQuantity(
        "Have the panel set to this angle from the horizontal", "deg", None, 0, 90
    )
    rest_time = Quantity("How long the dust lies before it is cleaned", "s", 0, 0, 30 * 86_400)

    eds = Needs(Eds)

    @property
    def _wave(self) -> Wave:
        return cast(Wave, self.drive.removesuffix("-phase"))

    def check_drive(self, voltage: float) -> None:
        waveform = cast(Waveform, self.waveform)
        self.eds.check(voltage, self.frequency, self._wave, waveform=waveform, duty=self.duty)

    def require_tilt(self) -> None:
        mounting = self.bench.context.mounting
        if self.tilt is not None and self.tilt != mounting.tilt:
            mounting.note(tilt=None)
            self.prompt(
                f"Tilt the panel to {self.tilt:g}° from the horizontal.",
                ActionKind.TILT_PANEL,
                self.tilt,
            )
            mounting.note(tilt=self.tilt)

    def rest(self) -> None:
        if self.rest_time:
            self.step("Letting the dust lie")
            self.wait(self.rest_time)

    @contextlib.contextmanager
    def cleaning(self, voltage: float) -> Iterator[None]:
        """The EDS is on for the block, which must take `clean_time`."""
        self.step(f"Cleaning at {voltage:g} V")
        with self.eds.energized(
            voltage,
            self.frequency,
            self._wave,
            waveform=cast(Waveform, self.waveform),
            duty=self.duty,
            seconds=self.clean_time,
        ):
            yield
