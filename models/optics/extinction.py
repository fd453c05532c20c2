"""Light that one sphere takes from a beam, by Mie theory."""

import numpy as np

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.data.errors import InputError
from dustbench.data.parameters import Quantities
from dustbench.models.base import Model
from dustbench.models.optics.settings import MICRON, Scattering
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.optics.mie import (
    Efficiencies,
    asymmetry_parameter,
    bulk_efficiencies,
    mie_efficiencies,
    size_parameter,
)

MOST_DIAMETERS = 500
LARGEST_X = 20_000
MOST_X_IN_ALL = 200_000
LARGEST_CONE = 3_200  # size parameter × half-angle in rad


class Extinction(Model, Scattering):
    diameter = Quantities("Of the sphere: one value or several", "um", [10.0], 0.01, 10_000)

    def compute(self) -> Analysis:
        diameters = np.unique(self.diameter)
        x = self._size_parameter(diameters)
        self._check_work(x)
        q = mie_efficiencies(x, self.complex_index(), self.half_angle / 1e3)
        analysis = Analysis(plots=[self._plot(diameters, q)])
        for number, diameter in enumerate(diameters):
            suffix = f".{diameter:.12g}um" if len(diameters) > 1 else ""
            analysis.add(f"q_ext{suffix}", q.extinction[number])
            analysis.add(f"q_eff{suffix}", q.effective[number])
        if len(diameters) == 1:
            analysis.add("q_sca", q.scattering[0])
            absorbed = q.extinction[0] - q.scattering[0] if self.complex_index().imag else 0.0
            analysis.add("q_abs", max(absorbed, 0.0))
            analysis.add("size_parameter", x[0])
            analysis.add("asymmetry", asymmetry_parameter(x, self.complex_index())[0])
        return analysis

    def _size_parameter(self, diameters: Floats) -> Floats:
        return size_parameter(diameters * MICRON, self.wavelength * 1e-9)

    def _check_work(self, x: Floats) -> None:
        if x.max() > LARGEST_X:
            raise InputError(
                f"The size parameter π d / λ is {x.max():,.0f}, and the limit is {LARGEST_X:,}. "
                "Give a smaller diameter; so large a sphere has q_ext = 2."
            )
        if len(x) > MOST_DIAMETERS or x.sum() > MOST_X_IN_ALL:
            raise InputError(
                f"Give fewer diameters: at most {MOST_DIAMETERS}, whose size parameters π d / λ "
                f"add up to at most {MOST_X_IN_ALL:,}. These {len(x)} add up to {x.sum():,.0f}."
            )
        if x.max() * self.half_angle / 1e3 > LARGEST_CONE:
            raise InputError(
                "The cone holds too many diffraction rings of so large a sphere. "
                f"Give a half_angle of at most {int(1e3 * LARGEST_CONE / x.max())} mrad."
            )

    def _plot(self, diameters: Floats, q: Efficiencies) -> Plot:
        sizes = floats(np.geomspace(min(0.1, diameters[0]), max(200, diameters[-1]), 1500))
        curve = bulk_efficiencies(
            self._size_parameter(sizes), self.complex_index(), self.half_angle / 1e3
        )
        series = [
            Series("q_ext", sizes, curve.extinction, style="line", colour=0),
            Series(
                f"q_eff, {self.half_angle:g} mrad half-angle",
                sizes,
                curve.effective,
                None,
                "line",
                1,
            ),
            Series("", diameters, q.extinction, style="points", colour=0),
            Series("", diameters, q.effective, style="points", colour=1, marker=0),
        ]
        index = (
            f"{self.complex_index():g}".removesuffix("+0j").removesuffix("-0j").replace("j", "i")
        )
        title = f"Predicted extinction at {self.wavelength:g} nm, index {index}"
        return Plot(title, Axis("Diameter", "um", log=True), Axis("Efficiency"), series)


MODEL = Extinction
