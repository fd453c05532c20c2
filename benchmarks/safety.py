"""How long high voltage stays on after each way a run can end, against `bench serve`."""

import tempfile
from pathlib import Path

import _measuring  # noqa: F401
from ways_out import SUPPLIES, WAYS, end, hold, lab_for

ROUNDS = 3

print(f"| Worst of {ROUNDS}, in s | {' | '.join(SUPPLIES)} |\n|---|---|---|---|")
for way in WAYS:
    worst = dict.fromkeys(SUPPLIES, 0.0)
    for supply in SUPPLIES * ROUNDS:
        with tempfile.TemporaryDirectory() as scratch, lab_for(Path(scratch), supply) as lab:
            process = hold(lab, supply)
            worst[supply] = max(worst[supply], end(lab, process, way))
            process.wait(30)
    cells = " | ".join(f"{seconds:.2f}" for seconds in worst.values())
    print(f"| {way} | {cells} |", flush=True)
