"""Recording and loading, beside PyMeasure's Worker and raw h5py."""

import os
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
from _measuring import best_of, report, seconds
from pymeasure.experiment import Procedure, Results, Worker

from dustbench.data import Column, Stream, open_run
from dustbench.data.model import Header
from dustbench.data.storage.recorder import Recorder, stamp
from dustbench.runtime.runner.opening import Setup, open_station

ROWS, BLOCK, BLOCKS = 300_000, 1000, 1000
NAMES = ("time", "a", "b", "c")
STREAM = Stream("data", tuple(Column(name) for name in NAMES[1:]))


class Stock(Procedure):
    DATA_COLUMNS = ["n", "Voltage (V)", "Current (A)"]

    def execute(self):
        for n in range(ROWS):
            self.emit("results", {"n": n, "Voltage (V)": n * 0.37, "Current (A)": n * 1e-3})
            if self.should_stop():
                break


def under_worker(folder):
    worker = Worker(Results(Stock(), tempfile.mktemp(".csv", dir=folder)))
    return seconds(lambda: (worker.start(), worker.join(600)))


def under_dustbench(folder):
    with open_station(Setup("virtual", folder, reachable=False), bare=True) as held:
        held.station.consent = None
        return seconds(lambda: held.station.run(Stock()))


def raw_blocks(path, block, size):
    """As h5py is used to keep data safe while it runs: append, and flush each block."""

    def write():
        with h5py.File(path, "w") as file:
            columns = [
                file.create_dataset(n, (0,), "f8", maxshape=(None,), chunks=True) for n in NAMES
            ]
            for number in range(BLOCK * BLOCKS // size):
                for name, column in zip(NAMES, columns, strict=True):
                    column.resize(((number + 1) * size,))
                    column[number * size :] = block[name]
                file.flush()
        with path.open("r+b") as raw:
            os.fsync(raw.fileno())

    return seconds(write)


def our_blocks(folder, block, size):
    def write():
        made = Recorder.create(
            folder, Header("blocks", "simulated", stamp(datetime.now(UTC))), name="blocks"
        )
        for _ in range(BLOCK * BLOCKS // size):
            made.block(STREAM, block)
        assert made.finish(made.outcome("finished"))

    return seconds(write)


def raw_load(path):
    with h5py.File(path) as file:
        return [file[f"entry/data/{name}"][:] for name in NAMES]


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    theirs, ours = best_of(5, lambda: under_worker(folder), lambda: under_dustbench(folder))
    rates = (
        f"{theirs / ours:.1f} × PyMeasure ({ROWS / ours:,.0f} against {ROWS / theirs:,.0f} rows/s)"
    )
    report("Rows one at a time, to the finished file", rates)
    for size in (BLOCK, 100 * BLOCK):
        block = {name: np.random.default_rng(0).random(size) for name in NAMES}
        theirs, ours = best_of(
            5,
            lambda block=block, size=size: raw_blocks(folder / "raw.h5", block, size),
            lambda block=block, size=size: our_blocks(folder, block, size),
        )
        report(
            f"Blocks of {size:,} rows, to the verified file", f"{theirs / ours:.2f} × h5py's rate"
        )
    path = folder / "blocks.h5"
    theirs, ours = best_of(
        15,
        lambda: seconds(lambda: raw_load(path)),
        lambda: seconds(lambda: open_run(path).streams["data"]),
    )
    report("Loading a million rows", f"{ours / theirs:.2f} × h5py's time ({1e3 * ours:.0f} ms)")
