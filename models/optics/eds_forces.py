"""Forces on dust on an EDS, and the smallest size removed."""

import math

import numpy as np

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.data.parameters import OptionalQuantity, Quantity
from dustbench.models.base import Model
from dustbench.models.optics.settings import MICRON, Adhesion
from dustbench.physics import forces
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.charge import BREAKDOWN_FIELD, saturation_charge

PHASES = 3
_LABELS = {
    "coulomb": "Coulomb (lifts)",
    "image": "Image",
    "van_der_waals": "Van der Waals",
    "gravity": "Gravity",
    "dielectrophoresis": "Dielectrophoresis",
}


class EdsForces(Model, Adhesion):
    diameter = Quantity("The particle whose forces are listed", "um", 50, 0.1, 1000)
    gap = Quantity("Between electrodes, edge to edge", "um", 700, 10, 10_000)
    width = Quantity("Of an electrode; matters to dielectrophoresis only", "um", 100, 1, 5000)
    field = OptionalQuantity("At the surface, in place of voltage / gap", "MV/m", None, 0.001, 100)
    dust_permittivity = Quantity("Relative, of the particles", "", 4.5, 1.01, 100)

    @property
    def strength(self) -> float:
        """The field in V/m."""
        return 1e6 * (self.voltage / self.gap if self.field is None else self.field)

    def compute(self) -> Analysis:
        analysis = Analysis(plots=[self._force_plot(), self._separation_plot()])
        smallest, _ = self.lifted(self.strength, self.separation)
        why = "No size is removed: at every size the holding forces exceed the Coulomb force."
        analysis.add("smallest_removed", float(smallest), "um", why)
        analysis.add("field", self.strength / 1e6, "MV/m")
        each = {name: float(force) for name, force in self._forces(floats(self.diameter)).items()}
        for name, force in each.items():
            analysis.add(name, force, "N")
        holding = each["image"] + each["van_der_waals"] + each["gravity"]
        analysis.add("lifting_margin", each["coulomb"] / holding)
        if math.isfinite(smallest):
            analysis.warn(
                f"smallest_removed assumes a separation of {self.separation:g} nm, and grows as "
                "the inverse square of it. Take it as an order of magnitude."
            )
        if self.strength > BREAKDOWN_FIELD:
            analysis.warn(f"Air breaks down above {BREAKDOWN_FIELD / 1e6:g} MV/m.")
        return analysis

    def _forces(self, diameter: Floats) -> dict[str, Floats]:
        d, wavelength = diameter * MICRON, PHASES * (self.width + self.gap) * MICRON
        charge = self.saturation / 100 * saturation_charge(d)
        return {
            "coulomb": forces.coulomb_force(charge, self.strength),
            "image": forces.image_force(charge, d, self.permittivity),
            "van_der_waals": forces.van_der_waals_force(d, self.separation * 1e-9, self.hamaker),
            "gravity": forces.weight(d, self.density) * math.sin(math.radians(90 - self.tilt)),
            "dielectrophoresis": forces.dielectrophoretic_force(
                d, self.strength, wavelength, self.dust_permittivity
            ),
        }

    def _force_plot(self) -> Plot:
        sizes = floats(np.geomspace(0.1, max(300, self.diameter), 200))
        series = [
            Series(_LABELS[name], sizes, force, style="line")
            for name, force in self._forces(sizes).items()
            if force.all()
        ]
        smallest, _ = self.lifted(self.strength, self.separation)
        if sizes[0] <= smallest <= sizes[-1]:
            lift = self._forces(smallest)["coulomb"]
            series.append(Series("Smallest removed", [smallest], [lift], None, "points", 6))
        title = f"Predicted forces at {self.strength / 1e6:.3g} MV/m, z = {self.separation:g} nm"
        return Plot(title, Axis("Diameter", "um", log=True), Axis("Force", "N", log=True), series)

    def _separation_plot(self) -> Plot:
        z = np.geomspace(min(0.3, self.separation), max(30, self.separation), 100)
        curve, here = (self.lifted(self.strength, each)[0] for each in (z, [self.separation]))
        series = [
            Series("Predicted", z, curve, style="line"),
            Series("As set", [self.separation], here, style="points"),
        ]
        some = bool(np.isfinite(curve).any())
        return Plot(
            "Smallest size removed" if some else "No size is removed",
            Axis("Separation z", "nm", log=some),
            Axis("Diameter", "um", log=some),
            series,
        )


MODEL = EdsForces
