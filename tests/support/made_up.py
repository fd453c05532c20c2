"""Tables made from a known truth, with noise and with faults, and their analysis.

Each maker takes a random generator, a number of points and a `Fault`. It returns the run that
importing its table would give, and the true value of some results.
"""

import enum
from pathlib import Path

import numpy as np
import pandas as pd

from dustbench.analysis import dust_loading, hv_sweep, rotating_electrode
from dustbench.analysis.calibrations import reflectometer_calibration
from dustbench.analysis.charge import charge_decay, charge_to_mass
from dustbench.analysis.eds import eds_efficiency, soil_clean
from dustbench.analysis.framework.readings import in_unit
from dustbench.analysis.outdoors import coupon_exposure, mirror_soiling, pv_log, soiling
from dustbench.data import Run
from dustbench.data.model import Header, Setting
from dustbench.data.parameters import settings_of


class Fault(enum.Enum):
    NONE = enum.auto()
    COARSE = enum.auto()
    GAPS = enum.auto()
    WRONG_SIGN = enum.auto()
    WILD = enum.auto()


class Wandering:
    """Stands in for a random generator. Its normal noise is AR(1) down the rows, with `correlation`."""

    def __init__(self, seed, correlation):
        self._random, self._correlation = np.random.default_rng(seed), correlation

    def __getattr__(self, name):
        return getattr(self._random, name)

    def normal(self, mean, sd, size):
        noise = self._random.normal(0, 1, size)
        for row in range(1, len(noise)):
            fresh = np.sqrt(1 - self._correlation**2) * noise[row]
            noise[row] = self._correlation * noise[row - 1] + fresh
        return mean + sd * noise


def spoil(random, values, fault, coarse):
    """With the fault, other than a wrong sign. `coarse` is a step that is too large."""
    values = np.array(values, float)
    if fault is Fault.COARSE:
        return np.round(values / coarse) * coarse
    if fault is Fault.GAPS:
        values[random.random(values.shape) < 0.2] = np.nan
    if fault is Fault.WILD:
        values.flat[random.integers(values.size)] *= random.choice([0.1, 10])
    return values


def run_of(kind, streams, importer=None, **parameters):
    settings = settings_of(importer({})) if importer else {}
    settings |= {name: Setting(value) for name, value in parameters.items()}
    header = Header(kind, "imported", "2026-03-01T00:00:00+00:00", settings)
    columns = {}
    for stream, values in streams.items():
        frame = pd.DataFrame({"time": 0.0} | values)
        columns[stream.name] = {name: frame[name].to_numpy() for name in frame}
    return Run(Path("made-up"), header, "finished", None, {s.name: s for s in streams}, columns)


def trial(random, n, fault):
    """The truth of the steady recovery is the panel's; the others are of these very cycles."""
    count = n + 2
    loss = random.normal(2.5, 0.25, count)
    gain = loss * random.normal(0.8, 0.06, count)
    before = 92 - np.append(0, np.cumsum(loss - gain)[:-1])
    true = np.column_stack((before, before - loss, before - loss + gain))
    read = spoil(random, true + random.normal(0, 0.05, true.size).reshape(true.shape), fault, 1.0)
    if fault is Fault.WRONG_SIGN:
        read = read[:, [1, 0, 2]]
    rows = {
        "cycle": np.repeat(np.arange(count) + 1.0, 3),
        "stage": np.tile(soil_clean.STAGES, count),
        "signal": read.ravel(),
        "signal_u": 0.05,
    }
    return run_of("soil-clean", {in_unit(soil_clean.READINGS, "%"): rows}), {
        "steady_recovery": 80,
        "pooled_recovery": 100 * gain.sum() / loss.sum(),
        "retention": 100 * true[-1, 2] / 92,
    }


def catches(random, n, fault):
    mass = random.uniform(40, 60, n)
    charge = mass * random.normal(0.8, 0.04, n)
    if fault is Fault.WRONG_SIGN:
        charge[random.integers(n)] *= -1
    rows = {"repeat": np.arange(n) + 1.0, "condition": "eds", "charge": charge}
    rows["mass"] = spoil(random, mass + random.normal(0, 0.14, n), fault, 5) / 1e3
    importer = charge_to_mass.IMPORTER
    return run_of("charge-to-mass", {charge_to_mass.ENTRIES: rows}, importer), {
        "charge_to_mass": 0.8
    }


def decay(random, n, fault):
    t = np.linspace(0, 16, n)
    volts = 900 * np.exp(-t / 4) + random.normal(0, 3, n)
    if fault is Fault.WRONG_SIGN:
        volts = 900 - volts
    rows = {"time": t, "repeat": 1.0, "probe": spoil(random, volts, fault, 50)}
    truth = {"tau": 4, "time_to_10_percent": 4 * np.log(10)}
    return run_of("charge-decay", {charge_decay.DECAY: rows}), truth


def loading(random, n, fault):
    w, sign = np.linspace(0, 6, n), 1 if fault is Fault.WRONG_SIGN else -1
    signal = spoil(random, 80 * np.exp(sign * 0.04 * w) + random.normal(0, 0.3, n), fault, 2)
    streams = {
        in_unit(dust_loading.OPTICS, "%"): {
            "step": w,
            "signal": signal,
            "measure": "transmittance",
        },
        dust_loading.LOADINGS: {"step": w, "loading": w},
    }
    return run_of("dust-loading", streams), {"extinction": 0.04, "clean_value": 80}


