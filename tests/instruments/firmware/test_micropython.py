"""main.py and everything under it, run by MicroPython against a stand-in RP2040."""

import subprocess
import sys
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from dustbench.instruments import firmware

PHASE_PINS = ("10", "11", "12")
OUTPUT_PINS = {"SIEVE": 16, "SHAKER": 17, "SLIDE": 18, "HUMID": 19, "DRY": 20, "HVEN": 21}


def do(pico, *commands):
    assert [pico.ask(command) for command in commands] == ["OK"] * len(commands)


def numbers(pico, query):
    return [float(word) for word in pico.ask(query).split(",")]


def energize(pico):
    do(pico, "EDS:VOLT 1000", "EDS ON", *(f"OUT {name},ON" for name in OUTPUT_PINS))
    assert set(pico.high_pins()) > {14, *OUTPUT_PINS.values()}


def wait_for_a_period(pico):
    pico.wait_until(lambda: not pico.ask("EDS:READ?").startswith("ERR 9,"))


def test_every_file_compiles(tmp_path):
    sources = sorted(Path(firmware.__file__).parent.glob("*.py"))
    assert "main.py" in [source.name for source in sources]
    for source in sources:
        compiled = tmp_path / f"{source.stem}.mpy"
        subprocess.run([sys.executable, "-m", "mpy_cross", "-o", compiled, source], check=True)
        assert compiled.read_bytes().startswith(b"M")


def test_boot_lowers_pins_left_high_and_raises_none(pico):
    levels = [event.value for event in pico.events()]
    assert all(levels[:10])
    assert levels[10:] == [0] * 10
    assert pico.ask("*idn?\r") == "dustbench,controller,E660583883000001,1.0"


def test_the_maintenance_jumper_leaves_pins_low_and_the_prompt_free(boot_pico):
    pico = boot_pico("maintenance")
    assert pico.process.wait(10) == 0
    assert pico.events()
    assert pico.high_pins() == []


def test_each_output_has_its_documented_pin(pico):
    for name, number in OUTPUT_PINS.items():
        do(pico, f"OUT {name},ON")
        assert pico.high_pins() == [number]
        do(pico, f"OUT {name},OFF")


@pytest.mark.parametrize(
    ("mode", "frequency", "expected", "steps_apart"),
    [
        ("FWD", 5, "101 100 110 010 011 001 101", 1),
        ("REV", 20, "110 100 101 001 011 010 110", 1),
        ("SINGLE", 20, "100 000 100 000 100 000 100", 3),
    ],
)
def test_phase_pins_step_through_the_wave(pico, mode, frequency, expected, steps_apart):
    booted = len(pico.events())
    do(pico, f"EDS:MODE {mode}", f"EDS:FREQ {frequency}", "EDS ON")
    pico.wait_until(lambda: len(pico.events()) > booted + 10)
    levels, states, times = dict.fromkeys(PHASE_PINS, 0), [], []
    edges = [event for event in pico.events()[booted:] if event.what in levels]
    for time_us, together in groupby(edges, lambda event: event.time_us):
        levels.update({event.what: event.value for event in together})
        states.append("".join(map(str, levels.values())))
        times.append(time_us)
    assert states[:7] == expected.split()
    assert np.diff(times) == pytest.approx(steps_apart * 1e6 / 6 / frequency, abs=3)


def test_readback_shows_a_dead_phase_clipping_and_the_residual(pico):
    pico.set("dead-phase")
    do(pico, "EDS:VOLT 1500", "EDS:FREQ 1", "EDS ON")
    assert pico.ask("EDS:READ?").startswith("ERR 9,")
    do(pico, "EDS:FREQ 20")
    wait_for_a_period(pico)
    assert numbers(pico, "EDS:READ?") == pytest.approx([1500, 0, 1500], abs=2)
    pico.set("divider-shorted")
    pico.wait_until(lambda: pico.ask("EDS:READ?").startswith("ERR 8,"))
    pico.set("divider-shorted", False)
    do(pico, "EDS OFF")
    assert pico.high_pins() == []
    pico.wait_until(lambda: pico.ask("EDS:READ?") == "0,0,0")


def crossings(times, volts, level, direction):
    before = np.flatnonzero(np.diff((volts > level).astype(int)) == direction)
    share = (level - volts[before]) / (volts[before + 1] - volts[before])
    return times[before] + share * (times[before + 1] - times[before])


