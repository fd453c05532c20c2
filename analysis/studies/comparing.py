"""`compare`: from runs to the answer."""

import itertools
import math
import statistics
from collections.abc import Sequence

import numpy as np
from scipy import stats

from dustbench.analysis.framework.experiments import analyze_or_explain
from dustbench.analysis.runs.labels import level_order, setting_of
from dustbench.analysis.studies import design, methods, ranking, wording
from dustbench.analysis.studies.anova import Layout, by_holm, repeats_needed, terms_of
from dustbench.analysis.studies.cautions import cautions
from dustbench.analysis.studies.comparison import (
    Comparison,
    Difference,
    Effect,
    End,
    Group,
    Repeats,
    split_by,
)
from dustbench.analysis.studies.design import Observation, Runs
from dustbench.analysis.studies.figures import study_plots
from dustbench.analysis.studies.nested import codes_of
from dustbench.analysis.studies.scatter import (
    Pools,
    least_variance,
    variance_in_series,
    variance_of,
)
from dustbench.analysis.studies.welch import Model, Unpooled, model_of
from dustbench.data.errors import InputError
from dustbench.data.results import UNBOUNDED, Bounds, interval_within
from dustbench.data.storage.reading import open_run
from dustbench.data.units import parse_quantity
from dustbench.physics.arrays import Floats, floats

MOST_GROUPS = 200
MOST_FACTORS = 6
ALL_PAIRS_UP_TO = 20  # groups; of more, each is set against those that lead


def compare(
    runs: Runs,
    result: str = "",
    by: str | Sequence[str] | None = None,
    *,
    difference: float | str | None = None,
    best: str | None = None,
) -> Comparison:
    """Say whether, and by how much, a result differs between settings.

    Args:
        runs: Runs, their files, or folders of them. They may be measured or imported.
        result: The result's name, such as "steady_recovery". By default, the headline result.
        by: The parameters to group the runs by. By default, those that differ.
        difference: A difference, in the result's unit, that you would want to see. The answer
            says how many repeats that takes.
        best: "highest" or "lowest". By default the highest value is the best, except of results
            such as a clearing time or a soiling rate.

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
    found.held = design.held_factors(values, factors)
    found.end = ranking.best_end(key, best)
    samples = cycles or [[each.value for each in cell] for cell in cells]
    samples = [list(map(_without_float_noise, sample)) for sample in samples]
    layout = _layout(found, cells, samples)
    model, bounds = _model(found, layout), _bounds(values)
    for number, cell in enumerate(cells):
        levels = {name: setting_of(cell[0].run, name) for name in factors}
        mean, interval = statistics.fmean(samples[number]), None
        if margin := _margin(found, layout.independent_values(number)):
            interval = interval_within(bounds, mean, margin)
        found.groups.append(Group(levels, samples[number], mean, interval))
    found.scatter_by = _scatter_by(model)
    found.warnings = warnings + methods.limits(found, model)
    found.differences, scatter = _differences(found, model)
    found.effects, found.best = _effects(found, layout, model), ranking.bests(found)
    found.repeats = _repeats(found, scatter, difference)
    found.answer, found.method = wording.answer(found), methods.method(found, model)
    found.plots = study_plots(found)
    return found


def _without_float_noise(value: float) -> float:
    """Equal recoveries from different readings differ in their last bits, which is no scatter."""
    return float(f"{value:.12g}")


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


def _margin(found: Comparison, values: Floats) -> float | None:
    """Half the width of the 95 % interval of a group's mean, from its own scatter."""
    if len(values) < 2 or not np.ptp(values):
        return None
    variance = variance_of(values, least=0.0)
    if found.replicate == "cycle":
        variance = variance_in_series(values, least=0.0)
    return float(stats.t.ppf(0.975, variance.dof)) * math.sqrt(variance.value / len(values))


def _bounds(values: list[Observation]) -> Bounds:
    """Those of the quantity. A run from an earlier release may not state them."""
    stated = {each.result.bounds for each in values} - {UNBOUNDED}
    if len(stated) != 1:
        return UNBOUNDED
    return stated.pop()


