"""A plan waits for a lost instrument, and goes on from its last finished step."""

import shutil

import pytest
from benches import QUICK_TRIAL, twin, wait_until
from tiers import slow_except

from dustbench.data import Column, Stream, open_run
from dustbench.data.storage import recorder
from dustbench.instruments import Meter
from dustbench.instruments.clock import RealClock
from dustbench.instruments.drivers import HP34401A
from dustbench.instruments.virtual.emulators.meters import HP34401AEmulator
from dustbench.instruments.virtual.links import SocketServer
from dustbench.instruments.virtual.world.state import Fault
from dustbench.instruments.virtual.world.world import World
from dustbench.procedures import BenchProcedure, Needs
from dustbench.runtime import Plan, Step, run_plan
from dustbench.runtime.plans.running import PlanListener, PlanRun
from dustbench.runtime.runner.opening import Setup

pytestmark = pytest.mark.usefixtures("no_drawing", "calibrated")
TRIAL = QUICK_TRIAL | {"span_check": False, "wiped": False}


class Outages(PlanListener):
    """Silences `role` for `seconds` whenever `when(event)` holds, or once every `period`."""

    def __init__(self, role, seconds, when=lambda event: False, period=None):
        self.role, self.seconds, self.when, self.period = role, seconds, when, period
        self.count, self.world, self.prompts = 0, None, []

    def job(self, job, held):
        if self.world is None:
            self.world, self.clock = held.world, held.station.bench.clock
            if self.period:
                self.clock.every(self.period, self.strike)

    def strike(self):
        self.count += 1
        self.world.inject(Fault(f"silent-{self.role}"))
        mending = self.clock.every(
            self.seconds, lambda: (self.world.act(f"mend:silent-{self.role}"), mending.cancel())
        )

    def event(self, event):
        if event.kind == "prompt" and self.count:
            self.prompts.append(event.text)
        if not self.count and self.when(event):
            self.strike()


def at_step(number):
    return lambda event: event.kind == "step" and event.details.get("cycle") == number


def carry_out(out, steps, outages, config=None, **plan):
    setup = Setup("virtual", out, reachable=False, twin=config)
    return PlanRun(Plan(steps=steps, **plan), setup, [outages]).run()


@pytest.mark.parametrize("role", ["reflectometer", "duster"])
@pytest.mark.parametrize("policy", slow_except(["stop", "retry", "skip"], "stop"))
def test_a_trial_goes_on_in_its_file_with_nobody_there(tmp_path, role, policy):
    outages, step = Outages(role, 300, at_step(2)), Step(procedure="soil-clean", set=TRIAL)
    result = carry_out(tmp_path, [step], outages, on_failure=policy)
    (run,) = (open_run(each.path) for each in result.runs)
    assert (result.status, run.status, outages.prompts) == ("finished", "finished", [])
    assert run.table(run.layout["readings"]).cycle.tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert 300 < run.events_of("continued")[0].time - run.stretches()[1].since + 20 < 360
    assert "lost an instrument" in result.warnings[0]
    assert any("no reply" in text for text in run.outcome.warnings)


def test_the_opening_span_check_holds_across_an_outage(tmp_path):
    outages = Outages("reflectometer", 60, at_step(2))
    result = carry_out(tmp_path, [Step(procedure="soil-clean", set=QUICK_TRIAL)], outages)
    run = open_run(result.runs[0].path)
    assert (len(run.streams["span_checks"]), len(outages.prompts)) == (2, 1)
    assert run.results["final_reflectance"].value == pytest.approx(
        outages.world.panel.reflectance, abs=0.3
    )


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    ("procedure", "settings", "role", "stream", "column", "expected"),
    [
        ("charge-decay", {"repeats": 3, "record_time": 5}, "probe", "decay", "repeat", [1, 2, 3]),
        ("charge-to-mass", {}, "balance", "weighings", "repeat", [1, 1, 2, 2, 3, 3]),
        (
            "dust-loading",
            {"deposits": 3, "stability": 0},
            "balance",
            "weighings",
            "step",
            [0, 1, 2, 3],
        ),
        ("balance-calibration", {"masses": "0, 1, 10"}, "balance", "points", "known", [0, 1, 10]),
        ("light-sensor-calibration", {}, "light_sensor", "points", "known", [0] * 5 + [100] * 5),
        (
            "coupon-exposure",
            {"visits": 3, "coupons": "a", "quantities": "mass"},
            *("balance", "visits", "day", [0, 7, 14]),
        ),
    ],
)
def test_every_stepped_procedure_does_each_step_once(
    tmp_path, procedure, settings, role, stream, column, expected
):
    late = lambda event: at_step(2)(event) and "outside" not in event.text  # noqa: E731
    result = carry_out(
        tmp_path, [Step(procedure=procedure, set=settings)], Outages(role, 200, late)
    )
    (run,) = (open_run(each.path) for each in result.runs)
    assert (run.status, len(run.events_of("continued"))) == ("finished", 1)
    values = run.table(run.layout[stream])[column]
    assert list(values.unique() if stream == "decay" else values) == pytest.approx(
        expected, abs=0.01
    )


