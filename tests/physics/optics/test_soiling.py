import numpy as np
import pytest

from dustbench.physics.charge import sauter_mean, sphere_mass
from dustbench.physics.optics.soiling import (
    area_from_count,
    area_from_mass,
    lognormal_sizes,
    soiling_ratio,
)
from dustbench.physics.optics.spectra import solar_spectrum, spectral_bands


def test_area_by_count_is_area_by_mass_at_the_sauter_mean():
    diameters, counts = np.array([2e-6, 30e-6]), np.array([1e9, 1e7])
    masses = counts * sphere_mass(diameters)
    by_mass = area_from_mass(sauter_mean(diameters, masses), masses.sum())
    assert by_mass == pytest.approx(area_from_count(diameters, counts).sum())


def test_a_mirror_is_glass_twice_and_so_is_glass_at_60_degrees():
    assert soiling_ratio(0.1, 1) == pytest.approx(np.exp(-0.1))
    assert soiling_ratio(0.1, 2) == pytest.approx(np.exp(-0.2))
    assert soiling_ratio(0.1, 1, np.pi / 3) == pytest.approx(np.exp(-0.2))


@pytest.mark.parametrize("spread", [1, 1.5, 3])
def test_a_lognormal_has_the_sauter_mean_of_hatch_and_choate(spread):
    expected = 50e-6 * np.exp(-(np.log(spread) ** 2) / 2)
    assert sauter_mean(*lognormal_sizes(50e-6, spread)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("count", [20, 5000])
def test_uneven_sampling_does_not_tilt_a_flat_spectrum(count):
    at, shares = spectral_bands(np.geomspace(400, 1200, count), np.ones(count))
    assert len(at) <= 128
    assert at @ shares == pytest.approx(800)


def test_the_sky_makes_global_light_bluer_than_direct():
    direct, whole = (np.dot(*solar_spectrum(direct=each)) for each in (True, False))
    assert 700e-9 < whole < direct < 1000e-9
