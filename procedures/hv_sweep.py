"""Step the HV supply through some voltages, and record its current and power."""

from dustbench.analysis.hv_sweep import SAMPLES
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Quantities, Quantity
from dustbench.instruments.roles.hv import Hv
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs

SAMPLES_PER_STEP = 5
LATEST_SAMPLE = 0.3  # s past the dwell, after which no other sample is begun


class HvSweep(BenchProcedure):
    voltages = Quantities(
        "The voltages, as magnitudes", "V", [2000, 4000, 6000, 8000, 10_000, 12_000], 0, 100_000
    )
    dwell = Quantity("Time at each; it is read in the second half", "s", 5, 0, 7000)

    hv = Needs(Hv)
    continuable = True

    def check(self) -> None:
        for voltage in self.voltages:
            self.hv.check_voltage(voltage)

    def peak_voltage(self) -> float:
        return max(self.voltages)

    def duration(self) -> float:
        changes = (b - a for a, b in zip([0, *self.voltages], self.voltages, strict=False))
        return sum(self.hv.ramp_time(change) + self.dwell + 0.2 for change in changes)

    def execute(self) -> None:
        with self.hv.energized(0):
            for number in self.steps(len(self.voltages), "Step"):
                voltage = self.voltages[number - 1]
                self.step(f"Going to {voltage:g} V")
                self.hv.go_to(voltage, seconds=self.dwell if self.hv.device.reads_back else None)
                self.wait(self.dwell / 2)
                self.measure_at(number, voltage)

    def measure_at(self, number: int, setpoint: float) -> None:
        if not self.hv.device.reads_back:
            self.wait(self.dwell / 2)
            typed = self.ask_number(
                "Read the supply's current, in mA.", "mA", 0, action=ActionKind.READ.of("hv")
            )
            self.record(SAMPLES, step=number, setpoint=setpoint, voltage=setpoint, current=typed)
            return
        previous = None
        for left in range(SAMPLES_PER_STEP, 0, -1):
            if setpoint and self.hv.time_left < -LATEST_SAMPLE and left < SAMPLES_PER_STEP:
                return  # the replies are slow, and must not stretch the dose
            spacing = self.dwell / 2 / SAMPLES_PER_STEP
            self.wait(min(spacing, max(self.hv.time_left / left, 0.0)) if setpoint else spacing)
            if (output := self.hv.read()) is previous:
                return  # the step has ended before another reading
            previous = output
            current = None if output.amps is None else 1e3 * output.amps
            self.record(
                SAMPLES, step=number, setpoint=setpoint, voltage=output.volts[0], current=current
            )


PROCEDURE = HvSweep
