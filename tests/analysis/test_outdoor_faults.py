"""Logs and campaigns made from a known truth, with the faults that real ones have."""

import numpy as np
import pandas as pd
import pytest
from made_up import run_of

from dustbench.analysis import analyze, import_file
from dustbench.analysis.outdoors import coupon_exposure, mirror_soiling, pv_log, soiling

POWERS = ["power", "reference_power"]


def noise(size, count, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def log(days=12, ratio=lambda t: 1 - 0.003 * t, each_day=48, seed=0):
    t = np.arange(days * each_day) / each_day
    sun = np.fmax(-950 * np.cos(2 * np.pi * t), 0) * (1 - 0.1 * np.sin(t // 1) ** 2)
    power = 0.285 * sun * (ratio(t) + noise(0.002, len(t), seed))
    return pd.DataFrame(
        {"time": t * 86_400, "irradiance": sun, "power": power, "reference_power": 0.285 * sun}
    )


def of_log(rows):
    return analyze(run_of("pv-log", {soiling.LOG: dict(rows)}, pv_log.IMPORTER))


def of_ratios(days, ratios):
    rows = {"time": days * 86_400.0, "ratio": np.round(ratios, 2)}
    return analyze(run_of("pv-log", {soiling.RATIOS: rows}, pv_log.IMPORTER))


def failures(analysis):
    return [each.claim for each, held in analysis.checked.items() if not held]


def says(analysis, words):
    return words in " ".join(analysis.warnings)


def holds(analysis, name, truth):
    low, high = analysis.results[name].interval
    return low <= truth <= high


@pytest.mark.parametrize(
    ("each_day", "flagged", "count", "warned"),
    [(24, 1, 2, False), (24, 2.5, 2, True), (1, 2, 4, False)],
)
def test_consecutive_flags_are_one_cleaning(tmp_path, each_day, flagged, count, warned):
    t = np.arange(12 * each_day) / each_day
    rows = {"soiling_ratio": 100 - 0.4 * (t % 4), "cleaned": 1 * ((t % 4 < flagged) & (t >= 4))}
    times = pd.date_range("2026-01-01", periods=len(t), freq=f"{24 // each_day}h", name="time")
    pd.DataFrame(rows, times).to_csv(tmp_path / "log.csv")
    run = import_file("pv-log", tmp_path / "log.csv", out=tmp_path)
    assert (run.results["cleanings"].value, says(run, "stays set")) == (count, warned)


@pytest.mark.parametrize("fault", ["night", "night, coarse", "frozen"])
def test_a_stuck_ratio_is_left_out(fault):
    t = np.arange(240) / 24
    ratios = 100 - 0.4 * t + noise(0.03 if "coarse" in fault else 0.1, len(t))
    if fault == "frozen":
        ratios[t > 7] = ratios[168]
    else:
        ratios = np.where(abs(t % 1 - 0.5) < 0.22, ratios.round(1 if "coarse" in fault else 2), 100)
    found = of_ratios(t, ratios)
    assert found.results["mean_soiling_rate"].value == pytest.approx(0.4, rel=0.03)
    assert says(found, "sticks at exactly one value")


@pytest.mark.parametrize(
    "ratios",
    [lambda t: 100 - 0.4 * (t // 1), lambda t: np.round(200 - 0.1 * t + noise(0.2, len(t))) / 2],
    ids=["daily", "coarse"],
)
def test_a_ratio_that_only_repeats_is_kept(ratios):
    t = np.arange(240) / 24
    assert not says(of_ratios(t, ratios(t)), "sticks")


@pytest.mark.parametrize(
    ("limit", "size", "columns"),
    [(200, 0.005, POWERS), (200, 0.015, POWERS), (245, 0.002, POWERS), (200, 0.005, ["power"])],
)
def test_a_noisy_inverter_limit_is_left_out(limit, size, columns):
    rows = log(20, each_day=96)
    for seed, name in enumerate(columns, 1):
        rows[name] = rows[name].clip(upper=limit) * (1 + noise(size, len(rows), seed))
    found = of_log(rows)
    assert found.results["weighted_soiling_ratio"].value == pytest.approx(97, abs=0.1 + 20 * size)
    assert found.results["mean_soiling_rate"].value == pytest.approx(0.3, abs=0.005 + 4 * size)
    assert says(found, "hides soiling. Those readings are left out")


def test_a_limit_that_is_seldom_reached_is_warned_of():
    rows = log(each_day=96)
    rows.loc[45:51, ["irradiance", *POWERS]] = [[1000 + 40 * n, 280, 280] for n in range(7)]
    rows.loc[141:147, ["irradiance", *POWERS]] = rows.loc[45:51, ["irradiance", *POWERS]].values
    assert says(of_log(rows), "On day 1 and 2 the power stays at a limit")
    assert says(of_log(rows), "counted all the same")


def test_a_noisy_pyranometer_and_warm_modules_are_no_fault():
    rows = log()
    rows[POWERS] = rows[POWERS].mul(1 - 0.15 * rows.irradiance / 1000, axis=0)
    rows["irradiance"] *= 1 + noise(0.02, len(rows), 1)
    assert of_log(rows).warnings == []


@pytest.mark.parametrize("reading", [0, 300])
def test_a_dead_pyranometer_is_named_with_its_days(reading):
    rows = log()
    rows.loc[rows.time > 9 * 86_400, "irradiance"] = reading
    assert says(of_log(rows), "10, 11 and 12 the irradiance")


def scattered_days(seed):
    errors = noise(0.004, 12, [seed, 1])
    return of_log(log(12, lambda t: 1 - 0.002 * t + errors[t.astype(int)], 24, seed))


def test_the_ratios_carry_the_scatter_between_days():
    found, size = scattered_days(0).results, noise(0.4, 12, [0, 1]).std(ddof=1)
    assert found["soiling_ratio"].u == pytest.approx(size, rel=0.3)
    assert found["weighted_soiling_ratio"].u == pytest.approx(size / 12**0.5, rel=0.3)


@pytest.mark.slow
@pytest.mark.computing
def test_the_ratios_hold_with_scatter_between_days():
    found = [scattered_days(seed) for seed in range(200)]
    for name, truth in (("soiling_ratio", 97.7), ("weighted_soiling_ratio", 98.8)):
        assert 0.9 <= np.mean([holds(each, name, truth) for each in found]) <= 0.98


@pytest.mark.parametrize("period", [10, 60])
def test_rains_within_the_noise_make_the_rate_a_lower_bound(period):
    t = np.arange(60)
    found = of_ratios(t, 100 - 0.15 * (t % period) + noise(0.5, 60))
    assert says(found, "only a lower bound") == (period == 10)
    assert "can be missed in the noise" in found.notes[-1]


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    ("rate", "period", "low", "high"), [(0.15, 10, 0.75, 1), (0.15, 60, 0, 0.02), (0, 60, 0, 0.2)]
)
def test_how_often_light_rains_are_suspected(rate, period, low, high):
    t = np.arange(60)
    found = [of_ratios(t, 99.5 - rate * (t % period) + noise(0.5, 60, n)) for n in range(100)]
    assert low <= np.mean([says(each, "only a lower bound") for each in found]) <= high


def test_a_rain_that_rests_on_the_last_reading_is_warned_of():
    t = np.arange(30)
    ratios = 100 - 0.1 * t + noise(0.1, 30)
    assert failures(of_ratios(t, ratios + 2 * (t >= 28))) == []
    assert says(of_ratios(t, ratios + 2 * (t == 29)), "day 30 is a single reading")


@pytest.mark.parametrize("days", [np.arange(0, 140, 7), np.r_[0:30, 70:90]], ids=["weekly", "gap"])
def test_an_overdue_cleaning_is_dated_by_the_crossing(days):
    found = of_ratios(days, 100 - 0.1 * days + noise(0.05, len(days), seed=1))
    assert holds(found, "forecast_day", 50)
    assert found.results["forecast_day"].u < 2
    assert holds(found, "days_to_cleaning", 50 - days[-1])


def test_the_forecast_follows_the_days_after_an_outage():
    t = np.r_[0:10, 45:60]
    found = of_ratios(t, 100 - 0.3 * np.where(t > 20, t - 20, t) + noise(0.1, len(t)))
    assert found.results["days_to_cleaning"].value == pytest.approx(20 + 5 / 0.3 - 59, abs=1)
    assert says(found, "no ratio on day 11 to 45")


def test_an_outage_before_the_last_rain_does_not_bear_on_the_forecast():
    t = np.r_[0:10, 20:40]
    assert not says(of_ratios(t, 100 - 0.3 * (t % 30) + noise(0.1, len(t))), "no ratio on day")


def test_a_crossing_in_a_dust_storm_is_dated_by_the_days_around_it():
    t = np.arange(60)
    found = of_ratios(t, np.interp(t, [0, 8, 14, 59], [100, 99, 87, 84]) + noise(0.1, 60))
    assert found.results["forecast_day"].value == pytest.approx(10, abs=1)


def test_a_window_that_is_lost_in_the_noise_gives_way_to_the_whole_interval():
    t = np.arange(30)
    found = of_ratios(t, 100 - 0.1 * t + noise(0.4, 30))
    assert found.results["forecast_day"].value == pytest.approx(50, abs=8)
    assert found.results["forecast_day"].u < 8  # the window alone gives about 20


def test_a_window_with_a_rate_of_its_own_gives_the_forecast():
    t = np.arange(40)
    found = of_ratios(t, 100 - 0.2 * np.fmax(t - 33, 0) + noise(0.03, 40))
    assert found.results["forecast_day"].value == pytest.approx(58, abs=2)


@pytest.mark.parametrize("size", [-0.6, 0.6])
def test_one_odd_day_is_no_rain(size):
    t = np.arange(40)
    found = of_ratios(t, 100 - 0.1 * t + noise(0.05, 40) + size * (t == 20))
    assert found.results["cleanings_found"].value == 0


def test_a_crossing_before_the_record_is_not_dated_in_silence():
    t = np.arange(10)
    assert says(
        of_ratios(t, 93 - 0.1 * t + noise(0.05, 10)), "already under the threshold on day 1"
    )


def mirrors(**read):
    table = pd.DataFrame(read).assign(time=lambda rows: rows.index * 86_400.0)
    rows = table.melt("time", var_name="mirror", value_name="reflectance")
    return analyze(run_of("mirror-soiling", {mirror_soiling.READINGS: dict(rows)}))


def coupons(quantity, days, **read):
    rows = pd.DataFrame(read).assign(day=days).melt("day", var_name="coupon")
    streams = {coupon_exposure.VISITS: dict(rows, quantity=quantity)}
    return analyze(run_of("coupon-exposure", streams, coupon_exposure.IMPORTER))


def test_fractions_beside_percent_are_named():
    t = np.arange(10)
    a, b = 95 - 0.5 * t + noise(0.1, 10), 95 - 0.2 * t + noise(0.1, 10, 1)
    assert mirrors(A=a, B=b).warnings == []
    assert says(mirrors(A=a, B=b / 100), "Mirror B: the readings look like fractions")
    assert says(coupons("reflectance", t, bare=a, B=b / 100), "of B: the readings look like")


@pytest.mark.parametrize("names", ["AB", "ABC"])
def test_mirrors_that_share_no_day_have_rates_of_their_own(names):
    t = np.arange(12)
    turns = {name: t % len(names) == n for n, name in enumerate(names)}
    found = mirrors(**{name: np.where(own, 95 - 0.53 * t, np.nan) for name, own in turns.items()})
    assert [found.results[f"rate.{n}"].value for n in names] == pytest.approx([-0.53] * len(names))
    assert (len(found.warnings), says(found, "too few days are shared")) == (1, True)
    assert found.methods[0].endswith("over its own readings.")


def uneven_gains(visits, seed):
    gains = np.array([[0.014], [0.007]]) * (1 + noise(0.2, (2, visits), seed))
    bare, coated = (25 + gains.cumsum(axis=1)).round(4)
    return coupons("mass", 7 * np.arange(visits), bare=bare, coated=coated)


def test_uneven_gains_widen_a_lone_coupons_rate():
    """The slope through n steps of a random walk has a variance of 1.2 / n of one step's."""
    found = uneven_gains(30, 0)
    assert found.results["loading_rate.bare"].u == pytest.approx(0.04 * (1.2 / 30) ** 0.5, rel=0.3)
    assert "too narrow if the gain varies" in " ".join(found.notes)


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(("visits", "least"), [(9, 0.75), (20, 0.9)])
def test_how_often_a_reduction_holds_with_uneven_gains(visits, least):
    hits = [holds(uneven_gains(visits, seed), "reduction.coated", 50) for seed in range(200)]
    assert least <= np.mean(hits) <= 0.98
