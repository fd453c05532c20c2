"""A supply whose real output is read from its amplifier's monitor, through other roles."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dustbench.data.errors import InputError
from dustbench.instruments import devices
from dustbench.instruments.clock import Clock
from dustbench.instruments.devices import Drive, Output, Ratings
from dustbench.instruments.roles.meters import Meter

SLOWEST = 1.0
"""Hz. The top of a slower wave cannot be waited for between two checks."""
_LOOKS_PER_PERIOD, _PERIODS, _LEAST_LOOKS = 7.3, 1.3, 10
_FINER = 3


class Monitored(devices.Supply):
    """`monitors` read volts at the output: one, or one for each phase."""

    def __init__(self, supply: devices.Supply, monitors: Sequence[Meter], clock: Clock) -> None:
        self._supply, self._monitors, self._clock = supply, monitors, clock
        self.has_watchdog = supply.has_watchdog
        self._drive = Drive(0.0, frequency=SLOWEST)

    def cautions(self) -> list[str]:
        return self._supply.cautions()

    def refusal(self) -> str:
        return self._supply.refusal()

    def idle_for(self) -> float:
        return self._supply.idle_for()

    def commanded_at(self) -> float | None:
        return self._supply.commanded_at()

    def off_sent_at(self) -> float | None:
        return self._supply.off_sent_at()

    def abilities(self) -> devices.Abilities:
        return self._supply.abilities()

    def limit(self, ratings: Ratings) -> None:
        if 0 < ratings.frequency[0] < SLOWEST:
            raise InputError(f"With a monitor, min_frequency must be {SLOWEST:g} Hz or more.")
        self._supply.limit(ratings)

    def turn_on(self, drive: Drive) -> None:
        self._drive = drive
        self._supply.turn_on(drive)

    def adjust(self, drive: Drive) -> None:
        self._drive = drive
        self._supply.adjust(drive)

    def turn_off(self) -> None:
        self._supply.turn_off()

    def output(self) -> Output:
        own = self._supply.output()
        if own.on and self._drive.frequency:
            return Output(True, self._tops(self._drive), own.amps, own.fault)
        if self._drive.frequency and not self._supply.tells_state():  # it may still be waving
            any_wave = replace(self._drive, volts=math.inf, wave="forward")
            return Output(False, self._tops(any_wave), own.amps, own.fault)
        return Output(
            own.on, tuple(abs(each.read()) for each in self._monitors), own.amps, own.fault
        )

    def _tops(self, drive: Drive) -> tuple[float, ...]:
        """A square wave is low for half of the time, so each is read until its top is seen twice."""
        period, clock = 1 / drive.frequency, self._clock
        driven = 1 if drive.wave == "single" else len(self._monitors)
        seen: list[list[float]] = [[0.0, 0.0] for _ in self._monitors]
        # A brief top takes more looks to find, and a slope could pass for it: watch a whole period.
        finer, near = (1, 0.5) if drive.is_plain else (_FINER, math.inf)
        waiting, end, looks = set(range(len(seen))), clock.now() + _PERIODS * period, 0
        while waiting and (clock.now() < end or looks < finer * _LEAST_LOOKS):
            clock.sleep(period / (finer * _LOOKS_PER_PERIOD) if looks else 0.0)
            looks += 1
            for phase in sorted(waiting):
                seen[phase] = sorted([*seen[phase], abs(self._monitors[phase].read())])[-2:]
                second, top = seen[phase]
                if phase >= driven or (second > 0.97 * top and top > near * drive.volts):
                    waiting.remove(phase)
        return tuple(top for _, top in seen)
