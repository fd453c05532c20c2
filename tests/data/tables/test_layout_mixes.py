"""One known table, written in random mixes of the layouts that loggers use."""

import datetime
import random

import pytest
from tiers import slow_except

from dustbench.data.errors import InputError
from dustbench.data.tables import WantedColumn

FIELDS = [
    WantedColumn("time", kind="time"),
    WantedColumn("power", "W"),
    WantedColumn("temperature", "degC"),
    WantedColumn("sample", kind="text", required=False),
]
START = datetime.datetime(2024, 3, 5, 21, 0)
POWERS = [1250.5, 980.25, 0.0, -12.75, 2400.5, 3100.0, 75.5]
TEMPERATURES = [21.5, 22.25, -3.5, 19.0, 25.75, 30.5, 28.0]
SAMPLES = ["007", "008", "1E5", "2W", "010", "011", "012"]

# Headers, their cells, and the hours by which the clock is ahead of UTC.
CLOCKS = [
    (["time"], ["%Y-%m-%d %H:%M:%S"], 0),
    ([""], ["%Y-%m-%dT%H:%M"], 0),
    (["Logged"], ["%d %b %Y %I:%M %p"], 0),
    (["Date Time GMT-06:00"], ["%m/%d/%y %H:%M:%S"], -6),
    (["Zeit (UTC+2)"], ["%y.%m.%d %H:%M"], 2),
    (["Date", "Time of day"], ["%d.%m.%Y", "%H:%M:%S"], 0),
    (["DATE (MM/DD/YYYY)", "MST"], ["%m/%d/%Y", "%H:%M"], -7),
    (["Clock", "Datum"], ["%H:%M", "%d/%m/%Y"], 0),
    (["Year", "DOY", "hhmm"], ["%Y", "%j", "%H%M"], 0),
    (["Year", "Month", "Day", "Hour", "Minute"], ["%Y", "%m", "%d", "%H", "%M"], 0),
]
# The header's rows over the two columns of readings, and the watts in one unit of power.
HEADERS = [
    ([["Power (W)", "Temperature (°C)"]], 1),
    ([["power_kW_Avg", "Temp_C_Avg"]], 1000),
    ([["ac_power_kw__1137", "Temp [degC]"]], 1000),
    ([["Power", "Temp"], ["kW", "°C"]], 1000),
    ([["Power", "Temp"], ["kW", "degC"], ["Avg", "Avg"]], 1000),
    ([["Power", "Temperature"], ["(Inverter)", "(Back)"], ["[kW]", "[°C]"]], 1000),
    ([["Roof", ""], ["power (kW)", "temperature (°C)"]], 1000),
]
SETTINGS = [
    ["Instrument", "Logger 7"],
    ["Power", "On"],
    ["Scan rate (1/min)", "600"],
    ["Gain", "2"],
]


def written(dice):
    """The file's text, and the rows that it holds."""
    names, forms, ahead = dice.choice(CLOCKS)
    heading, watts = dice.choice(HEADERS)
    delimiter, mark = dice.choice([",.", ";,", "\t.", "\t,", ";."])
    code, spaced, named = dice.choice(["", "-9999", "9.9E+37", "INF"]), *dice.choices([0, 1], k=2)
    main = 1 if heading[0][0] == "Roof" else 0
    rows = [
        [
            *(names if at == main else [""] * len(names)),
            *cells,
            *(["sample" if at == main else ""] * named),
        ]
        for at, cells in enumerate(heading)
    ]
    body, known = [], []
    for at in range(dice.randint(3, len(POWERS))):
        moment = START + datetime.timedelta(hours=2 * at)
        readings = [repr(POWERS[at] / watts), repr(TEMPERATURES[at])]
        if spaced:
            readings = [cell.replace("-", "-  ") for cell in readings]
        if code and at == 1:
            readings[1] = code
        clock = [(moment + datetime.timedelta(hours=ahead)).strftime(form) for form in forms]
        body.append(
            [*clock, *(cell.replace(".", mark) for cell in readings), *[SAMPLES[at]] * named]
        )
        temperature = None if code and at == 1 else TEMPERATURES[at]
        known.append([moment, POWERS[at], temperature, *[SAMPLES[at]] * named])
    if dice.random() < 0.3:
        body, known = body[::-1], known[::-1]
    before, after = (
        dice.choice([[], SETTINGS, [*SETTINGS, []], [[], *SETTINGS * 3]]) for _ in "ab"
    )
    width = len(rows[0]) * dice.choice([0, 1])  # a spreadsheet fills out short rows
    lines = [
        delimiter.join(row + [""] * (width - len(row))) for row in before + rows + body + after
    ]
    ending = dice.choice(["\n", "\r\n", "\0\0\0\r\n"])
    return ending.join(lines) + ending, known


@pytest.mark.parametrize("seed", slow_except(range(8), 0))
def test_the_table_comes_back_or_the_cause_is_named(read, seed):
    dice, refused = random.Random(seed), 0
    for _ in range(60):
        text, known = written(dice)
        try:
            frame = read(text, FIELDS).frame
        except InputError as error:
            # Only a log within one day leaves the order of its date open.
            assert "--set date_order" in str(error), text
            refused += 1
        else:
            assert frame.astype(object).where(frame.notna(), None).to_numpy().tolist() == known, (
                text
            )
            assert read(text).frame.shape[0] == len(known), text
    assert refused < 12
