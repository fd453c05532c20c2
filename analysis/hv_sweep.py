"""A table of a high-voltage supply's voltage and current."""

from pathlib import Path

import numpy as np
from uncertainties import nominal_value

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.core.plots import Axis, Plot, Series
from dustbench.analysis.core.results import Analysis, Experiment, mean_of
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run
from dustbench.data.tables import Field

SAMPLES = Stream(
    "sweep",
    (Column("step"), Column("current", "mA"), Column("voltage", "V"), Column("setpoint", "V")),
)


def analyze(run: Run) -> Analysis:
    analysis = Analysis()
    steps = [
        rows for _, rows in run.table(SAMPLES).dropna(subset=["current", "voltage"]).groupby("step")
    ]
    kilovolts = [mean_of(rows.voltage, "voltage scatter") / 1e3 for rows in steps]
    currents = [mean_of(rows.current, "current scatter") for rows in steps]
    powers = [volts * amps for volts, amps in zip(kilovolts, currents, strict=True)]
    why = "No current was read, so there are no results."
    for name, values, unit in (
        ("voltage", kilovolts, "kV"),
        ("current", currents, "mA"),
        ("power", powers, "W"),
    ):
        analysis.add(f"max_{name}", max(values, key=nominal_value, default=None), unit, why)
    x, axis = [nominal_value(each) for each in kilovolts], Axis("Voltage", "kV")
    analysis.plots = [
        Plot("Current", axis, Axis("Current", "mA"), [Series.of("Current", x, currents)]),
        Plot("Power", axis, Axis("Power", "W"), [Series.of("Power", x, powers, colour=1)]),
    ]
    return analysis


def methods(run: Run) -> str:
    held = f"The supply was held for {run.text('dwell')} at each of {run.text('voltages')}. "
    return held * (run.origin != "imported") + (
        "Power is the product of the mean voltage and current. Uncertainties give the scatter of "
        "the supply's own monitors, and not their accuracy."
    )


class HvSweepImporter(Importer):
    """Columns: voltage, current."""

    def read(self, path: Path) -> Imported:
        frame = self.table(
            path,
            Field("voltage", "V", ("v", "u", "applied voltage", "output voltage")),
            Field("current", "mA", ("i", "output current")),
            most=10_000,
        ).frame
        columns = {name: frame[name].abs() for name in ("voltage", "current")}
        return Imported({SAMPLES: {"step": np.arange(len(frame)) + 1, **columns}})


EXPERIMENT = Experiment("HV sweep", analyze, methods)
IMPORTER = HvSweepImporter
