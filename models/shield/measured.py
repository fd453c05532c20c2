"""A coupon run's reduction, to stand beside a predicted one."""

from dataclasses import dataclass
from pathlib import Path

from dustbench.analysis.framework.experiments import analyze
from dustbench.analysis.framework.results import listed
from dustbench.data.errors import InputError, unknown
from dustbench.data.results import Result
from dustbench.data.storage.reading import open_run

_PREFIX = "reduction."


@dataclass(frozen=True)
class Measured:
    coupon: str
    reduction: Result
    simulated: bool
    warnings: list[str]

    @property
    def kind(self) -> str:
        return "simulated" if self.simulated else "measured"


def measured_reduction(path: Path, coupon: str) -> Measured:
    """`coupon` may be blank where the run has only one besides its control."""
    run = open_run(path)
    if run.procedure != "coupon-exposure":
        raise InputError(f"{path.name} is a {run.procedure} run. Give a coupon-exposure run.")
    analysis = analyze(run)
    reductions = {
        name.removeprefix(_PREFIX): result
        for name, result in analysis.results.items()
        if name.startswith(_PREFIX)
    }
    if not reductions:
        raise InputError(f"{path.name} has no coupon besides its control, so no reduction.")
    if not coupon and len(reductions) > 1:
        raise InputError(
            f"{path.name} has the treated coupons {listed(list(reductions))}. "
            "Name the shielded one with --set coupon=NAME."
        )
    coupon = coupon or next(iter(reductions))
    if coupon not in reductions:
        raise unknown("treated coupon", coupon, reductions)
    warnings = [f"{path.name}: {text}" for text in analysis.warnings]
    if simulated := run.origin == "simulated":
        warnings.append(f"{path.name} is SIMULATED: its reduction is no evidence about real dust.")
    if run.status != "finished":
        warnings.append(f"{path.name} is {run.status}: its exposure may be incomplete.")
    return Measured(coupon, reductions[coupon], simulated, warnings)
