"""A lab's own experiments and roles, and the bench in a script or a notebook."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from benches import COMMAND, ROOT, Lab, wait_until
from scipy.optimize import curve_fit

from dustbench.analysis import Analysis, Axis, Experiment, Plot, Series, analyze
from dustbench.analysis.framework import experiments
from dustbench.calibration import fit_curve, mean_of
from dustbench.data import Column, DustbenchError, InputError, Quantity, Run, Stream, open_run
from dustbench.data.model import Header
from dustbench.instruments import Balance, Meter, TripError
from dustbench.procedures import BenchProcedure, Needs, run_procedure
from dustbench.runtime import open_bench

pytestmark = pytest.mark.usefixtures("no_drawing")
EXAMPLE = ROOT / "examples" / "own_procedure.py"


@pytest.fixture(autouse=True)
def nothing_loaded(monkeypatch):
    monkeypatch.setattr(experiments, "_own", {})


def test_own_results_are_stored_and_show_without_their_file(cli):
    ran = cli("run", EXAMPLE, "--bench", "virtual", "--json")
    low, high = ran.json["results"]["clearing_time"]["interval"]
    assert 5 < low < 1 / (0.02 * 5) * 1.05 and high < 15  # the world takes off a tenth each second
    experiments._own.clear()
    assert cli("show", ran.json["path"], "--json").json["results"] == ran.json["results"]
    kept = analyze(ran.json["path"])
    assert (kept.plots[0].title, len(kept.plots[0].series[0].y)) == ("Cleaning", 6)
    assert ("<table" in open_run(ran.json["path"])._repr_html_(), "<img" in kept._repr_html_()) == (
        True,
        True,
    )
    amend = (
        "reanalyze",
        ran.json["path"],
        "--amend",
        "curve.wind[0]=7",
        "--reason",
        "gust",
        "--json",
    )
    assert "--using" in cli(*amend).err
    assert cli(*amend, "--using", EXAMPLE).value("wind") == pytest.approx(2, abs=0.05)


@pytest.mark.slow
def test_an_own_experiment_is_swept_and_compared(cli):
    shutil.copy(EXAMPLE, ".")
    manual = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    Path("plan.toml").write_text("[[steps]]" + manual.split("[[steps]]")[1].split("```")[0])
    ended = cli("plan", "run", "plan.toml", "--bench", "virtual", "--json").json
    experiments._own.clear()
    found = cli("compare", ended["path"], "--result", "clearing_time", "--json").json
    assert (found["answer"], [group["n"] for group in found["groups"]]) == (ended["answer"], [3, 3])


@pytest.mark.slow
def test_a_package_adds_an_experiment_by_entry_point(tmp_path):
    source = EXAMPLE.read_text().replace("EXPERIMENT =", "EXPERIMENT: Experiment =")
    (tmp_path / "my_curve.py").write_text(source + "PROCEDURE = CleaningCurve\n")
    (info := tmp_path / "my_lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[dustbench.experiments]\ncurve = my_curve\nlost = no.such\n"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = [*COMMAND, "run", "curve", "--bench", "virtual", "--json"]
    ran = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))
    assert (ran["procedure"], next(iter(ran["results"]))) == ("curve", "clearing_time")


def test_a_bench_file_adds_a_sensor(cli):
    Path("gauge.py").write_text("class Gauge:\n    speed = 4.0\n")
    table = '[roles.wind]\ndriver = "gauge.Gauge"\nunit = "m/s"\nscale = 2\nproperties = {read = "speed"}\n'
    Path("bench.toml").write_text(table)
    assert 'kind = "sensor"' in cli("bench", "check").err
    Path("bench.toml").write_text(table + 'kind = "sensor"\n')
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        with open_bench("bench.toml") as bench:
            assert bench.wind.read() == 8
    assert bench.run.layout["wind_readings"].columns[0].unit == "m/s"


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"humidity": Needs(Meter)}, 'role="humidity"'),
        ({"duster": Needs(Meter)}, r"Write Needs\(Switch\)"),
        ({"balanse": Needs(Balance)}, "Did you mean 'balance'"),
        ({"wind": Meter}, "write wind = Needs"),
        ({"duration": Quantity("How long", "s", 1)}, "Choose another name"),
    ],
)
def test_a_mistake_is_named_as_the_class_is_defined(members, words):
    with pytest.raises(InputError, match=words):
        type("Mine", (BenchProcedure,), members)


@pytest.mark.parametrize("seed", range(3))
def test_a_curves_fit_is_scipys(seed):
    def curve(x, a, b):
        return a * np.exp(-x / b)

    x = np.arange(8.0)
    y = curve(x, 5, 3) + np.random.default_rng(seed).normal(0, 0.1, 8)
    (_, b), covariance = curve_fit(curve, x, y, (1, 1))
    analysis = Analysis()
    analysis.add("b", fit_curve(curve, x, y, (1, 1))[1])
    reach = 2.4469 * covariance[1, 1] ** 0.5
    assert analysis.results["b"].interval == pytest.approx((b - reach, b + reach), rel=1e-4)
    assert np.isnan(fit_curve(curve, [], [], (1, 1))).all()


def test_a_script_has_the_limits_and_the_record_of_a_run(tmp_path):
    with pytest.raises(ZeroDivisionError), open_bench("virtual", out=tmp_path) as bench:
        humidity, supply, sieve = bench.humidity.read(), bench.eds, bench.duster
        bench.record(a=1, b=2)
        bench.record(b=20, a=10)
        with pytest.raises(InputError, match="2000"):
            supply.turn_on(5000, 5)
        supply.turn_on(1000, 5)
        bench.record(x=1 / 0)
    run = bench.run
    assert (run.status, run.origin, supply.is_on) == ("failed", "simulated", False)
    assert run.streams["humidity_readings"].humidity[0] == humidity
    assert [event.details["on"] for event in run.events_of("hv")] == [True, False]
    with pytest.raises(InputError, match="closed"):
        bench.eds.turn_on(1000, 5)
    for kept_role_is_used in (lambda: supply.turn_on(1000, 5), lambda: sieve.set(True)):
        with pytest.raises(DustbenchError, match="closed"):
            kept_role_is_used()
    assert run.streams["data"].a.tolist() == [1, 10]


def test_an_open_door_ends_the_block(tmp_path):
    with (
        pytest.raises(TripError, match="door"),
        open_bench("virtual", out=tmp_path, faults=["door-open@5"]) as bench,
        bench.eds.energized(1000, 5),
    ):
        bench.wait(60)


@pytest.mark.slow
def test_a_script_must_be_armed_and_is_guarded(tmp_path):
    script = "from dustbench.runtime import open_bench\n"
    script += "with open_bench(yes={}) as b:\n b.hv.go_to(6000)\n b.wait(99)"
    with Lab(tmp_path) as lab:
        assert lab.start(script.format(False), command=[sys.executable, "-c"]).wait() == 1
        assert (lab.world.energized, "yes" in lab.log()) == (False, True)
        process = lab.start(script.format(True), command=[sys.executable, "-c"])
        wait_until(lambda: lab.world.energized)
        assert "in use" in lab.call("run", "hv-sweep", "--yes").stderr
        process.kill()
        wait_until(lambda: not lab.world.energized, 10)


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    notebook = shutil.copy(ROOT / "examples" / "study.ipynb", tmp_path)
    execute = "from nbclient.cli import main; main()"
    subprocess.run([sys.executable, "-c", execute, "--inplace", notebook], cwd=tmp_path, check=True)
    cells = json.loads(Path(notebook).read_text(encoding="utf-8"))["cells"]
    shown = "".join(cells[-2]["outputs"][-1]["data"]["text/html"])
    assert ("<img" in shown, "1400 V" in shown) == (True, True)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("1 / 0", r"analysis failed: ZeroDivisionError.*mine.py, line 6"),
        (
            "Analysis(plots=[Plot('', Axis(''), Axis(''), [Series('', [1], [1, 2])])])",
            "cannot be drawn",
        ),
    ],
)
def test_a_broken_analysis_is_found_by_the_rehearsal_and_stops_no_plan(cli, body, words):
    Path("mine.py").write_text(
        "from dustbench.analysis import *\nfrom dustbench.procedures import BenchProcedure\n"
        "class Mine(BenchProcedure):\n  def execute(self): pass\n"
        f"def work_out(run):\n  return {body}\nEXPERIMENT = Experiment('Mine', work_out)"
    )
    Path("plan.toml").write_text('[[steps]]\nprocedure = "mine.py"\nrepeats = 2')
    assert re.search(words, cli("plan", "check", "plan.toml", "--bench", "virtual").out)
    assert cli("plan", "run", "plan.toml", "--bench", "virtual").code == 0


def twice(run):
    analysis = Analysis()
    analysis.add("rate", 1.0)
    analysis.add("rate", 2.0)
    return analysis


@pytest.mark.parametrize(
    ("work_out", "words"),
    [
        (twice, "rate was added twice"),
        (lambda run: np.log(mean_of([1, 2, 4])), "uncertainties.umath"),
        (lambda run: math.log(mean_of([1, 2, 4])), "uncertainties.umath"),
        (
            lambda run: Analysis(
                plots=[Plot("", Axis(""), Axis(""), [Series("", [1], [1], style="scatter")])]
            ),
            "The styles are line",
        ),
    ],
)
def test_a_slip_in_an_analysis_is_named(work_out, words):
    experiments.register("mine", Experiment("Mine", work_out))
    run = Run(Path("mine.h5"), Header("mine", "measured", ""), "finished", None)
    assert words in experiments.analyze_or_explain(run).warnings[0]


@pytest.mark.parametrize(("unit", "warns"), [("km/h", True), ("m/s", False)])
def test_a_column_in_another_unit_than_its_sensor_is_warned_of(tmp_path, monkeypatch, unit, warns):
    class Windy(BenchProcedure):
        wind = Needs(Meter)

        def execute(self):
            self.wait("0.01 s")
            self.record(Stream("air", (Column("wind", unit),)), wind=self.wind.average())

    (tmp_path / "vane.py").write_text("class Vane:\n    speed = 4.0\n")
    (tmp_path / "bench.toml").write_text(
        '[roles.wind]\nkind = "sensor"\ndriver = "vane.Vane"\nunit = "m/s"\nsamples = 1\n'
        'properties = {read = "speed"}\n'
    )
    monkeypatch.syspath_prepend(tmp_path)
    run = run_procedure(Windy(), bench=tmp_path / "bench.toml", out=tmp_path)
    assert run.streams["air"].wind.tolist() == [4]
    assert any("reads in m/s" in text for text in run.warnings) == warns
