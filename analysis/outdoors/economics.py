"""What each cleaning schedule would have earned, under the soiling and the rain that were measured."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from uncertainties import nominal_value

from dustbench.analysis.outdoors.intervals import SoilingInterval, Start
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.pv import net_revenue

LONGEST_INTERVAL = 365


@dataclass(frozen=True)
class Economics:
    """Each array has a value for each day. Losses are fractions of the clean output.

    `energies` are a clean module's kWh. From one noon to the next, a loss is multiplied by `kept`,
    which is under 1 after rain, and grows by `added`.
    """

    energies: Floats
    kept: Floats
    added: Floats
    price: float
    cost: float

    @classmethod
    def measured(
        cls,
        energies: Floats,
        intervals: list[SoilingInterval],
        rate: float,
        price: float,
        cost: float,
    ) -> "Economics":
        """From the soiled module's kWh on each day. `rate` is the loss on a day that was cleaned."""
        points = [point for interval in intervals for point in interval.points]
        days, ratios = [p.day for p in points], [nominal_value(p.ratio) for p in points]
        loss = 1 - np.interp(np.arange(len(energies)) + 1, days, ratios)
        before = np.append(0.0, loss[:-1])
        kept, added = np.ones(len(loss)), loss - before
        for last, interval in itertools.pairwise(intervals):
            first = max(min(last.points[-1].day, interval.points[0].day - 1), 1)
            for day in range(first, interval.points[0].day):
                if (
                    interval.start is Start.LOGGED_CLEANING
                ):  # another schedule would not have had this cleaning
                    added[day] = rate
                elif 0 <= loss[day] < before[day]:
                    kept[day], added[day] = loss[day] / before[day], 0.0
                elif loss[day] < 0:
                    kept[day], added[day] = 0.0, loss[day]
        return cls(energies / np.fmax(1 - loss, 0.1), kept, added, price, cost)

    def revenue(self, interval: float = math.inf, threshold: float = -math.inf) -> float:
        """Net, if cleaned at dawn every `interval` days, or after a day below the ratio `threshold`."""
        loss = energy = 0.0
        cleanings = 0
        for day, (clean, kept, added) in enumerate(
            zip(self.energies, self.kept, self.added, strict=True)
        ):
            if day >= (cleanings + 1) * interval or 1 - loss < threshold:
                loss, cleanings = added / 2, cleanings + 1
            else:
                loss = loss * kept + added
            energy += clean * max(1 - loss, 0.0)
        return net_revenue(energy, cleanings, self.price, self.cost)

    def daily_net(self, rate: float, *, exponential: bool) -> tuple[Floats, Floats]:
        """Each whole interval, and what it nets a day in the long run at this rate with no rain."""
        waits = np.arange(1.0, LONGEST_INTERVAL + 1)
        lost = rate * (waits - 0.5)
        ratios = np.exp(-lost) if exponential else np.clip(1 - lost, 0, None)
        earned = self.price * float(self.energies.mean()) * np.cumsum(ratios)
        return waits, floats((earned - self.cost) / waits)
