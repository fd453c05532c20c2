"""Cells and rows that look like something that they are not, each with its known reading."""

import datetime

import numpy as np
import openpyxl
import pytest

from dustbench.data.errors import InputError
from dustbench.data.tables import WantedColumn, read_table


def lines(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.mark.parametrize(
    ("text", "start", "seconds"),
    [
        ("YYYY,MM,DD,hh,mm / 2024,5,16,10,0 / 2024,5,16,10,30", "05-16 10:00", [0, 1800]),
        ("Year,Month,Day / 2024,May,31 / 2024,June,1", "05-31 00:00", [0, 86400]),
        ("Year,Mth,Day,Hours,Minutes / 2024,5,6,9,0 / 2024,5,6,9,1", "05-06 09:00", [0, 60]),
        ("Year,Day,mm / 2024,5,1 / 2024,6,3", "01-05 00:00", [0, 86400]),
        ("Year,Site,Day / 2024,a,45 / 2024,a,46", "02-14 00:00", [0, 86400]),
        ("Date,Hour,Min,Max / 2024-05-16,10,21,25 / 2024-05-16,11,22,26", "05-16 10:00", [0, 3600]),
        ("Date,Time / 5/16/2024,11:30 p / 5/17/2024,12:00 a", "05-16 23:30", [0, 1800]),
        ("Date,Half,Time / 2024-05-16,AM,12:30 / 2024-05-16,PM,1:30", "05-16 00:30", [0, 46800]),
        ("Date,Hour,Minute,x / 2024-05-16,11,30,am / 2024-05-16,1,0,pm", "05-16 11:30", [0, 5400]),
        ("Date,Shift,Time / 2024-05-16,PM,11:30 / 2024-05-16,PM,14:00", "05-16 11:30", [0, 9000]),
        ("Date,Time / 2024/5/6,9:5:0 / 2024/5/6,9:5:13", "05-06 09:05", [0, 13]),
        ("Date,P / 16/05/2024 10h00,1 / 16/05/2024 10h30,2", "05-16 10:00", [0, 1800]),
        ("time flag n / 2024-05-16 09:30 P 5 / 2024-05-16 10:30 A 6", "05-16 09:30", [0, 3600]),
        ("Date,Time / 2024-05-16,1899-12-30 10:00:00", "05-16 10:00", [0]),
        (
            "Date,Time / 2024-05-06,22:00 / ,23:00 / 2024-05-07,00:00 / ,01:00",
            "05-06 22:00",
            [0, 3600, 7200, 10800],
        ),
        (
            "Date,Time / 2024-05-06,22:00 / 2024-05-06,23:00 / ,00:00",
            "05-06 22:00",
            [0, 3600, np.nan],
        ),
        (
            "Time,ms / 2024-05-06 10:00:00,0 / 2024-05-06 10:00:00,500 / 2024-05-06 10:00:01,0",
            "05-06 10:00",
            [0, 0.5, 1],
        ),
        (
            "Time,Seconds / 2024-05-06 10:00,0 / 2024-05-06 10:00,30 / 2024-05-06 10:01,60",
            "05-06 10:00",
            [0, 0, 60],
        ),
    ],
)
def test_times(read, text, start, seconds):
    table = read(lines(text))
    assert table.started == datetime.datetime.fromisoformat(f"2024-{start}Z")
    np.testing.assert_array_equal(table.seconds, seconds)


def test_a_day_is_not_of_the_year_where_a_month_may_have_been_missed(read):
    assert read(lines("Year,Mes,Day / 2024,5,6 / 2024,5,7")).started is None


@pytest.mark.parametrize("hours", [[0, 1, 8, 24], [0, 20, 40, 120]])
def test_durations_do_not_wrap_at_midnight(read, hours):
    text = "Elapsed,V\n" + "".join(f"{hour}:00:00,1\n" for hour in hours)
    table = read(text, [WantedColumn("elapsed", "h", kind="elapsed")])
    assert list(table.frame["elapsed"]) == hours


@pytest.mark.parametrize(("header", "joint"), [("Date,Time", ","), ("Time", " ")])
def test_the_end_of_a_period_is_no_zone(read, header, joint):
    rows = "".join(f"2024-05-16{joint}{hour}:00-{hour + 1}:00,1\n" for hour in range(10, 15))
    with pytest.raises(InputError, match="looks like a period"):
        read(f"{header},P\n{rows}")


@pytest.mark.parametrize(
    ("headers", "units"),
    [
        ("Sun (MJ/m2),ENERGY (MJ/M2),P_MW,VOLTAGE (MV)", ["MJ/m^2", "MJ/m^2", "MW", "mV"]),
        ("WS_ms_Avg,rise_ms,Power (kWac),POWER (MW)", ["", "ms", "kW", ""]),
        ("Temp (min),Temp (max),Temp (F),Wait (min)", ["", "", "degF", "min"]),
        ("Sample,Mass (mg),Mass (mg),n / ID,clean,soiled,n", ["", "mg", "mg", ""]),
    ],
)
def test_units(read, headers, units):
    assert list(read(lines(f"{headers} / 1,2,3,4")).units.values()) == units


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["12.5 mg", "0.0131 g"], [12.5, 13.1], "mg"),
        (["1.2k", "3.3k"], ["1.2k", "3.3k"], ""),
        (['="007"', '="008"'], ["007", "008"], ""),
        (["21.5", "---"], [21.5, np.nan], ""),
        (["+0012.3456", "+9999999E+19"], [12.3456, np.nan], ""),
    ],
)
def test_cells(read, cells, values, unit):
    table = read("n,x\n" + "".join(f"1,{cell}\n" for cell in cells))
    np.testing.assert_equal(list(table.frame["x"]), values)
    assert table.units["x"] == unit


