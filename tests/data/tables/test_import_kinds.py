"""Made-up files in the shapes of real ones, through each kind of import."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from dustbench.analysis import analyze, import_file
from dustbench.analysis.framework.importing import preview_import
from dustbench.analysis.outdoors.pv_log import PvLogImporter
from dustbench.analysis.outdoors.soiling import LOG
from dustbench.data import InputError
from dustbench.data.tables import read_table

SAMPLES = Path(__file__).parents[2] / "samples" / "tables"
PV = "time,G(i) (W/m2),power (W),ref power (W),temperature (°C)\n2024-03-13 12:00,"


@pytest.fixture
def imported(tmp_path):
    """Import a sample by its name, or else text."""

    def imported(kind, content, **settings):
        path = SAMPLES / content
        if "\n" in content:
            path = tmp_path / "my table.csv"
            path.write_text(content, encoding="utf-8")
        return import_file(kind, path, tmp_path / "runs", **settings)

    return imported


def log_of(name, settings):
    streams = PvLogImporter(settings).read(SAMPLES / name).streams
    return {key: list(values) for key, values in streams[LOG].items()}


@pytest.mark.parametrize(
    ("name", "control", "settings"),
    [
        *(
            (name, "control_pv_ok", {})
            for name in ("clock_column", "unnamed_time", "global", "doy")
        ),
        ("kw_in_name", "control_pv_ok", {"column.power": "3", "column.reference_power": "4"}),
        ("mod_temp", "control_mod_temp_ok", {}),
    ],
)
def test_pv_logs_read_as_their_controls(name, control, settings):
    assert log_of(f"{name}_a.csv", settings) == log_of(f"{control}.csv", {})


@pytest.mark.parametrize(
    ("name", "kind", "result", "value"),
    [
        ("control_pv_ok.csv", "pv-log", "energy", 12.60),
        ("sr_only_a.csv", "pv-log", "soiling_rate", 0.3),
        ("overflow_a.csv", "hv-sweep", "max_current", 0.0044),
        ("kickstart_a.csv", "hv-sweep", "max_voltage", 0.8),
        ("wide_coupons_a.csv", "coupon-exposure", "transmittance_loss.bare", 2 / 7),
        ("merged_header_a.xlsx", "coupon-exposure", "reflectance_loss.Coated", 0.4 / 7),
    ],
)
def test_results(imported, name, kind, result, value):
    assert imported(kind, name).outcome.results[result].value == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "rows", "last", "units"),
    [
        ("false_unit_b.csv", 2, [2, 0.6, "4W", 93.1, 93.2, 93.3, 13], []),
        ("false_unit_c.csv", 2, [21.5, 41.5], ["degC", "%"]),
        ("ids_a.csv", 2, ["1E5", "12345678901234567892", 1.6], ["g"]),
        ("three_row_header_a.csv", 4, [4, 3.4, 3.7, 19], ["um", "um", "%"]),
        ("spectrum_trailer_a.csv", 12, [690, 88.9], ["nm", "%"]),
        ("partial_header_a.csv", 5, [0.5, 5e-4, 0.5, 5.5e-4, 0.5, 6e-4], ["V", "A"]),
        ("partial_header_b.xlsx", 5, [0.5, 5e-4] * 3, ["V", "A"]),
        ("nul_header_a.txt", 2, [410, 91.7], ["nm", "%"]),
        ("balance_a.txt", 3, [-0.0002], ["g"]),
        ("decimal_a.csv", 3, [12.12], ["degC"]),
    ],
)
def test_tables(name, rows, last, units):
    table = read_table(SAMPLES / name)
    assert (len(table.frame), table.frame.iloc[-1].tolist()[-len(last) :]) == (rows, last)
    assert (list(filter(None, table.units.values())), table.warnings) == (units, [])


@pytest.mark.parametrize(
    ("content", "started", "seconds"),
    [
        ("ymd_dots_a.csv", "2024-05-06T21:00", [0, 1800, 3600, 5400]),
        ("clock_column_c.csv", "2024-03-13T09:00", [0, 3600, 7200, 10_800]),
        ("utc_header_a.csv", "2024-03-13T18:00", [0, 3600]),
        ("time_zero_a.csv", "2024-10-27T02:00", [0, 1800, 3600, 5400, 7200]),
        ("t,x\n2024-03-13 10:02,3\n,2\n2024-03-13 10:00,1\n", "2024-03-13T10:00", [0, np.nan, 120]),
    ],
)
def test_times(imported, content, started, seconds):
    run = imported("table", content)
    assert run.header.started.startswith(started)
    np.testing.assert_equal(run.times("data"), seconds)
    assert len(run.outcome.warnings) == (content == "time_zero_a.csv")


@pytest.mark.parametrize(
    ("kind", "text", "warning"),
    [
        ("hv-sweep", "V (kV),I (mA)\n500,1\n2000,2\n", "unlikely size for voltage"),
        ("eds-efficiency", "V,soiled (g),cleaned (g)\n0.7,0.1,0.01\n", "unlikely size for voltage"),
        ("pv-log", f"{PV}0.8,190,200,40\n", "unlikely size for irradiance"),
        ("pv-log", f"{PV}800,190,0.2,40\n", "100 times the other's power"),
        ("pv-log", f"{PV}800,190,200,318\n", "unlikely size for temperature"),
        ("pv-log", f"{PV}800,190,200,-127\n", "cannot be -127"),
        ("pv-log", f"{PV}800,190,200,40\n", None),
        ("hv-sweep", "V (kV),I (nA)\n0.5,1\n2,2\n", None),
    ],
)
def test_unlikely_sizes(tmp_path, kind, text, warning):
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    preview = preview_import(kind, path)
    assert preview.refusal == ""
    assert [warning in each for each in preview.warnings] == ([True] if warning else [])


def test_cycles_listed_newest_first(imported):
    rows = "date,before,soiled,cleaned\n2024-03-14,80,60,70\n2024-03-13,90,70,88\n"
    assert imported("soil-clean", rows).outcome.results["recovery.1"].value == pytest.approx(90)


def test_a_column_with_no_times_is_plotted_by_row(imported):
    (plot,) = analyze(imported("table", "x\n5\n7\n")).plots
    assert list(plot.series[0].x) == [1, 2]


def test_a_campaign_with_remarks_and_fractions(workbook):
    rows = [["Time", "Mirror_A", "Remark"], ["2024-03-13", 0.95, "clear"], ["2024-03-14", 0.94, ""]]
    preview = preview_import("mirror-soiling", workbook(Reflectance_Average=rows))
    assert (preview.refusal, len(preview.warnings)) == ("", 1)
    assert "look like fractions" in preview.warnings[0]


def test_pymeasure_parameters_stay_as_typed(imported):
    parameters = imported("pymeasure", "ids_b.csv").header.parameters
    assert (parameters["Sample"].value, parameters["Volume"].unit) == ("007", "µL")


def test_a_tdms_header_alone_is_named(imported):
    with pytest.raises(InputError, match="is a TDMS file"):
        imported("table", "binary_a.tdms")


def test_a_preview_outlasts_a_refusal(tmp_path):
    (path := tmp_path / "a.csv").write_text("U (kV),Strom\n1,2\n")
    preview = preview_import("hv-sweep", str(path), {})
    assert (preview.headers, preview.rows) == (["U (kV)", "Strom"], [["1", "2"]])
    assert preview.fields == {"voltage": "U (kV)", "current": None}
    assert "no column 'current'" in preview.refusal
    assert preview_import("hv-sweep", path, {"column.current": "Strom"}).refusal == ""
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("kind", "content", "signal", "axis"),
    [
        ("table", "spectrum_trailer_a.csv", "T", "Wavelength_nm"),
        ("table", "time (s),a (V),b (V)\n0,,1\n1,,2\n", "b_V", "time"),
        ("hv-sweep", "kickstart_a.csv", "current", "step"),
        ("coupon-exposure", "wide_coupons_a.csv", "value", "day"),
    ],
)
def test_the_default_plot_shows_something(imported, kind, content, signal, axis):
    with h5py.File(imported(kind, content).path) as file:
        data = file["entry"][file["entry"].attrs["default"]]
        assert (data.attrs["signal"], data.attrs["axes"]) == (signal, axis)
