"""Running a procedure from Python: in a script, or in a test on the virtual bench."""

from collections.abc import Sequence
from pathlib import Path

from pymeasure.experiment import Procedure

from dustbench.data.commands import DEFAULT_BENCH
from dustbench.data.run import Run
from dustbench.data.storage.reading import open_run
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.loading import make_procedure, procedure_class
from dustbench.runtime.runner.opening import Setup, open_station


def run_procedure(
    procedure: Procedure | str,
    *,
    bench: str | Path = DEFAULT_BENCH,
    out: str | Path = "runs",
    seed: int | None = None,
    faults: Sequence[str] = (),
    yes: bool = False,
    **parameters: object,
) -> Run:
    """Run one procedure, given as an instance, or by name with its parameters.

    Prompts are answered from the dashboard or with `dustbench answer`. `yes` confirms arming.
    """
    if isinstance(procedure, str):
        procedure = make_procedure(procedure_class(procedure), parameters)
    elif parameters:
        raise TypeError("Give an instance its parameters when you make it.")
    setup = Setup(str(bench), Path(out), seed, faults=faults, yes=yes, patient=True)
    with open_station(setup, bare=not isinstance(procedure, BenchProcedure)) as held:
        return open_run(held.station.run(procedure).path)