@pytest.mark.parametrize(
    ("text", "first_column", "headers"),
    [
        ("Sample,Mass (mg) / A,lost / B,1.3 / C,1.4", ["A", "B", "C"], ["Sample", "Mass (mg)"]),
        ("Sample,m,n / A,<0.1,<0.2 / B,1,2 / C,1,2", ["A", "B", "C"], ["Sample", "m", "n"]),
        ("ID,m (g),T (%) / No.,dry,wet / A,1,2", ["A"], ["ID No.", "m (g) dry", "T (%) wet"]),
        ("Sample,400,500 / A,0.9,0.8 / B,0.7,0.6", ["A", "B"], ["Sample", "400", "500"]),
        ("Name,P / ,W / ---,--- / A,1 / B,2", ["A", "B"], ["Name", "P"]),
        ("YUNITS,T / FIRSTX,800 / NPOINTS,2 / XYDATA / 800,91 / 799,92", [800, 799], ["1", "2"]),
    ],
)
def test_where_the_data_begin(read, text, first_column, headers):
    frame = read(lines(text)).frame
    assert list(frame.columns) == headers
    assert list(frame.iloc[:, 0]) == first_column


def test_serial_numbers_within_a_header_are_no_data(read):
    table = read(
        lines(
            ";SN: 213;SN: 213 / ;213;213 / ;Yield;Power / dd.MM.yyyy HH:mm;kWh;kW"
            " / 06.05.2024 10:00;12345,678;1,234 / 06.05.2024 10:05;12345,781;1,250"
        )
    )
    assert list(table.frame["Power"]) == [1.234, 1.25]
    assert table.units["Power"] == "kW"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("a,b, / 90,80, / 88,78, / 89,79,average", "may be totals: line 4"),
        ("Sample,m / A,1 / B,2 / Mean (n=2),1.5", "may be totals: line 4"),
        ("V,I / 1,5,2,5 / 2,5,3,5", "2 cells for 4 columns"),
    ],
)
def test_doubtful_rows_are_warned_of(read, text, warning):
    assert warning in " ".join(read(lines(text)).warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("U (V),I (A) / 0,1 / 1,2 / U (V),I (mA) / 0,1000 / 1,2000", "line 4 begins another table"),
        ('"T","RH" / "1",21.5,40 / "2",21.6,41', "3 cells where the table has 2"),
    ],
)
def test_what_would_be_garbled_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(lines(text))


@pytest.mark.parametrize("text", ["n;E / 1;3.697 / 2;987", 'n,E / 1,"3,697" / 2,987'])
def test_both_decimal_marks_are_listed_and_neither_is_guessed(read, text):
    with pytest.raises(InputError, match=r"(?s)gives 3\.?697\n.*gives 3\.?697") as refusal:
        read(lines(text))
    assert refusal.value.settings == {}


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in ([], ["Day", "Coupon"], [0, "A"], [None, "B"], [7, "A"], [None, "B"], [None, "C"]):
        book.active.append([None, *row, 1.5 if len(row) and row[0] != "Day" else None])
    book.active["D2"] = "Mass"
    book.active.merge_cells("B3:B4")
    book.active.merge_cells("B5:B6")
    book.save(tmp_path / "book.xlsx")
    days = read_table(tmp_path / "book.xlsx").frame["Day"]
    np.testing.assert_array_equal(days, [0, 0, 7, 7, np.nan])


@pytest.mark.parametrize("blank", ["\xa0", "\u2003", " \xa0 "])
def test_any_kind_of_space_in_a_row_of_units_is_no_unit(read, blank):
    table = read(f"a,b\nV,{blank}\n1,2\n3,4\n")
    assert table.frame.to_numpy().tolist() == [[1, 2], [3, 4]]
    assert list(table.units.values()) == ["V", ""]
