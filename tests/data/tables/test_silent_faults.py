"""Files that could be misread without a word: each is read rightly, or its fault is named."""

import pytest

from dustbench.data.errors import InputError
from dustbench.data.tables import WantedColumn
from dustbench.data.tables.headers import parse_header

TIME = [WantedColumn("time", kind="time", aliases=("date",))]
ELAPSED = [WantedColumn("time", "s", kind="elapsed")]


def lines(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.mark.parametrize(
    ("first", "second", "date", "warned"),
    [
        ("03.07.23 23:30", "03.08.23 00:00", "2023-03-07", False),
        ("03.07.2023 23:30", "03.08.2023 00:00", "2023-03-07", False),
        ("03.07.2023 23:30", "04.07.2023 00:00", "2023-07-03", False),
        ("03.07.2023 10:00", "03.08.2023 10:00", "2023-07-03", False),
        ("03.07.23 10:00", "04.07.23 10:00", "2023-07-03", False),
        ("03.12.2023 10:00", "03.13.2023 10:00", "2023-03-12", True),
    ],
)
def test_with_points_the_month_is_first_only_on_evidence(read, first, second, date, warned):
    table = read(f"time,x\n{first},1\n{second},2\n")
    assert str(table.started.date()) == date
    assert bool(table.warnings) == warned


def test_every_order_that_fits_is_listed(read):
    with pytest.raises(InputError, match=r"=dmy .*\n.*=mdy .*2023-03-07 10:00.*\n.*=ymd "):
        read("time,x\n03.07.23 10:00,1\n03.07.23 11:00,2\n")


@pytest.mark.parametrize("fields", [None, TIME])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date;Time;x / 14.06.2025;11:00:00 dop.;1 / 14.06.2025;01:00:00 odp.;2", "'dop.', 'odp.'"),
        ("Date;Zeit;x / 14.06.2025;上午 11:00;1 / 15.06.2025;下午 1:00;2", "'上午', '下午'"),
        ("Stamp;x / 14.06.2025 11:00 a. m.;1 / 14.06.2025 1:00 p. m.;2", "'a. m.', 'p. m.'"),
    ],
)
def test_foreign_words_for_am_and_pm_are_named(read, fields, text, words):
    with pytest.raises(InputError, match=words):
        read(lines(text), fields)


def test_a_remark_with_a_time_in_it_is_no_clock(read):
    assert read("date,note\n2025-06-13,washed 08:00\n2025-06-14,washed 08:10\n").warnings == []


def test_a_clock_that_fails_for_a_while_can_be_done_without(read):
    text = "time,x\n2025-01-02 10:00,1\n2165-25-45 45:85:85,2\n"
    with pytest.raises(InputError, match=r"line 3.*column.time=none"):
        read(text)
    assert list(read(text, None, "column.time=none").frame["x"]) == [1, 2]


@pytest.mark.parametrize("stamp", ["85/85/2165 25:85:85", "2000-00-00 00:00:00", "00.00.00,10:00"])
def test_a_dead_clock_leaves_rows_without_times(read, stamp):
    table = read(f"{stamp},21.0\n{stamp},21.5\n")
    assert table.seconds is None
    assert list(table.frame.iloc[:, -1]) == [21.0, 21.5]
    assert "times are not used" in table.warnings[0]


@pytest.mark.parametrize("text", ["time,x" + " / 2000-01-01 00:00,1" * 2, "time (s),x / 0,1 / 0,2"])
def test_a_clock_that_stands_still_is_named(read, text):
    assert "is the time of every row" in read(lines(text)).warnings[0]
    with pytest.raises(InputError, match="is the time of every row"):
        read(lines(text), ELAPSED)


def test_a_clock_that_is_too_coarse_is_named(read):
    text = "time" + " / 10:00:00" * 3 + " / 10:00:01" * 3
    assert "too coarse" in read(lines(text), ELAPSED).warnings[0]


@pytest.mark.parametrize(
    "cells",
    ["1.5±0.1 / 1.6±0.1", "T=21.3 / T=21.4", "512 ticks / 7 ticks", "5 V / 3 A", "0512 / 0513"],
)
def test_numbers_that_stay_text_are_named(read, cells):
    first, second = cells.split(" / ")
    (warning,) = read(f"n,x\n1,{first}\n2,{second}\n").warnings
    assert repr(first) in warning


def test_a_misplaced_split_is_named(read):
    text = "time,volts / 2024-10-15 12:00:00,18,17 / 2024-10-15 12:03:00,19,16"
    with pytest.raises(InputError, match="3 cells where the table has 2"):
        read(lines(text))


