"""A table of voltages, with the panel's mass clean, soiled and cleaned."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.eds.cleaning import Conditions, cleaning_methods
from dustbench.analysis.eds.onset import Onset, between_cleanings, fit_onset
from dustbench.analysis.framework.assumptions import (
    NO_GAPS,
    NO_SLIPS,
    RESOLVED,
    Assumption,
    far_out,
    is_coarse,
    slips,
    strays,
)
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.readings import SIGNAL, calibrated, means_by, signals
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import (
    combine,
    fit_linear,
    is_clear_of_zero,
    margin,
    resolution_of,
    wander_of,
)
from dustbench.calibration.wander import FEWEST_READINGS
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import OptionalQuantity, Quantity
from dustbench.data.results import NOT_NEGATIVE, PERCENTAGE
from dustbench.data.run import Run
from dustbench.data.tables import WantedColumn
from dustbench.data.units import pretty

STAGES = ("clean", "soiled", "cleaned")
WEIGHINGS = Stream(
    "weighings", (Column("point"), Column("stage", text=True), *SIGNAL, Column("voltage", "V"))
)
CLEANINGS = Stream("cleaning_power", (Column("point"), Column("power", "W")))
POWER = Stream("eds_power", (Column("power", "W", "EDS input power"),), log=True)
WEIGHABLE = 10.0  # standard uncertainties
NOTABLE_FALL = 15.0  # points of removal, from the best voltage to the highest
NOTHING_WEIGHED = "No cleaning was weighed whole, so there are no results."

DUSTED = Assumption(
    "The dust weighs ten times its uncertainty or more.",
    "Too little dust was weighed in {where}, or the panel grew lighter: left out. Are the columns swapped?",
)
WITHIN_REASON = Assumption(
    "Cleaning takes off between none and all of the dust.",
    "The removal is far outside 0 to 100 % in {where}. Look for a mistyped or swapped weighing.",
)
RISES = Assumption(
    "The highest voltage cleans best.",
    "Removal falls at the highest voltage, {where}, so the headline is not the best that was seen.",
)


class Weighed:
    area = Quantity("The area that the electrodes clean", "cm^2", 100, 0.01, 1e6)
    mass_uncertainty = Quantity(
        "Standard uncertainty of one weighing, at least", "mg", 0.1, 0, 1000
    )


@dataclass(frozen=True, eq=False)
class Cleaning:
    """`dust` is the grams that lay on the panel, of which it `removed` some. `power` is in W."""

    point: int
    voltage: float
    dust: UFloat
    removed: UFloat
    power: UFloat | None

    @property
    def efficiency(self) -> UFloat:
        return 100 * self.removed / self.dust

    def __str__(self) -> str:
        return f"cleaning {self.point} ({self.voltage:g} V)"


def _settings(volts: "pd.Series[float]") -> "pd.Series[float]":
    """Voltages that were read back waver. Those within half a percent of each other are one."""
    ordered = volts.sort_values()
    alike = ordered.groupby((~(ordered.diff() <= 0.005 * ordered)).cumsum())
    span = (alike.transform("max") - alike.transform("min")).reindex(volts.index)
    wavers = (span > 0) & (span <= 0.03 * volts)  # a wider run of them is a fine sweep
    return volts.mask(wavers, alike.transform("median").round())


def _cleanings(run: Run, analysis: Analysis) -> list[Cleaning]:
    table = run.table(WEIGHINGS)
    table = table.assign(voltage=_settings(table.voltage))
    grams = signals(run, "balance", table, "mass", (run.number("mass_uncertainty") or 0.0) / 1e3)
    grams = calibrated(run, "balance", grams, table.time, analysis) or grams
    powers = run.table(CLEANINGS).dropna()
    watts = means_by(powers.point, powers.power)
    weighed: dict[float, dict[str, UFloat]] = {}
    for point, stage, mass in zip(table.point, table.stage, grams, strict=True):
        weighed.setdefault(point, {})[stage] = mass
    found: list[Cleaning] = []
    gaps: list[Cleaning] = []
    clean = math.nan
    for point, voltage in dict(zip(table.point, table.voltage, strict=True)).items():
        clean = weighed[point].get("clean", clean)  # with no wipe, the first weighing is the tare
        soiled, cleaned = (weighed[point].get(stage, math.nan) for stage in STAGES[1:])
        cleaning = Cleaning(int(point), voltage, soiled - clean, soiled - cleaned, watts.get(point))
        is_whole = math.isfinite(voltage + nominal_value(cleaning.dust + cleaning.removed))
        (found if is_whole else gaps).append(cleaning)
    if run.status != "running":
        analysis.check(NO_GAPS, gaps)
    fit = [c for c in found if nominal_value(c.dust) > 0 and is_clear_of_zero(c.dust, WEIGHABLE)]
    analysis.check(DUSTED, [cleaning for cleaning in found if cleaning not in fit])
    if fit:
        _check(fit, resolution_of(table.signal), analysis)
    return fit


def _check(cleanings: list[Cleaning], step: float, analysis: Analysis) -> None:
    dust = [nominal_value(each.dust) for each in cleanings]
    shares = [nominal_value(each.efficiency) for each in cleanings]
    odd = {*slips(dust)} if max(dust) > 20 * min(dust) else set()
    levels, groups = np.unique([each.voltage for each in cleanings], return_inverse=True)
    if len(levels) > 3 and far_out(levels) == [len(levels) - 1]:
        odd.update(np.flatnonzero(groups == groups.max()).tolist())
    odd.update(strays(np.eye(groups.max() + 1)[groups], shares, 2.0))
    analysis.check(NO_SLIPS, [cleanings[place] for place in sorted(odd)])
    beyond = [
        c
        for c in cleanings
        if abs(nominal_value(c.efficiency) - 50) > 55 + 3 * std_dev(c.efficiency)
    ]
    analysis.check(WITHIN_REASON, beyond)
    analysis.check(RESOLVED, ["the dust's mass"] if is_coarse(float(np.median(dust)), step) else [])


def _errors_of_wander(at: dict[float, list[Cleaning]]) -> list[UFloat | float]:
    """For the mean at each voltage. Its own cleanings may be too few to show what all of them do."""
    in_order = sorted((each for own in at.values() for each in own), key=lambda each: each.point)
    if len(in_order) < FEWEST_READINGS or len(in_order) == len(at):
        return [0.0] * len(at)
    design = np.equal.outer([each.voltage for each in in_order], list(at))
    fit = fit_linear(design, [each.efficiency for each in in_order], ordered=True)
    return list(map(wander_of, fit.coefficients))


def _removals(at: dict[float, list[Cleaning]], analysis: Analysis) -> dict[float, UFloat]:
    """The mean at each voltage. A lone cleaning is as uncertain as the others show cleanings to be."""
    means = {}
    for (volts, own), wander in zip(at.items(), _errors_of_wander(at), strict=True):
        mean: UFloat = combine([each.efficiency for each in own])
        means[volts] = mean + wander
    if all(len(own) > 1 for own in at.values()):
        return means
    every = [each for own in at.values() for each in own]
    errors = between_cleanings(
        [each.voltage for each in every], [each.efficiency for each in every]
    )
    source = "from the scatter of the other cleanings" if errors else "only that of the weighing"
    analysis.notes.append(f"With one cleaning at a voltage, its ± is {source}.")
    for cleaning, error in zip(every, errors, strict=False):
        if len(at[cleaning.voltage]) == 1:
            weighed = means[cleaning.voltage]
            means[cleaning.voltage] = max(weighed, nominal_value(weighed) + error, key=margin)
    return means


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    cleanings = _cleanings(run, extra)
    at = _by_voltage(cleanings)
    top = max(at, default=math.nan)
    removal = _removals(at, extra)
    energy = _energies(run, at)
    no_energy = _why_no_energy(cleanings, energy)

    analysis.add("removal_efficiency", removal.get(top), "%", NOTHING_WEIGHED, within=PERCENTAGE)
    voltages = [each.voltage for each in cleanings]
    onset = fit_onset(voltages, [each.efficiency for each in cleanings], extra)
    analysis.checked |= extra.checked
    analysis.add(
        "onset_voltage", onset and onset.voltage, "V", NOTHING_WEIGHED, within=NOT_NEGATIVE
    )
    analysis.add("energy_per_area", energy.get(top), "Wh/m^2", no_energy, within=NOT_NEGATIVE)
    analysis.add("highest_voltage", top, "V", NOTHING_WEIGHED)
    if cleanings:
        analysis.repeats["removal_efficiency"] = [nominal_value(c.efficiency) for c in at[top]]
        _check_headline(analysis, removal)
        extra.methods.insert(
            0,
            "Removal efficiency is the mass that a cleaning took off, over that of the dust on the "
            f"panel. The headline is the mean at {top:g} V.",
        )
    for volts, value in removal.items():
        analysis.add(f"removal_efficiency.{volts:g}V", value, "%", within=PERCENTAGE)
    analysis.plots = [_removal_plot(cleanings, onset)]
    if _any_known(energy):
        _add_energies(run, analysis, energy, no_energy)
    analysis.extend(extra)
    return analysis


def _by_voltage(cleanings: list[Cleaning]) -> dict[float, list[Cleaning]]:
    """From the lowest voltage up."""
    at: dict[float, list[Cleaning]] = {}
    for cleaning in sorted(cleanings, key=lambda each: each.voltage):
        at.setdefault(cleaning.voltage, []).append(cleaning)
    return at


def _energies(run: Run, at: dict[float, list[Cleaning]]) -> dict[float, UFloat | None]:
    """The mean energy of a cleaning at each voltage, in Wh/m²."""
    hours = (run.number("clean_time") or math.nan) / 3600
    square_metres = (run.number("area") or math.nan) / 1e4
    hours_per_m2 = hours / square_metres
    energy = {}
    for volts, cleanings in at.items():
        powers = [each.power for each in cleanings if each.power is not None]
        energy[volts] = combine([power * hours_per_m2 for power in powers], ordered=True)
    return energy


def _any_known(energy: dict[float, UFloat | None]) -> bool:
    return any(each is not None and math.isfinite(nominal_value(each)) for each in energy.values())


def _why_no_energy(cleanings: list[Cleaning], energy: dict[float, UFloat | None]) -> str:
    if not cleanings:
        return NOTHING_WEIGHED
    if _any_known(energy):
        return "At some voltages the input power is missing, and so is the energy."
    if any(each.power is not None for each in cleanings):
        return "The energy needs the time of a cleaning. Give it with --set clean_time=VALUE."
    return "The energy needs clean_time, and the input power from the role eds_power or a column."


def _check_headline(analysis: Analysis, removal: dict[float, UFloat]) -> None:
    """The headline is the removal at the highest voltage, which should be about the best."""
    top = max(removal)
    best = max(map(nominal_value, removal.values()))
    falls = nominal_value(removal[top]) < best - NOTABLE_FALL
    analysis.check(RISES, [f"{top:g} V"] if falls else [])


def _removal_plot(cleanings: list[Cleaning], onset: Onset | None) -> Plot:
    voltages = [each.voltage for each in cleanings]
    series = [Series.of("Weighed", voltages, [each.efficiency for each in cleanings], "points")]
    if onset:
        grid = np.linspace(min(voltages), max(voltages), 300)
        series.append(Series("Fitted curve", grid, onset.curve(grid), style="line", colour=1))
    return Plot("Removal by mass", Axis("Voltage", "V"), Axis("Removal efficiency", "%"), series)


def _add_energies(
    run: Run, analysis: Analysis, energy: dict[float, UFloat | None], why_undefined: str
) -> None:
    for volts, value in energy.items():
        analysis.add(
            f"energy_per_area.{volts:g}V", value, "Wh/m^2", why_undefined, within=NOT_NEGATIVE
        )
    line = Series.of("", list(energy), list(energy.values()), colour=2)
    analysis.plots.append(
        Plot("Energy for one cleaning", Axis("Voltage", "V"), Axis("Energy", "Wh/m^2"), [line])
    )
    analysis.did(
        f"Energy is the supply's input power over {run.text('clean_time')}, on "
        f"{pretty(run.text('area'))}."
    )


def methods(run: Run) -> str:
    if run.origin == "imported":
        return cleaning_methods(run)
    wiped = (
        "wiped and weighed before each dusting"
        if run.number("wipe_each")
        else "weighed once first, and never wiped"
    )
    return (
        f"The panel was {wiped}. It was dusted for {run.text('dust_time')}, weighed, cleaned at "
        f"{run.text('frequency')} for {run.text('clean_time')}, and weighed again, at each of "
        f"{run.text('voltages')}. {cleaning_methods(run)}"
    )


class EdsEfficiencyImporter(Weighed, Conditions, Importer):
    """Columns: voltage; the masses soiled and cleaned, and clean unless they are of the dust alone;
    optionally power.
    """

    clean_time = OptionalQuantity("How long each cleaning took, for the energy", "s", None, 0.001)

    def read(self, path: Path) -> Imported:
        def mass(name: str, *aliases: str) -> WantedColumn:
            forms = ("{}", "{} mass", "mass {}", "m {}", "{} weight", "weight {}")
            spellings = tuple(form.format(word) for word in (name, *aliases) for form in forms)
            return WantedColumn(name, "g", spellings, required=name != "clean", no_usual_unit=True)

        table = self.table(
            path,
            WantedColumn(
                "voltage", "V", ("v", "applied voltage", "amplitude"), usual_size=(10, 1e5)
            ),
            mass("clean", "tare", "bare", "initial", "before"),
            mass("soiled", "dusty", "dusted", "deposited"),
            mass("cleaned", "after", "after eds", "final", "remaining"),
            WantedColumn("power", "W", ("input power", "p"), required=False),
            most=10_000,
        )
        frame, points = table.frame, np.arange(len(table.frame)) + 1.0
        self.require(table, "voltage", ~(frame["voltage"] < 0), "0 or more")
        if "clean" not in frame:
            if frame["cleaned"].min() > frame["soiled"].max() / 2 and frame["soiled"].min() > 1:
                raise InputError(
                    f"{path.name}: the masses seem to include the panel. Add a column `clean`."
                )
            frame["clean"] = 0.0
            is_doubtful = frame["cleaned"].min() > frame["soiled"].max() / 3
            (table.warnings if is_doubtful else table.notes).append(
                "With no column `clean`, the masses are taken to be of the dust alone. If they "
                "include a foil or a dish, every efficiency is too low."
            )
        if "power" in frame and self.clean_time and "area" not in self.given:
            table.warnings.append(
                f"The energy is for {self.area:g} cm². Give yours with --set area=VALUE."
            )
        streams: dict[Stream, Mapping[str, ArrayLike]] = {
            WEIGHINGS: {
                "point": np.repeat(points, 3),
                "stage": np.tile(STAGES, len(frame)),
                "signal": frame[list(STAGES)].to_numpy().ravel(),
                "voltage": np.repeat(frame["voltage"].to_numpy(), 3),
            }
        }
        if "power" in frame:
            streams[CLEANINGS] = {"point": points, "power": frame["power"]}
        return Imported(streams)


EXPERIMENT = Experiment("EDS removal efficiency", analyze, methods)
IMPORTER = EdsEfficiencyImporter
