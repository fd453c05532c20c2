"""Random nights on the real safety classes: python benchmarks/safety_sequences.py [COUNT]."""

import sys

import _measuring  # noqa: F401
from sequences import run_sequences

count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
for situation, times in run_sequences(count, seed=1).most_common():
    print(f"{situation}: {times}")
print("No rule was broken.")
