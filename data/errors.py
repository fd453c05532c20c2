"""The errors that users are meant to read: each message gives a cause and a remedy."""

import difflib
from collections.abc import Iterable

from dustbench.data.lookalikes import remark_on

ERROR_PREFIX = "Error: "
"""What the command prints before one of these."""


class DustbenchError(Exception):
    """A run or a check failed."""

    exit_code = 1


class InputError(DustbenchError, ValueError):
    """A value, file or name from the user is wrong."""

    exit_code = 2


class ParameterError(InputError):
    """A parameter's value is wrong. `problem` says how, without the parameter's name."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name, self.problem = name, problem

    def __str__(self) -> str:
        return f"Parameter {self.name}: {self.problem}"


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest spelling."""
    choices = sorted(known)
    spellings = {choice.lower(): choice for choice in choices}
    nearest = [spellings[match] for match in difflib.get_close_matches(name.lower(), spellings, 1)]
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    if remark := remark_on(name):
        hint = f" {remark}{hint}"
    listing = f"Known: {', '.join(choices)}." if choices else "There are none."
    return InputError(f"Unknown {what} {name!r}.{hint} {listing}")


def describe(error: BaseException) -> str:
    """One line for any exception: ours as they are, others with their type."""
    if isinstance(error, DustbenchError):
        return str(error)
    return f"{type(error).__name__}: {error}"
