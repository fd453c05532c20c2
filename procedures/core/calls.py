"""Which of its own methods a class calls. The compiled code is read, so no source is needed.

A parameter may be called `steps` or `wait`, as in many PyMeasure procedures. It then hides the
method of that name, which is a mistake only if the class also calls it.
"""

import dis
import inspect
import sys
from collections.abc import Iterator
from types import CodeType


def methods_called(kind: type) -> set[str]:
    """Each NAME for which the body of the class `kind` has a call `self.NAME(...)`."""
    names: set[str] = set()
    for member in vars(kind).values():
        function = member.fget if isinstance(member, property) else member
        if inspect.isfunction(function):
            names.update(_calls_in(inspect.unwrap(function).__code__))
    return names


def _calls_in(code: CodeType) -> Iterator[str]:
    steps = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        is_lookup = step.opname in ("LOAD_ATTR", "LOAD_METHOD")
        if is_lookup and _loads_self(steps[place - 1]) and _is_for_a_call(steps, place):
            yield step.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # a lambda, a comprehension or an inner function
            yield from _calls_in(constant)


def _loads_self(step: dis.Instruction) -> bool:
    if isinstance(step.argval, tuple):  # from Python 3.13, one instruction may load two names
        return step.argval[-1:] == ("self",)
    return bool(step.argval == "self")


def _is_for_a_call(steps: list[dis.Instruction], place: int) -> bool:
    """Python marks the lookup of a method. For a call with * or **, it pushes a null beside it."""
    lookup = steps[place]
    if sys.version_info >= (3, 12):
        is_marked = bool((lookup.arg or 0) & 1)
    else:
        is_marked = lookup.opname == "LOAD_METHOD"
    beside = place + 1 if sys.version_info >= (3, 13) else place - 2
    return is_marked or steps[beside].opname == "PUSH_NULL"
