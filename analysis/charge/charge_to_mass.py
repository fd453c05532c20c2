"""A table of charges and masses, with their conditions."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import JsonValue
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.framework.assumptions import NO_SLIPS, Assumption, slips, strays
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.readings import SIGNAL, calibrated, signals
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.framework.samples import Sampled
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import (
    Source,
    combine,
    fit_linear,
    is_clear_of_zero,
    plain_values,
    readings,
    resolution_of,
    spread_of,
    uncertain,
)
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import OptionalQuantity, Quantity, Text
from dustbench.data.run import Run
from dustbench.data.storage.reading import open_run
from dustbench.data.tables import WantedColumn
from dustbench.physics.charge import QUARTZ_DENSITY, saturation_charge_to_mass

CONDITIONS = ("eds", "shaken", "sieve", "blank")
_WHICH = (Column("repeat"), Column("condition", text=True))
_STAGE = Column("stage", text=True)
CHARGES = Stream("charge_readings", (*_WHICH, _STAGE, Column("charge", "nC"), Column("overflow")))
WEIGHINGS = Stream("weighings", (*_WHICH, _STAGE, *SIGNAL))
ENTRIES = Stream("entries", (*_WHICH, Column("charge", "nC"), Column("mass", "g")))
CHARGE_LOG = Stream("cup", (Column("charge", "nC", "Charge in the cup"),), log=True)
COARSEST = 1.0  # mg; masses in rounder numbers were chosen so, and tell nothing of the balance
WEIGHABLE = 10.0  # standard uncertainties of the mass

WEIGHED = Assumption(
    "Each mass is ten times its uncertainty or more.",
    "Too little fell to weigh in {where}, so there q/m is undefined.",
)
GAINED_MASS = Assumption(
    "The insert gains mass.", "The mass is negative in {where}: the insert weighed less afterwards."
)
HAS_CHARGE = Assumption(
    "Each repeat has a charge and a mass.",
    "The electrometer overflowed, or a reading is missing, in {where}: left out.",
)
ONE_SIGN = Assumption(
    "The repeats of a condition have charges of one sign.",
    "The charge in {where} has the other sign than the rest. Is a minus sign missing or stray?",
)
BELOW_SATURATION = Assumption(
    "Grains hold no more than their saturation charge.",
    "The charge is {share:.0f} % of what grains of that size can hold. Check the units and the size.",
)


class Sized(Sampled):
    mass_uncertainty = Quantity(
        "Standard uncertainty of one weighing, at least", "mg", 0.1, 0, 1000
    )
    diameter = OptionalQuantity(
        "Mean particle diameter, if not the catalogue's", "um", None, 0.01, 1e4
    )
    sizes = Text("A DDA or image run whose size distribution to use instead")

    def sample(self) -> dict[str, JsonValue]:
        sample = super().sample()
        if self.diameter is not None:
            sample["mean_diameter_um"] = self.diameter
            sample.pop("sauter_diameter_um", None)
        if self.sizes:
            result = open_run(self.sizes).results.get("d32")
            if result is None or result.value is None or result.unit != "um":
                raise InputError(f"{self.sizes} has no size distribution in µm.")
            sample["sauter_diameter_um"] = result.value
        return sample


@dataclass(frozen=True)
class Catch:
    """What one repeat left in the cup, in nC and mg. The charge is None after an overflow."""

    repeat: int
    condition: str
    charge: UFloat
    mass: UFloat

    def __str__(self) -> str:
        return f"{'EDS' if self.condition == 'eds' else self.condition} repeat {self.repeat}"


def charge_step(rows: pd.DataFrame) -> UFloat | None:
    """The step between two lines of one slope: the hop is in the first, the drift in both."""
    after = (rows.stage == "after").to_numpy(float)
    if rows.overflow.any() or rows.charge.isna().any():
        return None
    design = np.column_stack((after, np.ones(len(rows)), rows.time - rows.time.mean()))
    return fit_linear(design, readings(rows.charge, 0.0), "charge").coefficients[0]


def _entered(run: Run, analysis: Analysis) -> list[Catch]:
    """The rows of an imported table."""
    rows = run.table(ENTRIES)
    unweighed = rows[rows.mass.isna()]
    pairs = zip(unweighed.condition, unweighed.repeat, strict=True)
    analysis.check(HAS_CHARGE, [f"{name} repeat {number:g}" for name, number in pairs])
    rows = rows.dropna(subset=["mass"])
    stated = math.sqrt(2) * (run.number("mass_uncertainty") or 0.0)
    masses = readings(
        1e3 * rows.mass, stated, "mass", step=min(resolution_of(1e3 * rows.mass), COARSEST)
    )
    charges = readings(rows.charge, np.where(rows.condition == "blank", 0.0, math.nan), "charge")
    return [
        Catch(int(number), name, charge if abs(nominal_value(charge)) < 1e30 else None, mass)
        for number, name, charge, mass in zip(
            rows.repeat, rows.condition, charges, masses, strict=True
        )
    ]


def _measured(run: Run, analysis: Analysis) -> list[Catch]:
    least = (run.number("mass_uncertainty") or 0.0) / 1e3
    keys, steps, masses, times = [], [], [], []
    charges = dict(list(run.table(CHARGES).groupby(["repeat", "condition"])))
    for key, rows in run.table(WEIGHINGS).groupby(["repeat", "condition"], sort=False):
        if len(rows) == 2 and key in charges:
            keys.append((int(rows.repeat.iloc[0]), str(rows.condition.iloc[0])))
            steps.append(charge_step(charges[key]))
            times += rows.time.tolist()
            masses += signals(run, "balance", rows, "mass", least)
    masses = calibrated(run, "balance", masses, times, analysis) or masses
    raw = [value for step in steps for value in (0.0, 0.0 if step is None else step)]
    charge = calibrated(run, "electrometer", raw, times, analysis) or raw
    catches = []
    for n, (key, step) in enumerate(zip(keys, steps, strict=True)):
        gain = 1e3 * (masses[2 * n + 1] - masses[2 * n])
        catches.append(
            Catch(*key, None if step is None else charge[2 * n + 1] - charge[2 * n], gain)
        )
    return catches


def _ratios(catches: list[Catch], pickup: UFloat | float, analysis: Analysis) -> list[UFloat]:
    """In µC/g, of one condition's repeats that can be weighed, less the `pickup` in nC."""
    clear = [catch for catch in catches if is_clear_of_zero(catch.mass, WEIGHABLE)]
    usable = [catch for catch in clear if nominal_value(catch.mass) > 0]
    analysis.check(GAINED_MASS, [catch for catch in clear if nominal_value(catch.mass) < 0])
    analysis.check(WEIGHED, [c for c in catches if not is_clear_of_zero(c.mass, WEIGHABLE)])
    if len(usable) < len(catches):
        analysis.did("Repeats with a mass under ten times its uncertainty were left out.")
    ratios = [(catch.charge - nominal_value(pickup)) / catch.mass for catch in usable]
    if not ratios:
        return []
    plain, noise = plain_values(ratios), max(map(std_dev, ratios))
    typical = float(np.median(plain))
    odd = set(strays(np.ones((len(plain), 1)), plain, max(noise, 0.01 * abs(typical))))
    if np.all(plain * typical > 0):
        odd.update(slips(plain, 5 * noise))
    analysis.check(NO_SLIPS, [f"{usable[n]} ({plain[n]:.3g} µC/g)" for n in sorted(odd)])
    flipped = (plain * typical < 0) & (np.abs(plain) > max(abs(typical) / 2, 5 * noise))
    analysis.check(ONE_SIGN, [usable[n] for n in np.flatnonzero(flipped)])
    # The blank's error is the same in every repeat, so it shows in no scatter.
    doubt = uncertain(0.0, spread_of(pickup).u, Source("blank", spread_of(pickup).dof))
    return [ratio - doubt / nominal_value(c.mass) for ratio, c in zip(ratios, usable, strict=True)]


