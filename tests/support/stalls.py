"""Blocking one thing at a random moment with the voltage on, and timing the way to off. Linux only."""

import contextlib
import functools
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benches import COMMAND, Lab, wait_until

from dustbench.instruments.virtual.world.state import Fault
from dustbench.runtime.channel.places import user_state
from dustbench.runtime.channel.remote import Remote, status_of

STALLS = (
    "disk",
    "terminal",
    "pipe",
    "supply's link",
    "door's link",
    "procedure",
    "thread",
    "state folder",
    "account's state",
    "deleted state",
    "thread",
)
TRIGGERS = ("door", "stop", "deadline")
SUPPLIES = ("ps300", "ps300", "glassman", "controller")
DOSE = 4.0
PROCEDURE = """
import time
from pathlib import Path
from dustbench.data import Column, Quantity, Stream
from dustbench.instruments import Eds, Hv
from dustbench.procedures import BenchProcedure, Needs

class Dosing(BenchProcedure):
    seconds = Quantity("The dose", "s", 600, 0, 7000)
    def dose(self, supply):
        Path("dosing").touch()
        while supply.time_left > 0:
            self.step("Dosing")
            self.record(Stream("rows", (Column("left", "s"),)), left=supply.time_left)
            print("." * 9000, flush=True)
            self.wait(0.1)
            while Path("hang").exists():
                time.sleep(0.1)

class ByEds(Dosing):
    eds = Needs(Eds)
    def execute(self):
        with self.eds.energized(1000, 5, seconds=self.seconds):
            self.dose(self.eds)

class ByHv(Dosing):
    hv = Needs(Hv)
    def execute(self):
        with self.hv.energized(1000, seconds=self.seconds):
            self.dose(self.hv)
"""


@functools.cache
def _shim():
    library = Path(tempfile.mkdtemp()) / "stall.so"
    source = Path(__file__).with_name("stall.c")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return library


def stalling(lab, path):
    """The environment in which paths that contain `path` hang while the lab has a file `stall`."""
    shim = {"LD_PRELOAD": _shim(), "STALL_PATH": path, "STALL_WHILE": lab.folder / "stall"}
    return os.environ | {name: str(value) for name, value in shim.items()}


class Reader:
    """Reads a runner's output until it is told not to."""

    def __init__(self, stall, stack):
        self.ours, self.theirs = os.openpty() if stall == "terminal" else os.pipe()
        self.process = subprocess.Popen(["cat"], stdin=self.ours, stdout=subprocess.DEVNULL)
        self.is_terminal = stall == "terminal"
        stack.callback(self.close)

    def freeze(self):
        if self.is_terminal:
            os.write(self.ours, b"\x13")  # Ctrl+S
        else:
            self.process.kill()

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.ours)
        os.close(self.theirs)


def one_case(folder, seed, stall=None, trigger=None, supply=None, margin=0.0):
    """Returns the stall, what the voltage was held to, and the seconds that it took."""
    chance = random.Random(seed)
    stall, trigger = stall or STALLS[seed % len(STALLS)], trigger or TRIGGERS[seed % len(TRIGGERS)]
    supply = supply or chance.choice(SUPPLIES)
    role = "eds" if supply == "controller" else "hv"
    (folder / "dose.py").write_text(PROCEDURE)
    with contextlib.ExitStack() as stack:
        lab = stack.enter_context(Lab(folder, **({"hv": supply} if role == "hv" else {})))
        stack.callback((folder / "stall").unlink, missing_ok=True)
        paths = {"disk": "runs", "state folder": "bench.", "account's state": user_state()}
        options = {"env": stalling(lab, paths[stall])} if stall in paths else {}
        run = ["run", f"dose.py:By{role.title()}", "--yes", *["--traffic"] * chance.randint(0, 1)]
        run += ["--set", f"seconds={DOSE}"] * (trigger == "deadline")
        if stall in ("terminal", "pipe"):
            reader = Reader(stall, stack)
            lab.start(*run, stdout=reader.theirs, stderr=reader.theirs)
        elif stall == "thread":
            lab.start(
                *run, command=[sys.executable, "-P", Path(__file__).with_name("stallable.py")]
            )
        else:
            lab.start(*run, **options)
        wait_until((folder / "dosing").exists)
        began = time.monotonic()
        time.sleep(chance.uniform(0, 1.5))
        assert lab.world.energized, lab.log()

        if stall in paths:
            (folder / "stall").touch()
        elif stall in ("terminal", "pipe"):
            reader.freeze()
        elif stall.endswith("link"):
            lab.emulator("door" if stall == "door's link" else role).silent = True
        elif stall == "deleted state":
            shutil.rmtree(lab.file.with_suffix(".state"), ignore_errors=True)
            shutil.rmtree(user_state(), ignore_errors=True)
        elif stall == "procedure":
            (folder / "hang").touch()
        else:
            (folder / "freeze").write_text(str(chance.random()))
        stalled = time.monotonic()
        time.sleep(chance.uniform(0.1, 1.5))

        due, limit = time.monotonic(), 1.0
        if trigger == "door":
            lab.world.inject(Fault("door-open"))
        elif trigger == "stop":
            lab.start("stop", command=COMMAND, **options)
        else:
            due, limit = began + DOSE, 4.0
        if lab.emulator(role).silent:
            return stall, "unknown", _is_unknown(lab, role) - stalled
        wait_until(lambda: not lab.world.energized, 15)
        off = time.monotonic()
        if (folder / "frozen").exists():
            stalled = off - (time.time() - (folder / "frozen").stat().st_mtime)
        if off - due > limit and _a_watcher_was_stuck(lab, stall):
            trigger, due, limit = "stuck watcher", stalled, 4.0
        assert off - due <= limit + margin, f"{stall}, {trigger}, {supply}: {off - due:.2f} s"
        return stall, trigger, off - due


def _a_watcher_was_stuck(lab, stall):
    """In itself, on its link, or behind a lock that the frozen thread holds."""
    if stall == "door's link":
        return True
    if not (lab.folder / "frozen").exists():
        return False
    with contextlib.suppress(AssertionError):
        return wait_until(lambda: _names_a_stuck_watcher(lab), 3)
    return (lab.folder / "frozen").read_text().startswith("watch")


def _names_a_stuck_watcher(lab):
    records = b"".join(path.read_bytes() for path in lab.out.glob("*.[hj]*"))
    return b"could not be checked" in records or "stopped answering" in lab.log()


def _is_unknown(lab, role):
    """Returns when it began to say so. Once the cable is back, the voltage must go off."""
    bench = str(lab.file)

    def shown():
        return status_of(bench, Remote.find(bench)).hv

    seen = wait_until(lambda: shown() != "on" and time.monotonic(), 15)
    for _ in range(10):
        assert shown() == "unknown"
        time.sleep(0.2)
    status = lab.call("status", "--json")
    assert (status.returncode, json.loads(status.stdout)["hv"]) == (1, "unknown")
    lab.emulator(role).silent = False
    wait_until(lambda: not lab.world.energized and shown() == "off", 20)
    return seen
