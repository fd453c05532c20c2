"""A table of a high-voltage supply's voltage and current."""

import itertools
from pathlib import Path

import numpy as np
from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.assumptions import NO_SLIPS, SLIP, Assumption, slips
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.readings import means_by
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import plain_values, resolution_of
from dustbench.data.events import Dosed
from dustbench.data.model import Column, EventKind, Stream
from dustbench.data.results import NOT_NEGATIVE
from dustbench.data.run import Run
from dustbench.data.tables import WantedColumn
from dustbench.physics.arrays import Floats, floats

SAMPLES = Stream(
    "sweep",
    (Column("step"), Column("current", "mA"), Column("voltage", "V"), Column("setpoint", "V")),
)
UNITS = {"voltage": "kV", "current": "mA", "power": "W"}
LEAST_RISE = 50.0  # V above the highest step; less may be the monitor's noise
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


def _beyond_the_steps(run: Run, top: float) -> dict[str, float]:
    """The most that was on above `top` V, in a sweep that was cut short; in kV, mA and W.

    The supply's log shows it, or else the time that was spent at a set point.
    """
    if run.status == "finished":
        return {}
    log = run.columns.get("hv", {})
    volts, current = floats(log.get("voltage", [])), floats(log.get("current", []))
    if not len(volts):
        volts = floats([Dosed.of(event).volts for event in run.events_of(EventKind.DOSE)])
        current = np.full(len(volts), np.nan)
    above = volts > max(1.02 * top, top + LEAST_RISE)
    if not above.any():
        return {}
    kilovolts, current = volts[above] / 1e3, current[above]
    columns = {"voltage": kilovolts, "current": current, "power": kilovolts * current}
    return {
        name: float(np.nanmax(each)) for name, each in columns.items() if np.isfinite(each).any()
    }


def _add_maxima(run: Run, analysis: Analysis, means: dict[str, list[UFloat]]) -> None:
    top = 1e3 * max(plain_values(means["voltage"]), default=0.0)
    beyond = _beyond_the_steps(run, top)
    why = "No current was read at any step."
    for name, unit in UNITS.items():
        value = max(means[name], key=nominal_value, default=None)
        step = None
        if name in beyond and (value is None or beyond[name] > nominal_value(value)):
            value = beyond[name]
            step = abs(value) / 1000  # it is one reading of a monitor
        analysis.add(f"max_{name}", value, unit, why, within=NOT_NEGATIVE, step=step)
    if beyond and run.status != "running":
        analysis.warn(
            f"The sweep ended at {beyond['voltage']:.3g} kV, before that step was measured. The "
            "maxima include the last single readings; the curves have only the measured steps."
        )


def analyze(run: Run) -> Analysis:
    analysis = Analysis()
    table = run.table(SAMPLES).dropna(subset=["current", "voltage"])
    steps = [rows for _, rows in table.groupby("step")]
    step = resolution_of(table.voltage)
    if (table.voltage == table.setpoint).all():  # round numbers that were chosen, and not rounded
        step = min(step, 1.0)
    kilovolts = [volts / 1e3 for volts in means_by(table.step, table.voltage, step).values()]
    currents = list(means_by(table.step, table.current).values())
    powers = [volts * amps for volts, amps in zip(kilovolts, currents, strict=True)]
    _add_maxima(run, analysis, {"voltage": kilovolts, "current": currents, "power": powers})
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
