"""A PV log, day by day: its sunshine, its energy and its soiling ratio."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from uncertainties import UFloat

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.outdoors.sensors import (
    DAY,
    is_blind,
    is_clipped,
    is_frozen,
    is_spike,
    is_stuck,
    share_of_best,
)
from dustbench.analysis.outdoors.soiling import ELECTRICAL, LOG, RATIOS, Signal, compare
from dustbench.calibration.uncertainty import (
    ROUNDING,
    fit_errors,
    noise_or_scatter,
    resolution_of,
    shows_noise,
    uncertain,
)
from dustbench.calibration.wander import find_wander
from dustbench.data.model import Setting
from dustbench.data.run import Run
from dustbench.data.units import pretty
from dustbench.physics.arrays import Floats, floats

DARK = 20.0  # W/m²
FEWEST_DAYS = 3  # that give a rate
FULL_SUN = 1000.0  # W/m²
DEAD = 0.1  # of the reference
RARE = 0.03  # of a log's rows
LONGEST_STEP = 3 * 3600.0
UNSTEADY = 0.1  # how far a reading's ratio may be from its day's median

ALIVE = Assumption(
    "The soiled module gives power.",
    "On day {where} the soiled module gave almost nothing at times, which is no dust: left out. "
    "If it is far smaller than the reference, give `clean_ratio`.",
)
GOOD_REFERENCE = Assumption(
    "The reference follows the irradiance.",
    "On day {where} the reference was at times far from what the light should give: left out.",
)
NO_SPIKES = Assumption(
    "Each logged power is one that the module can give.",
    "On day {where} a power is far above the highest that is usual, as from a glitch: left out.",
)
LOGGER_RUNS = Assumption(
    "The logged powers change.",
    "On day {where} a power stays exactly the same, as from a frozen logger: left out.",
)
RATIO_IS_READ = Assumption(
    "Each logged ratio is a reading.",
    "On day {where} the ratio sticks at exactly one value, as when a logger holds it or fills in "
    "the night. Those {count} rows are left out.",
)
LIGHT_IS_READ = Assumption(
    "The irradiance follows the modules' power.",
    "On day {where} the irradiance is stuck, or near zero while the modules give power. Those rows "
    "are left out of the ratios and the sun hours, so the weighted ratio counts those days too little. "
    "To do without it, use --set column.irradiance=none.",
)
NOT_CLIPPED = Assumption(
    "No inverter limits the power.",
    "On day {where} the power stays at a limit while the light changes, which hides soiling. Those "
    "readings are {fate}.",
)
SAME_LIGHT = Assumption(
    "Both modules are in the same light.",
    "On day {where} single ratios are over 10 points from that day's median, as under broken cloud "
    "or a shadow, or by a wrong reading. They are counted, and may bias every ratio and rate.",
)
KNOWN_TEMPERATURE = Assumption(
    "A module that is compared with a curve has its temperature logged.",
    "There is no module temperature, so the power is not corrected to 25 °C, and a warm module "
    "reads as soiled.",
)
SAMPLED_OFTEN = Assumption(
    "The day is sampled every three hours or more often.",
    "The readings are {hours:.3g} h apart, too far to add up a day's sun or energy.",
    ("peak_sun_hours", "energy"),
    withholds=True,
)
NO_GAPS_BY_DAY = Assumption(
    "The log has no gaps in daylight.",
    "The {quantity} has gaps of {hours:.1f} h in all, on day {where}, which the totals leave out.",
)


@dataclass(frozen=True)
class Washes:
    """When the soiled module was cleaned by hand or brush, and when by rain: in s, in order."""

    cleanings: Floats
    rains: Floats = field(default_factory=lambda: floats([]))


@dataclass(frozen=True)
class Daily:
    """A day's ratio, or a part's if it was cleaned that day. Times are in days.

    `cleaned_at` is the last logged cleaning, and `rained_at` the last gauged rain that cleaned, or
    0. `step` is the resolution of one reading's ratio.
    """

    day: int
    time: float
    ratio: UFloat
    cleaned_at: float
    rained_at: float
    step: float
    readings: int


def read_log(run: Run, analysis: Analysis) -> pd.DataFrame:
    """Each row's time, day, irradiance and power; and its `soiled` and `clean`, NaN if unfit.

    Its `light` is the irradiance, or what the modules show of that if none was logged.
    """
    if Signal.of(run) is Signal.RATIO:
        rows = _logged_ratios(run, analysis)
    else:
        rows = _compared_modules(run, analysis)
    dead = rows.soiled < DEAD * rows.clean
    analysis.check(ALIVE, _days_of(rows[dead]))
    return rows.assign(clean=rows.clean.mask(dead))


def _logged_ratios(run: Run, analysis: Analysis) -> pd.DataFrame:
    rows = run.table(RATIOS)
    rows = rows.assign(light=rows.irradiance)
    is_dim = rows.light <= (run.number("min_irradiance") or 0.0)
    weight = rows.light.fillna(1.0).mask(is_dim & (not is_dim.all()))
    rows = rows.assign(day=_days(run, rows, rows.light > DARK))
    counted = rows[weight.notna()].dropna(subset=["ratio"])
    stuck = counted[is_stuck(counted)]
    analysis.check(RATIO_IS_READ, _days_of(stuck), count=len(stuck))
    weight[stuck.index] = np.nan
    analysis.did("The logged soiling ratio was averaged over each day.")
    return rows.assign(
        power=np.nan,
        soiled=weight * rows.ratio / (run.number("clean_ratio") or 100.0),
        clean=weight,
        rounding=ROUNDING * resolution_of(rows.ratio) / 100,
    )


def _compared_modules(run: Run, analysis: Analysis) -> pd.DataFrame:
    rows, details = run.table(LOG), run.table(ELECTRICAL).drop(columns="time")
    if len(details):
        rows = rows.join(details)
    if Signal.of(run) is Signal.POWER:
        return _compared(run, rows, run.header.parameters, analysis)
    # Two currents are judged just as two powers are, but warmth changes them otherwise.
    currents = rows.assign(power=rows.current, reference_power=rows.reference_current)
    settings = dict(run.header.parameters)
    settings["temperature_coefficient"] = settings["current_coefficient"]
    return _compared(run, currents, settings, analysis).assign(power=rows.power)


def _compared(
    run: Run, rows: pd.DataFrame, settings: Mapping[str, Setting], analysis: Analysis
) -> pd.DataFrame:
    reference = rows.reference_power
    rows = _with_light(run, rows, analysis)
    columns = {str(name): rows[name].to_numpy() for name in rows}
    columns["irradiance"] = columns["light"]
    needs_temperature = run.text("reference") == "curve" and len(rows) > 0
    if needs_temperature and not analysis.require(KNOWN_TEMPERATURE, _has(rows, "temperature")):
        columns["temperature"] = np.full(len(rows), 25.0)
    found = compare(columns, settings)
    clean = pd.Series(found.clean, rows.index).where(found.good)
    if found.good.any():
        _describe(run, rows[found.good], str(settings["temperature_coefficient"]), analysis)
        clipped = found.good & (is_clipped(rows, "power") | is_clipped(rows, "reference_power"))
        is_rare = bool(clipped.mean() < RARE)
        fate = "few, and are counted all the same" if is_rare else "left out of the ratios"
        analysis.check(NOT_CLIPPED, _days_of(rows[clipped]), fate=fate)
        clean = clean.mask(clipped & (not is_rare))
        dead = _is_reference_dead(run, rows, reference)
        yields = clean.mask(dead) / rows.light
        failing = dead | ((yields / yields.median() - 1).abs() > 0.5)
        analysis.check(GOOD_REFERENCE, _days_of(rows[failing]))
        clean = clean.mask(failing)
    rounding = ROUNDING * resolution_of(rows.power) / clean
    return rows.assign(soiled=found.soiled, clean=clean, rounding=rounding)


def _is_reference_dead(
    run: Run, rows: pd.DataFrame, logged: "pd.Series[float]"
) -> "pd.Series[bool]":
    """Where, in good light, the reference as `logged` gives almost nothing, or is blank all day."""
    is_lit = rows.light > max(run.number("min_irradiance") or 0.0, DEAD * FULL_SUN)
    is_blank = logged.groupby(rows.day).transform("count") == 0
    is_low = share_of_best(logged) < DEAD * share_of_best(rows.light)
    return is_lit & (is_blank | is_low) & (run.text("reference") != "curve")


def _with_light(run: Run, rows: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    """With each row's `light` and `day`, and without spikes and frozen or blind sensors' readings."""
    rows = rows.copy()
    frozen = is_frozen(rows, "power") | is_frozen(rows, "reference_power")
    spiked = is_spike(rows, "power") | is_spike(rows, "reference_power")
    rows.loc[frozen | spiked, ["power", "reference_power"]] = np.nan
    blind = is_blind(rows)
    rows["light"] = rows.irradiance
    if not _has(rows, "irradiance") and _has(rows, "reference_power"):
        # Either module may fail, and then the other still shows the light.
        shares = np.fmax(share_of_best(rows.power), share_of_best(rows.reference_power))
        rows["light"] = FULL_SUN * shares
    rows["day"] = _days(run, rows, blind | (rows.light > DARK))
    rows.loc[blind, ["irradiance", "light"]] = np.nan
    analysis.check(LOGGER_RUNS, _days_of(rows[frozen]))
    analysis.check(NO_SPIKES, _days_of(rows[spiked]))
    analysis.check(LIGHT_IS_READ, _days_of(rows[blind]))
    return rows


def _has(rows: pd.DataFrame, column: str) -> bool:
    return column in rows and bool(rows[column].notna().any())


def _describe(run: Run, rows: pd.DataFrame, coefficient: str, analysis: Analysis) -> None:
    has_curve = run.text("reference") == "curve"
    against = "a characterised curve" if has_curve else "a clean reference module"
    light = "steady light" if _has(rows, "irradiance_after") else "light"
    signal = "power"
    if Signal.of(run) is Signal.CURRENT:
        signal = "short-circuit current"
    analysis.did(
        f"The soiled module's {signal} was compared with {against}, in {light} above "
        f"{pretty(run.text('min_irradiance'))}. A day's soiling ratio is the ratio of the summed "
        f"{signal}s."
    )
    if not _has(rows, "irradiance"):
        analysis.did(
            "No irradiance was logged, so the light was judged by the modules' output, whose "
            f"highest was taken as {FULL_SUN:g} W/m²."
        )
    if _has(rows, "temperature") and (has_curve or _has(rows, "reference_temperature")):
        analysis.did(f"{signal.capitalize()} was corrected to 25 °C by {coefficient} a kelvin.")
    elif not has_curve:
        analysis.did("The two modules were taken to be equally warm.")


def _days_of(rows: pd.DataFrame) -> list[str]:
    return _spans(rows.day)


def _spans(days: ArrayLike) -> list[str]:
    """Days for a warning, with four or more on end as one span."""
    each = np.unique(days).astype(int)
    spans = []
    for span in np.split(each, np.flatnonzero(np.diff(each) > 1) + 1):
        if len(span) > 3:
            spans.append(f"{span[0]} to {span[-1]}")
        else:
            spans += map(str, span)
    return spans


def _days(run: Run, rows: pd.DataFrame, is_day: "pd.Series[bool]") -> Floats:
    """Each row's day, from 1. Days part at solar midnight where the light shows it."""
    seconds, light = rows.time.to_numpy(), rows.light.clip(lower=0).to_numpy()
    if (light > DARK).any():
        noon = np.angle(np.nansum(light * np.exp(2j * np.pi * seconds / DAY))) / (2 * np.pi)
        days = np.floor(seconds / DAY - noon + 0.5)
        lit = days[is_day.to_numpy()]
        return floats(np.clip(days, lit.min(), lit.max()) - lit.min() + 1)
    start = datetime.fromisoformat(run.header.started)
    return floats(np.floor((seconds + 3600 * start.hour + 60 * start.minute + 1) / DAY) + 1)


