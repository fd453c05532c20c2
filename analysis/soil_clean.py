"""A table of cycles with the reflectance before, soiled and cleaned."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.core.plots import Axis, Plot, Series
from dustbench.analysis.core.readings import SIGNAL, in_unit, signals
from dustbench.analysis.core.reflectance import SPANS, reflectances
from dustbench.analysis.core.results import Analysis, Experiment, listed
from dustbench.analysis.particles import clearance
from dustbench.analysis.particles import results as particles
from dustbench.analysis.particles.scans import scans_of
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import OptionalQuantity
from dustbench.data.run import Run
from dustbench.data.tables import Field

STAGES = ("before", "soiled", "cleaned")
READINGS = Stream(
    "readings", (Column("cycle"), Column("stage", text=True), *SIGNAL, Column("voltage", "V"))
)
POOR_RECOVERY = 50.0  # %; a published dead phase gave 26, the repaired supply 84
STRAY = 10.0  # points that a cycle must at least differ by, to be out of line
HIGHEST = 105.0  # %; a reflectometer may read a little over 100
SIGNIFICANT = 3.0  # standard uncertainties that a loss must exceed


@dataclass(frozen=True)
class Cycle:
    number: int
    voltage: float
    before: UFloat
    soiled: UFloat
    cleaned: UFloat


def recovery(cycles: list[Cycle]) -> UFloat | None:
    """Σ(cleaned − soiled) / Σ(before − soiled), in %. None where the loss is within the noise."""
    loss = sum(cycle.before - cycle.soiled for cycle in cycles)
    if abs(nominal_value(loss)) <= max(SIGNIFICANT * std_dev(loss), 1e-12):
        return None
    return 100 * sum(cycle.cleaned - cycle.soiled for cycle in cycles) / loss


def retention(cycles: list[Cycle]) -> UFloat | None:
    """Last cleaned / first before, in %."""
    if not cycles or nominal_value(cycles[0].before) <= 0:
        return None
    return 100 * cycles[-1].cleaned / cycles[0].before


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    table = run.table(READINGS).dropna(subset=["signal", "cycle"])
    percent = reflectances(run, READINGS, table, extra)
    found: dict[int, dict[str, UFloat]] = {}
    for number, stage, value in zip(
        table.cycle, table.stage, percent or signals(table), strict=True
    ):
        found.setdefault(int(number), {})[stage] = value
    volts = dict(zip(table.cycle, table.voltage, strict=True))
    whole = {number: stages for number, stages in found.items() if len(stages) == len(STAGES)}
    cycles = [Cycle(number, volts[number], **stages) for number, stages in whole.items()]
    if (partial := [n for n in found if n not in whole]) and run.status != "running":
        analysis.warn(f"Cycle {listed(partial)} lacks a reading, and is left out of the results.")
    _add_results(analysis, cycles, is_calibrated=percent is not None)
    if percent is not None and (odd := _out_of_line(cycles)):
        analysis.warn(
            f"Cycle {listed(odd)} is far out of line, and is counted all the same. Look for a "
            "mistyped or shifted reading."
        )
    analysis.results |= extra.results
    analysis.warnings += extra.warnings
    recoveries = [recovery([cycle]) for cycle in cycles]
    undefined = [c.number for c, value in zip(cycles, recoveries, strict=True) if value is None]
    why = f"Recovery is undefined in cycle {listed(undefined)}: the loss is within the noise."
    for cycle, value in zip(cycles, recoveries, strict=True):
        analysis.add(f"recovery.{cycle.number}", value, "%", why)
    x = Axis("Cycle", whole=True)
    y = Axis("Specular reflectance", "%") if percent is not None else Axis("Uncalibrated signal")
    labels = ("Before dust", "Soiled", "Cleaned")
    lines = [
        Series.of(label, list(found), [stages.get(stage) for stages in found.values()])
        for stage, label in zip(STAGES, labels, strict=True)
    ]
    bars = Series.of("Recovery", list(whole), recoveries, "bars", colour=2)
    analysis.plots = [
        Plot("Reflectance by cycle", x, y, lines),
        Plot("Recovery by cycle", x, Axis("Share of the loss recovered", "%"), [bars]),
    ]
    if scans := scans_of(run):
        first = found[min(found)].get("before") if found and percent is not None else None
        clearance.add_clearance(analysis, scans, first)
    return analysis


def _out_of_line(cycles: list[Cycle]) -> list[int]:
    """An unusually good cleaning is not: a boost or a mended supply gives one."""
    if not cycles:
        return []
    readings = np.array([[nominal_value(getattr(c, stage)) for stage in STAGES] for c in cycles])
    loss, gain = readings[:, 0] - readings[:, 1], readings[:, 2] - readings[:, 1]
    typical = float(np.median(loss))
    far = max(4 * abs(typical), STRAY)
    odd = (abs(loss - typical) > far) | (gain < -far) | (readings > HIGHEST).any(axis=1)
    return [cycle.number for cycle, is_odd in zip(cycles, odd, strict=True) if is_odd]


def _add_results(analysis: Analysis, cycles: list[Cycle], *, is_calibrated: bool) -> None:
    none = "" if cycles else "No cycle was completed, so there are no results."
    quiet = none or (
        "Pooled recovery is undefined: the total loss is within the noise. Was the panel mounted, "
        "and did dust fall on it?"
    )
    why = none or "Reflectance and retention need a calibration, and a first reading above zero."
    known = cycles if is_calibrated else []
    analysis.add("pooled_recovery", recovery(cycles), "%", quiet)
    analysis.add("retention", retention(known), "%", why)
    analysis.add("initial_reflectance", known[0].before if known else None, "%", why)
    analysis.add("final_reflectance", known[-1].cleaned if known else None, "%", why)
    main = cycles
    if len(cycles) > 1 and cycles[-1].voltage > max(cycle.voltage for cycle in cycles[:-1]):
        main = cycles[:-1]
        analysis.add("pooled_recovery_before_boost", recovery(main), "%", quiet)
        analysis.add("retention_before_boost", retention(known[:-1]), "%", why)
    powered = [cycle for cycle in main if cycle.voltage != 0]
    # A healthy panel starts badly too, so the first two cycles alone are no evidence.
    pooled = recovery(powered) if len(powered) >= 3 else None
    later = recovery(powered[len(powered) // 2 :]) if len(powered) >= 6 else None
    for value, name in ((pooled, "Pooled recovery"), (later, "Recovery in the later cycles")):
        if value is not None and nominal_value(value) < POOR_RECOVERY:
            analysis.warn(
                f"{name} is only {nominal_value(value):.0f} %, which is how a failed supply or a "
                "dead phase looks. Run supply-check before blaming the panel; a low voltage or "
                "humid air does this too."
            )
            break


def methods(run: Run) -> str:
    count = run.table(READINGS).cycle.nunique()
    text = f"The panel went through {count} cycles of soiling and cleaning. "
    if run.origin != "imported":
        dose = f"until {run.text('target_loss')} was lost" if run.number("target_loss") else ""
        boost = run.text("boost_voltage")
        text += (
            f"It was {'' if run.number('wiped') else 'not '}wiped first. Dust was deposited "
            f"{dose or 'for ' + run.text('dust_time')}, and the electrodynamic screen was driven "
            f"at {run.text('voltage')} and {run.text('frequency')} for {run.text('clean_time')}"
            f"{f', then at {boost} in one more cycle' if boost else ''}. Specular reflectance was "
            "read before dust, soiled and cleaned. "
        )
    if len(spans := run.table(SPANS)):
        text += f"Drift was corrected from {len(spans)} readings of a {spans.known.iloc[0]:g} % mirror. "
    if run.number("scans"):
        text += f"It was scanned at each reading. {particles.methods(run)}{clearance.METHODS} "
    return text + (
        "Pooled recovery is the reflectance regained over that lost, summed over all cycles; "
        "retention is the last cleaned reflectance over the first."
    )


class SoilCleanImporter(Importer):
    """Columns: before, soiled, cleaned; optionally cycle and voltage."""

    reading_uncertainty = OptionalQuantity(
        "Standard uncertainty of one reading, in points of %", "%", None, 0, 10
    )
    cycles = OptionalQuantity("Use only this many cycles from the top", "", None, 1, 1e5)

    def read(self, path: Path) -> Imported:
        def stage(name: str, *aliases: str) -> Field:
            forms = ("{}", "{} reflectance", "reflectance {}", "r {}")
            spellings = tuple(form.format(word) for word in (name, *aliases) for form in forms)
            return Field(name, "%", spellings, percent_range=True)

        table = self.table(
            path,
            Field("cycle", aliases=("cycle number", "trial", "no"), required=False),
            stage("before", "initial", "before dust", "before soiling", "clean"),
            stage("soiled", "dusty", "dusted", "after dust"),
            stage("cleaned", "after eds", "after cleaning", "restored"),
            Field("voltage", "V", required=False),
            most=10_000,
        )
        frame = table.frame.head(int(self.cycles or len(table.frame)))
        numbers = frame["cycle"].to_numpy() if "cycle" in frame else np.arange(len(frame)) + 1.0
        self.require(table, "cycle", (numbers % 1 == 0), "a whole number")
        if len(set(numbers)) < len(numbers):
            raise InputError(f"{path.name} gives a cycle number twice. Import one trial a file.")
        for name in STAGES:
            self.require(table, name, ~((frame[name] < 0) | (frame[name] > HIGHEST)), "0 to 100 %")
        order = np.argsort(numbers)
        volts = frame["voltage"].to_numpy() if "voltage" in frame else np.full(len(frame), np.nan)
        columns = {
            "cycle": np.repeat(numbers[order], 3),
            "stage": np.tile(STAGES, len(frame)),
            "signal": frame[list(STAGES)].to_numpy()[order].ravel(),
            "signal_u": np.full(3 * len(frame), self.reading_uncertainty or np.nan),
            "voltage": np.repeat(volts[order], 3),
        }
        return Imported({in_unit(READINGS, "%"): columns})


EXPERIMENT = Experiment("Soil/clean trial", analyze, methods)
IMPORTER = SoilCleanImporter
