"""Charge sand with a corona, and time how fast it loses the charge."""

import numpy as np

from dustbench.analysis.charge_decay import DECAY, Exponentials
from dustbench.data.model import EventKind
from dustbench.data.parameters import Count, Quantity
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.meters import Probe
from dustbench.instruments.roles.supplies import Hv
from dustbench.procedures.core.base import BenchProcedure, Needs

FAST_READINGS, SLOW_READINGS, TYPED_READINGS = 400, 200, 12


class ChargeDecay(Exponentials, BenchProcedure):
    voltage = Quantity("Corona voltage", "V", 4000, 1, 20_000)
    charge_time = Quantity("How long the corona runs", "s", 10, 0.1, 7000)
    record_time = Quantity(
        "How long the probe is read; three time constants or more", "s", 20, 1, 86_400
    )
    interval = Quantity("Time between the first, fast readings", "s", 0.02, 0.005, 60)
    slide_time = Quantity("How long the probe takes to slide in", "s", 0.2, 0, 10)
    repeats = Count("Number of decays", 1, 1, 100)

    hv = Needs(Hv)
    probe = Needs(Probe)
    probe_slide = Needs(Switch)
    continuable = True

    def check(self) -> None:
        self.hv.check_voltage(self.voltage)

    def peak_voltage(self) -> float:
        return self.voltage

    def duration(self) -> float:
        charging = self.hv.ramp_time(self.voltage) + self.charge_time + 0.5
        return self.repeats * (charging + self.slide_time + self.record_time)

    def execute(self) -> None:
        for repeat in self.steps(self.repeats, "Repeat"):
            self.step(f"Charging at {self.voltage:g} V")
            with self.hv.energized(self.voltage, seconds=self.charge_time):
                self.wait(self.charge_time)
            with self.probe_slide.running():
                self.bench.context.wait(self.slide_time)
                self.sample_decay(repeat)

    def sample_decay(self, repeat: int) -> None:
        """A fast burst, then slower readings to the end. It cannot be paused: the charge won't wait."""
        self.session.recorder.event(EventKind.STEP, "Reading the decay", **self.session.place)
        clock, typed = self.bench.clock, self.probe.by_hand
        end = clock.now() + self.record_time
        if not typed:
            count = min(FAST_READINGS, max(round(self.record_time / self.interval), 2))
            self.record_burst(repeat, count, self.interval)
        left = end - clock.now()
        period = left / TYPED_READINGS if typed else max(left / SLOW_READINGS, 0.2)
        for _ in clock.ticks(period, max(round(left / period), 0), self.bench.safety.halted):
            self.bench.safety.check()
            self.record(DECAY, repeat=repeat, probe=self.probe.read_or_nan())

    def record_burst(self, repeat: int, count: int, interval: float) -> None:
        times, volts = self.probe.burst(count, interval)
        rows = {"time": self.run_time(times), "repeat": np.full(count, repeat), "probe": volts}
        self.session.recorder.block(DECAY, rows)


PROCEDURE = ChargeDecay
