"""Which runs a comparison counts, and how they were laid out."""

import itertools
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dustbench.analysis.framework.results import listed
from dustbench.analysis.framework.saving import Saved
from dustbench.analysis.runs.labels import FILE, PATH, differing, setting_of
from dustbench.analysis.runs.reanalysis import original_stem
from dustbench.data.errors import InputError, unknown
from dustbench.data.events import Context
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

    @property
    def block(self) -> str:
        """Tells its plan's block from any other; empty if it has none."""
        return self._in_its_step(Context.of(self.run.header).block)

    @property
    def plot(self) -> str:
        """As `block`, for the whole plot in which the slow factors were held."""
        return self._in_its_step(Context.of(self.run.header).plot)

    def _in_its_step(self, number: int | None) -> str:
        if number is None:
            return ""
        return f"{self.run.path.parent} {Context.of(self.run.header).step} {number}"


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
        context = Context.of(run.header)
        if not context.run_in:
            latest[run.header.started, original, str(context.seed)] = run
    # A plan's runs go by their numbers: the clock may have been set back before it was resumed.
    began = {run.path.parent: run.header.started for run in reversed(latest.values())}

    def turn(run: Run) -> tuple[str, int]:
        job = Context.of(run.header).job
        if job is None:
            return run.header.started, 0
        return began[run.path.parent], job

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
    finished = _finished(counted(runs), warnings)
    results = [_results(run) for run in finished]
    keys = list(dict.fromkeys(itertools.chain(*results)))
    if not keys:
        raise InputError("None of these runs finished with a result.")
    key = result_key(name, keys)
    _require_one_unit(key, results)
    values, lacking = [], []
    for run, own in zip(finished, results, strict=True):
        if key in own and own[key].value is not None:
            values.append(Observation(run, own[key]))
        else:
            lacking.append(run.path.name)
    if lacking:
        warnings.append(f"Left out, since they have no {in_words(key)}: {listed(lacking)}.")
    if not values:
        raise InputError(
            f"{result_label(key)} is undefined in every run. `dustbench show` says why."
        )
    return key, values


def _finished(runs: Sequence[Run], warnings: list[str]) -> list[Run]:
    if unfinished := [run.path.name for run in runs if run.status != "finished"]:
        warnings.append(f"Left out, since they did not finish: {listed(unfinished)}.")
    return [run for run in runs if run.status == "finished"]


def _require_one_unit(key: str, results: list[dict[str, Result]]) -> None:
    units = {own[key].unit for own in results if key in own}
    if len(units) > 1:
        raise InputError(f"These runs give {key} in different units: {listed(sorted(units))}.")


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
    if all(Context.of(run.header).plan is not None for run in runs):
        return []
    return [FILE] if len({str(setting_of(run, FILE)) for run in runs}) == len(runs) else [PATH]


def held_factors(values: Sequence[Observation], factors: Sequence[str]) -> list[str]:
    """Those that a plan set once for a whole plot of runs."""
    lists = [Context.of(each.run.header).held for each in values]
    return [name for name in factors if all(name in held for held in lists)]
