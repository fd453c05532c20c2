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
    """Run one procedure. Prompts are answered from the dashboard, or with `dustbench answer`.

    Args:
        procedure: An instance; or a name, such as "soil-clean" or "FILE.py:Class".
        bench: The bench file, or "virtual".
        out: The folder for what is recorded.
        seed: For the virtual bench: which of its worlds.
        faults: For the virtual bench: faults to meet, such as "dead-phase@600".
        yes: Confirms arming.
        **parameters: With a name: the procedure's parameters, such as `voltage="1.2 kV"`.

    Returns:
        The run. Look at its `status`: one that failed or was stopped is returned too.

    Example:
        ```python
        run = run_procedure("soil-clean", bench="virtual", cycles=3, voltage="1.2 kV")
        print(run.results["pooled_recovery"])
        ```
    """
    if isinstance(procedure, str):
        procedure = make_procedure(procedure_class(procedure), parameters)
    elif parameters:
        raise TypeError("Give an instance its parameters when you make it.")
    setup = Setup(str(bench), Path(out), seed, faults=faults, yes=yes, patient=True)
    with open_station(setup, bare=not isinstance(procedure, BenchProcedure)) as held:
        return open_run(held.station.run(procedure).path)
