"""The rows of a PV log in which a sensor or an inverter, and not the dust, sets the value."""

import math

import pandas as pd

from dustbench.analysis.framework.assumptions import FALSE_ALARMS
from dustbench.calibration.uncertainty import MAD_TO_SD

DAY = 86_400.0
LONG_GAP = 3.5  # days, and times the usual spacing
_SPIKE = 1.5  # times the highest that is usual; the edge of a cloud adds less


def share_of_best(values: "pd.Series[float]") -> "pd.Series[float]":
    """Each reading over the highest that is no spike. NaN if that is not positive."""
    best = values.quantile(0.99, interpolation="lower")
    if not best > 0:
        return values * math.nan
    return values / best


def _runs(rows: pd.DataFrame, column: str) -> tuple["pd.Series[float]", "pd.Series[int]"]:
    """For each row: over how many days, and how many rows, its value stays exactly the same."""
    times = rows.time.groupby((rows[column].diff() != 0).cumsum())
    return (times.transform("max") - times.transform("min")) / DAY, times.transform("size")


def is_frozen(rows: pd.DataFrame, column: str) -> "pd.Series[bool]":
    """Where a power or the light stays exactly the same for over half a day, as no sunlight does."""
    days, count = _runs(rows, column)
    is_sampled = count > 1.5 * days + 2  # daily readings may well be equal
    frozen: pd.Series[bool] = (days > 0.6) & is_sampled & (rows[column] > 0.1 * rows[column].max())
    return frozen


def is_spike(rows: pd.DataFrame, column: str) -> "pd.Series[bool]":
    """Where a power is far above its usual highest, and no irradiance shows a reason."""
    brightness = share_of_best(rows.irradiance).fillna(1.0).clip(lower=1)
    return share_of_best(rows[column]) > _SPIKE * brightness


def is_stuck(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Where a logged ratio is no reading: it is held, or it is a stand-in such as 100 at night.

    A coarse ratio repeats too, as does a day's ratio that is copied to each of its rows.
    """
    days, count = _runs(rows, "ratio")
    held: pd.Series[bool] = (days > 0.2) & (count > 5) & (count > 2 * days + 2)
    repeats = (count[~held] > 1).mean()
    is_lively = (~held).mean() > 0.15 and repeats < 0.3
    held &= len(rows) * repeats ** (count - 1) < FALSE_ALARMS
    usual = rows.ratio == rows.ratio.mode().max()
    # Unlike a true ratio, a stand-in is left for hours and come back to, day after day.
    between = rows[~usual].groupby(usual.cumsum()[~usual])
    is_brief = between.time.max() - between.time.min() < 0.8 * DAY
    step = rows.ratio.drop_duplicates().sort_values().diff().min()
    is_far = (between.ratio.median() - rows.ratio[usual].max()).abs() > 1.5 * step
    returns, seen = (is_brief & is_far).sum(), rows.day[usual].nunique()
    stands_in = (count[usual] > 2).mean() > 0.8 and returns > max(seen / 3, 1)
    stuck: pd.Series[bool] = (held & bool(is_lively)) | (usual & bool(stands_in))
    return stuck


def is_blind(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Where the irradiance is frozen, or under a tenth of what the modules' power shows."""
    power, frozen = rows.reference_power.fillna(rows.power), is_frozen(rows, "irradiance")
    full = power.quantile(0.99)
    share = (power / full).clip(upper=1).where(power > 1)  # less may be a meter's offset
    dark = (share > 0.25) & (rows.irradiance <= share * float(rows.irradiance.quantile(0.99)) / 10)
    blind: pd.Series[bool] = dark | (frozen & (rows.irradiance.nunique() > 1))
    return blind


def is_clipped(rows: pd.DataFrame, column: str) -> "pd.Series[bool]":
    """Where a power stays at its highest, to within its noise, although the light changes."""

    def spread(values: "pd.Series[float]") -> float:
        return float((values.quantile(0.9) - values.quantile(0.1)) / values.median())

    power, light = rows[column], rows.irradiance
    lit = light[(power > 0) & (light > 0)]
    for share in (0.06, 0.02):
        brightest = power[lit.nlargest(max(int(share * len(lit)), 10)).index]
        limit = brightest.median()
        noise = MAD_TO_SD * (brightest - limit).abs().median()
        top: pd.Series[bool] = (power > limit * 0.99 - 4 * noise) & (power > 0) & (light > 0)
        # From one day to the next, warmth and dust can offset a little more light.
        least = 0.04 if top.sum() > max(2 * rows.day[top].nunique(), 20) else 0.1
        if top.sum() >= 5 and spread(light[top]) > max(2.5 * spread(power[top]), least):
            return top
    return pd.Series(False, rows.index)
