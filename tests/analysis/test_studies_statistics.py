"""`compare` on made-up studies, whose truth is known."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway

from dustbench.analysis import compare
from dustbench.analysis.studies import comparing
from dustbench.analysis.studies.anova import repeats_needed
from dustbench.calibration.uncertainty import margin, mean_of
from dustbench.data import InputError, Result, Run
from dustbench.data.model import Header, Outcome, Setting

pytestmark = pytest.mark.usefixtures("no_drawing")
SPLIT_PLOT = Path(__file__).parents[1] / "samples" / "awkward" / "anova_order_values.csv"
NUMBERS = itertools.count()
WIDE = {"means": [98.8, 90, 40], "scatters": [0.1, 0.2, 25]}


def heavy(test):
    return pytest.mark.slow(pytest.mark.computing(test))


def run(value, levels, context=None, name="y", bounds=(None, None)):
    number = next(NUMBERS)
    settings = {factor: Setting(level) for factor, level in levels.items()}
    header = Header("trial", "imported", f"{number:09d}", settings, context=context or {})
    result = Result(float(value), 1.0, "%", (value - 2, value + 2), bounds=bounds)
    outcome = Outcome("finished", "", "", 1.0, {name: result})
    return Run(Path(f"{number}.h5"), header, "finished", outcome)


def runs_of(samples, shape=None, in_blocks=False, **more):
    """A sample for each setting of the factors a, b and so on, whose levels are "a0", "a1", …"""
    runs = []
    for cell, sample in zip(np.ndindex(shape or len(samples)), samples, strict=True):
        levels = {name: f"{name}{level}" for name, level in zip("abcd", cell, strict=False)}
        for block, value in enumerate(sample):
            context = {"plan": "p", "block": block} if in_blocks else None
            runs.append(run(value, levels, context, **more))
    return runs


def drawn(random, means, scatters, repeats, drift=0.0):
    noise = random.normal(size=(len(means), repeats))
    return np.c_[means] + np.c_[scatters] * noise + drift * random.normal(size=repeats)


def around(means, scatters):
    """Three values each, with just these means and standard deviations."""
    return np.c_[means] + np.c_[scatters] * np.array([-1, 0, 1])


def best_of(found):
    return [[group.name for group in best.groups] for best in found.best]


# No order matters


def random_study(seed):
    """Rows of levels, a block and a value. It may be unbalanced, aliased, nested or full of holes."""
    random = np.random.default_rng(seed)
    shape = [(3,), (2, 3), (2, 2, 2), (2, 2, 2, 2)][seed % 4]
    kind = ["balanced", "unbalanced", "empty cells", "aliased", "nested"][seed % 5]
    rows = []
    for cell in map(list, np.ndindex(shape)):
        repeats = {"unbalanced": random.integers(1, 4), "empty cells": random.integers(0, 4)}
        if kind == "aliased" and len(cell) > 1:
            cell[-1] = cell[0]
        if kind == "nested" and len(cell) > 1:
            cell[-1] += 3 * cell[0]
        scatter = [1, 30 ** cell[0], 30 ** random.random()][seed % 3]
        for block in range(max(repeats.get(kind, 2), 2 * (len(set(cell)) == 1))):
            rows.append((cell, block, random.normal(90 + 3 * cell[0] + block, scatter)))
    return rows


def compared(rows, design, random=None):
    """With `random`, the runs and the factors are shuffled, and the levels sort in another order."""
    factors, prefixes = list("abcd"[: len(rows[0][0])]), [""] * 9
    if random:
        rows = [rows[row] for row in random.permutation(len(rows))]
        prefixes = [f"<{number}>" for number in random.permutation(9)]
    runs = []
    for cell, block, value in rows:
        levels = {f: f"{prefixes[n]}{f}{n}" for f, n in zip(factors, cell, strict=True)}
        context = {
            "random": None,
            "blocks": {"plan": "p", "block": block},
            "plots": {"plan": "p", "block": block, "plot": 9 * block + cell[0], "held": ["a"]},
        }
        runs.append(run(value, levels, context[design]))
    if random:
        random.shuffle(factors)
    return compare(runs, by=factors)


def facts(found):
    """Every number by a name that no order changes, and the words of the answer."""

    def name(group):
        return " ".join(sorted(re.findall(r"[a-d]\d", group.name)))

    numbers = {"repeats": found.repeats and found.repeats.needed}
    for group in found.groups:
        numbers[name(group)] = group.interval and group.interval[1]
    for effect in found.effects:
        for key in ("size", "p", "p_adjusted", "p_pooled"):
            numbers[f"{sorted(effect.factors)} {key}"] = getattr(effect, key)
    for pair in found.differences:
        names = sorted(map(name, (pair.first, pair.second)))
        numbers[f"{names} p"] = pair.p
        numbers[f"{names} end"] = pair.interval and max(map(abs, pair.interval))
    words = re.findall(r"\d+\.\d+|\w+", re.sub(r"<\d>", "", found.answer))
    return {key: x for key, x in numbers.items() if x is not None}, sorted(words)


def assert_no_order_matters(seed, design):
    rows = random_study(seed)
    numbers, words = facts(compared(rows, design))
    shuffled_numbers, shuffled_words = facts(compared(rows, design, np.random.default_rng(seed)))
    assert shuffled_numbers == pytest.approx(numbers, rel=1e-6, abs=1e-9)
    assert shuffled_words == words


@pytest.fixture
def quick_tukey(monkeypatch):
    """SciPy takes 10 ms for each pair's p. Any rising function shows what its argument depends on."""
    monkeypatch.setattr(stats.studentized_range, "sf", lambda q, k, dof: math.exp(-q * dof / k))
    monkeypatch.setattr("dustbench.analysis.studies.anova._studentized_range", lambda k, dof: dof)


