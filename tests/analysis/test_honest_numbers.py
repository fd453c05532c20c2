"""Intervals, digits and warnings that say no more than the data do."""

import itertools
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from benches import twin, virtual
from made_up import Wandering, run_of
from scipy import stats
from uncertainties import ufloat

from dustbench.analysis import Analysis, analyze, import_file
from dustbench.analysis.calibrations.points import curve_plots
from dustbench.analysis.charge import charge_decay
from dustbench.analysis.plotting.plots import Axis, overlay
from dustbench.analysis.reports.export import export
from dustbench.data import Result
from dustbench.data.results import PERCENTAGE, rounded
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.virtual.rig import VirtualRig

pytestmark = pytest.mark.usefixtures("no_drawing")
SAMPLES = Path(__file__).parents[1] / "samples" / "results"


@pytest.fixture
def imported(tmp_path):
    def call(kind, content, **settings):
        (path := tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return import_file(kind, path, tmp_path, **settings)

    return call


def warnings_of(run):
    return " ".join(run.outcome.warnings)


@pytest.mark.parametrize(
    ("kind", "name", "result", "truth", "words"),
    [
        ("soil-clean", "wandering_recovery_a", "steady_recovery", 90, "wander"),
        ("dust-loading", "wandering_lamp_a", "extinction", 0.03, "wander"),
        ("charge-decay", "decay_drift_a", "tau", 10, "zero seems to drift"),
    ],
)
def test_readings_that_wander_or_drift(tmp_path, kind, name, result, truth, words):
    run = import_file(kind, SAMPLES / f"{name}.csv", tmp_path)
    low, high = run.results[result].interval
    assert low < truth < high
    assert words in warnings_of(run)


def decays(zero, sign, count):
    """With a time constant of 10 s, and the probe's `zero` in V at each time."""
    t = np.linspace(0, 50, 200)
    for seed in range(count):
        volts = sign * 1000 * np.exp(-t / 10) + np.random.default_rng(seed).normal(0, 5, len(t))
        rows = {"time": t, "repeat": 1.0, "probe": volts + zero(t)}
        yield analyze(run_of("charge-decay", {charge_decay.DECAY: rows}))


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(("drift", "sign"), [(20, 1), (12, -1)])
def test_a_drifting_zero_seldom_spoils_tau_in_silence(drift, sign):
    silent = 0
    for analysis in decays(lambda t: drift * t / 50, sign, 40):
        low, high = analysis.results["tau"].interval
        silent += not (low < 10 < high or analysis.warnings)
    assert silent <= 8


@pytest.mark.slow
@pytest.mark.computing
def test_a_steady_offset_is_seldom_taken_for_a_drift():
    assert sum(bool(each.warnings) for each in decays(lambda t: 15.0, 1, 60)) <= 5


def test_a_drift_is_not_answered_with_two_exponentials():
    (analysis,) = decays(lambda t: -2 * t, 1, 1)
    assert any("drift" in warning for warning in analysis.warnings)
    assert not any("exponentials=2" in warning for warning in analysis.warnings)


def test_a_mean_of_few_cleanings_takes_its_wander_from_all_of_them(imported):
    volts = np.repeat(np.linspace(700, 1400, 8), 6)
    shares = 0.9 / (1 + np.exp((950 - volts) / 70)) + Wandering(0, 0.95).normal(0, 0.02, 48)
    rows = [
        f"{v},61,61.05,{61.05 - 0.05 * share:.5f}" for v, share in zip(volts, shares, strict=True)
    ]
    run = imported(
        "eds-efficiency", "\n".join(["voltage (V),clean (g),soiled (g),cleaned (g)", *rows])
    )
    assert run.results["removal_efficiency"].u > 2 * stats.sem(100 * shares[-6:])
    assert "The interval of removal_efficiency" in warnings_of(run)


def test_a_sweep_that_reads_its_round_set_points_is_not_taken_for_coarse(tmp_path):
    done = virtual(tmp_path, "hv-sweep", voltages=[6000, 12000], dwell=20)
    assert done["max_voltage"].u < 0.01


def test_a_mean_mass_and_charge_include_their_scatter(tmp_path):
    run = import_file("charge-to-mass", SAMPLES / "mean_mass_a.csv", tmp_path)
    for name, values in (("mass", [53.9, 43.3, 36.4]), ("charge", [44.4, 34.1, 30.5])):
        students = stats.ttest_1samp(values, 0).confidence_interval()
        assert run.results[name].interval == pytest.approx(tuple(students), rel=1e-4)


def test_the_mean_charge_is_less_the_blank_and_as_uncertain_as_both(imported):
    rows = "eds,44.4,53.9\neds,34.1,43.3\neds,30.5,36.4\nblank,2.1,\nblank,8.3,\nblank,4.9,\n"
    charge = imported("charge-to-mass", f"condition,charge (nC),mass (mg)\n{rows}").results[
        "charge"
    ]
    welch = stats.ttest_ind([44.4, 34.1, 30.5], [2.1, 8.3, 4.9], equal_var=False)
    assert charge.interval == pytest.approx(tuple(welch.confidence_interval()), rel=1e-3)


def test_a_reading_whose_samples_creep_is_less_sure_than_their_number_suggests(monkeypatch):
    bench = VirtualRig(VirtualClock()).bench
    bench.open(["reflectometer"])
    meter = bench.roles["reflectometer"]
    creep = itertools.count(3.0, 0.01)
    monkeypatch.setattr(meter, "read", lambda: next(creep))
    reading = meter.average()
    assert reading.u > 2 * stats.sem(reading.samples)


def test_an_undefined_ratio_has_the_reason_of_its_own_condition(imported):
    content = "condition,charge (nC),mass (mg)\neds,40,50\neds,41,0.2\nsieve,,30\n"
    run = imported("charge-to-mass", content)
    assert run.results["charge_to_mass.sieve"].value is None
    assert "a reading is missing, in sieve repeat 1" in warnings_of(run)


def test_missing_cycles_are_named(tmp_path, imported):
    run = import_file("soil-clean", SAMPLES / "missing_cycle_a.csv", tmp_path)
    assert "Missing from the table: cycle 21." in warnings_of(run)
    rows = "".join(f"{n},90,87,89.9\n" for n in (4, 5, 7, 2_000_000_000))
    run = imported("soil-clean", f"cycle,before,soiled,cleaned\n{rows}")
    assert "cycle 1 to 3, 6 and 8 to 1999999999." in warnings_of(run)


def test_an_interval_stops_at_what_the_quantity_can_be(imported):
    run = imported("charge-to-mass", "charge (nC),mass (mg)\n16,20\n48,60\n")
    assert run.results["mass"].interval == pytest.approx((0, 40 + 12.706 * 20), rel=1e-4)
    assert run.results["charge"].interval[0] < 0


@pytest.mark.parametrize(
    ("value", "interval"), [(2, (0, 11.8)), (97, (87.2, 100)), (104, (94.2, 113.8))]
)
def test_a_bound_cuts_the_interval_and_never_the_value(value, interval):
    analysis = Analysis()
    analysis.add("coverage", ufloat(value, 5), "%", within=PERCENTAGE)
    assert analysis.results["coverage"] == Result(value, 5, "%")
    assert analysis.results["coverage"].interval == pytest.approx(interval, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "content", "result", "shown"),
    [
        ("soil-clean", "before,soiled,cleaned\n91.3,88.6,90.9\n", "pooled_recovery", "85"),
        ("soil-clean", "before,soiled,cleaned\n91.3,88.6,90.9\n", "retention", "99.6"),
        ("soil-clean", "before,soiled,cleaned\n91.3,88.6,90.0\n", "final_reflectance", "90.0"),
        ("hv-sweep", "V (kV),I (mA)\n10.11,0.13\n12.37,0.24\n", "max_power", "3.0"),
        ("hv-sweep", "V (kV),I (mA)\n10.11,0.13\n12.37,0.24\n", "max_voltage", "12.37"),
    ],
)
def test_a_value_without_an_interval_has_the_digits_of_its_inputs(
    imported, kind, content, result, shown
):
    assert rounded(imported(kind, content).results[result]) == shown


