import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from dustbench.analysis.framework.results import Analysis
from dustbench.calibration import fit_curve
from dustbench.calibration.uncertainty import (
    Source,
    fit_linear,
    line_through,
    mean_of,
    readings,
    resolution_of,
    uncertain,
)


def result(value):
    analysis = Analysis()
    analysis.add("x", value)
    return analysis.results["x"]


@given(st.integers(0, 1000), st.integers(2, 14))
def test_a_mean_and_a_slope_have_scipys_intervals(seed, count):
    y = np.random.default_rng(seed).normal(5, 1, count + 1)
    mean = result(mean_of(y[1:]))
    assert mean.interval == pytest.approx(tuple(stats.ttest_1samp(y[1:], 0).confidence_interval()))
    line = stats.linregress(np.arange(len(y)), y)
    slope = result(fit_linear(line_through(np.arange(len(y))), y.tolist()).coefficients[1])
    assert slope.interval == pytest.approx(
        stats.t.interval(0.95, count - 1, line.slope, line.stderr)
    )
    assert mean.dof == slope.dof == count - 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_degrees_of_freedom_combine_as_in_gtc():
    import GTC

    ours = result(
        uncertain(3, 0.1, Source("a", 2)) / uncertain(7, 0.3, Source("b", 5))
        + uncertain(1, 0.01, "c")
    )
    theirs = GTC.ureal(3, 0.1, 2) / GTC.ureal(7, 0.3, 5) + GTC.ureal(1, 0.01)
    reach = GTC.reporting.k_factor(theirs.df) * theirs.u
    assert (ours.dof, ours.interval[1]) == pytest.approx((theirs.df, theirs.x + reach), rel=1e-3)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([88.6, 86.0, 88.2], 0.1),
        ([90, 80], 1),
        ([0.0015, 0.0015], 1e-4),
        ([1.5, 2.0, 2.5, 4.5, 7.0, 8.5], 0.5),
        ([25.1015 - 25.1, 0.0021], 1e-4),
        ([np.pi, np.nan], 0),
        ([10.000001, 10.000003, 9.999998], 0),
    ],
)
def test_resolution(values, step):
    assert resolution_of(values) == pytest.approx(step)


def test_equal_readings_are_no_better_than_their_last_digit_and_one_tells_no_noise():
    assert result(mean_of([1.5] * 30)).u == pytest.approx(0.1 / 12**0.5, rel=0.03)
    assert result(readings([1.5])[0]).interval is None


@pytest.mark.parametrize("scale", [1e-12, 1e-7, 1, 1e9])
def test_a_curve_fits_alike_at_any_scale(scale):
    def decay(t, start, tau):
        return start * np.exp(-t / tau)

    t = np.linspace(0, 60, 12)
    y = decay(t, 100, 20) + np.random.default_rng(0).normal(0, 1, len(t))
    values, covariance = optimize.curve_fit(decay, t, y, [90, 15])
    _, tau = fit_curve(decay, t * scale, y, [90, 15 * scale])
    assert tau.n / scale == pytest.approx(values[1], rel=1e-5)
    assert tau.s / scale == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-3)
