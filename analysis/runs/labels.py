"""Words for results, and for what tells runs apart."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from dustbench.data.events import Context
from dustbench.data.model import Setting
from dustbench.data.run import Run
from dustbench.data.units import pretty
from dustbench.data.wording import in_words

FILE, PATH = "file", "path"
"""The factors by which runs are told apart when no parameter does."""
_NO_FACTORS = {"notes", "operator", "catalogue", "ignore_calibration", "reading_uncertainty"}


def setting_of(run: Run, factor: str) -> Setting:
    """A parameter of `run`; or its procedure, origin or file."""
    if factor in run.header.parameters:
        return run.header.parameters[factor]
    sources = Context.of(run.header).sources
    first = sources[0] if sources else None
    file = Path(str(first.get("name"))) if isinstance(first, dict) else run.path
    facts = {
        FILE: file.stem,
        PATH: f"{run.path.parent.name}/{run.path.stem}",
        "procedure": run.procedure,
        "origin": run.origin,
    }
    return Setting(facts.get(factor))


def level_order(setting: Setting) -> tuple[float, str]:
    """Numbers by size, and then words by the alphabet."""
    value = setting.value[0] if isinstance(setting.value, list) and setting.value else setting.value
    return (float(value) if isinstance(value, int | float) else math.inf, str(setting))


def differing(runs: Sequence[Run]) -> list[str]:
    """The parameters that all of these runs have, and that differ between them."""
    names = [name for name in runs[0].header.parameters if name not in _NO_FACTORS] if runs else []
    return [
        name
        for name in ("procedure", *names)
        if name == "procedure" or all(name in run.header.parameters for run in runs)
        if len({str(setting_of(run, name)) for run in runs}) > 1
    ]


def level_label(factor: str, setting: Setting) -> str:
    """Such as "900 V", "30 % RH" or "cycles 5": with the factor's name where the unit is no clue."""
    text = str(Setting(setting.value, pretty(setting.unit)))[-40:].replace(
        " °", "°" if setting.unit == "deg" else " °"
    )
    if not text:
        return f"{in_words(factor)} not given"
    if factor == "humidity":
        return f"{text} RH"
    speaks_for_itself = factor in ("voltage", "voltages", "frequency") or isinstance(
        setting.value, str
    )
    return text if speaks_for_itself else f"{in_words(factor)} {text}"


def _file_label(run: Run) -> str:
    """Its file's name, without the procedure's and the mark of simulation, which are said elsewhere."""
    name = str(setting_of(run, FILE)).removeprefix(f"{run.procedure}_").removesuffix("_simulated")
    return level_label(FILE, Setting(name))


def run_labels(runs: Sequence[Run]) -> list[str]:
    """A different label for each run, from what differs: "900 V, 5 Hz"."""
    factors = differing(runs)[:3] or [FILE]
    labels = [", ".join(level_label(f, setting_of(run, f)) for f in factors) for run in runs]
    if factors == [FILE]:
        labels = list(map(_file_label, runs))
    counts, seen = Counter(labels), Counter[str]()
    for place, label in enumerate(labels):
        seen[label] += 1
        if counts[label] > 1:
            labels[place] = f"{label}, repeat {seen[label]}"
    return labels
