"""A table of a high-voltage supply's voltage and current."""

import itertools
from pathlib import Path

import numpy as np
from uncertainties import nominal_value

from dustbench.analysis.framework.assumptions import NO_SLIPS, SLIP, Assumption, slips
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import mean_of, plain_values
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run
from dustbench.data.tables import WantedColumn
from dustbench.physics.arrays import Floats, floats

SAMPLES = Stream(
    "sweep",
    (Column("step"), Column("current", "mA"), Column("voltage", "V"), Column("setpoint", "V")),
)
RISES = Assumption(
    "The current rises with the voltage.",
    "The current at {where} is over twice that at a higher voltage. Look for a discharge or a "
    "typing error.",
)


def _check_steps(kilovolts: Floats, currents: Floats, analysis: Analysis) -> None:
    order = np.argsort(kilovolts, kind="stable")
    volts, amps = kilovolts[order], currents[order]
    least_later = np.minimum.accumulate(amps[::-1])[::-1]
    falls = (amps > 2 * least_later) & (amps > 0.2 * amps.max())
    analysis.check(RISES, [f"{each:.4g} kV" for each in volts[falls]])
    if len(volts) < 4:  # a corona's current leaps as it sets in
        return
    # The results are the largest values, so a slipped decimal in one of those spoils them.
    leaps = [each[-1] > SLIP * each[-2] > 0 for each in (volts, np.sort(amps))]
    places = itertools.compress((volts[-1], volts[np.argmax(amps)]), leaps)
    analysis.check(NO_SLIPS, [f"the step at {each:.4g} kV" for each in dict.fromkeys(places)])


def analyze(run: Run) -> Analysis:
    analysis = Analysis()
    steps = [
        rows for _, rows in run.table(SAMPLES).dropna(subset=["current", "voltage"]).groupby("step")
    ]
    kilovolts = [mean_of(rows.voltage) / 1e3 for rows in steps]
    currents = [mean_of(rows.current) for rows in steps]
    powers = [volts * amps for volts, amps in zip(kilovolts, currents, strict=True)]
    why = "No current was read, so there are no results."
    for name, values, unit in (
        ("voltage", kilovolts, "kV"),
        ("current", currents, "mA"),
        ("power", powers, "W"),
    ):
        analysis.add(f"max_{name}", max(values, key=nominal_value, default=None), unit, why)
    x, axis = [nominal_value(each) for each in kilovolts], Axis("Voltage", "kV")
    if steps:
        _check_steps(floats(x), plain_values(currents), analysis)
        least = 0.2 * max(map(nominal_value, currents))
        wild = [kv for kv, rows in zip(x, steps, strict=True) if slips(rows.current, least)]
        analysis.check(NO_SLIPS, [f"a sample at {each:.4g} kV" for each in wild])
        analysis.did("Power is the product of the voltage and the current.")
    if any(len(rows) > 1 for rows in steps):
        analysis.did("Uncertainties give the scatter of the supply's monitors, not their accuracy.")
    analysis.plots = [
        Plot("Current", axis, Axis("Current", "mA"), [Series.of("Current", x, currents)]),
        Plot("Power", axis, Axis("Power", "W"), [Series.of("Power", x, powers, colour=1)]),
    ]
    return analysis


def methods(run: Run) -> str:
    if run.origin == "imported":
        return ""
    return f"The supply was held for {run.text('dwell')} at each of {run.text('voltages')}."


class HvSweepImporter(Importer):
    """Columns: voltage, current."""

    def read(self, path: Path) -> Imported:
        frame = self.table(
            path,
            WantedColumn(
                "voltage",
                "V",
                ("v", "u", "applied voltage", "output voltage"),
                usual_size=(10, 1e5),
            ),
            WantedColumn("current", "mA", ("i", "output current"), usual_size=(1e-4, 100)),
            most=10_000,
        ).frame
        columns = {name: frame[name].abs() for name in ("voltage", "current")}
        return Imported({SAMPLES: {"step": np.arange(len(frame)) + 1, **columns}})


EXPERIMENT = Experiment("HV sweep", analyze, methods)
IMPORTER = HvSweepImporter
