"""A table of cycles with the reflectance before, soiled and cleaned."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value

from dustbench.analysis.eds.cleaning import Conditions, cleaning_methods, is_single_phase
from dustbench.analysis.eds.cycles import (
    HIGHEST,
    STAGES,
    Cycle,
    Pool,
    check_cycles,
    check_steady,
    recovery,
    retention,
    without_boost,
)
from dustbench.analysis.framework.assumptions import (
    Assumption,
)
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.readings import SIGNAL, in_unit, signals
from dustbench.analysis.framework.reflectance import reflectances
from dustbench.analysis.framework.results import Analysis, Experiment, listed
from dustbench.analysis.particles import clearance
from dustbench.analysis.particles import results as particles
from dustbench.analysis.particles.scans import scans_of
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import Count, OptionalQuantity
from dustbench.data.results import NOT_NEGATIVE, PERCENTAGE
from dustbench.data.run import Run
from dustbench.data.tables import WantedColumn

READINGS = Stream(
    "readings", (Column("cycle"), Column("stage", text=True), *SIGNAL, Column("voltage", "V"))
)
POOR_RECOVERY = 50.0  # %; a published dead phase gave 26, the repaired supply 84
RUN_IN = 2


WHOLE_CYCLES = Assumption(
    "Every cycle has its three readings.",
    "Cycle {where} lacks a reading, and is left out of the results.",
)
NO_CYCLE_MISSING = Assumption(
    "The cycles are numbered without a gap.",
    "Missing from the table: cycle {where}. The results are those of the other cycles alone.",
)


class Pooling:
    run_in = Count("First cycles left out of the steady recovery", RUN_IN, 0, 10_000)


def steady_cycles(run: Run, cycles: list[Cycle]) -> list[Cycle]:
    """Those after the run-in, without the boost."""
    run_in = run.number("run_in")
    if run_in is None:
        run_in = RUN_IN
    begun = sorted(set(run.table(READINGS).cycle))
    left_out = set(begun[: int(run_in)])
    return [cycle for cycle in without_boost(cycles) if cycle.number not in left_out]


def _stages(table: pd.DataFrame, values: list[UFloat]) -> dict[int, dict[str, UFloat]]:
    """Each cycle's readings. Where every `before` is a copy of the last `cleaned`, they are one."""
    found: dict[int, dict[str, UFloat]] = {}
    for number, stage, value in zip(table.cycle, table.stage, values, strict=True):
        found.setdefault(int(number), {})[stage] = value
    joints = [
        (found[n], found[n - 1]["cleaned"])
        for n in found
        if "before" in found[n] and "cleaned" in found.get(n - 1, {})
    ]
    if all(nominal_value(stages["before"]) == nominal_value(last) for stages, last in joints):
        for stages, last in joints:
            stages["before"] = last
    return found


def _skipped(numbers: list[int]) -> list[str]:
    """The gaps from 1 to the last number, such as "21" and "30 to 34"."""
    gaps = []
    for last, following in itertools.pairwise(sorted({0, *numbers})):
        if following == last + 2:
            gaps.append(f"{last + 1}")
        elif following > last + 2:
            gaps.append(f"{last + 1} to {following - 1}")
    return gaps


def _read_cycles(
    run: Run, analysis: Analysis
) -> tuple[dict[int, dict[str, UFloat]], list[Cycle], bool]:
    """All readings by cycle, the whole cycles, and whether they are in % of reflectance."""
    table = run.table(READINGS).dropna(subset=["signal", "cycle"])
    percent = reflectances(run, READINGS, table, analysis)
    found = _stages(table, percent or signals(run, "reflectometer", table))
    volts = dict(zip(table.cycle, table.voltage, strict=True))
    cycles = [Cycle(n, volts[n], **stages) for n, stages in found.items() if len(stages) == 3]
    if run.status != "running":
        begun = run.table(READINGS).cycle.dropna().astype(int).unique().tolist()
        analysis.check(WHOLE_CYCLES, [n for n in begun if len(found.get(n, ())) < len(STAGES)])
        analysis.check(NO_CYCLE_MISSING, _skipped(begun))
    return found, cycles, percent is not None


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    found, cycles, is_calibrated = _read_cycles(run, extra)
    steady = Pool(steady_cycles(run, cycles))
    whole = before_boost = Pool(cycles)
    if len(unboosted := without_boost(cycles)) < len(cycles):
        before_boost = Pool(unboosted)

    _add_results(analysis, whole, steady, before_boost, is_calibrated=is_calibrated)
    if cycles:
        _describe_pooling(analysis, cycles, steady.cycles, is_calibrated=is_calibrated)
        check_cycles(analysis, cycles, is_calibrated=is_calibrated)
        check_steady(analysis, steady.cycles)
        _judge_recovery(run, analysis, before_boost)
    analysis.extend(extra)
    analysis.repeats["steady_recovery"] = steady.repeats()
    analysis.repeats["pooled_recovery"] = whole.repeats()
    analysis.repeats["pooled_recovery_before_boost"] = before_boost.repeats()

    recoveries = {cycle.number: recovery([cycle]) for cycle in cycles}
    _add_each_recovery(analysis, recoveries)
    analysis.plots = _plots(found, recoveries, is_calibrated=is_calibrated)
    if scans := scans_of(run):
        clean_reflectance = None
        if found and is_calibrated:
            clean_reflectance = found[min(found)].get("before")
        clearance.add_clearance(analysis, scans, clean_reflectance)
    return analysis


