"""A table as people save it gives the same result as a clean one, or a message."""

import hashlib
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dustbench.data.errors import InputError
from dustbench.data.tables import ReadOptions, WantedColumn

FIELDS = [
    WantedColumn("cycle"),
    WantedColumn("before", "%", percent_range=True),
    WantedColumn("voltage", "V"),
]
XY = [WantedColumn("x", None), WantedColumn("y", None)]
NUMBERED = [WantedColumn("1", None), WantedColumn("2", None)]
HEAD, ONE, TWO = "cycle,before_pct,voltage_V\n", "1,88.6,1100\n", "2,86.7,2000\n"
CLEAN = HEAD + ONE + TWO
VALUES = [[1, 88.6, 1100], [2, 86.7, 2000]]
reusing_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])

SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Café at 21 °C\n" + CLEAN).encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "zero padding": CLEAN + "\0\0\0",
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "commented header": "# " + CLEAN.replace(",", " "),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiter": HEAD + (ONE + TWO).replace("\n", ",\n"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted comma": HEAD + '1,"88,6","1.100"\n2,"86,7","2.000"\n',
    "thousands": HEAD + '1,88.6,"1,100"\n2,86.7,2 000\n',
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "titles": "Run 5, panel A\nVoltage,1000\n\n" + CLEAN,
    "blank rows": HEAD + "\n" + ONE + ",,\n" + TWO + "\n",
    "trailing notes": CLEAN + "\nMeasured by Ann, with care\nEND\n",
    "repeated header": HEAD + ONE + HEAD + TWO,
    "units row": "cycle,before,voltage\n-,%,[kV]\n1,88.6,1.1\n2,86.7,2\n",
    "units in cells": "cycle,before,voltage\n1,88.6 %,1.1kV\n2,86.7%,2000 V\n",
    "blanks and units": "cycle before (%) voltage (kV)\n1 88.6 1.1\n2 86.7 2\n",
    "fractions": "cycle,before,voltage\n1,0.886,1100\n2,0.867,2000\n",
    "full width": "cycle,before （%）,voltage\n1,８８．６,1100\n2,86.7,2000\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_same_as_clean(read, name):
    table = read(SAVED[name], FIELDS)
    assert table.frame.to_numpy().tolist() == VALUES
    assert table.units == {"cycle": "", "before": "%", "voltage": "V"}
    assert table.warnings == []


@pytest.mark.parametrize("name", SAVED)
def test_table_is_found_without_fields(read, name):
    frame = read(SAVED[name]).frame
    assert frame.shape == (2, 3)
    assert frame["cycle"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "header",
    ["Voltage (kV)", "voltage[kV]", "voltage_kV", "VOLTAGE_KV", "Voltage / kV", " H V in kV "],
)
def test_units_in_headers(read, header):
    assert (
        read(f"{header}\n1.1\n", [WantedColumn("voltage", "V", ("hv",))]).frame.iloc[0, 0] == 1100
    )


@pytest.mark.parametrize(
    ("header", "unit", "value"),
    [
        ("x (°C)", "K", 275.15),
        ("x (C)", "degC", 2),
        ("x (MV)", "V", 2e6),
        ("x (mW cm-2)", "W/m^2", 20),
        ("x_g_m2", "mg/m^2", 2000),
        ("x (µm)", "nm", 2000),
        ("x (%RH)", "%", 2),
    ],
)
def test_unit_spellings(read, header, unit, value):
    assert read(f"{header}\n2\n", [WantedColumn("x", unit)]).frame["x"][0] == value


def test_provenance(read):
    text = "Title\n" + HEAD + ONE + "\n" + TWO + "Signed: Ann\n"
    table = read(text, FIELDS)
    assert table.lines.tolist() == [3, 5]
    assert (table.source, table.sha256) == ("table.csv", hashlib.sha256(text.encode()).hexdigest())
    assert "line 1 ('Title')" in table.notes[0]
    assert "line 6 ('Signed: Ann')" in table.notes[1]


