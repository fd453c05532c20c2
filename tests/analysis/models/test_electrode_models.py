from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from dustbench.analysis.models.optics import stark_panels as stark
from dustbench.physics.optics.electrodes import Film, Stack, electrode_reflectance


@pytest.fixture
def chrome(published):
    return pd.read_csv(published / "stark_5_1_electrode_reflectance.csv")


def test_the_four_constants_are_the_best_fit_to_the_chrome_table_alone(chrome):
    width, gap, across, along = chrome.to_numpy().T
    units = np.array([1, 1e-3, 1, 1e-4])

    def errors(constants):
        given = (width * 1e-6, gap * 1e-6, Film(0, 0.6), Stack(*constants * units), np.radians(15))
        sides = [100 * electrode_reflectance(*given, side) for side in (True, False)]
        return np.concatenate(sides) - np.concatenate((across, along))

    starts = ([0.9, millimetres, 0.5, 0.1] for millimetres in np.arange(0.5, 6, 0.5))
    fits = [least_squares(errors, start, bounds=(0, [1, 10, 1, 2])) for start in starts]
    best = min(fits, key=lambda fit: fit.cost)
    assert astuple(stark.FITTED) == pytest.approx(best.x * units, rel=1e-3)
    assert np.sqrt(np.mean(best.fun**2)) < 2.5
    assert not np.any((width == 100) & (gap == 700))


def test_the_source_carries_the_published_tables(chrome, published):
    assert np.array_equal(chrome.to_numpy().T, [stark.WIDTH, stark.GAP, stark.ACROSS, stark.ALONG])
    table = pd.read_csv(published / "stark_6_2_clearance.csv", dtype={"panel": str})
    assert [list(panel[:3]) for panel in stark.PANELS] == table.iloc[:, :3].to_numpy().tolist()
    geometry = {row.horizontal_pct: (row.width_um, row.gap_um) for row in chrome.itertuples()}
    for panel in stark.PANELS:
        np.testing.assert_equal(panel[3:], geometry.get(panel.reflectance, (np.nan, np.nan)))


@pytest.mark.parametrize(("material", "measured"), [("chrome", 81.9), ("PEDOT:PSS", 92.4)])
def test_it_predicts_the_two_panels_it_was_not_fitted_to(model, material, measured):
    reply = model("electrode-reflectance", width=100, gap="0.7 mm", material=material)
    assert reply.value("predicted_reflectance") == pytest.approx(measured, abs=3)
    assert reply.value("measured_reflectance") == measured
    assert reply.value("coverage") == pytest.approx(12.5)
    assert reply.value("fit_rms") < 2.5


def test_vertical_electrodes_shade_the_returning_beam(model):
    reply = model("electrode-reflectance", width=500, gap=800, orientation="vertical")
    assert reply.value("measured_reflectance") == 55.7
    assert reply.value("predicted_reflectance") == reply.value("predicted_across")
    assert reply.value("predicted_across") < reply.value("predicted_along") - 5


def test_another_mirror_has_no_measurement_and_is_flagged(model):
    reply = model(
        "electrode-reflectance", mirror=90, transmittance=100, film_reflectance=0, gap=2000
    )
    assert reply.value("predicted_reflectance") == pytest.approx(90)
    assert "measured_reflectance" not in reply.json["results"]
    assert len(reply.json["warnings"]) == 2


def test_forces_at_the_papers_field(model):
    reply = model("eds-forces", field="3 MV/m", diameter=50)
    assert reply.value("smallest_removed") == pytest.approx(1.8, rel=0.01)
    assert reply.value("coulomb") == pytest.approx(0.65 * 2.086e-13 * 3e6, rel=1e-3)
    assert reply.value("van_der_waals") == pytest.approx(5e-20 * 50e-6 / (12 * 4e-9**2))
    closer = model("eds-forces", voltage="0.9 kV", gap=300, separation=1)
    assert closer.value("smallest_removed") == pytest.approx(29, rel=0.01)


@pytest.mark.parametrize(
    ("name", "result"),
    [("eds-forces", "smallest_removed"), ("electrode-design", "predicted_best_gap")],
)
def test_a_weak_field_removes_nothing_and_still_draws(model, name, result):
    reply = model(name, "--plot", "weak.svg", voltage=50)
    assert (reply.code, reply.value(result)) == (0, None)
    assert reply.json["warnings"]


def test_the_design_ranks_the_published_panels(model, published):
    reply = model("electrode-design")
    table = pd.read_csv(published / "stark_6_2_clearance.csv")
    table = table.sort_values("clearance_factor_pct", ascending=False)
    names = [name for name in reply.json["results"] if name.startswith("measured_")]
    assert names == [f"measured_clearance_factor.{panel}" for panel in table.panel]
    factors = [reply.value(name) for name in names]
    assert factors == pytest.approx(table.clearance_factor_pct.tolist(), abs=0.01)
    own = model("electrode-design", panels=published / "stark_6_2_clearance.csv")
    assert own.json["results"] == reply.json["results"]


def test_fine_dust_calls_for_a_narrower_gap(model):
    coarse, fine = (model("electrode-design", diameter=size) for size in (80, 5))
    assert coarse.value("predicted_best_width") == 25
    assert fine.value("predicted_best_gap") < coarse.value("predicted_best_gap") <= 1000
    product = fine.value("predicted_reflectance") * fine.value("predicted_clearance") / 100
    assert fine.value("predicted_clearance_factor") == pytest.approx(product)


@pytest.mark.parametrize(
    ("name", "settings", "remedy"),
    [
        ("electrode-reflectance", {"transmittance": 80}, "film_reflectance"),
        ("electrode-reflectance", {"gap": 0}, "out of range"),
        ("electrode-design", {"min_gap": 1200}, "max_gap"),
        ("eds-forces", {"separation": 0}, "out of range"),
    ],
)
def test_impossible_input_is_refused(model, name, settings, remedy):
    reply = model(name, **settings)
    assert reply.code == 2
    assert remedy in reply.err + reply.out