def totals(rows: pd.DataFrame, column: str, analysis: Analysis) -> Floats | None:
    """The integral of a column over each day, in thousands of its unit times hours.

    None if it was not logged, or too seldom.
    """
    known = rows.dropna(subset=[column])
    if len(known) < 2:
        return None
    steps, values = np.diff(known.time), known[column].clip(lower=0).to_numpy()
    usual = float(np.median(steps[steps > 0])) if steps.any() else math.inf
    if not analysis.require(SAMPLED_OFTEN, usual <= LONGEST_STEP, hours=usual / 3600):
        return None
    areas = steps * (values[1:] + values[:-1]) / 2 / 3.6e6
    gaps, days = steps > np.clip(4 * usual, 3600, 1.5 * LONGEST_STEP), known.day.to_numpy(int)
    by_day = gaps & ((areas > 0) | (steps > 0.7 * DAY))
    where = _spans(_days_cut_short(days, values > 0, np.flatnonzero(by_day)))
    analysis.check(NO_GAPS_BY_DAY, where, quantity=column, hours=steps[by_day].sum() / 3600)
    return np.bincount(days[1:] - 1, areas * ~gaps, int(rows.day.max())).astype(float)


def _days_cut_short(
    days: NDArray[np.int_], is_lit: NDArray[np.bool_], gaps: NDArray[np.intp]
) -> list[int]:
    """The days that lose daylight to the `gaps`, each given as the place of the row before it."""
    lit_days, found = set(days[is_lit].tolist()), []
    for row in gaps.tolist():
        found += [day for day in range(days[row], days[row + 1] + 1) if day not in lit_days]
        found += [days[edge] for edge in (row, row + 1) if is_lit[edge]]
    return found


