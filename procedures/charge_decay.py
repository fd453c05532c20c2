"""Charge sand with a corona, and time how fast it loses the charge."""

import numpy as np

from dustbench.analysis.charge.charge_decay import DECAY, Exponentials
from dustbench.data.events import Step
from dustbench.data.model import EventKind
from dustbench.data.parameters import Count, Quantity
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.hv import Hv
from dustbench.instruments.roles.meters import Probe
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs

FAST_READINGS, SLOW_READINGS, TYPED_READINGS = 400, 200, 12
SLOW_PERIOD = 0.2


def fast_readings(probe: Probe, record_time: float, interval: float) -> tuple[int, float]:
    gap = max(record_time / SLOW_READINGS, SLOW_PERIOD)
    return probe.burst_for(record_time, interval, FAST_READINGS, gap)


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
        count, interval = fast_readings(self.probe, self.record_time, self.interval)
        after = self.probe.transfer_time(count) if count * interval >= self.record_time else 0.0
        return self.repeats * (charging + self.slide_time + self.record_time + after)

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
        place = self.session.place or Step()
        self.session.recorder.event(EventKind.STEP, "Reading the decay", **place.stored())
        clock, safety = self.bench.clock, self.bench.safety
        end = clock.now() + self.record_time

        def read_singly(count: int, period: float) -> None:
            for _ in clock.ticks(period, count, safety.halted):
                safety.check()
                if clock.now() > end and not self.probe.by_hand:
                    return
                self.record(DECAY, repeat=repeat, probe=self.probe.read_or_nan())

        if self.probe.by_hand:
            read_singly(TYPED_READINGS, self.record_time / TYPED_READINGS)
            return
        count, interval = fast_readings(self.probe, self.record_time, self.interval)
        if interval > 1.01 * self.interval:
            self.warn(
                f"The probe's port is too slow: its first readings are {interval:.2g} s apart."
            )
        if count:
            self.record_burst(repeat, count, interval)
        else:
            read_singly(min(FAST_READINGS, round(self.record_time / interval)), interval)
        if count * interval < self.record_time:
            left = end - clock.now()
            period = max(left / SLOW_READINGS, SLOW_PERIOD)
            read_singly(max(round(left / period), 0), period)

    def record_burst(self, repeat: int, count: int, interval: float) -> None:
        times, volts = self.probe.burst(count, interval)
        rows = {"time": self.run_time(times), "repeat": np.full(count, repeat), "probe": volts}
        self.session.recorder.block(DECAY, rows)


PROCEDURE = ChargeDecay
