"""How fast does the EDS clean? Run it with: dustbench run own_procedure.py:CleaningCurve"""

from dustbench.data import Column, Count, Quantity, Stream
from dustbench.instruments import Eds, Meter, Switch
from dustbench.procedures import BenchProcedure, Needs

CURVE = Stream("curve", (Column("burst"), Column("reflectance", "%")))


class CleaningCurve(BenchProcedure):
    voltage = Quantity("EDS amplitude", "V", 1000, 0, 2000)
    bursts = Count("Bursts of five seconds", 6, 1, 100)

    eds = Needs(Eds)
    duster = Needs(Switch)
    reflectometer = Needs(Meter)

    def check(self) -> None:
        self.eds.check(self.voltage, 5)

    def peak_voltage(self) -> float:
        return self.voltage

    def execute(self) -> None:
        self.duster.run_for(30)
        for burst in self.steps(self.bursts, "Burst"):
            self.step("Cleaning")
            with self.eds.energized(self.voltage, 5, seconds=5):
                self.wait(5)
            signal = self.reflectometer.average().value
            self.record(CURVE, burst=burst, reflectance=self.reflectometer.corrected(signal))
