"""Dividing a test's cases between the quick tests and the slow ones."""

import pytest


def slow_except(cases, *quick):
    """The cases for `parametrize`, with all but the `quick` ones marked as slow."""
    assert set(quick) <= set(cases)
    marked = []
    for case in cases:
        if case in quick:
            marked.append(case)
        else:
            marked.append(pytest.param(case, marks=pytest.mark.slow))
    return marked
