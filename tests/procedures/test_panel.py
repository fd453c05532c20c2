"""A run never takes a mirror, left by the run before it, for the panel."""

import json
import subprocess
from datetime import UTC, datetime

import pytest
from benches import COMMAND, QUICK_TRIAL, Lab, virtual

from dustbench.data import open_run
from dustbench.instruments.errors import StopError
from dustbench.instruments.mounting import Mounting
from dustbench.instruments.operator import Operator
from dustbench.procedures import BenchProcedure, Plan, Step, check_plan, run_plan, run_procedure

pytestmark = pytest.mark.usefixtures("no_drawing")
ALONE = Step(procedure="soil-clean", set=QUICK_TRIAL | {"cycles": 1, "span_check": False})
SPANNED = Step(procedure="soil-clean", set=QUICK_TRIAL | {"cycles": 1})
SIEVED = Step(procedure="charge-to-mass", set={"conditions": "sieve", "repeats": 1})


@pytest.mark.parametrize("procedure", ["reflectometer-calibration", "dda-calibration"])
def test_a_calibration_ends_with_the_panel_back(tmp_path, procedure):
    assert virtual(tmp_path, procedure).world.state.mounted == "panel"


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize("first", [SPANNED, SIEVED])
def test_a_plan_asks_for_the_panel_once_after_it_was_taken_away(tmp_path, first):
    result = run_plan(Plan(steps=[first, ALONE, ALONE], wipe=False), bench="virtual", out=tmp_path)
    runs = [open_run(run.path) for run in result.runs[1:]]
    assert [len(run.events_of("prompt")) for run in runs] == [1, 0]
    for run in runs:
        before, soiled, _ = run.streams["readings"].signal
        assert soiled < 0.99 * before  # a mirror gets no dust


def test_a_plan_that_never_asks_says_what_it_assumes():
    found = check_plan(Plan(steps=[ALONE, ALONE], wipe=False), bench="virtual")
    assert (found.people, len(found.assumptions)) == ([], 1)
    assert "panel" in found.assumptions[0]


@pytest.mark.slow
def test_a_calibration_stands_if_nobody_answers_its_last_request(tmp_path):
    (tmp_path / "bench.toml").write_text('[roles.balance]\ndriver = "manual"\n')
    command = [*COMMAND, "run", "balance-calibration", "--set", "masses=0,1,10", "--json"]
    typed = "\n".join(["", "", "", "0", "", "1.001", "", "10.002", ""])
    done = subprocess.run(command, cwd=tmp_path, input=typed, capture_output=True, text=True)
    assert "Take the check masses off" in done.stderr
    run = open_run(json.loads(done.stdout)["path"])
    assert (run.status, run.events[-1].kind, run.events[-2].kind) == (
        "finished",
        "warning",
        "prompt",
    )
    assert "Nobody confirmed" in run.outcome.warnings[-1]


def test_stopping_at_a_calibrations_last_prompt_still_installs_it(tmp_path):
    def person(held):
        hands = held.station.bench.context.operator

        class Leaves(Operator):
            def answer(self, prompt):
                if prompt.text.startswith("Take the check masses"):
                    held.station.bench.safety.halt(StopError("Stopped."))
                    held.station.bench.safety.check()
                return hands.answer(prompt)

        held.station.bench.context.operator = Leaves()

    done = virtual(tmp_path, "balance-calibration", prepare=person)
    assert (done.status, len(list(tmp_path.rglob("balance_*.json")))) == ("finished", 1)


@pytest.mark.slow
def test_the_bench_remembers_between_commands(tmp_path):
    quick = {"cycles": 1, "stability": 0, "clean_time": 0.1, "dust_time": 0.1, "voltage": 0}
    quick |= {"ignore_calibration": True, "span_check": False}

    def trial(panel, wiped=False):
        run = run_procedure(
            "soil-clean", bench=lab.file, out=lab.out, panel=panel, wiped=wiped, **quick
        )
        return [event.details["action"] for event in run.events_of("prompt")], run.header.context[
            "panel_runs"
        ]

    with Lab(tmp_path) as lab:
        lab.add("samples = 1\n", after="reflectometer")
        lab.add("samples = 1\n", after="light_sensor")
        assert trial("A7") == (["mount-panel"], 0)
        assert trial("A7") == ([], 1)
        assert trial("B2") == (["mount-panel"], 0)
        run_procedure("light-sensor-calibration", bench=lab.file, out=lab.out)
        plan = Plan(
            steps=[Step(procedure="soil-clean", set=quick | {"wiped": False, "panel": "B2"})]
        )
        assert "B2" in check_plan(plan, bench=lab.file).people[0].text
        assert trial("B2") == (["mount-panel"], 1)
        assert trial("A7", wiped=True) == (["wipe-panel"], 2)
        assert trial("A7") == ([], 1)


def test_an_unanswered_prompt_leaves_it_unknown(tmp_path):
    mounting = Mounting.load(tmp_path / "mounted.json", keep=True)
    mounting.done("mount-panel", "A7", datetime.now(UTC))
    assert Mounting.load(tmp_path / "mounted.json", keep=False).holds("A7")
    mounting.asking("mount-mirror")
    assert not Mounting.load(tmp_path / "mounted.json", keep=False).holds("A7")


class Swap(BenchProcedure):
    def execute(self):
        self.prompt("Take the panel out.")


def test_any_prompt_of_ones_own_may_take_the_panel_away():
    plan = Plan(steps=[ALONE, Step(procedure=f"{__file__}:Swap"), ALONE], wipe=False)
    assert [moment.run for moment in check_plan(plan, bench="virtual").people] == [2, 3]


def test_a_panel_with_no_name_is_not_the_one_before_it():
    mounting, now = Mounting(), datetime.now(UTC)
    mounting.done("wipe-panel", "A7", now)
    mounting.done("wipe-panel", "", now)
    assert not mounting.holds("A7")