def _mean(values: list[UFloat]) -> UFloat | None:
    """Of what was caught. Helpings differ in size, and that is no uncertainty of weighing them."""
    return sum(values) / len(values) if values else None


def analyze(run: Run) -> Analysis:
    analysis, details = Analysis(), Analysis()
    catches = _entered(run, details) + _measured(run, details)
    names = [name for name in CONDITIONS if any(catch.condition == name for catch in catches)]
    details.check(HAS_CHARGE, [catch for catch in catches if catch.charge is None])
    valid = [catch for catch in catches if catch.charge is not None]
    pickup: UFloat = combine([catch.charge for catch in valid if catch.condition == "blank"])
    sands, points = [name for name in names if name != "blank"] or ["eds"], []
    for place, name in enumerate(sands):
        mine = [catch for catch in valid if catch.condition == name]
        blank = pickup if name == "eds" and pickup is not None else 0.0
        if mine and name == "eds" and pickup is not None:
            details.did("The blank's charge was subtracted from the EDS charge.")
        charges, ratios = [catch.charge - blank for catch in mine], _ratios(mine, blank, details)
        if ratios:
            details.did("Charge to mass is the mean of the repeats' ratios.")
        why = details.warnings[-1] if details.warnings else "No sand was measured."
        points.append(Series.of("", [place] * len(ratios), ratios, "points", place))
        suffixes = [""] if place == 0 else []
        if len(sands) > 1:
            suffixes.append(f".{name}")
        for suffix in suffixes:
            analysis.repeats[f"charge_to_mass{suffix}"] = list(map(nominal_value, ratios))
            analysis.add(f"charge_to_mass{suffix}", combine(ratios), "uC/g", why)
            analysis.add(
                f"mass{suffix}",
                _mean([c.mass for c in catches if c.condition == name]),
                "mg",
                why,
            )
            analysis.add(f"charge{suffix}", _mean(charges), "nC", why)
            if not suffix:
                _add_saturation(run, analysis, combine(ratios), why)
    if "blank" in names:
        analysis.add("blank_charge", pickup, "nC")
    analysis.extend(details)
    labels = tuple("EDS" if name == "eds" else name.capitalize() for name in sands)
    scatter = [
        Series.of(label, [nominal_value(c.mass) for c in mine], [c.charge for c in mine], "points")
        for label, name in zip(labels, sands, strict=True)
        for mine in [[catch for catch in valid if catch.condition == name]]
    ]
    analysis.plots = [
        Plot(
            "Charge to mass, each repeat",
            Axis("Condition", categories=labels),
            Axis("q/m", "µC/g"),
            points,
        ),
        Plot("Charge against mass", Axis("Mass", "mg"), Axis("Charge", "nC"), scatter),
    ]
    return analysis


