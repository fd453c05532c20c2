"""Random nights on the real classes. benchmarks/_safety_sequences.py runs 10,000."""

import pytest
from sequences import run_sequences

SITUATIONS = (
    "touches",
    "trips",
    "doses with sleep",
    "kills while on",
    "pauses while on",
    "leases run out",
    "armings tried in doubt",
    "doubts kept beside another instrument",
)


def test_a_few_sequences_keep_the_rules():
    assert run_sequences(10, seed=1)["sequences"] >= 10


@pytest.mark.slow
@pytest.mark.computing
def test_200_sequences_keep_the_rules():
    seen = run_sequences(200)
    print(seen)
    assert seen["sequences"] >= 200
    assert [each for each in SITUATIONS if not seen[each]] == []
