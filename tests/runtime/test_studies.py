"""Plans that ask a question, and the procedures that measure cleaning."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from benches import ROOT, twin, virtual

from dustbench.analysis import analyze
from dustbench.analysis.framework.experiments import methods_of
from dustbench.data import InputError, open_run
from dustbench.procedures import Plan, Step, check_plan, load_plan, run_plan
from dustbench.runtime.plans.jobs import expand

pytestmark = pytest.mark.usefixtures("no_drawing", "calibrated")
STUDY = ROOT / "examples" / "plans" / "study.toml"
BRIEF = {
    "cycles": 1,
    "clean_time": 10,
    "stability": 0,
    "span_check": False,
    "ignore_calibration": True,
}
ONCE = {"voltages": 1200, "repeats": 1, "clean_time": 10}


def plan(**step):
    return Plan(steps=[Step(procedure="soil-clean", **step)], set=BRIEF)


def test_the_example_changes_humidity_at_most_six_times_in_whole_blocks():
    run_in, *jobs = expand(load_plan(STUDY))
    assert run_in.design.run_in
    assert len(list(itertools.groupby(job.values["humidity"] for job in [run_in, *jobs]))) <= 6
    assert sum(not job.soaked for job in [run_in, *jobs]) == 6
    blocks = [[str(job.values) for job in jobs[n : n + 12]] for n in (0, 12, 24)]
    assert len(set(blocks[0])) == 12
    assert sorted(blocks[0]) == sorted(blocks[2]) and blocks[0] != blocks[2]


@pytest.mark.slow
@pytest.mark.computing
def test_the_examples_report_begins_with_the_answer(cli):
    ended = cli("plan", "run", STUDY, "--bench", "virtual", "--json").json
    assert cli("report", ended["path"], "--to", "study.html").code == 0
    first = re.search(r"<p\b.*?</p>", Path("study.html").read_text(encoding="utf-8"))[0]
    assert re.search(r"at 30 % RH.* V, \d+ Hz.*at 60 % RH [^.]*highest[^:]* with 1500 V", first)
    assert ended["answer"][:40] in first
    assert "split-plot" in ended["comparisons"][0]["method"]
    assert len(pd.read_csv(Path(ended["path"]) / "runs.csv")) == 36


def test_a_held_humidity_soaks_once_and_a_run_in_is_not_counted(tmp_path):
    sweep = {"humidity": [22], "voltage": [700, 1200]}
    done = run_plan(
        plan(sweep=sweep, hold="humidity", run_in=1, set={"soak_time": 30}, result="retention"),
        bench="virtual",
        out=tmp_path,
    )
    soaks = [any("Soaking" in e.text for e in open_run(run.path).events) for run in done.runs]
    assert soaks == [True, False, False]
    runs = [open_run(run.path) for run in done.runs]
    assert ["soaked" in methods_of(run, analyze(run)) for run in runs] == soaks
    assert [group.n for group in done.comparisons[1].groups] == [1, 1]
    assert (done.comparisons[1].result, "SIMULATED" in done.answer) == ("retention", True)


def test_another_panel_or_dust_is_asked_for_and_carry_over_is_warned_of():
    found = check_plan(
        plan(sweep={"panel": ["A", "B"], "dust": ["Dubai", "Mars"]}), bench="virtual"
    )
    asked = [(moment.run, moment.text.split()[-1]) for moment in found.people]
    assert asked == [(2, "Mars."), (3, "Dubai."), (3, "B."), (4, "Mars.")]
    assert "start-up loss" in found.warnings[0]


def test_the_rehearsal_finds_a_misspelt_result():
    found = check_plan(plan(sweep={"voltage": [900, 1200]}, result="retension"), bench="virtual")
    assert "Did you mean 'retention'" in found.warnings[-1]


@pytest.mark.slow
def test_each_virtual_panel_keeps_its_own_dust(tmp_path):
    done = run_plan(plan(sweep={"panel": ["A", "B"]}, repeats=2), bench="virtual", out=tmp_path)
    first = [run.results["initial_reflectance"].value for run in done.runs]
    assert first[1] > first[0] - 1 > max(first[2:])


def test_low_recovery_with_good_phases_is_no_failed_supply(tmp_path):
    done = virtual(tmp_path, "soil-clean", **BRIEF | {"cycles": 3, "voltage": 700})
    assert "failed supply" not in done.warnings
    assert "every phase was read back" in " ".join(done.saved.analysis.notes)


def test_efficiency_onset_and_energy_are_the_worlds(tmp_path):
    done = virtual(
        tmp_path, "eds-efficiency", voltages=[700, 800, 950, 1200], repeats=1, panel_on_balance=True
    )
    fallen = done.world.cup.grams
    low, high = done["onset_voltage"].interval
    assert low < 1.255e6 * 700e-6 < high
    watts = 0.3 + 1200**2 * (1.5e-6 + 3e-9) / 0.6
    assert done["energy_per_area"].value == pytest.approx(watts / 60 / 0.01, rel=0.01)
    grams = done.run.streams["weighings"].signal.to_numpy().reshape(-1, 3)
    removed = [done[f"removal_efficiency.{v}V"].value / 100 for v in (700, 800, 950, 1200)]
    assert removed @ (grams[:, 1] - grams[:, 0]) == pytest.approx(fallen, rel=0.01)


@pytest.fixture(scope="module")
def removal(tmp_path_factory):
    out = tmp_path_factory.mktemp("drives")

    def measure(eds="controller", **settings):
        config = twin({"eds": eds}, eds_power=None)
        done = virtual(out, "eds-efficiency", config=config, **ONCE, **settings)
        assert (done.reason, done["energy_per_area"].value) == ("", None)
        return done["removal_efficiency"].value

    return measure, measure()


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    "settings",
    [
        {"drive": "reverse"},
        {"drive": "single-phase"},
        {"tilt": 0},
        {"rest_time": "20 min"},
        {"eds": "generator", "waveform": "triangle"},
        {"eds": "generator", "duty": 20},
    ],
    ids=str,
)
def test_each_of_these_cleans_worse(removal, settings):
    measure, usual = removal
    assert 0 < measure(**settings) < usual - 5


@pytest.mark.parametrize("settings", [{"duty": 30}, {"waveform": "sine"}])
def test_what_the_supply_cannot_do_is_refused(settings):
    with pytest.raises(InputError, match="cannot give"):
        check_plan(plan(set=settings), bench="virtual")


def test_a_table_of_weighings(cli):
    volts = np.arange(400, 1500, 100)
    left = 0.05 * (1 - 0.9 / (1 + np.exp((850 - volts) / 70)))
    columns = {
        "Voltage (kV)": volts / 1e3,
        "Clean (g)": 61.2,
        "Soiled (g)": 61.25,
        "Cleaned (g)": 61.2 + left,
        "Power (W)": 2,
    }
    pd.DataFrame(columns).round(4).to_csv("t.csv", index=False)
    reply = cli(
        "import",
        "eds-efficiency",
        "t.csv",
        "--set",
        "clean_time=1 min",
        "--set",
        "area=200",
        "--json",
    )
    found = [
        reply.value(name) for name in ("removal_efficiency", "onset_voltage", "energy_per_area")
    ]
    assert (found, reply.json["warnings"]) == (
        pytest.approx([90, 850, 2 / 60 / 0.02], rel=0.003),
        [],
    )
