"""Records of days whose errors wander: an interval holds the truth, or there is a warning.

DUSTBENCH_TRIES sets the number of records of each length and correlation.
"""

import os
from collections import defaultdict

import numpy as np
import pytest
from made_up import run_of
from scipy.signal import lfilter
from scipy.stats import binom

from dustbench.analysis import analyze
from dustbench.analysis.framework.assumptions import INDEPENDENT
from dustbench.analysis.outdoors import coupon_exposure, mirror_soiling, pv_log, soiling

DAY = 86_400.0
TRIES = int(os.environ.get("DUSTBENCH_TRIES", "12"))


def wandering(random, count, correlation):
    """A stationary AR(1) series with a standard deviation of 1."""
    fresh = random.normal(size=count)
    fresh[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], fresh)


def pv_days(random, count, correlation):
    days, rate = np.arange(count), 4 / count
    noise = min(rate / 2, 0.1) * wandering(random, count, correlation)
    rows = {"time": DAY * days, "ratio": 100 - rate * days + noise, "irradiance": 900.0}
    truth = dict.fromkeys(("mean_soiling_rate", "soiling_rate"), rate)
    truth |= {"forecast_day": 5 / rate, "weighted_soiling_ratio": 100 - rate * days.mean()}
    truth["soiling_ratio"] = 100 - rate * days[-1]
    return run_of("pv-log", {soiling.RATIOS: rows}, pv_log.IMPORTER), truth


def noisy_days(random, count, correlation):
    """The noise is two days' soiling, and the threshold is crossed on day 25."""
    days = np.arange(count)
    rows = {"time": DAY * days, "irradiance": 900.0}
    rows["ratio"] = 100 - 0.2 * days + 0.4 * wandering(random, count, correlation)
    truth = {"forecast_day": 25, "weighted_soiling_ratio": 100 - 0.2 * days.mean()}
    truth["soiling_ratio"] = 100 - 0.2 * days[-1]
    return run_of("pv-log", {soiling.RATIOS: rows}, pv_log.IMPORTER), truth


def pv_with_rains(random, count, correlation):
    days = np.arange(count)
    ratios = 100 - 0.3 * (days % 10) + 0.1 * wandering(random, count, correlation)
    run = run_of("pv-log", {soiling.RATIOS: {"time": DAY * days, "ratio": ratios}}, pv_log.IMPORTER)
    return run, dict.fromkeys(("mean_soiling_rate", "soiling_rate"), 0.3)


def pv_one_day(random, count, correlation):
    ratio = 0.97 + 0.003 * wandering(random, count, correlation)
    rows = {"time": 60.0 * np.arange(count), "irradiance": 900.0, "power": 270 * ratio}
    rows["reference_power"] = 270.0
    return run_of("pv-log", {soiling.LOG: rows}, pv_log.IMPORTER), {"soiling_ratio": 97}


def mirror(random, count, correlation):
    days = np.linspace(0, 10, count)
    read = 95 - 0.6 * days + 0.1 * wandering(random, count, correlation)
    rows = {"time": DAY * days, "mirror": "flat", "reflectance": read}
    return run_of("mirror-soiling", {mirror_soiling.READINGS: rows}), {"rate.flat": -0.6}


def coupons(random, count, correlation):
    days = np.linspace(0, 28, count)
    masses = [
        25 + gain * days + 5e-4 * wandering(random, count, correlation) for gain in (0.002, 0.001)
    ]
    rows = {
        "coupon": np.repeat(["bare", "coated"], count),
        "quantity": "mass",
        "day": np.tile(days, 2),
        "value": np.concatenate(masses),
    }
    truth = {"reduction.coated": 50, "loading_rate.bare": 0.2, "loading.coated": 2.8}
    importer = coupon_exposure.IMPORTER
    return run_of("coupon-exposure", {coupon_exposure.VISITS: rows}, importer), truth


MAKERS = pytest.mark.parametrize("make", [pv_days, pv_with_rains, pv_one_day, mirror, coupons])


def tried(make, count, correlation, tries):
    """For each result, whether each interval missed; and for each record, whether it was warned of."""
    misses, warned = defaultdict(list), []
    for seed in range(tries):
        run, truths = make(np.random.default_rng([seed, count]), count, correlation)
        found = analyze(run)
        warned.append(not found.checked.get(INDEPENDENT, True))
        for name, truth in truths.items():
            low, high = found.results[name].interval or (-np.inf, np.inf)
            misses[name].append(not low <= truth <= high)
    return {name: np.array(each) for name, each in misses.items()}, np.array(warned)


def records(count):
    """Long records take longer, and their wander is plain, so fewer are tried."""
    return TRIES * 20 // min(count, 200)


@pytest.mark.slow
@pytest.mark.computing
@MAKERS
@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.9])
def test_at_most_a_tenth_of_intervals_miss_unwarned(make, correlation):
    for count in (20, 60, 300):
        misses, warned = tried(make, count, correlation, records(count))
        for name, missed in misses.items():
            silent = missed & ~warned
            print(
                make.__name__, correlation, count, name, f"{missed.mean():.2f} {silent.mean():.2f}"
            )
            assert silent.sum() <= binom.ppf(0.99, len(silent), 0.1), (name, count)


@pytest.mark.slow
@pytest.mark.computing
@MAKERS
def test_independent_errors_hold_92_to_98_percent_and_are_seldom_warned_of(make):
    misses, warned = defaultdict(list), []
    for count in (20, 60, 300):
        own, alarms = tried(make, count, 0.0, 2 * records(count))
        warned += alarms.tolist()
        for name, missed in own.items():
            misses[name] += missed.tolist()
    tries = len(warned)
    assert sum(warned) <= binom.ppf(0.99, tries, 0.05)
    for name, missed in misses.items():
        print(make.__name__, name, f"{np.mean(missed):.3f} warned {np.mean(warned):.3f}")
        assert binom.ppf(0.01, tries, 0.02) <= sum(missed) <= binom.ppf(0.99, tries, 0.08), name


@MAKERS
def test_wander_widens_each_mean_and_fit_and_is_warned_of(make):
    run, truths = make(np.random.default_rng(0), 60, 0.85)
    found = analyze(run)
    assert not found.checked[INDEPENDENT]
    for name in truths:
        assert "wander" in found.budgets[name], name


@pytest.mark.slow
@pytest.mark.computing
def test_wander_is_seldom_taken_for_rain():
    days, rains = np.arange(300), 0
    for seed in range(8):
        ratios = 100 - 0.01 * days + 0.3 * wandering(np.random.default_rng(seed), len(days), 0.7)
        rows = {"time": DAY * days, "ratio": ratios}
        found = analyze(run_of("pv-log", {soiling.RATIOS: rows}, pv_log.IMPORTER))
        rains += found.results["cleanings_found"].value
    assert rains <= 1


@pytest.mark.slow
@pytest.mark.computing
def test_a_short_record_that_wanders_is_warned_of_and_has_no_rain():
    runs = [noisy_days(np.random.default_rng(seed), 20, 0.9)[0] for seed in range(150)]
    found = list(map(analyze, runs))
    assert np.mean([each.results["cleanings_found"].value > 0 for each in found]) < 0.07
    assert np.mean([not each.checked.get(INDEPENDENT, True) for each in found]) > 0.77


def test_a_crossing_before_the_window_allows_for_wander():
    found = analyze(noisy_days(np.random.default_rng(0), 60, 0.85)[0])
    assert "wander" in found.budgets["forecast_day"]
