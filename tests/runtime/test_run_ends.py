"""Each safety check at a run's end and in its status, alone: in a whole run they cover for each other."""

from dataclasses import replace
from unittest.mock import Mock

import pytest
from benches import virtual

from dustbench.data.progress import Progress
from dustbench.instruments import Hv, Switch, TripError
from dustbench.instruments.errors import CommunicationError
from dustbench.instruments.safety.supervisor import tripped
from dustbench.instruments.safety.table import Phase, Voltage
from dustbench.procedures import BenchProcedure, Needs, Plan, Step
from dustbench.runtime.plans.running import PlanRun
from dustbench.runtime.runner.activity import Activity
from dustbench.runtime.runner.opening import Setup, open_station
from dustbench.runtime.runner.status import StatusMaker
from dustbench.runtime.runner.verdict import judge

pytestmark = pytest.mark.usefixtures("no_drawing")


def test_a_voltage_that_was_left_on_is_off_before_shutdown_is_called(tmp_path):
    seen = []

    class LeavesItOn(BenchProcedure):
        hv = Needs(Hv)

        def execute(self):
            self.hv.go_to(8000)
            seen.append(self.hv.device.output().on)

        def shutdown(self):
            seen.append(self.hv.device.output().on)

    virtual(tmp_path, LeavesItOn)
    assert seen == [True, False]


def test_what_shutdown_switches_on_is_switched_off_again(tmp_path):
    seen = []

    class DustsAtTheEnd(BenchProcedure):
        duster = Needs(Switch)

        def execute(self):
            pass

        def shutdown(self):
            self.duster.set(True)
            seen.append(self.duster.is_on)

    with open_station(Setup("virtual", tmp_path, reachable=False)) as held:
        held.station.run(DustsAtTheEnd())
        seen.append(held.station.bench.role("duster", Switch).is_on)
    assert seen == [True, False]


def ended(errors=(), problems=(), in_doubt=()):
    session = Mock(complete=False)
    safety = session.bench.safety
    safety.cause, safety.bequest.return_value = None, dict.fromkeys(in_doubt)
    return judge(Mock(), session, errors, problems, Progress()), safety


def test_a_run_that_leaves_something_on_fails_and_trips_the_bench():
    verdict, safety = ended(problems=["The duster may be on."])
    assert verdict.status == "failed"
    (cause,) = safety.latch.call_args.args
    assert isinstance(cause, TripError)


def test_a_lost_instrument_is_waited_for_only_with_every_supply_off():
    silence = [CommunicationError("No reply.")]
    assert ended(silence)[0].lost
    assert not ended(silence, in_doubt=["hv"])[0].lost


@pytest.fixture
def bench():
    """One whose table says off."""
    made = Mock()
    made.blind_supplies.return_value, made.names_of.return_value = [], ["hv"]
    made.context.holds, made.context.readouts = {}, {}
    made.safety.alarms.return_value = {}
    made.safety.voltage, made.safety.phases, made.safety.cause = Voltage.OFF, {Phase.OFF}, None
    return made


def test_a_held_supply_is_shown_as_on_once_nothing_holds_it(bench):
    maker = StatusMaker(bench, Activity(simulated=True), None)
    bench.safety.phases = {Phase.HELD}
    assert maker.snapshot().hv is Voltage.ON
    bench.context.holds = {"operator": "Paused."}
    assert maker.snapshot().hv is Voltage.OFF


def test_an_idle_window_does_not_show_a_silent_supply_as_off(bench):
    activity = Activity(simulated=True)
    activity.service = replace(activity.service, takes_requests=True)
    maker = StatusMaker(bench, activity, None)
    assert maker.snapshot().hv is Voltage.OFF
    activity.instruments["hv"] = (False, "It does not answer.")
    assert maker.snapshot().hv is Voltage.UNKNOWN


def test_a_plan_that_skips_failures_does_not_say_that_it_goes_on_after_a_trip(tmp_path):
    sweep = Step(procedure="hv-sweep", set={"voltages": "2 kV", "dwell": 60}, repeats=2)
    setup = Setup("virtual", tmp_path, faults=["door-open@20"], reachable=False)
    result = PlanRun(Plan(steps=[sweep], on_failure="skip"), setup).run()
    assert result.status == "failed"
    assert result.reason.startswith("Run 1 (step 1) failed")
    assert result.warnings == []


def test_a_soak_is_marked_in_its_event(tmp_path):
    done = virtual(tmp_path, "hv-sweep", voltages="2 kV", dwell=1, humidity=40, soak_time=10)
    soaks = [event for event in done.run.events_of("step") if event.details.get("soaks")]
    assert len(soaks) == 1


def test_a_trip_keeps_its_reason_apart_from_its_opening():
    assert tripped("the door is open").reason == "the door is open."
    assert TripError("The supply says: fault 3.").reason == "The supply says: fault 3."
