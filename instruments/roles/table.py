"""Every role that a bench file can fill.

To add a role, give it a `RoleSpec` here, and its physics in `virtual/world/world.py`. The bench
file, the drivers that take any voltage or line, the virtual bench, the prompts, the dashboard and
the manual's reference all follow from that.
"""

from dataclasses import replace

from dustbench.instruments.roles.actuators import Camera, Stage, Switch
from dustbench.instruments.roles.base import Role
from dustbench.instruments.roles.eds import Eds
from dustbench.instruments.roles.hv import Hv
from dustbench.instruments.roles.meters import (
    Balance,
    Door,
    Electrometer,
    Hygrometer,
    LightSensor,
    Meter,
    Probe,
    Reflectometer,
    meter_in,
)
from dustbench.instruments.roles.spec import ByHand, Kind, OnDashboard, RoleSpec, Virtual

MONITOR_RATIO = 2000.0
"""A virtual amplifier's volts at its output, for each volt at its monitor."""
WATTS_PER_VOLT = 10.0
"""Of the virtual sensor on the EDS supply's input."""

_SPECS = (
    RoleSpec(
        name="reflectometer",
        role=Reflectometer,
        purpose="the reflectometer's photodiode",
        calibration="reflectometer-calibration",
        virtual=Virtual("hp34401a"),
        by_hand=ByHand(least_percent=1.5),
        readout=OnDashboard(1, "Reflectometer"),
        daq_terminal=0,
        on_voltmeter=True,
    ),
    RoleSpec(
        name="eds",
        role=Eds,
        purpose="the three-phase supply of the electrodynamic screen",
        own_title=Eds.title,
        calibration="supply-check",
        virtual=Virtual("controller"),
        readout=OnDashboard(4, "EDS supply"),
    ),
    RoleSpec(
        name="duster",
        role=Switch,
        purpose="the sieve that drops dust",
        virtual=Virtual("controller"),
        daq_terminal=0,
    ),
    RoleSpec(
        name="humidity",
        role=Hygrometer,
        purpose="relative humidity, which is also an interlock",
        virtual=Virtual("controller"),
        readout=OnDashboard(2, "Humidity"),
        daq_terminal=3,
    ),
    RoleSpec(
        name="temperature",
        role=meter_in("degC"),
        purpose="air temperature",
        virtual=Virtual("controller"),
        readout=OnDashboard(3, "Temperature"),
        daq_terminal=4,
    ),
    RoleSpec(
        name="door",
        role=Door,
        purpose="the enclosure's door, an interlock",
        virtual=Virtual("controller"),
        daq_terminal=8,
    ),
    RoleSpec(
        name="hv",
        role=Hv,
        purpose="the DC high-voltage supply",
        own_title=Hv.title,
        virtual=Virtual(
            "ps300", keys={"max_voltage": "12 kV", "max_current": "0.4 mA", "ramp_rate": "2 kV/s"}
        ),
        readout=OnDashboard(5, "HV supply"),
    ),
    RoleSpec(
        name="hv_monitor",
        role=meter_in("V"),
        purpose="the monitor output of the HV supply's amplifier",
        virtual=Virtual(keys={"scale": MONITOR_RATIO}),
        daq_terminal=13,
        on_voltmeter=True,
        monitor_of="hv",
    ),
    RoleSpec(
        name="eds_monitor",
        role=meter_in("V"),
        purpose="the monitor output of the EDS amplifier, phase A",
        virtual=Virtual(keys={"scale": MONITOR_RATIO}),
        daq_terminal=14,
        on_voltmeter=True,
        monitor_of="eds",
    ),
    RoleSpec(
        name="eds_monitor_b",
        role=meter_in("V"),
        purpose="the monitor output of phase B",
        virtual=Virtual(keys={"scale": MONITOR_RATIO}),
        daq_terminal=15,
        on_voltmeter=True,
        monitor_of="eds",
    ),
    RoleSpec(
        name="eds_monitor_c",
        role=meter_in("V"),
        purpose="the monitor output of phase C",
        virtual=Virtual(keys={"scale": MONITOR_RATIO}),
        daq_terminal=16,
        on_voltmeter=True,
        monitor_of="eds",
    ),
    RoleSpec(
        name="eds_power",
        role=meter_in("W"),
        purpose="the power that the EDS supply draws",
        virtual=Virtual("hp34401a", keys={"unit": "W", "scale": WATTS_PER_VOLT}),
        daq_terminal=9,
        on_voltmeter=True,
    ),
    RoleSpec(
        name="hv_enable",
        role=Switch,
        purpose="a line to the HV supply's own interlock input",
        by_hand=ByHand(needs_voltage_off=False),
        daq_terminal=5,
        enables="hv",
    ),
    RoleSpec(
        name="electrometer",
        role=Electrometer,
        purpose="the charge in the Faraday cup",
        calibration="electrometer-calibration",
        virtual=Virtual("keithley6514"),
        readout=OnDashboard(7, "Electrometer"),
    ),
    RoleSpec(
        name="balance",
        role=Balance,
        purpose="the balance",
        calibration="balance-calibration",
        virtual=Virtual("mt-sics"),
        readout=OnDashboard(6, "Balance"),
    ),
    RoleSpec(
        name="shaker",
        role=Switch,
        purpose="the motor that shakes the panel",
        virtual=Virtual("controller"),
        daq_terminal=1,
    ),
    RoleSpec(
        name="humidifier",
        role=Switch,
        purpose="the chamber's humidifier",
        virtual=Virtual("controller"),
        daq_terminal=2,
        keeps_the_air=True,
    ),
    RoleSpec(
        name="dry_air",
        role=Switch,
        purpose="the chamber's dry-air valve",
        virtual=Virtual("controller"),
        daq_terminal=3,
        keeps_the_air=True,
    ),
    RoleSpec(
        name="probe",
        role=Probe,
        purpose="the electrostatic voltmeter's output",
        calibration="probe-calibration",
        virtual=Virtual("keithley2000"),
        readout=OnDashboard(10, "Probe"),
        daq_terminal=1,
        on_voltmeter=True,
    ),
    RoleSpec(
        name="probe_slide",
        role=Switch,
        purpose="the slide that swaps the corona needle for the probe",
        virtual=Virtual("controller"),
        daq_terminal=4,
    ),
    RoleSpec(
        name="light_sensor",
        role=LightSensor,
        purpose="the light sensor under the glass",
        calibration="light-sensor-calibration",
        virtual=Virtual("controller"),
        readout=OnDashboard(8, "Light sensor"),
        daq_terminal=2,
        on_voltmeter=True,
    ),
    RoleSpec(
        name="stage",
        role=Stage,
        purpose="the XY stage, and the rotating electrode's motor",
        virtual=Virtual(
            "grbl", keys={"x_travel": "1700 mm", "y_travel": "1000 mm", "speed": "100 mm/s"}
        ),
    ),
    RoleSpec(
        name="camera",
        role=Camera,
        purpose="the microscope camera",
        calibration="dda-calibration",
        virtual=Virtual("opencv"),
    ),
    RoleSpec(
        name="pyranometer",
        role=meter_in("W/m^2"),
        purpose="irradiance on the modules",
        virtual=Virtual("sr05"),
        readout=OnDashboard(9, "Irradiance"),
        daq_terminal=5,
    ),
    RoleSpec(
        name="module_temperature",
        role=meter_in("degC"),
        purpose="the PV module's temperature",
        virtual=Virtual("controller"),
        daq_terminal=6,
    ),
    RoleSpec(
        name="module_voltage",
        role=meter_in("V"),
        purpose="the soiled module's voltage",
        virtual=Virtual("controller"),
        daq_terminal=7,
    ),
    RoleSpec(
        name="module_current",
        role=meter_in("A"),
        purpose="the soiled module's current",
        virtual=Virtual("controller"),
        daq_terminal=8,
    ),
    RoleSpec(
        name="reference_voltage",
        role=meter_in("V"),
        purpose="the clean reference module's voltage",
        virtual=Virtual("controller"),
        daq_terminal=11,
    ),
    RoleSpec(
        name="reference_current",
        role=meter_in("A"),
        purpose="the clean reference module's current",
        virtual=Virtual("controller"),
        daq_terminal=12,
    ),
    RoleSpec(
        name="reference_temperature",
        role=meter_in("degC"),
        purpose="the reference module's temperature",
        virtual=Virtual(same_as="module_temperature"),
        daq_terminal=10,
    ),
    RoleSpec(
        name="brush",
        role=Switch,
        purpose="the cleaner's brush",
        virtual=Virtual("grbl"),
        daq_terminal=6,
    ),
    RoleSpec(
        name="fan",
        role=Switch,
        purpose="the cleaner's suction fan",
        virtual=Virtual("grbl"),
        daq_terminal=7,
    ),
)
ROLES = {spec.name: spec for spec in _SPECS}

