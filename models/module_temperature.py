"""A PV module's temperature, clean and under dust."""

import numpy as np
from scipy.constants import zero_Celsius

from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.data.parameters import Choice, Quantity
from dustbench.models.base import Model
from dustbench.physics import pv
from dustbench.physics.arrays import Floats


class ModuleTemperature(Model):
    irradiance = Quantity("On the module's plane", "W/m^2", 1000, 0, 2000)
    air_temperature = Quantity("Of the air", "degC", 25, -60, 60)
    wind_speed = Quantity("At the module", "m/s", 1, 0, 40)
    loading = Quantity("Dust on the glass", "g/m^2", 0, 0, 10)
    dust_absorptance = Quantity(
        "Of the light that the dust stops, how much it absorbs", "%", 70, 0, 100
    )
    efficiency = Quantity("The module's electrical efficiency", "%", 18, 0, 50)
    convection = Choice("The wind's term, in W/(m² K)", *pv.WIND_TERMS)

    def _celsius(self, wind: Floats | float, loading: float) -> Floats:
        kelvin = pv.module_temperature(
            self.irradiance,
            self.air_temperature + zero_Celsius,
            wind,
            dust_loss=pv.transmittance_loss(loading / 1e3),
            dust_absorptance=self.dust_absorptance / 100,
            efficiency=self.efficiency / 100,
            wind_term=pv.WIND_TERMS[self.convection],
        )
        return kelvin - zero_Celsius

    def compute(self) -> Analysis:
        analysis, winds = Analysis(), np.linspace(0, max(10, self.wind_speed), 60)
        analysis.add("temperature", float(self._celsius(self.wind_speed, self.loading)), "degC")
        analysis.add("clean_temperature", float(self._celsius(self.wind_speed, 0)), "degC")
        cases = {"Clean": 0.0} | ({f"{self.loading:g} g/m²": self.loading} if self.loading else {})
        series = [
            Series(label, winds, self._celsius(winds, w), style="line")
            for label, w in cases.items()
        ]
        title = f"At {self.irradiance:g} W/m², in air at {self.air_temperature:g} °C"
        analysis.plots = [
            Plot(title, Axis("Wind speed", "m/s"), Axis("Module temperature", "degC"), series)
        ]
        return analysis


MODEL = ModuleTemperature
