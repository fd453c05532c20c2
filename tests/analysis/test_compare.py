import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dustbench.analysis import compare
from dustbench.analysis.plotting.plots import Axis, Plot, Series, overlay
from dustbench.analysis.runs.labels import run_labels
from dustbench.data import InputError, Result, Run
from dustbench.data.model import Header, Outcome, Setting
from dustbench.data.wording import result_label

pytestmark = pytest.mark.usefixtures("no_drawing")
SAMPLES = Path(__file__).parents[1] / "samples" / "awkward"
UNITS = {"voltage": "V", "frequency": "Hz", "humidity": "%"}
NUMBERS = itertools.count()


def run(value, origin="imported", context=None, **levels):
    number, settings = (
        next(NUMBERS),
        {name: Setting(x, UNITS.get(name, "")) for name, x in levels.items()},
    )
    header = Header("trial", origin, f"{number:09d}", settings, context=context or {})
    outcome = Outcome(
        "finished", "", "", 1.0, {"y": Result(value, 1.0, "%", (value - 2, value + 2))}
    )
    return Run(Path(f"{number}.h5"), header, "finished", outcome)


def one_way(samples):
    return compare([run(y, voltage=900 + 100 * n) for n, ys in enumerate(samples) for y in ys], "y")


@pytest.mark.parametrize("sizes", [(3, 3), (2, 5), (3, 3, 3), (2, 6, 3, 4)])
def test_its_figures_are_scipys(sizes):
    random = np.random.default_rng(len(sizes))
    samples = [random.normal(80 + n, 2, size) for n, size in enumerate(sizes)]
    found, tukey = one_way(samples), stats.tukey_hsd(*samples)
    reach = tukey.confidence_interval()
    assert found.effects[0].p == pytest.approx(stats.f_oneway(*samples).pvalue)
    for difference, (a, b) in zip(
        found.differences, itertools.combinations(range(len(sizes)), 2), strict=True
    ):
        theirs = (tukey.statistic[b, a], tukey.pvalue[b, a], reach.low[b, a], reach.high[b, a])
        assert (difference.value, difference.p, *difference.interval) == pytest.approx(
            theirs, rel=1e-5
        )
    assert found.groups[0].interval == pytest.approx(
        tuple(stats.ttest_1samp(samples[0], 0).confidence_interval())
    )


def test_an_unbalanced_factorial_has_type_two_effects():
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    random = np.random.default_rng(1)
    rows = [
        (v, f, random.normal(v / 100 + f * v / 5e3, 1))
        for v in (900, 1000, 1200)
        for f in (5, 10)
        for _ in range(random.integers(2, 5))
    ]
    theirs = anova_lm(
        ols("y ~ C(v) * C(f)", pd.DataFrame(rows, columns=["v", "f", "y"])).fit(), typ=2
    )
    found = compare([run(y, voltage=v, frequency=f) for v, f, y in rows])
    assert [effect.p for effect in found.effects] == pytest.approx(theirs["PR(>F)"].tolist()[:3])


def split_plot(random, plot_scatter, by=None):
    y = (
        random.normal(0, 1, (3, 2, 3))
        + random.normal(0, plot_scatter, (3, 2, 1))
        + random.normal(0, 3, (3, 1, 1))
    )
    runs = [
        run(
            y[b, h, v],
            context={"plan": "p", "block": b, "plot": 2 * b + h, "held": ["humidity"]},
            humidity=30 + 30 * h,
            voltage=900 + v,
        )
        for b, h, v in np.ndindex(y.shape)
    ]
    return y, compare(runs, by=by)


def test_a_held_factor_is_tested_against_its_plots():
    y, found = split_plot(np.random.default_rng(0), 3)
    means = y.mean(axis=2)
    within = y - means[:, :, None] - y.mean(axis=0) + y.mean(axis=(0, 2))[:, None]
    ratio = 6 * y.mean(axis=(0, 1)).var(ddof=1) / (np.sum(within**2) / 8)
    theirs = [stats.ttest_rel(*means.T).pvalue, stats.f.sf(ratio, 2, 8)]
    assert [effect.p for effect in found.effects[:2]] == pytest.approx(theirs)


def test_runs_that_share_a_plot_count_as_one_for_the_held_factor():
    y, found = split_plot(np.random.default_rng(0), 3, by="humidity")
    dry, damp = y.mean(axis=2).T
    theirs, (ours,) = stats.ttest_rel(damp, dry), found.differences
    assert (ours.p, *ours.interval) == pytest.approx((theirs.pvalue, *theirs.confidence_interval()))
    reach = stats.ttest_1samp(dry, 0).confidence_interval()
    assert found.groups[0].interval == pytest.approx(tuple(reach))
    assert split_plot(np.random.default_rng(0), 3, "voltage, humidity")[1].factors == [
        "voltage",
        "humidity",
    ]


