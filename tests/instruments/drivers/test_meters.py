"""What is particular to each measuring instrument."""

from unittest.mock import MagicMock

import numpy as np
import pytest
from pyvisa.constants import StatusCode

from dustbench.instruments.clock import RealClock
from dustbench.instruments.drivers import HP34401A
from dustbench.instruments.drivers.core.visa import VisaPort
from dustbench.instruments.errors import InstrumentError, NotZeroedError, StopError

BALANCES = ["mt-sics", "sbi"]


@pytest.mark.parametrize(
    ("name", "identity"),
    [
        ("mt-sics", "Mettler Toledo XS205DU SIMULATED 220.0000 g"),
        ("sbi", "Sartorius BCE224I SIMULATED"),
        ("sr05", "Hukseflux SR05 SIMULATED, serial number 0"),
        ("glassman", "XP Glassman, firmware revision 25"),
    ],
)
def test_identities_read_well(build, name, identity):
    assert build(name).driver.connect().identity == identity


@pytest.mark.parametrize("name", BALANCES)
def test_a_balance_waits_for_stability_but_not_for_ever(build, name):
    rig = build(name).ready()
    rig.driver.zero()
    rig.world.pan.put(3)
    assert rig.reads(2)
    assert rig.world.pan.stable
    rig.world.act("fault:draught")
    with pytest.raises(InstrumentError, match="not stable within 30 s"):
        rig.read()


def test_a_restarted_mettler_has_no_reading_until_it_is_tared(build, link):
    rig = build("mt-sics", link).ready()
    with rig.world.lock:
        rig.emulator.power_on()
    with pytest.raises(NotZeroedError):
        rig.read()
    with rig.world.lock:
        rig.emulator.power_on()
    rig.driver.zero()
    assert rig.reads(0)


def test_a_stream_left_running_on_a_mettler_is_stopped(build, link):
    rig = build("mt-sics", link)
    rig.emulator.exchange(b"SIR\r\n")
    rig.emulator.unit = "mg"
    rig.ready().clock.sleep(1)
    assert rig.emulator.exchange() == b""


def test_a_sartorius_may_send_short_lines_or_print_by_itself(build):
    rig = build("sbi")
    rig.emulator.long_lines, rig.emulator.auto_print = False, True
    rig.ready()
    for level in (2, 3, 4):
        rig.show(level)
        assert rig.reads(level)


@pytest.mark.parametrize("name", ["keithley6514", "keithley6517b"])
def test_an_electrometer_reads_only_between_zeroing_and_shutdown(build, name):
    rig = build(name)
    with pytest.raises(NotZeroedError):
        rig.read()
    rig.ready().driver.shutdown()
    with pytest.raises(NotZeroedError):
        rig.read()


@pytest.mark.parametrize("name", ["hp34401a", "keithley2000"])
def test_a_burst_flags_overloads_and_leaves_single_readings_as_they_were(build, name):
    rig = build(name).ready()
    levels = iter([1, 2, 99, 4, 5])
    rig.world.signals["reflectometer"] = lambda: next(levels)
    times, values = rig.driver.burst(4, 0.05)
    np.testing.assert_allclose(values, [1, 2, np.nan, 4])
    np.testing.assert_allclose(np.diff(times), 0.05, atol=1e-3)
    assert rig.reads(5)


def test_a_refused_burst_leaves_single_readings_as_they_were(build):
    rig = build("keithley2000").ready()
    del rig.emulator.commands["TRAC:FEED"]
    with pytest.raises(InstrumentError, match="-113"):
        rig.driver.burst(4, 0.05)
    assert rig.reads(1)
    assert rig.emulator.numbers["VOLT:NPLC"] == 1


def test_a_34401a_put_in_local_mode_is_taken_back(build):
    rig = build("hp34401a").ready()
    rig.emulator.remote = False
    assert rig.reads(1)


@pytest.mark.parametrize(
    ("address", "is_bus"),
    [
        ("GPIB0::22::INSTR", True),
        ("USB0::0x1313::0x8078::P001::INSTR", True),
        ("TCPIP::127.0.0.1::5025::SOCKET", False),
        ("ASRL3::INSTR", False),
        ("COM3", False),
    ],
)
def test_a_bus_is_told_from_a_serial_line_without_opening_it(address, is_bus):
    assert HP34401A(address).adapter.is_bus is is_bus


def test_a_bus_message_is_whole_without_a_line_end():
    resource = MagicMock()
    resource.visalib.read.side_effect = [
        (b"+1.23", StatusCode.success_max_count_read),
        (b"4E+00", StatusCode.success),
    ]
    port = VisaPort(resource, "", is_bus=True)
    assert port.receive(1, 1) + port.receive(1, 1) == b"+1.234E+00\n"


def test_a_pm100_needs_a_sensor_that_covers_the_wavelength(build):
    with pytest.raises(InstrumentError, match="does not cover 1550 nm"):
        build("pm100", wavelength="1550 nm").read()
    rig = build("pm100")
    rig.emulator.sensor = "no sensor"
    with pytest.raises(InstrumentError, match="no power sensor"):
        rig.read()


@pytest.mark.parametrize("variant", ["D1A3", "D1A3-PV"])
def test_an_rs485_adapter_may_echo(build, link, variant):
    rig = build("sr05", link, variant=variant)
    rig.emulator.echo = True
    rig.ready().show(-2.5)
    assert rig.reads(-2.5)


def test_the_wrong_sr05_variant_is_named(build, link):
    rig = build("sr05", link)
    rig.emulator.base = 0x1000
    with pytest.raises(InstrumentError, match="variant"):
        rig.read()


@pytest.mark.parametrize("name", ["hp34401a", "keithley2000"])
def test_a_burst_that_is_stopped_leaves_the_meter_ready(build, name):
    rig, looks = build(name, "pty", clock=RealClock()).ready(), []

    def stop():
        looks.append(rig.clock.now())
        if len(looks) == 2:
            raise StopError("Stopped.")

    rig.driver.on_wait = stop
    with pytest.raises(StopError):
        rig.driver.burst(500, 1)
    assert (rig.reads(1), rig.count(b"\x03"), rig.clock.now() - looks[0] < 8) == (True, 1, True)
