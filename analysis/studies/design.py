"""Which runs a comparison counts, how they were laid out, and what could mislead in that."""

import itertools
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dustbench.analysis.framework.results import listed
from dustbench.analysis.framework.saving import Saved
from dustbench.analysis.runs.labels import FILE, PATH, differing, setting_of
from dustbench.analysis.runs.reanalysis import original_stem
from dustbench.data.errors import InputError, unknown
from dustbench.data.results import Result
from dustbench.data.run import Run
from dustbench.data.storage.reading import open_run, open_summary, summaries
from dustbench.data.wording import in_words, is_numbered, result_label

MOST_RUNS = 10_000
Runs = Iterable[Run | str | os.PathLike[str]] | Run | str | os.PathLike[str]


@dataclass(frozen=True)
class Observation:
    """One run's result."""

    run: Run
    result: Result

    @property
    def value(self) -> float:
        assert self.result.value is not None
        return self.result.value

    def level(self, factor: str) -> str:
        return str(setting_of(self.run, factor))

    def place(self, kind: str) -> str:
        """Its plan's `block`, or the whole `plot` for which the slow factors were held; or empty."""
        context = self.run.header.context
        return (
            f"{self.run.path.parent} {context.get('step')} {context[kind]}"
            if kind in context
            else ""
        )


def gather(given: Runs, warnings: list[str]) -> list[Run]:
    """A folder stands for the runs in it. Only their headers and stored results are read."""
    runs: list[Run] = []
    for each in [given] if isinstance(given, Run | str | os.PathLike) else given:
        if isinstance(each, Run):
            runs.append(each)
        elif Path(each).is_dir():
            found, problems = summaries(Path(each))
            runs += found
            warnings += problems
        else:
            runs.append(open_summary(Path(each)))
    if not 0 < len(runs) <= MOST_RUNS:
        raise InputError(f"Give 1 to {MOST_RUNS:,} runs; there are {len(runs):,}.")
    return runs


def counted(runs: Sequence[Run]) -> list[Run]:
    """Each run once, by its latest reanalysis, and without a plan's run-in."""
    latest: dict[tuple[str, ...], Run] = {}
    for run in sorted(
        runs, key=lambda run: (run.header.started, len(run.path.stem), run.path.stem)
    ):
        original = original_stem(run.path)
        if not run.header.context.get("run_in"):
            latest[run.header.started, original, str(run.header.context.get("seed"))] = run
    # A plan's runs go by their numbers: the clock may have been set back before it was resumed.
    began = {run.path.parent: run.header.started for run in reversed(latest.values())}

    def turn(run: Run) -> tuple[str, int]:
        job = run.header.context.get("job")
        return (began[run.path.parent], job) if isinstance(job, int) else (run.header.started, 0)

    return sorted(latest.values(), key=turn)


def _results(run: Run) -> dict[str, Result]:
    """The stored ones; but those from before results had intervals are worked out again."""
    if any(result.interval for result in run.results.values()) or not run.path.exists():
        return run.results
    return run.results | Saved.of(open_run(run.path)).outcome.results


def result_key(name: str, keys: Sequence[str]) -> str:
    """The one of `keys` that `name` means, as a key or in words. With no name, the first."""
    spellings = {result_label(key).lower(): key for key in keys}
    key = name if name in keys else spellings.get(name.lower(), name.replace("-", "_"))
    if (key := key or keys[0]) not in keys:
        whole_run = [each for each in keys if not is_numbered(each)]
        raise unknown("result", name, (whole_run or keys)[:60])
    return key


