"""One fault at a random moment of a plan against `bench serve`, and the record held to the truth."""

import contextlib
import json
import math
import random
import shutil
import threading
import time
from datetime import datetime

import h5py
import numpy as np
from benches import Lab, wait_until
from stalls import stalling

from dustbench.analysis.framework.saving import recover
from dustbench.data import InputError, open_run
from dustbench.data.storage.reading import find_runs, summaries
from dustbench.runtime import load_plan, run_plan, run_procedure
from dustbench.runtime.channel.places import rescue_folder
from dustbench.runtime.guardian.link import former_guardian_gone

LINKS = ("reflectometer", "reflectometer", "eds", "hv")
REMOVALS = ("journal", "file", "folder", "renamed", "all runs")
CYCLES = 3
PLAN = f"""
[[steps]]
procedure = "soil-clean"
[steps.set]
cycles = {CYCLES}
frequency = 20
clean_time = 0.3
dust_time = 0.6
stability = 0

[[steps]]
procedure = "hv-sweep"
set = {{ voltages = "300, 600", dwell = 0.2 }}
"""


def readable(folder):
    runs = {}
    for path in find_runs(folder):
        with contextlib.suppress(InputError):  # cut off before its header was written
            runs[path] = open_run(path)
    return runs


def assert_kept(before, after):
    for name, columns in before.columns.items():
        for column, values in columns.items():
            np.testing.assert_array_equal(after.columns[name][column][: len(values)], values)


class Night:
    """A calibrated lab with a plan under way, and a note of what its meter really saw."""

    def __init__(self, lab, seed, **options):
        self.lab, self.chance, self.truth = lab, random.Random(seed), []
        lab.add("samples = 10\nsample_time = 0.05\n", after="reflectometer")
        (lab.folder / "plan.toml").write_text(PLAN)
        world, signal = lab.world, lab.world.signals["reflectometer"]
        world._start -= 1000  # the LED has long been warm
        self.gain = 1.0

        def noted():
            self.truth.append((time.time(), world.reflectometer.reflectance))
            return self.gain * signal()

        world.signals["reflectometer"] = noted
        self.calibrate()
        self.process = lab.start("plan", "run", "plan.toml", "--yes", "--json", **options)
        wait_until(lambda: any(lab.out.glob("*/*.journal")))
        self.folder = next(lab.out.iterdir())
        time.sleep(self.chance.uniform(0, 6))

    def calibrate(self):
        out = self.lab.folder / "calibrations"
        settings = {"stability": 0, "readings": 1}
        run = run_procedure("reflectometer-calibration", bench=self.lab.file, out=out, **settings)
        assert run.status == "finished"

    def ending(self):
        """What the plan said."""
        code, log = self.process.wait(240), self.lab.log()
        assert code in (0, 1) and "Traceback" not in log, (code, log)
        (said,) = (json.loads(line) for line in log.splitlines() if line.startswith("{"))
        assert (code == 0) == (said.get("status") == "finished"), said
        return said

    def kill(self):
        seen = readable(self.lab.out)
        self.process.kill()
        self.process.wait()
        assert former_guardian_gone(str(self.lab.file), 45)
        assert not self.lab.world.energized
        after = readable(self.lab.out)
        for path, run in seen.items():
            assert_kept(run, after[path])

    def resume(self):
        wait_until(lambda: not self.lab.world.energized, 20)
        left = readable(self.lab.out)
        for path in left if self.chance.random() < 0.5 else ():
            if path.with_suffix(".journal").exists():
                recover(path)
        plan = load_plan(self.lab.folder / "plan.toml")
        result = run_plan(plan, bench=self.lab.file, out=self.lab.out, yes=True, resume=True)
        assert result.status == "finished", result.reason
        for path, run in left.items():
            assert_kept(run, open_run(path))

    def check(self, folder, jobs=(1, 2)):
        """Each run and cycle once. Returns how far each result is from the truth, in its own u."""
        assert not self.lab.world.energized
        runs, problems = summaries(folder)
        finished = [open_run(run.path) for run in runs if run.status == "finished"]
        assert (sorted(run.header.context["job"] for run in finished), problems) == (list(jobs), [])
        for run in runs:
            with h5py.File(run.path) as file:
                assert "end_time" in file["entry"]
        errors = []
        for run in finished:
            if run.procedure == "hv-sweep":
                assert run.table(run.layout["sweep"]).step.unique().tolist() == [1, 2]
                continue
            table = run.table(run.layout["readings"])
            assert table.cycle.tolist() == sorted([*range(1, CYCLES + 1)] * 3)
            before, soiled, cleaned = np.reshape([self.seen(run, t) for t in table.time], (-1, 3)).T
            truths = {
                "initial_reflectance": before[0],
                "final_reflectance": cleaned[-1],
                "retention": 100 * cleaned[-1] / before[0],
                "pooled_recovery": 100 * (cleaned - soiled).sum() / (before - soiled).sum(),
            }
            for name, truth in truths.items():
                result = run.results[name]
                if result.value is not None:
                    errors.append(abs(result.value - truth) / result.u)
                    assert errors[-1] < 5, (name, result, truth)
        return errors

    def seen(self, run, seconds):
        """The true reflectance during the reading that was recorded then."""
        step = [event for event in run.events_of("step") if event.time < seconds][-1]
        began = datetime.fromisoformat(step.utc).timestamp()
        return next(value for when, value in self.truth if when > began + 0.002)


