"""The real driver, through pyserial, against the real firmware under MicroPython."""

import contextlib

import numpy as np
import pytest

from dustbench.instruments.devices import Drive, Ratings
from dustbench.instruments.drivers import Controller
from dustbench.instruments.errors import InstrumentError

DRIVE = Drive(1000, frequency=20)
AMPLITUDE_PIN, SIEVE_PIN = 14, 16


@pytest.fixture
def controller(pico):
    with contextlib.closing(Controller(pico.port, timeout=10)) as driver:
        yield driver.connect()


def test_a_fresh_controller_is_off_and_sound(pico, controller):
    assert controller.identity == "dustbench controller E660583883000001, firmware 1.0"
    output = controller.output()
    assert (output.on, output.fault, pico.high_pins()) == (False, "", [])


def test_it_drives_reads_back_captures_and_shuts_down(pico, controller):
    controller.limit(Ratings((200, 1500), frequency=(1, 20)))
    with pytest.raises(InstrumentError, match="outside"):
        controller.turn_on(Drive(1501, frequency=20))
    controller.turn_on(DRIVE)
    controller.device("duster", -1).switch(True)
    assert {AMPLITUDE_PIN, SIEVE_PIN} <= set(pico.high_pins())
    pico.wait_until(lambda: min(controller.output().volts, default=0) > 950)
    rows = controller.capture(250, 0.0005)
    assert rows.shape == (250, 4)
    assert (np.diff(rows[:, 0]) > 0).all()
    np.testing.assert_allclose(rows[:, 1:].max(axis=0), 1000, rtol=0.05)
    controller.shutdown()
    assert pico.high_pins() == []


def test_the_door_drops_it_and_is_reported(pico, controller):
    controller.turn_on(DRIVE)
    pico.set("door-open")
    pico.wait_until(lambda: not pico.high_pins())
    assert controller.output().fault == "the door was opened"
    with pytest.raises(InstrumentError, match="door open"):
        controller.turn_on(DRIVE)
    assert controller.door_opened()


def test_the_keep_alive_outlasts_the_firmwares_patience(pico, controller):
    controller.turn_on(DRIVE)
    start = pico.events()[-1].time_us
    pico.wait_until(lambda: pico.events()[-1].time_us > start + 2_200_000)
    assert controller.output().on


def test_a_missing_sensor_is_an_error_and_the_link_stays_in_step(pico, controller):
    humidity = controller.device("humidity", -1)
    assert 0 < humidity.measure() < 100
    pico.set("i2c-unplugged")
    with pytest.raises(InstrumentError, match="sensor missing"):
        humidity.measure()
    assert controller.frequency == 5


def test_half_a_command_left_by_another_program_does_no_harm(pico):
    pico.send(b"EDS O")
    with contextlib.closing(Controller(pico.port, timeout=0.5)) as controller:
        assert not controller.output().on