@pytest.mark.usefixtures("quick_tukey")
@pytest.mark.parametrize(("seed", "design"), [(1, "blocks"), (2, "random"), (6, "plots")])
def test_no_order_of_factors_levels_or_runs_matters(seed, design):
    assert_no_order_matters(seed, design)


@heavy
@pytest.mark.usefixtures("quick_tukey")
@pytest.mark.parametrize("design", ["random", "blocks", "plots"])
def test_no_order_matters_in_any_kind_of_study(design):
    for seed in range(20):
        assert_no_order_matters(seed, design)


def by_least_squares(rows, term, in_blocks):
    """The type II F test's p, from the residuals of three models with a column for every level."""
    cells, blocks, y = (np.array(each) for each in zip(*rows, strict=True))

    def fit(*terms):
        columns = [np.ones((len(y), 1))]
        labels = [cells[:, list(each)] for each in terms if each] + [np.c_[blocks]] * in_blocks
        for each in labels:
            columns.append((each[:, None] == np.unique(each, axis=0)).all(axis=2))
        design = np.hstack(columns)
        solution, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-9)
        return np.sum((y - design @ solution) ** 2), len(y) - rank

    factors = range(cells.shape[1])
    terms = [each for size in range(1, 5) for each in itertools.combinations(factors, size)]
    others = [each for each in terms if not set(term) <= set(each)]
    (without, more), (within, fewer), (error, dof) = fit(*others), fit(*others, term), fit(*terms)
    if more == fewer or not dof:
        return None
    return stats.f.sf((without - within) / (more - fewer) / (error / dof), more - fewer, dof)


@heavy
@pytest.mark.usefixtures("quick_tukey")
@pytest.mark.parametrize("design", ["random", "blocks"])
def test_pooled_effects_are_those_of_nested_least_squares(design):
    for seed in range(20):
        rows = random_study(seed)
        for effect in compared(rows, design).effects:
            term = tuple("abcd".index(name) for name in effect.factors)
            assert effect.p_pooled == pytest.approx(
                by_least_squares(rows, term, design == "blocks")
            )


@pytest.mark.parametrize("by", ["side,rh,voltage,frequency", "voltage,side,frequency,rh"])
def test_a_split_plot_of_four_factors(by):
    """Its side × voltage has p = 0.27 by the textbook's sums of squares."""
    table, runs = pd.read_csv(SPLIT_PLOT), []
    table["plot"] = table.groupby(["block", "side", "rh"]).ngroup()
    for row in table.to_dict("records"):
        context = {"plan": "p", "block": row["block"], "plot": row["plot"], "held": ["side", "rh"]}
        runs.append(run(row["y"], {name: row[name] for name in by.split(",")}, context))
    found = compare(runs, by=by)
    (effect,) = [each for each in found.effects if set(each.factors) == {"side", "voltage"}]
    assert effect.p == pytest.approx(0.27, abs=0.005)
    assert found.scatter_by == ["rh"]
    assert len(found.differences) < math.comb(24, 2)
    assert [len(best.groups) for best in found.best] == [5, 3, 5, 5]
    assert "is highest" not in found.answer
    widest = max(found.differences, key=lambda pair: abs(pair.value))
    assert widest.p < 0.001


