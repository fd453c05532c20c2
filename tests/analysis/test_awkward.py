"""Ordinary, awkward tables get the right answer, or none and the reason."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up import run_of
from scipy.optimize import curve_fit
from tiers import slow_except

from dustbench.analysis import analyze
from dustbench.analysis.eds import eds_efficiency
from dustbench.analysis.framework.experiments import methods_of
from dustbench.analysis.framework.importing import import_files
from dustbench.data import open_run

pytestmark = pytest.mark.usefixtures("no_drawing")
SAMPLES = Path(__file__).parents[1] / "samples" / "awkward"
KINDS = {
    "cd": "charge-decay",
    "cp": "coupon-exposure",
    "dl": "dust-loading",
    "ee": "eds-efficiency",
    "pv": "pv-log",
    "qm": "charge-to-mass",
    "sc": "soil-clean",
}


@pytest.fixture
def imported(tmp_path):
    def call(name, content=None, **settings):
        path = SAMPLES / f"{name}.csv"
        if content is not None:
            (path := tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
        return open_run(import_files(KINDS[name[:2]], [path], settings, tmp_path)[0].path)

    return call


@pytest.mark.parametrize(
    ("name", "right", "words"),
    [
        ("cp_mixed", {"reduction.coated": 50.1}, ""),
        ("cp_replicates", {"loading.bare": 4.2, "loading.coated": 2.1}, ""),
        ("pv_noon", {"peak_sun_hours": None, "energy": None}, "24 h apart"),
        ("pv_partial_rain", {"soiling_ratio": 92.2, "cleanings_found": 1}, "overdue"),
        ("pv_light_rain", {"mean_soiling_rate": 0.3, "cleanings_found": 1}, ""),
        ("sc_rising", {"pooled_recovery": None}, "swapped"),
        ("sc_nosoil", {"recovery.2": None, "recovery.3": None}, "cycle 2 and 3"),
        ("cd_plateau", {"time_to_10_percent": None, "half_life": None}, "levels off at 80 %"),
        ("cd_rising", {"half_life": None, "tau": None}, "does not fall"),
        ("cd_flat", {"tau": None}, "at least"),
        ("dl_floor", {"extinction": 0.0465}, "Lack of fit"),
        ("dl_rising", {}, "rises with the loading"),
        ("qm_outlier", {}, "repeat 4"),
    ],
)
def test_the_right_value_or_the_reason(imported, name, right, words):
    outcome = imported(name).outcome
    for key, value in right.items():
        assert outcome.results[key].value == (value and pytest.approx(value, rel=0.011))
    assert words in " ".join(outcome.warnings) if words else outcome.warnings == []


def test_the_intervals(imported, cli, published):
    three = imported("dl_three").results["extinction"]
    assert (three.dof, *three.interval) == pytest.approx((1, 0.020, 0.058), abs=6e-4)
    assert imported("qm_resolution").results["charge_to_mass"].u == pytest.approx(0.044, rel=0.06)
    assert 1000 < imported("cd_flat").results["tau_at_least"].value < 3000
    assert imported("pv_partial_rain").results["days_to_cleaning"].value < 0
    stark = cli("import", "soil-clean", published / "stark_7_3_healthy_supply.csv", "--json").json
    name, steady = next(iter(stark["results"].items()))
    standard_error = (steady["interval"][1] - steady["value"]) / 2.365
    assert (name, steady["dof"]) == ("steady_recovery", 7)
    assert (steady["value"], standard_error) == pytest.approx((95.2, 3.2), abs=0.05)


def test_replicates_are_matched_by_their_tares_whatever_their_order(imported):
    table = pd.read_csv(SAMPLES / "cp_replicates.csv").sample(frac=1, random_state=1)
    gain = imported("cp", table.iloc[:].to_csv(index=False)).results["loading.bare"]
    assert (gain.value, gain.u < 0.05) == (pytest.approx(4.2), True)


@pytest.mark.parametrize("form", ["{t} #{n}", "{t}-{n}"])
def test_named_replicates_bring_their_scatter(imported, form):
    rates = {"bare": (9, 10, 11), "coated": (4, 5, 6)}
    rows = [
        f"{day},{form.format(t=t, n=n)},{20_000 + 700 * n + day * rate}\n"
        for day in (0, 10, 20)
        for t, own in rates.items()
        for n, rate in enumerate(own, 1)
    ]
    found = imported("cp", "day,coupon,mass (mg)\n" + "".join(rows)).results["reduction.coated"]
    standard_error = 50 * np.hypot(1 / 10, 1 / 5) / np.sqrt(3)
    assert (found.value, found.dof) == pytest.approx((50, 2.94), abs=0.01)
    assert found.interval[1] - 50 == pytest.approx(3.22 * standard_error, rel=0.01)


def log(ratio, days):
    t = np.arange(0, days, 1 / 24)
    sun = np.fmax(-950 * np.cos(2 * np.pi * t), 0) * (1 - 0.3 * np.sin(t / 58) ** 2)
    noise = np.random.default_rng(0).normal(0, 0.002, len(t))
    columns = {
        "irradiance": sun,
        "power": 0.3 * sun * (ratio(t) + noise),
        "reference_power": 0.3 * sun,
    }
    return pd.DataFrame(columns, pd.date_range("2026-01-01", periods=len(t), freq="h", name="time"))


def test_revenue_is_what_was_earned_and_the_methods_what_was_done(imported):
    table = log(lambda t: 1 - 0.0005 * t - 0.01 * np.fmax(t - 33, 0), 40)
    run = imported("pv", table.to_csv())
    earned = 0.15 * table.power.sum() / 1e3
    found = [run.results[f"revenue.{name}"].value for name in ("measured", "never")]
    assert found == pytest.approx([earned, earned])
    methods = methods_of(run, analyze(run))
    assert ("25 °C" in methods, "steady" in methods, "equally warm" in methods) == (
        False,
        False,
        True,
    )


def test_a_log_of_ratios_alone(imported):
    rows = "".join(f"2024-03-{10 + day},{100 - 0.3 * day:.1f}\n" for day in range(10))
    assert imported("pv", "timestamp,SR (%)\n" + rows).results[
        "soiling_rate"
    ].value == pytest.approx(0.3)


@pytest.mark.slow
@pytest.mark.computing
def test_a_year_agrees_with_rdtools(imported):
    rains = np.array([0, 40, 75, 200, 230, 310])
    table = log(lambda t: 1 - 0.001 * (t - rains[np.searchsorted(rains, t, "right") - 1]), 365)
    ours, daily = imported("pv", table.to_csv()).results, table.resample("D").sum()
    np.random.seed(0)
    with warnings.catch_warnings(action="ignore"):
        from rdtools.soiling import soiling_srr

        ratio, _, found = soiling_srr(
            daily.power / daily.reference_power, daily.irradiance, recenter=False, reps=200
        )
    spells = found["soiling_interval_summary"].query("valid")
    assert ours["weighted_soiling_ratio"].value == pytest.approx(100 * ratio, abs=0.5)
    assert ours["mean_soiling_rate"].value == pytest.approx(
        -100 * spells.soiling_rate.median(), rel=0.03
    )
    assert [ours[f"spell_start.{n + 1}"].value for n in range(6)] == (rains + 1).tolist()


@pytest.mark.parametrize("fault", slow_except(["clipped", "frozen", "gap", "rains"], "rains"))
def test_a_logs_rate_survives(imported, fault):
    period = {"rains": 5, "gap": 15}.get(fault, 30)
    table = log(lambda t: 1 - 0.003 * (t % period), 30)
    powers = ["power", "reference_power"]
    if fault == "clipped":
        table[powers] = table[powers].clip(upper=215)
    if fault == "frozen":
        table.loc["2026-01-12":"2026-01-16", powers] = 200.0, 220.0
    if fault == "gap":
        table = table.drop(table.loc["2026-01-11":"2026-01-20"].index)
    assert imported("pv", table.to_csv()).results["mean_soiling_rate"].value == pytest.approx(
        0.3, rel=0.1
    )


def test_a_dust_storm_is_no_steady_rate(imported):
    outcome = imported("pv", log(lambda t: 1 - 0.001 * t - 0.05 * (t > 15), 30).to_csv()).outcome
    assert "does not follow a line" in " ".join(outcome.warnings)
    assert outcome.results["days_to_cleaning"].value == pytest.approx(-14.5, abs=0.5)


def test_noise_that_shrinks_with_the_voltage_is_weighted_and_no_typing_error(imported):
    t = np.linspace(0, 20, 100)
    volts = 900 * np.exp(-t / 4) * np.random.default_rng(0).normal(1, 0.03, 100)
    outcome = imported(
        "cd", pd.DataFrame({"time (s)": t, "voltage (V)": volts}).to_csv(index=False)
    ).outcome
    assert (outcome.results["tau"].value, outcome.warnings) == (pytest.approx(4, rel=0.01), [])


def test_a_panels_mass_can_be_given_and_is_missed(imported):
    grams = 0.06 + np.arange(8) / 100
    table = pd.DataFrame({"mass (g)": grams, "transmittance (%)": 92 * np.exp(5 * (0.06 - grams))})
    text = table.round(4).to_csv(index=False)
    assert "clean transmittance at 124 %" in " ".join(imported("dl_a", text, area="100").warnings)
    tared = imported("dl_b", text, area="100", tare="60 mg")
    assert (tared.results["clean_value"].value, tared.warnings) == (pytest.approx(92, abs=0.01), [])
    heavy = imported("dl_c", table.round(4)[4:].to_csv(index=False), area="100", tare="0.06")
    assert heavy.results["max_loading"].value == pytest.approx(7)


def test_a_grounded_tail_does_not_decide_the_decay(imported):
    t = np.arange(0, 100, 0.5)
    volts = np.where(t > 30, 0, 1000 * np.exp(-t / 12) + np.random.default_rng(1).normal(0, 2, 200))
    table = pd.DataFrame({"time (s)": t, "voltage (V)": volts.round(1)})
    run = imported("cd_grounded", table.to_csv(index=False))
    (_, tau, _), _ = curve_fit(lambda t, a, k, c: a * np.exp(-t / k) + c, t, volts, (1000, 10, 0))
    assert run.results["tau"].value == pytest.approx(tau, rel=1e-3)
    assert "Lack of fit" in run.warnings[0]


def cleanings(random, volts, scatter):
    """A plateau of 90 %, half reached at 830 V. `scatter` is a function of the share removed."""
    share = 0.9 / (1 + np.exp((830 - volts) / 80))
    share = share + scatter(share) * random.normal(size=len(volts))
    columns = {"voltage (V)": volts, "soiled (g)": 0.2, "cleaned (g)": 0.2 * (1 - share)}
    return pd.DataFrame(columns).round(4)


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    ("repeats", "scatter", "name", "truth"),
    [
        (1, lambda share: 0.02, "removal_efficiency", 90 / (1 + np.exp(-570 / 80))),
        (3, lambda share: 0.15 * share * (1 - share) + 0.001, "onset_voltage", 830),
    ],
)
def test_the_scatter_between_cleanings_is_in_the_interval(repeats, scatter, name, truth):
    random, volts, held = (
        np.random.default_rng(0),
        np.repeat(np.arange(400, 1401, 100), repeats),
        [],
    )
    for _ in range(400):
        grams = cleanings(random, volts, scatter).to_numpy() * [0, 1, 1]
        rows = {
            "point": np.repeat(np.arange(len(volts)) + 1.0, 3),
            "stage": np.tile(eds_efficiency.STAGES, len(volts)),
            "signal": grams.ravel(),
            "voltage": np.repeat(volts, 3).astype(float),
        }
        run = run_of("eds-efficiency", {eds_efficiency.WEIGHINGS: rows}, eds_efficiency.IMPORTER)
        low, high = analyze(run).results[name].interval
        held.append(low < truth < high)
    print(name, np.mean(held))
    assert 0.92 <= np.mean(held) <= 0.98


def test_what_may_be_wrong_with_a_table_of_cleanings(imported):
    table = cleanings(np.random.default_rng(0), np.arange(400, 1401, 100), lambda share: 0.02)
    sound = imported("ee_sound", table.to_csv(index=False))
    assert len(sound.warnings) == 1  # there is no energy
    assert 1 < sound.results["removal_efficiency"].u < 4
    slipped = imported("ee_slip", table.replace({"voltage (V)": {1400: 14000}}).to_csv(index=False))
    assert "(14000 V): far out of line" in " ".join(slipped.warnings)
    table[["soiled (g)", "cleaned (g)"]] += 0.3
    assert "foil" in " ".join(imported("ee_foil", table.round(4).to_csv(index=False)).warnings)
