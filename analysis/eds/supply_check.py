"""The amplitude, frequency, order and edges of the three phases."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from uncertainties import std_dev

from dustbench.analysis.calibrations.points import make_record
from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.polynomial import fit_polynomial
from dustbench.calibration.records import Calibration
from dustbench.calibration.uncertainty import mean_of
from dustbench.data.model import Column, Stream
from dustbench.data.results import NOT_NEGATIVE
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats

PHASES = "abc"
CAPTURES = Stream(
    "captures",
    (
        Column("capture"),
        *(Column(f"phase_{phase}", "V") for phase in PHASES),
        Column("setpoint", "V"),
        Column("offset", "s", "Time into the capture"),
    ),
)
FREQUENCY_TOLERANCE = 0.02
LAG_TOLERANCE = 15.0  # degrees
NO_EDGE = "Some values are undefined, since a phase has no whole edge."
EDGES_RESOLVED = Assumption(
    "An edge lasts longer than the time between samples.",
    "Phase {where} rises or falls within one sample, {step:.2g} ms, so that time is only an upper "
    "bound. Check at a higher frequency.",
)


@dataclass(frozen=True)
class Phase:
    """Times are in s. What a dead phase does not show is NaN."""

    amplitude: float
    frequency: float = math.nan
    first_rise: float = math.nan
    rise: float = math.nan
    fall: float = math.nan


@dataclass(frozen=True)
class Capture:
    """A burst of readings of the three phases at one `setpoint` in V, and what each phase shows."""

    setpoint: float
    rows: pd.DataFrame
    phases: list[Phase]

    @property
    def amplitudes(self) -> list[float]:
        return [phase.amplitude for phase in self.phases]

    def share(self, number: int) -> float:
        """That phase's amplitude, in % of the set point."""
        return 100 * self.phases[number].amplitude / self.setpoint


def _edges(t: Floats, v: Floats, start: float, end: float) -> list[tuple[float, float]]:
    """When `v` leaves the level `start`, and when it then reaches `end`, for each rising edge."""

    def crossing(i: int, level: float) -> float:
        return float(t[i] + (t[i + 1] - t[i]) * (level - v[i]) / (v[i + 1] - v[i]))

    outside = np.flatnonzero((v < start) | (v > end))
    rising = np.flatnonzero((v[outside[:-1]] < start) & (v[outside[1:]] > end))
    return [(crossing(outside[k], start), crossing(outside[k + 1] - 1, end)) for k in rising]


def measure_phase(t: Floats, v: Floats, setpoint: float) -> Phase:
    top = float(np.median(v[v >= 0.8 * v.max()])) if v.max() > 0 else 0.0
    if top < 0.2 * setpoint:
        return Phase(float(np.percentile(v, 75)))
    rises, falls = _edges(t, v, 0.1 * top, 0.9 * top), _edges(t, -v, -0.9 * top, -0.1 * top)
    starts = [start for start, _ in rises]
    return Phase(
        top,
        (len(starts) - 1) / (starts[-1] - starts[0]) if len(starts) > 1 else math.nan,
        starts[0] if starts else math.nan,
        *(float(np.mean(np.diff(edges))) if edges else math.nan for edges in (rises, falls)),
    )


def _faults(run: Run, setpoint: float, phases: list[Phase]) -> dict[tuple[str, str], str]:
    eds = run.header.instruments.get("eds")
    tolerance = eds.settings.get("tolerance") if eds else None
    allowed = setpoint * (tolerance if isinstance(tolerance, int | float) else 10) / 100
    frequency, faults = run.number("frequency") or math.nan, {}
    for number, (name, phase) in enumerate(zip("ABC", phases, strict=True)):
        if abs(phase.amplitude - setpoint) > allowed:
            faults[name, "amplitude"] = (
                f"phase {name} gives {phase.amplitude:.0f} V of {setpoint:g} V"
            )
            continue
        for edge, seconds in (("rise", phase.rise), ("fall", phase.fall)):
            if not 1e3 * seconds <= (limit := run.number(f"max_{edge}_time") or math.inf):
                took = f"takes {1e3 * seconds:.1f} ms to" if seconds > 0 else "does not fully"
                faults[name, edge] = f"phase {name} {took} {edge} (limit {limit:g} ms)"
        if abs(phase.frequency / frequency - 1) > FREQUENCY_TOLERANCE:
            faults[name, "frequency"] = f"phase {name} runs at {phase.frequency:.3g} Hz"
        if abs((lag := _lag(phases, number, frequency)) - 120 * number) > LAG_TOLERANCE:
            faults[name, "order"] = f"phase {name} lags A by {lag:.0f}°, not {120 * number}°"
    return faults


