"""The protocol and interlocks under CPython."""

import math

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from dustbench.instruments.firmware.interface import OUTPUTS, Board, NotReadyError, OverrangeError
from dustbench.instruments.firmware.logic import WAVES, Controller

SWITCH_ON = ["EDS ON", *(f"OUT {name},ON" for name in OUTPUTS)]


class Bench(Board):
    """A board with a controller on it. Everything is on until the controller starts."""

    def __init__(self):
        self.now, self.door, self.rows = 0, False, 0
        self.peaks = (1000.0, 0.5, 999.25)
        self.on = {"EDS", *OUTPUTS}
        self.ever_on = False
        self.controller = Controller(self)

    def ask(self, *lines):
        return self.controller.feed("\n".join([*lines, ""]).encode()).decode().splitlines()

    def wait(self, milliseconds):
        self.now += milliseconds
        self.controller.poll()

    def serial_number(self):
        return "42"

    def ticks_ms(self):
        return self.now

    def door_open(self):
        return self.door

    def set_output(self, name, on):
        self.ever_on |= on
        self.on = self.on | {name} if on else self.on - {name}

    def start_wave(self, steps, frequency, volts):
        self.wave = (steps, frequency, volts)
        self.set_output("EDS", True)

    def stop_wave(self):
        self.set_output("EDS", False)

    def phase_peaks(self):
        if isinstance(self.peaks, BaseException):
            raise self.peaks
        return self.peaks

    def start_capture(self, count, interval_us):
        self.rows = count

    def captured(self):
        return self.rows

    def capture_row(self, index):
        return 59_999_001 + index, 1.0, 2.0, 3.5


@pytest.fixture
def bench():
    return Bench()


def test_boots_off(bench):
    assert bench.on == set()
    assert bench.ask("STAT?", "*CLS", "STAT?") == ["16", "OK", "0"]


def test_a_conversation(bench):
    exchanges = [
        ("*idn?\r", "dustbench,controller,42,1.0"),
        ("EDS:LIM?", "200,2000,1,20"),
        ("eds:lim 100, 1500, .5, 3e1", "OK"),
        ("EDS:LIM?", "100,1500,0.5,30"),
        ("  EDS:VOLT  +1.5E+3 ", "OK"),
        ("EDS:FREQ 7.5", "OK"),
        ("eds:mode rev", "OK"),
        ("EDS?", "OFF"),
        ("EDS ON", "OK"),
        ("EDS?", "ON"),
        ("STAT?", "17"),
        ("EDS:VOLT?", "1500"),
        ("EDS:FREQ?", "7.5"),
        ("EDS:MODE?", "REV"),
        ("EDS:READ?", "1000,0.5,999.25"),
        ("EDS:LIM 0,1,1,1", "ERR 10,limits cannot change while the EDS is on"),
        ("EDS:CAPT 3,250", "OK"),
        ("EDS:CAPT?", "3"),
        ("EDS:DATA? 1,2", "59999002,1,2,3.5,59999003,1,2,3.5"),
        ("OUT? HVEN", "OFF"),
        ("OUT hven,on", "OK"),
        ("EDS OFF", "OK"),
        ("OUT? HVEN", "ON"),
    ]
    assert [(line, *bench.ask(line)) for line, _ in exchanges] == exchanges
    assert bench.wave == (WAVES["REV"], 7.5, 1500)
    assert bench.on == {"HVEN"}


REFUSALS = {
    1: ["EDS:VOLTS 500", "EDSON", "*RST;EDS ON"],
    2: [
        *(f"EDS:VOLT {text}" for text in ("nan", "inf", "1_000", "1kV", ".", "1e", "--300", "")),
        *("EDS 1", "EDS ON,ON", "OUT FAN,ON", "OUT HVEN", "OUT? FAN", "ADC? 1.5", "EDS:MODE UP"),
    ],
    3: [
        *("EDS:VOLT 199.9", "EDS:VOLT 2000.1", "EDS:VOLT 1e999", "EDS:FREQ 0", "EDS:FREQ 21"),
        *("EDS:LIM 0,2001,1,20", "EDS:LIM 900,800,1,20", "EDS:LIM 0,900,9,8", "EDS:LIM 0,9,0,20"),
        *("EDS:CAPT 6001,250", "EDS:CAPT 10,249", "EDS:DATA? 0,101", "ADC? 4", "INA? -1"),
    ],
    4: ["EDS ON" + " " * 75, " " * 500 + "EDS ON", "EDS ON\x00", "EDS\rON", "EDS:VOLT ５００"],
    7: ["CLIM?", "LUX?", "ADC? 0", "INA? 0"],
    9: ["EDS:DATA? 0,1"],
}


@pytest.mark.parametrize(
    ("error", "line"), [(error, line) for error, lines in REFUSALS.items() for line in lines]
)
def test_a_refused_command_changes_nothing(bench, error, line):
    (reply,) = bench.ask(line)
    assert reply.startswith(f"ERR {error},")
    assert bench.ask("EDS:LIM?", "EDS:VOLT?", "EDS:FREQ?") == ["200,2000,1,20", "200", "5"]
    assert not bench.ever_on


