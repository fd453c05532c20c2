"""Killing a plan at a random moment, spoiling its journal as a power cut would, and resuming it."""

import random
import subprocess
import time

import h5py
import numpy as np
from benches import COMMAND, Lab, wait_until

from dustbench.analysis.core.saving import recover
from dustbench.data import InputError, open_run
from dustbench.data.storage.reading import find_runs, summaries
from dustbench.runtime.guardian.link import former_guardian_gone

PLAN = """
[[steps]]
procedure = "soil-clean"
repeats = 2
[steps.set]
cycles = 2
frequency = 20
clean_time = 0.15
dust_time = 0.1
stability = 0
ignore_calibration = true

[[steps]]
procedure = "hv-sweep"
set = { voltages = "300, 600", dwell = 0.2 }
"""


def readable(folder):
    runs = {}
    for path in find_runs(folder):
        try:
            runs[path] = open_run(path)
        except InputError:  # cut off before its header was written
            continue
    return runs


def assert_kept(before, after):
    for name, columns in before.columns.items():
        for column, values in columns.items():
            np.testing.assert_array_equal(after.columns[name][column][: len(values)], values)


def one_case(folder, seed):
    """Returns what was done to it."""
    chance = random.Random(seed)
    damage = ("none", "cut", "corrupt")[seed % 3]
    with Lab(folder) as lab:
        quick = lab.file.read_text().replace(
            "[roles.reflectometer]", "[roles.reflectometer]\nsamples = 3\nsample_time = 0.03"
        )
        lab.file.write_text(quick)
        (folder / "plan.toml").write_text(PLAN)
        process = lab.start("plan", "run", "plan.toml", "--yes")
        wait_until(lambda: any(lab.out.glob("*/*.journal")))
        time.sleep(chance.uniform(0, 4.5))
        seen = readable(lab.out)
        process.kill()
        process.wait()
        assert former_guardian_gone(str(lab.file), 45)
        assert not lab.world.energized

        after_kill = readable(lab.out)
        for path, run in seen.items():
            assert_kept(run, after_kill[path])
        for journal in lab.out.glob("*/*.journal") if damage != "none" else ():
            content = journal.read_bytes()
            kept = max(len(content) - chance.randint(1, 1500), 0)
            journal.write_bytes(
                content[:kept] + chance.randbytes(len(content) - kept) * (damage == "corrupt")
            )
        left = readable(lab.out)
        if chance.random() < 0.5:
            for path in left:
                if path.with_suffix(".journal").exists():
                    recover(path)

        done = subprocess.run(
            [*COMMAND, "plan", "resume", "plan.toml", "--yes"],
            cwd=folder,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr + done.stdout
        assert not lab.world.energized
    runs, problems = summaries(lab.out)
    finished = [open_run(run.path) for run in runs if run.status == "finished"]
    assert sorted(run.header.context["job"] for run in finished) == [1, 2, 3]
    assert not problems
    for path, run in left.items():
        assert_kept(run, open_run(path))
    for run in runs:
        with h5py.File(run.path) as file:
            assert "end_time" in file["entry"]
    for run in finished:
        if run.procedure == "soil-clean":
            table = run.table(run.layout["readings"])
            assert table.cycle.tolist() == [1, 1, 1, 2, 2, 2]
    return damage
