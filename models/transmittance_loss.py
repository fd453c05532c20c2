"""The light that PV glass loses to a dust loading."""

import math
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from dustbench.analysis.framework.assumptions import NO_SLIPS, Assumption, strays
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import Source, resolution_of, uncertain
from dustbench.data.errors import InputError
from dustbench.data.parameters import Quantity, Text
from dustbench.data.tables import WantedColumn, read_table
from dustbench.models.base import Model
from dustbench.physics.arrays import Floats
from dustbench.physics.pv import LOSS_CURVE, transmittance_loss

PUBLISHED_RANGE = 10.0  # g/m²
LOSS_RISES = Assumption(
    "The loss rises smoothly with the loading.",
    "The curve does not fit: the loss must rise with the loading. Is the column a transmittance?",
)


class TransmittanceLoss(Model):
    loading = Quantity("Dust on the glass", "g/m^2", 5, 0, 1000)
    table = Text("Your own table of `loading` and `loss`, to fit the curve to")

    def compute(self) -> Analysis:
        analysis, curve, highest, series = Analysis(), LOSS_CURVE, PUBLISHED_RANGE, []
        u, source = 0.0, Source("fit")
        if self.table:
            loss = WantedColumn("loss", "%", ("transmittance loss",))
            table = read_table(
                Path(self.table), [WantedColumn("loading", "g/m^2", ("dust loading",)), loss]
            )
            analysis.warnings += table.warnings
            w, y = table.frame.dropna()[["loading", "loss"]].to_numpy().T
            if len(set(w)) < 4 or (w < 0).any():
                raise InputError(
                    f"{table.source} needs four different loadings or more, none negative."
                )
            (curve, u), source = self._fit(w, y / 100, analysis), Source("fit", len(w) - 3)
            highest, series = float(w.max()), [Series("Measured", w, y, style="points", colour=1)]
        lost = uncertain(float(transmittance_loss(self.loading / 1e3, curve)), u, source)
        analysis.add("loss", 100 * lost, "%")
        analysis.add("soiling_ratio", 100 * (1 - lost), "%")
        for name, value in zip("abc", curve, strict=True) if self.table else ():
            analysis.add(name, value)
        if self.loading > highest:
            analysis.warn(
                f"The curve is known only up to {highest:g} g/m², so this is extrapolated."
            )
        grid = np.linspace(0, max(highest, self.loading), 200)
        series.append(
            Series(
                "a erf(b wᶜ)", grid, 100 * transmittance_loss(grid / 1e3, curve), None, "line", 0
            )
        )
        analysis.plots = [
            Plot("Transmittance loss", Axis("Dust loading", "g/m²"), Axis("Loss", "%"), series)
        ]
        return analysis

    def _fit(
        self, w: Floats, lost: Floats, analysis: Analysis
    ) -> tuple[tuple[float, float, float], float]:
        """The curve, and the uncertainty of its value at `loading`."""

        def predicted(p: Floats, at: Floats | float) -> Floats:
            return transmittance_loss(at / 1e3, (p[0], p[1], p[2]))

        def misfit(p: Floats) -> Floats:
            return predicted(p, w) - lost

        start = (LOSS_CURVE[0], 1 / w.max() ** LOSS_CURVE[2], LOSS_CURVE[2])
        fit = least_squares(
            misfit,
            start,
            bounds=((0, 0, 0.1), (1, np.inf, 3)),
            xtol=1e-12,
        )
        jacobian = np.array(fit.jac, dtype=float)
        least, scatter = max(resolution_of(lost), 1e-4), math.sqrt(np.mean(fit.fun**2))
        analysis.check(
            NO_SLIPS, [f"the loss at {w[n]:g} g/m²" for n in strays(jacobian, fit.fun, least)]
        )
        analysis.require(LOSS_RISES, np.polyfit(w, lost, 1)[0] > 0 and scatter < 0.5 * lost.std())
        covariance = np.linalg.pinv(jacobian.T @ jacobian) * 2 * fit.cost / (len(w) - 3)
        slopes = np.array(
            [
                (predicted(fit.x + d, self.loading) - predicted(fit.x, self.loading)) / 1e-7
                for d in 1e-7 * np.eye(3)
            ]
        )
        return (float(fit.x[0]), float(fit.x[1]), float(fit.x[2])), float(
            np.sqrt(max(slopes @ covariance @ slopes, 0))
        )


MODEL = TransmittanceLoss
