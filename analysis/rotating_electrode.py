"""Light through glass before and after a rotating electrode has passed over it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import median_abs_deviation
from uncertainties import UFloat, nominal_value

from dustbench.analysis.framework.assumptions import (
    NO_GAPS,
    NO_SLIPS,
    SLIP,
    Assumption,
    slips,
    strays,
)
from dustbench.analysis.framework.readings import SIGNAL, calibrated, signal_unit, signals
from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import mean_of, plain_values
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats, floats

STAGES = ("clean", "soiled", "cleaned")
SCANS = Stream("scans", (Column("stage", text=True), *SIGNAL, Column("position", "mm")))
PASS = Stream(
    "cleaning_pass", (Column("current", "mA"), Column("voltage", "V"), Column("position", "mm"))
)
RATIOS = {"efficiency": "clean", "gain": "soiled"}
SPIKE_SPREADS, SPIKE_SHARE = 6.0, 0.1
SAND_SHADES = Assumption(
    "Sand lowers the light.",
    "The soiled glass passes more light than the clean at {where}. Did the lamp change?",
)
NO_BRIGHTER = Assumption(
    "Cleaned glass passes hardly more light than clean.",
    "The cleaned glass passes far more light than the clean at {where}. Did the lamp change?",
)


def analyze(run: Run) -> Analysis:
    analysis, extra, table = Analysis(), Analysis(), run.table(SCANS)
    raw = signals(run, "light_sensor", table)
    percent = calibrated(run, "light_sensor", raw, table.time, extra)
    light: dict[str, dict[float, UFloat]] = {stage: {} for stage in STAGES}
    for stage, x, value in zip(table.stage, table.position, percent or raw, strict=True):
        light[stage][x] = value
    places = [
        x
        for x in light["cleaned"]
        if all(nominal_value(light[stage].get(x, 0)) > 0 for stage in STAGES)
    ]
    analysis.check(NO_GAPS, [f"at {x:.4g} mm" for x in light["cleaned"] if x not in places])
    if places:
        _check_light(floats(places), light, analysis)
        analysis.did(
            "Efficiency is the cleaned light over the clean, and gain the cleaned over the soiled, "
            f"each summed over {len(places)} places along the glass."
        )
    along = {
        name: [100 * light["cleaned"][x] / light[base][x] for x in places]
        for name, base in RATIOS.items()
    }
    for name, base in RATIOS.items():
        overall = (
            100 * sum(light["cleaned"][x] for x in places) / sum(light[base][x] for x in places)
            if places
            else None
        )
        analysis.add(name, overall, "%", "The glass was not scanned clean, soiled and cleaned.")
    _add_electrical(run, analysis)
    for name, values in along.items():
        for x, value in zip(places, values, strict=True):
            analysis.add(f"{name}.{x:.4g}mm", value, "%")
    analysis.extend(extra)
    x_axis, passed = Axis("Position along the glass", "mm"), run.table(PASS)
    y_axis = Axis("Transmittance", "%") if percent else Axis("Light", signal_unit(run, SCANS))
    scans = [
        Series.of(stage.capitalize(), list(light[stage]), list(light[stage].values()))
        for stage in STAGES
    ]
    analysis.plots = [
        Plot("Light through the glass", x_axis, y_axis, scans),
        Plot(
            "Efficiency: cleaned over clean",
            x_axis,
            Axis("Efficiency", "%"),
            [Series.of("", places, along["efficiency"], colour=2)],
        ),
        Plot(
            "Gain: cleaned over soiled",
            x_axis,
            Axis("Gain", "%"),
            [Series.of("", places, along["gain"], colour=1)],
        ),
    ]
    if passed.current.notna().any():
        series = [Series("", passed.position, passed.current, style="line")]
        analysis.plots.append(
            Plot("Current during the pass", x_axis, Axis("Current", "mA"), series)
        )
    return analysis


def _check_light(places: Floats, light: dict[str, dict[float, UFloat]], analysis: Analysis) -> None:
    def named(offends: ArrayLike) -> list[str]:
        return [f"{x:.4g} mm" for x in places[np.asarray(offends)]]

    clean, soiled, cleaned = (
        plain_values(light[stage][x] for x in places.tolist()) for stage in STAGES
    )
    analysis.check(SAND_SHADES, named(soiled > 1.02 * clean))
    analysis.check(NO_BRIGHTER, named(cleaned > 1.1 * clean))
    odd = np.zeros(len(places), bool)
    odd[[*slips(clean), *slips(cleaned), *slips(soiled, 0.4 * clean.mean())]] = True
    odd |= np.fmin(soiled, cleaned) < np.fmin(np.median(soiled), np.median(cleaned)) / SLIP
    odd[strays(np.ones((len(clean), 1)), clean, 0.02 * clean.mean())] = True
    analysis.check(NO_SLIPS, [f"the light at {place}" for place in named(odd)])


def _add_electrical(run: Run, analysis: Analysis) -> None:
    rows = run.table(PASS).dropna(subset=["current", "voltage"])
    if rows.empty:
        return
    length, width, speed = (run.number(name) or np.nan for name in ("length", "width", "speed"))
    power = mean_of(rows.current * rows.voltage / 1e3)
    hours_per_m2 = length / speed / 3600 / (length * width / 1e6)
    analysis.add("electrode_power", power, "W")
    analysis.add("energy_per_area", power * hours_per_m2, "Wh/m^2")
    if motors := run.number("motor_power"):
        analysis.add("energy_per_area_with_motors", (power + motors) * hours_per_m2, "Wh/m^2")
    usual = float(np.median(rows.current))
    spread = float(median_abs_deviation(rows.current, scale="normal"))
    high = rows.current.to_numpy() > usual + max(SPIKE_SPREADS * spread, SPIKE_SHARE * usual, 0.003)
    count = int(np.sum(np.diff(high.astype(int), prepend=0) == 1))
    analysis.add("discharges", count)
    if count:
        analysis.warn(
            f"The current shows {count} parasitic discharges, up to {rows.current.max():.3g} mA "
            f"against {usual:.3g} mA. Widen the gap, or lower the voltage."
        )


def methods(run: Run) -> str:
    cleaning = (
        f"a cylinder at {run.text('voltage')}, {run.text('gap')} above the plate, which turned at "
        f"{run.text('rpm')} and advanced at {run.text('speed')}"
    )
    return (
        f"Light through {run.text('length')} of glass was read at {run.text('points')} places: clean, "
        f"under {run.text('sand')} of sand, and after cleaning with "
        f"{'water' if run.text('method') == 'water' else cleaning}."
    )


EXPERIMENT = Experiment("Rotating electrode", analyze, methods)
