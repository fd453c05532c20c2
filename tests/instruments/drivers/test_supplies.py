"""The three supplies: never on by accident, and off whatever state the link is in."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from dustbench.data.errors import InputError
from dustbench.instruments.clock import RealClock
from dustbench.instruments.devices import Drive, Ratings
from dustbench.instruments.errors import CommunicationError, InstrumentError

DRIVE = Drive(1000, 1e-4, 5)
ON = {"ps300": b"HVON", "glassman": b"0000002", "controller": b"EDS ON"}
WITH_WATCHDOG = ["glassman", "controller"]


@pytest.fixture(params=ON)
def name(request):
    return request.param


def test_shutdown_turns_it_off(rig):
    rig.driver.turn_on(DRIVE)
    assert rig.world.energized
    rig.driver.shutdown()
    assert not rig.world.energized


def test_connecting_and_reading_neither_energize_nor_find_a_fault(build, name):
    rig = build(name)
    output = rig.driver.output()
    assert (output.on, output.fault, rig.world.energized) == (False, "", False)


def test_an_unacknowledged_turn_on_is_not_repeated_nor_kept_alive(build, name):
    rig = build(name).ready()
    rig.answer_with(lambda _, reply: b"" if rig.world.energized else reply)
    with pytest.raises(CommunicationError):
        rig.driver.turn_on(DRIVE)
    rig.clock.sleep(3)
    rig.emulator.exchange()
    assert rig.count(ON[name]) == 1
    assert rig.world.energized == (name not in WITH_WATCHDOG)


def test_off_reaches_a_supply_whose_replies_are_lost(build, name):
    rig = build(name).ready()
    rig.driver.turn_on(DRIVE)
    rig.answer_with(lambda *_: b"")
    with pytest.raises(CommunicationError):
        rig.read()
    with pytest.raises(CommunicationError):
        rig.driver.turn_off()
    assert not rig.world.energized


@pytest.mark.parametrize("link", ["socket", "pty"])
def test_off_is_the_first_thing_sent_on_a_new_connection(rig):
    rig.driver.turn_on(DRIVE)
    rig.replug()
    live_when_asked = []

    def watch(content, reply):
        if b"*IDN?" in content or b"\x01V" in content:
            live_when_asked.append(rig.world.energized)
        return reply

    rig.answer_with(watch)
    rig.driver.turn_off()
    assert live_when_asked == [False]


def test_off_does_not_wait_for_another_threads_exchange(rig):
    rig.driver.turn_on(DRIVE)
    with ThreadPoolExecutor(1) as pool:
        with rig.driver.exchange():
            off = pool.submit(rig.driver.turn_off)
            rig.wait_until(lambda: not rig.world.energized)
            rig.show(2)
            assert rig.reads(2)  # and not the acknowledgement of the off command
        off.result()
    assert not rig.driver.output().on


@pytest.mark.parametrize("name", WITH_WATCHDOG)
def test_it_is_kept_alive_until_the_driver_closes(build, name):
    rig = build(name).ready()
    rig.driver.turn_on(DRIVE)
    rig.clock.sleep(10)
    rig.spoil("lost")
    rig.clock.sleep(10)
    assert rig.driver.output().on
    rig.driver.close()
    rig.clock.sleep(2.1)
    rig.emulator.exchange()
    assert not rig.world.energized


@pytest.mark.parametrize("name", WITH_WATCHDOG)
def test_it_is_kept_alive_while_another_instrument_blocks(build, name):
    rig, balance = build(name, clock=RealClock()), build("mt-sics").ready()
    rig.driver.turn_on(DRIVE)
    fed = threading.Event()
    rig.driver.adapter.on_traffic = lambda *_: fed.set()
    balance.answer_with(lambda _, reply: reply if fed.wait(10) else b"")
    assert balance.reads(1)


@pytest.mark.parametrize("clears", [True, False])
def test_a_ps300_trip_is_latched_and_only_turning_on_ends_it(build, clears):
    rig = build("ps300").ready()
    rig.emulator.reading_clears_trips = clears
    rig.driver.turn_on(DRIVE)
    rig.world.act("fault:over-current")
    rig.clock.sleep(1)
    assert ["over-current" in rig.driver.output().fault for _ in range(2)] == [True, True]
    rig.world.act("mend:over-current")
    rig.driver.adjust(DRIVE)
    assert not rig.world.energized
    rig.driver.turn_on(DRIVE)
    assert (rig.driver.output().fault, rig.world.energized) == ("", True)


def test_a_negative_ps300_takes_and_gives_magnitudes(build):
    rig = build("ps300", polarity="negative")
    rig.driver.limit(Ratings((0, 12_000), 4e-4))
    rig.driver.turn_on(DRIVE)
    rig.clock.sleep(1)
    assert (rig.driver.voltage, rig.driver.output().volts) == (-1000, (1000,))
    with pytest.raises(InstrumentError, match="refused"):
        rig.driver.adjust(Drive(12_001))
    with pytest.raises(InputError, match="PS370"):
        rig.driver.limit(Ratings((0, 12_000), 1e-3))


def test_a_ps300_with_its_switch_off_says_so(build):
    rig = build("ps300")
    rig.emulator.switch_up = False
    with pytest.raises(InstrumentError, match="switch"):
        rig.driver.turn_on(DRIVE)


def test_a_faulted_glassman_still_turns_off_and_has_its_watchdog_back(build):
    rig = build("glassman")
    rig.emulator.watchdog = False
    rig.driver.turn_on(DRIVE)
    rig.emulator.fault = True
    assert rig.driver.output().fault
    rig.driver.turn_off()
    assert (rig.world.energized, rig.emulator.watchdog) == (False, True)


def test_a_controller_restart_is_a_fault_only_if_it_dropped_the_eds(build):
    rig = build("controller")
    rig.driver.turn_on(DRIVE)
    rig.emulator.power_on()
    assert rig.driver.output().fault == "the controller restarted"
    rig.driver.turn_off()
    assert rig.driver.output().fault == ""


def test_a_door_that_opened_between_polls_is_reported_once(build):
    rig = build("controller")
    duster = rig.driver.device("duster", -1)
    duster.switch(True)
    rig.world.act("fault:door-open")
    rig.emulator.exchange()
    rig.world.act("mend:door-open")
    assert duster.dropped()
    assert [rig.driver.door_opened(), rig.driver.door_opened()] == [True, False]
