"""A table of time and surface voltage."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc
from uncertainties import UFloat, nominal_value, std_dev, umath

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.core.plots import Axis, Plot, Series, envelope
from dustbench.analysis.core.results import Analysis, Experiment, combine
from dustbench.calibration.exponential import ExponentialFit, fit_exponentials
from dustbench.calibration.records import correlated
from dustbench.calibration.store import calibration_of
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.parameters import Count
from dustbench.data.run import Run
from dustbench.data.tables import Field
from dustbench.physics.arrays import Floats

DECAY = Stream("decay", (Column("repeat"), Column("probe", "V", "Probe reading")))
LEVELS = {"tau": 1 / math.e, "half_life": 0.5, "time_to_10_percent": 0.1}
ENOUGH_TIME_CONSTANTS = 3.0
MOST_POINTS = 200_000


class Exponentials:
    exponentials = Count("Exponentials to fit", 1, 1, 2)


@dataclass(frozen=True)
class Decay:
    amplitudes: list[UFloat]
    rates: list[UFloat]
    offset: UFloat

    @classmethod
    def of(cls, fit: ExponentialFit) -> "Decay":
        values = correlated([*fit.amplitudes, *fit.rates, fit.offset], fit.covariance, "fit")
        terms = len(fit.rates)
        return cls(values[:terms], values[terms:-1], values[-1])

    def share_left(self, time: float) -> UFloat:
        pairs = zip(self.amplitudes, self.rates, strict=True)
        return sum(a * umath.exp(-r * time) for a, r in pairs) / sum(self.amplitudes)

    def time_to(self, level: float) -> UFloat:
        """From the first reading, until this share of the decaying part is left."""
        if len(self.rates) == 1:
            return -math.log(level) / self.rates[0]
        longest = 100 / nominal_value(self.rates[0])
        time = brentq(lambda t: nominal_value(self.share_left(t)) - level, 0, longest)
        slope = (nominal_value(self.share_left(1.0001 * time)) - level) / (0.0001 * time)
        return time + (level - self.share_left(time)) / slope  # carries the uncertainty


def _fit(t: Floats, volts: Floats, terms: int, analysis: Analysis) -> ExponentialFit | None:
    try:
        one = fit_exponentials(t, volts)
        two = fit_exponentials(t, volts, 2) if terms == 2 or one.degrees_of_freedom > 5 else one
    except InputError as error:
        analysis.warn(str(error))
        return None
    gain = (one.sum_of_squares - two.sum_of_squares) / 2 * two.degrees_of_freedom
    better = fdtrc(
        2, two.degrees_of_freedom, max(gain, 0) / max(two.sum_of_squares, 1e-300)
    ) < 1e-4 and np.sqrt(one.sum_of_squares / len(t)) > 1e-4 * np.ptp(volts)
    if better and terms == 1:
        analysis.warn(
            "One exponential does not fit: two do much better, with time constants of "
            f"{1 / two.rates[1]:.3g} and {1 / two.rates[0]:.3g} s. Ask for two with "
            "--set exponentials=2."
        )
    usable = better and two.amplitudes[0] * two.amplitudes[1] > 0
    if terms == 2 and not usable:
        analysis.warn("The data do not show two decaying exponentials, so one is fitted.")
    fit = two if terms == 2 and usable else one
    decay = Decay.of(fit)
    if any(
        std_dev(each) >= abs(nominal_value(each)) / 2
        for each in (decay.amplitudes[0], decay.rates[0])
    ) or not np.ptp(volts):
        analysis.warn("No time constant can be found: the record is too short, or shows no decay.")
        return None
    if (covered := t.max() * fit.rates[0]) < ENOUGH_TIME_CONSTANTS:
        analysis.warn(
            f"The record is too short: it covers {covered:.2g} time constants, and "
            f"{ENOUGH_TIME_CONSTANTS:g} are needed to tell the decay from the offset."
        )
    if np.sum(t * fit.rates[-1] < 2) < 3:
        analysis.warn("The decay is too fast for this sampling: few readings fall within it.")
    return fit


def _check_start(t: Floats, volts: Floats, analysis: Analysis) -> None:
    charge = np.abs(volts - volts[-1])
    peak = int(np.argmax(charge))
    if charge[0] < charge[peak] / 2 and peak < len(t) / 2 and charge[peak] > 8 * _scatter(volts):
        analysis.warn(
            f"The voltage peaks {t[peak]:.3g} s after the first reading. The {peak} readings "
            "before that are no part of the decay, and spoil the fit: start the record later."
        )


def _scatter(volts: Floats) -> float:
    """Of the record's second half, from one reading to the next."""
    return float(np.median(np.abs(np.diff(volts[len(volts) // 2 - 1 :]))))


def analyze(run: Run) -> Analysis:
    analysis, decays = Analysis(), []
    curves: list[Series] = []
    residuals: list[Series] = []
    table = run.table(DECAY)
    if table.probe.isna().any():
        analysis.warn(
            f"{table.probe.isna().sum()} readings overflowed or are missing, and are left out."
        )
    for number, (repeat, rows) in enumerate(table.dropna().groupby("repeat")):
        t, raw = (rows.time - rows.time.min()).to_numpy(), rows.probe.to_numpy()
        calibration = calibration_of(run, "probe", int(run.stretch_numbers(rows.time.min())))
        volts = calibration.apply(raw) if calibration else raw
        if calibration and not (calibration.covers(raw.min()) and calibration.covers(raw.max())):
            analysis.warn("Some probe readings lie outside the calibrated range.")
        label = f"Repeat {repeat:g}" if table.repeat.nunique() > 1 else "Readings"
        curves.append(Series(label, *envelope(t, volts), None, "points", number))
        _check_start(t, volts, analysis)
        if fit := _fit(t, volts, int(run.number("exponentials") or 1), analysis):
            decays.append(Decay.of(fit))
            grid = np.union1d(np.linspace(0, t.max(), 200), t.max() * np.geomspace(1e-4, 1, 200))
            fitted = fit.offset + np.exp(-np.outer(grid, fit.rates)) @ fit.amplitudes
            curves.append(Series("" if number else "Fit", grid, fitted, None, "line", 6))
            residuals.append(Series("", *envelope(t, fit.residuals), None, "points", number))
    why = "The decay times are undefined."
    for name, level in LEVELS.items():
        analysis.add(name, combine([decay.time_to(level) for decay in decays]), "s", why)
    if double := [decay for decay in decays if len(decay.rates) == 2]:
        analysis.add("tau_slow", combine([1 / decay.rates[0] for decay in double]), "s")
        analysis.add("tau_fast", combine([1 / decay.rates[1] for decay in double]), "s")
        analysis.add(
            "slow_share", combine([100 * d.amplitudes[0] / sum(d.amplitudes) for d in double]), "%"
        )
    analysis.add("amplitude", combine([sum(decay.amplitudes) for decay in decays]), "V", why)
    analysis.add("offset", combine([decay.offset for decay in decays]), "V", why)
    time = Axis("Time from the first reading", "s")
    analysis.plots = [
        Plot("Charge decay", time, Axis("Surface voltage", "V"), curves),
        Plot("Residuals", time, Axis("Reading − fit", "V"), residuals),
    ]
    return analysis


def methods(run: Run) -> str:
    charged = (
        f"The sand was charged by a corona at {run.text('voltage')} for {run.text('charge_time')}. "
        f"The supply was turned off, and the probe read for {run.text('record_time')}. "
    )
    return charged * (run.origin != "imported") + (
        f"{'Two exponentials' if run.number('exponentials') == 2 else 'An exponential'} with an "
        "offset was fitted by least squares. Tau, the half-life and the time to 10 % are the "
        "times in which the decaying part falls to 1/e, a half and a tenth."
    )


class ChargeDecayImporter(Exponentials, Importer):
    """Columns: time, as a number such as seconds elapsed, and voltage."""

    def read(self, path: Path) -> Imported:
        time = Field("time", "s", ("t", "elapsed", "elapsed time", "seconds", "x_value"))
        volts = Field(
            "voltage", "V", ("v", "u", "surface voltage", "potential", "surface potential", "probe")
        )
        try:
            table = self.table(path, time, volts, most=MOST_POINTS)
        except InputError as error:
            clock = re.search(r"'\d+:\d\d", str(error))
            raise InputError(str(error) + " Give times as seconds elapsed." * bool(clock)) from None
        frame = table.frame.dropna().sort_values("time")
        if frame["time"].nunique() < 4:
            raise InputError(f"{path.name} needs readings at four different times or more.")
        elapsed = frame["time"] - frame["time"].min()
        return Imported(
            {DECAY: {"time": elapsed, "repeat": np.ones(len(frame)), "probe": frame["voltage"]}}
        )


EXPERIMENT = Experiment("Charge decay", analyze, methods)
IMPORTER = ChargeDecayImporter
