"""The share of the dust that the EDS clears, from clean, soiled and cleaned scans."""

from uncertainties import UFloat

from dustbench.analysis.framework.readings import SIGNAL
from dustbench.analysis.framework.reflectance import reflectances
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.particles import clearance, results
from dustbench.analysis.particles.scans import scans_of
from dustbench.data.model import Stream
from dustbench.data.results import PERCENTAGE
from dustbench.data.run import Run

CLEAN_READING = Stream("clean_reflectance", SIGNAL)


def clean_reflectance(run: Run, analysis: Analysis) -> UFloat | float | None:
    """In %: as it was given, or read, or else as the catalogue has it."""
    if given := run.number("reflectance"):
        return given
    table = run.table(CLEAN_READING).dropna(subset=["signal"])
    if len(table) and (read := reflectances(run, CLEAN_READING, table, analysis)):
        return read[-1]
    entry = run.header.sample.get("panel_entry")
    if isinstance(entry, dict) and isinstance(listed := entry.get("reflectance"), float):
        analysis.warn(f"The clean reflectance is the catalogue's {listed:g} %, and not measured.")
        return listed
    return None


def analyze(run: Run) -> Analysis:
    analysis, aside = Analysis(), Analysis()
    reflectance = clean_reflectance(run, aside)
    clearance.add_clearance(analysis, scans_of(run), reflectance)
    if reflectance is not None:
        analysis.add("initial_reflectance", reflectance, "%", within=PERCENTAGE)
    analysis.extend(aside)
    return analysis


def methods(run: Run) -> str:
    return (
        f"The panel was scanned clean, after {run.text('dust_time')} of dust, and after the "
        f"electrodynamic screen was driven at {run.text('voltage')} and {run.text('frequency')} "
        f"for {run.text('clean_time')}. {results.methods(run)}{clearance.METHODS}"
    )


EXPERIMENT = Experiment("Dust clearance", analyze, methods)
