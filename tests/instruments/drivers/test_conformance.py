"""The rules that every driver follows."""

import math
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from dustbench.data.errors import InputError
from dustbench.instruments.devices import Drive
from dustbench.instruments.drivers.registry import driver_class
from dustbench.instruments.errors import CommunicationError, InstrumentError, OverrangeError

NAN = math.nan


def test_it_follows_the_world_and_identifies_itself(rig):
    rig.show(2)
    assert rig.reads(2)
    assert rig.driver.id == rig.driver.identity
    assert "SIMULATED" in rig.driver.identity or rig.name == "glassman"  # which sends two digits
    assert rig.gaps == []


def test_silence_is_an_error_that_names_the_instrument(rig):
    rig.fall_silent()
    with pytest.raises(CommunicationError, match=f"{rig.driver.model}.*no reply"):
        rig.read()


def test_a_spoilt_reply_is_never_a_reading(rig):
    rig.driver.on_reconnect = lambda seconds: rig.show(2)
    for trouble in ("garbage", "partial", "late", "lost"):
        rig.spoil(trouble)
        assert rig.reads(2), trouble
        rig.show(3)
        assert rig.reads(3), trouble


def test_a_reply_that_comes_twice_is_not_the_next_reading(rig):
    copies = [2]
    rig.answer_with(lambda _, reply: reply * (copies.pop() if reply and copies else 1))
    assert rig.reads(1)
    rig.show(2)
    assert rig.reads(2)


def test_replies_that_are_all_late_never_give_an_old_value(build, name):
    rig, held = build(name).ready(), [b""]

    def one_behind(content, reply):
        if content and held:
            reply, held[0] = held[0], reply
        return reply

    rig.answer_with(one_behind)
    with pytest.raises(CommunicationError):
        rig.read()
    rig.emulator._held = held.pop()
    rig.show(2)
    assert rig.reads(2)


def test_an_unplugged_instrument_is_identified_and_set_up_again(build, name):
    rig = build(name)
    rig.driver.connect()
    greeting = list(rig.sent)
    rig.ready()
    rig.world.act(f"fault:unplug-{rig.case.role}")
    with pytest.raises(CommunicationError, match="connection was lost"):
        rig.read()
    rig.clock.sleep(6)
    rig.show(2)
    rig.sent.clear()
    assert rig.reads(2)
    greeting, sent = ([c for c in each if b"ERR?" not in c] for each in (greeting, rig.sent))
    assert sent[: len(greeting)] == greeting
    assert len(rig.gaps) == 1
    assert rig.gaps[0] >= 6


@pytest.mark.parametrize("link", ["socket", "pty"])
def test_a_broken_connection_is_opened_again(rig):
    rig.replug()
    rig.show(2)
    assert rig.reads(2)
    assert len(rig.gaps) == 1


def test_a_missing_port_is_an_error_of_ours(build, name, tmp_path):
    driver = driver_class(name)(str(tmp_path / "absent"), **build(name).case.options)
    with pytest.raises(CommunicationError, match="cannot be opened"):
        driver.connect()


@pytest.mark.parametrize("other", ["keithley2000", "hp34401a", "controller", "mt-sics", "grbl"])
def test_another_kind_of_instrument_is_refused(build, name, other):
    rig = build(name, emulates="pm100" if other == name else other)
    with pytest.raises(CommunicationError):
        rig.read()
    assert rig.driver.identity == ""


def test_another_unit_of_the_same_model_is_refused(build, name):
    rig = build(name).ready()
    rig.driver.identity += " (the first unit)"
    rig.spoil("lost")
    with pytest.raises(CommunicationError, match="it is now"):
        rig.read()


@pytest.mark.parametrize("noise", [b"\xfe", b"N     +   123.56 g  \r\n"])
def test_endless_noise_ends_in_an_error(build, name, noise):
    driver = build(name, timeout=0.005).driver

    def trickle(count):
        time.sleep(0.001)
        return noise

    driver.adapter.source.read_bytes = trickle
    with pytest.raises(CommunicationError):
        driver.connect()


def test_two_threads_each_get_their_own_replies(rig):
    identity = rig.driver.identity
    with ThreadPoolExecutor(2) as pool:
        readings = pool.submit(lambda: [rig.reads(1) for _ in range(10)])
        identities = pool.submit(lambda: {rig.driver.id for _ in range(10)})
    assert all(readings.result())
    assert identities.result() == {identity}
    assert rig.gaps == []


def test_shutdown_lets_go_of_the_port_even_if_nothing_answers(build, name):
    rig = build(name).ready()
    rig.fall_silent()
    if rig.case.role in ("hv", "stage", "electrometer") or name == "controller":
        with pytest.raises(CommunicationError):
            rig.driver.shutdown()
    else:
        rig.driver.shutdown()
    assert not rig.driver.adapter.is_open