def test_an_unclear_answer_still_gives_the_means_and_the_likeliest_effect():
    cells = {(900, 5): 80, (900, 10): 80, (1000, 5): 81.5, (1000, 10): 81.5}
    runs = [
        run(mean + step, voltage=volts, frequency=hertz)
        for (volts, hertz), mean in cells.items()
        for step in (-1, 0, 1)
    ]
    found = compare(runs).answer
    assert "no evidence of a difference" in found and "from 80.0 to 81.5 %" in found
    assert f"that of voltage, with p = {stats.f.sf(3 * 1.5**2, 1, 8):.2g}" in found


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.takes_minutes
@pytest.mark.parametrize("layout", ["two", "balanced", "unbalanced", "factorial", "split plot"])
def test_with_no_true_effect_it_finds_one_3_to_7_times_in_100(layout):
    sizes, finds = {"two": (2, 5), "balanced": (3, 3, 3), "unbalanced": (2, 6, 3)}, []
    for seed in range(500):
        random = np.random.default_rng(seed)
        if layout in sizes:
            found = one_way([random.normal(80, 2, size) for size in sizes[layout]])
        elif layout == "factorial":
            cells = [(900, 5)] * 2 + [(900, 10)] * 4 + [(1000, 5)] * 3 + [(1000, 10)] * 3
            found = compare([run(random.normal(), voltage=v, frequency=f) for v, f in cells])
        else:
            found = split_plot(random, 3)[1]
        finds.append("no evidence of a difference" not in found.answer)
    print(layout, 100 * np.mean(finds))
    assert 0.03 <= np.mean(finds) <= 0.07


def test_the_repeats_that_a_difference_needs():
    """Cohen's table 2.4.1: 17 in each group show one standard deviation, with a power of 0.8."""
    runs = [run(y, voltage=v) for v in (900, 1000) for y in (79, 80, 81)]
    assert compare(runs, difference=1).repeats.needed == 17


def test_two_single_runs_are_compared_by_their_cycles(cli):
    cli("import", "soil-clean", SAMPLES / "sc_A_1000V.csv", "--set", "voltage=1 kV")
    cli(
        "import",
        "soil-clean",
        SAMPLES / "sc_B_1200V.csv",
        "--set",
        "voltage=1200",
        "--set",
        "notes=<b>",
    )
    cli("reanalyze", "runs/soil-clean_sc-A-1000V.h5")
    found = cli("compare", "runs", "--result", "pooled_recovery", "--json", "--to", "c.html").json
    assert [(g["levels"], g["n"]) for g in found["groups"]] == [
        ({"voltage": "1000 V"}, 5),
        ({"voltage": "1200 V"}, 5),
    ]
    assert (found["differences"][0]["value"], found["differences"][0]["p"]) == pytest.approx(
        (6, 0.66), abs=0.005
    )
    assert "no evidence of a difference" in found["answer"]
    assert "other days or panels" in found["warnings"][-1]
    assert "Did you mean 'voltage'" in cli("compare", "runs", "--by", "votlage").err


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ([run(1, "simulated", voltage=1), run(2, voltage=2)], "SIMULATED runs are mixed"),
        ([run(n, "measured", voltage=n // 3) for n in range(6)], "confounded with run order"),
        ([run(n, voltage=n % 2, frequency=n % 2) for n in range(6)], "confounded with frequency"),
        (
            [run(n, context={"panel_runs": n}, voltage=n % 2, wiped=False) for n in range(4)],
            "start-up loss",
        ),
    ],
)
def test_what_could_mislead_is_warned_of(runs, words):
    assert words in " ".join(compare(runs).warnings)


def test_an_unknown_result_is_refused():
    with pytest.raises(InputError, match="Known: y"):
        compare([run(1)], "z")


def test_labels_and_a_crowded_overlay():
    runs = [
        run(1, voltage=v, frequency=f, cycles=3)
        for v, f in ((900, 5), (900, 10), (1e3, 5), (1e3, 5))
    ]
    assert run_labels(runs)[::3] == ["900 V, 5 Hz", "1000 V, 5 Hz, repeat 2"]
    assert result_label("recovery.1") == "Recovery in cycle 1"
    plot = Plot("R", Axis("x"), Axis("y"), [Series(name, [0], [0]) for name in "abc"], main=2)
    (merged,) = overlay([(str(n), [plot]) for n in range(5)])
    assert (merged.title, len(merged.series)) == ("R: c", 5)


def test_an_effects_size_allows_for_a_missing_cell():
    cells = {(900, 2): 60, (900, 10): 70, (1200, 2): 80}
    found = compare(
        [run(y + k, voltage=v, frequency=f) for (v, f), y in cells.items() for k in (0, 1)]
    )
    assert [effect.size for effect in found.effects[:2]] == pytest.approx([20, 10])
