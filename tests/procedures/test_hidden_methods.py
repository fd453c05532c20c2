"""A parameter may hide a method of the base class only if the procedure never calls that."""

import functools

import pytest

from dustbench.data import Count, InputError
from dustbench.procedures import BenchProcedure

CALLS = (
    "self.wait(5)",
    "self.wait(*[5])",
    "self.wait(**{'seconds': 5})",
    "(self\n            .wait (5))",
    "[self.wait(n) for n in range(3)]",
    "n = 5; self.wait(n)",
    "print(n := 5, n, self.wait(n))",
    "(lambda: self.wait(5))()",
)
READS = (
    "print(self.wait)",
    "print(*range(self.wait))",
    "self.step(self.wait)",
    "self.bench.context.wait(self.wait)",
    "max(self.wait, 1)  # not self.wait(1)",
    "print('self.wait(1)')",
    "self.wait.to_bytes(**{'length': 1})",
)


def plainly(method):
    return lambda self: method(self)


def define(statement, decorator=""):
    """As in a notebook, the class has no source file."""
    source = f"""class Own(BenchProcedure):
    wait = Count("Seconds", 5, 1, 9)
    {decorator}
    def execute(self):
        {statement}
"""
    names = {
        "BenchProcedure": BenchProcedure,
        "Count": Count,
        "functools": functools,
        "plainly": plainly,
    }
    exec(source, names)
    return names["Own"]


@pytest.mark.parametrize("statement", CALLS)
def test_a_call_of_the_hidden_method_is_refused(statement):
    with pytest.raises(InputError, match="`wait` of its own"):
        define(statement)


@pytest.mark.parametrize("statement", READS)
def test_reading_the_parameter_is_fine(statement):
    assert define(statement)(wait=7).wait == 7


@pytest.mark.parametrize(
    "decorator",
    ["plainly", "property", "functools.cached_property", "functools.cache", "functools.wraps(len)"],
)
def test_a_decorator_hides_no_call(decorator):
    with pytest.raises(InputError, match="`wait` of its own"):
        define("self.wait(5)", f"@{decorator}")
