"""What a run with microscope pictures knows: the dust, and any reflectance read beside it."""

from dataclasses import dataclass

from uncertainties import UFloat, nominal_value

from dustbench.analysis.eds.dda_clearance import clean_reflectance
from dustbench.analysis.eds.soil_clean import READINGS
from dustbench.analysis.framework.reflectance import reflectances
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.particles.distribution import size_distribution
from dustbench.analysis.particles.scans import main_scan, scans_of
from dustbench.data.errors import InputError
from dustbench.data.run import Run
from dustbench.models.optics.dust_layer import LARGEST, SMALLEST, Layer
from dustbench.models.optics.settings import MICRON
from dustbench.physics.charge import QUARTZ_DENSITY
from dustbench.physics.optics.soiling import area_from_count


@dataclass(frozen=True)
class Readings:
    """Reflectance or transmittance in %, where it is known."""

    clean: UFloat | float | None = None
    soiled: UFloat | float | None = None

    @property
    def ratio(self) -> UFloat | float | None:
        return None if self.clean is None or self.soiled is None else 100 * self.soiled / self.clean


def scanned_layer(run: Run, density: float | None, analysis: Analysis) -> Layer:
    diameters, counts = size_distribution(run)
    if diameters.min() < SMALLEST * MICRON or diameters.max() > LARGEST * MICRON:
        raise InputError(
            f"{run.path.name} has particles outside {SMALLEST:g} to {LARGEST:,} µm. "
            "Check its pixel size."
        )
    if run.origin == "simulated":
        analysis.warn(
            f"{run.path.name} is SIMULATED, and so is anything here that is named as measured: "
            "this is no evidence about real dust."
        )
    if run.status != "finished":
        analysis.warn(f"{run.path.name} is {run.status}: its scan may be incomplete.")
    analysis.warn(
        f"The smallest particle seen is {diameters.min() / MICRON:.2g} µm. Any finer dust takes "
        "light too, and is not in the prediction."
    )
    if density is None:
        listed = run.header.sample.get("density_kg_m3")
        density = listed if isinstance(listed, float) else QUARTZ_DENSITY
    return Layer(diameters, area_from_count(diameters, counts), density)


def readings_of(run: Run, analysis: Analysis) -> Readings:
    """A soiled scan shows what earlier cycles left as well, so clean is the run's first reading."""
    aside, scan = Analysis(), main_scan(scans_of(run))
    table = run.table(READINGS).dropna(subset=["signal", "cycle"])
    if scan and len(table) and (percent := reflectances(run, READINGS, table, aside)):
        found = dict(zip(zip(table.cycle, table.stage, strict=True), percent, strict=True))
        found = {key: value for key, value in found.items() if nominal_value(value) > 0}
        readings = Readings(
            found.get((table.cycle.min(), "before")), found.get((scan.cycle, "soiled"))
        )
    else:
        readings = Readings(clean_reflectance(run, aside))
    analysis.warnings += aside.warnings
    return readings
