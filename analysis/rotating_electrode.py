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
from dustbench.data.results import NOT_NEGATIVE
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

Light = dict[str, dict[float, UFloat]]
"""For each stage, the light at each position in mm."""
Profiles = dict[str, dict[float, UFloat | None]]
"""For each of `RATIOS`, its value in % at each position in mm."""


def analyze(run: Run) -> Analysis:
    analysis, extra = Analysis(), Analysis()
    light, light_axis = _read_light(run, extra)
    places = _places_read_throughout(light, analysis)
    if places:
        _check_light(floats(places), light, analysis)
        analysis.did(
            "Efficiency is the cleaned light over the clean, and gain the cleaned over the soiled, "
            f"each summed over {len(places)} places along the glass."
        )
    why = "The glass was not scanned clean, soiled and cleaned."
    for name, base in RATIOS.items():
        analysis.add(name, _cleaned_over(base, light, places), "%", why, within=NOT_NEGATIVE)
    _add_electrical(run, analysis)
    ratios: Profiles = {}
    for name, base in RATIOS.items():
        ratios[name] = {x: _cleaned_over(base, light, [x]) for x in places}
        for x, ratio in ratios[name].items():
            analysis.add(f"{name}.{x:.4g}mm", ratio, "%", within=NOT_NEGATIVE)
    analysis.extend(extra)
    analysis.plots = _plots(run, light, light_axis, ratios)
    return analysis


def _read_light(run: Run, analysis: Analysis) -> tuple[Light, Axis]:
    """Calibrated if it can be. The axis says in what unit it then is."""
    table = run.table(SCANS)
    values, axis = signals(run, "light_sensor", table), Axis("Light", signal_unit(run, SCANS))
    if percent := calibrated(run, "light_sensor", values, table.time, analysis):
        values, axis = percent, Axis("Transmittance", "%")
    light: Light = {stage: {} for stage in STAGES}
    for stage, x, value in zip(table.stage, table.position, values, strict=True):
        light[stage][x] = value
    return light, axis


def _places_read_throughout(light: Light, analysis: Analysis) -> list[float]:
    """The positions that have a reading above zero at every stage."""
    places, gaps = [], []
    for x in light["cleaned"]:
        if all(nominal_value(light[stage].get(x, 0)) > 0 for stage in STAGES):
            places.append(x)
        else:
            gaps.append(f"at {x:.4g} mm")
    analysis.check(NO_GAPS, gaps)
    return places


def _cleaned_over(base: str, light: Light, places: list[float]) -> UFloat | None:
    """The light through the cleaned glass at these places, in % of that at the stage `base`."""
    if not places:
        return None
    return 100 * sum(light["cleaned"][x] for x in places) / sum(light[base][x] for x in places)


def _plots(run: Run, light: Light, light_axis: Axis, ratios: Profiles) -> list[Plot]:
    along = Axis("Position along the glass", "mm")
    scans = [
        Series.of(stage.capitalize(), list(light[stage]), list(light[stage].values()))
        for stage in STAGES
    ]
    plots = [Plot("Light through the glass", along, light_axis, scans)]
    for name, colour in (("efficiency", 2), ("gain", 1)):
        base, label = RATIOS[name], name.capitalize()
        series = Series.of("", list(ratios[name]), list(ratios[name].values()), colour=colour)
        plots.append(Plot(f"{label}: cleaned over {base}", along, Axis(label, "%"), [series]))
    passed = run.table(PASS)
    if passed.current.notna().any():
        current = Series("", passed.position, passed.current, style="line")
        plots.append(Plot("Current during the pass", along, Axis("Current", "mA"), [current]))
    return plots


def _check_light(places: Floats, light: Light, analysis: Analysis) -> None:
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
    analysis.add("electrode_power", power, "W", within=NOT_NEGATIVE)
    analysis.add("energy_per_area", power * hours_per_m2, "Wh/m^2", within=NOT_NEGATIVE)
    if motors := run.number("motor_power"):
        analysis.add(
            "energy_per_area_with_motors",
            (power + motors) * hours_per_m2,
            "Wh/m^2",
            within=NOT_NEGATIVE,
        )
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