def test_a_sweep_that_tripped_is_resumed_at_its_step(tmp_path):
    plan = Plan(steps=[Step(procedure="hv-sweep", set={"voltages": "1000, 2000, 3000"})])
    result = carry_out(tmp_path, plan.steps, Outages("door", 5, at_step(2)))
    assert (result.status, "cannot be read" in result.reason) == ("failed", True)
    (run,) = (
        open_run(r.path) for r in run_plan(plan, bench="virtual", out=tmp_path, resume=True).runs
    )
    assert run.table(run.layout["sweep"]).step.tolist() == sorted([1, 2, 3] * 5)


@pytest.mark.slow
@pytest.mark.computing
def test_skipped_runs_are_named_and_resumed(tmp_path):
    steps = [Step(procedure="soil-clean", set=TRIAL, repeats=2)]
    policy = {"on_failure": "skip", "patience": "1 min"}
    result = carry_out(tmp_path / "all", steps, Outages("reflectometer", 1e6, at_step(2)), **policy)
    assert (result.status, list(result.skipped)) == ("failed", [1, 2])
    assert "No run finished" in result.reason and "within 1 min" in result.reason
    result = carry_out(tmp_path, steps, Outages("reflectometer", 100, at_step(2)), **policy)
    assert (result.status, result.reason) == ("finished", "Skipped: run 1.")
    again = run_plan(Plan(steps=steps, **policy), bench="virtual", out=tmp_path, resume=True)
    assert ([run.status for run in again.runs], again.skipped) == (["finished"] * 2, {})


def test_a_supply_that_was_never_energized_may_be_lost(tmp_path):
    step = Step(procedure="soil-clean", set=QUICK_TRIAL, repeats=2)
    result = carry_out(tmp_path, [step], Outages("hv", 1e6, at_step(1)), twin())
    assert (result.status, "HV supply no longer answers" in " ".join(result.run_warnings)) == (
        "finished",
        True,
    )


@pytest.mark.slow
@pytest.mark.computing
def test_twelve_hours_with_an_outage_every_hour(tmp_path):
    outages = Outages("reflectometer", 240, period=3600)
    settings = {
        "cycles": 100,
        "span_check": False,
        "wiped": False,
        "dust_time": 2,
        "clean_time": 90,
    }
    result = carry_out(tmp_path, [Step(procedure="soil-clean", set=settings, repeats=4)], outages)
    assert (result.status, outages.prompts, outages.count >= 12) == ("finished", [], True)
    for run in (open_run(each.path) for each in result.runs):
        assert run.table(run.layout["readings"]).cycle.tolist() == sorted([*range(1, 101)] * 3)


@pytest.mark.parametrize("moment", ["between queries", "during a query"])
def test_one_hang_up_costs_no_reading(moment):
    emulator = HP34401AEmulator(World(RealClock()), ["reflectometer"])
    server, answer = SocketServer(emulator), emulator.answer
    meter = HP34401A(server.address, timeout=0.3).connect()

    def hang_up(line):
        emulator.answer = answer
        server.hang_up.set()

    try:
        if moment == "during a query":
            emulator.answer = hang_up
        else:
            server.hang_up.set()
            wait_until(lambda: not server.hang_up.is_set())
        assert meter.measure() > 0
    finally:
        meter.close()
        server.close()