def daily_ratios(rows: pd.DataFrame, washes: Washes, analysis: Analysis) -> list[Daily]:
    """A ratio for each day, or for each part of it between `washes`."""
    good = rows.dropna(subset=["soiled", "clean"])
    good = good.assign(
        cleanings=np.searchsorted(washes.cleanings, good.time),
        rains=np.searchsorted(washes.rains, good.time),
    )
    cleaned_at, rained_at = np.append(0, washes.cleanings) / DAY, np.append(0, washes.rains) / DAY
    parts, ratios = good.groupby(["day", "cleanings", "rains"]), good.soiled / good.clean
    usual = ratios.groupby(parts.ngroup()).transform("median")
    analysis.check(SAME_LIGHT, _days_of(good[(ratios - usual).abs() > UNSTEADY]))
    # From three days on, the scatter between them takes in any wander within each.
    ordered = good.day.nunique() < FEWEST_DAYS
    points = []
    for _, part in parts:
        clean = part.clean.to_numpy()
        points.append(
            Daily(
                day=int(part.day.iloc[0]),
                time=float(part.time.to_numpy() @ clean / clean.sum() / DAY),
                ratio=_ratio_of_sums(part, ordered=ordered),
                cleaned_at=float(cleaned_at[part.cleanings.iloc[0]]),
                rained_at=float(rained_at[part.rains.iloc[0]]),
                step=float(part.rounding.mean()) / ROUNDING,
                readings=len(part),
            )
        )
    return points


def _ratio_of_sums(rows: pd.DataFrame, *, ordered: bool) -> UFloat:
    """With the uncertainty that the rows' scatter gives; and their wander, if they are `ordered`."""
    soiled, clean, count = rows.soiled.to_numpy(), rows.clean.to_numpy(), len(rows)
    ratio, rounding = soiled.sum() / clean.sum(), float(rows.rounding.mean())
    misfits = (soiled - ratio * clean) / clean.mean()
    scatter = math.sqrt(misfits @ misfits / max(count - 1, 1) / count)
    least = rounding
    if np.ptp(soiled / clean):  # else the readings share one error of rounding
        least /= math.sqrt(count)
    u, source = noise_or_scatter(least, scatter, count - 1, "resolution")
    if u <= 1e-12:
        return float(ratio)
    wander = None
    if ordered and shows_noise(misfits, rounding):
        wander = find_wander(np.ones((count, 1)), misfits, u * math.sqrt(count))
    if wander is not None:
        return ratio + fit_errors({source.name: floats([[u**2]])}, source, wander)[0]
    return uncertain(ratio, u, replace(source, only_rounding=count == 1))
