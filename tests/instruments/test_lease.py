"""The voltage stays on only while it is minded, and only for as long as was meant."""

import threading
import time

import numpy as np
import pytest
from benches import twin, virtual, wait_until

from dustbench.analysis.plotting.plots import energized_spans
from dustbench.instruments import Eds, Hv, Meter, TripError
from dustbench.instruments.clock import RealClock, VirtualClock
from dustbench.instruments.operator import Operator, WithdrawnError
from dustbench.instruments.safety import lease
from dustbench.instruments.safety.holds import Hold
from dustbench.instruments.virtual.rig import VirtualRig
from dustbench.procedures import BenchProcedure, Needs


def armed(clock, config=None):
    rig = VirtualRig(clock, config=config)
    rig.bench.open(["hv"])
    rig.bench.safety.arm()
    return rig, rig.bench.role("hv", Hv)


def test_the_ramp_keeps_to_its_rate():
    rig, hv = armed(VirtualClock())
    seen = []
    rig.bench.clock.every(1, lambda: seen.append(rig.world.supply.setpoint))
    with hv.energized(10_000):
        assert rig.bench.clock.now() == pytest.approx(5, abs=0.3)  # at the bench file's 2 kV/s
    assert np.diff(seen[:4]) == pytest.approx(2000, abs=400)


def test_over_voltage_trips_even_within_a_ramp():
    rig, hv = armed(VirtualClock())
    rig.bench.clock.every(0.01, lambda: setattr(rig.world.supply, "setpoint", 13_500))
    with pytest.raises(TripError, match="over its limit of 12000 V"), hv.energized(12_000):
        pass
    assert (rig.world.energized, rig.bench.clock.now() < 2) == (False, True)


def test_a_stuck_procedure_cannot_stretch_a_dose():
    rig, hv = armed(VirtualClock())
    clock, on_until = rig.bench.clock, []
    clock.every(0.1, lambda: rig.world.energized and on_until.append(clock.now()))
    with pytest.raises(TripError, match="did not end in time"), hv.energized(1000, seconds=10):
        began = clock.now()
        clock.sleep(100)
    assert 10 < on_until[-1] - began < 14


class Slow(BenchProcedure):
    hv = Needs(Hv)

    def execute(self):
        for seconds in (10, 12):
            with self.hv.energized(1000, seconds=10):
                self.bench.clock.sleep(seconds)


def test_the_time_at_voltage_is_recorded_and_a_stretch_is_warned_of(tmp_path):
    done = virtual(tmp_path, Slow)
    assert [each.number("seconds") for each in done.run.events_of("dose")] == [10, 12]
    assert done.warnings == "The HV supply was at 1000 V for 12.0 s, instead of 10.0 s."


class Busy(BenchProcedure):
    hv = Needs(Hv)

    def execute(self):
        with self.hv.energized(12_000):
            self.bench.clock.sleep(20)  # as in a long reading, which does not look up
            self.wait(1)
            self.warn(f"Ended at {self.hv.read().volts[0]:.0f} V")


@pytest.mark.parametrize(("start", "warned"), [(3, False), (10, True)])
def test_a_pause_cuts_a_ramp_or_a_busy_step(tmp_path, start, warned):
    done = virtual(tmp_path, Busy, prepare=paused_at(start))
    first, second = energized_spans(done.run)
    assert (done.status, first.end < start + 2, second.start > start + 4) == (
        "finished",
        True,
        True,
    )
    assert ("without the voltage" in done.warnings, "Ended at 12000 V" in done.warnings) == (
        warned,
        True,
    )


def test_a_prompt_unanswered_for_a_minute_cuts_the_voltage():
    rig, hv = armed(VirtualClock(), twin({"probe": "manual"}))
    clock, asked = rig.bench.clock, []

    class Away(Operator):
        def answer(self, prompt):
            asked.append((round(clock.now()), rig.world.energized, prompt.unit))
            while len(asked) == 1 and clock.now() < 1000:
                clock.sleep(0.1)
                if prompt.withdrawn():
                    raise WithdrawnError
            return "7" if prompt.unit else ""

    rig.bench.context.operator = Away()
    with hv.energized(1000):
        assert rig.bench.role("probe", Meter).read() == 7
    assert [each[1:] for each in asked] == [(True, "V"), (False, None), (True, "V")]
    assert asked[1][0] - asked[0][0] == pytest.approx(60, abs=2)


def test_a_stuck_watcher_ends_the_lease_and_starves_the_supplys_watchdog(monkeypatch):
    monkeypatch.setattr(
        "dustbench.instruments.safety.supervisor.STUCK_AFTER", lease.STUCK_AFTER / 2
    )
    rig, hv = armed(RealClock(), twin({"hv": "glassman"}))
    safety, free = rig.bench.safety, threading.Event()
    hv.turn_on(300)
    assert safety.lapse() == ""
    monkeypatch.setattr(hv._gear.watch, "judge", lambda read: free.wait(30))
    try:
        assert "HV supply could not be checked" in wait_until(safety.lapse, 5)
        assert safety.evidence_age() > 1
        time.sleep(2.2)
        rig.emulators["hv"].exchange()
        assert not rig.world.energized
    finally:
        free.set()
        safety.make_safe()
        rig.bench.close()


def test_a_supply_that_has_gone_unheard_is_unknown_before_its_link_times_out(monkeypatch):
    rig, hv = armed(RealClock())
    safety, free = rig.bench.safety, threading.Event()
    hv.turn_on(300)
    emulator = rig.emulators["hv"]
    exchange = emulator.exchange
    monkeypatch.setattr(emulator, "exchange", lambda *sent: free.wait(30) and exchange(*sent))
    try:
        safety.halt_soon(TripError(wait_until(safety.lapse, 10)))
        wait_until(lambda: safety.voltage == "unknown", 5)
    finally:
        free.set()
        safety.settle()
        assert safety.make_safe() == []
        rig.bench.close()


class Both(BenchProcedure):
    hv = Needs(Hv)
    eds = Needs(Eds)

    def execute(self):
        with self.hv.energized(12_000), self.eds.energized(1000, 5, seconds=5):
            self.wait(5)


class Asleep(BenchProcedure):
    hv = Needs(Hv)

    def execute(self):
        with self.hv.energized(1000, seconds=12):
            self.bench.clock.sleep(12)


def paused_at(start):
    def prepare(held):
        bench = held.station.bench

        def act():
            paused = start <= bench.clock.now() < start + 4
            bench.context.hold(Hold.HUMIDITY, "Damp." if paused else None)

        bench.clock.every(0.1, act)

    return prepare


def test_two_supplies_come_back_in_their_order_so_no_dose_runs_on(tmp_path):
    done = virtual(tmp_path, Both, prepare=paused_at(9))
    doses = [e.number("seconds") for e in done.run.events_of("dose") if e.details["role"] == "eds"]
    assert (done.status, len(doses), sum(doses)) == ("finished", 2, pytest.approx(5, abs=0.5))


def test_a_dose_that_a_pause_has_cut_short_is_warned_of(tmp_path):
    assert "s short" in virtual(tmp_path, Asleep, prepare=paused_at(4)).warnings
