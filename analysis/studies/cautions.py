"""What could mislead in the way that a comparison's runs were made."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from dustbench.analysis.framework.results import listed
from dustbench.analysis.studies.design import Observation
from dustbench.data.events import Context
from dustbench.data.run import Run
from dustbench.data.wording import in_words

EVEN_SPAN = 30.0  # points; settings whose results lie closer leave much the same dust behind


def cautions(values: Sequence[Observation], factors: Sequence[str]) -> list[str]:
    """A warning for each thing that could mislead. `values` are in the order in which they were run."""
    runs = [each.run for each in values]
    found = [
        *_simulated_among_real(runs),
        *_own_warnings(runs),
        *_imported_twice(runs),
        *_confounded_with_each_other(values, factors),
        *_confounded_with_run_order(values, factors),
        *_unlike_headlines(runs, factors),
        *_carry_over(runs, is_harmless=_carry_over_is_only_scatter(values)),
    ]
    return [text[0].upper() + text[1:] for text in found]


def _simulated_among_real(runs: Sequence[Run]) -> list[str]:
    simulated = [run.path.name for run in runs if run.origin == "simulated"]
    if 0 < len(simulated) < len(runs):
        return [f"SIMULATED runs are mixed with real ones here: {listed(simulated)}."]
    return []


def _imported_twice(runs: Sequence[Run]) -> list[str]:
    contexts = [Context.of(run.header) for run in runs]
    sources = [str(each.sources) for each in contexts if each.sources is not None]
    if len(set(sources)) < len(sources):
        return ["One file was imported more than once, and counts each time. That is no repeat."]
    return []


def _confounded_with_each_other(values: Sequence[Observation], factors: Sequence[str]) -> list[str]:
    """Two factors are confounded if the level of one tells that of the other."""
    found = []
    for one, other in itertools.combinations(factors, 2):
        ones = [each.level(one) for each in values]
        others = [each.level(other) for each in values]
        pairs = len(set(zip(ones, others, strict=True)))
        if pairs > 1 and pairs == max(len(set(ones)), len(set(others))):
            found.append(
                f"{in_words(one)} is confounded with {in_words(other)}: they change together, so "
                "their effects cannot be told apart."
            )
    return found


def _confounded_with_run_order(values: Sequence[Observation], factors: Sequence[str]) -> list[str]:
    if any(each.run.origin == "imported" for each in values):  # their true order is not known
        return []
    found = []
    for factor in factors:
        if _follows_run_order([each.level(factor) for each in values]):
            found.append(
                f"{in_words(factor)} is confounded with run order, so any drift passes for its "
                'effect. Repeat the runs with order = "blocks".'
            )
    return found


def _unlike_headlines(runs: Sequence[Run], factors: Sequence[str]) -> list[str]:
    """Some headlines are for a run's highest voltage, which may differ from run to run."""
    tops = [run.results.get("highest_voltage") for run in runs]
    volts = sorted({f"{top.value:g} V" for top in tops if top and top.value})
    if len(volts) > 1 and "voltages" not in factors:
        return [f"The runs' headlines are for different voltages: {listed(volts)}."]
    return []


def _carry_over_is_only_scatter(values: Sequence[Observation]) -> bool:
    """It is in random blocks, unless some settings leave much more of the dust than others."""
    if not all(each.block for each in values):
        return False
    if values[0].result.unit != "%":
        return True
    return bool(np.ptp([each.value for each in values]) < EVEN_SPAN)


def _own_warnings(runs: Sequence[Run]) -> list[str]:
    """One sentence for them all. Warnings that differ only in their numbers are of one kind."""
    doubtful = [run.path.name for run in runs if run.outcome and run.outcome.warnings]
    kinds: dict[str, list[str]] = {}
    for text in (text for run in runs if run.outcome for text in run.outcome.warnings):
        kinds.setdefault(re.sub(r"\d[\d., ]*(and )?", "", text), []).append(text)
    if not kinds:
        return []
    commonest = max(kinds.values(), key=len)[0]
    return [
        f"These runs have warnings of their own: {listed(doubtful, 3)}. Most often: {commonest}"
    ]


def _follows_run_order(levels: list[str]) -> bool:
    """Whether the level tells over half of when a run was made."""
    if not 1 < len(set(levels)) < len(levels):
        return False
    order = np.arange(len(levels), dtype=float)
    means = {level: order[np.equal(levels, level)].mean() for level in set(levels)}
    explained = np.var([means[level] for level in levels]) / order.var()
    by_chance = (len(means) - 1) / (len(levels) - 1)
    return bool(explained > (1 + by_chance) / 2)


def _carry_over(runs: Sequence[Run], *, is_harmless: bool) -> list[str]:
    unwiped = [run for run in runs if "no" in (run.text("wiped"), run.text("wipe_each"))]
    fresh = [run.path.name for run in unwiped if not Context.of(run.header).panel_runs]
    if len(fresh) == len(unwiped):
        return []
    if fresh or len(unwiped) < len(runs):
        first = listed(
            fresh or [run.path.name for run in runs if not any(run is each for each in unwiped)]
        )
        return [
            f"carry-over: only {first} began on a fresh panel. That takes the start-up loss, which "
            "can reverse a ranking. Wipe before every run, or give the plan's step run_in = 1."
        ]
    if not is_harmless:
        return ["carry-over: the panel was not wiped, so each run met the dust of those before it."]
    return []