def _layout(
    found: Comparison, cells: list[list[Observation]], samples: list[list[float]]
) -> Layout:
    rows = [
        (n, cell[k % len(cell)]) for n, cell in enumerate(cells) for k in range(len(samples[n]))
    ]
    runs, is_by_run = [each for _, each in rows], found.replicate == "run"
    is_blocked = is_by_run and all(each.block for each in runs)
    plots = codes_of([each.plot for each in runs])
    is_split = is_by_run and np.bincount(plots).max() > 1  # a plot of one run is just a run
    return Layout(
        y=floats([value for sample in samples for value in sample]),
        groups=codes_of([number for number, _ in rows]),
        factors={name: codes_of([each.level(name) for each in runs]) for name in found.factors},
        blocks=codes_of([each.block if is_blocked else "" for each in runs]),
        plots=plots,
        held=tuple(name for name in found.held if is_split),
    )


def _model(found: Comparison, layout: Layout) -> Model:
    if found.replicate == "run" or not layout.error.dof:
        return model_of(layout)
    least = least_variance(layout.y)
    own = [variance_in_series(layout.values(group), least) for group in range(layout.count)]
    return Unpooled(layout, Pools(np.arange(layout.count), own))


def _scatter_by(model: Model) -> list[str]:
    if isinstance(model, Layout):
        return []
    if model.pools.factor and model.pools.apart is None:
        return [model.pools.factor]
    return list(model.layout.factors)


def _pairs(found: Comparison) -> list[tuple[int, int]]:
    """All pairs of a few groups. Of many, each with the highest, and with its condition's leader."""
    groups = found.groups
    pairs = list(itertools.combinations(range(len(groups)), 2))
    if len(groups) <= ALL_PAIRS_UP_TO:
        return pairs
    wanted = {(one, other) for one in ranking.leaders(groups, End.HIGHEST) for other in groups}
    for part in split_by(groups, ranking.conditions_of(found)).values():
        wanted.update(itertools.product(ranking.leaders(part, found.end), part))
    wanted |= {(other, one) for one, other in wanted}
    return [(one, other) for one, other in pairs if (groups[one], groups[other]) in wanted]


def _differences(found: Comparison, model: Model) -> tuple[list[Difference], float]:
    """And the standard deviation that one value brings to the least certain of them."""
    differences, widest = [], 0.0
    for pair in _pairs(found):
        first, second = (found.groups[number] for number in pair)
        value, variance, margin, p = model.tested(*pair)
        if not variance.dof:
            differences.append(Difference(first, second, value, None, None))
            continue
        differences.append(Difference(first, second, value, (value - margin, value + margin), p))
        widest = max(widest, variance.value / (1 / first.n + 1 / second.n))
    if isinstance(model, Layout) and not model.held:
        widest = model.error.value
    return differences, math.sqrt(widest)


def _effects(found: Comparison, layout: Layout, model: Model) -> list[Effect]:
    tested = {term: model.p_value(term) for term in terms_of(found.factors)}
    known = {term: p for term, p in tested.items() if p is not None}
    adjusted = dict(zip(known, by_holm(list(known.values())), strict=True))
    effects = []
    for term, p in tested.items():
        size, pooled = None, p
        if len(term) == 1:
            size = model.size(term[0])
        if model is not layout:
            pooled = layout.p_value(term)
        effects.append(Effect(term, size, p, adjusted.get(term), p_pooled=pooled))
    return effects


def _repeats(found: Comparison, scatter: float, wanted: float | str | None) -> Repeats | None:
    """With no difference given: the largest that was seen but not shown."""
    unshown = [d for d in found.differences if d.p is not None and not d.is_clear]
    size = max((abs(each.value) for each in unshown), default=0.0)
    made = [min(d.first.n, d.second.n) for d in unshown if math.isclose(abs(d.value), size)]
    if wanted is not None:
        size, made = parse_quantity(wanted, found.unit), []
        if size <= 0:
            raise InputError("The difference to look for must be above zero.")
    if not scatter or size < 1e-9 * scatter:
        return None
    needed = repeats_needed(size, scatter, pairs=math.comb(len(found.groups), 2))
    if needed is not None:
        needed = max(needed, max(made, default=0) + 1)  # so many were made, and did not show it
    return Repeats(size, needed)
