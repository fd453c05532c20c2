import numpy as np
import pandas as pd
import pytest
from tiers import slow_except

pytestmark = pytest.mark.usefixtures("no_drawing")
RATES = {
    "qut_20170807_20170811": ("Mirror_1", -0.63436),
    "mount_isa_20200901_20200908": ("ON_M1_T00", -0.32220),
    "ablrf_20230419_20230423": ("OW_M1_T00", -3.41982),
}
OTHERS = ("qut_20170828_20170901", "qut_20170905_20170913", "wodonga_20230209_20230215")


@pytest.mark.draws
@pytest.mark.parametrize("name", slow_except([*RATES, *OTHERS], "ablrf_20230419_20230423"))
def test_the_mirror_campaigns(cli, reference, name):
    reply = cli("import", "mirror-soiling", reference / "mirror-soiling" / f"{name}.xlsx", "--json")
    rates = [key for key in reply.json["results"] if key.startswith("rate.")]
    assert len(rates) == (18 if "isa" in name else 5)
    assert all(key.replace("rate.", "tilt.") in reply.json["results"] for key in rates)
    if name in RATES:
        assert reply.value(f"rate.{RATES[name][0]}") == pytest.approx(RATES[name][1], abs=6e-6)


def test_a_workbook_that_is_no_campaign(cli, reference):
    assert (
        "not a campaign"
        in cli("import", "mirror-soiling", reference / "mirror-soiling" / "qut_parameters.xlsx").err
    )


@pytest.mark.parametrize(
    ("column", "ratio"), [("Sys{}Wac_Avg", 1.038936), ("RefCell{}Irrad_Avg", 1.080679)]
)
def test_the_toa5_day(cli, reference, column, ratio):
    names = (f"column.power={column.format(2)}", f"column.reference_power={column.format(1)}")
    path = reference / "pv" / "Baseline6kW_2015_11_11.dat"
    reply = cli("import", "pv-log", path, "--set", names[0], "--set", names[1], "--json")
    assert reply.value("soiling_ratio") == pytest.approx(100 * ratio, abs=1e-4)


@pytest.mark.parametrize("name", ["Baseline6kW_2015_11_11.dat", "irradiance_RMIS_NREL.csv"])
def test_a_log_imports_with_no_settings_and_says_what_it_lacks(cli, reference, name):
    reply = cli("import", "pv-log", reference / "pv" / name, "--json")
    assert (reply.code, reply.value("soiling_ratio")) == (0, None)
    assert reply.value("peak_sun_hours") > 3
    assert "column.power" in " ".join(reply.json["warnings"])


def log(tmp_path, days, ratio):
    """Five hours of 1000 W/m² each day, on a 285 W module."""
    t = np.arange(0, days, 1 / 96)
    sun = 1000.0 * (np.abs(t % 1 - 0.5 + 1e-6) < 2.5 / 24)
    columns = {
        "Time": pd.Timestamp("2026-03-01") + pd.to_timedelta(np.rint(t * 86_400), "s"),
        "Irradiance (W/m2)": sun,
    }
    columns |= {
        "Soiled power (kW)": 0.285 * sun / 1000 * ratio(t),
        "Reference power (W)": 285 * sun / 1000,
    }
    pd.DataFrame(columns).to_csv(tmp_path / "log.csv", index=False)
    return "log.csv"


@pytest.mark.draws
def test_the_published_forecast_and_the_economics(cli, tmp_path):
    path = log(tmp_path, 8, lambda t: 1 - 1.75 * t / 285)
    reply = cli("import", "pv-log", path, "--set", "cleaning_threshold=94", "--json")
    rate, daily = 1.75 / 285, 5 * 0.285
    assert reply.value("forecast_day") == pytest.approx(9.77, abs=0.005)
    assert reply.value("peak_sun_hours") == pytest.approx(40)
    assert reply.value("energy") == pytest.approx(8 * daily * (1 - 4 * rate), rel=1e-4)
    assert reply.value("revenue.never") == pytest.approx(0.15 * reply.value("energy"), rel=1e-4)
    assert reply.value("best_interval") == round((2 * 0.5 / (0.15 * daily * rate)) ** 0.5)


def test_an_exponential_trend_after_rain(cli, tmp_path):
    path = log(tmp_path, 16, lambda t: np.exp(-0.01 * (t % 10)))
    assert cli("import", "pv-log", path, "--set", "trend=exponential", "--json").value(
        "soiling_rate"
    ) == pytest.approx(1, rel=1e-3)


def test_coupons_from_a_table(cli, tmp_path):
    rows = "Day,Coupon,Mass (mg)\n0,bare,1000\n0,shield,2000\n1,bare,1015.3\n1,shield,2008.6\n"
    (tmp_path / "c.csv").write_text(rows)
    reply = cli("import", "coupon-exposure", "c.csv", "--set", "injected_mass=1", "--json")
    assert (reply.value("deposition_rate.bare"), reply.value("reduction.shield")) == pytest.approx(
        (1.53, 43.79), abs=0.005
    )
