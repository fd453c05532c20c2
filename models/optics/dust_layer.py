"""The dust on a surface, from whichever description of it the user has."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dustbench.analysis.framework.results import Analysis, listed
from dustbench.analysis.framework.samples import load_catalogue
from dustbench.data.errors import InputError, unknown
from dustbench.data.parameters import OptionalQuantity, Quantities, Text
from dustbench.data.tables import WantedColumn, read_table
from dustbench.models.optics.settings import MICRON
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.charge import QUARTZ_DENSITY
from dustbench.physics.optics.soiling import area_from_count, area_from_mass, lognormal_sizes

SMALLEST, LARGEST = 0.01, 10_000  # µm
DEFAULT_DIAMETER, DEFAULT_LOADING = 20.0, 1.0  # µm, g/m²
_FIELDS = (
    WantedColumn("diameter", "um", ("size", "particle size")),
    WantedColumn("fraction", None, ("volume", "mass", "share"), required=False),
    WantedColumn("count", None, ("number", "particles"), required=False),
)


@dataclass(frozen=True)
class Layer:
    """`areas` is the shadow per unit area that is cast by each of the `diameters`, in m."""

    diameters: Floats
    areas: Floats
    density: float

    @property
    def loading(self) -> float:
        """In g/m²."""
        return 1e3 * float(np.sum(self.areas / area_from_mass(self.diameters, 1.0, self.density)))


class OptionalQuantities(Quantities):
    optional = True


class Dusty:
    loading = OptionalQuantity("Dust per area; 1 g/m² if left out", "g/m^2", None, 0, 1000)
    diameter = OptionalQuantities(
        "One size or several; 20 µm if left out", "um", None, SMALLEST, LARGEST
    )
    fractions = OptionalQuantities(
        "The mass at each diameter; equal if left out", "", None, 0, 1e12
    )
    spread = OptionalQuantity("Geometric deviation of a log-normal about diameter", "", None, 1, 3)
    distribution = Text("Or a table of diameter, with fraction (by mass) or count")
    dust = Text("Or a dust's name; Dubai, Negev, Arizona and Gobi are known")
    catalogue = Text("Your own TOML file of dusts")
    run = Text("Or a run with microscope pictures, which gives the loading as well")
    density = OptionalQuantity("Of the particles; quartz if left out", "kg/m^3", None, 100, 25_000)

    def check_one_source(self) -> None:
        sources = {
            "diameter": self.diameter,
            "distribution": self.distribution,
            "dust": self.dust,
            "run": self.run,
        }
        if len(given := [name for name, value in sources.items() if value]) > 1:
            raise InputError(f"{listed(given)} each describe the dust. Give only one of them.")
        if self.fractions and len(self.fractions) != len(self.diameter or ()):
            raise InputError("Give one of the fractions for each diameter.")
        if self.run and (self.loading, self.spread) != (None, None):
            raise InputError("A run gives its own loading and sizes. Leave out loading and spread.")

    def described_layer(self, analysis: Analysis) -> Layer:
        sizes, masses = floats(self.diameter or [DEFAULT_DIAMETER]), floats(self.fractions or [1.0])
        density = QUARTZ_DENSITY
        if self.distribution:
            sizes, masses = _read_distribution(self.distribution, analysis)
        elif self.dust:
            sizes, masses, density = self._catalogued(analysis)
        if not (masses.any() and np.all((sizes >= SMALLEST) & (sizes <= LARGEST))):
            raise InputError(
                f"Give diameters of {SMALLEST:g} to {LARGEST:,} µm, and some dust at one of them."
            )
        if self.spread is not None:
            if len(sizes) > 1:
                raise InputError("spread needs a single diameter, the median by mass.")
            sizes, masses = lognormal_sizes(sizes[0], self.spread)
            sizes = np.maximum(sizes, SMALLEST)
        masses = np.broadcast_to(masses, sizes.shape)
        kilograms = (DEFAULT_LOADING if self.loading is None else self.loading) / 1e3
        density = self.density or density
        areas = area_from_mass(sizes * MICRON, kilograms * masses / masses.sum(), density)
        return Layer(sizes * MICRON, areas, density)

    def _catalogued(self, analysis: Analysis) -> tuple[Floats, Floats, float]:
        known = load_catalogue(Path(self.catalogue) if self.catalogue else None).dusts
        if (dust := known.get(self.dust.lower())) is None:
            raise unknown("dust", self.dust, known)
        if dust.sizes:
            return floats(dust.sizes), floats(dust.fractions), dust.density
        if dust.mean_diameter is None:
            raise InputError(f"The catalogue gives no size for {self.dust}. Add its mean_diameter.")
        if self.spread is None:
            analysis.warn(
                f"Only the mean diameter of {self.dust} is known. Its fine dust will lose more "
                "light than this predicts: give spread, or a measured distribution."
            )
        return floats([dust.mean_diameter]), np.ones(1), dust.density


def _read_distribution(path: str, analysis: Analysis) -> tuple[Floats, Floats]:
    table = read_table(path, _FIELDS)
    analysis.warnings += table.warnings
    if not (columns := [name for name in ("fraction", "count") if name in table.frame]):
        raise InputError(f"{table.source} needs a column headed fraction, volume, mass or count.")
    sizes, amounts = floats(table.frame[["diameter", columns[0]]].dropna()).T
    if np.any(amounts < 0):
        raise InputError(f"{table.source} has a negative {columns[0]}. Correct it.")
    return sizes, amounts if columns[0] == "fraction" else area_from_count(sizes, amounts) * sizes