def _add_each_recovery(analysis: Analysis, recoveries: dict[int, UFloat | None]) -> None:
    undefined = [number for number, value in recoveries.items() if value is None]
    why = f"Recovery is undefined in cycle {listed(undefined)}: no loss stands out of the noise."
    for number, value in recoveries.items():
        analysis.add(f"recovery.{number}", value, "%", why)


def _plots(
    found: dict[int, dict[str, UFloat]],
    recoveries: dict[int, UFloat | None],
    *,
    is_calibrated: bool,
) -> list[Plot]:
    x = Axis("Cycle", whole=True)
    y = Axis("Specular reflectance", "%") if is_calibrated else Axis("Uncalibrated signal")
    lines = []
    for stage, label in zip(STAGES, ("Before dust", "Soiled", "Cleaned"), strict=True):
        readings = [stages.get(stage) for stages in found.values()]
        lines.append(Series.of(label, list(found), readings))
    bars = Series.of("Recovery", list(recoveries), list(recoveries.values()), "bars", colour=2)
    return [
        Plot("Reflectance by cycle", x, y, lines, main=2),
        Plot("Recovery by cycle", x, Axis("Share of the loss recovered", "%"), [bars]),
    ]


def _add_results(
    analysis: Analysis, whole: Pool, steady: Pool, before_boost: Pool, *, is_calibrated: bool
) -> None:
    no_loss = (
        "Pooled recovery is undefined: the total loss does not stand out of the noise. Was the "
        "panel mounted, and did dust fall on it?"
    )
    no_scale = "Reflectance and retention need a calibration, and a first reading above zero."
    no_steady = no_loss
    if not whole.cycles:
        no_loss = no_scale = no_steady = "No cycle was completed, so there are no results."
    elif not steady.cycles:
        no_steady = "The steady recovery needs more cycles than run_in leaves out."
    in_percent: list[Cycle] = []
    initial = final = None
    if is_calibrated and whole.cycles:
        in_percent = whole.cycles
        initial, final = in_percent[0].before, in_percent[-1].cleaned

    analysis.add("steady_recovery", steady.recovery_with_scatter(), "%", no_steady)
    analysis.add("pooled_recovery", whole.recovery, "%", no_loss)
    analysis.add("retention", retention(in_percent), "%", no_scale, within=NOT_NEGATIVE)
    analysis.add("initial_reflectance", initial, "%", no_scale, within=PERCENTAGE)
    analysis.add("final_reflectance", final, "%", no_scale, within=PERCENTAGE)
    if len(before_boost.cycles) < len(whole.cycles):
        analysis.add("pooled_recovery_before_boost", before_boost.recovery, "%", no_loss)
        analysis.add(
            "retention_before_boost", retention(in_percent[:-1]), "%", no_scale, within=NOT_NEGATIVE
        )


def _describe_pooling(
    analysis: Analysis, cycles: list[Cycle], steady: list[Cycle], *, is_calibrated: bool
) -> None:
    analysis.did(
        "Pooled recovery is the reflectance regained over that lost, summed over all "
        f"{len(cycles)} whole cycles."
    )
    if len(steady) > 1:
        analysis.did(
            f"Steady recovery pools the {len(steady)} cycles from {steady[0].number} to "
            f"{steady[-1].number}, and its interval includes their scatter."
        )
    elif steady:
        analysis.did(f"Steady recovery is that of cycle {steady[0].number} alone.")
        analysis.notes.append("The steady recovery rests on one cycle, so it has no interval.")
    if len(cycles) > 1 and analysis.results["pooled_recovery"].u:
        analysis.notes.append(
            "The ± of pooled_recovery is only that of the readings. Compare panels by steady_recovery."
        )
    if is_calibrated:
        analysis.did("Retention is the last cleaned reflectance over the first reading.")


