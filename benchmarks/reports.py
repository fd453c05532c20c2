"""The report of a long soil/clean trial, beside the released commit.

Name a number of cycles, if not 10,000. The release takes minutes over the recorded trial, so it
makes that report only with --both.
"""

import argparse
import compileall
import re
import subprocess
import tempfile
from pathlib import Path

import psutil
from _measuring import seconds
from benches import COMMAND, ROOT, virtual
from long_trial import lengthened, write_table
from released import lay_out

from dustbench.analysis import import_file


def processor_time():
    """Of the commands that have ended. Windows does not count it, and gives 0."""
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


def measure(what, run, page, environment=None):
    command = [*COMMAND, "report", run, "--to", page]
    before = processor_time()
    took = seconds(lambda: subprocess.check_output(command, cwd=page.parent, env=environment))
    busy, size = processor_time() - before, page.stat().st_size / 1e6
    print(f"{what}: {took:.3g} s ({busy:.3g} s of processor time), {size:.3g} MB", flush=True)
    return took, size


def side_by_side(what, run, released):
    old_time, old_size = measure(f"{what}, released", run, run.with_suffix(".old.html"), released)
    time, size = measure(f"{what}, now", run, run.with_suffix(".html"))
    print(f"{what}: {old_time / time:.1f} times as fast, {old_size / size:.0f} times as small")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cycles", type=int, nargs="?", default=10_000)
parser.add_argument("--both", action="store_true")
asked = parser.parse_args()

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    released = lay_out(folder / "released")
    # Both sides are compiled beforehand, as an installed package is.
    compileall.compile_dir(ROOT, quiet=2, rx=re.compile(r"[/\\](\.|tests)"))

    table = write_table(folder / "trial.csv", asked.cycles)
    imported = import_file("soil-clean", table, folder).path
    side_by_side(f"{asked.cycles:,} imported cycles", imported, released)

    recorded = lengthened(virtual(folder, "soil-clean").run, asked.cycles, folder)
    what = f"{asked.cycles:,} recorded cycles, with logs and events"
    if asked.both:
        side_by_side(what, recorded, released)
    else:
        measure(f"{what}, now", recorded, folder / "recorded.html")
