"""Random nights on the real safety classes: python benchmarks/_safety_sequences.py [COUNT]."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import _measuring  # noqa: F401
from sequences import run_sequences

PER_SEED = 500

if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    sizes = [min(PER_SEED, count - done) for done in range(0, count, PER_SEED)]
    seen = Counter()
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        for batch in pool.map(run_sequences, sizes, range(1, len(sizes) + 1)):
            seen += batch
            print(f"No rule was broken in {seen['sequences']:,} sequences.", flush=True)
    for situation, times in seen.most_common():
        print(f"{situation}: {times}")
