import pytest

from dustbench.physics.charge import saturation_charge, saturation_charge_to_mass, sauter_mean


def test_saturation_of_a_50_micrometre_grain():
    assert saturation_charge(50e-6) == pytest.approx(2.086e-13, rel=5e-4, abs=0)
    assert saturation_charge_to_mass(50e-6) == pytest.approx(1.203e-3, rel=5e-4)


def test_sauter_mean_is_volume_over_surface():
    assert sauter_mean([1, 2], [1**3, 2**3]) == pytest.approx((1 + 8) / (1 + 4))
