"""The field under a charged cylinder, and how far it lifts sand."""

import math
from dataclasses import replace

import numpy as np

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.data.parameters import Choice, Quantity
from dustbench.models.base import Model
from dustbench.physics.cylinder import Cylinder, contact_charge, lift_off_field

PLACES = (0, 25, 50)  # mm
CHARGES = {"Attracted charge": -1, "No charge": 0, "Repelled charge": 1}


class CylinderModel(Model):
    voltage = Quantity("The cylinder's voltage, as a magnitude", "V", 11_000, 1, 100_000)
    radius = Quantity("The cylinder's radius", "mm", 25, 0.1, 1000)
    gap = Quantity("From the cylinder to the plate", "mm", 10, 0.5, 1000)
    particle_radius = Quantity("A grain's radius", "um", 300, 10, 2000)
    density = Quantity("A grain's density", "kg/m^3", 1850, 100, 25_000)
    solution = Choice("The paper's puts the line charge on the axis", "exact", "paper")

    def compute(self) -> Analysis:
        analysis, grain = Analysis(), (self.particle_radius * 1e-6, self.density)
        exact = Cylinder(self.voltage, self.radius / 1e3, self.gap / 1e3)
        both = {"exact": exact, "paper": replace(exact, exact=False)}
        chosen, threshold = both[self.solution], lift_off_field(*grain)
        why = "The field is too weak to lift this grain anywhere."
        analysis.add("attraction_distance", 1e3 * chosen.attraction_distance(*grain), "mm", why)
        analysis.add("field", float(chosen.plate_field(0)) / 1e6, "MV/m")
        analysis.add("lift_off_field", threshold / 1e6, "MV/m")
        for name, cylinder in both.items():
            analysis.add(
                f"attraction_distance.{name}", 1e3 * cylinder.attraction_distance(*grain), "mm", why
            )
            for place in PLACES:
                analysis.add(
                    f"field.{name}.{place}mm",
                    float(cylinder.plate_field(place / 1e3)) / 1e6,
                    "MV/m",
                )
        if math.hypot(*exact.field(0, exact.gap)) > 3e6:
            analysis.warn("The field at the cylinder exceeds 3 MV/m, so the air would break down.")
        x = np.linspace(0, 3 * exact.height, 200)
        fields = [
            Series(label, 1e3 * x, cylinder.plate_field(x) / 1e6, style="line")
            for label, cylinder in zip(("Exact", "The paper's"), both.values(), strict=True)
        ]
        fields.append(
            Series("Lift-off", 1e3 * x[[0, -1]], [threshold / 1e6] * 2, None, "dashed", 6)
        )
        along = Axis("Distance along the plate", "mm")
        analysis.plots = [
            Plot("Field on the plate", along, Axis("Field", "MV/m"), fields),
            Plot(
                "Paths of grains", along, Axis("Height", "mm"), self._paths(chosen), to_scale=True
            ),
        ]
        return analysis

    def _paths(self, cylinder: Cylinder) -> list[Series]:
        """Grains that are not attracted are let go in mid-air: on the plate they would stay put."""
        radius, angles = self.particle_radius * 1e-6, np.linspace(-math.pi, 0, 90)
        reach = cylinder.attraction_distance(radius, self.density)
        reach = reach if reach > 0 else cylinder.radius
        outline = (
            self.radius * np.cos(angles),
            1e3 * cylinder.height + self.radius * np.sin(angles),
        )
        series = [Series("Cylinder", *outline, None, "line", 6)]
        for colour, (label, sign) in enumerate(CHARGES.items()):
            for share in (0.3, 0.6, 0.9):
                start = share * reach
                charge = sign * float(contact_charge(radius, cylinder.plate_field(start)))
                height = radius if sign < 0 else 0.7 * cylinder.gap
                x, y = cylinder.trajectory((start, height), radius, self.density, charge)
                series.append(
                    Series((label if share == 0.3 else ""), 1e3 * x, 1e3 * y, None, "line", colour)
                )
        return series


MODEL = CylinderModel
