"""Rehearsing a night, forty days of PV, and memory over many runs and over one long one."""

import statistics
import tempfile
import time
from pathlib import Path

import psutil
from _measuring import report, seconds
from benches import ROOT, virtual

from dustbench.procedures import Plan, Step, check_plan, load_plan
from dustbench.runtime.plans.running import PlanListener, PlanRun
from dustbench.runtime.runner.opening import Setup


class OnJob(PlanListener):
    def __init__(self, function):
        self.job = function


def megabytes():
    return psutil.Process().memory_info().rss / 1e6


with tempfile.TemporaryDirectory() as scratch:
    out, plan = Path(scratch), load_plan(ROOT / "examples" / "plans" / "endurance.toml")
    start = time.perf_counter()
    estimate = check_plan(plan, bench="virtual").duration
    report(f"Rehearsing {estimate / 3600:.1f} h", f"{time.perf_counter() - start:.0f} s")
    clocks = []
    listener = OnJob(lambda job, held: clocks.append(held.station.bench.clock))
    PlanRun(plan, Setup("virtual", out, seed=7), [listener]).run()
    report(
        "Its estimate against a run with another seed",
        f"{100 * (estimate / clocks[-1].now() - 1):+.1f} %",
    )
    report(
        "Forty virtual days of pv-monitor", f"{seconds(lambda: virtual(out, 'pv-monitor')):.0f} s"
    )

    sizes = {}
    night = PlanRun(
        Plan(steps=[Step(procedure="hv-sweep", set={"dwell": 1}, repeats=500)]),
        Setup("virtual", out),
        [OnJob(lambda job, held: sizes.update({job.number: megabytes()}))],
    )
    night.run()
    early, late = (
        statistics.median(sizes[n + 1] for n in range(at, at + 100)) for at in (100, 400)
    )
    report("Median memory over runs 101–200 and 401–500", f"{early:.0f} and {late:.0f} MB")

    def watch(held, event):
        if event.kind == "checkpoint":
            sizes[event.number("cycle")] = megabytes()

    virtual(out, "soil-clean", cycles=100, on_event=watch)
    report("Memory at cycle 10 and at cycle 100", f"{sizes[10]:.0f} and {sizes[100]:.0f} MB")
