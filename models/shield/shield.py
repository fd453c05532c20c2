"""How much dust a shield keeps off a panel, by CFD (needs OpenFOAM)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from uncertainties import UFloat

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Plot
from dustbench.calibration.uncertainty import uncertain
from dustbench.data.errors import InputError
from dustbench.data.files import require_new
from dustbench.data.parameters import Choice, Count, OptionalQuantity, Quantities, Quantity, Text
from dustbench.models.base import Model
from dustbench.models.shield import pictures
from dustbench.models.shield.air import Air
from dustbench.models.shield.cache import flow_of
from dustbench.models.shield.case import TOLERANCE, Case, Wind
from dustbench.models.shield.geometry import Geometry, Patch
from dustbench.models.shield.measured import Measured, measured_reduction
from dustbench.models.shield.mesh import SIZINGS
from dustbench.models.shield.solver import Flow
from dustbench.models.shield.tracking import AIRBORNE, Deposit, deposit
from dustbench.physics.particle_motion import AIR_DENSITY, AIR_VISCOSITY, Sphere
from dustbench.physics.pv import reduction

MOST_SIZES = 20
FEW_LANDINGS = 20
TURBULENT_REYNOLDS = 1e5


@dataclass(frozen=True)
class Prediction:
    """For the bare or the shielded panel, with a deposit for each size."""

    name: str
    geometry: Geometry
    flow: Flow
    air: Air
    deposits: list[Deposit]

    @property
    def rates(self) -> list[UFloat]:
        return [uncertain(100 * each.rate, 100 * each.u, "sampling") for each in self.deposits]

    @property
    def title(self) -> str:
        return self.name.capitalize() + ("" if self.flow.converged else ", UNCONVERGED")


class ShieldModel(Model):
    wind_speed = Quantity("Uniform, and towards the panel's face", "m/s", 4, 0.5, 30)
    tilt = Quantity("The panel's, from the horizontal", "deg", 30, 0, 80)
    panel_length = Quantity("Up the slope", "m", 2.48, 0.05, 10)
    height = Quantity("Of the panel's lower edge above the ground", "m", 3, 0.05, 20)
    shield_length = OptionalQuantity("By default the panel's; 0 for none", "m", None, 0, 20)
    shield_angle = Quantity("Between the shield and the panel's face", "deg", 120, 45, 160)
    plate_length = Quantity("Of a plate that extends the panel's lower edge", "m", 0, 0, 20)
    gap = Quantity("The air gap under the shield", "mm", 0, 0, 5000)
    diameter = Quantities("Particle sizes", "um", [35, 60, 90], 1, 500)
    density = Quantity("A particle's density", "kg/m^3", 2800, 500, 10_000)
    particles = Count("Released for each size and panel", 100_000, 1000, 10_000_000)
    seed = Count("For the release and the random walk", 0, 0, 2**32 - 1)
    turbulence = Quantity("Turbulence intensity at the inlet", "%", 5, 0.1, 30)
    viscosity_ratio = Quantity("Turbulent over molecular, at the inlet", "", 10, 1, 100_000)
    mesh = Choice("How fine the cells are", *SIZINGS)
    iterations = Count("The solver stops here if it has not converged", 4000, 10, 100_000)
    keep = Text("A new folder in which to keep the OpenFOAM cases")
    run = Text("A coupon-exposure run whose reduction to show beside the prediction")
    coupon = Text("The shielded coupon, if that run has several")

    @property
    def geometry(self) -> Geometry:
        shield = self.panel_length if self.shield_length is None else self.shield_length
        panel = (self.panel_length, self.height, self.tilt)
        angle = self.shield_angle if shield else 0.0
        return Geometry(*panel, shield, angle, self.plate_length, self.gap / 1e3)

    @property
    def sizes(self) -> list[float]:
        """In µm, to the digits that a result's name shows."""
        return sorted({float(f"{size:g}") for size in self.diameter})

    def case(self, geometry: Geometry) -> Case:
        wind = Wind(self.wind_speed, self.turbulence / 100, self.viscosity_ratio)
        return Case(geometry, wind, SIZINGS[self.mesh], self.iterations)

    def compute(self) -> Analysis:
        self._check()
        measured = measured_reduction(Path(self.run), self.coupon) if self.run else None
        keep = require_new(Path(self.keep).expanduser()) if self.keep else None
        panels = {"bare": self.geometry.bare}
        if self.geometry != self.geometry.bare:
            panels["shielded"] = self.geometry
        predictions = [self.predict(name, geometry, keep) for name, geometry in panels.items()]

        analysis = Analysis()
        reductions = self._add_reductions(analysis, *predictions) if len(panels) > 1 else []
        if measured is not None:
            self._add_measured(analysis, measured)
        for prediction in predictions:
            self._add_rates(analysis, prediction)
        for prediction in predictions:
            _add_convergence(analysis, prediction)
        reynolds = AIR_DENSITY * self.wind_speed * self.panel_length / AIR_VISCOSITY
        if reynolds < TURBULENT_REYNOLDS:
            analysis.warn(
                f"The panel's Reynolds number is {reynolds:,.0f}. The model assumes turbulent flow, "
                f"which is doubtful under {TURBULENT_REYNOLDS:,.0f}."
            )
        analysis.plots = self._plots(predictions, reductions, measured)
        return analysis

    def _check(self) -> None:
        self.geometry.check()
        if len(self.sizes) > MOST_SIZES:
            raise InputError(f"Give at most {MOST_SIZES} diameters, not {len(self.sizes)}.")
        if self.coupon and not self.run:
            raise InputError("A coupon belongs to a run. Give that with --set run=RUN.h5.")
        if self.run and self.geometry == self.geometry.bare:
            raise InputError("A bare panel has no reduction to compare. Give a shield_length.")

    def predict(self, name: str, geometry: Geometry, keep: Path | None = None) -> Prediction:
        def progress(text: str) -> None:
            self.progress(f"{name.capitalize()} panel: {text}")

        flow = flow_of(self.case(geometry), progress, keep / name if keep else None)
        air, deposits = Air(flow), []
        for size in self.sizes:
            progress(f"tracking {self.particles:,} particles of {size:g} µm")
            # Its own stream, so that a rate does not depend on what else is asked for.
            random = np.random.default_rng((self.seed, round(size * 1e6), int(name == "bare")))
            sphere = Sphere(size / 1e6, self.density)
            deposits.append(deposit(air, geometry, sphere, self.particles, random))
        return Prediction(name, geometry, flow, air, deposits)

    def _add_reductions(
        self, analysis: Analysis, bare: Prediction, shielded: Prediction
    ) -> list[UFloat | None]:
        reductions = [
            100 * reduction(rate, base) if base.n > 3 * base.s else None
            for rate, base in zip(shielded.rates, bare.rates, strict=True)
        ]
        for size, value in zip(self.sizes, reductions, strict=True):
            why = f"At {size:g} µm too little lands on the bare panel to compare with."
            analysis.add(f"predicted_reduction.{size:g}um", value, "%", why)
        return reductions

    def _add_measured(self, analysis: Analysis, measured: Measured) -> None:
        self.rests_on_simulated_data = measured.simulated
        analysis.results[f"{measured.kind}_reduction.{measured.coupon}"] = measured.reduction
        analysis.warnings += measured.warnings
        analysis.warn(
            "The prediction is for one steady wind and one size at a time, with the geometry given "
            "here. The coupon met every wind and size, so the two need not agree."
        )

    def _add_rates(self, analysis: Analysis, prediction: Prediction) -> None:
        name = prediction.name
        for size, rate, each in zip(self.sizes, prediction.rates, prediction.deposits, strict=True):
            analysis.add(f"predicted_deposition.{name}.{size:g}um", rate, "%")
            if (landed := each.count(Patch.FRONT)) < FEW_LANDINGS:
                analysis.warn(
                    f"Only {landed} particles of {size:g} µm landed on the {name} panel, so the rate "
                    "and its uncertainty are rough. Raise particles, unless this size falls short."
                )
            if (airborne := each.count(AIRBORNE)) > each.u * self.particles:
                analysis.warn(
                    f"{airborne:,} particles of {size:g} µm were still circling the {name} panel "
                    "when tracking ended. They count as not deposited."
                )

    def _plots(
        self,
        predictions: list[Prediction],
        reductions: list[UFloat | None],
        measured: Measured | None,
    ) -> list[Plot]:
        largest = Sphere(self.sizes[-1] / 1e6, self.density)
        window = pictures.window_on(self.geometry)
        heights = pictures.heights_to_show(self.geometry, [p.deposits[-1] for p in predictions])
        plots = []
        for each in predictions:
            speeds = pictures.speed_map(each.air, window, self.wind_speed)
            plots.append(
                pictures.flow_plot(each.title, each.air, each.geometry, largest, heights, speeds)
            )
        mark = "" if all(each.flow.converged for each in predictions) else " (UNCONVERGED)"
        plots.append(pictures.rate_plot(self.sizes, {p.name: p.rates for p in predictions}, mark))
        if reductions:
            plots.append(pictures.reduction_plot(self.sizes, reductions, measured, mark))
        return plots


def _add_convergence(analysis: Analysis, prediction: Prediction) -> None:
    name, flow = prediction.name, prediction.flow
    analysis.add(f"converged.{name}", float(flow.converged))
    analysis.add(f"residual.{name}", flow.residuals[-1])
    analysis.add(f"iterations.{name}", len(flow.residuals))
    analysis.add(f"cells.{name}", flow.mesh.cells)
    if not flow.converged:
        analysis.warn(
            f"The {name} panel's flow is UNCONVERGED: its residual is {flow.residuals[-1]:.1e} after "
            f"{len(flow.residuals)} iterations, and should be under {TOLERANCE:.0e}. Its rates come "
            "from the mean of the last quarter of the iterations, and their uncertainty does not "
            "cover this. Raise iterations, or compare with another mesh."
        )


MODEL = ShieldModel
