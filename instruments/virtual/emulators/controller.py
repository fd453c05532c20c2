"""The controller: the firmware's own logic, on a board whose pins are the simulated world."""

from collections.abc import Sequence

from dustbench.data.userfiles import Section
from dustbench.instruments.firmware.interface import Board, NotReadyError
from dustbench.instruments.firmware.logic import Controller
from dustbench.instruments.virtual.emulators.base import SERIAL, Emulator
from dustbench.instruments.virtual.world.state import Wave
from dustbench.instruments.virtual.world.world import World

_OUTPUTS = {
    "SIEVE": "duster",
    "SHAKER": "shaker",
    "SLIDE": "probe_slide",
    "HUMID": "humidifier",
    "DRY": "dry_air",
    "HVEN": "hv_enable",
}
_READBACK_NOISE = 1.5  # V


class WorldBoard(Board):
    """`inputs` names the role that is wired to each channel of the converter."""

    def __init__(self, world: World, roles: Sequence[str], inputs: dict[int, str]) -> None:
        self._world, self._roles, self._inputs = world, roles, inputs
        self._capture: tuple[Wave | None, float, int, int] = (None, 0.0, 0, 1)

    def serial_number(self) -> str:
        return SERIAL

    def ticks_ms(self) -> int:
        return round(self._world.state.time * 1000)

    def door_open(self) -> bool:
        return self._world.state.has("door-open")

    def set_output(self, name: str, on: bool) -> None:
        if _OUTPUTS[name] in self._roles:
            self._world.switch(_OUTPUTS[name], on)

    def start_wave(
        self, steps: tuple[tuple[int, int, int], ...], frequency: float, volts: float
    ) -> None:
        self._world.phases.drive(Wave(steps, frequency, volts, self._world.state.time))

    def stop_wave(self) -> None:
        self._world.phases.drive(None)

    def phase_peaks(self) -> tuple[float, float, float]:
        state, phases = self._world.state, self._world.phases
        if state.wave is not None and state.time - state.wave.since < 1 / state.wave.frequency:
            raise NotReadyError
        a, b, c = (abs(phases.peak(n) + phases.noise(_READBACK_NOISE)) for n in range(3))
        return a, b, c

    def start_capture(self, count: int, interval_us: int) -> None:
        self._capture = (self._world.state.wave, self._world.state.time, count, interval_us)

    def captured(self) -> int:
        _, start, count, interval = self._capture
        return min(count, int((self._world.state.time - start) * 1e6 / interval + 0.5))

    def capture_row(self, index: int) -> tuple[int, float, float, float]:
        wave, start, _, interval = self._capture
        phases, time = self._world.phases, start + index * interval * 1e-6
        a, b, c = (
            (phases.volts_at(wave, n, time) if wave else 0.0) + phases.noise(_READBACK_NOISE)
            for n in range(3)
        )
        return index * interval, a, b, c

    def climate(self) -> tuple[float, float]:
        return self._world.air.read_temperature(), self._world.air.read_humidity()

    def lux(self) -> float:
        return max(self._world.light.lux(), 0.0)

    def adc(self, channel: int) -> float:
        role = self._inputs.get(channel)
        return self._world.signals[role]() if role else 0.0

    def power_monitor(self, index: int) -> tuple[float, float]:
        return self._world.field.volts_and_amps(soiled=index == 0)


class ControllerEmulator(Emulator):
    shared, keeps_to_baud = True, False

    @classmethod
    def wiring_for(cls, role: str) -> dict[str, object]:
        channels = {"reflectometer": 0, "probe": 1, "module_temperature": 2}
        wiring: dict[str, object] = {"channel": channels[role]} if role in channels else {}
        return wiring | ({"unit": "degC", "scale": 100} if role == "module_temperature" else {})

    def wire(self, role: str, channel: int, wiring: Section) -> None:
        if role in self.world.signals and (channel >= 0 or role != "light_sensor"):
            self.inputs[max(channel, 0)] = role

    def power_on(self) -> None:
        self.inputs: dict[int, str] = {}
        self.board = WorldBoard(self.world, self.roles, self.inputs)
        self.logic = Controller(self.board)

    def feed(self, content: bytes) -> bytes:
        return self.logic.feed(content)

    def poll(self) -> bytes:
        self.logic.poll()
        return b""