def edge_time(times, volts, first, second):
    direction = np.sign(second - first)
    start = crossings(times, volts, first, direction)[0]
    ends = crossings(times, volts, second, direction)
    return ends[ends > start][0] - start


@pytest.mark.slow
def test_the_largest_capture_measures_a_1_hz_wave(pico):
    do(pico, "EDS:VOLT 1000", "EDS:FREQ 1", "EDS ON", "EDS:CAPT 6000,400")
    assert pico.ask("EDS:DATA? 5999,1").startswith("ERR 9,")
    pico.wait_until(lambda: pico.ask("EDS:CAPT?") == "6000")
    rows = np.reshape([numbers(pico, f"EDS:DATA? {i},100") for i in range(0, 6000, 100)], (-1, 4))
    times, phases = rows[:, 0] / 1e6, rows[:, 1:].T
    assert np.diff(times) == pytest.approx(400e-6)
    falls = [crossings(times, volts, 500, -1) for volts in phases]
    for index, volts in enumerate(phases):
        assert volts.max() == pytest.approx(1000, abs=1)
        assert falls[index][1] - falls[index][0] == pytest.approx(1, abs=1e-3)
        assert (falls[index][0] - falls[0][0]) % 1 == pytest.approx(index / 3, abs=1e-3)
        assert edge_time(times, volts, 100, 900) == pytest.approx(3e-3, rel=0.05)
        assert edge_time(times, volts, 900, 100) == pytest.approx(17e-3, rel=0.02)


def test_sensors_answer_or_are_reported_missing(pico):
    assert numbers(pico, "CLIM?") == pytest.approx([25, 56.5], abs=0.01)
    assert numbers(pico, "LUX?") == pytest.approx([250 * 69 / 31], rel=1e-5)
    assert numbers(pico, "ADC? 0") == [1]
    assert numbers(pico, "INA? 0") == [12, 0.1]
    pico.set("i2c-unplugged")
    for query in ("CLIM?", "LUX?", "ADC? 0", "INA? 0", "INA? 2"):
        assert pico.ask(query).startswith("ERR 7,")


def test_micropython_refuses_bad_input_too(pico):
    for text in ("nan", "inf", "1_000", ".", "1e", "", "1e999", "9" * 70, "1e" + "9" * 60, "199.9"):
        assert pico.ask(f"EDS:VOLT {text}")[:6] in ("ERR 2,", "ERR 3,")
    for line in ("é", "\x04", "x" * 500):
        assert pico.ask(line).startswith("ERR 4,")
    assert pico.ask("EDS:VOLT?") == "200"


def test_the_door_drops_every_pin_for_good(pico):
    energize(pico)
    pico.set("door-open")
    pico.wait_until(lambda: not pico.high_pins())
    assert pico.ask("STAT?") == "22"
    pico.set("door-open", False)
    pico.wait_until(lambda: pico.ask("STAT?") == "20")
    assert pico.ask("EDS ON").startswith("ERR 6,")
    assert pico.high_pins() == []


def test_a_hung_main_loop_leaves_the_door_working_and_trips_the_watchdog(pico):
    energize(pico)
    pico.set("i2c-hang")
    pico.send(b"LUX?\n")
    seen = len(pico.events())
    pico.wait_until(lambda: len(pico.events()) > seen + 2)
    pico.set("door-open")
    pico.process.wait(10)
    last = {event.what: event for event in pico.events()}
    assert last["21"].value == 0
    assert last["21"].time_us < last["watchdog"].time_us


def test_two_seconds_of_silence_drop_every_pin_as_the_ticks_wrap(pico):
    energize(pico)
    pico.wait_until(lambda: not pico.high_pins())
    *_, on, off = [event.time_us for event in pico.events() if event.what == "21"]
    assert on < 1e6
    assert 1.999e6 <= off - on <= 2.11e6
    assert pico.ask("STAT?") == "24"


def test_ctrl_c_drops_every_pin_and_the_firmware_carries_on(pico):
    energize(pico)
    assert pico.ask("EDS:VO\x03STAT?") == "16"
    assert pico.high_pins() == []


def test_an_exception_drops_every_pin_and_stops_the_timers(pico):
    energize(pico)
    do(pico, "EDS:CAPT 6000,10000")
    pico.set("i2c-bug")
    pico.send(b"CLIM?\n")
    pico.process.wait(10)
    assert b"injected bug" in pico.receive(1)
    assert pico.high_pins() == []
    assert pico.events()[-1][1:] == ("timers", 0)
