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
from dustbench.data.results import NOT_NEGATIVE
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


@dataclass(frozen=True)
class Sand:
    """What the repeats of one condition caught.

    Attributes:
        condition: How the sand came into the cup: "eds", "shaken" or "sieve".
        masses: Of every repeat, in mg.
        charged: The repeats whose charge was read.
        blank: What the EDS gives with no sand, in nC. It is 0 for the other conditions.
        ratios: The charge to mass of each repeat that could be weighed, in µC/g.
        why_undefined: The warning for a result that these cannot give.
    """

    condition: str
    masses: list[UFloat]
    charged: list[Catch]
    blank: UFloat | float
    ratios: list[UFloat]
    why_undefined: str

    @property
    def label(self) -> str:
        if self.condition == "eds":
            return "EDS"
        return self.condition.capitalize()


def charge_step(rows: pd.DataFrame) -> UFloat | None:
    """The step between two lines of one slope: the hop is in the first, the drift in both."""
    after = (rows.stage == "after").to_numpy(float)
    if rows.overflow.any() or rows.charge.isna().any():
        return None
    design = np.column_stack((after, np.ones(len(rows)), rows.time - rows.time.mean()))
    return fit_linear(design, readings(rows.charge, 0.0), "charge", ordered=True).coefficients[0]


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


def _weighable(catches: list[Catch], analysis: Analysis) -> list[Catch]:
    """Those whose mass is positive, and well above its uncertainty."""
    usable, negative, too_light = [], [], []
    for catch in catches:
        if not is_clear_of_zero(catch.mass, WEIGHABLE):
            too_light.append(catch)
        elif nominal_value(catch.mass) < 0:
            negative.append(catch)
        else:
            usable.append(catch)
    analysis.check(GAINED_MASS, negative)
    analysis.check(WEIGHED, too_light)
    if len(usable) < len(catches):
        analysis.did("Repeats with a mass under ten times its uncertainty were left out.")
    return usable


def _check_ratios(catches: list[Catch], ratios: list[UFloat], analysis: Analysis) -> None:
    """Look for a repeat that is far from the others, or of the other sign."""
    plain, noise = plain_values(ratios), max(map(std_dev, ratios))
    typical = float(np.median(plain))
    odd = set(strays(np.ones((len(plain), 1)), plain, max(noise, 0.01 * abs(typical))))
    if np.all(plain * typical > 0):
        odd.update(slips(plain, 5 * noise))
    analysis.check(NO_SLIPS, [f"{catches[n]} ({plain[n]:.3g} µC/g)" for n in sorted(odd)])
    flipped = (plain * typical < 0) & (np.abs(plain) > max(abs(typical) / 2, 5 * noise))
    analysis.check(ONE_SIGN, [catches[n] for n in np.flatnonzero(flipped)])


def _ratios(catches: list[Catch], blank: UFloat | float, analysis: Analysis) -> list[UFloat]:
    """In µC/g, of one condition's repeats that can be weighed, less the `blank`'s charge in nC."""
    usable = _weighable(catches, analysis)
    if not usable:
        return []
    ratios = [(catch.charge - nominal_value(blank)) / catch.mass for catch in usable]
    _check_ratios(usable, ratios, analysis)
    analysis.did("Charge to mass is the mean of the repeats' ratios.")
    # The blank's error is the same in every repeat, so it shows in no scatter.
    spread = spread_of(blank)
    error = uncertain(0.0, spread.u, Source("blank", spread.dof))
    return [
        ratio - error / nominal_value(catch.mass)
        for ratio, catch in zip(ratios, usable, strict=True)
    ]


def _mean(repeats: list[UFloat]) -> UFloat | None:
    return combine(repeats, ordered=True)


def _less(blank: UFloat | float, mean: UFloat | None) -> UFloat | None:
    """The blank's error is the same in every repeat, so it shows in no scatter."""
    if mean is None:
        return None
    return mean - blank


def analyze(run: Run) -> Analysis:
    analysis, details = Analysis(), Analysis()
    catches = _entered(run, details) + _measured(run, details)
    blanks = _under("blank", catches)
    details.check(HAS_CHARGE, [catch for catch in blanks if catch.charge is None])
    blank = _mean([catch.charge for catch in _charged(blanks)])
    sands = [_sand(name, _under(name, catches), blank, details) for name in _conditions(catches)]

    headline = sands[0]
    _add_means(analysis, headline, suffix="")
    _add_saturation(run, analysis, _mean(headline.ratios), headline.why_undefined)
    if len(sands) > 1:
        for sand in sands:
            _add_means(analysis, sand, suffix=f".{sand.condition}")
    if blanks:
        analysis.add("blank_charge", blank, "nC")
    analysis.extend(details)
    analysis.plots = _plots(sands)
    return analysis


def _under(condition: str, catches: list[Catch]) -> list[Catch]:
    return [catch for catch in catches if catch.condition == condition]


def _charged(catches: list[Catch]) -> list[Catch]:
    return [catch for catch in catches if catch.charge is not None]


def _conditions(catches: list[Catch]) -> list[str]:
    """Those under which sand was caught. With none so far, the EDS stands in, with null results."""
    caught = {catch.condition for catch in catches} - {"blank"}
    return [name for name in CONDITIONS if name in caught] or ["eds"]


def _sand(condition: str, catches: list[Catch], blank: UFloat | None, analysis: Analysis) -> Sand:
    charged = _charged(catches)
    if condition != "eds" or blank is None:
        blank = 0.0
    elif charged:
        analysis.did("The blank's charge was subtracted from the EDS charge.")
    own = Analysis()
    own.check(HAS_CHARGE, [catch for catch in catches if catch.charge is None])
    ratios = _ratios(charged, blank, own)
    why_undefined = "No sand was measured."
    if own.warnings:
        why_undefined = own.warnings[-1]  # why its repeats were left out
    own.methods = analysis.methods + own.methods
    analysis.extend(own)
    return Sand(
        condition,
        masses=[catch.mass for catch in catches],
        charged=charged,
        blank=blank,
        ratios=ratios,
        why_undefined=why_undefined,
    )


def _add_means(analysis: Analysis, sand: Sand, *, suffix: str) -> None:
    why = sand.why_undefined
    charge = _mean([catch.charge for catch in sand.charged])
    analysis.repeats[f"charge_to_mass{suffix}"] = list(map(nominal_value, sand.ratios))
    analysis.add(f"charge_to_mass{suffix}", _mean(sand.ratios), "uC/g", why)
    analysis.add(f"mass{suffix}", _mean(sand.masses), "mg", why, within=NOT_NEGATIVE)
    analysis.add(f"charge{suffix}", _less(sand.blank, charge), "nC", why)


def _plots(sands: list[Sand]) -> list[Plot]:
    ratios, against_mass = [], []
    for place, sand in enumerate(sands):
        ratios.append(Series.of("", [place] * len(sand.ratios), sand.ratios, "points", place))
        masses = [nominal_value(catch.mass) for catch in sand.charged]
        charges = [catch.charge for catch in sand.charged]
        against_mass.append(Series.of(sand.label, masses, charges, "points"))
    conditions = Axis("Condition", categories=tuple(sand.label for sand in sands))
    return [
        Plot("Charge to mass, each repeat", conditions, Axis("q/m", "µC/g"), ratios),
        Plot("Charge against mass", Axis("Mass", "mg"), Axis("Charge", "nC"), against_mass),
    ]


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
            analysis.add(f"saturation.{name}", share, "%", why, within=NOT_NEGATIVE)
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
