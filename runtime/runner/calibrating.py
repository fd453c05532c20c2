"""Giving a bench's roles their calibrations, and refusing a run that lacks one."""

from collections.abc import Callable
from dataclasses import dataclass

from dustbench.calibration.store import CalibrationStore
from dustbench.data.errors import InputError
from dustbench.instruments.bench.bench import Bench
from dustbench.procedures.core.base import BenchProcedure
from dustbench.runtime.runner.calibrations import calibration_command, lapsed, unfit


@dataclass(frozen=True)
class RoleCalibrations:
    """`make` calibrates a role on the spot, which only the virtual bench can do."""

    bench: Bench
    store: CalibrationStore
    make: Callable[[str], None] | None

    def require(self, procedure: BenchProcedure, roles: list[str]) -> list[str]:
        """Give these roles their calibrations. Returns what the operator chose to run without."""
        overrides = []
        for name in roles:
            if not self.bench.role(name).needs_calibration or name == procedure.calibrates:
                continue
            problem = self.use(name)
            if problem and self.make is not None:
                self.make(name)
                problem = self.use(name)
            if not problem:
                continue
            text = f"The {name.replace('_', ' ')} has no valid calibration: {problem}."
            if not procedure.ignore_calibration:
                raise InputError(
                    f"{text} Run {calibration_command(name, self.bench.config)}, or go ahead "
                    "without it by --set ignore_calibration=yes."
                )
            overrides.append(f"{text} The operator chose to run all the same.")
        return overrides

    def warnings(self, roles: list[str]) -> list[str]:
        """For those of `roles` whose calibration a run would refuse."""
        if self.make is not None:
            return []
        found = []
        for name in roles:
            if self.bench.role(name).needs_calibration and (problem := self.use(name)):
                remedy = calibration_command(name, self.bench.config)
                found.append(f"The {name.replace('_', ' ')} needs {remedy}: {problem}.")
        return found

    def use(self, name: str) -> str:
        """Give a role its latest calibration. Returns what is wrong with it, if anything."""
        bench, record = self.bench, self.store.latest(name)
        role, identity = bench.role(name), bench.connect(name)
        problem = unfit(record, identity=identity, unit=role.unit, simulated=bench.simulated)
        if problem or record is None:
            role.calibration = None
            return problem
        role.calibration = record
        return lapsed(record, bench.clock.utc())
