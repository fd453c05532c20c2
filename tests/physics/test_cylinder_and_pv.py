import numpy as np
import pandas as pd
import pvlib
import pytest

from dustbench.physics import pv
from dustbench.physics.cylinder import Cylinder, contact_charge


def test_the_cylinder_table(cli):
    reply = cli("model", "cylinder", "--json", "--plot", "paths.png")
    fields = [
        reply.value(f"field.{kind}.{x}mm") for kind in ("exact", "paper") for x in (0, 25, 50)
    ]
    assert fields == pytest.approx([1.0359, 0.5074, 0.2005, 1.0102, 0.6689, 0.3322], abs=6e-5)
    assert reply.value("attraction_distance") == pytest.approx(31.7, abs=0.05)
    assert reply.value("attraction_distance.paper") == pytest.approx(44.4, abs=0.05)
    assert reply.value("lift_off_field") == pytest.approx(0.387, abs=5e-4)
    assert (
        cli("model", "cylinder", "--set", "voltage=1 kV", "--json").value("attraction_distance")
        is None
    )


def test_the_exact_field_adds_up_to_the_voltage():
    y = np.linspace(0, 0.01, 2001)
    assert -np.trapezoid(Cylinder(11e3, 0.025, 0.01).field(0, y)[1], y) == pytest.approx(
        11e3, rel=1e-6
    )


@pytest.mark.parametrize(
    ("sign", "height", "reaches"), [(-1, 300e-6, True), (0, 0.005, False), (1, 0.005, False)]
)
def test_only_the_attracted_grain_reaches_the_cylinder(sign, height, reaches):
    cylinder = Cylinder(11e3, 0.025, 0.01)
    charge = sign * float(contact_charge(300e-6, cylinder.plate_field(0.01)))
    x, y = cylinder.trajectory((0.01, height), 300e-6, 1850, charge)
    assert (np.hypot(x[-1], y[-1] - 0.035) < 0.0254) == reaches


def test_transmittance_loss_agrees_with_pvlib(cli):
    times = pd.date_range("2020-01-01", periods=100, freq="h")
    dust = pd.Series(0.1 / 3600 / 0.0009, times)  # 0.1 g/m² an hour, all of it fine
    expected = pvlib.soiling.hsu(pd.Series(0.0, times), 1, 0, dust, dust)
    np.testing.assert_allclose(
        1 - pv.transmittance_loss(1e-4 * np.arange(1, 101)), expected, rtol=1e-9
    )
    assert cli("model", "transmittance-loss", "--set", "loading=10", "--json").value(
        "soiling_ratio"
    ) == pytest.approx(68.75, abs=0.005)


def test_a_users_own_loss_curve(cli, tmp_path):
    from math import erf

    rows = (f"{w},{50 * erf(0.05 * w**1.1)}" for w in range(0, 31, 3))
    (tmp_path / "own.csv").write_text("\n".join(["Loading (g/m2),Loss (%)", *rows]))
    reply = cli("model", "transmittance-loss", "--set", "table=own.csv", "--json")
    assert [reply.value(name) for name in "abc"] == pytest.approx([0.5, 0.05, 1.1], rel=1e-3)


@pytest.mark.parametrize(
    ("light", "air", "wind"), [(1000, 25, 1), (800, 20, 1), (600, 35, 4), (900, 5, 7)]
)
def test_module_temperature_agrees_with_pvlibs_empirical_models(cli, light, air, wind):
    sets = [f"irradiance={light}", f"air_temperature={air}", f"wind_speed={wind}"]
    ours = cli(
        "model",
        "module-temperature",
        "--json",
        *(word for each in sets for word in ("--set", each)),
    )
    theirs = [
        pvlib.temperature.faiman(light, air, wind),
        pvlib.temperature.sapm_module(light, air, wind, -3.56, -0.075),
    ]
    assert min(theirs) - 9 < ours.value("temperature") < max(theirs) + 2
    assert ours.value("temperature") > air


def test_a_module_in_the_dark_is_colder_than_the_air_but_not_than_the_sky():
    assert pv.sky_temperature(293.15) < pv.module_temperature(0, 293.15, 0) < 293.15


def test_the_revenue_table_as_computed():
    nets = [
        pv.net_revenue(kwh, count, 0.15, 0.5) for kwh, count in ((228.4, 0), (239.1, 2), (241.7, 3))
    ]
    assert nets == pytest.approx([34.26, 34.865, 34.755])


def test_shenoudas_reductions(published):
    table = pd.read_csv(published / "shenouda_2_deposition.csv", index_col=0)
    found = [100 * pv.reduction(table.shield_pct[d], table.no_shield_pct[d]) for d in (35, 90)]
    assert found == pytest.approx([58.97, 43.79], abs=0.005)
