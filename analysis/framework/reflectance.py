"""From a reflectometer's signal to reflectance: calibration, then the span correction."""

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.readings import SIGNAL, calibrated, signal_unit, signals
from dustbench.analysis.framework.results import Analysis
from dustbench.calibration.store import calibration_of
from dustbench.calibration.uncertainty import uncertain
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run

SPANS = Stream("span_checks", (*SIGNAL, Column("known", "%", "Reflectance of the span mirror")))
TRACE = Stream("reflectance", (Column("reflectance", "%"),), log=True)
RAW_TRACE = Stream("photodiode", SIGNAL[:1], log=True)
DRIFT_WARNING = 0.02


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
    values: list[UFloat] | None = [
        *signals(run, "reflectometer", table),
        *signals(run, "reflectometer", spans, "span check"),
    ]
    if values is not None and signal_unit(run, stream) != "%":
        values = calibrated(run, "reflectometer", values, [*table.time, *spans.time], analysis)
    if values is None:
        return None
    readings, checks = values[: len(table)], values[len(table) :]
    if not checks:
        if run.origin != "imported" and readings and signal_unit(run, stream) != "%":
            analysis.warn("There was no span check, so any drift of the LED is read as soiling.")
        return readings
    analysis.did(
        f"The reflectance was scaled to {len(checks)} readings of a {spans.known.iloc[0]:g} % "
        "mirror, to correct for drift."
        if len(checks) > 1
        else f"The reflectance was scaled to one reading of a {spans.known.iloc[0]:g} % mirror."
    )
    gains = [check / mirror for check, mirror in zip(checks, _mirrors(run, spans), strict=True)]
    # The LED may have been off while nothing ran: no drift is traced across that.
    breaks = [stretch.since for stretch in run.stretches() if not stretch.in_place]
    sittings = np.searchsorted(breaks, spans.time)
    corrected = []
    for time, reading in zip(table.time, readings, strict=True):
        near = np.flatnonzero(sittings == np.searchsorted(breaks, time))
        times = spans.time.to_numpy()[near]
        if not len(near) or (time > times[-1] and run.status != "running"):
            analysis.warn("No closing span check follows some readings: their drift is unknown.")
        gain = _interpolate(time, times.tolist(), [gains[i] for i in near]) if len(near) else 1.0
        corrected.append(reading / gain)
    last = [gain for gain, sitting in zip(gains, sittings, strict=True) if sitting == sittings[-1]]
    if len(last) > 1:
        drift = 100 * (last[-1] / last[0] - 1)
        analysis.add("led_drift", drift, "%")
        if abs(nominal_value(drift)) > 100 * DRIFT_WARNING:
            analysis.warn(
                f"The LED drifted by {nominal_value(drift):.1f} % between the span checks. It is "
                "corrected as if it was steady; let the LED warm up for longer."
            )
    return corrected


def _mirrors(run: Run, spans: pd.DataFrame) -> list[UFloat]:
    """The span mirror's reflectance at each check. Checks on one mirror share its error."""
    mirrors: dict[float, UFloat] = {}
    for known, stretch in zip(spans.known, run.stretch_numbers(spans.time).tolist(), strict=True):
        calibration = calibration_of(run, "reflectometer", stretch)
        u = calibration.extra("standard_u") if calibration else 0.0
        mirrors.setdefault(known, uncertain(float(known), u, "span mirror"))
    return [mirrors[known] for known in spans.known]


def _interpolate(time: float, times: list[float], values: list[UFloat]) -> UFloat:
    after = int(np.searchsorted(times, time))
    if after in (0, len(times)):
        return values[min(after, len(times) - 1)]
    share = (time - times[after - 1]) / (times[after] - times[after - 1])
    return values[after - 1] * (1 - share) + values[after] * share