@pytest.mark.parametrize(
    ("value", "step", "shown"),
    [
        (2 / 3, None, "0.6667"),
        (12345.678, None, "12346"),
        (1234567, None, "1234567"),
        (92.038, None, "92.038"),
        (2e-7 / 3, None, "6.667e-08"),
        (12345.678, 100, "12300"),
        (-0.004, 0.1, "0.0"),
        (0.0, 0.01, "0.00"),
        (1 / 3, 1e-12, "0.333333"),
    ],
)
def test_digits(value, step, shown):
    assert rounded(Result(value, None, "", step=step)) == shown


def test_a_tripped_sweep_gives_the_voltage_that_was_on(tmp_path):
    settings = {"voltages": [6000, 8000], "dwell": 20}
    done = virtual(tmp_path, "hv-sweep", faults=["door-open@33"], **settings)
    assert done.run.streams["sweep"].setpoint.max() == 6000
    assert done["max_voltage"].value == pytest.approx(8, rel=0.01)
    assert done["max_current"].value > done.run.streams["sweep"].current.max()
    assert "ended at 8 kV" in done.warnings


def test_a_tripped_sweep_with_no_readback_gives_the_set_point_that_was_on(tmp_path):
    settings = {"voltages": [6000, 8000], "dwell": 20}
    config = twin({"hv": "manual"})
    done = virtual(tmp_path, "hv-sweep", faults=["door-open@55"], config=config, **settings)
    assert done.run.streams["sweep"].setpoint.max() == 6000
    assert done["max_voltage"].value == 8


def test_the_workbook_gives_both_uncertainties(tmp_path):
    run = import_file("charge-to-mass", SAMPLES / "mean_mass_a.csv", tmp_path)
    sheet = openpyxl.load_workbook(export(run, tmp_path / "run.xlsx"))["results"]
    headings, *rows = sheet.values
    mass = dict(zip(headings, next(row for row in rows if row[0] == "mass"), strict=True))
    standard = stats.sem([53.9, 43.3, 36.4])
    assert mass["standard uncertainty"] == pytest.approx(standard, rel=1e-4)
    assert mass["widened uncertainty"] == pytest.approx(standard * 4.303 / 1.96, rel=1e-3)


@pytest.mark.parametrize("count", [2, 6])
def test_overlaid_calibrations_keep_their_points(count):
    x, y = np.arange(3.0), np.array([0.1, 0.8, 2.1])
    plots = curve_plots(x, y, lambda x: x, Axis("x"), Axis("y"))
    curves, residuals = overlay([(f"run {n}", plots) for n in range(count)])
    assert sum(np.array_equal(series.y, y) for series in curves.series) == count
    named = [series for series in residuals.series if series.label]
    assert [list(series.y) for series in named] == [pytest.approx(y - x)] * count
