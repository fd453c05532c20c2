import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustbench.calibration import fit_exponentials


def nist(reference, name):
    path = reference / "regression" / f"{name}.dat"
    rows = re.findall(r"^\s*b\d =\s+\S+\s+\S+\s+(\S+)\s+(\S+)", path.read_text(), re.MULTILINE)
    y, x = np.loadtxt(path, skiprows=60, unpack=True)
    return x, y, *np.array(rows, float).T


def test_misra1a(reference):
    x, y, values, deviations = nist(reference, "Misra1a")
    fit = fit_exponentials(x, y, form="rise")
    np.testing.assert_allclose([*fit.amplitudes, *fit.rates], values, rtol=1e-6)
    np.testing.assert_allclose(np.sqrt(np.diag(fit.covariance)), deviations, rtol=1e-5)


def test_mgh17(reference):
    x, y, values, deviations = nist(reference, "MGH17")
    fit = fit_exponentials(x, y, 2)
    np.testing.assert_allclose([fit.offset, *fit.amplitudes, *fit.rates], values, rtol=2e-6)
    np.testing.assert_allclose(np.roll(np.sqrt(np.diag(fit.covariance)), 1), deviations, rtol=1e-5)


@given(
    st.floats(-1, 3),
    st.floats(-3, 4),
    st.sampled_from([-1, 1]),
    st.floats(3, 100),
    st.integers(0, 99),
)
def test_any_decay_is_found_with_no_starting_values(log_tau, log_size, sign, length, seed):
    tau, size, random = 10**log_tau, 10**log_size, np.random.default_rng(seed)
    t = np.linspace(0, length * tau, 500)
    fit = fit_exponentials(
        t, size * (sign * np.exp(-t / tau) + random.uniform(-2, 2) + random.normal(0, 0.002, 500))
    )
    assert 1 / fit.rates[0] == pytest.approx(tau, rel=0.02)
    assert fit.amplitudes[0] == pytest.approx(sign * size, rel=0.02)
