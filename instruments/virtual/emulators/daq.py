"""The terminals of a DAQ device, which the stand-ins for its maker's package reach by lines of text."""

from typing import ClassVar

from dustbench.data.userfiles import Section
from dustbench.instruments.drivers.packaged.daq import DaqWiring
from dustbench.instruments.roles.meters import Meter
from dustbench.instruments.roles.spec import Kind, RoleSpec
from dustbench.instruments.roles.table import (
    ROLES,
)
from dustbench.instruments.virtual.emulators.base import SERIAL, Emulator

_STAND_INS = "dustbench.instruments.virtual.standins"
_PER_VOLT = 200.0  # of a sensor that the world gives in its own unit
_RAIL = 10.0


def _gives_volts(spec: RoleSpec) -> bool:
    """Whether the world's own signal is wired in, which a calibration or its own scale explains."""
    assert issubclass(spec.role, Meter)
    return spec.role.usually_calibrated or "scale" in spec.virtual.keys


class DaqEmulator(Emulator):
    shared = True
    analogue: ClassVar[str]
    digital: ClassVar[str]

    @classmethod
    def wiring_for(cls, role: str) -> dict[str, object]:
        spec = ROLES[role]
        if spec.kind is not Kind.SENSOR:
            return {"terminal": cls.digital.format(spec.daq_terminal)}
        wiring: dict[str, object] = {"terminal": cls.analogue.format(spec.daq_terminal)}
        if _gives_volts(spec):
            return wiring
        return wiring | {"unit": spec.unit, "scale": _PER_VOLT}

    def power_on(self) -> None:
        self.wired: dict[str, tuple[str, DaqWiring]] = {}

    def wire(self, role: str, channel: int, wiring: Section) -> None:
        assert isinstance(wiring, DaqWiring)
        self.wired[wiring.terminal.upper()] = role, wiring

    def answer(self, line: str) -> str:
        if line == "*IDN?":
            return f"DAQ,{SERIAL}"
        terminal, _, value = line.partition(" ")
        if terminal not in self.wired:
            return "0"
        (role, wiring), world = self.wired[terminal], self.world
        if value:
            world.switch(role, bool(int(value)) != wiring.inverted)
            return value
        if role == "door":
            return f"{world.state.has('door-open') != wiring.inverted:d}"
        if _gives_volts(ROLES[role]):
            volts = world.signals[role]()
        else:
            volts = world.displays[role]() / _PER_VOLT
        return f"{min(max(volts, -_RAIL), _RAIL):.7g}"


class NiDaqEmulator(DaqEmulator):
    usual_options = {"stand_in": f"{_STAND_INS}.Nidaqmx"}
    analogue, digital = "ai{}", "port0/line{}"


class LabJackEmulator(DaqEmulator):
    usual_options = {"stand_in": f"{_STAND_INS}.Ljm"}
    analogue, digital = "AIN{}", "DIO{}"
