"""A run never takes a mirror, left by the run before it, for the panel."""

import json
import subprocess

import pytest
from benches import COMMAND, QUICK_TRIAL, virtual

from dustbench.data import open_run
from dustbench.procedures import Plan, Step, check_plan, run_plan

ALONE = Step(procedure="soil-clean", set=QUICK_TRIAL | {"cycles": 1, "span_check": False})
SPANNED = Step(procedure="soil-clean", set=QUICK_TRIAL | {"cycles": 1})
SIEVED = Step(procedure="charge-to-mass", set={"conditions": "sieve", "repeats": 1})


@pytest.mark.parametrize("procedure", ["reflectometer-calibration", "dda-calibration"])
def test_a_calibration_ends_with_the_panel_back(tmp_path, procedure):
    assert virtual(tmp_path, procedure).world.state.mounted == "panel"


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


def test_a_calibration_stands_if_nobody_answers_its_last_request(tmp_path):
    (tmp_path / "bench.toml").write_text('[roles.balance]\ndriver = "manual"\n')
    command = [*COMMAND, "run", "balance-calibration", "--set", "masses=0,1,10", "--json"]
    typed = "\n".join(["", "", "", "0", "", "1.001", "", "10.002", ""])
    done = subprocess.run(command, cwd=tmp_path, input=typed, capture_output=True, text=True)
    assert "Take the check masses off" in done.stderr
    assert json.loads(done.stdout)["status"] == "finished"
