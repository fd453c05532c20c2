import datetime

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dustbench.data.errors import InputError
from dustbench.data.tables import WantedColumn

TIME = [WantedColumn("time", kind="time", aliases=("date",))]
MOMENT = np.datetime64("2024-02-13T16:30")


def log(*cells):
    return "time;x\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-02-13 16:30",
        "2024-02-13T17:30:00+01:00",
        "2024/2/13 16:30:00,000",
        "13/02/2024 16:30",
        "2/13/24 4:30 PM",
        "13.02.2024 16:30",
        "13-Feb-24 16:30",
        "Tuesday, February 13, 2024 4:30 pm",
        "20240213T163000",
        "20240213:1630",
        "02/13/2024 16:30:00:000",
        "2024-02-13 16:30 CST",
    ],
)
def test_spellings(read, cell):
    assert read(log(cell), TIME).frame["time"].to_numpy()[0] == MOMENT


@pytest.mark.parametrize(
    "text", ["Date,Time,x\n13/02/2024,16:30,1\n", "time x\n2024-02-13 16:30 1\n"]
)
def test_date_apart_from_time(read, text):
    assert read(text, TIME).frame["time"][0] == MOMENT


def test_ambiguous_order(read):
    with pytest.raises(InputError, match=r"line 2: '01/02/2024'.*\n.*=dmy begins at 2024-02-01"):
        read(log("01/02/2024"), TIME)
    assert read(log("01/02/2024"), TIME, "date_order=mdy").frame["time"][0].month == 1
    assert read(log("01/02/2024", "13/02/2024"), TIME).frame["time"][0].month == 2


def test_running_through_midnight_settles_the_order(read):
    table = read(log("2/1/2019 23:55", "2/2/2019 0:00"), TIME)
    assert table.frame["time"][0].month == 2
    assert "mdy" in table.notes[0]


@pytest.mark.parametrize(("cell", "epoch"), [("45335.6875", "excel"), ("1707841800", "unix")])
def test_numbers_need_their_epoch(read, cell, epoch):
    with pytest.raises(InputError, match=f"--set unit.time={epoch}"):
        read(log(cell), TIME)
    assert read(log(cell), TIME, f"unit.time={epoch}").frame["time"][0] == MOMENT


@pytest.mark.parametrize("cell", ["2024-02-30", "2024-02-13 25:00", "soon", "2024-02-13 10:00Z"])
def test_bad_time(read, cell):
    with pytest.raises(InputError, match=f"line 3: '{cell}'"):
        read(log("2024-02-13", cell), TIME)


@pytest.mark.parametrize(
    ("header", "cell"), [("epoch_ms", "1707841800000"), ("TIMESTAMP_START", "202402131630")]
)
def test_digits_under_a_telling_name(read, header, cell):
    assert read(f"{header},x\n{cell},1\n", TIME).frame["time"][0] == MOMENT


def test_missing_time(read):
    table = read(log("2024-02-13", ""), TIME)
    assert table.frame["time"].isna().tolist() == [False, True]
    assert "line 3" in table.warnings[0]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%m/%d/%y %I:%M:%S.%f %p", "%d %b %Y %H:%M:%S,%f"]),
)
def test_round_trip(read, moment, spelling):
    assert read(log(moment.strftime(spelling)), TIME, "date_order=mdy").frame["time"][0] == moment
