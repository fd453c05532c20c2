import subprocess
import sys
import threading

import pytest

from dustbench.instruments.clock import RealClock, VirtualClock


def test_periodic_work_runs_in_due_order():
    clock, seen = VirtualClock(), []
    clock.every(3, lambda: seen.append(("slow", clock.now())))
    fast = clock.every(2, lambda: seen.append(("fast", clock.now())))
    clock.sleep(6)
    fast.cancel()
    clock.sleep(3.5)
    assert seen == [("fast", 2), ("slow", 3), ("fast", 4), ("slow", 6), ("fast", 6), ("slow", 9)]
    assert clock.now() == 9.5


def test_a_sleep_ends_when_its_event_is_set():
    clock, event = VirtualClock(), threading.Event()
    clock.every(7, event.set)
    clock.sleep(1000, event)
    assert clock.now() == 7


def test_ticks_do_not_drift_over_an_hour_however_long_the_work_takes():
    clock, woke = VirtualClock(), []
    for late in clock.ticks(1.0, 3601):
        woke.append((clock.now(), late))
        clock.sleep(1.5 if len(woke) == 10 else 0.25)
    assert woke[10] == (10.5, 0.5)
    assert woke[-1] == (3600, 0)


def test_real_tasks_do_not_wait_for_each_other():
    barrier, met = threading.Barrier(3), []
    RealClock().together([lambda: met.append(barrier.wait(5))] * 3)
    assert sorted(met) == [0, 1, 2]


ASLEEP = """
import time
time.monotonic = time.perf_counter = lambda: 0.0  # as Linux has them while it sleeps
from dustbench.instruments.clock import RealClock
clock = RealClock()
start, slept = clock.now(), clock.slept()
time.sleep(0.5)
print(clock.now() - start, clock.slept() - slept)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it mocks Linux's clocks")
def test_the_real_clock_counts_the_computers_sleep():
    passed, slept = map(
        float, subprocess.check_output([sys.executable, "-P", "-c", ASLEEP]).split()
    )
    assert passed >= 0.5
    assert slept >= 0.5
