from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from dustbench.models.optics import stark_panels as stark
from dustbench.models.optics.electrode_design import ElectrodeDesign
from dustbench.physics.optics.electrodes import Film, Stack, electrode_reflectance


@pytest.fixture
def chrome(published):
    return pd.read_csv(published / "stark_5_1_electrode_reflectance.csv")


UNITS = np.array([1, 1e-3, 1, 1e-4])


def errors(constants, table):
    width, gap, across, along = table.T
    given = (width * 1e-6, gap * 1e-6, Film(0, 0.6), Stack(*constants * UNITS), np.radians(15))
    sides = [100 * electrode_reflectance(*given, side) for side in (True, False)]
    return np.concatenate(sides) - np.concatenate((across, along))


def best_fit(table):
    starts = ([0.9, millimetres, 0.5, 0.1] for millimetres in np.arange(0.5, 6, 0.5))
    fits = (least_squares(errors, s, bounds=(0, [1, 10, 1, 2]), args=(table,)) for s in starts)
    return min(fits, key=lambda fit: fit.cost)


@pytest.mark.slow
@pytest.mark.computing
def test_the_four_constants_are_the_best_fit_to_the_chrome_table_alone(chrome):
    best = best_fit(chrome.to_numpy())
    assert astuple(stark.FITTED) == pytest.approx(best.x * UNITS, rel=1e-3)
    assert np.sqrt(np.mean(best.fun**2)) < 2.5
    assert not np.any((chrome.width_um == 100) & (chrome.gap_um == 700))


@pytest.mark.slow
@pytest.mark.computing
def test_the_error_on_a_panel_left_out_of_the_fit(chrome):
    table = chrome.to_numpy()
    missed = [errors(best_fit(np.delete(table, n, 0)).x, table[[n]]) for n in range(len(table))]
    assert np.sqrt(np.mean(np.square(missed))) == pytest.approx(stark.LEAVE_ONE_OUT_RMS, abs=0.05)


def test_the_source_carries_the_published_tables(chrome, published):
    assert np.array_equal(chrome.to_numpy().T, [stark.WIDTH, stark.GAP, stark.ACROSS, stark.ALONG])
    table = pd.read_csv(published / "stark_6_2_clearance.csv", dtype={"panel": str})
    assert [list(panel[:3]) for panel in stark.PANELS] == table.iloc[:, :3].to_numpy().tolist()
    geometry = {row.horizontal_pct: (row.width_um, row.gap_um) for row in chrome.itertuples()}
    for panel in stark.PANELS:
        np.testing.assert_equal(panel[3:], geometry.get(panel.reflectance, (np.nan, np.nan)))


@pytest.mark.parametrize(("material", "measured"), [("chrome", 81.9), ("PEDOT:PSS", 92.4)])
def test_it_is_near_the_two_panels_that_were_in_view(model, material, measured):
    reply = model("electrode-reflectance", width=100, gap="0.7 mm", material=material)
    assert reply.value("predicted_reflectance") == pytest.approx(measured, abs=3)
    assert reply.value("measured_reflectance") == measured
    assert reply.value("coverage") == pytest.approx(12.5)
    assert reply.value("fit_rms") < 2.5 < reply.value("leave_one_out_rms")
    assert "no test of it" in reply.json["warnings"][0]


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


@pytest.mark.slow
@pytest.mark.computing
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


def test_a_fit_no_better_than_the_mean_gives_no_best_gap(model):
    reply = model("electrode-design")
    assert (reply.value("predicted_best_gap"), reply.value("predicted_best_width")) == (None, 25)
    assert "no best gap" in reply.json["warnings"][0]


def test_panels_that_follow_the_model_give_a_best_gap(model, tmp_path):
    gaps = np.array([300, 450, 600, 800, 1000])
    cleared = np.round(95 * ElectrodeDesign(diameter=5).lifted_share(gaps))
    rows = "".join(f"80,{clearance},{gap}\n" for clearance, gap in zip(cleared, gaps, strict=True))
    (tmp_path / "own.csv").write_text("reflectance (%),clearance (%),gap (um)\n" + rows)
    fine = model("electrode-design", diameter=5, panels=tmp_path / "own.csv")
    assert fine.value("predicted_best_gap") < 500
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
