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
from dustbench.calibration.uncertainty import mean_of
from dustbench.data.model import Column, Stream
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


def analyze(run: Run) -> Analysis:
    analysis = Analysis()
    captures = [rows for _, rows in run.table(CAPTURES).groupby("capture")]
    setpoints = [float(rows.setpoint.iloc[0]) for rows in captures]
    measured = [
        [
            measure_phase(rows.offset.to_numpy(), rows[f"phase_{p}"].to_numpy(), volts)
            for p in PHASES
        ]
        for rows, volts in zip(captures, setpoints, strict=True)
    ]
    if not measured:
        return analysis
    faults: dict[tuple[str, str], str] = {}
    for volts, phases in zip(setpoints, measured, strict=True):
        faults = _faults(run, volts, phases) | faults
    analysis.add("passed", float(not faults))
    step = float(np.median(np.diff(captures[-1].offset)))
    sharp = [n for n, p in zip("ABC", measured[-1], strict=True) if min(p.rise, p.fall) < step]
    analysis.check(EDGES_RESOLVED, sharp, step=1e3 * step)
    why = "Some values are undefined, since a phase has no whole edge."
    nominal = run.number("frequency") or 0
    analysis.add("frequency", mean_of([each[0].frequency for each in measured]), "Hz", why)
    for number, name in enumerate(PHASES):
        of_phase = [each[number] for each in measured]
        shares = [100 * p.amplitude / v for p, v in zip(of_phase, setpoints, strict=True)]
        analysis.add(f"amplitude.{name}", mean_of(shares), "%")
        analysis.add(f"rise_time.{name}", mean_of([1e3 * p.rise for p in of_phase]), "ms", why)
        analysis.add(f"fall_time.{name}", mean_of([1e3 * p.fall for p in of_phase]), "ms", why)
        if number:
            lags = [_lag(each, number, nominal) for each in measured]
            analysis.add(f"lag.{name}", mean_of(lags), "deg", why)
    if faults:
        analysis.failure = f"The supply failed its check: {'; '.join(faults.values())}."
    elif len(set(setpoints)) > 1:
        found = [mean_of([phase.amplitude for phase in each]) for each in measured]
        x = [float(np.mean([phase.amplitude for phase in each])) for each in measured]
        fit = fit_polynomial(x, setpoints, 1, [max(std_dev(each), 0.1) for each in found])
        analysis.calibration = make_record(run, "eds", fit, x, setpoints, "V", "V", {})
    analysis.plots = _plots(captures[-1], setpoints, measured)
    return analysis


def _plots(last: pd.DataFrame, setpoints: list[float], measured: list[list[Phase]]) -> list[Plot]:
    names = [f"Phase {phase.upper()}" for phase in PHASES]
    waves = [
        Series(name, 1e3 * last.offset, last[f"phase_{phase}"], style="line")
        for name, phase in zip(names, PHASES, strict=True)
    ]
    amplitudes = [
        Series(
            name,
            setpoints,
            [100 * m[n].amplitude / v for m, v in zip(measured, setpoints, strict=True)],
        )
        for n, name in enumerate(names)
    ]
    return [
        Plot(f"Phases at {setpoints[-1]:g} V", Axis("Time", "ms"), Axis("Voltage", "V"), waves),
        Plot("Amplitude", Axis("Set point", "V"), Axis("Share of the set point", "%"), amplitudes),
    ]


def methods(run: Run) -> str:
    return (
        f"The three phases were captured at {run.text('frequency')} and {run.text('voltages')}, "
        "through the controller's own dividers. Amplitude is the median of the high level; rise "
        "and fall times are between 10 and 90 % of it."
    )


EXPERIMENT = Experiment("EDS supply check", analyze, methods)
