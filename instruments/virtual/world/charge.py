"""The Faraday cup with its insert, the balance, and the dish of sand under the corona needle."""

import math

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.air import Air
from dustbench.instruments.virtual.world.panel import AREA, Panel
from dustbench.instruments.virtual.world.state import Part, State
from dustbench.instruments.virtual.world.supplies import HighVoltage

INSERT_MASS, PANEL_MASS = 12.3456, 61.2345  # g
BALANCE_GAIN, ELECTROMETER_GAIN = 1.0004, 0.985
PROBE_GAIN, PROBE_OFFSET = 1.02e-3, 0.004  # V out per V, and V


class Cup(Part):
    """Charges are in nC."""

    def __init__(self, state: State, panel: Panel) -> None:
        super().__init__(state)
        self.grams = 0.0
        self.charge = 0.0
        self._leak = 0.002 + self.noise(0.0005)  # nC/s
        panel.on_fall = self._catch
        state.actions |= {
            ActionKind.CUP_UNDER_SIEVE: lambda _: setattr(state, "mounted", "cup"),
            ActionKind.INJECT_CHARGE: self._inject,
            ActionKind.ZERO.of("electrometer"): lambda _: self.zero(),
        }

    def _catch(self, grams: float, microcoulombs: float) -> None:
        self.grams += grams
        self.charge += 1e3 * microcoulombs

    def _inject(self, nanocoulombs: float) -> None:
        error = self.state.random("capacitor").standard_normal()
        self.charge += nanocoulombs * (1 + 0.002 * error)

    def zero(self) -> None:
        """Releasing zero check makes the reading hop."""
        self.charge = 0.3 + self.noise(0.1)

    def advance(self, seconds: float) -> None:
        self.charge += self._leak * seconds

    def read(self) -> float:
        if self.state.has("cup-overflow"):
            return 1e6
        pickup = 0.0
        if wave := self.state.wave:
            pickup = 4e-4 * wave.volts * math.sin(7.3 * wave.frequency * self.state.time)
        return ELECTROMETER_GAIN * (self.charge + pickup) + self.noise(0.002)


class Pan(Part):
    """The balance's pan. The cup's insert stands on it until something else is put there."""

    def __init__(self, state: State, cup: Cup, panel: Panel) -> None:
        super().__init__(state)
        self._cup, self._panel = cup, panel
        self._holds, self._check_mass = "insert", 0.0
        self._settled_at = 0.0
        self.tare = self._off_centre = 0.0
        state.actions |= {
            ActionKind.WEIGH_INSERT: lambda _: self._place("insert"),
            ActionKind.WEIGH_PANEL: lambda _: self._place("panel"),
            ActionKind.WEIGH_MASS: lambda grams: self._place("mass", grams),
            ActionKind.ZERO.of("balance"): lambda _: self.zero(),
        }

    def _place(self, thing: str, grams: float = 0.0) -> None:
        self._holds, self._check_mass = thing, grams
        self._settled_at = self.state.time + 2.0
        self._off_centre = self.noise(9e-5)

    def put(self, grams: float) -> None:
        self._place("mass", grams)

    @property
    def grams(self) -> float:
        if self._holds == "panel":
            return PANEL_MASS + float(self._panel.loading.sum()) * AREA
        return INSERT_MASS + self._cup.grams if self._holds == "insert" else self._check_mass

    @property
    def stable(self) -> bool:
        return self.state.time >= self._settled_at and not self.state.has("draught")

    def zero(self) -> None:
        self.tare = BALANCE_GAIN * self.grams

    def read(self) -> float:
        error = self._off_centre + self.noise(1e-4 if self.stable else 5e-3)
        return BALANCE_GAIN * self.grams - self.tare + error


class Dish(Part):
    """Sand that a corona charges, and that leaks its charge faster in humid air."""

    def __init__(self, state: State, air: Air, supply: HighVoltage) -> None:
        super().__init__(state)
        self._air, self._supply = air, supply
        self._volts = 0.0
        self._standard: float | None = None
        self._on_plate = False
        state.actions[ActionKind.TEST_PLATE] = lambda fitted: setattr(
            self, "_on_plate", bool(fitted)
        )
        state.actions[ActionKind.PROBE_VOLTAGE] = lambda volts: setattr(self, "_standard", volts)

    @property
    def tau(self) -> float:
        return 1.68 * math.exp(-0.00957 * self._air.humidity)

    def advance(self, seconds: float) -> None:
        if (
            self._supply.enabled
            and self._supply.volts > 3000
            and "probe_slide" not in self.state.on
        ):
            self._volts, self._standard = 0.3 * self._supply.volts, None
        elif self._volts:
            self._volts *= math.exp(-seconds / self.tau)

    def probe_volts(self, ahead: float = 0.0) -> float:
        """The probe's output, now or that many seconds from now."""
        surface = self._volts * math.exp(-ahead / self.tau) * ("probe_slide" in self.state.on)
        surface = self._supply.volts if self._on_plate else surface
        seen = surface if self._standard is None else self._standard
        return PROBE_GAIN * seen + PROBE_OFFSET + self.noise(0.002)
