"""Readings that wander are worth fewer than their number. Theory says how many."""

import re

import numpy as np
import pytest
from made_up import Wandering
from scipy import stats

from dustbench.analysis import Analysis
from dustbench.calibration import fit_curve, fit_line, mean_of
from dustbench.calibration.wander import error_of_mean, find_wander


def noise(count, correlation, seed=0):
    return Wandering(seed, correlation).normal(0, 1, count)


@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.9])
def test_a_long_record_has_the_errors_of_theory(correlation):
    count = 3000
    y = noise(count, correlation)
    factor = np.sqrt((1 + correlation) / (1 - correlation))
    assert mean_of(y).s == pytest.approx(factor / np.sqrt(count), rel=0.2)
    _, slope = fit_line(np.arange(count), y)
    assert slope.s == pytest.approx(factor * np.sqrt(12 / count**3), rel=0.2)


def test_slow_wander_is_found_under_noise():
    """Its lag-one correlation is only 0.2, yet the mean's error is 3.8 times that of noise."""
    count = 20_000
    y = 0.5 * noise(count, 0.97, seed=1) + noise(count, 0.0, seed=2)
    wander = find_wander(np.ones((count, 1)), y - y.mean(), y.std())
    theory = np.sqrt((0.25 * 1.97 / 0.03 + 1) / count)
    assert np.sqrt(y.var() / count + wander.covariance.item()) == pytest.approx(theory, rel=0.2)


def test_fit_line_seldom_finds_a_false_slope():
    slopes = [fit_line(np.arange(60), noise(60, 0.8, seed))[1] for seed in range(100)]
    assert sum(abs(slope.n) > 2 * slope.s for slope in slopes) <= 10


def test_fit_curve_allows_for_it_as_fit_line_does():
    x, y = np.arange(60), 5 + noise(60, 0.8)
    _, by_curve = fit_curve(lambda x, a, b: a + b * x, x, y, guess=[1, 1])
    assert by_curve.s == pytest.approx(fit_line(x, y)[1].s, rel=1e-4)
    assert by_curve.s > 2 * stats.linregress(x, y).stderr


def test_points_count_as_ordered_if_x_runs_one_way_or_the_caller_says_so():
    y = noise(60, 0.9)
    falling, shuffled = -np.arange(60), np.random.default_rng(0).permutation(60)
    plain = stats.linregress(shuffled, y).intercept_stderr
    assert fit_line(shuffled, y)[0].s == pytest.approx(plain)
    assert fit_line(shuffled, y, ordered=True)[0].s > 1.5 * plain
    plain = stats.linregress(falling, y).stderr
    assert fit_line(falling, y)[1].s > 2 * plain
    assert fit_line(falling, y, ordered=False)[1].s == pytest.approx(plain)


def test_readings_that_alternate_keep_the_plain_error():
    y = noise(40, -0.3)
    assert mean_of(y).s == pytest.approx(stats.sem(y))


def test_the_steps_of_a_rounded_line_are_no_wander():
    analysis = Analysis()
    x = np.arange(200)
    analysis.add("slope", fit_line(x, np.round(90 - 0.004 * x, 1))[1])
    assert analysis.warnings == []


def test_a_users_own_result_is_warned_of_once_and_by_name():
    analysis = Analysis()
    analysis.add("calm", mean_of(noise(100, 0.0, seed=3)))
    analysis.add("wind", mean_of(noise(100, 0.9)))
    analysis.add("gusts", mean_of(noise(100, 0.9, seed=1)))
    (warning,) = analysis.warnings
    assert "wind and gusts" in warning
    assert "calm" not in warning
    assert any("serial correlation" in sentence for sentence in analysis.methods)


@pytest.mark.slow
@pytest.mark.computing
def test_many_series_bring_no_more_false_warnings_than_one():
    warned = 0
    for seed in range(150):
        analysis = Analysis()
        for series in range(10):
            analysis.add(f"mean.{series}", mean_of(noise(20, 0.0, [seed, series])))
        warned += bool(analysis.warnings)
    assert warned < 0.05 * 150


def test_one_readings_samples_count_as_fewer_only_beyond_doubt():
    wandering = noise(30, 0.95)
    assert error_of_mean(wandering) > 3 * stats.sem(wandering)
    independent = [noise(30, 0.0, seed) for seed in range(100)]
    assert sum(error_of_mean(y) > 1.001 * stats.sem(y) for y in independent) <= 2


def test_calibration_fit_widens_the_interval_and_keeps_the_plain_error(cli, tmp_path):
    x, y = np.arange(60), np.arange(60) + noise(60, 0.9)
    path = tmp_path / "points.csv"
    np.savetxt(path, np.column_stack((x, y)), delimiter=",", header="x,y", comments="")
    reply = cli("calibration", "fit", path, "--x", "x", "--y", "y", "--json").json
    slope, plain = reply["results"]["c1"], stats.linregress(x, y).stderr
    assert slope["u"] == pytest.approx(plain)
    assert slope["interval"][1] - slope["value"] > 5 * plain
    assert any("wander" in warning for warning in reply["warnings"])


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("Misra1a", lambda x, a, b: a * -np.expm1(-b * x)),
        ("MGH17", lambda x, a, b, c, d, e: a + b * np.exp(-d * x) + c * np.exp(-e * x)),
    ],
)
def test_nists_curves_keep_their_certified_errors(reference, name, curve):
    path = reference / "regression" / f"{name}.dat"
    rows = re.findall(r"^\s*b\d =\s+\S+\s+(\S+)\s+\S+\s+(\S+)", path.read_text(), re.MULTILINE)
    guess, certified = np.array(rows, float).T
    y, x = np.loadtxt(path, skiprows=60, unpack=True)
    assert [each.s for each in fit_curve(curve, x, y, guess)] == pytest.approx(certified, rel=1e-4)


def test_nists_line_keeps_its_certified_errors(reference):
    y, x = np.loadtxt(reference / "regression" / "Norris.dat", skiprows=60, unpack=True)
    certified = [0.232818234301152, 0.429796848199937e-3]
    assert [each.s for each in fit_line(x, y)] == pytest.approx(certified, rel=1e-9)
