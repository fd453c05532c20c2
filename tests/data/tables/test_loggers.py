"""The mechanisms that loggers' files need, each on a small table with a known reading."""

import datetime

import nptdms
import numpy as np
import pytest

from dustbench.data.errors import InputError
from dustbench.data.tables import WantedColumn

TIME = [WantedColumn("time", kind="time", aliases=("date",))]
ELAPSED = [WantedColumn("time", "s", kind="elapsed")]
VOLTS = [WantedColumn("voltage", "V", usual_size=(10, 1e5))]


def column(header, *cells):
    return "\n".join(map(str, (header, *cells))) + "\n"


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *[
            ("ac_power_kw_1137", "kW"),
            ("P1_kW_Avg", "kW"),
            ("Temp_C_Min", "degC"),
            ("time_min", "min"),
        ],
        *[("Power [kW] inverter 1", "kW"), ("Global_Wm2_Avg", "W/m^2"), ("EC (uS/cm)", "uS/cm")],
        *[("Mirror_A", ""), ("Mirror_W", ""), ("T_min", ""), ("U_rel_k2", ""), ("R_s", "")],
        *[("Solar_Rad", ""), ("Loss (bare)", ""), ("Probe (S/N 1234)", ""), ("Site_NC", "")],
    ],
)
def test_a_unit_only_where_it_plainly_is_one(read, header, unit):
    assert read(f"n,{header}\n1,2.5\n").units[header] == unit


@pytest.mark.parametrize("text", ["Current_A,Current_B", "R (A),R (B)", "R,R\nA,B"])
def test_letters_in_a_series_are_labels(read, text):
    assert list(read(text + "\n1,2\n").units.values()) == ["", ""]


def test_a_doubtful_ending_that_changes_the_scale_is_warned_of(read):
    table = read("Probe_A\n0.002\n", [WantedColumn("current", "mA")], "column.current=1")
    assert table.frame["current"][0] == 2
    assert "If it is a label" in table.warnings[0]


def test_an_unknown_unit_is_not_assumed_away(read):
    with pytest.raises(InputError, match=r"unit\.voltage"):
        read("voltage (statvolts)\n2\n", VOLTS)


def test_an_unlikely_size(read):
    assert "unlikely size" in read(column("voltage", 0.5, 1.2), VOLTS).warnings[0]
    assert read(column("voltage (V)", 0.5, 1.2), VOLTS).warnings == []


@pytest.mark.parametrize("code", ["9.9E+37", "-9.91e37", "-9999", "-999", "6999", "-INF", "OVLD"])
def test_codes_are_gaps(read, code):
    table = read(column("voltage (kV)", 20, code, 22), VOLTS)
    np.testing.assert_equal(table.frame["voltage"].to_numpy(), [20e3, np.nan, 22e3])
    assert [("error codes" in each, "line 3" in each) for each in table.warnings] == [(True, True)]


def test_a_code_that_leaps_out_of_large_readings(read):
    assert read(column("x", 5000, 5100, 7999, 5200)).frame["x"].isna().tolist() == [0, 0, 1, 0]


def test_a_reading_that_equals_a_code_is_kept(read):
    assert read(column("n", 9998, 9999, 10000)).warnings == []
    sweep = read(column("voltage", 0, -333, -666, -999), VOLTS)
    assert sweep.frame["voltage"][3] == -999
    assert "error_codes=-999" in sweep.warnings[0]


def test_impossible_values_are_gaps(read):
    table = read(column("g", 900, 2500, -1200), [WantedColumn("g", "W/m^2", possible=(-998, 2000))])
    assert table.frame["g"].isna().tolist() == [False, True, True]
    assert "lines 3, 4" in table.warnings[0]


def test_own_error_codes(read):
    text = column("x", 1, -9999, -88)
    assert read(text, None, "error_codes=none").frame["x"].tolist() == [1, -9999, -88]
    assert read(text, None, "error_codes=-88").frame["x"].isna().tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["24.05.06 23:30", "24.05.07 00:00"], "2024-05-06"),
        (["06.05.24 23:30", "07.05.24 00:00"], "2024-05-06"),
        (["13.03.24", "20.03.24", "27.03.24"], "2024-03-13"),
        (["24/03/13", "24/03/14", "24/03/15"], "2024-03-13"),
    ],
)
def test_spacing_settles_a_short_year(read, cells, first):
    assert str(read(column("time", *cells), TIME).started.date()) == first


def test_a_short_year_within_one_day_is_asked_about(read):
    with pytest.raises(
        InputError,
        match=r"dmy begins at 2006-05-24 10:00 and spans 1 h\n.*ymd begins at 2024-05-06",
    ):
        read(column("time", "24.05.06 10:00", "24.05.06 11:00"), TIME)
    assert read(column("Date (yy.mm.dd)", "24.05.06"), TIME).started.year == 2024


