"""The memory of a scan of 1,000 5-megapixel tiles. It takes ten minutes, and 11 GB of disk."""

import multiprocessing
import tempfile
from pathlib import Path

import psutil

from dustbench.data import open_run


def scan(out):
    from dustbench.analysis.framework.saving import save_figure_beside
    from dustbench.instruments.virtual.rig import virtual_config, virtual_tables
    from dustbench.procedures.core.loading import make_procedure, procedure_class
    from dustbench.runtime.runner.opening import Setup, open_station

    tables = virtual_tables()
    tables["camera"] |= {"width": 2592, "height": 1944}
    procedure = make_procedure(procedure_class("dda-scan"), {"scan_width": 184, "scan_height": 86})
    with open_station(Setup("virtual", out, twin=virtual_config(tables))) as held:
        save_figure_beside(held.station.run(procedure))


def peak_memory(out):
    """From calibration to the saved figure, in a process of its own."""
    child = multiprocessing.get_context("spawn").Process(target=scan, args=(out,))
    child.start()
    process, peak = psutil.Process(child.pid), 0
    while child.is_alive():
        peak = max(peak, process.memory_info().rss)
        child.join(0.002)
    return peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        peak = peak_memory(Path(folder))
        run = open_run(next(Path(folder).glob("*.h5")))
        print(
            f"Scan of {len(run.images):,} tiles ({run.status}), {run.path.stat().st_size / 1e9:.1f} "
            f"GB on disk, {run.results['particle_count'].value:,.0f} particles: "
            f"peak memory {peak / 1e6:.0f} MB"
        )
