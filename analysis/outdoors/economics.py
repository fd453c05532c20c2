"""What each cleaning schedule would have earned, under the soiling and the rain that were measured."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from uncertainties import nominal_value

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.outdoors.intervals import SoilingInterval, Start
from dustbench.analysis.outdoors.sensors import share_of_best
from dustbench.analysis.outdoors.soiling import TOTALS_STEP, is_exponential
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.pv import net_revenue

LONGEST_INTERVAL = 365
_PRODUCING = 0.01  # of the module's best power; less may be a meter's offset
_WHOLE_DAY = 0.85  # of the readings with power that the days around it have
_DAYS_AROUND = 15

DAWN_TO_DUSK = Assumption(
    "The log covers each day from dawn to dusk.",
    "Most days' readings begin or end at over half of that day's power, so a day's energy is not "
    "known. The revenues are of the logged hours alone, and there is no best interval.",
    ("best_interval",),
    withholds=True,
)


@dataclass(frozen=True)
class Production:
    """What the soiled module gave. Each array has a value for each day.

    Attributes:
        energies: In kWh.
        is_logged: Whether it gave any power that was logged. Otherwise the day is in an outage.
        is_whole: Whether that was for about as long as on the days around it.
    """

    energies: Floats
    is_logged: NDArray[np.bool_]
    is_whole: NDArray[np.bool_]

    @classmethod
    def of(cls, rows: pd.DataFrame, energies: Floats) -> "Production":
        producing = rows[share_of_best(rows.power) > _PRODUCING]
        counts = producing.groupby("day").size()
        usual = counts.rolling(_DAYS_AROUND, min_periods=1, center=True).median()
        days = np.arange(len(energies)) + 1
        whole = counts.index[counts >= _WHOLE_DAY * usual]
        return cls(energies, is_logged=np.isin(days, counts.index), is_whole=np.isin(days, whole))


@dataclass(frozen=True)
class Economics:
    """Each array has a value for each day. Losses are fractions of the clean output.

    `energies` are a clean module's kWh. From one noon to the next, a loss is multiplied by `kept`,
    which is under 1 after rain, and grows by `added`.
    """

    production: Production
    energies: Floats
    kept: Floats
    added: Floats
    price: float
    cost: float

    @classmethod
    def measured(
        cls,
        production: Production,
        intervals: list[SoilingInterval],
        *,
        rate: float,
        price: float,
        cost: float,
    ) -> "Economics":
        """`rate` is the loss on a day that was cleaned."""
        points = [point for interval in intervals for point in interval.points]
        days, ratios = [p.day for p in points], [nominal_value(p.ratio) for p in points]
        loss = 1 - np.interp(np.arange(len(production.energies)) + 1, days, ratios)
        before = np.append(0.0, loss[:-1])
        kept, added = np.ones(len(loss)), loss - before
        for last, interval in itertools.pairwise(intervals):
            first = max(min(last.points[-1].day, interval.points[0].day - 1), 1)
            for day in range(first, interval.points[0].day):
                if interval.start is Start.LOGGED_CLEANING:
                    added[day] = rate  # another schedule would not have had this cleaning
                elif 0 <= loss[day] < before[day]:
                    kept[day], added[day] = loss[day] / before[day], 0.0
                elif loss[day] < 0:
                    kept[day], added[day] = 0.0, loss[day]
        energies = production.energies / np.fmax(1 - loss, 0.1)
        return cls(production, energies, kept, added, price, cost)

    def revenue(self, interval: float = math.inf, threshold: float = -math.inf) -> float:
        """Net, if cleaned at dawn every `interval` days, or after a day below the ratio `threshold`.

        A schedule goes on through an outage, but neither earns nor pays there.
        """
        loss = energy = 0.0
        done = charged = 0
        for day, clean in enumerate(self.energies):
            if day >= (done + 1) * interval or 1 - loss < threshold:
                loss = self.added[day] / 2
                done += 1
                charged += int(self.production.is_logged[day])
            else:
                loss = loss * self.kept[day] + self.added[day]
            energy += clean * max(1 - loss, 0.0)
        return net_revenue(energy, charged, self.price, self.cost)

    def daily_net(self, rate: float, *, exponential: bool) -> tuple[Floats, Floats]:
        """Each whole interval, and what it nets a day in the long run at this rate with no rain."""
        waits = np.arange(1.0, LONGEST_INTERVAL + 1)
        lost = rate * (waits - 0.5)
        ratios = np.exp(-lost) if exponential else np.clip(1 - lost, 0, None)
        usual_energy = float(self.energies[self.production.is_whole].mean())
        earned = self.price * usual_energy * np.cumsum(ratios)
        return waits, floats((earned - self.cost) / waits)


def add_revenue(
    run: Run,
    analysis: Analysis,
    rows: pd.DataFrame,
    intervals: list[SoilingInterval],
    *,
    energies: Floats,
    cleanings: Floats,
    rate: float,
) -> None:
    """Add each schedule's revenue, the best interval, and their plots.

    Args:
        run: The log.
        analysis: It takes the results.
        rows: The log's rows, from `read_log`.
        intervals: Its soiling intervals.
        energies: The soiled module's kWh on each day.
        cleanings: When it was cleaned, in s.
        rate: The mean loss a day, as a fraction.
    """
    price, cost = run.number("price") or 0.0, run.number("cleaning_cost") or 0.0
    production = Production.of(rows, energies)
    economics = Economics.measured(production, intervals, rate=rate, price=price, cost=cost)
    days = np.rint(np.interp(cleanings, rows.time, rows.day)).astype(int)
    charged = int(production.is_logged[days - 1].sum())
    revenues = {
        "measured": net_revenue(float(energies.sum()), charged, price, cost),
        "never": economics.revenue(),
        "fixed": economics.revenue(interval=run.number("fixed_interval") or math.inf),
        "threshold": economics.revenue(threshold=(run.number("cleaning_threshold") or 0) / 100),
    }
    for name, revenue in revenues.items():
        analysis.add(f"revenue.{name}", revenue, step=TOTALS_STEP * price * float(energies.sum()))
    analysis.did(
        "Each schedule's revenue replays the soiling and the rain that were measured, at "
        f"{run.text('price')} a kWh and {run.text('cleaning_cost')} a cleaning. The best interval "
        "is for the mean rate, with no rain."
    )
    if outage := int((~production.is_logged).sum()):
        analysis.notes.append(
            f"No power was logged on {outage} of the {len(energies)} days. On those, no schedule "
            "earns, or is charged for a cleaning."
        )
    names = Axis("Cleaning", categories=("As it was", "Never", "Fixed", "Threshold"))
    points = [Series.of("", range(len(revenues)), list(revenues.values()), "points")]
    revenue_axis = Axis("Revenue, in the price's currency")
    analysis.plots.append(Plot("Net revenue over the record", names, revenue_axis, points))
    if analysis.require(DAWN_TO_DUSK, _reaches_dawn_and_dusk(rows)):
        _add_best_interval(analysis, *economics.daily_net(rate, exponential=is_exponential(run)))
    else:
        analysis.add("best_interval", None, "day")


def _reaches_dawn_and_dusk(rows: pd.DataFrame) -> bool:
    power = rows[rows.power.notna()].groupby("day").power
    ends = np.fmax(power.first(), power.last()) / power.max()
    return bool(ends[power.max() > _PRODUCING * rows.power.max()].median() < 0.5)


def _add_best_interval(analysis: Analysis, waits: Floats, nets: Floats) -> None:
    best = float(waits[np.argmax(nets)])
    why = "At this rate, cleaning does not pay within a year."
    analysis.add("best_interval", best if best < LONGEST_INTERVAL else None, "day", why)
    shown = (waits >= best / 3) & (waits <= 4 * best)
    curve = [Series("", waits[shown], nets[shown], style="line")]
    axes = Axis("Cleaning interval", "d"), Axis("Revenue a day")
    analysis.plots.append(Plot("Predicted net revenue a day", *axes, curve))
