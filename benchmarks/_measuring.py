"""What the benchmarks share."""

import os
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

# The benches that they make up stay out of the user's own state, and the user's out of the timings.
if "DUSTBENCH_STATE" not in os.environ:
    _state = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    os.environ["DUSTBENCH_STATE"] = _state.name


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_of(rounds, *works):
    """The least time of each. They take turns, so that a busy moment slows them alike."""
    return [
        min(times) for times in zip(*([w() for w in works] for _ in range(rounds)), strict=True)
    ]


def report(what, found):
    print(f"{what}: {found}", flush=True)