@pytest.mark.parametrize("gap", ["", "NaN", '"NAN"', "n/a", "#N/A"])
def test_missing_cell(read, gap):
    table = read(CLEAN.replace("88.6", gap), FIELDS)
    assert np.isnan(table.frame["before"][0])
    assert table.warnings == ["Column 'before_pct' has no value on line 2."]


@pytest.mark.parametrize(
    "cell", ["1e999", "#DIV/0!", "about 88.6", "(2.25)", "2.25-", "1_0", "1.2.3", "10²"]
)
@pytest.mark.parametrize(("text", "line"), [("x,y\n{},1\n2,3\n", 2), ("x,y\n2,3\n{},1\n", 3)])
def test_bad_cell(read, cell, text, line):
    with pytest.raises(InputError, match=f"table.csv, line {line}: .* 'x' is not a number") as info:
        read(text.format(cell), XY)
    assert repr(cell) in str(info.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows of data"),
        ("cycle,before\n1,2\n", "no column 'voltage'.*--set column.voltage="),
        (HEAD + ONE + "2,86,7,2000\n", "line 3 has 4 cells"),
        (CLEAN.replace(",", " ") + "3 2000\n", "line 4 has 2 cells"),
        (HEAD + '1,"88.6,1100\n' + TWO, "line 2: a quotation mark"),
        (CLEAN.replace("_V", " (kg)"), "--set unit.voltage=UNIT"),
        (CLEAN.replace("\n", ",Voltage\n", 1), "columns 3 .* and 4 .*--set column.voltage=N"),
        ("cycle,before,voltage\n1,88,1 kV\n2,87,2\n", "line 3: '2' .* has no unit"),
        (HEAD + "1,8\08.6,1100\n", "line 2 holds a zero byte"),
        (("Café 21 °C\n" + CLEAN).encode() + b"\xe9\n", "line 5: this is not utf-8"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, FIELDS)


def test_ambiguous_mark(read):
    text = "x;y\n1;1,234\n"
    with pytest.raises(InputError, match=r"line 2.*\n.*point gives 1234\n.*comma gives 1.234"):
        read(text, XY)
    assert read(text, XY, "decimal=comma").frame["y"][0] == 1.234
    assert read(text, XY, "decimal=point").frame["y"][0] == 1234


def test_a_point_is_decimal_where_no_number_has_a_comma(read):
    text = "x;y\n1;1.234\n"
    assert read(text, XY).frame["y"][0] == 1.234
    assert read(text, XY, "decimal=comma").frame["y"][0] == 1234
    with pytest.raises(InputError, match="thousands"):
        read("x;y\n1.234;1,234\n", XY)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "Mean,87.65,1550\n", "Left out.*line 4"),
        (HEAD + ONE + "lamp changed\n" + TWO, "Left out.*line 3"),
        (HEAD + ONE + "# 5,1,1\n" + TWO, "Left out.*line 3"),
        (CLEAN + "over,over,over\n", "Left out.*line 4"),
        (ONE + CLEAN, "above the header: line 1"),
    ],
)
def test_dropped_rows_are_reported(read, text, warning):
    table = read(text, FIELDS)
    assert table.frame.to_numpy().tolist() == VALUES
    assert [bool(re.search(warning, text)) for text in table.warnings] == [True]


def test_cut_off_row_is_reported(read):
    assert "Too few cells on line 4" in read(CLEAN + "3,8", FIELDS[:2]).warnings[0]


def test_names_are_not_taken_for_units_or_totals(read):
    table = read("sample,mass,well\nA,,\nB,2,1A\nMax,3,2C\n")
    assert table.frame["sample"].tolist() == ["A", "B", "Max"]
    assert table.frame["well"].tolist() == ["", "1A", "2C"]


def test_text_keeps_zeros_and_line_breaks(read):
    fields = [
        WantedColumn("id", kind="text"),
        WantedColumn("note", kind="text"),
        WantedColumn("z", required=False),
    ]
    table = read('id,note\n007,"two\nlines"\n008,91 ℃\n', fields)
    assert table.frame.to_dict("list") == {"id": ["007", "008"], "note": ["two\nlines", "91 ℃"]}
    assert table.lines.tolist() == [2, 4]


