"""The columns of a soiling station's log, and the headers that they go by."""

import itertools
import math
from collections.abc import Iterable

from dustbench.data.tables import WantedColumn

BRIGHTEST = 2000.0  # W/m², above any sunlight
LOWEST = -998.0  # in W, V or A: a logger's codes lie below
COLDEST = -90.0  # °C; a loose 1-Wire sensor reads −127

_SOILED = ("soiled", "dirty", "dusty", "test", "module")
_REFERENCE = ("reference", "ref", "clean")
_NOUNS = ("module", "panel")
_WASH = ("cleaned", "cleaning", "washed", "wash", "washing")


def _pairs(first: Iterable[str], second: Iterable[str]) -> tuple[str, ...]:
    """Each of the `first` words with each of the `second`, in either order."""
    pairs = itertools.product(first, second)
    return tuple(name for a, b in pairs for name in (f"{a} {b}", f"{b} {a}"))


def _with_nouns(names: tuple[str, ...]) -> tuple[str, ...]:
    """The `names` alone, and as in "dirty panel"."""
    adjectives = [name for name in names if name not in _NOUNS]
    return (*names, *(f"{name} {noun}" for name in adjectives for noun in _NOUNS))


def _module(prefix: str, names: tuple[str, ...], states: tuple[str, ...]) -> list[WantedColumn]:
    """One module's columns. Its headers hold one of the `names`, or of the `states` and a unit."""
    names = _with_nouns(names)
    in_watts = [f"{name} {unit}" for name in (*names, *states) for unit in ("W", "kW")]
    return [
        WantedColumn(
            f"{prefix}power",
            "W",
            (*_pairs(("power", "p", "pmax", "pmp", "pmpp", "pdc"), names), *in_watts),
            required=False,
            any_unit=True,
            usual_size=(1, 1e9),
            possible=(LOWEST, math.inf),
        ),
        WantedColumn(
            f"{prefix}voltage",
            "V",
            _pairs(("voltage", "v", "vmp", "vmpp", "vdc"), names),
            required=False,
            usual_size=(0.1, 2000),
            possible=(LOWEST, math.inf),
        ),
        WantedColumn(
            f"{prefix}current",
            "A",
            _pairs(("current", "i", "imp", "impp", "idc", "isc", "short circuit current"), names),
            required=False,
            usual_size=(0.01, 1e4),
            possible=(LOWEST, math.inf),
        ),
        WantedColumn(
            f"{prefix}temperature",
            "degC",
            _pairs(("temperature", "t", "tmod"), names),
            required=False,
            usual_size=(0, 150),
            possible=(COLDEST, math.inf),
        ),
    ]


TIME = WantedColumn(
    "time", kind="time", aliases=("timestamp", "date time", "datetime", "date", "measured on")
)
LIGHT = WantedColumn(
    "irradiance",
    "W/m^2",
    ("g", "poa", "poa irradiance", "ghi", "g(i)"),
    required=False,
    usual_size=(200, 5 * BRIGHTEST),
    possible=(LOWEST, BRIGHTEST),
    hints=("poa", "gti", "ghi", "global", "pyran", "irrad"),
)
RATIO = WantedColumn(
    "soiling_ratio", "%", ("sr", "sratio", "ratio"), required=False, percent_range=True
)
CLEANED = WantedColumn(
    "cleaned",
    aliases=(*_WASH, *_pairs(_WASH, (*_with_nouns(_SOILED), "panel", "event", "flag", "manual"))),
    kind="text",
    required=False,
)
REFERENCE_CLEANED = WantedColumn(
    "reference_cleaned", aliases=_pairs(_WASH, _with_nouns(_REFERENCE)), kind="text", required=False
)
_RAIN = ("rain", "rainfall", "precipitation", "precip")
RAINFALL = WantedColumn(
    "rain",
    "mm",
    (
        *_RAIN,
        *_pairs(_RAIN, ("tot", "total", "cum", "cumulative", "accumulated", "daily", "rate")),
    ),
    required=False,
    any_unit=True,
    possible=(0, math.inf),
)
COLUMNS = (
    TIME,
    LIGHT,
    RATIO,
    *_module("", _SOILED, ("uncleaned", "unwashed")),
    *_module("reference_", _REFERENCE, ("cleaned", "washed")),
    CLEANED,
    REFERENCE_CLEANED,
    RAINFALL,
)
