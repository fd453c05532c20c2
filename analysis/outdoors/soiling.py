"""From a PV log's rows to the soiling ratio, for the live decision and the analysis alike."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dustbench.calibration.polynomial import evaluate
from dustbench.data.model import Column, Setting, Stream
from dustbench.data.parameters import Choice, Count, Quantities, Quantity
from dustbench.data.run import Run
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.pv import power_at_25

LOG = Stream(
    "pv",
    (
        Column("irradiance", "W/m^2"),
        Column("power", "W", "Soiled power"),
        Column("reference_power", "W"),
        Column("temperature", "degC", "Module temperature"),
    ),
    log=True,
)
ELECTRICAL = Stream(
    "pv_details",
    (
        *(
            Column(f"{module}{name}", unit)
            for module in ("", "reference_")
            for name, unit in (("voltage", "V"), ("current", "A"))
        ),
        Column("reference_temperature", "degC"),
        Column("irradiance_after", "W/m^2"),
    ),
)
RATIOS = Stream(
    "soiling_ratios",
    (Column("ratio", "%", "Soiling ratio"), Column("irradiance", "W/m^2")),
    log=True,
)
"""In place of LOG, from a station that gives only the ratio."""
CLEANINGS = Stream("cleanings", (Column("attempt"), Column("ratio_before", "%")))
REFERENCE_CLEANINGS = Stream("reference_cleanings", ())
RAIN = Stream("rain", (Column("rain", "mm"),))
"""What fell since the row before."""
JUST_BEFORE = 1e-3  # s; a cleaning or a rain comes this long before the row that tells of it
TOTALS_STEP = 1e-3  # of a total of sun, energy or money; no meter bears more digits
STEADY = 0.02
PLAUSIBLE_CELSIUS = (-50.0, 110.0)


class Signal(enum.Enum):
    """What a log's soiling ratio comes from. An imported run keeps it as `ratio_from`."""

    POWER = "power"
    CURRENT = "current"
    RATIO = "ratio"

    @classmethod
    def of(cls, run: Run) -> "Signal":
        if RATIOS.name in run.columns:
            return cls.RATIO
        return cls(run.text("ratio_from") or "power")


class SoilingSettings:
    cleaning_threshold = Quantity("Clean when the soiling ratio is below this", "%", 95, 1, 100)
    min_irradiance = Quantity(
        "The ratio is judged only in more light than this", "W/m^2", 500, 10, 1500
    )
    reference = Choice("A clean module, or the curve", "module", "curve")
    reference_curve = Quantities(
        "Clean watts at 25 °C as c0, c1, … in powers of the irradiance", "", [0, 0.285]
    )
    clean_ratio = Quantity("The ratio when both modules are clean", "%", 100, 0.1, 100_000)
    temperature_coefficient = Quantity("Change of power for each kelvin", "%", -0.4, -2, 0)
    window = Count("Days in the sliding window of the soiling rate", 7, 3, 365)
    trend = Choice("The form of the soiling", "line", "exponential")
    price = Quantity("What a kWh earns", "", 0.15, 0)
    cleaning_cost = Quantity("What a cleaning costs, in the same currency", "", 0.5, 0)
    fixed_interval = Quantity("The fixed schedule to compare with", "day", 14, 0.5, 3650)


def is_exponential(run: Run) -> bool:
    """Whether the run's `trend` is an exponential, and not a line."""
    return run.text("trend") == "exponential"


@dataclass(frozen=True)
class Comparison:
    """Both powers at 25 °C, and the rows on which their ratio can be trusted."""

    soiled: Floats
    clean: Floats
    good: NDArray[np.bool_]


def compare(rows: Mapping[str, ArrayLike], settings: Mapping[str, Setting]) -> Comparison:
    """`rows` has the columns of LOG, and may have those of ELECTRICAL."""

    def number(name: str) -> float:
        return float(str(settings[name].value))

    light, celsius = floats(rows["irradiance"]), floats(rows["temperature"])
    coefficient, lowest, highest = number("temperature_coefficient") / 100, *PLAUSIBLE_CELSIUS
    after = floats(rows.get("irradiance_after", np.nan))
    good = (light > number("min_irradiance")) & ~(np.abs(after - light) > STEADY * light)
    good &= ~((celsius < lowest) | (celsius > highest))
    if settings["reference"].value == "curve":
        soiled = power_at_25(rows["power"], celsius, coefficient)
        clean = evaluate(floats(settings["reference_curve"].value or ()), light)
    else:  # without a temperature for each, the two are taken to be equally warm
        own = floats(rows.get("reference_temperature", np.nan))
        both = np.isfinite(own) & np.isfinite(celsius)
        good &= ~((own < lowest) | (own > highest))
        soiled = power_at_25(rows["power"], np.where(both, celsius, 25), coefficient)
        clean = power_at_25(rows["reference_power"], np.where(both, own, 25), coefficient)
    clean = clean * number("clean_ratio") / 100
    return Comparison(soiled, clean, good & np.isfinite(soiled) & (clean > 0))
