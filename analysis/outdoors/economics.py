"""What cleaning on each schedule would have earned, at a measured soiling rate."""

import math
from dataclasses import dataclass

import numpy as np
from uncertainties import UFloat, nominal_value, std_dev

from dustbench.calibration.records import uncertain
from dustbench.physics.arrays import Floats
from dustbench.physics.pv import net_revenue

LONGEST_INTERVAL = 365


@dataclass(frozen=True)
class Economics:
    """`energies` are a clean module's kWh on each day; `rate` is the fraction lost in a day."""

    energies: Floats
    rate: UFloat
    exponential: bool
    price: float
    cost: float

    def _mean_ratio(self, interval: float, rate: float, times: Floats) -> Floats:
        age = times % interval
        return np.exp(-rate * age) if self.exponential else np.clip(1 - rate * age, 0, None)

    def _net(self, interval: float, rate: float) -> float:
        days = len(self.energies)
        times = (np.arange(0.5, 24.0 * days) / 24).reshape(days, 24)
        energy = float(self.energies @ self._mean_ratio(interval, rate, times).mean(axis=1))
        return net_revenue(energy, max(math.ceil(days / interval) - 1, 0), self.price, self.cost)

    def revenue(self, interval: float) -> UFloat:
        """Over the days of the record, starting clean. An infinite `interval` never cleans."""
        rate, u = nominal_value(self.rate), std_dev(self.rate)
        net = self._net(interval, rate)
        return uncertain(net, abs(self._net(interval, rate + u) - net), "soiling rate")

    def time_to(self, ratio: float) -> float:
        """Days until a clean module is down to `ratio`."""
        rate = nominal_value(self.rate)
        return (
            (-math.log(ratio) if self.exponential else 1 - ratio) / rate
            if rate > 0 and ratio < 1
            else math.inf
        )

    def daily_net(self) -> tuple[Floats, Floats]:
        """Each whole interval, and what it nets a day in the long run."""
        intervals = np.arange(1.0, LONGEST_INTERVAL + 1)
        ratios = self._mean_ratio(math.inf, nominal_value(self.rate), intervals - 0.5)
        earned = self.price * float(self.energies.mean()) * np.cumsum(ratios)
        return intervals, (earned - self.cost) / intervals