def test_a_misspelt_property_or_option_is_an_error(build, name):
    with pytest.raises(AttributeError, match="voltgae"):
        build(name).driver.voltgae = 1
    with pytest.raises(InputError, match="timeuot"):
        build(name, timeuot=1)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("controller", "voltage"),
        ("controller", "frequency"),
        ("hp34401a", "nplc"),
        ("keithley2000", "voltage_range"),
        ("pm100", "wavelength"),
        ("ps300", "voltage_setpoint"),
        ("ps300", "current_trip"),
        ("keithley6514", "charge_range"),
        ("keithley6517b", "charge_range"),
    ],
)
def test_a_bad_setting_is_refused_and_never_clamped(build, name, setting):
    rig = build(name).ready()
    for bad in (NAN, math.inf, -1e9, 1e9, "5", None, True):
        with pytest.raises(InputError):
            setattr(rig.driver, setting, bad)
    assert rig.sent == []


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("controller", lambda d, bad: d.turn_on(Drive(bad, frequency=5))),
        ("controller", lambda d, bad: d.adjust(Drive(1000, frequency=bad))),
        ("controller", lambda d, bad: d.capture(10, bad)),
        ("ps300", lambda d, bad: d.turn_on(Drive(bad, 1e-4))),
        ("ps300", lambda d, bad: d.turn_on(Drive(1000, bad))),
        ("glassman", lambda d, bad: d.turn_on(Drive(bad, 1e-4))),
        ("glassman", lambda d, bad: d.turn_on(Drive(1000, bad))),
        ("generator", lambda d, bad: d.turn_on(Drive(bad))),
        ("generator", lambda d, bad: d.adjust(Drive(1000, frequency=bad))),
        ("grbl", lambda d, bad: d.start_move(bad, 0, 1)),
        ("grbl", lambda d, bad: d.start_move(0, 0, bad)),
        ("grbl", lambda d, bad: d.spin(bad)),
        ("hp34401a", lambda d, bad: d.burst(bad, 0.01)),
        ("keithley2000", lambda d, bad: d.burst(10, bad)),
    ],
)
def test_a_bad_argument_sends_nothing(build, name, call):
    rig = build(name).ready()
    for bad in (NAN, -1.0, 1e9):
        with pytest.raises(InputError):
            call(rig.driver, bad)
    assert rig.sent == []


@pytest.mark.parametrize("text", [b"nan", b"inf", b"OVLD", b"1_0", b"1.0.0"])
def test_a_reply_that_is_no_number_is_an_error(build, name, text):
    rig = build(name).ready()
    rig.read()
    request = rig.sent[-1]
    rig.answer_with(lambda content, reply: text + b"\r\n" if content == request else reply)
    with pytest.raises(CommunicationError):
        rig.read()


@pytest.mark.parametrize(
    "name", ["hp34401a", "keithley2000", "keithley6514", "keithley6517b", "mt-sics", "sbi"]
)
def test_overflow_is_never_a_number(build, name):
    rig = build(name).ready()
    rig.show(1e6)
    with pytest.raises(OverrangeError):
        rig.read()


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("controller", "voltage", 5000),
        ("hp34401a", "nplc", 0.01),
        ("ps300", "voltage_setpoint", -100),
        ("keithley6517b", "charge_range", 20e-6),
    ],
)
def test_a_setting_that_the_instrument_refuses_raises(build, name, setting, value):
    rig = build(name).ready()
    with pytest.raises(InstrumentError):
        setattr(rig.driver, setting, value)
    assert rig.reads(1)


@pytest.mark.parametrize("end", ["\r", "\n", "\r\n", "\n\r"])
@pytest.mark.parametrize("name", ["ps300", "keithley6514", "keithley6517b", "keithley2000"])
def test_any_reply_terminator_of_the_menu_will_do(build, name, link, end):
    rig = build(name, link)
    rig.emulator.reply_end = end
    rig.ready().show(2)
    assert rig.reads(2)
    assert rig.sent == rig.sent[:1]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "name", ["hp34401a", "keithley2000", "pm100", "keithley6514", "keithley6517b"]
)
def test_whatever_the_last_user_left_set_changes_no_reading(build, name, seed):
    rig = build(name)
    rig.emulator.scramble(random.Random(seed))
    rig.ready().show(2)
    start = rig.clock.now()
    assert (rig.reads(2), rig.clock.now() - start < 1) == (True, True)


def test_a_6514_that_powers_on_armed_for_ever_is_read(build):
    rig = build("keithley6514")
    rig.emulator.numbers["ARM:COUN"] = math.inf
    assert rig.emulator.exchange(b"READ?\r") == b""
    assert rig.ready().reads(1)


def test_a_silence_is_explained_by_the_error_queue(build):
    rig = build("keithley6514").ready()
    read = rig.emulator.commands["READ?"]

    def armed_for_ever(text):
        rig.emulator.numbers["ARM:COUN"] = math.inf
        return read(text)

    rig.emulator.commands["READ?"], rig.short_waits = armed_for_ever, math.inf
    with pytest.raises(CommunicationError, match="830"):
        rig.read()