LEVELS = Stream("levels", (Column("n"),))


class Loops(BenchProcedure):
    probe = Needs(Meter)
    continuable = True

    def execute(self):
        for tens in (0, 10):
            for number in self.steps(3):
                self.step(f"At {tens + number}")
                for _ in self.steps(2):
                    self.probe.read()
                self.record(LEVELS, n=tens + number)


@pytest.mark.parametrize("place", [2, 11, 13])
def test_each_of_several_loops_goes_on_where_it_was(tmp_path, place):
    outages = Outages("probe", 60, lambda event: event.text == f"At {place}")
    step = Step(procedure=f"{__file__}:Loops", set={"ignore_calibration": True})
    run = open_run(carry_out(tmp_path, [step], outages).runs[0].path)
    assert (outages.count, run.table(LEVELS).n.tolist()) == (1, [1, 2, 3, 11, 12, 13])


@pytest.mark.slow
@pytest.mark.computing
def test_a_balance_that_comes_back_zeroed_spoils_no_result(tmp_path):
    class Zeroed(Outages):
        def strike(self):
            super().strike()
            self.world.pan.tare = 61.0

    settings = {"deposits": 6, "stability": 0}
    step = Step(procedure="dust-loading", set=settings)
    whole = carry_out(tmp_path / "whole", [step], Outages("balance", 0)).runs[0]
    (run,) = carry_out(tmp_path / "cut", [step], Zeroed("balance", 60, at_step(5))).runs
    assert any("as if it was zeroed" in text for text in run.outcome.warnings)
    assert run.results["extinction"].value == pytest.approx(
        whole.results["extinction"].value, rel=0.05
    )


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(("finished", "told"), [(False, "starts again"), (True, "file has gone")])
def test_a_file_that_goes_while_it_is_closed_is_missed(tmp_path, finished, told):
    class Deleter(Outages):
        def strike(self):
            super().strike()
            once = self.clock.every(50, lambda: (self.delete(), once.cancel()))

        def delete(self):
            for path in tmp_path.glob("*/001_*.h5"):
                path.unlink()

    steps = [Step(procedure="soil-clean", set=TRIAL | {"cycles": n}) for n in (1, 2)][
        not finished :
    ]
    result = carry_out(tmp_path, steps, Deleter("reflectometer", 100, at_step(2)))
    assert (result.status, told in " ".join(result.warnings)) == ("finished", True)


def test_a_plan_outlives_its_working_folder(tmp_path, monkeypatch):
    (night := tmp_path / "night").mkdir()
    monkeypatch.chdir(night)

    class Tidy(PlanListener):
        def event(self, event):
            shutil.rmtree(night, ignore_errors=True)

    steps = [Step(procedure="hv-sweep", set={"voltages": 1000}, repeats=2)]
    assert carry_out(tmp_path / "out", steps, Tidy()).status == "finished"


def test_a_short_silence_that_drops_the_duster_is_an_outage_too(tmp_path):
    class DuringDusting(Outages):
        def strike(self):
            self.count, strike = 1, super().strike
            later = self.clock.every(1, lambda: (later.cancel(), strike()))

    outages = DuringDusting("duster", 4, lambda event: event.text == "Depositing dust")
    result = carry_out(tmp_path, [Step(procedure="soil-clean", set=TRIAL)], outages)
    assert result.status == "finished"
    assert "went off early" in " ".join(result.runs[0].outcome.warnings)


def test_a_folder_that_goes_just_as_a_run_is_begun(tmp_path, monkeypatch):
    claim = recorder.claim

    def claim_and_lose(path):
        claimed = claim(path)
        if path.is_relative_to(tmp_path / "out") and path.name.startswith("001"):
            shutil.rmtree(tmp_path / "out")
        return claimed

    monkeypatch.setattr(recorder, "claim", claim_and_lose)
    steps = [Step(procedure="hv-sweep", set={"voltages": 1000})]
    result = carry_out(tmp_path / "out", steps, PlanListener())
    assert (result.status, "went away" in result.warnings[0]) == ("finished", True), result.reason
