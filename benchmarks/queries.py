"""A query through a role beside bare PyVISA, timed sampling, and the command's start."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyvisa
from _measuring import best_of, report, seconds
from benches import COMMAND, wait_until

from dustbench.instruments import Meter
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import load_config

QUERIES = 2000
SAMPLING_SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 20.0


def bare(address):
    with pyvisa.ResourceManager("@py").open_resource(
        address, read_termination="\n", write_termination="\n"
    ) as meter:
        meter.write("SYST:REM")
        return seconds(lambda: [float(meter.query("READ?")) for _ in range(QUERIES)])


def through_role(config):
    bench = Bench(config)
    meter = bench.role("reflectometer", Meter)
    meter.read()
    taken = seconds(lambda: [meter.read() for _ in range(QUERIES)])
    bench.close()
    return taken


with tempfile.TemporaryDirectory() as scratch:
    file = Path(scratch, "bench.toml")
    with subprocess.Popen(
        [*COMMAND, "bench", "serve", "--write", file], stderr=subprocess.DEVNULL
    ) as server:
        try:
            wait_until(file.exists)
            config = load_config(file)
            address = config.filler("reflectometer").address
            theirs, ours = best_of(9, lambda: bare(address), lambda: through_role(config))
            report(
                "A query through a role",
                f"{ours / theirs:.2f} × PyVISA's time ({1e6 * ours / QUERIES:.0f} µs)",
            )
            bench = Bench(config)
            meter, late, start = bench.role("reflectometer", Meter), [], time.perf_counter()
            for number, _ in enumerate(bench.clock.ticks(0.1, round(10 * SAMPLING_SECONDS))):
                late.append(1e3 * (time.perf_counter() - start - number / 10))
                meter.read()
            bench.close()
        finally:
            server.terminate()
tenth = len(late) // 10
drift = np.median(late[-tenth:]) - np.median(late[:tenth])
jitter = f"drift {drift:+.2f} ms; lateness median {np.median(late):.2f}, worst {max(late):.1f} ms"
report(f"Sampling at 10 Hz for {SAMPLING_SECONDS:g} s", jitter)
(ours,) = best_of(
    10,
    lambda: seconds(lambda: subprocess.run([*COMMAND, "--help"], capture_output=True, check=True)),
)
report("dustbench --help", f"{ours:.2f} s")
