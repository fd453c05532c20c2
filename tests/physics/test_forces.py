import numpy as np
import pytest
from scipy.constants import epsilon_0

from dustbench.physics.forces import dielectrophoretic_force, lifted_diameters, lifting_margin


def test_the_smallest_size_lifted_at_3_megavolts_per_metre():
    smallest, _ = lifted_diameters(3e6, 0.65, [4e-9, 1e-9, 0.4e-9])
    assert smallest[:2] == pytest.approx([1.8e-6, 29e-6], rel=0.01)
    weightless, _ = lifted_diameters(3e6, 0.65, 0.4e-9, tilt=np.pi / 2)
    assert weightless == pytest.approx(181e-6, rel=0.005)
    assert weightless < smallest[2] < 1.03 * weightless


def test_the_forces_balance_at_both_ends_of_the_range():
    ends = lifted_diameters(1.4e6, 0.65, 2e-9)
    assert lifting_margin(ends, 1.4e6, 0.65, 2e-9) == pytest.approx([1, 1])
    assert lifting_margin(np.mean(ends), 1.4e6, 0.65, 2e-9) > 1


@pytest.mark.parametrize(("field", "separation"), [(0.3e6, 4e-9), (0.5e6, 0.2e-9)])
def test_a_weak_field_lifts_nothing(field, separation):
    assert np.isnan(lifted_diameters(field, 0.65, separation)).all()
    assert lifting_margin(np.geomspace(1e-8, 1e-2, 200), field, 0.65, separation).max() < 1


def test_dielectrophoresis_is_a_dipole_in_the_gradient_of_the_waves_field():
    radius, wavelength, step = 25e-6, 2.4e-3, 1e-9
    squares = (1e6 * np.exp(-2 * np.pi / wavelength * (radius + np.array([-step, step])))) ** 2
    gradient = (squares[0] - squares[1]) / (2 * step)
    expected = 2 * np.pi * epsilon_0 * radius**3 * (4 - 1) / (4 + 2) * gradient
    force = dielectrophoretic_force(2 * radius, 1e6, wavelength, 4)
    assert force / expected == pytest.approx(1)
