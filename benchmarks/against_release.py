"""A trial, a rehearsal, an import, recording and loading, each beside the latest release."""

import compileall
import functools
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from _measuring import best_of, seconds
from benches import COMMAND, ROOT
from released import lay_out

ROWS = """
import sys, time
from pymeasure.experiment import Procedure
from dustbench.data import open_run
from dustbench.procedures import run_procedure

class Rows(Procedure):
    DATA_COLUMNS = ["n", "x", "y"]
    def execute(self):
        for n in range(300_000):
            self.emit("results", {"n": n, "x": 0.5, "y": 1.5})

start = time.perf_counter()
path = run_procedure(Rows(), bench="virtual", yes=True).path
times = [time.perf_counter() - start]
for _ in range(9):
    start = time.perf_counter()
    open_run(path)
    times.append(time.perf_counter() - start)
print(times[0], min(times[1:]))
"""

with tempfile.TemporaryDirectory() as scratch:
    sides = (lay_out(Path(scratch, "released")), None)
    # Both sides are compiled beforehand, as an installed package is.
    compileall.compile_dir(ROOT, quiet=2, rx=re.compile(r"[/\\](\.|tests)"))

    def call(command, environment):
        return subprocess.check_output(
            command,
            cwd=tempfile.mkdtemp(dir=scratch),
            env=environment,
            text=True,
            stderr=subprocess.DEVNULL,
        )

    def timed(command, environment):
        return seconds(lambda: call(command, environment))

    def show(what, then, now):
        print(
            f"{what}: {now:.3g} s against {then:.3g} s, {then / now:.2f} times as fast", flush=True
        )

    plan, table = (
        ROOT / "examples/plans/endurance.toml",
        ROOT / "examples/published/stark_7_1_failed_supply.csv",
    )
    for what, rounds, arguments in (
        (
            "A virtual ten-cycle trial",
            5,
            ("run", "soil-clean", "--bench", "virtual", "--set", "cycles=10"),
        ),
        ("Rehearsing endurance.toml", 1, ("plan", "check", plan, "--bench", "virtual")),
        ("Importing ten rows", 5, ("import", "soil-clean", table)),
    ):
        show(
            what,
            *best_of(
                rounds, *(functools.partial(timed, [*COMMAND, *arguments], side) for side in sides)
            ),
        )
    rounds = [
        [call([sys.executable, "-P", "-c", ROWS], side).split() for side in sides] for _ in range(3)
    ]
    for place, what in enumerate(("Recording 300,000 rows", "Loading them")):
        show(what, *(min(float(each[side][place]) for each in rounds) for side in (0, 1)))
