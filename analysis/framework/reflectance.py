"""From a reflectometer's signal to reflectance: calibration, then the span correction."""

import bisect
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.readings import SIGNAL, calibrated, signal_unit, signals
from dustbench.analysis.framework.results import Analysis
from dustbench.calibration.store import calibration_of
from dustbench.calibration.uncertainty import flattened, uncertain
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run

SPANS = Stream("span_checks", (*SIGNAL, Column("known", "%", "Reflectance of the span mirror")))
TRACE = Stream("reflectance", (Column("reflectance", "%"),), log=True)
RAW_TRACE = Stream("photodiode", SIGNAL[:1], log=True)
DRIFT_WARNING = 0.02


@dataclass
class _Gains:
    """The LED's gain at each span check between two interruptions, and the checks' times in s."""

    times: list[float] = field(default_factory=list)
    values: list[UFloat] = field(default_factory=list)

    def at(self, time: float) -> UFloat:
        """Interpolated between the checks. Outside them it is that of the nearest."""
        after = bisect.bisect_left(self.times, time)
        if after == 0:
            return self.values[0]
        if after == len(self.times):
            return self.values[-1]
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.values[after - 1] * (1 - share) + self.values[after] * share


def reflectances(
    run: Run,
    stream: Stream,
    table: pd.DataFrame,
    analysis: Analysis,
) -> list[UFloat] | None:
    """The reflectance in % for each row of `table`; None if the signal is not calibrated.

    A brighter LED scales the light, not the detector's offset. So it scales the *calibrated*
    value, and the span factor is applied there, interpolated in time between the checks.
    """
    spans = run.table(SPANS)
    values = signals(run, "reflectometer", table)
    values += signals(run, "reflectometer", spans, "span check")
    is_raw = signal_unit(run, stream) != "%"
    if is_raw:
        percent = calibrated(run, "reflectometer", values, [*table.time, *spans.time], analysis)
        if percent is None:
            return None
        values = percent
    readings, checks = values[: len(table)], values[len(table) :]
    if not checks:
        if is_raw and readings and run.origin != "imported":
            analysis.warn("There was no span check, so any drift of the LED is read as soiling.")
        return readings

    _describe_span_checks(spans, analysis)
    gains = _gains_by_period(run, spans, checks)
    corrected = _without_drift(run, table.time.tolist(), readings, gains, analysis)
    _add_drift(gains[_periods(run, spans.time.tolist())[-1]], analysis)
    return corrected


def _describe_span_checks(spans: pd.DataFrame, analysis: Analysis) -> None:
    mirror = f"a {spans.known.iloc[0]:g} % mirror"
    if len(spans) == 1:
        analysis.did(f"The reflectance was scaled to one reading of {mirror}.")
    else:
        analysis.did(
            f"The reflectance was scaled to {len(spans)} readings of {mirror}, to correct for drift."
        )


def _periods(run: Run, times: list[float]) -> list[int]:
    """For each time, how many interruptions came before it.

    The LED may have been off while nothing ran, so no drift is traced from one period to the next.
    """
    interruptions = [stretch.since for stretch in run.stretches() if not stretch.in_place]
    return list(np.searchsorted(interruptions, times).tolist())


def _gains_by_period(run: Run, spans: pd.DataFrame, checks: list[UFloat]) -> dict[int, _Gains]:
    times = spans.time.tolist()
    found: dict[int, _Gains] = {}
    for period, time, check, mirror in zip(
        _periods(run, times), times, checks, _mirrors(run, spans), strict=True
    ):
        gains = found.setdefault(period, _Gains())
        gains.times.append(time)
        gains.values.append(flattened(check / mirror))
    return found


def _without_drift(
    run: Run,
    times: list[float],
    readings: list[UFloat],
    gains_by_period: dict[int, _Gains],
    analysis: Analysis,
) -> list[UFloat]:
    unknown = "No closing span check follows some readings: their drift is unknown."
    corrected = []
    for period, time, reading in zip(_periods(run, times), times, readings, strict=True):
        gains = gains_by_period.get(period)
        if gains is None:
            analysis.warn(unknown)
            corrected.append(reading)
            continue
        if time > gains.times[-1] and run.status != "running":
            analysis.warn(unknown)
        corrected.append(flattened(reading / gains.at(time)))
    return corrected


def _add_drift(gains: _Gains, analysis: Analysis) -> None:
    if len(gains.values) < 2:
        return
    drift = 100 * (gains.values[-1] / gains.values[0] - 1)
    analysis.add("led_drift", drift, "%")
    if abs(nominal_value(drift)) > 100 * DRIFT_WARNING:
        analysis.warn(
            f"The LED drifted by {nominal_value(drift):.1f} % between the span checks. It is "
            "corrected as if it was steady; let the LED warm up for longer."
        )


def _mirrors(run: Run, spans: pd.DataFrame) -> list[UFloat]:
    """The span mirror's reflectance at each check. Checks on one mirror share its error."""
    mirrors: dict[float, UFloat] = {}
    for known, stretch in zip(spans.known, run.stretch_numbers(spans.time).tolist(), strict=True):
        calibration = calibration_of(run, "reflectometer", stretch)
        u = calibration.extra("standard_u") if calibration else 0.0
        mirrors.setdefault(known, uncertain(float(known), u, "span mirror"))
    return [mirrors[known] for known in spans.known]
