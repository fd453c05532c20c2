"""Which of its own methods a class calls. The compiled code is read, so no source is needed.

A parameter may be called `steps` or `wait`, as in many PyMeasure procedures. It then hides the
method of that name, which is a mistake only if the class also calls it.
"""

import contextlib
import dis
import functools
import inspect
import sys
from collections.abc import Iterator
from types import CodeType


def methods_called(kind: type) -> set[str]:
    """Each NAME for which the body of the class `kind` has a call `self.NAME(...)`."""
    names: set[str] = set()
    waiting, seen = list(vars(kind).values()), set()
    while waiting:
        member = waiting.pop()
        if inspect.isfunction(member):
            if member in seen:
                continue
            seen.add(member)
            names.update(_calls_in(member.__code__))
        waiting += _wrapped_by(member)
    return names


def _wrapped_by(member: object) -> list[object]:
    """What a decorator has put out of sight."""
    if isinstance(member, property):
        return [member.fget, member.fset, member.fdel]
    if isinstance(member, functools.cached_property):
        return [member.func]
    found = [inspect.getattr_static(member, "__wrapped__", None)]
    if inspect.isfunction(member):
        for cell in member.__closure__ or ():
            with contextlib.suppress(ValueError):  # that of `super()` is not filled yet
                found.append(cell.cell_contents)
    return [each for each in found if inspect.isfunction(each)]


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
    looks_further = steps[place + 1].opname == "LOAD_ATTR"  # as in self.text.format(**values)
    return is_marked or (steps[beside].opname == "PUSH_NULL" and not looks_further)
