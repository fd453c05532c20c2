"""`compare`: from runs to the answer."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import stats
from statsmodels.stats.multitest import multipletests

from dustbench.analysis.framework.experiments import analyze_or_explain
from dustbench.analysis.runs.labels import level_order, setting_of
from dustbench.analysis.studies import design, wording
from dustbench.analysis.studies.anova import ALPHA, Layout, codes_of, repeats_needed, terms_of
from dustbench.analysis.studies.cautions import cautions
from dustbench.analysis.studies.comparison import Comparison, Difference, Effect, Group, Repeats
from dustbench.analysis.studies.design import Observation, Runs
from dustbench.analysis.studies.figures import study_plots
from dustbench.data.errors import InputError
from dustbench.data.storage.reading import open_run
from dustbench.data.units import parse_quantity
from dustbench.physics.arrays import Floats, floats

MOST_GROUPS = 200
MOST_FACTORS = 6
ALL_PAIRS_UP_TO = 20  # groups; of more, each is set against the highest


def compare(
    runs: Runs,
    result: str = "",
    by: str | Sequence[str] | None = None,
    *,
    difference: float | str | None = None,
) -> Comparison:
    """Say whether, and by how much, a result differs between settings.

    Args:
        runs: Runs, their files, or folders of them. They may be measured or imported.
        result: The result's name, such as "steady_recovery". By default, the headline result.
        by: The parameters to group the runs by. By default, those that differ.
        difference: A difference, in the result's unit, that you would want to see. The answer
            says how many repeats that takes.

    Returns:
        The group means, their differences and each factor's effect, with the `answer` in words.

    Raises:
        InputError: If no run has the result, if a factor is unknown, or if the groups are too many.

    Example:
        >>> found = compare("runs", "steady_recovery", by="voltage")
        >>> means = {group.label(): group.mean for group in found.groups}
    """
    warnings: list[str] = []
    key, values = design.observe(design.gather(runs, warnings), result, warnings)
    named = [
        name.strip()
        for each in ([by] if isinstance(by, str) else by or ())
        for name in each.split(",")
    ]
    factors = design.choose_factors([each.run for each in values], named, warnings)
    cells = _cells(values, factors)
    warnings += cautions(values, factors)
    cycles = _cycles(cells, key)
    found = Comparison(
        key, values[0].result.unit, factors, [], "cycle" if cycles else "run", values
    )
    samples = cycles or [[each.value for each in cell] for cell in cells]
    layout = _layout(found, cells, samples)
    for number, (cell, own) in enumerate(zip(cells, samples, strict=True)):
        levels = {name: setting_of(cell[0].run, name) for name in factors}
        mean = float(np.mean(own))
        interval = _interval(mean, layout.independent_values(number))
        found.groups.append(Group(levels, own, mean, interval))
    found.held, found.warnings = list(layout.held), warnings + wording.limits(found, layout)
    found.differences, found.effects = _differences(found.groups, layout), _effects(found, layout)
    found.repeats = _repeats(found, layout, difference)
    found.answer, found.method = wording.answer(found), wording.method(found, layout)
    found.plots = study_plots(found)
    return found


def _cells(values: list[Observation], factors: list[str]) -> list[list[Observation]]:
    """The runs at each setting, in the order of the settings."""
    cells: dict[tuple[tuple[float, str], ...], list[Observation]] = {}
    for each in values:
        setting = tuple(level_order(setting_of(each.run, name)) for name in factors)
        cells.setdefault(setting, []).append(each)
    if len(cells) > MOST_GROUPS or len(factors) > MOST_FACTORS:
        raise InputError(
            f"These runs make {len(cells):,} groups by {len(factors)} factors, and the limits are "
            f"{MOST_GROUPS} and {MOST_FACTORS}. Choose among {', '.join(factors)} with --by."
        )
    return [cells[setting] for setting in sorted(cells)]


def _cycles(cells: list[list[Observation]], key: str) -> list[list[float]]:
    """Where each setting has one run, and the result is a mean of cycles: their values."""
    if any(len(cell) > 1 or not cell[0].run.path.exists() for cell in cells):
        return []
    found = []
    for (each,) in cells:
        found.append(analyze_or_explain(open_run(each.run.path)).repeats.get(key, []))
        if len(found[-1]) < 2:
            return []
    return found


def _interval(mean: float, values: Floats) -> tuple[float, float] | None:
    if len(values) < 2 or not np.ptp(values):
        return None
    reach = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
    return mean - reach, mean + reach


def _layout(
    found: Comparison, cells: list[list[Observation]], samples: list[list[float]]
) -> Layout:
    rows = [
        (n, cell[k % len(cell)]) for n, cell in enumerate(cells) for k in range(len(samples[n]))
    ]
    runs, is_by_run = [each for _, each in rows], found.replicate == "run"
    is_blocked = is_by_run and all(each.block for each in runs)
    return Layout(
        y=floats([value for sample in samples for value in sample]),
        groups=codes_of([number for number, _ in rows]),
        factors={name: codes_of([each.level(name) for each in runs]) for name in found.factors},
        blocks=codes_of([each.block if is_blocked else "" for each in runs]),
        plots=codes_of([each.plot for each in runs]),
        held=tuple(design.held_factors(runs, found.factors)),
        own_scatter=not is_by_run,
    )


def _differences(groups: list[Group], layout: Layout) -> list[Difference]:
    best = max(range(len(groups)), key=lambda number: groups[number].mean)
    found = []
    for pair in itertools.combinations(range(len(groups)), 2):
        if len(groups) <= ALL_PAIRS_UP_TO or best in pair:
            value, variance = layout.difference(*pair)
            interval, p = None, None
            if adjusted := layout.adjusted(value, variance):
                interval, p = (value - adjusted[0], value + adjusted[0]), adjusted[1]
            found.append(Difference(groups[pair[0]], groups[pair[1]], value, interval, p))
    return found


def _effects(found: Comparison, layout: Layout) -> list[Effect]:
    tested = {term: layout.p_value(term) for term in terms_of(found.factors)}
    known = {term: p for term, p in tested.items() if p is not None}
    holm = multipletests(list(known.values()), method="holm")[1].tolist() if known else []
    adjusted = dict(zip(known, holm, strict=True))
    return [
        Effect(term, layout.size(term[0]) if len(term) == 1 else None, p, adjusted.get(term))
        for term, p in tested.items()
    ]


def _repeats(found: Comparison, layout: Layout, wanted: float | str | None) -> Repeats | None:
    """With no difference given: the largest that was seen but not shown."""
    unshown = [abs(d.value) for d in found.differences if d.p is not None and d.p >= ALPHA]
    size = max(unshown, default=0.0) if wanted is None else parse_quantity(wanted, found.unit)
    if wanted is not None and size <= 0:
        raise InputError("The difference to look for must be above zero.")
    if not (size and layout.error.dof and (scatter := layout.scatter())):
        return None
    pairs = math.comb(len(found.groups), 2)
    return Repeats(size, repeats_needed(size, scatter, pairs))