def _lag(phases: list[Phase], number: int, frequency: float) -> float:
    return 360 * frequency * (phases[number].first_rise - phases[0].first_rise) % 360


def _capture(rows: pd.DataFrame) -> Capture:
    setpoint, times = float(rows.setpoint.iloc[0]), rows.offset.to_numpy()
    phases = [measure_phase(times, rows[f"phase_{name}"].to_numpy(), setpoint) for name in PHASES]
    return Capture(setpoint, rows, phases)


def analyze(run: Run) -> Analysis:
    analysis = Analysis()
    captures = [_capture(rows) for _, rows in run.table(CAPTURES).groupby("capture")]
    if not captures:
        return analysis
    faults: dict[tuple[str, str], str] = {}
    for capture in captures:  # a fault is told as it was first seen
        faults = _faults(run, capture.setpoint, capture.phases) | faults

    analysis.add("passed", float(not faults))
    _check_edges(captures[-1], analysis)
    frequencies = [capture.phases[0].frequency for capture in captures]
    analysis.add("frequency", mean_of(frequencies), "Hz", NO_EDGE, within=NOT_NEGATIVE)
    for number in range(len(PHASES)):
        _add_phase(run, analysis, captures, number)
    if faults:
        analysis.failure = f"The supply failed its check: {'; '.join(faults.values())}."
    elif len({capture.setpoint for capture in captures}) > 1:
        analysis.calibration = _calibration(run, captures)
    analysis.plots = _plots(captures)
    return analysis


def _check_edges(capture: Capture, analysis: Analysis) -> None:
    step = float(np.median(np.diff(capture.rows.offset)))
    too_sharp = []
    for name, phase in zip("ABC", capture.phases, strict=True):
        if min(phase.rise, phase.fall) < step:
            too_sharp.append(name)
    analysis.check(EDGES_RESOLVED, too_sharp, step=1e3 * step)


def _add_phase(run: Run, analysis: Analysis, captures: list[Capture], number: int) -> None:
    """One phase's means over the captures. The lags are behind the first phase."""
    name = PHASES[number]
    phases = [capture.phases[number] for capture in captures]
    analysis.add(
        f"amplitude.{name}",
        mean_of([each.share(number) for each in captures]),
        "%",
        within=NOT_NEGATIVE,
    )
    analysis.add(
        f"rise_time.{name}",
        mean_of([1e3 * each.rise for each in phases]),
        "ms",
        NO_EDGE,
        within=NOT_NEGATIVE,
    )
    analysis.add(
        f"fall_time.{name}",
        mean_of([1e3 * each.fall for each in phases]),
        "ms",
        NO_EDGE,
        within=NOT_NEGATIVE,
    )
    if number > 0:
        frequency = run.number("frequency") or 0
        lags = [_lag(capture.phases, number, frequency) for capture in captures]
        analysis.add(f"lag.{name}", mean_of(lags), "deg", NO_EDGE)


def _calibration(run: Run, captures: list[Capture]) -> Calibration | None:
    """The line from the amplitude that comes out to the set point that gives it."""
    setpoints = [capture.setpoint for capture in captures]
    amplitudes = [float(np.mean(capture.amplitudes)) for capture in captures]
    u = [max(std_dev(mean_of(capture.amplitudes)), 0.1) for capture in captures]
    fit = fit_polynomial(amplitudes, setpoints, degree=1, u=u)
    return make_record(run, "eds", fit, amplitudes, setpoints, "V", "V", {})


def _plots(captures: list[Capture]) -> list[Plot]:
    last, setpoints = captures[-1], [capture.setpoint for capture in captures]
    waves, amplitudes = [], []
    for number, name in enumerate(PHASES):
        label = f"Phase {name.upper()}"
        waves.append(
            Series(label, 1e3 * last.rows.offset, last.rows[f"phase_{name}"], style="line")
        )
        amplitudes.append(Series(label, setpoints, [each.share(number) for each in captures]))
    return [
        Plot(f"Phases at {last.setpoint:g} V", Axis("Time", "ms"), Axis("Voltage", "V"), waves),
        Plot("Amplitude", Axis("Set point", "V"), Axis("Share of the set point", "%"), amplitudes),
    ]


def methods(run: Run) -> str:
    return (
        f"The three phases were captured at {run.text('frequency')} and {run.text('voltages')}, "
        "through the controller's own dividers. Amplitude is the median of the high level; rise "
        "and fall times are between 10 and 90 % of it."
    )


EXPERIMENT = Experiment("EDS supply check", analyze, methods)
