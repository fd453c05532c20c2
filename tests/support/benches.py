"""Running procedures on the virtual bench, and on one served over sockets."""

import contextlib
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from dustbench.data import open_run
from dustbench.instruments.virtual.rig import virtual_config, virtual_tables
from dustbench.instruments.virtual.serve import ServedBench
from dustbench.procedures.core.loading import make_procedure, procedure_class
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.channel.remote import Remote
from dustbench.runtime.guardian.link import former_guardian_gone
from dustbench.runtime.runner.listeners import Listener
from dustbench.runtime.runner.opening import Setup, open_station

ROOT = Path(__file__).resolve().parents[2]
QUICK_TRIAL = {"cycles": 3, "clean_time": 30, "stability": 0}
COMMAND = [sys.executable, "-P", "-m", "dustbench.cli"]


@dataclass
class Done:
    saved: object
    world: object

    @property
    def run(self):
        return open_run(self.saved.path)

    @property
    def status(self):
        return self.saved.outcome.status

    @property
    def reason(self):
        return self.saved.outcome.reason

    @property
    def warnings(self):
        return " ".join(self.saved.outcome.warnings)

    def __getitem__(self, name):
        return self.saved.outcome.results[name]


class OnEvent(Listener):
    def __init__(self, function):
        self.event = function


def twin(models=None, **changes):
    """The virtual bench with other models, and keys added to roles; None removes a role."""
    tables = virtual_tables(models)
    for role, keys in changes.items():
        tables[role] = None if keys is None else tables[role] | keys
    return virtual_config({role: table for role, table in tables.items() if table})


def virtual(
    out, procedure, *, seed=0, faults=(), config=None, prepare=None, on_event=None, **parameters
):
    """`prepare` gets the held bench before the run; `on_event` gets it with each event."""
    kind = procedure_class(procedure) if isinstance(procedure, str) else procedure
    setup = Setup("virtual", out, seed, faults=faults, twin=config, reachable=False)
    listeners = [OnEvent(lambda event: on_event(held, event))] if on_event else []
    with open_station(setup, listeners=listeners) as held:
        if prepare:
            prepare(held)
        return Done(held.station.run(make_procedure(kind, parameters)), held.world)


def within(result, truth, k=3.0):
    return abs(result.value - truth) <= k * result.u


def wait_until(condition, patience=60.0):
    end = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.005)
    return value


class Lab:
    """A served bench, and `dustbench` processes that use it."""

    def __init__(self, folder, **models):
        self.folder, self.file, self.out = folder, folder / "bench.toml", folder / "runs"
        self.served = ServedBench(models)
        self.served.start(self.file, None, ())
        self.world = self.served.world
        self.processes = []

    def start(self, *arguments, command=COMMAND, **options):
        with (self.folder / f"log{len(self.processes)}.txt").open("wb") as log:
            usual = {"cwd": self.folder, "stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            process = subprocess.Popen([*command, *map(str, arguments)], **usual | options)
        self.processes.append(process)
        return process

    def call(self, *arguments, **options):
        usual = {"cwd": self.folder, "stdin": subprocess.DEVNULL, "timeout": 120}
        return subprocess.run(
            [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **usual | options
        )

    def emulator(self, role):
        return self.served.emulators[self.served.config.roles[role].instrument]

    def add(self, text, after=None):
        """Add lines to the bench file: at its end, or to the table of the role `after`."""
        old, heading = self.file.read_text(), f"[roles.{after}]\n"
        self.file.write_text(old.replace(heading, heading + text) if after else old + text)

    def energize(self, procedure, *settings):
        sets = [word for setting in settings for word in ("--set", setting)]
        process = self.start("run", procedure, "--yes", *sets)
        wait_until(lambda: self.world.energized or process.poll() is not None)
        assert process.poll() is None, self.log()
        return process

    def log(self, number=0):
        return (self.folder / f"log{number}.txt").read_text(encoding="utf-8")

    @property
    def remote(self):
        return Remote.find(str(self.file))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            with contextlib.suppress(psutil.Error):
                for child in (
                    psutil.Process(process.pid).children(recursive=True)
                    if process.poll() is None
                    else ()
                ):
                    child.kill()
            process.kill()
            process.wait()
        if self.file.with_suffix(".state").is_dir():
            former_guardian_gone(str(self.file), 1)
            Marker(str(self.file)).write({})  # a guardian that cannot reach a supply then leaves
            former_guardian_gone(str(self.file), 15)
        self.served.close()