def _add_saturation(run: Run, analysis: Analysis, ratio: UFloat | None, why: str) -> None:
    """The result's name says which size it rests on."""
    sample = run.header.sample
    density = sample.get("density_kg_m3", QUARTZ_DENSITY)
    for key, name in (
        ("sauter_diameter_um", "size_distribution"),
        ("mean_diameter_um", "mean_diameter"),
    ):
        if isinstance(size := sample.get(key), int | float) and isinstance(density, int | float):
            limit = 1e3 * float(saturation_charge_to_mass(size * 1e-6, density))
            share = (
                None
                if ratio is None
                else 100 * ratio * math.copysign(1, nominal_value(ratio)) / limit
            )
            analysis.add(f"saturation.{name}", share, "%", why)
            if share is not None:
                percent = nominal_value(share)
                analysis.require(BELOW_SATURATION, percent < 300, share=percent)
                analysis.did(
                    f"Saturation is 6 ε₀ E / (ρ d) at 3 MV/m, for d = {size:.3g} µm from the "
                    f"{name.replace('_', ' ')}."
                )


def methods(run: Run) -> str:
    if run.origin == "imported":
        return ""
    text = (
        f"Sand was caught in a Faraday cup under the conditions {run.text('conditions')}, "
        f"{run.text('repeats')} times each. "
    )
    if run.table(CHARGES).condition.isin(["eds", "blank"]).any():
        text += (
            f"The EDS ran at {run.text('voltage')} and {run.text('frequency')} for "
            f"{run.text('clean_time')}. "
        )
    return text + (
        "The charge is the step between readings before and after, fitted with one common drift; "
        "the mass is the insert's gain."
    )


class ChargeToMassImporter(Sized, Importer):
    """Columns: charge; mass, or mass before and mass after; optionally condition."""

    def read(self, path: Path) -> Imported:
        table = self.table(
            path,
            WantedColumn("charge", "nC", ("q",), no_usual_unit=True, usual_size=(1e-3, 1e6)),
            WantedColumn(
                "mass",
                "g",
                ("m", "mass gain", "weight"),
                required=False,
                no_usual_unit=True,
                usual_size=(1e-5, 1e3),
            ),
            WantedColumn("mass before", "g", ("before", "empty", "initial mass"), required=False),
            WantedColumn("mass after", "g", ("after", "full", "final mass"), required=False),
            WantedColumn("condition", kind="text", required=False),
            most=10_000,
        )
        frame = table.frame
        if "mass" not in frame and not {"mass before", "mass after"} <= set(frame):
            raise self.lacking(table, "mass", "a column `mass`, or `mass before` and `mass after`")
        mass = frame["mass"] if "mass" in frame else frame["mass after"] - frame["mass before"]
        names = (
            frame["condition"].str.strip().str.lower()
            if "condition" in frame
            else pd.Series("eds", frame.index)
        )
        names = names.replace({"shaker": "shaken", "sieved": "sieve", "eds on": "eds"})
        self.require(table, "condition", names.isin(CONDITIONS), f"one of {', '.join(CONDITIONS)}")
        mass = mass.mask(mass.isna() & (names == "blank"), 0.0)
        repeats = names.groupby(names).cumcount() + 1
        return Imported(
            {
                ENTRIES: {
                    "repeat": repeats,
                    "condition": names,
                    "charge": frame["charge"],
                    "mass": mass,
                }
            }
        )


EXPERIMENT = Experiment("Charge to mass", analyze, methods)
IMPORTER = ChargeToMassImporter
