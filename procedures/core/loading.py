"""Finding a procedure by its name, or in a user's own file."""

import importlib.util
import sys
from collections.abc import Mapping
from pathlib import Path

from pymeasure.experiment import Procedure

from dustbench.analysis.framework.experiments import register
from dustbench.analysis.framework.results import Experiment
from dustbench.data.catalog import EXPERIMENTS, PROCEDURES
from dustbench.data.errors import DustbenchError, InputError, describe, unknown
from dustbench.data.parameters import resolve
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.roles.base import Role
from dustbench.procedures.core.base import BenchProcedure


def procedure_class(name: str, folder: Path = Path()) -> type[Procedure]:
    """`name` is a built-in procedure's, or FILE.py:Class with the file found from `folder`."""
    file, _, member = name.rpartition(":")
    if name.endswith(".py"):
        file, member = name, ""
    if not file.endswith(".py"):
        built_in: type[Procedure] = PROCEDURES.module(name).PROCEDURE
        return built_in
    classes = _classes_in(folder / file)
    if not member and len(classes) == 1:
        return next(iter(classes.values()))
    if member not in classes:
        raise unknown(f"Procedure class in {file}", member, classes)
    return classes[member]


def _classes_in(path: Path) -> dict[str, type[Procedure]]:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    spec = importlib.util.spec_from_file_location(f"dustbench_user_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if (beside := str(path.resolve().parent)) not in sys.path:
        sys.path.append(beside)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be loaded: {describe(error)}") from None
    return {
        name: member
        for name, member in vars(module).items()
        if isinstance(member, type)
        and issubclass(member, Procedure)
        and not member.__module__.startswith(("pymeasure.", "dustbench."))
    }


def load_analyses(path: Path) -> None:
    """Have this process analyse the runs of the procedures in a user's file."""
    if not [kind for kind in _classes_in(path).values() if use_own_analysis(kind)]:
        raise InputError(f"{path} has no procedure with an EXPERIMENT beside it.")


def use_own_analysis(kind: type[Procedure]) -> bool:
    """Register the `EXPERIMENT` of a user's class, or else of its file. False if there is none."""
    if EXPERIMENTS.find(name_of(kind)):
        return False
    file = vars(sys.modules[kind.__module__]) if kind.__module__ in sys.modules else {}
    experiment = getattr(kind, "EXPERIMENT", file.get("EXPERIMENT"))
    if experiment is None:
        if loose := [name for name, each in file.items() if isinstance(each, Experiment)]:
            raise InputError(
                f"{kind.__name__} would not be analysed: rename {loose[0]} to EXPERIMENT."
            )
        return False
    if not isinstance(experiment, Experiment):
        raise InputError(
            f"The EXPERIMENT of {kind.__name__} must be an Experiment(title, analyze)."
        )
    register(name_of(kind), experiment)
    return True


def name_of(kind: type[Procedure]) -> str:
    """The name that a run is stored under, and that chooses its analysis."""
    return PROCEDURES.name_of(kind) or kind.__name__


def make_procedure(kind: type[Procedure], given: Mapping[str, object]) -> Procedure:
    """An instance with checked parameters, whether it is one of ours or plain PyMeasure."""
    if issubclass(kind, BenchProcedure):
        return kind(**given)
    values = resolve(kind, given)
    try:
        procedure = kind()
    except DustbenchError:
        raise
    except Exception as error:
        raise InputError(f"{kind.__name__} cannot be made: {describe(error)}") from None
    procedure.set_parameters(values)
    return procedure


def check_procedure(procedure: Procedure, bench: Bench) -> list[str]:
    """Check it against a bench's roles and limits, touching no instrument. Returns its roles."""
    use_own_analysis(type(procedure))
    if not isinstance(procedure, BenchProcedure):
        return []
    if (
        type(procedure).execute is Procedure.execute
        and type(procedure).startup is Procedure.startup
    ):
        raise InputError(
            f"{type(procedure).__name__} has no `execute` method, so it would do nothing."
        )
    procedure.bench = bench
    kinds = {need.role: need.kind for need in procedure.needs().values()}
    roles = [bench.role(name, kinds.get(name, Role)).name for name in procedure.roles()]
    procedure.check()
    procedure.sample()
    return roles
