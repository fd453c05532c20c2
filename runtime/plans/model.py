"""A plan, as its TOML file or Python gives it."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator
from pymeasure.experiment import Procedure

from dustbench.data.errors import InputError
from dustbench.data.toml import parse_toml, read_user_file
from dustbench.data.userfiles import Seconds, Section, in_unit, validate

MAX_JOBS = 10_000
MAX_PATIENCE = 7 * 86_400
OnFailure = Literal["stop", "skip", "retry"]


class Step(Section):
    """A procedure with its settings, or a wait.

    Attributes:
        procedure: A name such as "soil-clean" or "FILE.py:Class", or a class.
        wait: In place of a procedure: how long to wait, in s or as text with a unit.
        set: A value for each parameter that is not to have its default.
        sweep: For each swept parameter, a list of values, or {from, to, step} or {from, to, count}.
            Several make a grid, the last changing fastest.
        repeats: How many times each setting is run.
        order: "listed", "random", or "blocks", in which each repeat is shuffled by itself.
        hold: The swept parameters that are to change as seldom as they can.
        run_in: How many runs come first on each panel, and are not counted.
        result: What the settings are compared by, if not the headline.
        on_failure: "stop", "skip" or "retry", if not as the plan says.
        retries: How many more attempts a failed run has. Without `on_failure`, it means "retry".

    Example:
        ```python
        Step(procedure="soil-clean", sweep={"voltage": ["1 kV", "1.5 kV"]}, repeats=3)
        ```
    """

    procedure: str | type[Procedure] | None = None
    wait: Seconds | None = None
    set: dict[str, object] = {}
    sweep: dict[str, object] = {}
    repeats: int = Field(1, ge=1, le=MAX_JOBS, strict=True)
    order: Literal["listed", "random", "blocks"] = "listed"
    hold: list[str] = []
    run_in: int = Field(0, ge=0, le=10)
    result: str = ""
    on_failure: OnFailure | None = None
    retries: int | None = Field(None, ge=1, le=100)

    @field_validator("hold", mode="before")
    @classmethod
    def _one_or_several(cls, hold: object) -> object:
        return [hold] if isinstance(hold, str) else hold

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.procedure is None) == (self.wait is None) or (
            self.wait and (self.set or self.sweep)
        ):
            raise ValueError("give a step either a procedure, or only a wait")
        for name in set(self.hold) - set(self.sweep):
            raise ValueError(f"hold names {name}, which is not swept")
        return self


class Plan(Section):
    """The runs and waits of a night.

    Attributes:
        format: The version of the plan's format.
        name: What its folder and its notices are called.
        seed: Decides the order of the steps that are shuffled.
        wipe: Whether the operator is asked to wipe the panel before each run that dusts it.
        on_failure: "stop", "skip" or "retry". A retry that fails stops the plan.
        retries: How many more attempts "retry" gives.
        patience: How long a lost instrument is waited for, in s.
        notify: Apprise addresses. "env:NAME" reads one from the environment.
        set: Values for each step whose procedure has that parameter.
        steps: In their order.
    """

    format: Literal[1] = 1
    name: str = "plan"
    seed: int = 0
    wipe: bool = False
    on_failure: OnFailure = "stop"
    retries: int = Field(1, ge=1, le=100)
    patience: Annotated[float, in_unit("s"), Field(ge=0, le=MAX_PATIENCE)] = 600.0
    notify: list[str] = Field([], repr=False)
    set: dict[str, object] = {}
    steps: list[Step] = Field(min_length=1, max_length=MAX_JOBS)
    _path: Path | None = PrivateAttr(None)
    _text: str = PrivateAttr("")

    @property
    def source(self) -> Path | None:
        """The file that it was read from, if any."""
        return self._path

    def addresses(self) -> list[str]:
        """Find where notices go.

        Returns:
            `notify`, with each "env:NAME" read from the environment.
        """
        addresses = []
        for each in self.notify:
            variable = each.removeprefix("env:")
            if variable == each:
                addresses.append(each)
            elif os.environ.get(variable):
                addresses.append(os.environ[variable])
            else:
                raise InputError(f"The plan's notify needs the environment variable {variable}.")
        return addresses

    def place(self, step: int, message: str = "") -> str:
        """Say where an error is.

        Args:
            step: The step's number, from 1.
            message: The error. If it names a key of that step, the line is that key's.

        Returns:
            The file, the line and the step, in words.
        """
        return _place(self._path or self.name, self._text, step, message)


def _place(source: object, text: str, step: int, message: str) -> str:
    """The file, the step, and the line: the step's own, or that of a key which `message` names."""
    lines = text.splitlines()
    starts = [n for n, line in enumerate(lines) if re.match(r"\s*\[\[\s*steps\s*\]\]", line)]
    if step > len(starts):
        return f"{source}, step {step}"
    own = range(starts[step - 1], (*starts, len(lines))[step])
    for word in re.findall(r"[\w-]+", message)[:12]:
        for n in own:
            if re.search(rf'\b{re.escape(word)}\s*=|"{re.escape(word)}"', lines[n]):
                return f"{source}, line {n + 1} (step {step})"
    return f"{source}, line {own.start + 1} (step {step})"


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read and validate a plan.

    Args:
        path: Its TOML file.

    Returns:
        The plan, which is named after the file unless it has a name.

    Raises:
        InputError: With the line that is wrong.
    """
    text = read_user_file(Path(path))
    document = parse_toml(text, path)
    if isinstance(version := document.get("format"), int) and version > 1:
        raise InputError(f"{path} was written for a newer dustbench. Upgrade dustbench.")
    steps = document.get("steps")
    for number, table in enumerate(steps[:MAX_JOBS] if isinstance(steps, list) else (), 1):
        try:
            validate(Step, table, "")
        except InputError as error:
            raise InputError(_place(path, text, number, str(error)) + str(error)) from None
    plan = validate(Plan, {"name": Path(path).stem, **document}, str(path))
    plan._path, plan._text = Path(path), text
    return plan
