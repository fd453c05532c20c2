"""Both supplies on, with every core busy: python benchmarks/_false_trips.py [MINUTES]."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from _measuring import report
from benches import Lab

from dustbench.data import open_run

PROCEDURE = """
from dustbench.instruments import Eds, Hv
from dustbench.procedures import BenchProcedure, Needs

class Both(BenchProcedure):
    eds, hv = Needs(Eds), Needs(Hv)
    def execute(self):
        for _ in self.steps({minutes}):
            with self.hv.energized(8000), self.eds.energized(1000, 5, seconds=60):
                self.wait(60)
"""

minutes = int(sys.argv[1]) if len(sys.argv) > 1 else 30
loads = [
    subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(os.cpu_count())
]
try:
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        os.environ["DUSTBENCH_STATE"] = str(Path(scratch, "account"))
        (lab.folder / "both.py").write_text(PROCEDURE.format(minutes=minutes))
        lab.start("run", "both.py:Both", "--yes", "--traffic").wait()
        run = open_run(next(lab.out.glob("*.h5")))
finally:
    for load in loads:
        load.kill()
doses = [event.number("seconds") for event in run.events_of("dose") if event.number("planned")]
found = f"{run.status}, {len(run.events_of('trip'))} trips, longest 60 s dose {max(doses):.2f} s"
report(f"{minutes} minutes at voltage", found)
sys.exit(run.status != "finished")