@pytest.mark.parametrize(
    "text",
    [
        "time,volts / 2024-10-15 12:00:00,18.2,17.6 / 2024-10-15 12:03:00,18.1,17.5",
        "t;U (V) / 5;18,2;17,6 / 9;18,1;17,5",
        "n\tt\tU (V) / 1\t0\t3\t18.2\t17.6 / 2\t5\t3\t18.1\t17.5",
    ],
)
def test_a_short_header_leaves_columns_to_go_by_number(read, text):
    table = read(lines(text))
    assert table.frame.iloc[-1].tolist()[-2:] == [18.1, 17.5]
    assert "go by their numbers" in table.warnings[0]


def test_a_header_that_may_lack_its_first_cell_needs_the_users_word(read):
    text = lines("time\tvolts / 1\t0.5\t18.2 / 2\t1.5\t18.1")
    with pytest.raises(InputError, match="header_row"):
        read(text, ELAPSED)
    assert list(read(text, ELAPSED, "header_row=1").frame["time"]) == [1, 2]


@pytest.mark.parametrize(
    "footer", [", / Einwaage, / 12.40g, / 98.5%,", "12.40g,", ", / ,12.4", ", / In,Out / 12.4g,98%"]
)
def test_values_under_a_table_are_left_out(read, footer):
    table = read(lines(f"Zeit,Masse / 60,14.4 / 120,14.1 / 180,13.7 / {footer}"))
    assert list(table.frame["Zeit"]) == [60, 120, 180]
    assert "Left out" in table.warnings[0]


def test_a_row_with_one_value_within_a_table_is_kept(read):
    assert list(read(lines("t,x / 1,5 / , / 2, / 3,7")).frame["t"]) == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *((name, "") for name in ("SR_FC2", "sr_fc2", "SR (MC3)", "G_CM3", "P_KW2", "Mirror_N_W")),
        ("TC_K", ""),
        ("TC_C", "C"),
        ("Temp_K", "K"),
        ("area_cm2", "cm^2"),
        ("POA_W_m2", "W/m^2"),
        ("G_Wm2", "W/m^2"),
        ("k (cm-1)", "1/cm"),
        ("variance (V²)", "V^2"),
    ],
)
def test_a_sensors_label_is_no_unit(header, unit):
    assert parse_header(header).unit == unit


def test_north_and_south_are_no_units(read):
    table = read("Temp (N),Temp (S),Load (N)\n21.5,22.5,3\n21.6,22.6,4\n")
    assert list(table.units.values()) == ["", "", "N"]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,,x / 2025-06-13,1:00:00,odp.,1 / 2025-06-13,2:00:00,odp.,2",
        "Date,Time,AM/PM,x / 2025-06-13,1:00:00,下午,1 / 2025-06-13,2:00:00,下午,2",
        "Stamp;half;x / 2025-06-13 1:00:00;nachm.;1 / 2025-06-13 2:00:00;nachm.;2",
    ],
)
def test_a_foreign_pm_in_a_column_of_its_own_is_named(read, text):
    with pytest.raises(InputError, match="has a word that is not understood"):
        read(lines(text))


@pytest.mark.parametrize(
    ("text", "fields", "words"),
    [
        ("time,x / 1742292247000,8 / 1742292247100,7", ELAPSED, "unit.time=unix"),
        ("time,x / 45000.50001,8 / 45000.50002,7", ELAPSED, "unit.time=excel"),
        ("q,m / 50,41 / 52,43 / 51,44 /  / 153,128", None, "may be totals"),
        ("n,V / 0,0.5 / 1,1.5 / 2,2.5 / ,4.5", None, "may be totals"),
        ("U (V);I (uA) / 1.000;12 / 1.500;22", None, "decimal=comma"),
        ("T (°C);RH (%) / 21.300;40,5 / 21.307;41,5", None, "decimal=point"),
        ("Time;Temperatures / 12:00:00;21.1;22.1;23.1 / 12:01:00;21.2;22.2;23.2", None, "row=1"),
        ("Time,x / 0000-00-00 00:00:00,1 / 0000-00-00 00:00:00,2", None, "clock was not set"),
    ],
)
def test_what_may_be_misread_is_warned_of(read, text, fields, words):
    (warning,) = read(lines(text), fields).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("time,x / 1742292247.0,8 / 1742292247.1,7", ELAPSED),
        ("q,m /  / 50,41 /  / 52,43 /  / 51,44", None),
        ("n;U (V) / 1;950,5 / 2;1.200", None),
        ("n,V / 0,\u200e0.5 / 1,\u200e1.5", None),
    ],
)
def test_their_sound_neighbours_are_not(read, text, fields):
    table = read(lines(text), fields)
    assert table.warnings == []
    assert table.frame.iloc[:, -1].dtype == float


def test_a_rigols_row_of_units_as_the_header_keeps_its_increment(read):
    text = "X,CH1,Start,Increment, / Sequence,Volt,0,5e-2 / 0,8.0, / 1,7.7, / 2,7.5,"
    assert list(read(lines(text), None, "header_row=2").seconds) == [0, 0.05, 0.1]
