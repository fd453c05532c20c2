"""The whole simulated bench."""

import functools
import threading
from collections.abc import Callable

from dustbench.data.actions import Action, ActionKind
from dustbench.instruments.clock import Clock
from dustbench.instruments.roles.spec import Kind
from dustbench.instruments.roles.table import (
    MONITOR_RATIO,
    ROLES,
    WATTS_PER_VOLT,
    monitors_of,
)
from dustbench.instruments.virtual.world.air import Air
from dustbench.instruments.virtual.world.charge import Cup, Dish, Pan
from dustbench.instruments.virtual.world.coupons import Coupons
from dustbench.instruments.virtual.world.field import PvField
from dustbench.instruments.virtual.world.glass import Glass
from dustbench.instruments.virtual.world.microscope import Microscope
from dustbench.instruments.virtual.world.optics import Reflectometer
from dustbench.instruments.virtual.world.panel import Panel
from dustbench.instruments.virtual.world.stage import Carriage, Light
from dustbench.instruments.virtual.world.state import Fault, Part, State
from dustbench.instruments.virtual.world.supplies import HighVoltage, Phases

VOLTS_PER_LUX = 1e-4


class World:
    """Emulators hold `lock`, call `advance`, and then read or switch its parts."""

    def __init__(self, clock: Clock, seed: int = 0) -> None:
        self.clock, self.lock = clock, threading.RLock()
        self._start = clock.now()
        self.state = state = State(seed)
        self.air = Air(state)
        self.phases = Phases(state)
        self.supply = HighVoltage(state)
        self.panel = Panel(state, self.air)
        self.reflectometer = Reflectometer(state, self.panel)
        self.cup = Cup(state, self.panel)
        self.pan = Pan(state, self.cup, self.panel)
        self.dish = Dish(state, self.air, self.supply)
        self.carriage = Carriage(state)
        self.light = Light(state, self.panel)
        self.glass = Glass(state, self.carriage, self.supply)
        self.light.through_glass = lambda: self.glass.transmittance(self.carriage.x)
        self.coupons = Coupons(state, self.pan, self.light, self.reflectometer)
        self.microscope = Microscope(state, self.panel, self.carriage)
        self.field = PvField(state, self.panel)
        self.carriage.on_move.append(self.field.brush)
        state.actions[ActionKind.READY] = lambda _: None
        parts = [part for part in vars(self).values() if isinstance(part, Part)]
        self._moving = [part.advance for part in parts if type(part).advance is not Part.advance]
        self.signals = self._analogue_outputs()
        self.displays = self._displays()
        for name, spec in ROLES.items():
            if spec.virtual.same_as:
                self.displays[name] = self.displays[spec.virtual.same_as]
            if spec.kind is Kind.SWITCH:
                state.actions[ActionKind.SWITCH.of(name)] = functools.partial(self.switch, name)
                state.actions[ActionKind.RUN.of(name)] = functools.partial(self._run_by_hand, name)

    def _analogue_outputs(self) -> dict[str, Callable[[], float]]:
        """The volts that a voltmeter or a converter finds at each role's output."""
        signals: dict[str, Callable[[], float]] = {
            "reflectometer": self.reflectometer.volts,
            "probe": self.dish.probe_volts,
            "light_sensor": lambda: self.light.lux() * VOLTS_PER_LUX,
            "module_temperature": lambda: self.displays["module_temperature"]() / 100,  # an LM35
            "eds_power": lambda: self.displays["eds_power"]() / WATTS_PER_VOLT,
            "hv_monitor": lambda: self.supply.volts / MONITOR_RATIO,
        }
        for phase, name in enumerate(monitors_of("eds")):
            signals[name] = functools.partial(self._monitor, phase)
        return signals

    def _displays(self) -> dict[str, Callable[[], float]]:
        """What a person would read for each role."""
        return {
            "reflectometer": lambda: self.reflectometer.reflectance + self.air.noise(0.1),
            "probe": lambda: self.dish.probe_volts() * 1e3,
            "light_sensor": self.light.lux,
            "humidity": self.air.read_humidity,
            "temperature": self.air.read_temperature,
            "hv": lambda: 1e3 * self.supply.read_amps(),
            "eds_power": lambda: self.phases.input_watts() + self.phases.noise(0.005),
            "balance": self.pan.read,
            "electrometer": self.cup.read,
            "pyranometer": self.field.read_irradiance,
            "module_temperature": lambda: self.field.temperature + self.field.noise(0.1),
            "module_voltage": lambda: self.field.volts_and_amps(soiled=True)[0],
            "module_current": lambda: self.field.volts_and_amps(soiled=True)[1],
            "reference_voltage": lambda: self.field.volts_and_amps(soiled=False)[0],
            "reference_current": lambda: self.field.volts_and_amps(soiled=False)[1],
        }

    def _monitor(self, phase: int) -> float:
        wave, phases = self.state.wave, self.phases
        volts = phases.volts_at(wave, phase, self.state.time) if wave else phases.peak(phase)
        return volts / MONITOR_RATIO

    def advance(self) -> None:
        seconds = self.clock.now() - self._start - self.state.time
        if seconds > 0:
            self.state.time += seconds
            for advance in self._moving:
                advance(seconds)

    def switch(self, name: str, on: float) -> None:
        (self.state.on.add if on else self.state.on.discard)(name)

    def _run_by_hand(self, name: str, seconds: float) -> None:
        self.switch(name, True)
        self.panel.advance(seconds)
        self.switch(name, False)
        self.panel.advance(0)

    def inject(self, *faults: Fault) -> None:
        """Each fault's time counts from now."""
        with self.lock:
            self.advance()
            self.state.inject(faults, self.state.time)

    def act(self, action: str, value: float = 0.0) -> str | None:
        """Do what a prompt asks. Returns what the operator would type; None if it is not known."""
        with self.lock:
            self.advance()
            asked = Action.parse(action)
            if asked.kind is ActionKind.READ:
                return self._read_by_eye(asked.role)
            if asked.kind is ActionKind.FAULT:
                self.inject(Fault.parse(asked.role))
            elif asked.kind is ActionKind.MEND:
                self.state.faults.pop(asked.role, None)
            elif action in self.state.actions:
                self.state.actions[action](value)
            else:
                return None
            return ""

    def _read_by_eye(self, role: str) -> str | None:
        if role in self.displays:
            return f"{self.displays[role]():.7g}"
        if role not in ROLES:  # a lab's own sensor, of which nothing is known
            return "1"
        return None

    @property
    def energized(self) -> bool:
        return self.supply.enabled or self.state.wave is not None
