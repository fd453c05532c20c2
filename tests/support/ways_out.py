"""Each way a run can end with the voltage on, for the safety tests and their benchmark."""

import signal
import subprocess
import time

import psutil
from benches import COMMAND, Lab, wait_until

from dustbench.instruments.virtual.world.state import Fault

SUPPLIES = ("controller", "ps300", "glassman")
WAYS = ("exception", "Ctrl+C", "SIGTERM", "kill -9", "open door", "frozen runner", "stop")
HOLDER = """
from pathlib import Path
from dustbench.instruments import Eds, Hv
from dustbench.procedures import BenchProcedure, Needs

class Holding(BenchProcedure):
    def hold(self):
        Path("holding").touch()
        while not Path("raise").exists():
            self.wait(0.01)
        raise RuntimeError("a bug in the procedure")

class HoldEds(Holding):
    eds = Needs(Eds)
    def execute(self):
        with self.eds.energized(1000, 5):
            self.hold()

class HoldHv(Holding):
    hv = Needs(Hv)
    def execute(self):
        with self.hv.energized(1000):
            self.hold()
"""


def lab_for(folder, supply):
    return Lab(folder, **({} if supply == "controller" else {"hv": supply}))


def hold(lab, supply):
    (lab.folder / "hold.py").write_text(HOLDER)
    process = lab.energize(f"hold.py:{'HoldEds' if supply == 'controller' else 'HoldHv'}")
    wait_until((lab.folder / "holding").exists)
    return process


def end(lab, process, way):
    """End the run that way, and return the seconds until the output was off."""
    assert lab.world.energized
    start, command = time.perf_counter(), None
    if way == "exception":
        (lab.folder / "raise").touch()
    elif way == "open door":
        lab.world.inject(Fault("door-open"))
    elif way == "frozen runner":
        psutil.Process(process.pid).suspend()
    elif way == "stop":
        command = subprocess.Popen([*COMMAND, "stop"], cwd=lab.folder, stdout=subprocess.DEVNULL)
    elif way == "kill -9":
        process.kill()
    else:
        process.send_signal(signal.SIGINT if way == "Ctrl+C" else signal.SIGTERM)
    wait_until(lambda: not lab.world.energized, 30)
    seconds = time.perf_counter() - start
    if command is not None:
        command.wait()
    return seconds
