"""The fault campaign: python dev.py bench _faults. It takes about 20 minutes."""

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
        try:
            return f"passed (journal damage: {one_case(Path(scratch), seed)})"
        except Exception:
            print(f"Case {seed} failed:\n{traceback.format_exc()}", flush=True)
            return "FAILED"


if __name__ == "__main__":
    cases = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with ProcessPoolExecutor(3) as pool:
        outcomes = Counter(pool.map(attempt, range(cases)))
    report(f"{cases} kills", dict(outcomes), "all pass")
    sys.exit(bool(outcomes["FAILED"]))