def kill(night):
    """And spoil the journal's end, as a power cut would."""
    night.kill()
    damage, chance = night.chance.choice(("none", "cut", "corrupt")), night.chance
    for journal in night.lab.out.glob("*/*.journal") if damage != "none" else ():
        content = journal.read_bytes()
        kept = max(len(content) - chance.randint(1, 1500), 0)
        rubbish = chance.randbytes(len(content) - kept) if damage == "corrupt" else b""
        journal.write_bytes(content[:kept] + rubbish)
    night.resume()
    return "resumed", night.check(night.folder)


def recalibration(night):
    night.kill()
    night.gain = night.chance.uniform(0.5, 0.9)
    night.calibrate()
    night.resume()
    run = open_run(night.folder / "001_soil-clean.h5")
    if run.events_of("continued"):
        assert any("its calibration was" in text for text in run.outcome.warnings)
    return "resumed", night.check(night.folder)


def link(night):
    role = night.chance.choice(LINKS)
    seconds = math.exp(night.chance.uniform(math.log(0.1), math.log(60)))
    emulator = night.lab.emulator(role)
    server = night.lab.served.servers[night.lab.served.config.roles[role].instrument]
    emulator.silent = True
    if night.chance.random() < 0.5:
        server.hang_up.set()
    mend = threading.Timer(seconds, setattr, [emulator, "silent", False])
    mend.start()
    said = night.ending()
    mend.join()
    if said["status"] == "finished":
        return "carried on", night.check(night.folder)
    # Only a supply or interlock that is lost with the voltage on may end the night.
    assert role != "reflectometer", said["reason"]
    assert "High voltage was turned off" in said["reason"] or "MAY STILL BE ON" in said["reason"], (
        said
    )
    night.resume()
    return "tripped, and resumed", night.check(night.folder)


def full_disk(night):
    (night.lab.folder / "stall").touch()
    said = night.ending()
    (night.lab.folder / "stall").unlink()
    assert "No space left" in json.dumps(said), said
    night.resume()
    return "stopped, and resumed", night.check(night.folder)


def removal(night):
    what, folder = night.chance.choice(REMOVALS), night.folder
    wait_until(lambda: any(folder.glob("*.journal")) or night.process.poll() is not None)
    if what in ("journal", "file"):
        for journal in folder.glob("*.journal"):
            journal.with_suffix(".journal" if what == "journal" else ".h5").unlink(missing_ok=True)
    elif what == "renamed":
        folder.rename(night.lab.folder / "moved")
    else:
        doomed = (folder if what == "folder" else night.lab.out).rename(night.lab.folder / "bin")
        shutil.rmtree(doomed, ignore_errors=True)
    said = night.ending()
    assert said["status"] == "finished", said
    if what in ("journal", "file"):
        return "carried on", night.check(folder)
    (rescued,) = rescue_folder().iterdir()
    told = " ".join(said["warnings"])
    assert said["path"] == str(rescued) and "went away" in told, said
    gone = [job for job in (1, 2) if f"Run {job} went with it" in told]
    return "rescued", night.check(rescued, [job for job in (1, 2) if job not in gone])


FAULTS = (kill, link, recalibration, link, full_disk, removal, link)


def one_case(folder, seed, fault=None):
    """Returns the fault, how the plan came through, and its results' errors in their own u."""
    fault = fault or FAULTS[seed % len(FAULTS)]
    with Lab(folder) as lab:
        options = (
            {"env": stalling(lab, "/runs/") | {"STALL_FULL": "1"}} if fault is full_disk else {}
        )
        night = Night(lab, seed, **options)
        return fault.__name__, *fault(night)
