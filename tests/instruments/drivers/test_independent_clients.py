"""Other people's clients against our emulators, so that a shared misreading cannot hide."""

import asyncio
import contextlib
import warnings

import minimalmodbus
import pytest
import pyvisa
from pymeasure.adapters import VISAAdapter
from pymeasure.instruments.hp import HP34401A
from pymeasure.instruments.keithley import Keithley2000
from pymeasure.instruments.thorlabs import ThorlabsPM100USB

with warnings.catch_warnings(action="ignore"):
    import instruments as kit
    import sartorius
    from grbl_streamer import GrblStreamer
    from ThorlabsPM100 import ThorlabsPM100

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pymeasure")
LINES = {"read_termination": "\n", "write_termination": "\n", "timeout": 10_000}


@contextlib.contextmanager
def closed(client):
    """InstrumentKit's own `close` fails on a serial port, and it hands out a port's old link."""
    client._file.close = client._file._conn.close
    try:
        yield client
    finally:
        client._file.close()
        kit.abstract_instruments.comm.serial_manager.serialObjDict.clear()


def test_instrumentkit_weighs(build):
    rig = build("mt-sics", "pty")
    rig.wait_until(lambda: not rig.emulator.unasked)  # this client does not skip unasked lines
    rig.emulator.exchange()
    rig.show(5)
    with closed(kit.mettler_toledo.MTSICS.open_serial(rig.server.address, 9600)) as balance:
        assert balance.weight.m_as("g") == pytest.approx(5, abs=1e-3)
        balance.tare()
        assert balance.weight.m_as("g") == pytest.approx(0, abs=1e-3)
        assert balance.serial_number == "SIMULATED"


def test_instrumentkit_measures_charge(build):
    rig = build("keithley6514", "pty")
    rig.emulator.reply_end = "\n"
    with closed(kit.keithley.Keithley6514.open_serial(rig.server.address, 9600)) as meter:
        meter.mode = meter.Mode.charge
        meter.input_range = 20e-9 * kit.units.coulomb
        meter.zero_check = False
        assert meter.mode == meter.Mode.charge
        rig.show(5)
        assert meter.read_measurements()[0].m_as("nC") == pytest.approx(5, abs=0.02)
    assert rig.emulator.errors == []


def test_instrumentkit_drives_the_glassman(build):
    rig = build("glassman", "pty")
    with closed(kit.glassman.GlassmanFR.open_serial(rig.server.address, 9600)) as supply:
        supply.voltage_max, supply.current_max = 20 * kit.units.kV, 1 * kit.units.mA
        supply.set_status(voltage=12 * kit.units.kV, current=0.5 * kit.units.mA, output=True)
        rig.clock.sleep(1)
        assert supply.voltage_sense.m_as("V") == pytest.approx(12_000, abs=20)
        assert (supply.output, supply.fault, supply.version) == (True, False, "25")
        supply.reset()
    assert not rig.world.energized


def test_pymeasure_reads_the_34401a(build):
    rig = build("hp34401a", "socket")
    rig.show(1.5)
    with contextlib.closing(VISAAdapter(rig.address, "@py", **LINES)) as adapter:
        meter = HP34401A(adapter)
        meter.remote_control_enabled = True
        assert meter.reading == 1.5
    assert rig.emulator.errors == []


def test_pymeasure_reads_the_keithley_2000(build):
    rig = build("keithley2000", "socket")
    rig.show(1.5)
    with contextlib.closing(VISAAdapter(rig.address, "@py", **LINES)) as adapter:
        meter = Keithley2000(adapter)
        meter.measure_voltage(10)
        meter.voltage_nplc = 2
        assert (meter.voltage, meter.voltage_nplc) == (1.5, 2)
    assert rig.emulator.errors == []


def test_two_clients_read_the_pm100(build):
    rig = build("pm100", "socket")
    rig.show(2)
    with pyvisa.ResourceManager("@py").open_resource(rig.address, **LINES) as resource:
        meter = ThorlabsPM100(inst=resource)
        meter.sense.correction.wavelength = 700
        assert meter.read == pytest.approx(2e-4)
    with contextlib.closing(VISAAdapter(rig.address, "@py", **LINES)) as adapter:
        meter = ThorlabsPM100USB(adapter)
        assert (meter.power, meter.wavelength) == pytest.approx((2e-4, 700))


def test_sartorius_weighs(build):
    rig = build("sbi", "pty")
    rig.show(5)
    scale = sartorius.Scale(rig.server.address, parity="N", timeout=10)
    with contextlib.closing(scale.hw):
        reading = asyncio.run(scale.get())
    mass = pytest.approx(5, abs=1e-3)
    assert reading == {"mass": mass, "units": "g", "stable": True, "measurement": "net"}


def test_minimalmodbus_reads_the_sr05(build):
    rig = build("sr05", "pty")
    rig.show(-2.5)
    sensor = minimalmodbus.Instrument(rig.server.address, 1, close_port_after_each_call=True)
    sensor.serial.timeout = 10
    assert sensor.read_long(2, signed=True) == -250
    assert sensor.read_register(8, functioncode=4) == 100


def test_grbl_streamer_moves_the_stage(build):
    rig, events = build("grbl", "pty"), []
    client = GrblStreamer(lambda *event: events.append(event))
    client.cnect(rig.server.address, 115200)
    try:
        rig.wait_until(lambda: any("$131=1002.000" in event for event in events))
        client.killalarm()
        client.send_immediately("G0 X-1691 Y-996")
        rig.wait_until(lambda: rig.clock.sleep(1) or rig.emulator.position == (-1691, -996))
        client.poll_start()
        rig.wait_until(lambda: tuple(client.cmpos) == (-1691, -996, 0))
    finally:
        client.disconnect()
    assert [event for event in events if event[0] == "on_error"] == []
