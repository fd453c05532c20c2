"""Thorlabs PM100D, PM100A and PM100USB optical power meters."""

import re
from typing import Annotated

from pydantic import Field

from dustbench.data.userfiles import in_unit
from dustbench.instruments.devices import Sensor
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.core.properties import control, measurement
from dustbench.instruments.drivers.core.scpi import ScpiDriver
from dustbench.instruments.errors import InstrumentError

_MEASURES_POWER, _WAVELENGTH_SETTABLE = 1, 32


def _sensor_flags(reply: str) -> int:
    return 0 if "no sensor" in reply.lower() else int(reply.split(",")[5])


class PM100Options(Port):
    wavelength: Annotated[float, in_unit("nm")] = Field(655.0, gt=0)
    averages: int = Field(10, ge=1, le=200)


class PM100(ScpiDriver, Sensor):
    """A Thorlabs PM100 power meter. It always reads watts, whatever its display was left at.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `wavelength` is in nm, and `averages` is the number
            of samples in one reading. The others are a port's, such as `baud` and `timeout` in s.
    """

    Options = PM100Options
    model = "Thorlabs PM100"
    roles = ("reflectometer", "light_sensor")
    identity_pattern = re.compile(r"Thorlabs,\s*PM100", re.IGNORECASE)
    reply_end = "\n"
    unit = "W"
    config: PM100Options

    power = measurement("MEAS:POW?", "Measure the power, in W.")
    wavelength = control("SENS:CORR:WAV", "Control the wavelength, in nm.", (100, 30_000))
    averages = control("SENS:AVER:COUN", "Control the samples in a reading.", (1, 200))

    def configure(self) -> None:
        self.clear_errors()
        flags = self.once("SYST:SENSOR:IDN?", _sensor_flags)
        if not flags & _MEASURES_POWER:
            raise InstrumentError(f"{self.name} has no power sensor plugged in.")
        self.command("SENS:POW:UNIT W")
        self.command("SENS:POW:RANG:AUTO ON")
        self.averages = self.config.averages
        if flags & _WAVELENGTH_SETTABLE:
            self.wavelength = wanted = self.config.wavelength
            if abs(self.wavelength - wanted) > 1:  # one out of range is ignored without a word
                raise InstrumentError(f"The sensor of {self.name} does not cover {wanted:g} nm.")

    def measure(self) -> float:
        return self.power