def test_a_held_factor_with_one_run_in_each_plot_is_a_plain_factor():
    values = [[80, 82, 85], [90, 91, 97]]
    rows = [([a], block, values[a][block]) for a in range(2) for block in range(3)]
    found = compared(rows, "plots")
    assert found.differences[0].p == pytest.approx(stats.ttest_rel(*values).pvalue)
    assert not found.warnings


# The best


def test_all_that_cannot_be_told_from_the_best_are_named():
    found = compare(runs_of(around([98.3, 90, 98.8], [0.5] * 3)))
    assert "no clear best setting" in found.answer
    assert (
        "with a2, but that cannot be told apart from a0. The other setting is lower" in found.answer
    )
    assert found.to_json()["best"] == [{"where": {}, "levels": [{"a": "a2"}, {"a": "a0"}]}]
    assert [row[-1] for row in found.tables()["Groups"]] == ["Highest", "may be", "", "may be"]


def test_the_lowest_is_the_best_if_asked_or_where_less_is_better():
    samples = around([98.3, 90, 98.8], [0.5] * 3)
    assert "Y is lowest with a1: 90.0 %" in compare(runs_of(samples), best="lowest").answer
    times = runs_of(samples[:2], name="clearing_time")
    assert "is lower with a1 than with a0" in compare(times).answer
    assert "is higher with a0 than with a1" in compare(times, best="highest").answer
    with pytest.raises(InputError, match="Known: highest, lowest"):
        compare(times, best="least")


def test_without_repeats_nothing_is_the_best():
    found = compare(runs_of([[98.8], [98.3], [50]]))
    assert best_of(found) == [["a0", "a1", "a2"]]


def test_a_wide_leader_does_not_hide_that_its_rivals_differ():
    found = compare(runs_of(around([98.8, 90, 100], [0.1, 0.2, 25])))
    assert "Among its rivals, it is higher with a0 than with a1" in found.answer


# Unequal scatter


def test_a_wide_group_does_not_hide_the_difference_of_two_others():
    samples = drawn(np.random.default_rng(0), **WIDE, repeats=3)
    found, welch = compare(runs_of(samples)), stats.ttest_ind(*samples[1::-1], equal_var=False)
    assert found.effects[0].p == pytest.approx(anova_oneway(samples, use_var="unequal").pvalue)
    assert found.effects[0].p_pooled == pytest.approx(stats.f_oneway(*samples).pvalue)
    assert found.differences[0].p == pytest.approx(3 * welch.pvalue)
    assert found.differences[0].interval == pytest.approx(welch.confidence_interval(1 - 0.05 / 3))
    assert "Welch's analysis of variance" in found.method


@pytest.mark.parametrize(("scatter", "is_pooled"), [(0.094, True), (0.092, False)])
def test_bartletts_test_decides_on_pooling(scatter, is_pooled):
    samples = around([0, 0], [1, scatter])
    assert (stats.bartlett(*samples).pvalue > 0.02) == is_pooled
    assert (compare(runs_of(samples)).scatter_by == []) == is_pooled


def test_scatter_is_pooled_within_the_levels_of_a_factor_that_explains_it():
    samples = around([98, 97, 40, 45], [0.1, 0.2, 20, 25])
    found = compare(runs_of(samples, (2, 2)))
    assert found.scatter_by == ["a"]
    assert found.differences[0].p == pytest.approx(6 * stats.ttest_ind(*samples[:2]).pvalue)
    # The interaction is one contrast, so Welch's t with Satterthwaite's degrees of freedom tests it.
    parts = np.array([0.1**2 + 0.2**2, 20**2 + 25**2]) / 3
    dof = parts.sum() ** 2 / np.sum(parts**2 / 4)
    assert found.effects[2].p == pytest.approx(2 * stats.t.sf(6 / math.sqrt(parts.sum()), dof))
    # b's effect is a weighted mean of two, whose variance Meier gave (Biometrics 9, 1953).
    shares = 1 / parts / np.sum(1 / parts)
    variance = (1 + 4 * np.sum(shares * (1 - shares) / 4)) / np.sum(1 / parts)
    t = abs(shares @ [-1, 5]) / math.sqrt(variance)
    assert found.effects[1].p == pytest.approx(2 * stats.t.sf(t, 1 / np.sum(shares**2 / 4)))
    assert "only within each level of a" in found.method