def test_a_zone_in_the_cells_is_not_applied_twice(read):
    assert read(column("time (UTC+02:00)", "2024-03-13T12:00+02:00"), TIME).started.hour == 10
    assert read(
        column("time (UTC+5:30)", "2024-03-13T12:00"), TIME
    ).started.time() == datetime.time(6, 30)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time\n2024-03-13,143000\n",
        "Date,Time\n13.03.2024,14.30.00\n",
        "Date,Time\n20240313,15:30:00+01:00\n",
        "Logged\n2024-03-13 09:30 EST\n",
        "Est. time\n2024-03-13 14:30\n",
        "x,unix time\n1,1710340200\n",
        "Source,Lat,Lon\nNSRDB,39.7,-105\nYear,Month,Day,Hour,Minute\n2024,3,13,14,30\n2024,3,13,15,30\n",
    ],
)
@pytest.mark.parametrize("fields", [TIME, None])
def test_ways_to_write_a_moment(read, text, fields):
    assert read(text, fields).started.isoformat() == "2024-03-13T14:30:00+00:00"


def test_a_clock_that_is_not_understood_is_pointed_out(read):
    assert "'Time' is not read" in read("Date,Time\n2024-03-13,ten\n2024-03-13,noon\n").warnings[0]
    assert read("Date,Time (s)\n2024-03-13,0\n2024-03-13,5\n").seconds.tolist() == [0, 5]


def test_a_duration_is_no_time_of_day(read):
    assert read("date,duration\n2024-03-13,01:30:00\n", TIME).started.hour == 0


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("time\n23:59:50\n00:00:10\n", [0, 20]),
        ("time (mm:ss)\n00:30\n01:00\n", [0, 30]),
        ("when,x\n2024-03-13 10:00,1\n2024-03-13 10:02,1\n", [0, 120]),
        ("date,time (min)\n2024-03-13,100\n2024-03-13,200\n", [6000, 12_000]),
        ("date,time\n2024-03-13,0\n2024-03-13,100\n", [0, 100]),
    ],
)
def test_elapsed_time(read, text, seconds):
    assert read(text, ELAPSED).frame["time"].tolist() == seconds


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,doy\n2023,366\n", "line 2: '366'.*past the end"),
        ("year,doy,hhmm\n2024,73,1275\n", "line 2: '1275'.*no time of day"),
        ("year,month,day\n2024,13,1\n", "line 2: '13'.*no month"),
        ("date,clock\n2024-03-13,10:00\n2024-03-13,10:00\n2024-03-13,25:00\n", "line 4: '25:00'"),
        ("time,x\n2024-03-13,1\n2024-03-14,2\n2024-03-1S,3\n2024-03-16,4\n", "line 4"),
    ],
)
@pytest.mark.parametrize("fields", [TIME, None])
def test_a_time_that_cannot_be_read_is_refused(read, text, cause, fields):
    with pytest.raises(InputError, match=cause):
        read(text, fields)


def test_what_was_taken_and_what_was_left(read):
    fields = [*VOLTS, WantedColumn("temperature", "degC", required=False)]
    table = read("SMU Voltage (V),Voltage limit (V),Back Temp 2\n200,1000,30\n", fields)
    assert table.frame.to_dict("list") == {"voltage": [200]}
    assert "voltage from 'SMU Voltage (V)'" in table.notes[-1]
    assert "'Back Temp 2'" in table.warnings[1]
    assert "temperature: 'Back Temp 2'" in table.warnings[1]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
        (b'"TOB1","Roof"\r\n\0\1', "Campbell binary"),
        (b'{"x": [1, 2]}', "JSON"),
        (bytes(range(256)), "binary format"),
    ],
)
def test_other_formats_are_named(read, content, name):
    with pytest.raises(InputError, match=f"{name}.*not read"):
        read(content)


def test_tdms(read, tmp_path):
    wave = {"wf_increment": 0.1, "wf_start_offset": 0.0, "unit_string": "kV"}
    wave["wf_start_time"] = np.datetime64("2024-03-13T10:00:00")
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for values in ([1.1, 1.234], [0.3, 0.4]):
            writer.write_segment([nptdms.ChannelObject("Run", "Voltage", np.float32(values), wave)])
        writer.write_segment([nptdms.ChannelObject("Other", "n", np.array([1, 2]))])
    data = (tmp_path / "a.tdms").read_bytes()
    table = read(data, ELAPSED + VOLTS)
    assert table.frame.to_dict("list") == {
        "time": [0, 0.1, 0.2, 0.3],
        "voltage": [1100, 1234, 300, 400],
    }
    assert table.started.isoformat() == "2024-03-13T10:00:00+00:00"
    assert read(data, None, "sheet=other").frame["n"].tolist() == [1, 2]
    assert "mid-write" in read(data[:-4], VOLTS).warnings[0]