OWN_KINDS = {
    "sensor": RoleSpec(name="sensor", role=Meter, purpose="a sensor of your own"),
    "switch": RoleSpec(name="switch", role=Switch, purpose="a switch of your own"),
}
"""What a bench file can add under a name of its own, with `kind`."""


def spec_of(name: str, role: type[Role]) -> RoleSpec:
    """The spec of one of our roles, or a plain one for a lab's own role of this class."""
    if name in ROLES:
        return ROLES[name]
    if issubclass(role, Switch):
        return replace(OWN_KINDS["switch"], name=name)
    return replace(OWN_KINDS["sensor"], name=name)


def monitors() -> list[str]:
    """The roles that read an amplifier's monitor output."""
    return [name for name, spec in ROLES.items() if spec.monitor_of]


def monitors_of(supply: str) -> list[str]:
    """The roles that can read this supply's monitor outputs, from phase A on."""
    return [name for name, spec in ROLES.items() if spec.monitor_of == supply]


def enable_lines_of(supply: str) -> list[str]:
    """The role that can drive this supply's own interlock input, if it has one."""
    return [name for name, spec in ROLES.items() if spec.enables == supply]


def on_a_daq(kind: Kind) -> tuple[str, ...]:
    """The roles of this kind that a DAQ can fill, in the order of their terminals."""
    terminals = {
        name: spec.daq_terminal
        for name, spec in ROLES.items()
        if spec.kind is kind and spec.daq_terminal is not None
    }
    return tuple(sorted(terminals, key=terminals.__getitem__))


def on_a_voltmeter() -> tuple[str, ...]:
    """The roles that any voltmeter can fill."""
    return tuple(name for name in on_a_daq(Kind.SENSOR) if ROLES[name].on_voltmeter)


def readout_headings() -> dict[str, str]:
    """The heading of each role that the dashboard shows between runs, from left to right."""
    readouts = {name: spec.readout for name, spec in ROLES.items() if spec.readout is not None}
    from_the_left = sorted(readouts, key=lambda name: readouts[name].place)
    return {name: readouts[name].heading for name in from_the_left}
