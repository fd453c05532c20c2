"""A folder's runs as a list: what tells them apart, and the words by which each is found."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dustbench.analysis.runs.labels import differing, level_label, setting_of
from dustbench.data.errors import InputError
from dustbench.data.results import Result
from dustbench.data.run import Run
from dustbench.data.storage.reading import read_notes, summaries
from dustbench.data.units import parse_quantity
from dustbench.data.wording import result_label


@dataclass(frozen=True)
class Listed:
    """`differs` gives the settings in which it differs from other runs of its procedure."""

    run: Run
    differs: str
    words: str

    @property
    def headline(self) -> tuple[str, Result] | None:
        return next(iter(self.run.results.items()), None)

    def matches(self, query: str) -> bool:
        """Every word must be there. `voltage=900` or `voltage=0.9kV` finds 900 V, and not 9000."""
        return all(map(self._has, query.split()))

    def _has(self, word: str) -> bool:
        if "=" not in word.strip("="):
            return word.lower() in self.words
        name, _, value = word.partition("=")
        if setting := self.run.header.parameters.get(name.lower()):
            with contextlib.suppress(InputError):
                if parse_quantity(value, setting.unit) == setting.value:
                    return True
        return f" {word.lower()} " in self.words


def _words(run: Run) -> str:
    header = run.header
    parts = [
        run.path.name,
        header.started.replace("T", " "),
        run.procedure,
        run.status,
        run.origin,
        header.operator,
    ]
    parts += [f"{name}={setting}" for name, setting in header.parameters.items() if str(setting)]
    parts += [
        f"{result_label(name)} {result.value:.6g}"
        for name, result in list(run.results.items())[:1]
        if result.value is not None
    ]
    return f" {' '.join([*parts, *read_notes(run)]).lower()} "


def _differences(runs: Sequence[Run]) -> dict[Path, str]:
    """The parameter that takes the most values comes first. The sample is listed by itself."""
    groups: dict[tuple[str, bool], list[Run]] = {}
    for run in runs:
        groups.setdefault((run.procedure, run.origin == "imported"), []).append(run)
    found = {}
    for group in groups.values():
        variety = {
            name: len({run.text(name) for run in group})
            for name in differing(group)
            if name not in ("panel", "dust")
        }
        names = sorted(variety, key=lambda name: -variety[name])
        for run in group:
            found[run.path] = ", ".join(level_label(name, setting_of(run, name)) for name in names)
    return found


def list_runs(folder: Path) -> tuple[list[Listed], list[str]]:
    """The runs in `folder`, the newest first, and why any other HDF5 file could not be read."""
    runs, problems = summaries(folder) if folder.is_dir() else ([], [])
    differences = _differences(runs)
    return [Listed(run, differences[run.path], _words(run)) for run in reversed(runs)], problems
