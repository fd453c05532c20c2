"""A table of time and surface voltage."""

from pathlib import Path

import numpy as np
from uncertainties import UFloat, nominal_value

from dustbench.analysis.charge.decay import (
    DECAYS,
    LEVELS,
    Decay,
    Record,
    check_readings,
    fit_record,
    shows_decay,
    with_zero_drift,
)
from dustbench.analysis.framework.assumptions import (
    NO_GAPS,
)
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.readings import check_range
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series, envelope
from dustbench.calibration.store import calibration_of
from dustbench.calibration.uncertainty import (
    combine,
    is_clear_of_zero,
)
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import Count
from dustbench.data.results import NOT_NEGATIVE, PERCENTAGE
from dustbench.data.run import Run
from dustbench.data.tables import WantedColumn
from dustbench.data.tables.timing import check_order

DECAY = Stream("decay", (Column("repeat"), Column("probe", "V", "Probe reading")))

MOST_POINTS = 200_000
UNDEFINED = "The decay times are undefined."


class Exponentials:
    exponentials = Count("Exponentials to fit", 1, 1, 2)


def _records(run: Run, analysis: Analysis) -> list[Record]:
    table, records = run.table(DECAY), []
    analysis.check(NO_GAPS, [f"at {time:.4g} s" for time in table.time[table.probe.isna()]])
    for repeat, rows in table.dropna().groupby("repeat"):
        t, raw = (rows.time - rows.time.min()).to_numpy(), rows.probe.to_numpy()
        calibration = calibration_of(run, "probe", int(run.stretch_numbers(rows.time.min())))
        if calibration:
            check_range(calibration, [raw.min(), raw.max()], analysis)
        name = f"repeat {repeat:g}" if table.repeat.nunique() > 1 else "this record"
        records.append(Record(name, t, calibration.apply(raw) if calibration else raw))
    return records


def analyze(run: Run) -> Analysis:
    analysis, decays = Analysis(), []
    curves: list[Series] = []
    residuals: list[Series] = []
    records = _records(run, analysis)
    for number, record in enumerate(records):
        t, label = record.t, record.name.capitalize() if len(records) > 1 else "Readings"
        curves.append(Series(label, *envelope(t, record.volts), None, "points", number))
        if (fit := fit_record(record, int(run.number("exponentials") or 1), analysis)) is None:
            continue
        check_readings(record, fit, analysis)
        if shows_decay(record, fit, decay := Decay.of(fit, record), analysis):
            decays.append(with_zero_drift(record, fit, decay, analysis))
            grid = np.union1d(np.linspace(0, t.max(), 200), t.max() * np.geomspace(1e-4, 1, 200))
            fitted = fit.offset + np.exp(-np.outer(grid, fit.rates)) @ fit.amplitudes
            curves.append(Series("" if number else "Fit", grid, fitted, None, "line", 6))
            residuals.append(
                Series("", *envelope(t, fit.residuals / record.weights), None, "points", number)
            )
    _add_results(analysis, decays)
    if decays and any(np.ptp(record.weights) for record in records):
        analysis.did("The noise shrank with the voltage, so the readings were weighted by it.")
    if not decays and analysis.checked.get(DECAYS) and all(b := [r.least_tau() for r in records]):
        bound = min(filter(None, b))
        analysis.add("tau_at_least", bound, "s", step=bound / 100)
        analysis.warn(f"If the charge decays to zero at all, tau is at least {bound:.3g} s.")
    time = Axis("Time from the first reading", "s")
    analysis.plots = [
        Plot("Charge decay", time, Axis("Surface voltage", "V"), curves),
        Plot("Residuals", time, Axis("Reading − fit", "V"), residuals),
    ]
    return analysis


def _mean(repeats: list[UFloat]) -> UFloat | None:
    return combine(repeats, ordered=True)


def _add_results(analysis: Analysis, decays: list[Decay]) -> None:
    for name, level in LEVELS.items():
        _add_time_to(analysis, decays, name, level)
    double = [decay for decay in decays if len(decay.rates) == 2]
    if double:
        _add_slow_and_fast(analysis, double)
    analysis.add("amplitude", _mean([sum(decay.amplitudes) for decay in decays]), "V", UNDEFINED)
    analysis.add("offset", _mean([decay.offset for decay in decays]), "V", UNDEFINED)
    if decays:
        fitted = "A sum of two exponentials" if double else "An exponential"
        analysis.did(
            f"{fitted} with an offset was fitted by least squares. Tau, the half-life and the time "
            "to 10 % are the times in which the decaying part falls to 1/e, a half and a tenth."
        )


def _add_time_to(analysis: Analysis, decays: list[Decay], name: str, level: float) -> None:
    """Tau belongs to the curve. The other times hold only if the voltage really gets that low."""
    floors = [decay.floor for decay in decays if is_clear_of_zero(decay.offset)]
    if name != "tau" and max(floors, default=0.0) >= level:
        analysis.add(name, None, "s", f"The voltage never falls to {100 * level:.0f} %.")
        return
    times = [decay.time_to(level) for decay in decays]
    analysis.add(name, _mean(times), "s", UNDEFINED, within=NOT_NEGATIVE)
    analysis.repeats[name] = list(map(nominal_value, times))


def _add_slow_and_fast(analysis: Analysis, decays: list[Decay]) -> None:
    """Of decays that were fitted with two exponentials."""
    analysis.add("tau_slow", _mean([1 / d.rates[0] for d in decays]), "s", within=NOT_NEGATIVE)
    analysis.add("tau_fast", _mean([1 / d.rates[1] for d in decays]), "s", within=NOT_NEGATIVE)
    shares = [100 * decay.amplitudes[0] / sum(decay.amplitudes) for decay in decays]
    analysis.add("slow_share", _mean(shares), "%", within=PERCENTAGE)


def methods(run: Run) -> str:
    if run.origin == "imported":
        return ""
    return (
        f"The sand was charged by a corona at {run.text('voltage')} for {run.text('charge_time')}. "
        f"The supply was turned off, and the probe read for {run.text('record_time')}."
    )


class ChargeDecayImporter(Exponentials, Importer):
    """Columns: time, as seconds elapsed or by the clock, and voltage."""

    def read(self, path: Path) -> Imported:
        time = WantedColumn(
            "time", "s", ("t", "elapsed", "elapsed time", "seconds", "x_value"), "elapsed"
        )
        volts = WantedColumn(
            "voltage",
            "V",
            ("v", "u", "surface voltage", "potential", "surface potential", "probe"),
            usual_size=(5, 1e5),
        )
        table = self.table(path, time, volts, most=MOST_POINTS)
        if table.started and table.seconds is not None:
            check_order(table.seconds, table.lines, table.warnings)
        frame = table.frame.dropna().sort_values("time")
        if frame["time"].nunique() < 4:
            raise InputError(f"{path.name} needs readings at four different times or more.")
        elapsed = frame["time"] - frame["time"].min()
        return Imported(
            {DECAY: {"time": elapsed, "repeat": np.ones(len(frame)), "probe": frame["voltage"]}}
        )


EXPERIMENT = Experiment("Charge decay", analyze, methods)
IMPORTER = ChargeDecayImporter