def test_fractions_against_percent(read):
    assert "fractions" in read("before\n0.886\n", FIELDS[1:2]).notes[0]
    assert read("before\n0.886\n", FIELDS[1:2], "unit.before=%").frame["before"][0] == 0.886
    assert "unit.before=fraction" in read("before_pct\n0.886\n", FIELDS[1:2]).warnings[0]
    assert "look like fractions" in read("before\n0.886\n87\n", FIELDS[1:2]).warnings[0]


@pytest.mark.parametrize("name", ["reading_degC", "Reading", "2"])
def test_column_as_it_stands(read, name):
    table = read("n,reading_degC\n1,21.521\n", [WantedColumn(name, None)])
    assert (table.frame[name][0], table.units[name]) == (21.521, "degC")


@pytest.mark.parametrize("text", ["1,2\n3,4\n", "Title\n1 2\n3 4\n", "1,0;2,0\n3,0;4,0\n"])
def test_no_header(read, text):
    assert read(text, NUMBERED).frame.to_numpy().tolist() == [[1, 2], [3, 4]]


def test_doubtful_header_is_reported(read):
    assert "header_row=0" in read("1,OVER\n3,4\n5,6\n", NUMBERED).warnings[0]


def test_one_column_of_decimal_commas(read):
    assert read("x\n1,5\n2,25\n", XY[:1]).frame["x"].tolist() == [1.5, 2.25]


def test_settings_above_the_header(read):
    assert list(read("Operator,Ann\nDate,2024-01-01\nx,y\n1,2\n3,4\n").frame) == ["x", "y"]


def test_options(read):
    pairs = "column.voltage=Höhe", "unit.voltage=kV", "delimiter=!", "encoding=cp850"
    table = read("a!b\nn!Höhe\n1!2\n".encode("cp850"), FIELDS[2:], *pairs, "header_row=2")
    assert table.frame["voltage"].tolist() == [2000]


def test_take_leaves_other_settings():
    pairs = {"sample": "A", "decimal": "Comma", "column.x": "U", "delimiter": "tab"}
    assert ReadOptions.take(pairs) == ReadOptions({"x": "U"}, decimal=",", delimiter="\t")
    assert pairs == {"sample": "A"}


@pytest.mark.parametrize(
    "pair",
    ["decimal=x", "delimiter=ab", "date_order=ydm", "header_row=-1", "header_row=9", "sheet=1"],
)
def test_bad_option(read, pair):
    with pytest.raises(InputError, match="--set " + pair.split("=")[0]):
        read(CLEAN, FIELDS, pair)


def test_misspelt_field(read):
    with pytest.raises(InputError, match="Did you mean 'voltage'"):
        read(CLEAN, FIELDS, "unit.voltge=kV")


finite = st.floats(allow_nan=False, allow_infinity=False)


@reusing_file
@given(
    rows=st.lists(st.tuples(finite, finite), min_size=1, max_size=5),
    marks=st.sampled_from([",.", "\t.", "\t,", ";,", ";.", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Café, day 3\n", "Run 5\n\n"]),
)
def test_every_digit_survives(read, rows, marks, encoding, title):
    rows = [*rows, (0.5, 0.25)]
    lines = [marks[0].join(repr(x).replace(".", marks[1]) for x in row) for row in rows]
    text = title + "\n".join([f"x{marks[0]}y", *lines])
    assert read(text.encode(encoding), XY, "error_codes=none").frame.to_numpy().tolist() == [
        list(r) for r in rows
    ]


PIECES = [*'xy,,;\t \n\n\n"#%.-()', "1", "2.5", "1,234", "kV", "nan", "1/2/2024", "Mean", "sep="]


@settings(reusing_file, max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from([None, XY, NUMBERED]))
def test_any_text_gives_a_table_or_a_message(read, pieces, fields):
    try:
        table = read("".join(pieces), fields)
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert len(table.frame) == len(table.lines) > 0
