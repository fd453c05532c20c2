"""Writing bench files: the commented one of `bench init`, and those made from settings."""

import contextlib
import json
import warnings
from collections.abc import Mapping

import pyvisa
from serial.tools import list_ports

_TEMPLATE = """\
# A dustbench bench file. After editing it, run: dustbench bench check
#
# Each [roles.NAME] table says what fills that role:
#   - one of our drivers, with its address: "COM3", "/dev/ttyUSB0" or a VISA resource;
#   - "manual": you are prompted, and type the reading or flip the switch;
#   - any PyMeasure or other Python class, as in the example at the end.
# `dustbench bench discover` asks the ports who they are.
# Roles at one address share an instrument. Delete the roles that you do not have.
#
{found}
format = 1
name = "My bench"
record_traffic = false  # true keeps every byte sent and received in each run

[safety]
safe_voltage = "50 V"    # nobody is asked to touch anything above this
discharge_time = "30 s"  # how long a supply may take to fall below it
max_on_time = "2 h"      # high voltage trips if it stays on for longer

[roles.reflectometer]
driver = "manual"  # type the reflectance in %. Or: hp34401a, keithley2000, pm100, controller
# address = "COM4"
# uncertainty = 0.1  # of one typed reading

[roles.eds]
driver = "manual"  # or: controller, generator
# address = "COM3"
min_voltage = "200 V"
max_voltage = "2 kV"
min_frequency = "1 Hz"
max_frequency = "20 Hz"

[roles.duster]
driver = "manual"  # or: controller
# address = "COM3"

[roles.humidity]
driver = "manual"  # or: controller, which makes max_humidity an interlock
# address = "COM3"
max_humidity = "80 %"

# The controller also fills: door, temperature, shaker, humidifier, dry_air, probe_slide,
# hv_enable and light_sensor.
#
# [roles.door]
# driver = "controller"
# address = "COM3"

# [roles.hv]
# driver = "ps300"  # or glassman, which also needs rated_voltage and rated_current
# address = "COM5"
# polarity = "positive"
# max_voltage = "12 kV"
# max_current = "0.4 mA"
# ramp_rate = "1 kV/s"

# [roles.electrometer]
# driver = "keithley6514"  # or keithley6517b
# address = "GPIB0::14::INSTR"
# range = "2 uC"

# [roles.balance]
# driver = "mt-sics"  # or sbi
# address = "COM6"

# [roles.stage]
# driver = "grbl"
# address = "COM7"
# x_travel = "150 mm"
# y_travel = "100 mm"

# [roles.camera]
# driver = "opencv"  # or folder, whose address is where your microscope saves its pictures
# address = "0"
# exposure = -6

# [roles.probe]
# driver = "pymeasure.instruments.keithley.Keithley2000"
# address = "GPIB0::16::INSTR"
# properties = {{ read = "voltage" }}
"""


def available_addresses() -> dict[str, str]:
    """The serial ports and VISA resources that this computer lists. None is opened."""
    found = {port.device: str(port.description) for port in sorted(list_ports.comports())}
    # A query that leaves out TCPIP, for which pyvisa-py would search the network.
    for query in ("GPIB?*::INSTR", "USB?*::INSTR"):
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            found |= dict.fromkeys(_visa_resources(query), "VISA")
    return found


def _visa_resources(query: str) -> list[str]:
    manager = pyvisa.ResourceManager()
    if manager.visalib.library_path != "py":
        return list(manager.list_resources(query))
    from pyvisa_py.sessions import Session

    return [
        name
        for (interface, kind), session in Session.iter_valid_session_classes()
        if kind == "INSTR" and query.startswith(interface.name.upper())
        for name in session.list_resources()
    ]


def template(addresses: Mapping[str, str]) -> str:
    lines = [" ".join(f"{address}: {what}".split()) for address, what in addresses.items()]
    heading = "This computer lists:" if lines else "This computer lists no ports at present."
    return _TEMPLATE.format(found="".join(f"# {line}\n" for line in (heading, *lines)))


def toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else toml_value(key)


def toml_table(heading: str, values: Mapping[str, object]) -> str:
    lines = (f"{toml_key(key)} = {toml_value(value)}\n" for key, value in values.items())
    return (f"\n{heading}\n" if heading else "") + "".join(lines)