def test_one_wide_group_among_many_is_set_apart_and_the_rest_are_pooled():
    samples = around([98, 96, 90, 40], [0.5, 0.4, 0.6, 25])
    found = compare(runs_of(samples))
    error = math.sqrt((0.5**2 + 0.4**2 + 0.6**2) / 3 * 2 / 3)
    assert found.differences[0].p == pytest.approx(6 * 2 * stats.t.sf(2 / error, 6))
    assert "without a3, which kept its own" in found.method


def test_effects_are_adjusted_by_holms_method():
    effects = compare(runs_of(around([80, 82, 83, 86], [1] * 4), (2, 2))).effects
    theirs = multipletests([effect.p for effect in effects], method="holm")[1]
    assert [effect.p_adjusted for effect in effects] == pytest.approx(theirs)


def test_drift_between_blocks_does_not_hide_that_two_groups_are_quiet():
    samples = np.array([[98.8, 98.9, 98.7], [90.2, 89.8, 90], [65, 15, 40]]) + np.array([-9, 0, 9])
    found = compare(runs_of(samples, in_blocks=True))
    assert found.differences[0].p == pytest.approx(6 * stats.ttest_rel(*samples[:2]).pvalue)
    assert found.effects[0].p == found.differences[0].p


def test_a_factor_is_not_called_idle_if_a_pair_shows_it():
    means = [10 * (cell // 2) for cell in range(20)] + [100, 103.4]
    found = compare(runs_of(around(means, [1] * 22), (11, 2)))
    assert "on a (p < 0.001). It is also higher with a10, b1 than with a10, b0" in found.answer


def test_a_clear_pair_is_named_though_no_effect_is_clear():
    found = compare(runs_of(around([-1.8, 1.8] + [0] * 20, [1] * 21 + [30]), (11, 2)))
    assert min(effect.p_adjusted for effect in found.effects) > 0.05
    assert "It is higher with a0, b1 than with a0, b0" in found.answer


def test_with_three_runs_welchs_test_counts_only_if_a_pair_differs():
    samples = around([0, 0, 0.5, 0.5, 0, 0], [0.1] * 4 + [25] * 2)
    found = compare(runs_of(samples))
    assert anova_oneway(samples, use_var="unequal").pvalue < 0.05
    assert found.effects[0].p > 0.05


def test_plots_that_scatter_count_between_the_pools_of_a_held_factor():
    quiet = np.array([[50, 50.1, 49.9], [50.1, 49.9, 50]])
    wide = np.array([[70, 73, 67], [73, 67, 70]]) + np.array([-30, 0, 30])
    values = np.array([quiet, wide])
    rows = [([a, b], block, values[a, b, block]) for a, b, block in np.ndindex(values.shape)]
    found = compared(rows, "plots")
    assert found.scatter_by == ["a"]
    assert found.differences[1].p > 0.5


def test_groups_with_no_scatter_or_one_run():
    found = compare(runs_of([[100.0] * 3, [90.0] * 3, [15.5, 40.1, 65.3], [70.2]]))
    assert found.differences[0].p < 0.001
    assert found.differences[2].p == 1  # the single run may scatter as the widest does
    assert found.groups[0].interval is None
    assert "no interval, with: a0; a1." in found.warnings[0]
    assert "only rough" in found.warnings[1]


def test_values_that_are_alike_only_by_rounding_show_no_difference_of_one_step():
    found = compare(runs_of([[98, 98], [99, 99], [15, 65]]))
    assert found.differences[0].p > 0.05


def test_an_interval_stops_at_the_quantitys_bound():
    found = compare(runs_of([[1, 2, 9], [20, 24, 29]], bounds=(0.0, 100.0)))
    high = stats.ttest_1samp([1, 2, 9], 0).confidence_interval().high
    assert found.groups[0].interval == pytest.approx((0, high))
    (line,) = [each for each in found.plots[0].series if each.style == "line"]
    assert line.y == pytest.approx((0, high))


def studies(count, means, scatters, repeats, shape=None, drift=0.0, **options):
    random = np.random.default_rng(0)
    for _ in range(count):
        samples = drawn(random, means, scatters, repeats, drift)
        yield compare(runs_of(samples, shape, in_blocks=bool(drift)), **options)


@heavy
@pytest.mark.parametrize(
    ("means", "scatters", "options"),
    [
        ([98, 98, 90], [1, 1, 1], {}),
        ([40, 40, 190], [0.1, 25, 0.2], {"best": "lowest"}),
        ([98, 98, 90, 80], [0.1, 0.2, 0.2, 5], {"shape": (2, 2), "drift": 2}),
    ],
)
def test_one_of_two_equals_is_seldom_named_the_best(means, scatters, options):
    found = studies(150, means, scatters, 3, **options)
    assert np.mean([len(each.best[0].groups) == 1 for each in found]) <= 0.05


@heavy
@pytest.mark.parametrize(
    ("scatters", "repeats", "options"),
    [
        ([0.1, 0.1, 0.1, 5, 5, 25], 3, {}),
        ([0.1, 0.2, 25], 3, {"drift": 5}),
        ([0.1, 0.2, 0.1, 25], 3, {"shape": (2, 2)}),
    ],
)
def test_unequal_scatter_is_seldom_taken_for_an_effect(scatters, repeats, options):
    found = studies(200, [50] * len(scatters), scatters, repeats, **options)
    assert np.mean(["no evidence of a difference" not in each.answer for each in found]) <= 0.08


@heavy
@pytest.mark.parametrize(("repeats", "drift", "least"), [(2, 0, 0.85), (3, 0, 0.97), (3, 5, 0.95)])
def test_a_clear_difference_is_found_beside_a_wide_group(repeats, drift, least):
    found = studies(100, **WIDE, repeats=repeats, drift=drift)
    assert np.mean([each.differences[0].p < 0.05 for each in found]) >= least


# The cycles of single runs


def by_cycles(monkeypatch, cycles):
    monkeypatch.setattr(comparing, "_cycles", lambda cells, key: cycles.tolist())
    return compare(runs_of(cycles.mean(axis=1, keepdims=True)))


def wandering(random, correlation, cycles):
    noise = random.normal(size=(2, 200 + cycles))
    return 90 + signal.lfilter([1], [1, -correlation], noise)[:, 200:]


def test_cycles_that_wander_widen_the_intervals_and_are_warned_of(monkeypatch):
    cycles = wandering(np.random.default_rng(1), 0.9, 60)
    found = by_cycles(monkeypatch, cycles)
    first = found.groups[0]
    assert first.interval[1] - first.mean == pytest.approx(margin(mean_of(cycles[0])), rel=0.01)
    assert found.differences[0].p > 10 * stats.ttest_ind(*cycles).pvalue
    assert "The cycles wander with: a0; a1." in found.warnings[0]
    assert "cannot show whether they wander" in by_cycles(monkeypatch, cycles[:, :9]).warnings[0]


@heavy
@pytest.mark.parametrize(("correlation", "most"), [(0, 0.07), (0.8, 0.1)])
def test_wander_is_seldom_taken_for_a_difference(monkeypatch, correlation, most):
    random = np.random.default_rng(0)
    found = [by_cycles(monkeypatch, wandering(random, correlation, 40)) for _ in range(150)]
    assert np.mean([each.differences[0].p < 0.05 for each in found]) <= most


# The answer agrees with the tables


def test_a_clear_difference_is_told_though_its_factors_are_confounded():
    runs = [
        run(mean + noise, {"voltage": volts, "frequency": hertz, "panel": panel})
        for volts, hertz, mean in (("900", "2", 61), ("1500", "10", 96))
        for panel in "AB"
        for noise in (-1, 0, 1)
    ]
    answer = compare(runs).answer
    assert "no evidence of a difference" not in answer
    assert "frequency and voltage are confounded" in answer


def test_an_effects_size_is_that_of_the_groups_that_show_it():
    found = compare(runs_of(around([98, 94, 40, 44], [0.1, 0.1, 0.1, 25]), shape=(2, 2)))
    sizes = {effect.factor: effect.size for effect in found.effects}
    assert sizes["b"] == pytest.approx(4, abs=0.01)


def test_the_last_bits_of_equal_values_are_no_scatter():
    found = compare(runs_of([[99 + 3e-14, 99, 99 - 3e-14], [50, 50, 50]]))
    assert found.groups[0].interval is None
    assert "99.0000" not in found.answer


def test_what_one_of_two_tied_leaders_beats_is_no_rival():
    found = compare(runs_of([[90], [87.9, 88, 88.1, 87, 89], [89, 91, 90, 90, 90, 90]]))
    assert best_of(found) == [["a2", "a0"]]


def test_more_repeats_are_asked_for_than_failed_to_show_a_difference():
    found = compare(runs_of([[98.7, 98.9], [95.8, 96.2], [50, 58]]))
    assert found.repeats.needed > 2


def test_the_repeats_needed_never_fall_as_the_difference_shrinks():
    needed = [repeats_needed(size, 1.0, pairs=120) for size in np.geomspace(100, 2, 150)]
    assert needed == sorted(needed)
    assert repeats_needed(4, 0.745356, pairs=120) == 5  # 4 give a power of 66 %, by simulation
