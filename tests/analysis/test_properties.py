"""Every analysis on made-up data: its intervals hold, and it is never wrong in silence."""

import functools
import itertools
import os
from collections import Counter, defaultdict

import numpy as np
import pytest
from made_up import MAKERS, Fault, Wandering, catches, decay, loading, removal, sweep, trial
from scipy.stats import binom
from tiers import slow_except

from dustbench.analysis import analyze
from dustbench.analysis.framework.assumptions import INDEPENDENT

EACH = pytest.mark.parametrize("make", MAKERS, ids=lambda make: make.__name__)
SIZES = (2, 3, 4, 6, 12, 30)


def outcomes(make, size, fault, count):
    for seed in range(count):
        run, truths = make(np.random.default_rng([seed, size, fault.value]), size, fault)
        yield analyze(run), truths


def held(make, size, count):
    """For each result, whether each interval that was given holds the truth; and the false alarms."""
    hits, alarms = defaultdict(list), 0
    for analysis, truths in outcomes(make, size, Fault.NONE, count):
        alarms += not all(analysis.checked.values())
        for name, truth in truths.items():
            if (result := analysis.results.get(name)) and result.interval:
                reach = max(result.interval[1] - result.value, result.value - result.interval[0])
                assert (
                    reach == pytest.approx(1.96 * result.u, rel=1e-4) or None not in result.bounds
                )
                hits[name].append(result.interval[0] <= truth <= result.interval[1])
    return hits, alarms


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.takes_minutes
@EACH
def test_intervals_hold_92_to_98_percent_at_every_size(make):
    """Over all sizes that is so exactly; at each, within what so many tries can tell."""
    count, overall = int(os.environ.get("DUSTBENCH_TRIES", "250")), defaultdict(list)
    for size in SIZES:
        hits, alarms = held(make, size, count)
        assert size < 6 or (alarms < 0.08 * count and min(map(len, hits.values())) > 0.9 * count)
        for name, each in hits.items():
            print(f"{make.__name__} {name} {size}: {100 * np.mean(each):.1f}")
            low, high = binom.ppf(0.02, len(each), 0.92), binom.ppf(0.98, len(each), 0.98)
            assert low <= sum(each) <= high, (name, size)
            overall[name] += each
    assert all(0.92 <= np.mean(each) <= 0.98 for each in overall.values())


def under_wander(make, size, correlation, count):
    """For each result, its intervals that miss and those that miss unwarned; and the warnings.

    Only a failed assumption counts as a warning: others, as of a missing power, say nothing of this.
    """
    missed, unwarned, warned = Counter(), Counter(), 0
    for seed in range(count):
        run, truths = make(Wandering([seed, size], correlation), size, Fault.NONE)
        analysis = analyze(run)
        warned += analysis.checked.get(INDEPENDENT) is False
        for name, truth in truths.items():
            low, high = analysis.results[name].interval or (np.nan, np.nan)
            missed[name] += not low <= truth <= high
            unwarned[name] += not low <= truth <= high and all(analysis.checked.values())
    return missed, unwarned, warned


ORDERED = pytest.mark.parametrize(
    "make", [removal, trial, catches, decay, loading, sweep], ids=lambda make: make.__name__
)


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.takes_minutes
@ORDERED
def test_intervals_hold_or_are_warned_of_when_readings_wander(make):
    """Short records are the hard ones, and get most of the tries."""
    for (size, count), correlation in itertools.product(
        [(20, 150), (60, 40), (300, 10)], (0.5, 0.9)
    ):
        _, unwarned, _ = under_wander(make, size, correlation, count)
        print(
            make.__name__, size, correlation, {k: f"{n / count:.1%}" for k, n in unwarned.items()}
        )
        assert max(unwarned.values()) <= max(0.1 * count, 2), (size, correlation)


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.takes_minutes
@ORDERED
def test_independent_readings_keep_their_intervals_and_are_seldom_said_to_wander(make):
    missed, warned, tries = Counter(), 0, {20: 180, 60: 90, 300: 30}
    for size, count in tries.items():
        misses, _, warnings = under_wander(make, size, 0.0, count)
        missed.update(misses)
        warned += warnings
    total = sum(tries.values())
    print(
        make.__name__, f"{warned / total:.1%}", {k: f"{n / total:.1%}" for k, n in missed.items()}
    )
    assert all(0.02 <= count / total <= 0.08 for count in missed.values())
    assert warned < 0.05 * total


@functools.cache
def usual_errors(make, size, count):
    """For each result, twice the most that sound data of that size are off."""
    usual = defaultdict(float)
    for analysis, truths in outcomes(make, size, Fault.NONE, count):
        for name, truth in truths.items():
            if (result := analysis.results.get(name)) and result.value is not None:
                usual[name] = max(usual[name], 2 * abs(result.value - truth))
    return usual


def silent_errors(make, size, fault, count):
    """Wrong is by more than a tenth of the truth, or twice what sound data of that size are off.

    No uncertainty is looked at, so an inflated one hides nothing.
    """
    usual = usual_errors(make, size, count)
    return [
        (size, name, result.value)
        for analysis, truths in outcomes(make, size, fault, count)
        if not (analysis.warnings or analysis.failure)
        for name, truth in truths.items()
        if (result := analysis.results.get(name)) and result.value is not None
        if abs(result.value - truth) > max(0.1 * abs(truth), usual[name])
    ]


@EACH
@pytest.mark.parametrize(
    "fault", slow_except([Fault.WRONG_SIGN, Fault.WILD], Fault.WILD), ids=lambda fault: fault.name
)
def test_a_gross_fault_is_warned_of(make, fault):
    assert [error for size in (3, 6) for error in silent_errors(make, size, fault, 3)] == []


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.takes_minutes
@EACH
def test_no_result_is_both_wrong_and_unwarned(make):
    faults = [fault for fault in Fault if fault is not Fault.NONE]
    errors = [
        (f.name, *e) for f in faults for size in SIZES for e in silent_errors(make, size, f, 15)
    ]
    assert errors == []
