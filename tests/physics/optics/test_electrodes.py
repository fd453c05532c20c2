from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustbench.physics.optics.electrodes import Film, Stack, beam_shift, electrode_reflectance

IDEAL = Stack(mirror=1.0, thickness=1.0, front_share=1.0, edge_loss=0.0)
BLACK = Film(0.0, 0.0)
ANGLE = np.radians(15)


def shifted(shift, film, across=True, mirror=1.0):
    """A width of 1 and a gap of 3, with the beam moving by `shift` at each return."""
    stack = replace(IDEAL, thickness=shift / beam_shift(1.0, ANGLE), mirror=mirror)
    return electrode_reflectance(1, 3, film, stack, ANGLE, across)


def test_the_beam_moves_by_snells_law():
    assert beam_shift(1e-3, np.pi / 4, np.sqrt(2)) == pytest.approx(2e-3 * np.tan(np.pi / 6))


@pytest.mark.parametrize(("shift", "passed"), [(0, 3), (0.5, 2.5), (2, 2), (3.75, 2.75), (4, 3)])
def test_black_electrodes_shade_twice_unless_their_shadows_coincide(shift, passed):
    assert shifted(shift, BLACK) == pytest.approx(passed / 4)
    assert shifted(shift, BLACK, across=False) == pytest.approx(3 / 4)


def test_a_shaded_ray_comes_out_after_a_second_trip():
    expected = (0.6 + 2 * 0.9 + 0.9 * 0.6 * 0.9) / 4
    assert shifted(2, Film(0.0, 0.6), mirror=0.9) == pytest.approx(expected)


def test_a_clear_film_is_passed_twice():
    assert shifted(2, Film(0.8, 0.0), across=False) == pytest.approx((3 + 0.8**2) / 4)


@given(st.floats(0, 10), st.floats(0, 0.7))
def test_light_is_conserved_when_nothing_absorbs(shift, reflectance):
    assert shifted(shift, Film(1 - reflectance, reflectance)) == pytest.approx(1, abs=1e-4)