def _phases_were_good(run: Run, cycles: list[Cycle]) -> bool:
    """Whether all three were read back near their voltage. A run trips on one that then falls."""
    log = run.columns.get("eds_voltage", {})
    tops = [np.fmax.reduce(log.get(f"phase_{p}", []), initial=0.0) for p in "abc"]
    return run.status != "failed" and min(tops) > 0.8 * cycles[0].voltage


def _poor_recovery(powered: Pool) -> str:
    """Such as "Pooled recovery is only 26 %"; empty if the recovery is good, or not known."""
    count = len(powered.cycles)
    if count < 3:  # a healthy panel starts badly too, so two cycles are no evidence
        return ""
    judged = {"Pooled recovery": powered}
    if count >= 6:
        judged["Recovery in the later cycles"] = Pool(powered.cycles[count // 2 :])
    for name, pool in judged.items():
        if pool.recovery is not None and nominal_value(pool.recovery) < POOR_RECOVERY:
            return f"{name} is only {nominal_value(pool.recovery):.0f} %"
    return ""


def _judge_recovery(run: Run, analysis: Analysis, pool: Pool) -> None:
    """Say what a poor recovery points to: the drive, the conditions or a failed supply."""
    powered = [cycle for cycle in pool.cycles if cycle.voltage != 0]
    if len(powered) < len(pool.cycles):
        pool = Pool(powered)
    low = _poor_recovery(pool)
    if not low:
        return
    if is_single_phase(run):
        analysis.notes.append(f"{low}. A single phase lifts dust, but hardly carries it off.")
    elif _phases_were_good(run, powered):
        analysis.notes.append(
            f"{low}, though every phase was read back at its voltage. Humid air, a low voltage "
            "or the panel itself can do this."
        )
    else:
        analysis.warn(
            f"{low}, which is how a failed supply or a dead phase looks. Run supply-check "
            "before blaming the panel; a low voltage or humid air does this too."
        )


def methods(run: Run) -> str:
    if run.origin == "imported":
        return ""
    dose = f"for {run.text('dust_time')}"
    if run.number("target_loss"):
        dose = f"until {run.text('target_loss')} was lost"
    cleaning = (
        f"the electrodynamic screen was driven at {run.text('voltage')} and "
        f"{run.text('frequency')} for {run.text('clean_time')}"
    )
    if not run.number("voltage"):
        cleaning = f"the panel was left for {run.text('clean_time')} with no voltage"
    text = (
        f"The panel was {'wiped' if run.number('wiped') else 'not wiped'} first. In each cycle "
        f"dust was deposited {dose}, and {cleaning}. Specular reflectance was read before dust, "
        "soiled and cleaned. "
    )
    text += cleaning_methods(run)
    if (run.table(READINGS).voltage == run.number("boost_voltage")).any():
        text += f"One more cycle ran at {run.text('boost_voltage')}. "
    if run.number("scans"):
        text += f"It was scanned at each reading. {particles.methods(run)}{clearance.METHODS}"
    return text


class SoilCleanImporter(Pooling, Conditions, Importer):
    """Columns: before, soiled, cleaned; optionally cycle and voltage."""

    reading_uncertainty = OptionalQuantity(
        "Standard uncertainty of one reading, in points of %", "%", None, 0, 10
    )
    voltage = OptionalQuantity("The EDS amplitude, if the table gives none", "V", None, 0, 1e5)
    cycles = OptionalQuantity("Use only this many cycles from the top", "", None, 1, 1e5)

    def read(self, path: Path) -> Imported:
        def stage(name: str, *aliases: str) -> WantedColumn:
            forms = ("{}", "{} reflectance", "reflectance {}", "r {}")
            spellings = tuple(form.format(word) for word in (name, *aliases) for form in forms)
            return WantedColumn(name, "%", spellings, percent_range=True)

        table = self.table(
            path,
            WantedColumn("cycle", aliases=("cycle number", "trial", "no"), required=False),
            stage("before", "initial", "before dust", "before soiling", "clean"),
            stage("soiled", "dusty", "dusted", "after dust"),
            stage("cleaned", "after eds", "after cleaning", "restored"),
            WantedColumn("voltage", "V", required=False),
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
        volts = (
            frame["voltage"].to_numpy()
            if "voltage" in frame
            else np.full(len(frame), self.voltage, float)
        )
        if self.voltage is None and np.isfinite(volts[order][0]):
            self.voltage = float(volts[order][0])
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
