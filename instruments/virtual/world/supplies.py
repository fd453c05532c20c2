"""The outputs of the two supplies, and the load on the DC one."""

import math

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.state import Part, State, Wave

PHASE_GAINS = (0.992, 0.985, 0.997)
RISE_TIME, FALL_TIME = 0.003, 0.016  # s, 10 to 90 %
IDLE_WATTS, BLEEDER, CAPACITANCE = 0.3, 1e6, 2e-10  # W, Ω, F
_TO_TAU = 1 / math.log(9)


class Phases(Part):
    """Three converters, each pulled down by a bleeder."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._stopped = (-math.inf, 0.0)
        state.actions[ActionKind.SUPPLY.of("eds")] = self._by_hand

    def _by_hand(self, volts: float) -> None:
        steps = ((1, 0, 1), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1))
        self.drive(Wave(steps, 5.0, volts, self.state.time) if volts else None)

    def drive(self, wave: Wave | None) -> None:
        if wave is None and self.state.wave is not None:
            self._stopped = (self.state.time, self.state.wave.volts)
        self.state.wave = wave

    def input_watts(self) -> float:
        """The converters' idle draw, their bleeders, and the electrodes' capacitance."""
        if (wave := self.state.wave) is None:
            return IDLE_WATTS
        bleeding = (
            sum(level**2 for step in wave.steps for level in step) / len(wave.steps) / BLEEDER
        )
        return IDLE_WATTS + wave.volts**2 * (bleeding + 3 * CAPACITANCE * wave.frequency) / 0.6

    def _fall(self, phase: int) -> float:
        return FALL_TIME * _TO_TAU * (4 if phase == 2 and self.state.has("slow-fall") else 1)

    def _levels(self, wave: Wave, phase: int) -> tuple[list[float], float]:
        source = (0, 2, 1)[phase] if self.state.has("swapped-phases") else phase
        dead = phase == 1 and self.state.has("dead-phase")
        return [step[source] for step in wave.steps], 0 if dead else wave.volts * PHASE_GAINS[phase]

    def peak(self, phase: int) -> float:
        if (wave := self.state.wave) is None:
            since, volts = self._stopped
            return volts * math.exp((since - self.state.time) / self._fall(phase))
        levels, volts = self._levels(wave, phase)
        return volts * max(levels)

    def volts_at(self, wave: Wave, phase: int, time: float) -> float:
        levels, top = self._levels(wave, phase)
        step = 1 / wave.frequency / len(levels)
        whole, part = divmod((time - wave.since) / step, 1)
        volts = 0.0
        for index in range(max(int(whole) - len(levels), 0), int(whole) + 1):
            level = levels[index % len(levels)]
            tau = RISE_TIME * _TO_TAU if level else self._fall(phase)
            seconds = step * (part if index == whole else 1)
            volts += (level * top - volts) * -math.expm1(-seconds / tau)
        return volts


class HighVoltage(Part):
    """The DC output, as a magnitude. Its load draws the current of Kachi's cylinder."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.enabled = False
        self.setpoint = 0.0
        self.volts = 0.0
        self.gap = 0.010
        state.actions[ActionKind.SUPPLY.of("hv")] = self._by_hand

    def _by_hand(self, volts: float) -> None:
        self.setpoint = volts
        self.switch(volts > 0)

    def switch(self, on: bool) -> None:
        self.enabled = on or (self.enabled and self.state.has("stuck-on"))

    def advance(self, seconds: float) -> None:
        if self.enabled or self.volts:
            target, tau = (self.setpoint, 0.03) if self.enabled else (0.0, 0.06)
            self.volts += (target - self.volts) * -math.expm1(-seconds / tau)

    @property
    def amps(self) -> float:
        if self.state.has("over-current") and self.volts > 100:
            return 5e-3
        return 2.85e-8 * max(self.volts * (0.010 / self.gap) ** 0.2 - 4000, 0) + self.volts / 2e10

    def read_amps(self) -> float:
        sparking = self.volts / self.gap > 2.1e6 or self.state.has("sparks")
        spark = 8e-5 * (sparking and self.enabled and self.random.random() < 0.1)
        return self.amps * (1 + self.noise(0.005)) + spark