def coupons(random, n, fault, replicates=1, visits=None):
    days = np.linspace(0, 28, visits or n)
    rates = np.repeat([0.002, 0.001], replicates)
    if replicates > 1:
        rates += random.normal(0, 1e-4, len(rates))
    if fault is Fault.WRONG_SIGN:
        rates = -rates
    noise = 1e-4 if len(days) == 2 else 5e-4  # two weighings show no scatter: it must be as stated
    mass = random.uniform(20, 40, len(rates)) + np.outer(days, rates)
    mass = spoil(random, mass + random.normal(0, noise, mass.shape), fault, 0.01)
    rows = {
        "coupon": np.tile(np.repeat(["bare", "coated"], replicates), len(days)),
        "quantity": "mass",
        "day": np.repeat(days, len(rates)),
        "value": mass.ravel(),
    }
    truth = {"reduction.coated": 50, "loading_rate.bare": 0.2, "loading.coated": 2.8}
    importer = coupon_exposure.IMPORTER
    return run_of("coupon-exposure", {coupon_exposure.VISITS: rows}, importer), truth


def replicated_coupons(random, n, fault):
    return coupons(random, n, fault, replicates=n, visits=3)


def mirrors(random, n, fault):
    days, sign = np.linspace(0, 7, n), 1 if fault is Fault.WRONG_SIGN else -1
    read = 95 + sign * np.outer(days, [0.6, 0.3]) + random.normal(0, 0.1, (n, 2))
    rows = {
        "time": np.repeat(days, 2) * 86_400,
        "mirror": np.tile(["flat", "tilted"], n),
        "reflectance": spoil(random, read, fault, 1).ravel(),
    }
    return run_of("mirror-soiling", {mirror_soiling.READINGS: rows}), {"rate.flat": -0.6}


def pv(random, n, fault):
    days = np.arange(0, n, 1 / 24)
    sun = np.fmax(-950 * np.cos(2 * np.pi * days), 0)
    clean, ratio = 0.285 * sun, 1 - 0.0015 * days
    power = spoil(random, clean * (ratio + random.normal(0, 0.001, len(days))), fault, 2)
    if fault is Fault.WILD:
        power[24 * random.integers(n) + 12] *= 1.5
    if fault is Fault.WRONG_SIGN:
        power, clean = clean, power
    rows = {"time": days * 86_400, "irradiance": sun, "power": power, "reference_power": clean}
    truth = {
        "soiling_ratio": 100 - 0.15 * (n - 0.5),
        "weighted_soiling_ratio": 100 * ratio @ sun / sun.sum(),
        "soiling_rate": 0.15,
        "mean_soiling_rate": 0.15,
    }
    return run_of("pv-log", {soiling.LOG: rows}, pv_log.IMPORTER), truth


def sweep(random, n, fault):
    """With `n` samples at each of four steps."""
    volts = np.repeat([9e3, 10e3, 11e3, 12e3], n)
    current = 2e-5 * volts + random.normal(0, 0.002, 4 * n)
    if fault is Fault.WRONG_SIGN:
        current = current[::-1] ** 4
    rows = {"step": volts, "voltage": volts, "current": spoil(random, current, fault, 0.01)}
    return run_of("hv-sweep", {hv_sweep.SAMPLES: rows}), {"max_current": 0.24}


def glass(random, n, fault):
    true = np.array([[1.0], [0.55], [0.93]])
    read = spoil(random, true + random.normal(0, 0.003, (3, n)), fault, 0.05)
    if fault is Fault.WRONG_SIGN:
        read = read[[1, 0, 2]]
    rows = {
        "stage": np.repeat(rotating_electrode.STAGES, n),
        "signal": read.ravel(),
        "signal_u": 0.003,
        "position": np.tile(np.arange(n, dtype=float), 3),
    }
    return run_of("rotating-electrode", {rotating_electrode.SCANS: rows}), {"efficiency": 93}


def standards(random, n, fault):
    """Their stated uncertainty is too low, unless there are too few to show that."""
    known = np.linspace(50, 96, n)
    volts = (known + random.normal(0, 0.1 if n == 2 else 0.4, n) + 87) / 49
    if fault is Fault.WRONG_SIGN:
        volts = volts[::-1]
    rows = {"signal": spoil(random, volts, fault, 0.05), "known": known, "known_u": 0.1}
    stream = reflectometer_calibration.POINTS.stream
    return run_of("reflectometer-calibration", {stream: rows}), {"c1": 49}


def removal(random, n, fault):
    volts = np.linspace(600, 1400, n)
    share = 0.9 / (1 + np.exp((950 - volts) / 70)) + random.normal(0, 0.02, n)
    grams = 61 + np.column_stack((np.zeros(n), np.full(n, 0.05), 0.05 * (1 - share)))
    if fault is Fault.WRONG_SIGN:
        grams = grams[:, [0, 2, 1]]
    rows = {
        "point": np.repeat(np.arange(n) + 1.0, 3),
        "stage": np.tile(eds_efficiency.STAGES, n),
        "signal": spoil(random, grams, fault, 0.01).ravel(),
        "voltage": np.repeat(volts, 3),
    }
    importer = eds_efficiency.IMPORTER
    return run_of("eds-efficiency", {eds_efficiency.WEIGHINGS: rows}, importer), {
        "onset_voltage": 950
    }


MAKERS = (
    removal,
    trial,
    catches,
    decay,
    loading,
    coupons,
    replicated_coupons,
    mirrors,
    pv,
    sweep,
    glass,
    standards,
)
