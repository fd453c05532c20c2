"""The share of the dust that a cleaning took off, from scans before, between and after."""

from dataclasses import dataclass

import numpy as np
from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.particles import checks, plots, results
from dustbench.analysis.particles.distribution import diameter_of
from dustbench.analysis.particles.scans import STAGES, Scan, main_scan
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import uncertain
from dustbench.data.results import PERCENTAGE
from dustbench.physics.arrays import Floats, floats

LEAST_SOILING = 0.02  # points of coverage; a clean field may read this much
_FEWEST_IN_BIN = 10


@dataclass(frozen=True)
class Trial:
    clean: Scan
    soiled: Scan
    cleaned: Scan

    @property
    def scans(self) -> tuple[Scan, Scan, Scan]:
        return self.clean, self.soiled, self.cleaned


def trials_of(scans: list[Scan]) -> list[Trial]:
    whole = {(scan.cycle, scan.stage): scan for scan in scans if scan.complete}
    return [
        Trial(*(whole[cycle, stage] for stage in STAGES))
        for cycle in dict.fromkeys(scan.cycle for scan in scans)
        if all((cycle, stage) in whole for stage in STAGES)
    ]


def clearance(trials: list[Trial], error: UFloat) -> UFloat | None:
    """Σ(soiled − cleaned) / Σ(soiled − clean) of coverage, in %. None if no dust was added."""
    clean, soiled, cleaned = (
        sum(results.coverage(trial.scans[stage], error) for trial in trials) for stage in range(3)
    )
    if not nominal_value(added := soiled - clean) > LEAST_SOILING:
        return None
    share = (soiled - cleaned) / added
    # Each particle leaves or stays by chance, and the large ones weigh most.
    squares = sum(
        t.soiled.tally.counts @ (100 * t.soiled.tally.values / t.soiled.examined) ** 2
        for t in trials
    )
    chance = float(np.clip(nominal_value(share), 0.01, 0.99))
    spread = np.sqrt(chance * (1 - chance) * squares) / nominal_value(added)
    return 100 * (share + uncertain(0.0, float(spread), "counting"))


def by_size(trials: list[Trial]) -> Plot:
    """By number. Bins are joined until each has enough added particles to judge by."""
    axis, pixel = plots.size_axis(trials[0].soiled.run)
    largest = max(trial.soiled.tally.values.max(initial=1) for trial in trials)
    edges = plots.bin_edges(float(diameter_of(largest)) * pixel)

    def counts(scan: Scan) -> Floats:
        diameters = diameter_of(scan.tally.values) * pixel
        return floats(np.histogram(diameters, edges, weights=scan.tally.counts)[0])

    binned = np.sum([[counts(scan) for scan in trial.scans] for trial in trials], axis=0)
    points, start = [], 0
    for end in range(1, len(edges)):
        clean, soiled, cleaned = binned[:, start:end].sum(axis=1)
        if (added := soiled - clean) >= _FEWEST_IN_BIN:
            chance = (np.clip(soiled - cleaned, 0, added) + 1) / (added + 2)
            size = np.average(edges[start:end] + edges[1] / 2, weights=binned[1, start:end])
            spread = np.sqrt(chance * (1 - chance) / added)
            points.append((size, 100 * (soiled - cleaned) / added, 100 * spread))
            start = end
    x, y, u = np.reshape(points, (-1, 3)).T
    return Plot("Clearance by size", axis, Axis("Particles removed", "%"), [Series("", x, y, u)])


def add_clearance(
    analysis: Analysis, scans: list[Scan], reflectance: UFloat | float | None
) -> None:
    """`reflectance` is the clean panel's, in %. Coverage, sizes and maps are the last cycle's."""
    trials, error = trials_of(scans), results.threshold_error()
    why = "Clearance is undefined: it needs whole clean, soiled and cleaned scans."
    if trials:
        why = (
            "Clearance is undefined: no more dust was measured on the soiled panel than on the "
            "clean one."
        )
    _add_pooled(analysis, clearance(trials, error), reflectance, why)
    if not scans:
        return
    if dusty := main_scan(scans):
        results.add_dust(analysis, dusty, error)
    latest = [scan for scan in scans if scan.cycle == scans[-1].cycle]
    for scan in latest:
        covered = results.coverage(scan, error) + results.scatter(scan)
        analysis.add(f"coverage_{scan.stage}", covered, "%", within=PERCENTAGE)
    if len(trials) > 1:
        for trial in trials:
            analysis.add(f"clearance.{trial.clean.cycle}", clearance([trial], error), "%", why)
    checks.check_pictures(analysis, scans)
    analysis.plots += _plots(latest, dusty, trials)


def _add_pooled(
    analysis: Analysis, pooled: UFloat | None, reflectance: UFloat | float | None, why: str
) -> None:
    analysis.add("clearance", pooled, "%", why)
    if pooled is None:
        analysis.add("clearance_factor", None, "%", why)
        return
    factor = None
    if reflectance is not None:
        factor = reflectance * pooled / 100
    lacking = "The clearance factor needs the clean reflectance: give --set reflectance=PERCENT."
    analysis.add("clearance_factor", factor, "%", lacking)


def _plots(latest: list[Scan], dusty: Scan | None, trials: list[Trial]) -> list[Plot]:
    """The outlines are those of a scan that is under way, or else of the `dusty` one."""
    outlined = latest[-1]
    if dusty and outlined.complete:
        outlined = dusty
    found = [*plots.maps(latest), plots.outline_plot(outlined)]
    if dusty:
        found.append(plots.size_plot(dusty))
    if trials:
        found.append(by_size(trials))
    return found


METHODS = (
    " Electrodes and scratches found in the first clean scan were registered to each later scan "
    "and left out. Clearance is (soiled − cleaned) / (soiled − clean) of the covered area, and the "
    "clearance factor is that times the clean specular reflectance."
)
