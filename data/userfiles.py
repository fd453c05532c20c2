"""The TOML files that users write: checking what they hold, and naming their mistakes."""

import functools
from collections.abc import Mapping
from typing import Annotated, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from dustbench.data.errors import InputError, unknown
from dustbench.data.lookalikes import remark_on
from dustbench.data.units import parse_quantity


def in_unit(unit: str) -> BeforeValidator:
    return BeforeValidator(functools.partial(parse_quantity, unit=unit))


Volts = Annotated[float, in_unit("V"), Field(ge=0)]
Amps = Annotated[float, in_unit("A"), Field(gt=0)]
Hertz = Annotated[float, in_unit("Hz"), Field(gt=0)]
Seconds = Annotated[float, in_unit("s"), Field(gt=0)]
Millimetres = Annotated[float, in_unit("mm"), Field(gt=0)]
Percent = Annotated[float, in_unit("%"), Field(ge=0, le=100)]


class Section(BaseModel):
    """A table of a user's file. A key that is not known is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], values: Mapping[str, object], place: str) -> Model:
    """`values` as a `model`, or an error that names `place`, the key and the remedy."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        known = model.model_fields if len(problem["loc"]) == 1 else ()
        cause = str(unknown("key", key, known)) if known else f"Unknown key {key!r}."
    elif problem["type"] == "missing":
        cause = f"{key} is missing. Add it."
    else:
        message = problem["msg"].removeprefix("Value error, ").rstrip(".")
        cause = f"{key}: {message}." if key else f"{message}."
        is_unexplained = problem["type"] != "value_error" and isinstance(problem["input"], str)
        if is_unexplained:
            cause = f"{cause} {remark_on(problem['input'])}".rstrip()
    raise InputError(f"{place}: {cause}")
