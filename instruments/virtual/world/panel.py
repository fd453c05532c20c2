"""Dust on the panel: it settles from the sieve, and the EDS or the shaker takes some of it off."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, j0, j1, ndtri

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.air import Air
from dustbench.instruments.virtual.world.state import Part, State
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.charge import QUARTZ_DENSITY, saturation_charge_to_mass
from dustbench.physics.forces import lifting_margin

AREA = 0.01  # m²
CLEAN_REFLECTANCE = 88.6  # %
ELECTRODE_GAP = 700e-6
SIEVE_RATE = 0.083  # g/m² each second
DIAMETERS = np.geomspace(1e-6, 300e-6, 36)
# Contacts differ: nine equally likely separations from the surface, and one class that never lets go.
_SEPARATIONS = 4.2e-9 * np.exp(0.35 * ndtri((np.arange(9) + 0.5) / 9))
_STICKY_CAPACITY = 0.85  # g/m² that a wiped panel's scratches and charged spots hold for good
_ONSET_FIELD = 1.255e6  # V/m; below it the surface injects almost no charge
_USUAL_TILT = 30.0  # degrees
_SETTLING_TIME = 1800.0  # s; dust that has lain this long leaves half as fast
_FULL_CHARGING = 0.65  # of saturation
_TRIBOCHARGE = {"sieve": -0.020, "shaker": -0.035}  # µC/g


def mass_fractions(mean_diameter: float) -> Floats:
    """A coarse mode with a little fine dust: for 50 µm, modes at 60 and 10 µm."""
    size = DIAMETERS * 50e-6 / mean_diameter
    modes = [np.exp(-0.5 * (np.log(size / mode) / np.log(1.6)) ** 2) for mode in (60e-6, 10e-6)]
    return np.asarray(0.97 * modes[0] / modes[0].sum() + 0.03 * modes[1] / modes[1].sum())


def _extinction_per_gram() -> Floats:
    """m²/g: the shadow, plus the diffracted light that misses a 12.5 mrad cone at 655 nm."""
    x = np.pi * DIAMETERS / 655e-9 * 0.0125
    return np.asarray((1 + j0(x) ** 2 + j1(x) ** 2) * 1.5e-3 / (QUARTZ_DENSITY * DIAMETERS))


EXTINCTION = _extinction_per_gram()
_SATURATION = saturation_charge_to_mass(DIAMETERS) * 1e3  # µC/g


class Panel(Part):
    """Loadings are in g/m². `on_fall` is told the grams and µC that drop towards the cup."""

    loose: Floats
    stuck: Floats

    def __init__(self, state: State, air: Air) -> None:
        super().__init__(state)
        self.air = air
        self.fractions = mass_fractions(50e-6)
        self.on_fall: Callable[[float, float], None] = lambda grams, charge: None
        self.batch = 1.0
        """How much more charge this helping of dust takes than the average one."""
        self._dose = 1.0
        self._sieving = False
        self._rates: tuple[tuple[object, ...], Floats, float] | None = None
        self.tilt, self._rested, self._number = _USUAL_TILT, 0.0, 0.0
        self._shelf: dict[float, tuple[Floats, Floats]] = {}
        self.wipes = -1
        self.wipe()
        state.actions[ActionKind.WIPE_PANEL] = self._mount_wiped
        state.actions[ActionKind.MOUNT_PANEL] = self.mount
        state.actions[ActionKind.TILT_PANEL] = lambda degrees: setattr(self, "tilt", degrees)
        state.actions[ActionKind.LOAD_DUST] = self._load

    def _load(self, mean_diameter_um: float) -> None:
        self.fractions = mass_fractions((mean_diameter_um or 50.0) * 1e-6)

    def _mount_wiped(self, number: float) -> None:
        self.mount(number)
        self.wipe()

    def mount(self, number: float) -> None:
        """Panels are all alike, but each keeps its own dust. 0 is whichever was in place."""
        if number and self._number and number != self._number:
            self._shelf[self._number] = self.loose, self.stuck
            self.wipe()
            self.loose, self.stuck = self._shelf.get(number, (self.loose, self.stuck))
            self._update()
        self._number, self.state.mounted = number or self._number, "panel"

    def wipe(self) -> None:
        self.wipes += 1
        self.loose = np.zeros((len(DIAMETERS), len(_SEPARATIONS)))
        self.stuck = np.zeros(len(DIAMETERS))
        self.state.mounted = "panel"
        self._update()

    def _update(self) -> None:
        self.loading = self.loose.sum(axis=1) + self.stuck
        self.optical_depth = float(self.loading @ EXTINCTION)

    @property
    def reflectance(self) -> float:
        return CLEAN_REFLECTANCE * math.exp(-2 * self.optical_depth / math.cos(math.radians(15)))

    @property
    def transmittance(self) -> float:
        """Relative to the clean panel's."""
        return math.exp(-self.optical_depth)

    def advance(self, seconds: float) -> None:
        state = self.state
        if "duster" in state.on:
            if not self._sieving:
                self._dose, self.batch = math.exp(self.noise(0.15)), 1 + self.noise(0.03)
            self.deposit(SIEVE_RATE * self._dose * seconds)
            self._rested = 0.0
        elif state.wave is None:
            self._rested += seconds
        self._sieving = "duster" in state.on
        if state.wave is not None:
            rates, charging = self._eds_rates()
            settled = 1 + max(self._rested - 60, 0.0) / _SETTLING_TIME
            self._remove(rates * seconds / settled, charging * _SATURATION)
        if "shaker" in state.on:
            rates = 0.1 * expit((DIAMETERS - 40e-6) / 6e-6)[:, None]
            self._remove(rates * seconds, np.full(len(DIAMETERS), _TRIBOCHARGE["shaker"]))

    def deposit(self, loading: float) -> None:
        if self.state.mounted == "cup":
            self.on_fall(loading * AREA, loading * AREA * _TRIBOCHARGE["sieve"] * self.batch)
        if self.state.mounted != "panel":
            return
        filled = math.atanh(min(self.stuck.sum() / _STICKY_CAPACITY, 1 - 1e-12))
        caught = (
            _STICKY_CAPACITY * math.tanh(filled + loading / _STICKY_CAPACITY) - self.stuck.sum()
        )
        caught = min(max(caught, 0.0), loading)
        self.stuck += caught * self.fractions
        self.loose += (loading - caught) * self.fractions[:, None] / len(_SEPARATIONS)
        self._update()

    def _remove(self, exponent: Floats, charge_to_mass: Floats) -> None:
        gone = self.loose * -np.expm1(-exponent)
        self.loose -= gone
        grams = gone.sum(axis=1) * AREA
        self.on_fall(float(grams.sum()), float(grams @ charge_to_mass) * self.batch)
        self._update()

    def _eds_rates(self) -> tuple[Floats, float]:
        """How fast each class of particle leaves, per second, and its share of saturation charge."""
        wave = self.state.wave
        assert wave is not None
        humidity = round(self.air.humidity, 1)
        travel = 0.0 if self.state.has("dead-phase") else wave.travel
        key = (wave.volts, wave.frequency, humidity, travel, self.tilt)
        if self._rates is None or self._rates[0] != key:
            field = wave.volts / ELECTRODE_GAP
            # Adsorbed water leaks the charge away and bridges the contacts.
            dryness = float(expit((60 - humidity) / 3.5))
            charging = _FULL_CHARGING * dryness
            charged = float(expit((field - _ONSET_FIELD) / 4e3))
            margin = lifting_margin(DIAMETERS[:, None], field, charging, _SEPARATIONS * dryness**2)
            # A standing wave lifts dust but does not carry it: only a little drifts off the edge.
            # Forward is downhill.
            slope = math.copysign(math.sin(math.radians(self.tilt)), travel)
            transport = max(0.02 * abs(travel) * (1 + slope) / 1.5, 0.0012)
            rates = floats(transport * wave.frequency * charged * dryness * (margin > 1))
            self._rates = key, rates, charging
        return self._rates[1:]
