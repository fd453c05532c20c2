from concurrent.futures import ThreadPoolExecutor

import pytest

from dustbench.instruments.drivers import Grbl
from dustbench.instruments.errors import CommunicationError, InstrumentError


@pytest.fixture
def stage(build):
    rig = build("grbl")
    rig.driver.home()
    rig.homed_at = rig.clock.now()
    return rig


def finish(rig):
    while rig.driver.moving():
        rig.clock.sleep(0.2)
    return rig.world.carriage.x, rig.world.carriage.y


@pytest.mark.parametrize("settings", [{}, {10: 0}, {23: 0}])
def test_a_move_ends_at_its_target(build, settings):
    rig = build("grbl")
    rig.emulator.settings |= settings
    rig.emulator.work_offset = (-7.0, -3.0)
    rig.driver.home()
    rig.driver.start_move(30, 40, 100)
    assert finish(rig) == pytest.approx((30, 40))
    assert rig.driver.position() == (30, 40)


def test_it_does_not_move_unhomed_nor_after_failed_homing(build):
    rig = build("grbl")
    with pytest.raises(InstrumentError, match="homed"):
        rig.driver.start_move(1, 1, 10)
    rig.emulator.homing_fails = True
    with pytest.raises(InstrumentError, match="alarm 9"):
        rig.driver.home()
    with pytest.raises(InstrumentError, match="homed"):
        rig.driver.start_move(1, 1, 10)
    assert (rig.count(b"$H"), rig.count(b"G1")) == (1, 0)


def test_an_unacknowledged_move_is_not_repeated(stage):
    stage.spoil("lost")
    with pytest.raises(CommunicationError):
        stage.driver.start_move(30, 40, 10)
    assert finish(stage) == pytest.approx((30, 40))
    assert stage.count(b"G1") == 1


@pytest.mark.parametrize("trouble", ["garbage", "lost", "late", "partial"])
def test_a_spoilt_report_does_not_reset_a_moving_stage(stage, trouble):
    stage.driver.start_move(30, 40, 10)
    stage.clock.sleep(1)
    stage.spoil(trouble)
    assert finish(stage) == pytest.approx((30, 40))
    assert stage.count(b"\x18") == 0


def test_halting_stops_everything_and_keeps_the_position(stage):
    stage.driver.spin(200)
    stage.driver.start_move(100, 0, 10)
    stage.clock.sleep(1.02)
    stage.driver.halt()
    stage.clock.sleep(5)
    assert (stage.driver.position(), stage.world.carriage.rpm) == ((10, 0), 0)
    with pytest.raises(InstrumentError, match="away from the target"):
        stage.driver.moving()
    stage.driver.start_move(0, 5, 10)
    assert finish(stage) == pytest.approx((0, 5))


def test_a_fresh_driver_halts_a_stage_that_another_left_moving(stage):
    stage.driver.start_move(100, 0, 10)
    stage.clock.sleep(1.02)
    other = Grbl(stage.address, clock=stage.clock)
    with pytest.raises(InstrumentError, match="moving"):
        other.connect()
    other.shutdown()
    stage.clock.sleep(5)
    assert other.position() == (10, 0)


def test_halting_does_not_wait_for_another_thread(stage):
    stage.driver.spin(200)
    with ThreadPoolExecutor(1) as pool, stage.driver.exchange():
        pool.submit(stage.driver.halt).result(10)
    assert stage.world.carriage.rpm == 0


@pytest.mark.parametrize("output", ["brush", "fan"])
def test_an_output_goes_off_at_once_in_motion(stage, output):
    switch = stage.driver.device(output, -1)
    switch.switch(True)
    stage.driver.start_move(100, 0, 1)
    stage.clock.sleep(1)
    assert output in stage.world.state.on
    assert not switch.dropped()
    switch.switch(False)
    assert output not in stage.world.state.on
    assert stage.world.carriage.x < 2


def test_an_output_can_be_turned_off_in_alarm(build):
    build("grbl").driver.connect().device("brush", -1).switch(False)


def test_a_restart_loses_the_position_and_drops_the_outputs(stage):
    fan = stage.driver.device("fan", -1)
    fan.switch(True)
    stage.emulator.power_on()
    assert fan.dropped()
    with pytest.raises(InstrumentError, match="restarted"):
        stage.driver.start_move(1, 1, 10)


def test_a_stage_locked_up_by_a_limit_can_be_homed_again(stage):
    with pytest.raises(InstrumentError, match="alarm 2"):
        stage.driver.command("G0X10")
    stage.driver.home()
    assert stage.driver.position() == (0, 0)


def test_an_arduino_that_is_deaf_after_opening_is_waited_for(build):
    rig = build("grbl")
    rig.emulator.silent = True
    rig.answer_with(lambda _, reply: setattr(rig.emulator, "silent", len(rig.sent) < 2) or reply)
    assert rig.driver.connect().identity == "GRBL 1.1h.20190825 SIMULATED"
    assert rig.gaps == []


@pytest.mark.parametrize("key", [13, 32])
def test_inches_and_laser_mode_are_refused(build, key):
    rig = build("grbl")
    rig.emulator.settings[key] = 1
    with pytest.raises(InstrumentError, match="inches or laser"):
        rig.driver.position()


@pytest.mark.parametrize("homes_low", [0, 1, 2, 3])
def test_a_build_that_zeroes_at_its_switches_stays_clear_of_them(build, homes_low):
    rig = build("grbl")
    rig.emulator.origin_at_switches, rig.emulator.settings[23] = True, homes_low
    rig.driver.home()
    for target in ((0, 0), (1700, 1000), (30, 40)):
        rig.driver.start_move(*target, 200)
        assert finish(rig) == pytest.approx(target)


def test_a_stop_at_speed_is_waited_for_and_keeps_the_position(stage):
    stage.emulator.settings[120] = 10  # mm/s², GRBL's default: 3 s from 30 mm/s
    stage.driver.start_move(500, 0, 30)
    stage.clock.sleep(2)
    stage.driver.halt()
    stage.driver.start_move(10, 0, 30)
    assert finish(stage) == pytest.approx((10, 0))


def test_a_spindle_does_not_wait_for_the_stage_to_stop(stage):
    stage.emulator.settings[120] = 10
    stage.driver.spin(500)
    stage.driver.start_move(500, 0, 30)
    stage.clock.sleep(2)
    stage.driver.halt()
    assert (stage.world.carriage.rpm, stage.clock.now() < 2.5 + stage.homed_at) == (0, True)
    with pytest.raises(InstrumentError, match="homed"):
        stage.driver.start_move(10, 0, 30)


def test_a_restart_of_grblhal_is_seen(build):
    rig = build("grbl")
    rig.emulator.banner = "\r\nGrblHAL 1.1f ['$' or '$HELP' for help]\r\n"
    rig.emulator.settings[22] = 0
    rig.emulator.restart()
    rig.driver.home()
    rig.driver.halt()
    rig.driver.start_move(10, 0, 30)
    finish(rig)
    rig.emulator.restart()
    with pytest.raises(InstrumentError, match="homed first"):
        rig.driver.moving()
        rig.driver.start_move(20, 0, 30)
