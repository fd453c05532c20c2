import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("no_drawing")


def table(tmp_path, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    (tmp_path / "t.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return "t.csv"


def decay(cli, tmp_path, t, volts, *more):
    noise = np.random.default_rng(0).normal(0, 0.5, len(t))
    return cli(
        "import",
        "charge-decay",
        table(tmp_path, "Time (ms),Voltage (kV)", 1e3 * t, (volts + noise) / 1e3),
        "--json",
        *more,
    )


def test_one_exponential(cli, tmp_path):
    t = np.linspace(100, 130, 300)
    reply = decay(cli, tmp_path, t, 20 - 900 * np.exp(-(t - 100) / 4))
    assert (reply.value("tau"), reply.value("offset")) == pytest.approx((4, 20), rel=0.01)
    assert reply.json["warnings"] == []


@pytest.mark.draws
def test_two_are_offered_and_fitted(cli, tmp_path):
    t = np.linspace(0, 100, 1000)
    volts = 600 * np.exp(-t / 1.5) + 400 * np.exp(-t / 15)
    assert "exponentials=2" in decay(cli, tmp_path, t, volts).json["warnings"][0]
    reply = decay(cli, tmp_path, t, volts, "--set", "exponentials=2")
    assert [reply.value(n) for n in ("tau_fast", "tau_slow", "slow_share")] == pytest.approx(
        [1.5, 15, 40], rel=0.01
    )
    assert reply.value("half_life") == pytest.approx(np.interp(-500, -volts, t), rel=0.01)


@pytest.mark.parametrize(("size", "tau", "word"), [(900, 10, "too short"), (0, 1, "no decay")])
def test_poor_records_warn_and_still_succeed(cli, tmp_path, size, tau, word):
    t = np.linspace(0, 10, 200)
    reply = decay(cli, tmp_path, t, size * np.exp(-t / tau))
    assert (reply.code, word in " ".join(reply.json["warnings"])) == (0, True)
    assert (reply.value("tau") is None) == (size == 0)


def test_charge_to_mass_with_a_blank_and_a_users_catalogue(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(
        '[dusts.Mine]\ndensity = "2 g/cm^3"\nsizes = [10, 40]\nfractions = [1, 4]'
    )
    header = "Condition,Charge (nC),Mass (mg)"
    path = table(
        tmp_path, header, ["EDS", "eds", "Blank", "eds"], [41, 25, 1, 1.2], [50, 40, 0, 0.1]
    )
    reply = cli(
        "import",
        "charge-to-mass",
        path,
        "--set",
        "catalogue=mine.toml",
        "--set",
        "dust=mine",
        "--json",
    )
    assert reply.value("charge_to_mass") == pytest.approx(0.7)
    assert reply.value("saturation.size_distribution") == pytest.approx(
        70 / (1.203 * 2 * 2650 / 2000), rel=1e-3
    )
    assert "repeat 3" in reply.json["warnings"][0]
    assert (
        "Did you mean"
        in cli(
            "import", "charge-to-mass", path, "--set", "catalogue=mine.toml", "--set", "dust=mien"
        ).err
    )


def test_an_assumed_unit_is_said_aloud(cli, tmp_path):
    reply = cli("import", "charge-to-mass", table(tmp_path, "charge,mass", [40], [0.05]), "--json")
    assert len(reply.json["warnings"]) == 2
    assert reply.value("charge_to_mass") == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("column", "passes"), [("Reflectance (%)", 2), ("Transmittance (%)", 1), ("Power (W)", 1)]
)
def test_dust_loading_counts_the_passes(cli, tmp_path, column, passes):
    w = np.arange(6.0)
    path = table(tmp_path, f"Loading (g/m²),{column}", w, 90 * np.exp(-0.02 * passes * w / 0.5))
    reply = cli("import", "dust-loading", path, "--set", "angle=60", "--json")
    assert (reply.value("extinction"), reply.value("clean_value")) == pytest.approx((0.02, 90))


def text(tmp_path, content):
    (tmp_path / "t.csv").write_text(content, encoding="utf-8")
    return "t.csv"


@pytest.mark.draws
def test_gross_masses_are_not_taken_for_dust(cli, tmp_path):
    rows = "Mass (g),Reflectance (%)\n100,90\n100.01,87\n100.02,84.1\n100.03,81.3\n"
    reply = cli("import", "dust-loading", text(tmp_path, rows), "--json")
    assert (reply.value("clean_value"), reply.value("max_loading")) == pytest.approx(
        (90, 3), rel=1e-3
    )
    assert "include the panel" in reply.json["warnings"][1]


@pytest.mark.parametrize(
    ("bad", "word"),
    [("-9999,-9999", "error codes"), ("9999,90", "error codes"), ("900,0", "almost nothing")],
)
def test_error_codes_and_a_dead_module_are_no_soiling(cli, tmp_path, bad, word):
    rows = [
        f"2026-01-01 12:{minute}0,{pair},100"
        for minute, pair in enumerate(("900,90", bad, "900,90"))
    ]
    reply = cli(
        "import",
        "pv-log",
        text(tmp_path, "\n".join(["time,irradiance,power,reference_power", *rows])),
        "--json",
    )
    assert (reply.value("soiling_ratio"), reply.value("peak_sun_hours")) == pytest.approx((90, 0.3))
    assert word in " ".join(reply.json["warnings"])


@pytest.mark.draws
def test_coupons_by_date_with_names_typed_two_ways(cli, tmp_path):
    rows = "Date,Sample,Weight (g)\n2026-01-01,shield,10\n2026-01-01,control,10\n"
    rows += "2026-01-08,Shield.,10.01\n2026-01-08,control,10.04\n2026-01-15,shield,10.02\n"
    assert cli("import", "coupon-exposure", text(tmp_path, rows), "--json").value(
        "reduction.shield"
    ) == pytest.approx(75)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("hv-sweep", "Voltage 1,Voltage 2,Current\n5,6,10\n10,11,100\n", "column.voltage"),
        ("charge-decay", "Time,Voltage\n0:00,900\n0:30,500\n", "seconds elapsed"),
    ],
)
def test_refusals_name_the_real_cause(cli, tmp_path, kind, content, message):
    assert message in cli("import", kind, text(tmp_path, content)).err


def test_a_units_row_of_dashes(cli, tmp_path):
    rows = "Cycle,Initial reflectance,R_soiled,R_cleaned\n-,-,-,-\n1,90,85,89\n"
    assert cli("import", "soil-clean", text(tmp_path, rows), "--json").value(
        "pooled_recovery"
    ) == pytest.approx(80)


def test_what_an_import_assumed_is_printed(cli, tmp_path):
    t = np.array([0, 1, 2, 4, 8, 16])
    path = table(tmp_path, "time,voltage", t, 2 * np.exp(-t / 4))
    assert cli("import", "charge-decay", path).out.count("states no unit") == 2
    path = table(tmp_path, "Mass (g),Reflectance (%)", [0, 0.01, 0.02], [90, 85, 80])
    assert "100 cm²" in cli("import", "dust-loading", path).out
    assert "100 cm²" not in cli("import", "dust-loading", path, "--set", "area=100").out


@pytest.mark.parametrize("sign", [1, -1])
def test_readings_from_before_the_charging_are_pointed_out(cli, tmp_path, sign):
    t = np.array([-10, -5, *range(0, 300, 20)])
    path = table(
        tmp_path, "time (s),voltage (V)", t, sign * np.where(t < 0, 2, 800 * np.exp(-t / 60))
    )
    assert "peaks 10 s after" in cli("import", "charge-decay", path).out