def test_new_limits_hold_for_an_old_setting(bench):
    assert bench.ask("EDS:VOLT 2000", "EDS:LIM 200,1000,1,20", "*RST") == ["OK"] * 3
    assert bench.ask("EDS ON")[0].startswith("ERR 3,")
    assert not bench.ever_on


def test_settings_reach_a_running_wave(bench):
    bench.ask("EDS ON", "EDS:VOLT 900", "EDS:FREQ 2", "EDS:MODE SINGLE")
    assert bench.wave == (WAVES["SINGLE"], 2, 900)


@pytest.mark.parametrize(
    ("peaks", "error"),
    [(OSError(), 7), (OverrangeError(), 8), ((1, math.nan, 1), 8), (NotReadyError(), 9)],
)
def test_a_bad_reading_is_never_a_number(bench, peaks, error):
    bench.peaks = peaks
    assert bench.ask("EDS:READ?")[0].startswith(f"ERR {error},")


@pytest.mark.parametrize("command", SWITCH_ON)
def test_the_door_trips_and_latches(bench, command):
    bench.ask("*CLS", command)
    bench.door = True
    bench.wait(0)
    assert bench.on == set()
    assert bench.ask("STAT?", command, "*RST") == ["6", "ERR 5,door open", "OK"]
    bench.door = False
    assert bench.ask(command)[0].startswith("ERR 6,")
    assert bench.ask("*CLS", "STAT?") == ["OK", "0"]
    assert bench.on == set()
    assert bench.ask(command) == ["OK"]


@pytest.mark.parametrize("command", SWITCH_ON)
def test_silence_trips_and_latches(bench, command):
    bench.ask("*CLS", command)
    bench.wait(1999)
    bench.ask("STAT?")
    bench.wait(1999)
    bench.ask("noise", "")
    assert bench.on
    bench.wait(1)
    assert bench.on == set()
    assert bench.ask("STAT?") == ["8"]
    assert bench.ask(command)[0].startswith("ERR 6,")


def test_a_late_command_does_not_hide_a_silence(bench):
    bench.ask("*CLS", "EDS ON")
    bench.now += 2000
    assert bench.ask("STAT?") == ["8"]


def test_nothing_latches_while_everything_is_off(bench):
    bench.door = True
    bench.wait(60_000)
    assert bench.ask("STAT?", "EDS ON", "EDS OFF") == ["18", "ERR 5,door open", "OK"]
    bench.door = False
    assert bench.ask("STAT?", "EDS ON") == ["16", "OK"]


@pytest.mark.parametrize("data", [b"*RST\n", b"OUT DR\x03"])
def test_reset_and_ctrl_c_switch_everything_off(bench, data):
    bench.ask(*SWITCH_ON)
    bench.controller.feed(data)
    assert bench.on == set()
    assert bench.ask("EDS?", "OUT? DRY") == ["OFF", "OFF"]


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_an_unexpected_exception_switches_everything_off(bench, error):
    bench.ask(*SWITCH_ON)
    bench.peaks = error()
    with pytest.raises(error):
        bench.ask("EDS:READ?")
    assert bench.on == set()


HEADERS = b"*RST *CLS EDS EDS:LIM EDS:VOLT EDS:FREQ EDS:MODE EDS:CAPT EDS:DATA? OUT OUT? ADC? INA?"
WORDS = b"ON OFF HVEN FWD 0 5 300 -1 . 1e999 nan".split()
COMMANDS = st.builds(
    lambda header, words: header + b" " + b",".join(words) + b"\n",
    st.sampled_from(HEADERS.split()),
    st.lists(st.sampled_from(WORDS), max_size=4),
)
FRAGMENTS = st.sampled_from([b"\n", b"\r", b"\x03", b" " * 79, b"EDS ON\n", b"OUT HVEN,ON\n"])
STREAMS = st.lists(st.binary(max_size=100) | COMMANDS | FRAGMENTS, max_size=12).map(b"".join)


@seed(1)
@settings(max_examples=200, deadline=None, database=None)
@given(STREAMS, st.integers(1, 90), st.booleans())
def test_no_bytes_raise_or_energize_unasked_however_they_are_split(data, size, door):
    whole, pieces = Bench(), Bench()
    whole.door = pieces.door = door
    replies = whole.controller.feed(data)
    chunks = [data[start : start + size] for start in range(0, len(data), size)]
    assert b"".join(map(pieces.controller.feed, chunks)) == replies
    lines = [line.rpartition(b"\x03")[2].removesuffix(b"\r") for line in data.split(b"\n")[:-1]]
    assert replies.count(b"\n") == sum(len(line) > 80 or bool(line.strip(b" ")) for line in lines)
    asked = any(line.upper().strip().endswith((b" ON", b",ON")) for line in lines)
    assert not whole.ever_on or (asked and not door)
