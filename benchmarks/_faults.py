"""The fault campaign: python benchmarks/_faults.py [CASES]. 300 take about half an hour."""

import os
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from _measuring import report
from campaign import one_case


def attempt(seed):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        os.environ["DUSTBENCH_STATE"] = str(Path(scratch, "account"))
        try:
            return one_case(Path(scratch), seed)
        except Exception:
            print(f"Case {seed} failed:\n{traceback.format_exc()}", flush=True)
            return None


if __name__ == "__main__":
    cases = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    with ProcessPoolExecutor(5) as pool:
        passed = list(filter(None, pool.map(attempt, range(cases))))
    for (fault, ending), count in sorted(Counter(each[:2] for each in passed).items()):
        print(f"{fault}, {ending}: {count}")
    errors = [error for *_, each in passed for error in each]
    held = 100 * sum(error <= 1.96 for error in errors) / len(errors)
    report(f"Of {len(errors)} results, the 95 % interval held the truth in", f"{held:.1f} %")
    report(f"{cases} faults", f"{len(passed)} passed")
    sys.exit(len(passed) < cases)
