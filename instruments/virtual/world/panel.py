"""Dust on the panel: it settles from the sieve, and the EDS or the shaker takes some of it off."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, j0, j1, ndtri

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.air import Air
from dustbench.instruments.virtual.world.state import Part, State, Wave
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
_STEPS_KEPT = 64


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


class _Shedding:
    """How dust leaves the panel under one drive.

    Attributes:
        rates: How fast each class of particle leaves, per second.
        charge_to_mass: What each size carries away, in µC/g.
    """

    def __init__(self, rates: Floats, charge_to_mass: Floats) -> None:
        self.rates, self.charge_to_mass = rates, charge_to_mass
        self._shares: dict[tuple[float, float], Floats] = {}

    def share_gone(self, seconds: float, slowed_by: float = 1.0) -> Floats:
        """Of each class. The watchers make the same few steps over and over, so they are kept."""
        step = seconds, slowed_by
        if step not in self._shares:
            if len(self._shares) >= _STEPS_KEPT:
                self._shares.clear()
            self._shares[step] = -np.expm1(-(self.rates * seconds / slowed_by))
        return self._shares[step]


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
        self._under_eds: tuple[tuple[float, ...], _Shedding] | None = None
        self._under_shaker = _Shedding(
            rates=0.1 * expit((DIAMETERS - 40e-6) / 6e-6)[:, None],
            charge_to_mass=np.full(len(DIAMETERS), _TRIBOCHARGE["shaker"]),
        )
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
            self._dust_has_changed()
        self._number, self.state.mounted = number or self._number, "panel"

    def wipe(self) -> None:
        self.wipes += 1
        self.loose = np.zeros((len(DIAMETERS), len(_SEPARATIONS)))
        self.stuck = np.zeros(len(DIAMETERS))
        self.state.mounted = "panel"
        self._dust_has_changed()

    def _dust_has_changed(self) -> None:
        """It changes far more often than anything looks at it, so the sums wait until then."""
        vars(self).pop("loading", None)
        vars(self).pop("optical_depth", None)

    @functools.cached_property
    def loading(self) -> Floats:
        """Of each size, loose or stuck."""
        return floats(self.loose.sum(axis=1) + self.stuck)

    @functools.cached_property
    def optical_depth(self) -> float:
        return float(self.loading @ EXTINCTION)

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
            settled = 1 + max(self._rested - 60, 0.0) / _SETTLING_TIME
            self._remove(self._eds_shedding(state.wave), seconds, slowed_by=settled)
        if "shaker" in state.on:
            self._remove(self._under_shaker, seconds)

    def deposit(self, loading: float) -> None:
        if self.state.mounted == "cup":
            self.on_fall(loading * AREA, loading * AREA * _TRIBOCHARGE["sieve"] * self.batch)
        if self.state.mounted != "panel":
            return
        stuck = float(self.stuck.sum())
        filled = math.atanh(min(stuck / _STICKY_CAPACITY, 1 - 1e-12))
        caught = _STICKY_CAPACITY * math.tanh(filled + loading / _STICKY_CAPACITY) - stuck
        caught = min(max(caught, 0.0), loading)
        self.stuck += caught * self.fractions
        self.loose += (loading - caught) * self.fractions[:, None] / len(_SEPARATIONS)
        self._dust_has_changed()

    def _remove(self, shedding: _Shedding, seconds: float, slowed_by: float = 1.0) -> None:
        gone = self.loose * shedding.share_gone(seconds, slowed_by)
        self.loose -= gone
        grams = gone.sum(axis=1) * AREA
        self.on_fall(float(grams.sum()), float(grams @ shedding.charge_to_mass) * self.batch)
        self._dust_has_changed()

    def _eds_shedding(self, wave: Wave) -> _Shedding:
        """It is worked out afresh only when the drive, the air or the tilt has changed."""
        humidity = round(self.air.humidity, 1)
        travel = 0.0 if self.state.has("dead-phase") else wave.travel
        key = (wave.volts, wave.frequency, humidity, travel, self.tilt)
        if self._under_eds is None or self._under_eds[0] != key:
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
            self._under_eds = key, _Shedding(rates, charging * _SATURATION)
        return self._under_eds[1]
