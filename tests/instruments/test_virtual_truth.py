"""Whatever fills a sensor's role on the virtual bench, it reads what is so in the world."""

import pytest

from dustbench.instruments.bench.editing import drivers_for
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.roles.spec import Kind
from dustbench.instruments.roles.table import ROLES, monitors_of, on_a_daq
from dustbench.instruments.virtual.rig import VirtualRig, virtual_config, virtual_table
from dustbench.instruments.virtual.world.state import Wave

NOON = 12 * 3600
TRUTHS = {
    "humidity": lambda world: world.air.humidity,
    "temperature": lambda world: world.air.read_temperature(),
    "eds_power": lambda world: world.phases.input_watts(),
    "pyranometer": lambda world: world.field.irradiance,
    "module_temperature": lambda world: world.field.temperature,
    "reference_temperature": lambda world: world.field.temperature,
    "module_voltage": lambda world: world.field.volts_and_amps(soiled=True)[0],
    "module_current": lambda world: world.field.volts_and_amps(soiled=True)[1],
    "reference_voltage": lambda world: world.field.volts_and_amps(soiled=False)[0],
    "reference_current": lambda world: world.field.volts_and_amps(soiled=False)[1],
    "hv_monitor": lambda world: 3000.0,
    **dict.fromkeys(monitors_of("eds"), lambda world: 1000.0),
}
RAW = {
    "reflectometer": lambda world: world.reflectometer.volts(),
    "probe": lambda world: world.dish.probe_volts(),
    "light_sensor": lambda world: world.light.lux() / 10_000,
}
"""These give volts, for a calibration to explain."""


class Eyes:
    def __init__(self, world):
        self.answer = lambda prompt: world.act(prompt.action)


def cases():
    for role in on_a_daq(Kind.SENSOR):
        for driver in drivers_for(role):
            on_a_daq_only = role in RAW or ROLES[role].monitor_of or ROLES[role].virtual.same_as
            if driver in ("ni-daqmx", "labjack") or not on_a_daq_only:
                yield role, driver


@pytest.mark.parametrize(("role", "driver"), list(cases()))
def test_a_sensor_reads_the_worlds_truth(role, driver):
    tables = {role: virtual_table(role, driver)}
    if supply := ROLES[role].monitor_of:
        tables = {name: virtual_table(name, driver) for name in monitors_of(supply)}
        tables[supply] = virtual_table(supply, "generator")
    rig = VirtualRig(VirtualClock(), config=virtual_config(tables))
    world = rig.world
    rig.bench.context.operator = Eyes(world)
    rig.bench.open([role])
    rig.bench.clock.sleep(NOON)
    world.advance()
    world.dish.probe_volts = world.signals["probe"] = lambda: 2.5
    world.supply.volts = 3000.0
    world.supply.advance = lambda _: None
    world.phases.drive(Wave(((1, 1, 1),), 5, 1000.0, 0.0))
    truth = (TRUTHS | RAW)[role](world)
    assert truth > 0.1
    assert rig.bench.role(role).read() == pytest.approx(truth, rel=0.05)
