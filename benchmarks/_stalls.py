"""The stall campaign: python benchmarks/_stalls.py [CASES]. 300 take about 20 minutes."""

import os
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from _measuring import report
from stalls import one_case


def attempt(seed):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        os.environ["DUSTBENCH_STATE"] = str(Path(scratch, "account"))
        try:
            return one_case(Path(scratch), seed)
        except Exception:
            frozen = Path(scratch, "frozen")
            thread = frozen.read_text() if frozen.exists() else ""
            print(f"Case {seed} failed: {thread}\n{traceback.format_exc()}", flush=True)
            return None


if __name__ == "__main__":
    cases = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    with ProcessPoolExecutor(2) as pool:
        passed = list(filter(None, pool.map(attempt, range(cases))))
    for cause in sorted({cause for _, cause, _ in passed}):
        worst, stall = max((seconds, stall) for stall, each, seconds in passed if each == cause)
        count = sum(each == cause for _, each, _ in passed)
        print(f"{cause}: {count} cases, worst {worst:.2f} s ({stall})")
    report(f"{cases} stalls", f"{len(passed)} passed")
    sys.exit(len(passed) < cases)
