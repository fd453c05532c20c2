"""The jobs that a plan expands to: each run and wait, in its order."""

import itertools
import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pymeasure.experiment import Parameter, Procedure

from dustbench.data.errors import InputError, unknown
from dustbench.data.events import Context
from dustbench.data.parameters import declared, unit_of
from dustbench.data.units import parse_quantity
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.loading import make_procedure, procedure_class
from dustbench.runtime.plans.model import MAX_JOBS, OnFailure, Plan, Step

Point = dict[str, object]
"""A value for each swept parameter."""
Placed = tuple[Point, Context]
T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    """One run, or one wait. `step` counts the plan's steps, and `number` its jobs, from 1.

    `design` is its place in a study, which its run records. It is `soaked` if the job before it
    left the same sample in the same held air.
    """

    number: int
    step: int
    kind: type[Procedure] | None = None
    values: dict[str, object] = field(default_factory=dict)
    swept: tuple[str, ...] = ()
    wait: float = 0.0
    on_failure: OnFailure = "stop"
    attempts: int = 1
    design: Context = field(default_factory=Context)
    soaked: bool = False

    def procedure(self) -> Procedure:
        assert self.kind is not None
        procedure = make_procedure(self.kind, self.values)
        if isinstance(procedure, BenchProcedure):
            procedure.soaked = self.soaked
        return procedure


def _sweep(name: str, spec: object, unit: str) -> list[object]:
    if isinstance(spec, list | tuple) and spec:
        return list(spec)
    if not isinstance(spec, dict) or set(spec) not in (
        {"from", "to", "step"},
        {"from", "to", "count"},
    ):
        raise InputError(
            f"Sweep {name} over a list, or over {{from, to, step}} or {{from, to, count}}."
        )
    try:
        first, last = parse_quantity(spec["from"], unit), parse_quantity(spec["to"], unit)
        if "count" in spec:
            count = parse_quantity(spec["count"], "")
            step = (last - first) / max(count - 1, 1)
        else:
            step = parse_quantity(spec["step"], unit)
            count = (last - first) / step + 1 if step else 0.0
    except InputError as error:
        raise InputError(f"The sweep of {name}: {error}.") from None
    if not 1 <= count <= MAX_JOBS:
        raise InputError(f"The sweep of {name} must give 1 to {MAX_JOBS:,} values. Check its step.")
    return [float(f"{first + n * step:.12g}") for n in range(int(count + 1e-9))]


def _jobs_of(plan: Plan, number: int, first: int) -> Iterator[Job]:
    """The jobs of the step with that `number`, of which the first has the number `first`."""
    step = plan.steps[number - 1]
    if step.procedure is None:
        yield Job(first, number, wait=(step.wait or 0.0) * step.repeats)
        return
    kind = _class_of(plan, step.procedure)
    parameters = declared(kind)
    _check_names(step, parameters)
    grid = _grid(step, parameters, room=MAX_JOBS - (first - 1))
    for_every_step = {"wiped": plan.wipe, **plan.set}
    shared = {name: value for name, value in for_every_step.items() if name in parameters}
    on_failure, attempts = _policy(plan, step)
    chance = random.Random(plan.seed * 100_003 + number)  # random() is the same in every Python
    last_air = None
    for offset, (point, design) in enumerate(_with_run_in(step, _arranged(step, grid, chance))):
        values = shared | step.set | point
        air = (design.plot, values.get("humidity"), values.get("panel"), values.get("dust"))
        if step.result:
            design = design.updated(result=step.result)
        yield Job(
            number=first + offset,
            step=number,
            kind=kind,
            values=values,
            swept=tuple(step.sweep),
            on_failure=on_failure,
            attempts=attempts,
            design=design,
            soaked=air == last_air and "humidity" in step.hold,
        )
        last_air = air


def _class_of(plan: Plan, procedure: str | type[Procedure]) -> type[Procedure]:
    """A file of the user's own is looked for from the plan's folder."""
    if not isinstance(procedure, str):
        return procedure
    if plan.source is None:
        return procedure_class(procedure, Path())
    return procedure_class(procedure, plan.source.parent)


def _check_names(step: Step, parameters: Mapping[str, Parameter]) -> None:
    for name in (*step.set, *step.sweep):
        if name not in parameters:
            raise unknown("parameter", name, parameters)
        if name in step.set and name in step.sweep:
            raise InputError(f"{name} is both set and swept.")


def _grid(step: Step, parameters: Mapping[str, Parameter], room: int) -> list[Point]:
    """Every combination of the swept values, if the plan has `room` for that many runs."""
    axes = [_sweep(name, spec, unit_of(parameters[name])) for name, spec in step.sweep.items()]
    if math.prod(map(len, axes)) * step.repeats > room:
        raise InputError(f"The plan has more than {MAX_JOBS:,} runs. Split it.")
    return [dict(zip(step.sweep, point, strict=True)) for point in itertools.product(*axes)]


def _policy(plan: Plan, step: Step) -> tuple[OnFailure, int]:
    """What follows a failure, and how many attempts a run has. `retries` alone means "retry"."""
    on_failure = step.on_failure
    if on_failure is None:
        on_failure = "retry" if step.retries else plan.on_failure
    if on_failure != "retry":
        return on_failure, 1
    return on_failure, 1 + (step.retries or plan.retries)


def _arranged(step: Step, grid: list[Point], chance: random.Random) -> list[Placed]:
    """Every run of a step, in its order."""

    def in_order(items: list[T]) -> list[T]:
        return items if step.order == "listed" else sorted(items, key=lambda _: chance.random())

    if step.order != "blocks" and not step.hold:
        return [(point, Context()) for point in in_order(grid * step.repeats)]
    plots: dict[str, list[Point]] = {}
    for point in grid:
        plots.setdefault(repr([point[name] for name in step.hold]), []).append(point)
    placed: list[Placed] = []
    for block in range(1, step.repeats + 1):
        for number, points in enumerate(in_order(list(plots.values())), 1):
            design = Context(block=block)
            if step.hold:
                plot = (block - 1) * len(plots) + number
                design = design.updated(plot=plot, held=list(step.hold))
            placed += [(point, design) for point in in_order(points)]
    return placed


def _with_run_in(step: Step, placed: list[Placed]) -> Iterator[Placed]:
    panels = []
    for point, design in placed:
        if point.get("panel") not in panels:
            panels.append(point.get("panel"))
            yield from [(point, design.updated(run_in=True))] * step.run_in
        yield point, design


def expand(plan: Plan) -> list[Job]:
    jobs: list[Job] = []
    for number in range(1, len(plan.steps) + 1):
        try:
            jobs += _jobs_of(plan, number, len(jobs) + 1)
        except InputError as error:
            raise InputError(f"{plan.place(number, str(error))}: {error}") from None
    known = {name for kind in {job.kind for job in jobs} if kind for name in declared(kind)}
    for name in plan.set.keys() - known:
        raise InputError(f"{plan.source or plan.name}, [set]: {unknown('parameter', name, known)}")
    return jobs
