"""A table of charges and masses, with their conditions."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import JsonValue
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.core.plots import Axis, Plot, Series
from dustbench.analysis.core.readings import SIGNAL, calibrated
from dustbench.analysis.core.results import Analysis, Experiment, combine, listed, student
from dustbench.analysis.core.samples import Sampled
from dustbench.calibration.records import uncertain
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import OptionalQuantity, Quantity, Text
from dustbench.data.run import Run
from dustbench.data.storage.reading import open_run
from dustbench.data.tables import Field
from dustbench.physics.charge import QUARTZ_DENSITY, saturation_charge_to_mass

CONDITIONS = ("eds", "shaken", "sieve", "blank")
_WHICH = (Column("repeat"), Column("condition", text=True))
_STAGE = Column("stage", text=True)
CHARGES = Stream("charge_readings", (*_WHICH, _STAGE, Column("charge", "nC"), Column("overflow")))
WEIGHINGS = Stream("weighings", (*_WHICH, _STAGE, *SIGNAL))
ENTRIES = Stream("entries", (*_WHICH, Column("charge", "nC"), Column("mass", "g")))
CHARGE_LOG = Stream("cup", (Column("charge", "nC", "Charge in the cup"),), log=True)
WEIGHABLE = 10.0  # standard uncertainties of the mass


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


def charge_step(rows: pd.DataFrame) -> UFloat | None:
    """The step between two lines of one slope: the hop is in the first, the drift in both."""
    after = (rows.stage == "after").to_numpy(float)
    if rows.overflow.any() or rows.charge.isna().any():
        return None
    design = np.column_stack((after, np.ones(len(rows)), rows.time - rows.time.mean()))
    solution = np.linalg.lstsq(design, rows.charge.to_numpy())[0]
    residuals, free = rows.charge.to_numpy() - design @ solution, len(rows) - 3
    variance = np.linalg.pinv(design.T @ design)[0, 0] * (residuals @ residuals) / max(free, 1)
    return uncertain(float(solution[0]), math.sqrt(variance) * student(free), "charge")


def _catches(run: Run, analysis: Analysis) -> list[Catch]:
    least = (run.number("mass_uncertainty") or 0.0) / 1e3
    entries = run.table(ENTRIES).dropna(subset=["mass"])
    catches = [
        Catch(int(n), name, None if abs(q) > 1e30 or math.isnan(q) else q, 1e3 * m)
        for n, name, q, m in zip(
            entries.repeat, entries.condition, entries.charge, entries.mass, strict=True
        )
    ]
    keys, steps, masses, times = [], [], [], []
    charges = dict(list(run.table(CHARGES).groupby(["repeat", "condition"])))
    for key, rows in run.table(WEIGHINGS).groupby(["repeat", "condition"], sort=False):
        if len(rows) == 2 and key in charges:
            keys.append((int(rows.repeat.iloc[0]), str(rows.condition.iloc[0])))
            steps.append(charge_step(charges[key]))
            times += rows.time.tolist()
            masses += [
                uncertain(x, np.fmax(u, least), "mass")
                for x, u in zip(rows.signal, rows.signal_u, strict=True)
            ]
    masses = calibrated(run, "balance", masses, times, analysis) or masses
    raw = [value for step in steps for value in (0.0, 0.0 if step is None else step)]
    charge = calibrated(run, "electrometer", raw, times, analysis) or raw
    for n, (key, step) in enumerate(zip(keys, steps, strict=True)):
        gain = 1e3 * (masses[2 * n + 1] - masses[2 * n])
        catches.append(
            Catch(*key, None if step is None else charge[2 * n + 1] - charge[2 * n], gain)
        )
    return catches


def _weighable(run: Run, catch: Catch) -> bool:
    u = std_dev(catch.mass) or math.sqrt(2) * (run.number("mass_uncertainty") or 0.0)
    return bool(nominal_value(catch.mass) > WEIGHABLE * u)


def _mean(values: list[UFloat]) -> UFloat | None:
    """Of what was caught. Helpings differ in size, and that is no uncertainty of weighing them."""
    return sum(values) / len(values) if values else None


def analyze(run: Run) -> Analysis:
    analysis, details = Analysis(), Analysis()
    catches = _catches(run, details)
    names = [name for name in CONDITIONS if any(catch.condition == name for catch in catches)]
    if lost := [f"{catch.condition} {catch.repeat}" for catch in catches if catch.charge is None]:
        details.warn(f"The electrometer overflowed or gave nothing in {listed(lost)}: left out.")
    valid = [catch for catch in catches if catch.charge is not None]
    pickup: UFloat = combine([catch.charge for catch in valid if catch.condition == "blank"])
    sands, points = [name for name in names if name != "blank"] or ["eds"], []
    for place, name in enumerate(sands):
        mine = [catch for catch in valid if catch.condition == name]
        charges = [
            c.charge - pickup if name == "eds" and pickup is not None else c.charge for c in mine
        ]
        ratios = [
            q / c.mass for q, c in zip(charges, mine, strict=True) if _weighable(run, c)
        ]  # nC/mg
        if any(
            nominal_value(c.mass) < 0 and _weighable(run, replace(c, mass=-c.mass)) for c in mine
        ):
            details.warn(f"A mass is negative ({name}): the insert weighed less afterwards.")
        if light := [catch.repeat for catch in mine if not _weighable(run, catch)]:
            details.warn(
                f"Too little fell to weigh ({name}, repeat {listed(light)}), so there q/m is undefined."
            )
        why = details.warnings[-1] if details.warnings else "No sand was measured."
        points.append(Series.of("", [place] * len(ratios), ratios, "points", place))
        for suffix in [""] * (place == 0) + [f".{name}"] * (len(sands) > 1):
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
    for warning in details.warnings:
        analysis.warn(warning)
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


def methods(run: Run) -> str:
    measured = (
        f"Sand was caught in a Faraday cup under the conditions {run.text('conditions')}, "
        f"{run.text('repeats')} times each. The EDS ran at {run.text('voltage')} and "
        f"{run.text('frequency')} for {run.text('clean_time')}. The charge is the step between "
        "readings before and after, fitted with one common drift; the mass is the insert's gain. "
    )
    return measured * (run.origin != "imported") + (
        "Any blank is subtracted from the EDS charge. Repeats with a mass under ten times its "
        "uncertainty are left out. Saturation is 6 ε₀ E / (ρ d) at 3 MV/m, with d the mean "
        "diameter, or the Sauter mean of a size distribution."
    )


class ChargeToMassImporter(Sized, Importer):
    """Columns: charge; mass, or mass before and mass after; optionally condition."""

    def read(self, path: Path) -> Imported:
        table = self.table(
            path,
            Field("charge", "nC", ("q",), no_usual_unit=True),
            Field("mass", "g", ("m", "mass gain", "weight"), required=False, no_usual_unit=True),
            Field("mass before", "g", ("before", "empty", "initial mass"), required=False),
            Field("mass after", "g", ("after", "full", "final mass"), required=False),
            Field("condition", kind="text", required=False),
            most=10_000,
        )
        frame = table.frame
        if "mass" not in frame and not {"mass before", "mass after"} <= set(frame):
            raise InputError(
                f"{path.name} needs a column `mass`, or `mass before` and `mass after`. "
                "Name yours with --set column.mass=HEADER."
            )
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