def observe(runs: Sequence[Run], name: str, warnings: list[str]) -> tuple[str, list[Observation]]:
    """The key of the result that `name` means, by default the first run's headline; and its values."""
    runs = counted(runs)
    if unfinished := [run.path.name for run in runs if run.status != "finished"]:
        warnings.append(f"Left out, since they did not finish: {listed(unfinished)}.")
    results = [(run, _results(run)) for run in runs if run.status == "finished"]
    keys = list(dict.fromkeys(key for _, found in results for key in found))
    if not keys:
        raise InputError("None of these runs finished with a result.")
    key = result_key(name, keys)
    values = [Observation(run, found[key]) for run, found in results if key in found]
    if len(units := {each.result.unit for each in values}) > 1:
        raise InputError(f"These runs give {key} in different units: {listed(sorted(units))}.")
    values = [each for each in values if each.result.value is not None]
    have = {id(each.run) for each in values}
    if lacking := [run.path.name for run, _ in results if id(run) not in have]:
        warnings.append(f"Left out, since they have no {in_words(key)}: {listed(lacking)}.")
    if not values:
        raise InputError(
            f"{result_label(key)} is undefined in every run. `dustbench show` says why."
        )
    return key, values


def choose_factors(runs: Sequence[Run], by: Sequence[str], warnings: list[str]) -> list[str]:
    known = {
        FILE,
        PATH,
        "procedure",
        "origin",
        *(name for run in runs for name in run.header.parameters),
    }
    for name in set(by) - known:
        raise unknown("factor", name, known)
    found = differing(runs)
    if by and (others := [in_words(name) for name in found if name not in by]):
        warnings.append(f"The runs also differ in {listed(others)}, which is not allowed for.")
    if by or found:
        return list(dict.fromkeys(by)) or found
    if all("plan" in run.header.context for run in runs):
        return []
    return [FILE] if len({str(setting_of(run, FILE)) for run in runs}) == len(runs) else [PATH]


def held_factors(values: Sequence[Observation], factors: Sequence[str]) -> list[str]:
    """Those that a plan set once for a whole plot of runs."""
    lists = [each.run.header.context.get("held") for each in values]
    return [name for name in factors if all(isinstance(x, list) and name in x for x in lists)]


def cautions(values: Sequence[Observation], factors: Sequence[str]) -> list[str]:
    """`values` are in the order in which they were run."""
    runs, found = [each.run for each in values], []
    simulated = [run.path.name for run in runs if run.origin == "simulated"]
    if 0 < len(simulated) < len(runs):
        found.append(f"SIMULATED runs are mixed with real ones here: {listed(simulated)}.")
    found += _own_warnings(runs)
    sources = [
        str(run.header.context["sources"]) for run in runs if "sources" in run.header.context
    ]
    if len(set(sources)) < len(sources):
        found.append(
            "One file was imported more than once, and counts each time. That is no repeat."
        )
    for one, other in itertools.combinations(factors, 2):
        pairs = {(each.level(one), each.level(other)) for each in values}
        if 1 < len(pairs) == max(len({pair[n] for pair in pairs}) for n in (0, 1)):
            found.append(
                f"{in_words(one)} is confounded with {in_words(other)}: they change together, so "
                "their effects cannot be told apart."
            )
    if all(run.origin != "imported" for run in runs):
        found += [
            f"{in_words(factor)} is confounded with run order, so any drift passes for its effect. "
            'Repeat the runs with order = "blocks".'
            for factor in factors
            if _follows_run_order([each.level(factor) for each in values])
        ]
    tops = [run.results.get("highest_voltage") for run in runs]
    volts = sorted({f"{top.value:g} V" for top in tops if top and top.value})
    if len(volts) > 1 and "voltages" not in factors:
        found.append(f"The runs' headlines are for different voltages: {listed(volts)}.")
    # In random blocks, carry-over is mere scatter, unless some settings leave much of the dust.
    is_even = values[0].result.unit != "%" or np.ptp([each.value for each in values]) < 30
    found += _carry_over(runs, is_harmless=is_even and all(each.place("block") for each in values))
    return [text[0].upper() + text[1:] for text in found]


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
    fresh = [run.path.name for run in unwiped if not run.header.context.get("panel_runs")]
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
