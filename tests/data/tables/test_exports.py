"""Made-up decays in the layouts that Keithley's meters and Rigol's and Keysight's scopes save."""

import datetime

import numpy as np
import pytest

from dustbench.analysis.charge.charge_decay import DECAY, ChargeDecayImporter
from dustbench.data.errors import InputError
from dustbench.data.tables import WantedColumn, read_table

STEP = 0.05
TIMES = STEP * np.arange(40)
VOLTS = np.round(8 * np.exp(-TIMES / 0.6), 4)
NOISE = np.round(np.random.default_rng(1).normal(0, 0.02, 40), 4)
START = datetime.datetime(2025, 3, 4, 10, 4, 7, 700_000, datetime.UTC)
SETTINGS = "Style,Standard\nAppend Mode,1\nCount,40\nBase Time Seconds,1741082647\n"
BUFFER = SETTINGS + "Index,Reading,Unit,Disp Digits,"
READING = "{n},{v},Volt DC,6.5,"
LAYOUTS = {
    "keithley": (
        BUFFER + "Date,Time,Fractional Seconds",
        READING + "{at:%m/%d/%Y,%H:%M:%S,.%f}000",
    ),
    "keithley raw": (BUFFER + "Seconds,Fractional Seconds", READING + "{unix},{at:.%f}"),
    "keithley relative": (BUFFER + "Relative Time,Channel,CH Label", READING + "{t},None,"),
    "keithley stamp": (BUFFER + "Timestamp", READING + "{at:%m/%d/%Y %H:%M:%S.%f}000"),
    "keithley in a spreadsheet": (
        "Index;Reading;Unit;Date;Time;Fractional Seconds",
        "{n};{comma};Volt DC;{at:%m/%d/%Y;%I:%M:%S %p;0,%f}",
    ),
    "keithley, tidied": (
        "Voltage (V),Date,Time,Fractional Seconds",
        "{v},{at:%m/%d/%Y,%H:%M:%S,.%f}",
    ),
    "rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-0.25,5.0e-02", "{n},{v},"),
    "rigol, first idle": (
        "X,CH1,CH2,Start,Increment,\nSequence,VOLT,VOLT,0,0.05",
        "{n},{idle},{v},",
    ),
    "rigol, no X": ("CH1,CH2,Start,Increment,\nVolt,Volt,0.0e+00,5.0e-02", "{v},{idle},"),
    "rigol, seconds": ("X,CH1,\nSecond,Volt,", "{t},{v},"),
    "rigol, screen": ("Time(s),CH1V", "{t},{v}"),
    "rigol, memory": ("CH1(V),t0 = -25s, tInc = 5e-02s,", "{v},,"),
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt", "{t:+.4E},{v:+.5E},{idle:+.5E}"),
    "keysight, segments": ("Points per Segment,40\nx-axis,3\nsecond,Volt", "{t},{v}"),
}


def export(name):
    header, row = LAYOUTS[name]
    rows = []
    for n, (t, v, idle) in enumerate(zip(TIMES, VOLTS, NOISE, strict=True)):
        at = START + datetime.timedelta(seconds=t)
        cells = {"comma": str(v).replace(".", ","), "unix": int(at.timestamp())}
        rows.append(row.format(n=n, t=t, v=v, idle=idle, at=at, **cells))
    return "\r\n".join([header, *rows, ""])


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_decay_is_read_with_no_setting(tmp_path, name):
    (path := tmp_path / "a.csv").write_bytes(export(name).encode())
    rows = ChargeDecayImporter({}).read(path).streams[DECAY]
    assert list(rows["time"]) == pytest.approx(TIMES)
    assert list(rows["probe"]) == pytest.approx(VOLTS)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_table_has_its_times_and_its_volts(read, name):
    table = read(export(name))
    in_volts = [list(table.frame[key]) for key, unit in table.units.items() if unit == "V"]
    assert table.seconds - table.seconds[0] == pytest.approx(TIMES)
    assert list(VOLTS) in in_volts
    assert table.warnings == []


@pytest.mark.parametrize(
    ("name", "values"), [("keithley", VOLTS), ("keysight", VOLTS), ("rigol, no X", NOISE)]
)
def test_columns_are_counted_as_in_the_file(read, name, values):
    table = read(export(name), [WantedColumn("voltage", "V")], "column.voltage=2")
    assert list(table.frame["voltage"]) == list(values)


@pytest.mark.parametrize("name", ["keithley", "keithley raw", "keithley stamp"])
def test_a_buffer_has_the_month_first(read, name):
    assert read(export(name)).started == START


def test_a_rigol_counts_from_its_start_by_the_samples_numbers(read):
    text = "X,CH1,Start,Increment,\nSequence,Volt,-1,0.5\n4,1,\n6,2,\n"
    assert list(read(text).seconds) == [1, 2]


def test_a_source_meter_gives_a_sweep_also_from_a_workbook(workbook):
    rows = [
        ["Style", "Standard"],
        ["Index", "Reading", "Unit", "Value", "Unit", "Relative Time"],
        *([n, 1e-6 * n, "Amp DC", 100 * n, "Volt DC", 0.1 * n] for n in (1, 2)),
    ]
    fields = [WantedColumn("voltage", "V"), WantedColumn("current", "mA")]
    assert read_table(workbook(a=rows), fields).frame.iloc[1].tolist() == [200, 0.002]


def test_two_live_channels_are_not_chosen_between(read):
    text = "x-axis,1,2\nsecond,Volt,Volt\n" + "".join(f"{n},{n},{-n}\n" for n in range(30))
    with pytest.raises(InputError, match="no column 'voltage'"):
        read(text, [WantedColumn("voltage", "V")])


def test_a_spectrum_has_no_times(read):
    assert read("x-axis,FFT\nHertz,dB\n0,-3\n10,-5\n").seconds is None


def test_a_scan_of_several_channels_is_named(read):
    text = SETTINGS + "Reading,Unit,Relative Time,Channel\n1,Volt DC,0,101\n2,Volt DC,1,102\n"
    assert read(text).warnings == ["The readings of channels '101', '102' are mixed."]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("X,CH1,Start,Increment,\nSequence,Volt,0,0\n0,1,\n1,2,\n", "line 2.*give no times"),
        ("X,CH1,Start,Increment,\nSequence,Volt\n0,1,\n1,2,\n", "line 2.*give no times"),
        ("Reading,Time,Fractional Seconds\n1,10:00:00,700\n", "line 2.*fraction of a second"),
    ],
)
def test_a_spoilt_export_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
