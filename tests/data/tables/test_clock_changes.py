"""Logs written from known instants by the standard library's zones, and read back."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dustbench.data.errors import InputError

AUTUMN = datetime(2024, 10, 26, 21, tzinfo=UTC)


def log(start, minutes, count, place="Europe/Berlin", header="time", order=1):
    moments = (start + timedelta(minutes=minutes * row) for row in range(count))
    rows = [f"{moment.astimezone(ZoneInfo(place)):%Y-%m-%d %H:%M},1\n" for moment in moments]
    return f"{header},x\n" + "".join(rows[::order])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("minutes", [10, 25, 60])
@pytest.mark.parametrize(
    ("header", "settings"),
    [("time (Europe/Berlin)", []), ("CET/CEST", []), ("time", ["time_zone=Europe/Berlin"])],
)
def test_a_zone_gives_the_true_instants(read, header, settings, minutes, order):
    table = read(log(AUTUMN, minutes, 40, header=header, order=order), None, *settings)
    assert (table.started, table.warnings) == (AUTUMN, [])
    assert table.seconds[::order].tolist() == [60 * minutes * row for row in range(40)]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("place", "start", "minutes", "count"),
    [
        ("Europe/Berlin", AUTUMN, 10, 40),
        ("Europe/Berlin", AUTUMN, 60, 4000),  # on through the spring
        ("America/Denver", datetime(2024, 11, 3, 6, tzinfo=UTC), 1, 200),
        ("America/Santiago", datetime(2024, 4, 7, tzinfo=UTC), 30, 12),
    ],
)
def test_a_plainly_repeated_hour_runs_on(read, place, start, minutes, count, order):
    table = read(log(start, minutes, count, place, order=order))
    assert (np.diff(table.seconds[::order]) == 60 * minutes).all()
    assert "change by an hour" in table.warnings[0]


@pytest.mark.parametrize(
    ("day", "hours", "settings"),
    [
        ("2024-10-27", [1, 2, 2, 3], ["time_zone=UTC"]),
        ("2024-10-23", [1, 2, 2, 3], []),  # a Wednesday
        ("2024-07-07", [1, 2, 2, 3], []),
        ("2024-10-27", [11, 12, 12, 13], []),
        ("2024-10-27", [1, 1, 2, 2, 3, 3], []),  # a row for each sensor
        ("2024-10-27", [2, 3, 4, 1, 2], []),  # joined logs
        ("2024-03-31", [0, 1, 3, 4, 5, 12, 12], []),  # a gap, with no hour repeated by night
    ],
)
def test_other_jumps_stay_as_written(read, day, hours, settings):
    table = read("time,x\n" + "".join(f"{day} {h}:00,1\n" for h in hours), None, *settings)
    assert (table.seconds / 3600 + min(hours)).tolist() == hours


def test_a_shared_name_is_settled_by_its_summer_name(read):
    table = read("time,x\n2024-03-10 01:30 CST,1\n2024-03-10 03:00 CDT,1\n")
    assert (table.started.hour, table.seconds.tolist()) == (7, [0, 1800])


def test_a_skipped_time_is_refused_until_the_offset_is_given(read):
    text = "time,x\n2024-03-31 01:30,1\n2024-03-31 02:30,1\n"
    with pytest.raises(InputError, match=r"line 3.*skipped.*time_zone=ZONE"):
        read(text, None, "time_zone=Europe/Berlin")
    table = read(text, None, "time_zone=UTC+1")
    assert table.started == datetime(2024, 3, 31, 0, 30, tzinfo=UTC)


@pytest.mark.parametrize("zone", ["Europe/Nowhere", "CST", "UTC +25"])
def test_an_unknown_zone_is_refused(read, zone):
    with pytest.raises(InputError, match="not understood"):
        read("x\n1\n", None, f"time_zone={zone}")
